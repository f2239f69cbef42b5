// The table of designs, which sorts by any column.

const TABLE_CELLS = 40000;
const TABLE_COLUMNS = 60;

// One number of decimals for a whole column, so that its digits line up. A value that they would misstate has its own.
function cellFormat(column, count = rows.length) {
  const numbers = column.values.filter((value, point) => isNumber(value) && point < count);
  const shown = [...numbers, column.values[data.baseline]].filter((value) => isNumber(value));
  const sizes = numbers
    .map(Math.abs)
    .filter(Boolean)
    .sort((a, b) => a - b);
  const [digits, top] = [digitsOf(column) - 1, Math.floor(Math.log10(sizes.at(-1) ?? 1))];
  const typical = Math.floor(Math.log10(sizes[sizes.length >> 2] ?? 1));
  let decimals = Math.max(digits - 1 - top, top - typical < 5 ? 2 - typical : 0, 0);
  while (decimals > 0 && decimals < 100 && shown.every((n) => Number(n.toFixed(decimals - 1)) === n)) decimals--;
  const powers = top < -4 || top > 9 || (column.decades && sizes[0] < 0.01 * sizes.at(-1));
  const format = powers ? (value) => value.toExponential(digits - 1) : (value) => value.toFixed(decimals);
  return (value) =>
    typeof value === "number" && readsTrue(format(value), column, value) ? format(value) : rounded(column, value, 3);
}

function markOf(column, point) {
  if (breaks(column, column.values[point])) return "broken";
  const { active = [], bounds = [] } = rows[point] ?? {};
  return active.includes(column.name) || bounds.some(([name]) => name === column.name) ? "tight" : "";
}

// What is not yet certain about a row: the budget did not reach for its tolerances, or for simulating it again.
function caveatBadges(point) {
  const { worst, error } = rows[point] ?? {};
  const unchecked = worst === null;
  return [unchecked && badge("tolerances not checked", "tight"), error === null && badge("not repeated", "tight")];
}

// A table that neither sorts nor picks. A line is a list of cells, each text or a ready element.
function plainTable(headings, lines) {
  const heading = ({ name, unit }, index) =>
    html("th", { scope: "col", class: index ? "" : "text" }, name, html("span", { class: "unit" }, unit));
  const cell = (content, index) => (content.nodeType ? content : html("td", { class: index ? "" : "text" }, content));
  const body = lines.map((line) => html("tr", {}, line.map(cell)));
  return html(
    "table",
    { class: "plain" },
    html("thead", {}, html("tr", {}, headings.map(heading))),
    html("tbody", {}, body),
  );
}

function gapColumns() {
  const gaps = rows.map((row) => new Map(row.gap));
  return columns
    .filter(({ name }) => gaps.some((gap) => gap.has(name)))
    .map(({ name, unit }) => ({ name: `${name} gap`, unit, values: gaps.map((gap) => gap.get(name) ?? null) }));
}

// The columns that fit, each once and with its group; and how many do not.
function tableColumns() {
  const telling = (column) => {
    const distinct = new Set(column.values.slice(0, rows.length));
    const dull = distinct.size === 1 && (distinct.has(null) || (column.groups.includes("outputs") && rows.length > 1));
    return !column.fixed && !dull && !(column.case && column.groups.includes("outputs"));
  };
  const most = Math.max(2 * objectives.length, Math.min(TABLE_COLUMNS, Math.floor(TABLE_CELLS / rows.length)));
  const groups = new Map();
  for (const column of (data.chosen ?? []).map(named))
    groups.set(column, column.sign ? "objectives" : column.groups[0]);
  for (const group of data.chosen ? ["gaps"] : ["objectives", "gaps", "variables", "constraints", "outputs"]) {
    for (const column of group === "gaps" ? gapColumns() : inGroup(group).filter(telling)) {
      if (!groups.has(column)) groups.set(column, group);
    }
  }
  const shown = [...groups].slice(0, most).map(([column, group], index, all) => {
    const text = column.values.slice(0, rows.length).some((value) => typeof value === "string");
    const style = `${text ? "text" : ""} ${all[index - 1]?.[1] === group ? "" : "opens"}`;
    return { ...column, group, style, format: cellFormat(column) };
  });
  return [shown, groups.size - shown.length];
}

