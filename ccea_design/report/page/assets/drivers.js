// The importances: how much of each objective's and constraint's variation each variable takes part in.

const DRIVER_ROWS = 12;

// The variables' indices, those that matter most to any quantity first.
function rankedVariables() {
  const { variables, drivers } = data.models;
  const top = variables.map((_, index) => Math.max(...drivers.map(({ importance }) => importance[index] ?? 0)));
  return variables.map((_, index) => index).sort((a, b) => top[b] - top[a]);
}

function shareCell(share) {
  const bar = html("i", { style: `width:${Math.round(100 * share)}px` });
  const cell = html("span", {}, html("b", {}, `${Math.round(100 * share)} %`), bar);
  return html("td", { class: share < 0.005 ? "share faint" : "share" }, cell);
}

// Rounded down, so that no model reads as perfect, or as good enough, when it is not.
const fitOf = (fit) => `fit ${(Math.floor(100 * fit + 1e-9) / 100).toFixed(2)}`;
const sourceOf = ({ verdict, fit }) => (verdict === "formula" ? "from its formula" : `predicted, ${fitOf(fit)}`);

function withheldLines(drivers) {
  const notes = [...new Set(drivers.map(({ note }) => note).filter(Boolean))];
  const label = ({ name, fit }) => (fit === null ? name : `${name} (${fitOf(fit)})`);
  const names = (note) => drivers.filter((driver) => driver.note === note).map(label);
  const near = ({ name, nearby }) =>
    nearby &&
    html("li", {}, "Near the table, ", html("b", {}, name), ` is predicted to respond most to ${nearby.join(", ")}.`);
  return [
    notes.map((note) => html("li", {}, "None for ", html("b", {}, names(note).join(", ")), `. ${note}`)),
    drivers.map(near),
  ];
}

function drawDrivers() {
  const { variables, drivers, designs, left_out: leftOut } = data.models;
  const known = drivers.filter(({ importance }) => importance.length);
  const shown = rankedVariables().slice(0, DRIVER_ROWS);
  const headings = known.map((driver) => ({
    name: named(driver.name).decades ? `${driver.name}, by decades` : driver.name,
    unit: sourceOf(driver),
  }));
  const lines = shown.map((index) => [
    variables[index],
    ...known.map(({ importance }) => shareCell(importance[index])),
  ]);
  put(
    "drivers",
    known.length && plainTable([{ name: "variable" }, ...headings], lines),
    html("ul", { id: "withheld" }, withheldLines(drivers)),
  );
  put(
    "drivers-hint",
    known.length &&
      "The share of an output's variation, over the whole of the bounds, that a variable takes part in. " +
        "Variables that act together each count that part, so a column may add up to over 100 %. ",
    drivers.some(({ verdict, fit }) => verdict !== "formula" && fit !== null) &&
      `The models are fitted to ${counted(designs, "evaluation")}. A fit of 1 is perfect, and 0 useless. `,
    known.length &&
      variables.length > shown.length &&
      `${whole(variables.length - shown.length)} more variables matter less. `,
    leftOut && [
      `The other ${counted(leftOut, "output")}, from ${data.commands.place}: `,
      html("code", { class: "command" }, data.commands.explain),
    ],
  );
}
