// The picked design, with all of its values and what helps to decide on it.

// `shareOf` gives a point's place between the ends.
function gauge(shareOf, ends, point) {
  const left = (design) => `left:${100 * Math.min(Math.max(shareOf(design), 0), 1)}%`;
  const style = `${left(point)};--colour:${rows[point] ? colourOf(point) : INK}`;
  const others = baselinePoints.filter((design) => design !== point && Number.isFinite(shareOf(design)));
  const marks = others.map((design) => html("u", { style: left(design), title: BASELINE.words }, BASELINE.key));
  return [
    html("div", { class: "gauge" }, marks, html("i", { style })),
    html(
      "div",
      { class: "hint ends" },
      ends.map((end) => html("span", {}, end)),
    ),
  ];
}

function valueLine(column, point, mark, below) {
  const value = column.values[point];
  const number = html("b", { title: value ?? undefined }, rounded(column, value));
  const error = new Map(rows[point]?.error).get(column.name);
  const spread = error !== undefined ? brief(error, 2) : column.tolerance;
  const margin = spread && html("span", { class: "unit" }, ` ± ${spread}`);
  const shown = html("span", {}, number, margin, column.unit && html("span", { class: "unit" }, ` ${column.unit}`));
  return html("div", { class: "value" }, html("span", { class: "name" }, column.name, mark), shown, below);
}

function objectiveLine(column, point) {
  const index = objectives.indexOf(column);
  const [best, worst] = (data.scale[index] ?? []).map((end) => rounded(column, end, digitsOf(column) - 1));
  const gap = hasFront && rows[point]?.gap.find(([name, size]) => name === column.name && size > 0);
  const mark = gap && badge(`misses by ${brief(gap[1], 3)}`, "broken");
  return valueLine(
    column,
    point,
    mark,
    best !== worst && gauge((design) => scaled(design)[index], [`best ${best}`, `worst ${worst}`], point),
  );
}

function variableLine(column, point) {
  const bound = rows[point]?.bounds?.find(([name]) => name === column.name);
  const { range, log, values } = column;
  const onEnd = range?.some((end) => rounded(column, end) === rounded(column, values[point]));
  const place = bound && badge(`${onEnd ? "on" : "near"} its ${bound[1]} bound`, "tight");
  const mark = column.fixed ? badge("fixed") : place;
  return valueLine(
    column,
    point,
    mark,
    range &&
      gauge(
        (design) => fraction(values[design] ?? NaN, range, log),
        range.map((end) => brief(end)),
        point,
      ),
  );
}

function constraintLine(column, point) {
  const active = rows[point]?.active?.includes(column.name) && badge("active", "tight");
  const worst = new Map(rows[point]?.worst).get(column.name);
  const broken = breaks(column, column.values[point]) || breaks(column, worst);
  const mark = broken ? badge("broken", "broken") : active;
  const predicted = rows[point]?.estimated.includes(column.name) ? " (predicted)" : "";
  const within = worst === undefined ? "" : `; at worst ${amount(column, worst)} within the tolerances${predicted}`;
  return valueLine(column, point, mark, html("span", { class: "hint" }, `must be ${column.rule}${within}`));
}

function valueGroup(group, line, point) {
  const known = inGroup(group).filter((column) => isKnown(column, point) && !(group === "outputs" && column.case));
  return known.length > 0 && [html("h3", {}, group), ...known.map((column) => line(column, point))];
}

function standing(point) {
  const row = rows[point];
  if (points.kinds[point] === "failed") return ["failed: ", points.reasons[point] || "no reason was given"];
  if (!row) return [kindOf(point).words, points.reasons[point] && ` (${points.reasons[point]})`, "; not in the table"];
  if (row.region === null) return ["breaks a constraint"];
  return [
    `${row.inside ? "in" : "outside"} region `,
    html("b", {}, regions[row.region].name),
    row.knee && badge("knee"),
  ];
}

// How each objective differs from the baseline's: in percent, unless a value is not above zero.
function againstBaseline(point) {
  if (data.baseline === null || point === data.baseline || ![point, data.baseline].every(isPlaced)) return false;
  const change = (column) => {
    const [own, base] = [column.values[point], column.values[data.baseline]];
    if (own === base) return `the same ${column.name}`;
    const size = Math.abs(own - base);
    if (own > 0 && own < base / 20) return `1/${brief(base / own, 2)} of the ${column.name}`;
    const words =
      base > 0 && own > 0 ? `${brief((100 * size) / base, 2)} %` : `${brief(size, 3)} ${column.unit}`.trim();
    return `${words} ${own > base ? "more" : "less"} ${column.name}`;
  };
  return html("p", { class: "hint" }, `Against the baseline: ${objectives.map(change).join(", ")}.`);
}

// Two columns with a tab between them, which a spreadsheet takes as cells; text that it would run is guarded.
function valuesAsText(point) {
  const cell = (value) => (typeof value === "string" ? value.replace(/\s+/g, " ").replace(/^ ?[=+\-@]/, "'$&") : value);
  return columns.map((column) => `${cell(labelOf(column))}\t${cell(column.values[point] ?? "")}\n`).join("");
}

function showDesign(point) {
  const [number, exchange] = [points.numbers[point], rows[point]?.exchange];
  put(
    "design",
    html(
      "div",
      { class: "heading" },
      html("h2", {}, nameOf(point)),
      copyButton("Copy values", () => valuesAsText(point)),
    ),
    html("p", {}, key(colourOf(point)), standing(point), originBadge(point), caveatBadges(point)),
    againstBaseline(point),
    valueGroup("objectives", objectiveLine, point),
    exchange && [html("h3", {}, "A step along the front"), html("p", { class: "rates" }, `${exchange}.`)],
    valueGroup("variables", variableLine, point),
    valueGroup("constraints", constraintLine, point),
    valueGroup("outputs", valueLine, point),
    point >= points.detailed && [
      html("h3", {}, "Its other values"),
      commandBlock(data.commands.show, `--evaluation ${number}`),
    ],
    hasFront &&
      canSearchOn &&
      !overTime &&
      isPlaced(point) &&
      !data.manual && [html("h3", {}, "Search around it"), searchBlock(`--around ${number}`)],
  ).hidden = false;
}
