// A small picture of every pair of objectives. Each opens its pair in the large view.

const TILE_WIDTH = 880;
const pairTiles = [];

function paintTile(canvas, place, list, radius) {
  const brush = canvas.getContext("2d");
  for (const point of list) {
    const [x, y] = place(point);
    brush.fillStyle = colourOf(point);
    brush.globalAlpha = rows[point] ? 1 : 0.5;
    brush.beginPath();
    brush.arc(x * canvas.width, y * canvas.height, rows[point] ? radius : radius * 0.45, 0, 2 * Math.PI);
    brush.fill();
  }
  Object.assign(brush, { fillStyle: BASELINE.colour, globalAlpha: 1, font: `${5 * radius}px sans-serif` });
  Object.assign(brush, { textAlign: "center", textBaseline: "middle" });
  for (const [x, y] of baselinePoints.filter(isPlaced).map(place))
    brush.fillText(BASELINE.key, x * canvas.width, y * canvas.height);
}

function pairTile(x, y, ranges, list) {
  const count = objectives.length - 1;
  const width = Math.round((2 * TILE_WIDTH) / count); // twice the pixels, for sharp screens
  const canvas = html("canvas", { width, height: Math.round(width * 0.6) });
  const along = (index, point) => fraction(objectives[index].values[point], ranges[index], objectives[index].decades);
  const place = (point) => [along(x, point), 1 - along(y, point)];
  paintTile(canvas, place, list, count > 6 ? 2.5 : 6);
  const click = () => {
    showPair(x, y);
    byId("front-card").scrollIntoView({ behavior: "smooth", block: "nearest" });
  };
  const [ring, title] = [html("i", { hidden: "" }), `${objectives[y].name} against ${objectives[x].name}`];
  const style = `grid-area:${y}/${x + 2}`;
  const button = html("button", { type: "button", class: "tile", title, style, click }, canvas, ring);
  pairTiles.push({ x, y, button, ring, place });
  return button;
}

function markPair() {
  const shown = [frontState.x, frontState.y];
  for (const { x, y, button } of pairTiles) button.setAttribute("aria-pressed", shown.includes(x) && shown.includes(y));
}

function drawPairs() {
  const count = objectives.length - 1;
  const ranges = objectives.map((_, index) => rangeOf(index, "front"));
  const list = everyPoint
    .filter((point) => isPlaced(point) && points.kinds[point] !== "outside")
    .slice(0, Math.max(rows.length, Math.round(60000 / count ** 2)))
    .reverse();
  const label = (index, area, kind = "") =>
    html(
      "span",
      { class: `name ${kind}`, style: `grid-area:${area}`, title: labelOf(objectives[index]) },
      objectives[index].name,
    );
  const cells = [];
  for (let y = 1; y <= count; y++) {
    cells.push(label(y, `${y}/1`, "side"), label(y - 1, `${count + 1}/${y + 1}`));
    for (let x = 0; x < y; x++) cells.push(pairTile(x, y, ranges, list));
  }
  put("pairs", cells).style.gridTemplateColumns = `fit-content(110px) repeat(${count}, minmax(0, 1fr))`;
  markPair();
  watch((point) => {
    for (const { ring, place } of pairTiles) {
      [ring.style.left, ring.style.top] = place(point).map((share) => `${100 * share}%`);
      ring.hidden = !isPlaced(point);
    }
  });
}
