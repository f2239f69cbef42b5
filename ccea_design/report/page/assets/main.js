// Shows the views that this run has something for, and picks the first knee.

async function start() {
  const drawable = everyPoint.some(isPlaced);
  const solid = drawable && objectives.length === 3 && hasWebGl();
  const views = [
    ["front", drawable, drawFront],
    ["solid", solid, drawSolid],
    ["pairs", drawable && objectives.length > 2 && !solid, drawPairs],
    ["table", rows.length, drawTable],
    ["pending", data.pending.length, drawPending],
    ["cases", data.cases.length && everyPoint.length, drawCases],
    ["curves", data.curves, drawCurves],
    ["drivers", data.models, drawDrivers],
    ["responses", data.models?.responses, drawResponses],
    ["parallel", rows.length > 1, drawParallel],
    ["explore", everyPoint.length > 1 && exploreColumns.length > 1, drawExplore],
    ["simplex", hasFront && !overTime, drawSimplex],
    ["convergence", hasFront && !overTime, drawConvergence],
    ["failures", data.failures.length, drawFailures],
    ["evaluations", data.evaluations + data.imported, drawEvaluations],
  ].filter(([, wanted]) => wanted);

  drawHeader();
  // Every card takes its place before any is drawn, since a drawing measures its card.
  byId("design").hidden = !everyPoint.length;
  for (const [name] of views) byId(`${name}-card`).hidden = false;
  watch(showDesign);
  if (everyPoint.length)
    pick(
      Math.max(
        rows.findIndex((row) => row.knee),
        0,
      ),
    );
  for (const [, , draw] of views) {
    draw();
    await new Promise((resume) => setTimeout(resume)); // lets the browser show each view as it is done
  }
  document.body.dataset.ready = "true";
}

start();
