// What the views that Plotly draws have in common.

const PLOT_CONFIG = {
  displayModeBar: false,
  showSendToCloud: false,
  showTips: false,
  typesetMath: false,
  responsive: true,
};
const PLOT_LAYOUT = {
  showlegend: false,
  font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK },
};

// Plotly reads some HTML in its titles.
const plotText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const plotAxis = (title, more = {}) => ({
  title: { text: plotText(title), standoff: 10 },
  type: "linear",
  gridcolor: "#edf0f3",
  linecolor: "#b8c0ca",
  showline: true,
  zeroline: false,
  automargin: true,
  exponentformat: "e",
  minexponent: 5,
  ...more,
});

// An axis for a column's values. Plotly takes the range of a logarithmic axis in decades.
function columnAxis(column, range, log = column.decades, letters = 50) {
  const scale = log ? { type: "log", exponentformat: "power", minexponent: 3 } : {};
  if (log && range && range[1] / range[0] > 100) scale.dtick = Math.ceil(Math.log10(range[1] / range[0]) / 8);
  return plotAxis(shortened(labelOf(column), letters), { range: log ? range?.map(Math.log10) : range, ...scale });
}

const BASELINE_MARKER = { symbol: "star", size: 15, color: BASELINE.colour, line: { color: "#fff", width: 1 } };

// The mark on the picked design is a shape, which moves without the points being drawn again.
// It is a path of four arcs, since on a logarithmic axis Plotly drops the negative half of a circle.
const RING = "M10,0C10,5.5 5.5,10 0,10C-5.5,10 -10,5.5 -10,0C-10,-5.5 -5.5,-10 0,-10C5.5,-10 10,-5.5 10,0Z";

function ringAt(x, y, more = {}) {
  const size = { xsizemode: "pixel", ysizemode: "pixel" };
  const visible = x !== undefined && y !== undefined;
  return {
    type: "path",
    path: RING,
    visible,
    xanchor: x ?? 1,
    yanchor: y ?? 1,
    ...size,
    line: { color: INK, width: 2 },
    ...more,
  };
}

function moveRing(plot, { visible, xanchor, yanchor, yref = "y" }) {
  const changes = Object.entries({ visible, xanchor, yanchor, yref });
  Plotly.relayout(plot, Object.fromEntries(changes.map(([name, value]) => [`shapes[0].${name}`, value])));
}

// The design under the pointer. Plotly's own choice favours small markers, and would pass over the table's.
function pointAt(plot, event) {
  if (!event.target.matches(".nsewdrag")) return undefined;
  const box = event.target.getBoundingClientRect();
  const upright = event.target.dataset.subplot.slice(1);
  const axes = [plot.layout.xaxis, plot.layout[upright.replace("y", "yaxis")]];
  const along = (value, { type, range }) => fraction(type === "log" ? Math.log10(value) : value, range);
  let [nearest, reach] = [undefined, 10];
  for (const { x, y, yaxis = "y", customdata = [] } of plot.data) {
    if (yaxis !== upright) continue;
    customdata.forEach((point, i) => {
      const across = box.left + box.width * along(x[i], axes[0]) - event.clientX;
      const down = box.bottom - box.height * along(y[i], axes[1]) - event.clientY;
      const distance = Math.hypot(across, down) - (rows[point] || point === data.baseline ? 6 : 0);
      if (distance < reach) [nearest, reach] = [point, distance];
    });
  }
  return nearest;
}

function linkPlot(plot) {
  plot.addEventListener("mouseleave", hideTooltip);
  plot.addEventListener("mousemove", (event) => {
    const point = pointAt(plot, event);
    if (point === undefined) hideTooltip();
    else showTooltip(point, event);
  });
  plot.addEventListener("click", (event) => {
    const point = pointAt(plot, event);
    if (point !== undefined) pick(point);
  });
}
