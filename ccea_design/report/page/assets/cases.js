// The picked design's outputs in each case.

// How bad a value is for the objective or constraint `column`; only the order matters.
function badness(column, value) {
  if (column.sign) return column.sign * value;
  return Math.max((column.limits[0] ?? -Infinity) - value, value - (column.limits[1] ?? Infinity));
}

// The cells of one output, a case each. An objective or constraint counts at its worst case, which is marked.
function caseCells(name, point) {
  const whole = named(name);
  const parts = data.cases.map((one) => columns.find((c) => c.case?.[0] === one.name && c.case[1] === name));
  const values = parts.map((column) => column?.values[point]);
  const judged = whole?.sign || whole?.limits ? values.map((v) => (isNumber(v) ? badness(whole, v) : -Infinity)) : [];
  const worst = new Set(judged).size > 1 ? Math.max(...judged) : NaN;
  return values.map((value, index) => {
    const style = `${judged[index] === worst ? "worst" : ""} ${whole && breaks(whole, value) ? "broken" : ""}`;
    return html("td", { class: style, title: value ?? undefined }, rounded(parts[index] ?? {}, value, 5));
  });
}

function showCases(point) {
  const inputs = data.cases[0].inputs.map(([name]) => name);
  const outputs = [...new Set(columns.filter((column) => column.case).map((column) => column.case[1]))]
    .filter((name) => !inputs.includes(name))
    .slice(0, TABLE_COLUMNS);
  const cells = outputs.map((name) => caseCells(name, point));
  const headings = [
    { name: "case" },
    ...inputs.map((name) => ({ name, unit: "given" })),
    ...outputs.map((name) => ({ name, unit: named(name)?.unit })),
  ];
  const line = (one, index) => [
    one.name,
    ...one.inputs.map(([, value]) => brief(value, 10)),
    ...cells.map((own) => own[index]),
  ];
  put("cases-title", `${nameOf(point)} in each case`);
  put("cases", plainTable(headings, data.cases.map(line)));
}

const drawCases = () => watch(showCases);
