// Parallel coordinates of the table's designs. They are plain SVG, so that a line can be clicked and WebGL is not needed.

const PARALLEL = { variables: 24, constraints: 8, lines: 400, top: 58, bottom: 268, height: 292, pitch: 62 };

function parallelColumns() {
  const free = inGroup("variables").filter((column) => !column.fixed && !column.sign);
  const limited = inGroup("constraints").filter((column) => column.groups.length === 1);
  const shown = [...free.slice(0, PARALLEL.variables), ...objectives, ...limited.slice(0, PARALLEL.constraints)];
  return [shown, free.length + objectives.length + limited.length - shown.length];
}

// A variable's axis spans its bounds. Another spans the table, and a constraint's takes in a limit that is near.
function parallelRange(column) {
  if (column.range && !column.sign) return column.range;
  const marked = [...ofKind("table"), ...baselinePoints].map((point) => column.values[point]);
  const own = extent(marked, column.decades) ?? [1, 1];
  if (column.decades) return own;
  const [low, high] = padded(own, 3);
  return extent([...own, ...(column.limits ?? []).filter((limit) => limit !== null && limit >= low && limit <= high)]);
}

function parallelAxis(column, x) {
  const { levels } = column;
  const range = levels ? [-0.5, levels.length - 0.5] : parallelRange(column);
  const y = (value) => {
    const share = fraction(levels ? levels.indexOf(value) : value, range, column.log || column.decades);
    return PARALLEL.bottom - Math.min(Math.max(share, -0.04), 1.04) * (PARALLEL.bottom - PARALLEL.top);
  };
  return { column, x, y, range };
}

function axisDrawing({ column, x, y, range }, pitch) {
  const letters = Math.floor(pitch / 7);
  const text = (words, height, more = {}) =>
    svg("text", { x, y: height, "text-anchor": "middle", ...more }, shortened(words, letters));
  const end = (value, height) => {
    const number = rounded(column, value, digitsOf(column) - 1);
    return svg("text", { x, y: height, "text-anchor": "middle" }, number); // never shortened: that would change it
  };
  const plate = (words, height) => {
    const width = 6.5 * Math.min(words.length, letters) + 8;
    return svg("rect", { class: "level", x: x - width / 2, y: height - 8, width, height: 16, rx: 4 });
  };
  const ticks = column.levels
    ? column.levels
        .filter((_, i, all) => i % Math.ceil(all.length / 12) === 0)
        .flatMap((level) => [plate(brief(level), y(level)), text(brief(level), y(level) + 4)])
    : [end(range[0], PARALLEL.bottom + 16), end(range[1], PARALLEL.top - 8)];
  const limits = column.levels
    ? []
    : (column.limits ?? []).filter((limit) => limit !== null && limit >= range[0] && limit <= range[1]);
  return [
    svg("line", { class: "axis", x1: x, x2: x, y1: PARALLEL.top, y2: PARALLEL.bottom }),
    limits.map((limit) => svg("line", { class: "limit", x1: x - 9, x2: x + 9, y1: y(limit), y2: y(limit) })),
    text(column.name, 18, { class: "name" }),
    text(column.unit, 33),
    ticks,
  ];
}

function threadOf(point, axes) {
  const known = axes.filter(({ column }) => isKnown(column, point));
  return known
    .map(({ column, x, y }) => [x, y(column.values[point])])
    .filter(([, y]) => Number.isFinite(y))
    .join(" ");
}

function drawParallel() {
  const [shown, leftOut] = parallelColumns();
  const pitch = Math.max(PARALLEL.pitch, Math.floor(byId("parallel").clientWidth / shown.length));
  const axes = shown.map((column, index) => parallelAxis(column, (index + 0.5) * pitch));
  const list = ofKind("table").filter((point) => point % Math.ceil(rows.length / PARALLEL.lines) === 0);
  const band = { x: shown.indexOf(objectives[0]) * pitch, width: objectives.length * pitch, height: PARALLEL.height };
  const chosen = svg("polyline", { class: "thread picked" });
  const drawing = svg(
    "svg",
    { width: pitch * shown.length, height: PARALLEL.height, role: "img", "aria-label": "Parallel coordinates" },
    svg("rect", { ...band, rx: 6, fill: "#f4f6f8" }),
    list.map((point) => svg("polyline", { class: "thread", stroke: colourOf(point), points: threadOf(point, axes) })),
    list.map((point) => svg("polyline", { class: "grip pickable", points: threadOf(point, axes), ...pickable(point) })),
    chosen,
    baselinePoints.map((point) => [
      svg("polyline", { class: "thread baseline", points: threadOf(point, axes) }),
      svg("polyline", { class: "grip pickable", points: threadOf(point, axes), ...pickable(point) }),
    ]),
    axes.map((axis) => svg("g", {}, axisDrawing(axis, pitch))),
  );
  put("parallel", drawing).scrollLeft = Math.min(band.x, band.x + band.width - byId("parallel").clientWidth);
  put(
    "parallel-hint",
    "One line for each design. The objectives are shaded",
    drawing.querySelector(".limit") ? ", and a red mark is a constraint's limit." : ".",
    data.baseline !== null && " The dashed line is the baseline.",
    leftOut && ` ${whole(leftOut)} more axes are left out.`,
  );
  watch((point) => chosen.setAttribute("points", threadOf(point, axes)));
}
