// For the picked design: how each objective and constraint responds when one variable moves and the others stay.
// One small chart for each pair. The charts of a row share their vertical scale, so a steeper curve matters more.

const RESPONSE = { left: 128, top: 22, height: 84, gap: 12, narrowest: 96, widest: 230, deviations: 2 };

// A quantity that goes by decades is predicted, and drawn, as its logarithm.
const toLevel = (column, value) => (column.decades ? Math.log10(value) : value);
const fromLevel = (column, level) => (column.decades ? 10 ** level : level);

// The range takes in the curves, the marks, a limit that is near, and the bands as far as they leave room for the rest.
function responseRange(column, mean, std, marks) {
  const own = extent([...mean, ...marks]) ?? [0, 0];
  const [near, wide] = [padded(own, 1), padded(own, 0.3)];
  const limits = (column.limits ?? []).map((limit) => toLevel(column, limit ?? NaN));
  const bands = mean.flatMap((m, i) =>
    m === null ? [] : [-1, 1].map((side) => m + side * RESPONSE.deviations * std[i]),
  );
  return extent([
    ...own,
    ...limits.filter((limit) => limit >= near[0] && limit <= near[1]),
    ...bands.map((end) => Math.min(Math.max(end, wide[0]), wide[1])),
  ]);
}

function limitShapes(column, y, width) {
  return (column.limits ?? []).flatMap((limit, upper) => {
    if (limit === null || !Number.isFinite(toLevel(column, limit))) return [];
    const at = Math.min(Math.max(y(toLevel(column, limit)), -1), RESPONSE.height + 1);
    const band = upper ? { y: -1, height: at + 1 } : { y: at, height: RESPONSE.height + 1 - at };
    return [
      svg("rect", { class: "forbidden", width, ...band }),
      svg("line", { class: "border", x2: width, y1: at, y2: at }),
    ];
  });
}

// `steps` have a place `x` in pixels, a `mean` and a `std`. Choices have no order, so no line joins them.
function sweepShapes(steps, y, choices) {
  const edge = (side) => steps.map(({ x, mean, std }) => [x, y(mean + side * RESPONSE.deviations * std)]);
  const [low, middle, high] = [-1, 0, 1].map(edge);
  if (choices) {
    return middle.flatMap(([x, cy], i) => [
      svg("line", { class: "whisker", x1: x, x2: x, y1: low[i][1], y2: high[i][1] }),
      svg("circle", { class: "step", cx: x, cy, r: 2.5 }),
    ]);
  }
  return [
    svg("polygon", { class: "doubt", points: [...low, ...high.reverse()].join(" ") }),
    svg("polyline", { class: "response", points: middle.join(" ") }),
  ];
}

function showStep(event, column, variable, steps) {
  const across = event.clientX - event.currentTarget.querySelector(".frame").getBoundingClientRect().left;
  const { value, mean, std } = steps.reduce((a, b) => (Math.abs(a.x - across) <= Math.abs(b.x - across) ? a : b));
  const [low, middle, high] = [-1, 0, 1].map((side) => fromLevel(column, mean + side * RESPONSE.deviations * std));
  const exact = data.models.drivers.find(({ name }) => name === column.name).verdict === "formula";
  const words = (number) => rounded(column, number, exact ? 5 : 4);
  const lines = [
    `${column.name}: ${words(middle)} ${column.unit}`,
    exact ? "from its formula" : `predicted; likely ${words(low)} to ${words(high)}`,
  ];
  showWords(`${variable.name} = ${amount(variable, value)}`, lines, event);
}

function responseChart(column, variable, steps, { y, here, base }, at, place) {
  const { width, height } = place;
  const frame = svg("rect", { class: "frame", width, height });
  if (at === null) return svg("svg", place, frame, svg("text", { x: 8, y: height / 2 }, "not in use"));
  const mousemove = (event) => steps.length && showStep(event, column, variable, steps);
  return svg(
    "svg",
    { ...place, class: "chart", mousemove, mouseleave: hideTooltip },
    frame,
    limitShapes(column, y, width),
    Number.isFinite(base) && svg("line", { class: "baseline", x2: width, y1: y(base), y2: y(base) }),
    sweepShapes(steps, y, variable.levels),
    Number.isFinite(here) && svg("circle", { class: "here", cx: at, cy: y(here), r: 4 }),
  );
}

// The two ends of a vertical scale, with as many digits as tell them apart.
function endLabels(column, range) {
  const labels = (digits) => range.map((end) => rounded(column, fromLevel(column, end), digits));
  let digits = 3;
  while (range[0] < range[1] && digits < 15 && new Set(labels(digits)).size < 2) digits++;
  return labels(digits);
}

