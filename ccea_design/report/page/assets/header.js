// What was asked, how the run ended, and what went wrong in it.

const STOPS = {
  budget: "Budget spent",
  converged: "Converged",
  exhausted: "Every design tried",
  interrupted: "Interrupted",
  error: "Stopped by an error",
  time: "Time is up",
  waiting: "Waiting for results",
  stalled: "Stalled",
  running: "Still running",
};

function aimInWords() {
  const goal = (sign, verb) => {
    const names = objectives.filter((column) => column.sign === sign).map((column) => column.name);
    return names.length ? [`${verb} ${names.join(", ")}`] : [];
  };
  const goals = [...goal(1, "minimize"), ...goal(-1, "maximize")].join(" and ");
  const variables = counted(inGroup("variables").filter((column) => !column.fixed).length, "variable");
  const constraints = inGroup("constraints").length;
  const parts = [
    `M${goals.slice(1)}`,
    `over ${variables}`,
    constraints && `under ${counted(constraints, "constraint")}`,
    data.cases.length && `in ${counted(data.cases.length, "case")}`,
  ];
  return `${parts.filter(Boolean).join(", ")}.`;
}

function whyNoFront() {
  if (!(data.evaluations + data.imported)) return "Nothing has been evaluated.";
  if (points.kinds.includes("incomplete"))
    return "No design is known to be feasible: some have not been simulated in every case.";
  if (points.kinds.includes("outdated"))
    return "No design is known to be feasible: some lack an output that is needed now.";
  return data.feasible && data.checks
    ? "No design was found that is expected to stay feasible when it is checked."
    : "No feasible design was found.";
}

function drawHeader() {
  const fact = (value, label) => html("div", {}, html("dt", {}, label), html("dd", {}, value));
  const budget = data.spent > data.budget ? "" : ` of ${whole(data.budget)}`;
  put("aim", aimInWords());
  put("comparison", key(BASELINE.colour, BASELINE.key), data.comparison).hidden = !data.comparison;
  put(
    "facts",
    fact(whole(hasFront ? rows.length : 0), hasFront && rows.length === 1 ? "design" : "designs"),
    fact(whole(data.evaluations), "evaluations"),
    data.imported && fact(whole(data.imported), "imported"),
    data.coarse && fact(whole(data.coarse), "coarse"),
    fact(whole(data.feasible), "feasible"),
    data.failed && fact(whole(data.failed), "failed"),
    data.waiting && fact(whole(data.waiting), "pending"),
    fact(STOPS[data.stop] ?? data.stop, `${whole(data.spent)}${budget} spent`),
  );
  put(
    "notes",
    !hasFront && html("p", { class: "note grave" }, html("b", {}, whyNoFront())),
    data.notes.map((note) => html("p", { class: "note" }, note)),
  );
  put("footer", `ccea-design ${data.version} · ${data.method} search, seed ${data.seed}, batch ${data.batch}`);
}

function drawRegions() {
  const line = (region, index) =>
    html(
      "li",
      {},
      key(regionColour(index), region.reached ? "●" : "○"),
      html("b", {}, region.name),
      region.reached ? ` · ${counted(region.designs, "design")}` : badge("not reached", "broken"),
      ` · ${region.words}`,
    );
  put("regions", regions.map(line));
}

function drawFailures() {
  const group = ({ reason, example, count, numbers }) =>
    html(
      "details",
      {},
      html("summary", {}, html("b", {}, `${whole(count)} ×`), reason || "no reason was given"),
      html("p", { class: "hint" }, `Evaluations ${numbers.join(", ")}${count > numbers.length ? ", …" : ""}`),
      html("pre", {}, example),
    );
  const rest = data.failed - data.failures.reduce((sum, { count }) => sum + count, 0);
  put("failures", data.failing && html("p", { class: "finding" }, data.failing), data.failures.map(group));
  put("failures-hint", rest ? `${whole(rest)} more, with rarer reasons, are in evaluations.csv.` : "By reason.");
}

function drawPending() {
  const shown = inGroup("variables").filter((column) => !column.fixed);
  const line = ({ evaluation, values }) => {
    const own = new Map(values);
    return [String(evaluation), ...shown.map((column) => brief(own.get(column.name), 10))];
  };
  put("pending", plainTable([{ name: "evaluation" }, ...shown], data.pending.map(line)));
}
