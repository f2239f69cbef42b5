// The front over the other evaluations, for two objectives at a time. One objective is drawn over time instead.

const frontState = { x: 0, y: Math.min(1, objectives.length - 1), view: "front", drag: "select" };
const overTime = objectives.length === 1;
// The objective that colours the front, or null. Several regions need the colours to tell them apart.
frontState.colour = objectives.length > 2 && regions.length === 1 && hasFront ? 2 : null;
// From best to worst; viridis without its palest end, which would vanish on white.
const SHADES = ["#440154", "#3b528b", "#21918c", "#5ec962", "#d8d219"];

// The colours span the table, so that its rows differ; other designs beyond it take the colour of the nearer end.
function shading(list) {
  const column = objectives[frontState.colour];
  const ends = extent(column.values.slice(0, rows.length > 1 ? rows.length : undefined), column.decades);
  const [best, worst] = column.sign > 0 ? ends : [...ends].reverse();
  const color = list.map((point) => fraction(column.values[point], [best, worst], column.decades));
  const colorscale = SHADES.map((shade, index) => [index / (SHADES.length - 1), shade]);
  return [{ color, colorscale, cmin: 0, cmax: 1 }, best, worst];
}

const shaded = (list) => (frontState.colour === null ? {} : shading(list)[0]);

function errorBars(index, list) {
  const array = list.map((point) => new Map(rows[point].error).get(objectives[index].name) ?? 0);
  return { array, visible: array.some(Boolean), color: "#8491a2", thickness: 1, width: 2 };
}

function frontTrace(list, marker) {
  const shown = list.filter(isPlaced);
  return {
    type: "scatter",
    mode: "markers",
    x: shown.map((point) => (overTime ? points.numbers : objectives[frontState.x].values)[point]),
    y: shown.map((point) => objectives[frontState.y].values[point]),
    customdata: shown,
    marker: typeof marker === "function" ? marker(shown) : marker,
    unselected: { marker: { opacity: 1 } },
  };
}

function frontTraces() {
  const background = Object.entries(KINDS).map(([kind, { colour, size, symbol }]) =>
    frontTrace(ofKind(kind), (shown) => ({
      color: colour,
      size: everyPoint.length > 1000 ? size - 1 : size,
      symbol,
      ...(kind === "front" && frontState.colour !== null ? { ...shaded(shown), opacity: 0.5 } : {}),
    })),
  );
  const rim = frontState.colour === null ? "#fff" : INK;
  const table = frontTrace(ofKind("table"), (shown) => ({
    color: shown.map((point) => (rows[point].inside ? colourOf(point) : "#fff")),
    symbol: shown.map((point) => (rows[point].knee ? "diamond" : "circle")),
    size: rows.length > 200 ? 7 : 11,
    line: { color: shown.map((point) => (rows[point].inside ? rim : colourOf(point))), width: 1.5 },
    ...shaded(shown),
  }));
  table.error_y = errorBars(frontState.y, table.customdata);
  if (!overTime) table.error_x = errorBars(frontState.x, table.customdata);
  return [...background, table, frontTrace(baselinePoints, BASELINE_MARKER)];
}

function frontRing() {
  const { x, y } = frontTrace(picked === null ? [] : [picked]);
  return ringAt(x[0], y[0]);
}

// Limits make a rectangle. With two objectives, any other region is a wedge from the best corner.
function regionCorners(region) {
  const { x, y } = frontState;
  if (region.limits && [x, y].some((index) => region.limits[index].some((end) => end !== null))) {
    const [[left, right], [bottom, top]] = [x, y].map((index) => {
      const open = padded(rangeOf(index, "all"), 0.5, objectives[index].decades);
      const [low, high] = region.limits[index];
      return [low ?? Math.min(open[0], high ?? open[0]), high ?? Math.max(open[1], low ?? open[1])];
    });
    return [
      [left, bottom],
      [right, bottom],
      [right, top],
      [left, top],
    ];
  }
  if (!region.outline || objectives.length !== 2) return null;
  return [[0, 0], ...region.outline].map((shares) => [unscaled(x, 4 * shares[x]), unscaled(y, 4 * shares[y])]);
}

function regionTraces() {
  return regions.flatMap((region, index) => {
    const corners = overTime ? null : regionCorners(region);
    if (!corners) return [];
    const loop = [...corners, corners[0]];
    // With a limit on an objective that is not in view, a design within the rectangle may still be outside.
    const inView = (i) => i === frontState.x || i === frontState.y;
    const partial = region.limits?.some((ends, i) => !inView(i) && ends.some((end) => end !== null));
    const [fillcolor, color] = (partial ? ["00", "aa"] : ["14", "66"]).map((alpha) => regionColour(index) + alpha);
    const line = { color, width: 1, dash: partial ? "dash" : "solid" };
    const place = { x: loop.map((corner) => corner[0]), y: loop.map((corner) => corner[1]) };
    return [{ type: "scatter", mode: "lines", ...place, fill: "toself", fillcolor, line }];
  });
}