// The charts of one quantity, for the sweeps whose indices are in `block`.
function responseRow(name, index, point, block, width) {
  const { sweeps, designs } = data.models.responses;
  const [column, design] = [named(name), designs[point]];
  const [mean, std] = [design.mean[index], design.std[index]];
  const [here, base] = [point, data.baseline].map((p) => toLevel(column, column.values[p] ?? NaN));
  const range = responseRange(column, mean, std, [here, base].filter(Number.isFinite));
  const y = (level) => RESPONSE.height - 6 - (RESPONSE.height - 12) * fraction(level, range);
  const x = (position) => 5 + (width - 10) * position;
  const top = RESPONSE.top + index * (RESPONSE.height + RESPONSE.gap);
  const charts = block.map((i, slot) => {
    const [sweep, first] = [sweeps[i], sweeps.slice(0, i).flatMap(({ at }) => at).length];
    const steps = sweep.at.map((at, k) => ({
      x: x(at),
      value: sweep.values[k],
      mean: mean[first + k],
      std: std[first + k],
    }));
    const variable = named(sweep.name);
    const place = { x: RESPONSE.left + slot * (width + RESPONSE.gap), y: top, width, height: RESPONSE.height };
    const known = steps.filter((step) => step.mean !== null);
    return responseChart(
      column,
      variable,
      known,
      { y, here, base },
      isKnown(variable, point) ? x(design.at[i]) : null,
      place,
    );
  });
  const label = (words, down, more = {}) =>
    svg("text", { x: RESPONSE.left - 8, y: top + down, "text-anchor": "end", ...more }, words);
  const [low, high] = endLabels(column, range);
  const middle = RESPONSE.height / 2;
  return [
    label(shortened(name, 17), middle, { class: "name" }),
    label(shortened(column.unit, 17), middle + 14),
    label(high, 10),
    label(low, RESPONSE.height - 2),
    ...charts,
  ];
}

function sweepLabels(sweep, left, width, bottom) {
  const variable = named(sweep.name);
  const text = (words, x, y, anchor, more = {}) =>
    svg("text", { x: left + x, y, "text-anchor": anchor, ...more }, words);
  const letters = Math.floor(width / 7);
  const title = text(shortened(labelOf(variable), letters - 1), width / 2, 13, "middle", { class: "name" });
  const each = Math.floor(letters / sweep.values.length);
  if (variable.levels && each >= 4)
    return [
      title,
      ...sweep.values.map((value, k) =>
        text(shortened(brief(value), each), 5 + (width - 10) * sweep.at[k], bottom, "middle"),
      ),
    ];
  const digits = digitsOf(variable) - 1;
  const end = (value) => (variable.levels ? shortened(brief(value), letters >> 1) : brief(value, digits));
  return [title, text(end(sweep.values[0]), 0, bottom, "start"), text(end(sweep.values.at(-1)), width, bottom, "end")];
}

function showResponses(point) {
  const { quantities, sweeps, designs } = data.models.responses;
  put("responses-title", `What if one variable of ${nameOf(point).toLowerCase()} changes`);
  if (!designs[point]) {
    const which = rows[point] ? "some of this long table's rows, such as the knees" : "the rows of the table";
    return put("responses", html("p", { class: "hint" }, `The page holds these curves only for ${which}.`));
  }
  const room = byId("responses").clientWidth - RESPONSE.left;
  const blocks = Math.ceil(sweeps.length / Math.max(Math.floor(room / (RESPONSE.narrowest + RESPONSE.gap)), 1));
  const across = Math.ceil(sweeps.length / blocks);
  const width = Math.floor(Math.min(Math.max(room / across - RESPONSE.gap, RESPONSE.narrowest), RESPONSE.widest));
  const left = (slot) => RESPONSE.left + slot * (width + RESPONSE.gap);
  const bottom = RESPONSE.top + quantities.length * (RESPONSE.height + RESPONSE.gap) + 2;
  const drawing = (_, number) => {
    const block = [...sweeps.keys()].slice(number * across, (number + 1) * across);
    return svg(
      "svg",
      { width: left(across), height: bottom + 14, role: "img", "aria-label": "Response curves" },
      quantities.map((name, index) => responseRow(name, index, point, block, width)),
      block.map((index, slot) => sweepLabels(sweeps[index], left(slot), width, bottom)),
    );
  };
  return put("responses", Array.from({ length: blocks }, drawing));
}

function drawResponses() {
  const { responses, drivers, variables } = data.models;
  const shown = drivers.filter(({ name }) => responses.quantities.includes(name));
  const predicted = shown.some(({ verdict }) => verdict !== "formula");
  const poor = drivers.filter(({ verdict }) => verdict === "poor").map(({ name }) => name);
  put(
    "responses-legend",
    legendEntry({ colour: INK, key: "●", words: "this design" }),
    legendEntry({ colour: "#1f66b3", key: "━", words: predicted ? "predicted, not simulated" : "from the formulas" }),
    shown.some(({ name }) => named(name).limits) &&
      legendEntry({ colour: "#dfa198", key: "■", words: "breaks the constraint" }),
    data.baseline !== null && legendEntry({ ...BASELINE, key: "╌" }),
  );
  put(
    "responses-hint",
    "Each curve moves one variable over its range, and holds the others. ",
    predicted && "The band is the model's uncertainty: two standard deviations each way. ",
    variables.length > responses.sweeps.length &&
      `${responses.sweeps.length} of the ${whole(variables.length)} variables are shown. `,
    poor.length && `No model fits ${poor.join(", ")} well enough.`,
  );
  watch(showResponses);
}
