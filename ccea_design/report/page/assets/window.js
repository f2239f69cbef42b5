// A window dragged on the front, as the [[regions]] block that asks for it.

const WINDOW_SHAPE = {
  type: "rect",
  visible: false,
  fillcolor: "#f2b70522",
  line: { color: "#9a6200", width: 1.5, dash: "dash" },
};

// The ends, moved outwards to round numbers at about a hundredth of the width; by decades, of each end itself.
function roundedOutwards(ends, decades) {
  const [low, high] = extent(ends);
  const round = (end, outwards) => {
    const power = Math.floor(Math.log10(decades ? Math.min(end, high - low) : high - low)) - 1;
    return Number(`${outwards(end / 10 ** power)}e${power}`);
  };
  const outer = [round(low, Math.floor), round(high, Math.ceil)];
  return outer[0] < outer[1] ? outer : null;
}

const tomlKey = (name) => (/^[A-Za-z0-9_-]+$/.test(name) ? name : JSON.stringify(name));
const tomlNumber = (value) => (Math.abs(value) >= 1e15 ? value.toExponential() : String(value));

function regionBlock(limits) {
  const taken = [...regions.map((region) => region.name), ...data.commands.taken];
  let name = "window";
  for (let n = 2; taken.includes(name); n++) name = `window${n}`;
  const entries = limits.map(([column, ends]) => `${tomlKey(column.name)} = [${ends.map(tomlNumber).join(", ")}]`);
  return `[[regions]]\nname = "${name}"\nlimits = { ${entries.join(", ")} }\n`;
}

function showWindow(range) {
  const limits = ["x", "y"].map((axis) => {
    const column = objectives[frontState[axis]];
    return [column, roundedOutwards(range[axis], column.decades)];
  });
  if (limits.some(([, ends]) => !ends)) return;
  const within = (point) => limits.every(([{ values }, [low, high]]) => values[point] >= low && values[point] <= high);
  const held = hasFront ? ofKind("table", "front").filter(within).length : 0;
  const found = held ? counted(held, "design") : "no design";
  const then = canSearchOn ? "run the command below it" : "solve again";
  put(
    "window-words",
    `This window holds ${found} of the front as drawn. `,
    `To search it, paste this at the end of the design file, and ${then}.`,
  );
  put("window-command", canSearchOn && searchBlock());
  put("window-toml", regionBlock(limits));
  byId("window").hidden = false;
  byId("window").scrollIntoView({ block: "nearest" });
  // Plotly's own outline goes at the next click. This one stays, and has the rounded limits.
  const [[x0, x1], [y0, y1]] = limits.map(([, ends]) => ends);
  const shapes = [frontRing(), { ...WINDOW_SHAPE, visible: true, x0, x1, y0, y1 }];
  setTimeout(() => Plotly.update("front", { selectedpoints: null }, { selections: [], shapes }));
}

function watchWindow(plot) {
  const copy = copyButton("Copy", () => byId("window-toml").textContent);
  put("window-copy", copy);
  plot.on("plotly_selected", (event) => event?.range?.x && showWindow(event.range));
  byId("window-clear").addEventListener("click", () => {
    byId("window").hidden = true;
    Plotly.relayout(plot, { "shapes[1].visible": false });
  });
}