function frontAxis(index, [lowerIsBetter, higherIsBetter]) {
  const column = objectives[index];
  const axis = columnAxis(column, rangeOf(index, frontState.view));
  const better = column.sign > 0 ? `${lowerIsBetter} better` : `better ${higherIsBetter}`;
  axis.title.text += `<span style="color:#8a94a1">   ${better}</span>`;
  return axis;
}

function plotFront() {
  const arrows = ["←", "→"]; // the upright title is turned, and its arrows with it
  byId("window").hidden = true;
  const layout = {
    ...PLOT_LAYOUT,
    margin: { l: 60, r: 8, t: 10, b: 46 },
    hovermode: false,
    dragmode: overTime ? "zoom" : frontState.drag,
    selectdirection: "d",
    shapes: [frontRing(), { ...WINDOW_SHAPE }],
    xaxis: overTime ? plotAxis("evaluation") : frontAxis(frontState.x, arrows),
    yaxis: frontAxis(frontState.y, arrows),
  };
  Plotly.react("front", [...regionTraces(), ...frontTraces()], layout, { ...PLOT_CONFIG, doubleClick: false });
  drawLegend();
}

function showPair(x, y) {
  if ([x, y].includes(frontState.colour))
    frontState.colour = [frontState.x, frontState.y].find((i) => i !== x && i !== y);
  Object.assign(frontState, { x, y, colour: frontState.colour ?? null });
  byId("front-colour").value = frontState.colour ?? "";
  byId("front-x").value = x;
  byId("front-y").value = y;
  plotFront();
  markPair();
}

function drawSwitch(id, setting, choices, apply) {
  const buttons = Object.entries(choices).map(([choice, label]) => {
    const click = (event) => {
      frontState[setting] = choice;
      for (const button of buttons) button.setAttribute("aria-pressed", button === event.currentTarget);
      apply();
    };
    return html("button", { type: "button", "aria-pressed": frontState[setting] === choice, click }, label);
  });
  put(id, buttons);
}

function drawAxisMenus() {
  const names = objectives.map((column, index) => [index, column.name]);
  const showX = (chosen, { x, y } = frontState) => showPair(+chosen, +chosen === y ? x : y);
  const showY = (chosen, { x, y } = frontState) => showPair(+chosen === x ? y : x, +chosen);
  const colourBy = (chosen) => {
    frontState.colour = chosen === "" ? null : +chosen;
    plotFront();
  };
  put(
    "front-axes",
    menu("front-y", "Vertical axis", names, frontState.y, showY),
    " against ",
    menu("front-x", "Horizontal axis", names, frontState.x, showX),
    " coloured by ",
    menu("front-colour", "Colour", [["", "region"], ...names], frontState.colour ?? "", colourBy),
  );
}

function shadeLegend() {
  const column = objectives[frontState.colour];
  const [, best, worst] = shading([]);
  const ramp = html("span", { class: "ramp", style: `background:linear-gradient(to right,${SHADES})` });
  const [left, right] = [best, worst].map(
    (end, i) => `${"≥≤"[Number(!i === column.sign > 0)]} ${brief(end, digitsOf(column) - 2)}`,
  );
  return html("li", {}, `${labelOf(column)} ${left}`, ramp, right);
}

function drawLegend() {
  const present = Object.entries(KINDS).filter(([kind]) => points.kinds.includes(kind));
  const faint = { ...KINDS.front, colour: `${SHADES[2]}80` };
  put(
    "legend",
    frontState.colour !== null && shadeLegend(),
    rows.some((row) => row.knee) && html("li", {}, key(INK, "◆"), "knee"),
    baselineEntry(),
    present.reverse().map(([name, kind]) => legendEntry(name === "front" && frontState.colour !== null ? faint : kind)),
    rows.some((row) => row.error?.length) && html("li", {}, "bars: one standard error"),
    points.total > everyPoint.length && html("li", {}, `${whole(everyPoint.length)} of ${whole(points.total)} drawn`),
  );
  put("front-hint", "Click a design to see its values.", !overTime && " Drag a window to make a region of it.");
}

function drawFront() {
  const plot = byId("front");
  drawRegions();
  if (objectives.length > 2) drawAxisMenus();
  if (overTime) put("front-title", "The objective over time");
  else {
    drawSwitch("front-drag", "drag", { select: "Window", zoom: "Zoom" }, () =>
      Plotly.relayout(plot, { dragmode: frontState.drag }),
    );
  }
  drawSwitch("front-view", "view", { table: "Table", front: "Front", all: "Everything" }, plotFront);
  plotFront();
  linkPlot(plot);
  watchWindow(plot);
  watch(() => moveRing(plot, frontRing()));
}
