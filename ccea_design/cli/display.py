"""A result, one evaluation, or the failures, as the terminal shows them."""

from __future__ import annotations

from rich.console import Console

from ccea_design.cli import terminal
from ccea_design.cli.scatter import print_scatter
from ccea_design.cli.tables import TableColumn, print_table
from ccea_design.config.regions import in_words
from ccea_design.config.spec import Spec
from ccea_design.errors import counted, listed
from ccea_design.report.failures import by_reason
from ccea_design.report.insights import exchange_sentence
from ccea_design.report.summary import Summary
from ccea_design.results import GROUPS, Evaluation, Insight, Row, brief, values_of

_BLOCKS = 2


def print_result(console: Console, summary: Summary, rows: list[Row]) -> None:
    """`rows` are those of the result's table that are wanted, in the order wanted."""
    spec, result = summary.spec, summary.result
    if result.title:
        terminal.prose(console, result.title, "bold")
    print_scatter(console, summary, rows)  # first, so that the table is what stays on a short screen
    insights = {insight.evaluation: insight for insight in result.insights}
    left_out: list[str] = []
    for region, picks in zip(spec.regions, summary.picks):
        if not (own := [row for row in rows if row.region == region.name]):
            continue
        state = counted(len(own), "design") if own[0].inside else "not reached; the nearest designs, all outside it"
        if own[0].inside and len(own) < region.designs and len(picks.elsewhere):
            state += f", and {len(picks.elsewhere):,} more under other regions"
        terminal.say(console)
        terminal.prose(console, f"Region {region.name}: {state}", "bold cyan" if own[0].inside else "bold yellow")
        terminal.prose(console, f"{_capital(in_words(region, spec.objectives, spec.units))}.", "dim")
        knee = next((found for row in own if (found := insights[row.evaluation or 0]).knee), None)
        left_out += _print_rows(console, spec, own, knee.evaluation if knee else None)
        if knee:
            terminal.prose(console, f"* Knee: evaluation {knee.evaluation}. {' '.join(_advice(summary, knee))}".strip())
    if result.least_violating:
        terminal.say(console)
        terminal.prose(console, "No feasible design was found. These violate the constraints least:", "bold red")
        left_out += _print_rows(console, spec, result.least_violating, None)
    elif not result.front:
        terminal.prose(console, "There is no feasible design yet.")
    if left_out:
        where = "front.csv" if result.front else "result.json"
        terminal.prose(console, f"Also in {where}: {listed(dict.fromkeys(left_out), 8)}.", "dim")
    if result.notes:
        terminal.say(console)
    for note in result.notes:
        terminal.prose(console, note, "yellow")


def _print_rows(console: Console, spec: Spec, rows: list[Row], knee: int | None) -> list[str]:
    def column(name: str) -> TableColumn:
        return TableColumn(name, spec.units.get(name, ""), [cells.get(name) for cells in values])

    values = [values_of(row) for row in rows]
    gaps = [
        TableColumn(f"{name} gap", spec.units.get(name, ""), [row.gap.get(name, 0.0) for row in rows])
        for name in dict.fromkeys(name for row in rows for name in row.gap)
    ]
    constants = {name for name, formula in spec.calculator.formulas.items() if not formula.names}
    further = [name for row in rows for name in row.outputs if name not in constants]
    further.sort(key=lambda name: name in spec.calculator.formulas)
    names = [
        name
        for name in dict.fromkeys([*spec.objectives, *spec.free, *spec.constraints, *further])
        if any(name in v for v in values)
    ]
    columns = [column(name) for name in names]
    lead = sum(name in spec.objectives for name in names)
    labels = [f"{'*' if row.evaluation == knee and knee else ''}{row.evaluation or 'not run'}" for row in rows]
    terminal.say(console)
    essential = sum(name in spec.objectives or name in spec.free or name in spec.constraints for name in names)
    return print_table(
        console,
        TableColumn("evaluation", "", labels),
        [*columns[:lead], *gaps, *columns[lead:]],
        _BLOCKS,
        essential + len(gaps),
    )


def _advice(summary: Summary, insight: Insight) -> list[str]:
    sentences = []
    if rate := exchange_sentence(summary.spec, summary.result, insight):
        sentences.append(f"There, {rate}.")
    if insight.active:
        sentences.append(f"Active constraints: {listed(insight.active, 6)}.")
    if insight.at_bound:
        sentences.append(f"On a bound: {listed((f'{name} ({end})' for name, end in insight.at_bound.items()), 6)}.")
    return sentences


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def print_evaluation(console: Console, spec: Spec, evaluation: Evaluation, exact: bool = True) -> None:
    state = evaluation.status if evaluation.status != "ok" else "feasible" if evaluation.feasible else "not feasible"
    origin = "imported" if evaluation.source == "imported" else f"{brief(evaluation.seconds, 3)} s"
    terminal.say(console, f"Evaluation {evaluation.evaluation}: {state} ({origin})", "bold")
    width = min(max(map(len, values_of(evaluation)), default=0), 32)
    for group in GROUPS:
        if evaluation[group]:
            terminal.say(console, f"  {group}", "dim")
        for name, value in evaluation[group].items():
            text = repr(value) if exact and isinstance(value, float) else brief(value)
            rule = f"  (must be {spec.constraints[name].rule})" if group == "constraints" else ""
            terminal.say(console, f"    {name:{width}}  {text} {spec.units.get(name, '')}".rstrip() + rule)
    if evaluation.message:
        terminal.say(console, evaluation.message, "yellow")


def print_one(console: Console, summary: Summary, evaluation: Evaluation) -> None:
    print_evaluation(console, summary.spec, evaluation)
    for insight in summary.result.insights:
        if insight.evaluation == evaluation.evaluation:
            terminal.prose(console, " ".join(["It is in the table.", *_advice(summary, insight)]))
    if (run := summary.result.folder) and (folder := run / "work" / str(evaluation.evaluation)).exists():
        terminal.say(console, f"Its folder is {folder}")


def print_failures(console: Console, summary: Summary) -> None:
    groups = by_reason(summary.outcomes)
    if not groups:
        terminal.say(console, "No evaluation failed.")
    for group in groups:
        terminal.say(console, f"{counted(len(group.numbers), 'evaluation')}: {listed(group.numbers, 12)}", "bold")
        terminal.say(console, group.example)
        if (run := summary.result.folder) and (folder := run / "work" / str(group.numbers[0])).exists():
            terminal.say(console, f"The first one's folder is {folder}")
        terminal.say(console)
