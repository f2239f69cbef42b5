// The picked design's array outputs as curves, beside the baseline's. The cases of one output share a chart.

function curveTraces(point, name, look) {
  const curves = data.curves.designs[point]?.filter((curve) => curve.name === name) ?? [];
  return curves.map(({ x, y, case: one }) => ({
    type: "scatter",
    mode: y.length > 30 ? "lines" : "lines+markers",
    x,
    y,
    marker: { size: 4 },
    line: { width: 1.6, color: caseColour(one), ...look },
    text: y.map((value, index) => `${value} at ${x[index]}`), // rounded already, with the limits in mind
    hovertemplate: "%{text}<extra></extra>",
  }));
}

const caseColour = (name) =>
  regionColour(
    Math.max(
      data.cases.findIndex((one) => one.name === name),
      0,
    ),
  );

function plotCurve(plot, { name, unit, limits }, point) {
  const look = data.cases.length ? { dash: "dot", width: 1.2 } : { dash: "dot", color: BASELINE.colour };
  const others = baselinePoints.filter((other) => other !== point);
  const traces = [...others.flatMap((other) => curveTraces(other, name, look)), ...curveTraces(point, name, {})];
  const across = data.curves.designs[point]?.find((curve) => curve.name === name)?.across ?? "index";
  const layout = {
    ...PLOT_LAYOUT,
    margin: { l: 50, r: 8, t: 8, b: 40 },
    shapes: limitLines({ limits }, "y"),
    xaxis: plotAxis(shortened(across, 30)),
    yaxis: columnAxis({ name, unit }, undefined, false, 28),
  };
  Plotly.react(plot, traces, layout, PLOT_CONFIG);
}

function drawCurves() {
  const { charts, designs, left_out: leftOut, thinned } = data.curves;
  const plots = charts.map(() => html("div", { class: "plot" }));
  const cases = new Set(Object.values(designs).flatMap((curves) => curves.map((curve) => curve.case)));
  put("curves", plots);
  put(
    "curves-legend",
    [...cases].map((name) => name && legendEntry({ colour: caseColour(name), key: "━", words: name })),
    data.baseline !== null && legendEntry({ ...BASELINE, key: "┈" }),
  );
  watch((point) => {
    put("curves-title", `The curves of ${nameOf(point).toLowerCase()}`);
    byId("curves").hidden = !designs[point];
    if (designs[point]) charts.forEach((chart, index) => plotCurve(plots[index], chart, point));
    put(
      "curves-hint",
      !designs[point] && "The page holds no curves for this design. ",
      designs[point] && charts.some(({ limits }) => limits) && "A red line is a limit. ",
      designs[point] && thinned && "Long arrays are thinned, and keep their peaks. ",
      leftOut && `${counted(leftOut, "more array")} did not fit. `,
      points.numbers[point] !== null && [
        `Every value, from ${data.commands.place}: `,
        html("code", { class: "command" }, `${data.commands.show} --evaluation ${points.numbers[point]} --json`),
      ],
    );
  });
}
