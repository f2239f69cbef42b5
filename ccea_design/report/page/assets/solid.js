// Three objectives in space. This view alone needs WebGL; without it, the pairs stand in.

const hasWebGl = () => Boolean(document.createElement("canvas").getContext("webgl"));
const solidCoordinates = (list) =>
  Object.fromEntries([..."xyz"].map((axis, i) => [axis, list.map((p) => p?.[i] ?? null)]));

function solidTrace(list, marker) {
  const places = list.map((point) => objectives.map((column) => column.values[point]));
  return {
    type: "scatter3d",
    mode: "markers",
    ...solidCoordinates(places),
    customdata: list,
    hoverinfo: "none",
    marker,
  };
}

// The edges of the box that limits make, each followed by a break in the line.
function boxEdges(limits, ranges) {
  const ends = limits.map((pair, i) => {
    const [low, high] = padded(ranges[i], -0.005, objectives[i].decades); // a line on the edge of the scene would be cut off
    return [pair[0] ?? low, pair[1] ?? high].map((end) => Math.min(Math.max(end, low), high));
  });
  const corner = (bits) => ends.map((pair, i) => pair[(bits >> i) & 1]);
  const edgesFrom = (bits) => [1, 2, 4].flatMap((bit) => (bits & bit ? [] : [corner(bits), corner(bits | bit), null]));
  return [0, 1, 2, 3, 4, 5, 6].flatMap(edgesFrom);
}

// Any other region is a cone from the best corner. Its rim is drawn as far out as its designs lie.
function coneEdges(outline, index) {
  const lengths = ofKind("table")
    .filter((point) => rows[point].region === index)
    .map((point) => Math.hypot(...scaled(point)));
  const length = lengths.length ? lengths.reduce((a, b) => a + b) / lengths.length : 1;
  const rays = outline.map((shares) => shares.map((share) => share / Math.hypot(...shares)));
  const reach = Math.min(length, 1.06 / Math.max(...rays.flat())); // beyond that, the scene would cut the rim
  const rim = rays.map((ray) => ray.map((share, i) => unscaled(i, share * reach)));
  const apex = data.scale.map(([best]) => best);
  return [...rim, rim[0], null, ...rim.flatMap((place, i) => (i % 15 ? [] : [apex, place, null]))];
}

function solidRegions(ranges) {
  return regions.flatMap((region, index) => {
    const edges = region.limits ? boxEdges(region.limits, ranges) : region.outline && coneEdges(region.outline, index);
    const line = { color: regionColour(index), width: 3 };
    return edges
      ? [{ type: "scatter3d", mode: "lines", ...solidCoordinates(edges), line, opacity: 0.7, hoverinfo: "skip" }]
      : [];
  });
}

// Plotly misses clicks in a scene that is at rest, so a click picks whatever it last saw under the pointer.
function linkSolid(plot) {
  let [pointer, pressed, hovered] = [{ clientX: 0, clientY: 0 }, null, undefined];
  const leave = () => {
    hovered = undefined;
    hideTooltip();
  };
  plot.on("plotly_hover", (event) => {
    hovered = event.points[0]?.customdata;
    if (hovered !== undefined) showTooltip(hovered, pointer);
  });
  plot.on("plotly_unhover", leave);
  plot.addEventListener("mouseleave", leave);
  plot.addEventListener("mousemove", (event) => (pointer = event), true);
  plot.addEventListener("mousedown", (event) => (pressed = { event, point: hovered }), true);
  plot.addEventListener("click", ({ clientX, clientY }) => {
    if (pressed?.point === undefined) return;
    if (Math.hypot(clientX - pressed.event.clientX, clientY - pressed.event.clientY) < 4) pick(pressed.point);
  });
}

function drawSolid() {
  const plot = byId("solid");
  const ranges = objectives.map((_, index) => rangeOf(index, "front"));
  const table = ofKind("table").filter(isPlaced);
  const traces = [
    ...solidRegions(ranges),
    ...Object.entries(KINDS).map(([kind, { colour }]) =>
      solidTrace(ofKind(kind).filter(isPlaced), { color: colour, size: 1.8, opacity: 0.6 }),
    ),
    solidTrace(table, { color: table.map(colourOf), size: 5.5, opacity: 1 }),
    {
      ...solidTrace(baselinePoints.filter(isPlaced), { color: BASELINE.colour, size: 5.5, symbol: "diamond" }),
      mode: "markers+text",
      text: BASELINE.words,
      textfont: { color: BASELINE.colour },
    },
    { ...solidTrace([], { symbol: "circle-open", color: INK, size: 11 }), hoverinfo: "skip" },
  ];
  const axis = (index) => ({
    ...columnAxis(objectives[index], ranges[index], objectives[index].decades, 30),
    gridcolor: "#d9dee4",
    showspikes: false,
    tickfont: { size: 11, color: "#5d6877" },
  });
  // Seen from the side of the worst corner, a little off its diagonal, so that the front faces the viewer.
  const [x, y, z] = [1.55, 1, 0.55].map((distance, i) => distance * (i < 2 ? objectives[i].sign : 1));
  const camera = { eye: { x, y, z }, center: { x: 0, y: 0, z: -0.24 } };
  const scene = { xaxis: axis(0), yaxis: axis(1), zaxis: axis(2), aspectmode: "cube", camera };
  const layout = { ...PLOT_LAYOUT, margin: { l: 0, r: 0, t: 0, b: 0 }, scene, uirevision: "kept" };
  Plotly.newPlot(plot, traces, layout, { ...PLOT_CONFIG, scrollZoom: false });
  linkSolid(plot);
  watch((point) => {
    const ring = solidTrace([point].filter(isPlaced));
    Plotly.restyle(plot, { x: [ring.x], y: [ring.y], z: [ring.z] }, [traces.length - 1]);
  });
}
