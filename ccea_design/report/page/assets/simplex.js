// The simplex, with its regions, their cylinders, and the places of the front's designs.

const isLine = objectives.length === 2;
const SIMPLEX = { radius: [170, 165][objectives.length - 2] ?? 118, x: 220, y: objectives.length === 3 ? 192 : 150 };

function simplexXy(shares) {
  const along = (axis) => shares.reduce((sum, share, i) => sum + share * data.corners[i][axis], 0);
  return [SIMPLEX.x + SIMPLEX.radius * along(0), SIMPLEX.y - SIMPLEX.radius * along(1)];
}

// A design that is best in everything has no place, and is drawn in the middle.
function placeOf(point) {
  const givenUp = scaled(point).map((z) => Math.max(z, 0));
  const total = givenUp.reduce((a, b) => a + b);
  return simplexXy(givenUp.map((z) => (total > 0 ? z / total : 1 / givenUp.length)));
}

// The convex hull of points in the plane (Andrew 1979).
function hullOf(places) {
  const turn = (a, b, c) => (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
  const half = (sorted) => {
    const chain = [];
    for (const place of sorted) {
      while (chain.length > 1 && turn(chain.at(-2), chain.at(-1), place) <= 1e-6) chain.pop();
      chain.push(place);
    }
    return chain.slice(0, -1);
  };
  const sorted = [...places].sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  return [...half(sorted), ...half(sorted.reverse())];
}

// Limits have no place of their own on the simplex, so their border runs around the part of the front within them.
function borderOf({ outline, limits }) {
  if (!limits) return outline?.map(simplexXy) ?? [];
  const within = (point) => objectives.every(({ values }, i) => !breaks({ limits: limits[i] }, values[point]));
  return hullOf(ofKind("table", "front").filter(within).map(placeOf));
}

function simplexRegion(region, index) {
  const { axes = [], spacing } = region;
  const colour = regionColour(index);
  const paint = { fill: colour, "fill-opacity": 0.09, stroke: colour, "stroke-opacity": 0.7 };
  // On the simplex, two corners lie √2 apart.
  const [a, b] = data.corners;
  const pixels = (SIMPLEX.radius * Math.hypot(a[0] - b[0], a[1] - b[1])) / Math.SQRT2;
  const radius = 0.4 * spacing * pixels;
  const band = (places) => [...places.map(([x, y]) => [x, y - 52]), ...places.reverse().map(([x, y]) => [x, y + 52])];
  const cylinder = ([x, y]) =>
    isLine
      ? svg("rect", {
          x: x - radius,
          y: y - 38,
          width: 2 * radius,
          height: 76,
          rx: Math.min(radius, 4),
          ...paint,
          "stroke-opacity": 0.3,
        })
      : svg("circle", { cx: x, cy: y, r: radius, ...paint, "stroke-opacity": 0.3 });
  const border = borderOf(region);
  const area = border.length > 0 && svg("polygon", { points: (isLine ? band(border) : border).join(" "), ...paint });
  return [area, axes.map(simplexXy).map(cylinder)];
}

function cornerLabel([x, y], index) {
  const name = shortened(objectives[index].name, objectives.length > 3 ? 13 : 22);
  const [left, top] = [SIMPLEX.x + SIMPLEX.radius * x, SIMPLEX.y - SIMPLEX.radius * y];
  const side = Math.abs(x) < 0.1 ? 0 : Math.sign(x);
  if (objectives.length > 3) {
    const place = { x: left + 8 * x, y: top - 11 * y + 4, "text-anchor": ["end", "middle", "start"][side + 1] };
    return svg("text", { class: "name", ...place }, name);
  }
  const below = isLine ? 72 : 18;
  const place = {
    x: left + 20 * side,
    y: top + (side ? below : -9),
    "text-anchor": ["start", "middle", "end"][side + 1],
  };
  return svg("text", { class: "name", ...place }, `gives up ${name}`);
}

function drawSimplex() {
  const dot = (point) => {
    const [cx, cy] = placeOf(point);
    const look = rows[point] ? { r: rows.length > 200 ? 2.5 : 3.5, stroke: "#fff" } : { r: 1.5, opacity: 0.5 };
    return svg("circle", { class: "pickable", cx, cy, fill: colourOf(point), ...look, ...pickable(point) });
  };
  const frame = objectives.map((_, index) => simplexXy(objectives.map((_, other) => Number(other === index))));
  const ring = svg("circle", { class: "ring", r: 8 });
  const drawing = svg(
    "svg",
    { viewBox: "0 0 440 300", role: "img", "aria-label": "The simplex" },
    svg("polygon", { class: "axis", points: frame.join(" ") }),
    ofKind("front").map(dot),
    regions.map((region, index) => svg("g", { "pointer-events": "none" }, simplexRegion(region, index))),
    ofKind("table").map(dot),
    baselinePoints.filter(isPlaced).map((point) => star(...placeOf(point), pickable(point))),
    data.corners.map(cornerLabel),
    ring,
  );
  put("simplex", drawing);
  put(
    "simplex-hint",
    "The simplex: the nearer a design lies to a corner, the more of that objective it gives up.",
    regions.some((region) => region.axes) &&
      ` The ${isLine ? "bars" : "circles"} are the cylinders: the evenly spread places that the search began to aim at.`,
    objectives.length > 3 && " It is drawn flat, so places that look close may not be.",
    regions.some((region) => region.limits) && " A region of limits is drawn around the designs that meet them.",
  );
  watch((point) => {
    const [cx, cy] = isPlaced(point) ? placeOf(point) : [0, 0];
    fill(ring, { cx, cy, visibility: isPlaced(point) ? "visible" : "hidden" }, []);
  });
}
