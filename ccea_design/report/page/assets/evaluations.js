// The table of all evaluations, a page at a time.

const PAGE_ROWS = 100;
const evaluationsState = { kind: "", page: 0, compare: (a, b) => points.numbers[a] - points.numbers[b] };

function outcomeOf(point) {
  if (!rows[point]) return kindOf(point).words;
  return hasFront ? "in the table" : KINDS.infeasible.words;
}

function outcomeCell(point) {
  const reason = points.reasons[point];
  const mark = key(colourOf(point), kindOf(point)?.key);
  return html("td", { class: "text", title: reason }, mark, outcomeOf(point), reason && `: ${reason}`);
}

function evaluationColumns() {
  const all = new Set(["objectives", "variables", "constraints", "outputs"].flatMap(inGroup));
  const telling = [...all].filter((column) => !column.fixed && column.values.some((value) => value !== null));
  const shown = telling.slice(0, TABLE_COLUMNS).map((column) => {
    const style = column.values.some((value) => typeof value === "string") ? "text" : "";
    return { ...column, style, format: cellFormat(column, everyPoint.length) };
  });
  return [shown, telling.length - shown.length];
}

function drawEvaluations() {
  const [shown, leftOut] = evaluationColumns();
  const stored = everyPoint.filter((point) => points.numbers[point] !== null);
  const outcomes = everyPoint.map(outcomeOf);
  const [body, place] = [html("tbody"), html("span", { class: "hint" })];
  const turn = (label, step) =>
    html("button", { type: "button", click: () => show({ page: evaluationsState.page + step }) }, label);
  const [back, on] = [turn("Previous", -1), turn("Next", 1)];
  const mark = () => {
    for (const line of body.children) line.classList.toggle("picked", Number(line.dataset.point) === picked);
  };

  function show(changes) {
    const { kind, page, compare } = Object.assign(evaluationsState, { page: 0 }, changes);
    const list = stored.filter((point) => !kind || outcomes[point] === kind).sort(compare);
    const part = list.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS);
    body.replaceChildren(...part.map((point) => tableRow(point, shown, outcomeCell(point))));
    place.textContent = `${whole(page * PAGE_ROWS + 1)} to ${whole(page * PAGE_ROWS + part.length)} of ${whole(list.length)}`;
    [back.disabled, on.disabled] = [page === 0, (page + 1) * PAGE_ROWS >= list.length];
    back.hidden = on.hidden = list.length <= PAGE_ROWS;
    byId("evaluations").parentNode.scrollTop = 0;
    mark();
  }

  const lead = [
    { name: "evaluation", values: points.numbers, style: "text" },
    { name: "outcome", values: outcomes, style: "text" },
  ];
  const headers = [...lead, ...shown].map((column) => sortingHeader(column, (compare) => show({ compare })));
  const kinds = [["", "every outcome"], ...[...new Set(stored.map(outcomeOf))].map((words) => [words, words])];
  put("evaluations", html("thead", {}, html("tr", {}, headers)), body);
  put(
    "evaluations-tools",
    menu("evaluations-kind", "Outcome", kinds, "", (kind) => show({ kind })),
    place,
    back,
    on,
  );
  put(
    "evaluations-hint",
    points.total > everyPoint.length &&
      `The page holds ${whole(everyPoint.length)} of the ${whole(points.total)} evaluations. `,
    points.detailed < everyPoint.length && "Some have only their objectives here. ",
    leftOut && `${counted(leftOut, "more column")} did not fit. `,
    "The file evaluations.csv has every evaluation, with all of its values but the arrays.",
  );
  show({});
  watch(mark);
}