function regionCell(row) {
  const region = row && [key(regionColour(row.region)), regions[row.region].name];
  return html("td", { class: "text" }, region, row && !row.inside && badge("outside", "broken"));
}

// `standing` is the cell after the evaluation's number, if there is one.
function tableRow(point, shown, standing) {
  const row = rows[point];
  const errors = new Map(row?.error);
  const cell = (column) => {
    const value = column.values[point];
    return html(
      "td",
      { class: `${column.style} ${markOf(column, point)}`, title: value ?? undefined },
      column.format(value),
      errors.has(column.name) && html("span", { class: "unit" }, ` ± ${brief(errors.get(column.name), 2)}`),
    );
  };
  const keydown = (event) => {
    const next = { ArrowDown: line.nextSibling, ArrowUp: line.previousSibling, Enter: line }[event.key];
    if (!next) return;
    event.preventDefault();
    next.focus();
    next.click();
  };
  const line = html(
    "tr",
    { tabindex: 0, "data-point": point, click: () => pick(point), keydown },
    html(
      "td",
      { class: "text" },
      String(points.numbers[point] ?? "not run"),
      row?.knee && badge("knee"),
      originBadge(point),
      caveatBadges(point),
    ),
    standing,
    shown.map(cell),
  );
  return line;
}

function compareValues(a, b) {
  if (typeof a === "number" && typeof b === "number") return a - b;
  return (typeof b === "number") - (typeof a === "number") || String(a).localeCompare(String(b));
}

// `sort` gets a function that compares two points.
function sortingHeader(column, sort) {
  const click = () => {
    const rising = header.getAttribute("aria-sort") !== "ascending";
    for (const other of header.parentNode.children) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", rising ? "ascending" : "descending");
    const missing = (point) => Number(!isKnown(column, point));
    sort((a, b) => missing(a) - missing(b) || (rising ? 1 : -1) * compareValues(column.values[a], column.values[b]));
  };
  const label = [html("span", { class: "name" }, column.name), html("span", { class: "unit" }, column.unit)];
  const header = html("th", { class: column.style, scope: "col" }, html("button", { type: "button", click }, label));
  return header;
}

function revealRow(line) {
  const box = line.closest(".scroll");
  const [inner, outer] = [line.getBoundingClientRect(), box.getBoundingClientRect()];
  const covered = byId("table").tHead.offsetHeight;
  if (inner.top < outer.top + covered - 1 || inner.bottom > outer.bottom + 1)
    box.scrollTop += inner.top - outer.top - outer.height / 2;
}

function drawTable() {
  const [shown, leftOut] = tableColumns();
  const listed = [...new Set([...ofKind("table"), ...baselinePoints])];
  const lines = listed.map((point) => tableRow(point, shown, hasFront && regionCell(rows[point])));
  const body = html("tbody", {}, lines);
  const lead = [{ name: "evaluation", values: points.numbers, style: "text" }];
  if (hasFront) lead.push({ name: "region", values: rows.map((row) => row.region), style: "text" });
  const starts = shown.flatMap((column, index) => (shown[index - 1]?.group === column.group ? [] : [index]));
  const spans = starts.map((start, index) =>
    html("th", { class: "opens", colspan: (starts[index + 1] ?? shown.length) - start }, shown[start].group),
  );
  const sort = (compare) => body.replaceChildren(...[...listed].sort(compare).map((point) => lines[point]));
  const headers = [...lead, ...shown].map((column) => sortingHeader(column, sort));
  const head = html(
    "thead",
    {},
    html("tr", { class: "groups" }, html("th", { colspan: lead.length }), spans),
    html("tr", {}, headers),
  );
  put("table", head, body);
  put("patterns", data.patterns.join(" ")).hidden = !data.patterns.length;
  if (!hasFront) put("table-title", "The designs that violate the constraints least");
  put(
    "table-hint",
    "Click a heading to sort.",
    rows.some((row) => row.error?.length) && " ± is one standard error.",
    body.querySelector("td.tight") && " Amber: an active constraint, or a variable on a bound.",
    byId("table").offsetWidth > byId("table").parentNode.clientWidth && " Scroll sideways for more columns.",
    leftOut && ` Pick a row to see its other ${counted(leftOut, "value")}.`,
  );
  watch((point) => {
    lines.forEach((line, index) => line.classList.toggle("picked", index === point));
    if (lines[point]) revealRow(lines[point]);
  });
}
