// Any value against any other, over all evaluations. A failure has no outputs, so it stands in a strip on top.

const exploreColumns = columns.filter((c) => !c.fixed && (c.levels || c.values.some((value) => isNumber(value))));
const exploreState = { x: 0, y: 0 };
// Of the distance between two choices: how widely their points are scattered, so that they do not hide each other.
const SCATTER = 0.4;

const isLogarithmic = (column) => column.log || column.decades;

function coordinate(column, point) {
  const value = column.values[point];
  if (!column.levels) return isNumber(value, isLogarithmic(column)) ? value : undefined;
  const scatter = SCATTER * (((point * (0.618034 + 0.137 * columns.indexOf(column))) % 1) - 0.5);
  return column.levels.includes(value) ? column.levels.indexOf(value) + scatter : undefined;
}

// Where a point is drawn, and on which upright axis; or nothing.
function explorePlace(point) {
  const [x, y] = [exploreState.x, exploreState.y].map((index) => coordinate(exploreColumns[index], point));
  if (x === undefined) return undefined;
  const isVariable = exploreColumns[exploreState.y].groups.includes("variables");
  if (points.kinds[point] === "failed" && !isVariable) return { x, y: 0, yaxis: "y2" };
  return y === undefined ? undefined : { x, y, yaxis: "y" };
}

function exploreTrace(list, marker) {
  const shown = list.filter(explorePlace);
  const places = shown.map(explorePlace);
  return {
    type: "scatter",
    mode: "markers",
    x: places.map(({ x }) => x),
    y: places.map(({ y }) => y),
    yaxis: places[0]?.yaxis ?? "y",
    customdata: shown,
    marker: typeof marker === "function" ? marker(shown) : marker,
  };
}

function exploreAxis(column, values) {
  if (!column.levels) {
    const log = isLogarithmic(column);
    return columnAxis(column, padded(extent([...values, ...(column.range ?? [])], log) ?? [1, 1], 0.04, log), log);
  }
  const ticktext = column.levels.map((level) => plotText(shortened(brief(level), 20)));
  const tickvals = column.levels.map((_, index) => index);
  return { ...columnAxis(column, [-0.5, column.levels.length - 0.5]), tickvals, ticktext };
}

function exploreRing() {
  const { x, y, yaxis = "y" } = (picked !== null && explorePlace(picked)) || {};
  return ringAt(x, y, { yref: yaxis });
}

function limitLines(column, axis) {
  const across = axis === "y" ? "x" : "y";
  const span = { [`${across}ref`]: `${across} domain`, [`${across}0`]: 0, [`${across}1`]: 1 };
  const line = (limit) => ({
    type: "line",
    ...span,
    [`${axis}0`]: limit,
    [`${axis}1`]: limit,
    line: { color: "#c0392b", width: 1 },
  });
  return column.levels ? [] : (column.limits ?? []).filter((limit) => isNumber(limit, isLogarithmic(column))).map(line);
}

function plotExplore() {
  const [across, up] = [exploreColumns[exploreState.x], exploreColumns[exploreState.y]];
  const kinds = Object.entries({ ...KINDS, failed: OTHER_KINDS.failed });
  const traces = [
    ...kinds.map(([kind, { colour, size, symbol }]) =>
      exploreTrace(ofKind(kind), { color: colour, size: size + 1, symbol }),
    ),
    exploreTrace(ofKind("table"), (shown) => ({
      color: shown.map(colourOf),
      size: 9,
      line: { color: "#fff", width: 1 },
    })),
    exploreTrace(baselinePoints, BASELINE_MARKER),
  ];
  const strip = traces.some(({ yaxis }) => yaxis === "y2");
  const heights = traces.flatMap(({ y, yaxis }) => (yaxis === "y" ? y : []));
  const layout = {
    ...PLOT_LAYOUT,
    margin: { l: 60, r: 8, t: 10, b: 46 },
    hovermode: false,
    shapes: [exploreRing(), ...limitLines(up, "y"), ...limitLines(across, "x")],
    xaxis: exploreAxis(
      across,
      traces.flatMap(({ x }) => x),
    ),
    yaxis: { ...exploreAxis(up, heights), domain: [0, strip ? 0.88 : 1] },
  };
  if (strip)
    layout.yaxis2 = plotAxis("", {
      domain: [0.92, 1],
      range: [-1, 1],
      fixedrange: true,
      tickvals: [0],
      ticktext: ["failed"],
    });
  Plotly.react("explore", traces, layout, { ...PLOT_CONFIG, doubleClick: "reset" });
  const drawn = new Set(traces.flatMap(({ customdata }) => customdata));
  put(
    "explore-legend",
    hasFront && legendEntry({ colour: regionColour(0), key: "●", words: "in the table" }),
    baselineEntry(),
    kinds.reverse().map(([kind, look]) => ofKind(kind).some((point) => drawn.has(point)) && legendEntry(look)),
    drawn.size < points.total && html("li", {}, `${whole(drawn.size)} of ${whole(points.total)} drawn`),
  );
  put(
    "explore-hint",
    layout.shapes.length > 1 && "A red line is a limit. ",
    "Drag to zoom, and double-click to go back.",
  );
}

// At first: an objective against the variable that matters most to it.
function firstExplored() {
  const up = objectives.find((column) => exploreColumns.includes(column) && !column.groups.includes("variables"));
  const y = up ? exploreColumns.indexOf(up) : exploreColumns.length - 1;
  const shares = data.models?.drivers.find(({ name }) => name === up?.name)?.importance ?? [];
  const leading = data.models?.variables[shares.indexOf(Math.max(...shares))];
  return {
    x: Math.max(
      exploreColumns.findIndex(({ name }) => name === leading),
      0,
    ),
    y,
  };
}

function drawExplore() {
  const plot = byId("explore");
  const names = exploreColumns.map((column, index) => [index, column.name]);
  const axisMenu = (axis, label) =>
    menu(`explore-${axis}`, label, names, exploreState[axis], (chosen) => {
      exploreState[axis] = Number(chosen);
      plotExplore();
    });
  Object.assign(exploreState, firstExplored());
  put("explore-axes", axisMenu("y", "Vertical axis"), " against ", axisMenu("x", "Horizontal axis"));
  plotExplore();
  linkPlot(plot);
  watch(() => moveRing(plot, exploreRing()));
}
