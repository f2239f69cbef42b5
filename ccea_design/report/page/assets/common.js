// The data, the picked design, and the helpers that every view uses.
// A point is an index into `points`; the table's rows come first. Users' text only ever becomes text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const { points, rows, regions } = data;
const columns = data.columns.map((column, index) => ({ ...column, values: points.values[index] }));
const objectives = data.objectives.map((name) => columns.find((column) => column.name === name));
const inGroup = (group) => (group === "objectives" ? objectives : columns.filter((c) => c.groups.includes(group)));
const everyPoint = points.kinds.map((_, point) => point);
const ofKind = (...kinds) => everyPoint.filter((point) => kinds.includes(points.kinds[point]));
const named = (name) => columns.find((column) => column.name === name);
const isKnown = (column, point) => (column.values[point] ?? null) !== null;
const isNumber = (value, log) => typeof value === "number" && (!log || value > 0);
const isPlaced = (point) =>
  points.kinds[point] !== "failed" && objectives.every((column) => isNumber(column.values[point], column.decades));
const baselinePoints = data.baseline === null ? [] : [data.baseline];
const hasFront = data.scale.length > 0;

const INK = "#1c2430";
// After Okabe and Ito's palette, which stays distinct for colour-blind readers.
const PALETTE = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6f4c9b", "#8c6d31"];
const KINDS = {
  infeasible: { colour: "#dfa198", size: 5, symbol: "x-thin-open", key: "×", words: "breaks a constraint" },
  dominated: { colour: "#d0d6dd", size: 5, symbol: "circle", key: "●", words: "feasible, but dominated" },
  front: { colour: "#8491a2", size: 5, symbol: "circle", key: "●", words: "on the front" },
};
// With tolerances or noise, the models decide what is on the front, and only the table's rows are checked.
if (data.checks) {
  KINDS.dominated.words = "feasible as simulated, but not on the front";
  KINDS.front.words = "on the front, as predicted";
}
// These have no place among the objectives.
const OTHER_KINDS = {
  failed: { colour: "#b3261e", size: 7, symbol: "triangle-down", key: "▼", words: "failed" },
  outside: { colour: "#d0d6dd", key: "○", words: "ruled out by the design file" },
  outdated: { colour: "#d0d6dd", key: "○", words: "lacking an output" },
  incomplete: { colour: "#d0d6dd", key: "○", words: "not simulated in every case" },
};
const BASELINE = { colour: "#8a2f9e", key: "★", words: "baseline" };
const SOURCES = { imported: "imported", user: "your own", told: "told" };
const kindOf = (point) => KINDS[points.kinds[point]] ?? OTHER_KINDS[points.kinds[point]];
const regionColour = (index) => (index === null ? "#c0392b" : PALETTE[index % PALETTE.length]);
const colourOf = (point) => (rows[point] ? regionColour(rows[point].region) : kindOf(point).colour);

let picked = null;
const watchers = [];

function watch(watcher) {
  watchers.push(watcher);
  if (picked !== null) watcher(picked);
}

function pick(point) {
  if (point === picked) return;
  picked = point;
  for (const watcher of watchers) watcher(point);
}

// ---- Elements

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== undefined) element.setAttribute(name, value);
  }
  for (const child of children.flat(2)) if (child) element.append(child);
  return element;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const put = (id, ...children) => {
  byId(id).replaceChildren();
  return fill(byId(id), {}, children);
};
const key = (colour, mark = "●") => html("span", { class: "key", style: `--colour:${colour}` }, mark);
const badge = (text, kind = "") => html("span", { class: `badge ${kind}` }, text);

const star = (x, y, attributes = {}) =>
  svg("path", {
    class: "star pickable",
    d: `M${x} ${y - 8}l2.1 5.1 5.5.4-4.2 3.6 1.3 5.4-4.7-2.9-4.7 2.9 1.3-5.4-4.2-3.6 5.5-.4z`,
    ...attributes,
  });
const legendEntry = ({ colour, key: mark, words }) => html("li", {}, key(colour, mark), words);
const baselineEntry = () => data.baseline !== null && legendEntry(BASELINE);

// Where a design came from, unless the search proposed it.
function originBadge(point) {
  if (point === data.baseline) return badge("★ baseline", "baseline");
  return points.sources[point] in SOURCES && badge(SOURCES[points.sources[point]]);
}

// `choices` are pairs of a value and its label.
function menu(id, label, choices, value, change) {
  const options = choices.map(([choice, text]) => html("option", { value: choice }, text));
  const select = html("select", { id, "aria-label": label, change: (event) => change(event.target.value) }, options);
  select.value = value;
  return select;
}

function copyButton(label, text) {
  const button = html("button", { type: "button" }, label);
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(text());
      button.textContent = "Copied";
    } catch {
      button.textContent = "The browser refused";
    }
    setTimeout(() => (button.textContent = label), 1500);
  });
  return button;
}

// A command to paste, with the folder that its paths start from.
const commandBlock = (start, flags) => [
  html("pre", { class: "command" }, start, flags && [" ", html("span", { class: "flags" }, flags)]),
  html("p", { class: "hint" }, `Run it in ${data.commands.place}.`),
];

// The command that searches on. It has `--more`, since the run may have converged or spent its budget.
function searchBlock(flags = "") {
  const { search, more } = data.commands;
  const block = commandBlock(search, data.manual ? "" : `${flags} --more ${more}`.trim());
  if (data.stop === "running") block[1].append(" Wait until the solve that is running has ended.");
  return block;
}

