// Convergence: how the search closed in on each region's designs.

// In percent. A logarithmic axis has no zero, so the curves end on this floor.
const SHORTFALL_FLOOR = 0.01;

function drawConvergence() {
  const { counts, curves } = data.convergence;
  const traces = curves.map((curve, index) => ({
    type: "scatter",
    mode: counts.length > 1 ? "lines" : "markers",
    x: counts,
    y: curve.map((value) => (value === null ? null : Math.max(100 * value, SHORTFALL_FLOOR))),
    line: { color: regionColour(index), width: 2, shape: "hv" },
    text: curve.map((value) => (100 * value > SHORTFALL_FLOOR ? brief(100 * value, 3) : `≤ ${SHORTFALL_FLOOR}`)),
    hovertemplate: "%{text} % after %{x:,}<extra></extra>",
  }));
  const tickvals = [SHORTFALL_FLOOR, 0.1, 1, 10, 100, 1e3, 1e4, 1e6];
  const ticktext = tickvals.map((value) => (value === SHORTFALL_FLOOR ? "≤ 0.01 %" : `${whole(value)} %`));
  const layout = {
    ...PLOT_LAYOUT,
    margin: { l: 60, r: 8, t: 12, b: 46 },
    xaxis: plotAxis("evaluations", { rangemode: "tozero", fixedrange: true }),
    yaxis: plotAxis("shortfall", { type: "log", tickvals, ticktext, fixedrange: true }),
  };
  Plotly.newPlot("convergence", traces, layout, PLOT_CONFIG);
}