const canSearchOn = data.commands.search !== null && data.stop !== "exhausted";

// ---- Words and numbers

const whole = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const labelOf = (column) => (column.unit ? `${column.name} [${column.unit}]` : column.name);
const shortened = (text, most) => (text.length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);
const nameOf = (point) => (points.numbers[point] === null ? "Not simulated" : `Evaluation ${points.numbers[point]}`);

function brief(value, digits = 5) {
  if (typeof value !== "number") return value === null || value === undefined ? "–" : String(value);
  const size = Math.abs(value);
  if (size >= 1e10 || (size > 0 && size < 1e-4)) return Number(value.toPrecision(digits)).toExponential();
  return String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

// A number reads true if it is accurate to three digits, and on the value's own side of every limit.
const LARGEST_ERROR = 0.005;
const isWithin = (value, [low, high]) => value >= (low ?? value) && value <= (high ?? value);
const readsTrue = (text, column, value) =>
  Math.abs(Number(text) - value) <= LARGEST_ERROR * Math.abs(value) &&
  (column.intervals ?? []).every((limits) => isWithin(value, limits) === isWithin(Number(text), limits));

// A value of a column with so many digits, or with as many more as it needs to read true.
function rounded(column, value, digits = digitsOf(column)) {
  if (!Number.isFinite(value)) return brief(value);
  for (let more = digits; more < 17; more++) {
    if (readsTrue(brief(value, more), column, value)) return brief(value, more);
  }
  return String(value);
}

function extent(values, log) {
  const numbers = values.filter((value) => isNumber(value, log));
  return numbers.length ? [numbers.reduce((a, b) => Math.min(a, b)), numbers.reduce((a, b) => Math.max(a, b))] : null;
}

function padded([low, high], share, log) {
  if (log) return padded([low, high].map(Math.log10), share).map((decades) => 10 ** decades);
  const margin = (high - low) * share || Math.abs(low) * 0.05 || 1;
  return [low - margin, high + margin];
}

// Five digits, and more for a column whose rows differ only further down.
function digitsOf(column) {
  if (!column.digits) {
    const [low, high] = extent(column.values.slice(0, rows.length)) ?? [0, 0];
    const hidden = Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low)));
    column.digits = Number.isFinite(hidden) ? Math.min(Math.max(5, hidden + 3), 15) : 5;
  }
  return column.digits;
}

const amount = (column, value) => `${rounded(column, value)} ${column.unit}`.trim();
const fraction = (value, [low, high], log) => {
  if (low === high) return 0.5;
  return log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
};
const breaks = (column, value) => typeof value === "number" && column.limits && !isWithin(value, column.limits);

// ---- The scale: 0 at an objective's best value on the front, and 1 at its worst

const levelOf = (index, value) => (objectives[index].decades ? Math.log10(value) : value);
const bestOf = (index) => levelOf(index, data.scale[index][0]);
const spanOf = (index) => {
  const [best, worst] = data.scale[index].map((end) => levelOf(index, end));
  return worst - best || objectives[index].sign * Math.max(Math.abs(best), 1);
};
const scaled = (point) => objectives.map((column, i) => (levelOf(i, column.values[point]) - bestOf(i)) / spanOf(i));
const unscaled = (index, z) => {
  const level = bestOf(index) + z * spanOf(index);
  return objectives[index].decades ? 10 ** level : level;
};

// The values of an objective that a view takes in: "table", "front" or "all". Each shows the limits that were missed,
// and the baseline.
function rangeOf(index, view) {
  const { decades } = objectives[index];
  const values = objectives[index].values.filter((_, point) => !(points.kinds[point] in OTHER_KINDS));
  const missed = regions.flatMap((region) => (hasFront && !region.reached && region.limits?.[index]) || []);
  const marks = [...missed, ...baselinePoints.filter(isPlaced).map((point) => objectives[index].values[point])];
  const table = [...values.slice(0, rows.length), ...marks];
  const all = [...values, ...marks];
  const front = hasFront && ofKind("table", "front").length > 1 ? [...table, ...data.scale[index]] : all;
  const ends = extent({ table, front, all }[view], decades) ?? [decades ? 0.1 : 0, 1];
  return padded(ends, view === "table" ? 0.15 : 0.07, decades);
}

// ---- Pointing at designs

function showTooltip(point, event) {
  const known = objectives.slice(0, 8).filter((column) => isKnown(column, point));
  const lines = [...known.map((c) => `${c.name}: ${amount(c, c.values[point])}`), points.reasons[point]];
  showWords(`${nameOf(point)}${point === data.baseline ? ", the baseline" : ""}`, lines, event);
}

function showWords(title, lines, event) {
  const tooltip = put(
    "tooltip",
    html("b", {}, title),
    lines.map((line) => line && html("div", {}, line)),
  );
  tooltip.hidden = false;
  tooltip.style.left = `${Math.min(event.clientX + 14, innerWidth - tooltip.offsetWidth - 20)}px`;
  tooltip.style.top = `${Math.min(event.clientY + 14, innerHeight - tooltip.offsetHeight - 6)}px`;
}

const hideTooltip = () => (byId("tooltip").hidden = true);
const pickable = (point) => ({
  "data-point": point,
  click: () => pick(point),
  mousemove: (event) => showTooltip(point, event),
  mouseleave: hideTooltip,
});
