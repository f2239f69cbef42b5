"""A result, one evaluation, or the failures, as the terminal shows them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from rich.console import Console

from ccea_design.cli import terminal
from ccea_design.cli.designs import print_designs
from ccea_design.cli.scatter import print_scatter
from ccea_design.config.regions import in_words
from ccea_design.config.spec import Spec
from ccea_design.errors import counted, listed, log
from ccea_design.evaluation.outcomes import State
from ccea_design.report.arrays import arrays_of
from ccea_design.report.columns import unknown_columns
from ccea_design.report.exchange import exchange_sentence
from ccea_design.report.failures import by_reason
from ccea_design.report.rounding import Limits, limits_of, rounded
from ccea_design.report.summary import BROKE_A_CHECK, Summary
from ccea_design.results import GROUPS, Evaluation, Insight, Row, brief, flat
from ccea_design.run.solve.work_folders import WorkFolders, naming
from ccea_design.states import DesignSource, Status

# What follows a result on the screen: how the run ended, its files, up to four commands to go on with, and the prompt.
_CLOSING_LINES = 9
# The short form has at least so many rows, however low the terminal is.
_FEWEST_ROWS = 3
_DIGITS = 5
_ORIGINS: dict[str, str] = {
    DesignSource.BASELINE: "the baseline",
    DesignSource.USER: "your own design",
    DesignSource.TOLD: "told",
    DesignSource.IMPORTED: "imported",
}


def print_result(console: Console, summary: Summary, rows: list[Row]) -> None:
    """`rows` are those of the result's table that are wanted, in the order wanted.

    If the whole table is wanted and would scroll off the screen, a short form of it comes last.
    """
    if summary.result.title:
        terminal.prose(console, summary.result.title, "bold")
    print_scatter(console, summary, rows)  # first, so that the table is what stays on a short screen
    _print_tables(console, summary, rows)
    for mistake in unknown_columns(summary):
        log.warning(mistake)
    if rows and rows is summary.result.front and not _fits(console, lambda: _print_tables(console, summary, rows)):
        roles = _roles(summary)
        while len(roles) > _FEWEST_ROWS and not _fits(console, lambda: _print_in_short(console, summary, roles)):
            roles.pop()
        _print_in_short(console, summary, roles)


def _fits(console: Console, show: Callable[[], None]) -> bool:
    """Whether all that `show` prints after its first, empty line stays on the screen. A file has no screen."""
    if not console.is_terminal:
        return True
    with console.capture() as captured:
        show()
    return captured.get().count("\n") - 1 + _CLOSING_LINES <= console.height


def _print_tables(console: Console, summary: Summary, rows: list[Row]) -> None:
    spec, result = summary.spec, summary.result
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
        terminal.say(console)
        left_out += print_designs(console, summary, _with_baseline(summary, own))
        _print_knee(console, summary, own)
    if result.least_violating:
        terminal.say(console)
        terminal.prose(console, "No feasible design was found. These violate the constraints least:", "bold red")
        terminal.say(console)
        left_out += print_designs(console, summary, _with_baseline(summary, result.least_violating))
    elif not result.front:
        terminal.prose(console, _why_no_table(summary))
    if left_out:
        where = "front.csv" if result.front else "result.json"
        terminal.prose(console, f"Also in {where}: {listed(dict.fromkeys(left_out), 8)}.", "dim")
    if summary.comparison:
        terminal.prose(console, summary.comparison, "bold")
    if result.notes:
        terminal.say(console)
    for note in result.notes:
        terminal.prose(console, note, "yellow")


def _why_no_table(summary: Summary) -> str:
    states = set(summary.outcomes.state.tolist())
    if State.INCOMPLETE in states:
        lacking = "the baseline's result" if summary.spec.awaits_baseline else "a design with a result in every case"
        return f"There is no table yet: it needs {lacking}."
    if State.OUTDATED in states and not summary.outcomes.measured.any():
        return "There is no table yet: it needs a design with every output."
    if states == {State.EXCLUDED}:
        return "There is no table yet: no stored evaluation fits the present design file."
    return "No feasible design has been found yet."


def _with_baseline(summary: Summary, rows: list[Row]) -> list[Row]:
    baseline = summary.result.baseline
    return rows if not baseline or any(row.evaluation == baseline.evaluation for row in rows) else [*rows, baseline]


def _print_knee(console: Console, summary: Summary, rows: list[Row]) -> None:
    """Says nothing unless just one of the rows is a knee."""
    numbers = {row.evaluation for row in rows}
    knees = [insight for insight in summary.result.insights if insight.knee and insight.evaluation in numbers]
    if len(knees) == 1:
        terminal.prose(console, " ".join([f"* Knee: evaluation {knees[0].evaluation}.", *_advice(summary, knees[0])]))


def _roles(summary: Summary) -> list[tuple[Row, str]]:
    """The rows that sum up the table, the most telling first, each with the reason why it is one of them."""
    result, knees = summary.result, {insight.evaluation for insight in summary.result.insights if insight.knee}
    found = []
    for region in result.regions:
        if own := [row for row in result.front if row.region == region.name]:
            row = next((row for row in own if row.evaluation in knees), own[len(own) // 2])
            role = "knee of" if row.evaluation in knees else "in" if row.inside else "outside"
            found.append((row, "knee" if role == "knee of" and len(result.regions) == 1 else f"{role} {region.name}"))
    if result.baseline:
        found.insert(1, (result.baseline, "baseline"))
    for name, objective in summary.spec.objectives.items():
        best = min(result.front, key=lambda row: objective.sign * float(row.objectives[name]))
        found.append((best, f"{'least' if objective.sign > 0 else 'most'} {name}"))
    first = {row.evaluation: role for row, role in reversed(found)}
    return [(row, role) for row, role in found if first[row.evaluation] == role]


def _print_in_short(console: Console, summary: Summary, roles: list[tuple[Row, str]]) -> None:
    result, rows = summary.result, [row for row, _ in roles]
    above = f"The whole table and {counted(len(result.notes), 'note')} are" if result.notes else "The whole table is"
    terminal.say(console)
    terminal.prose(console, f"In short, from {counted(len(result.front), 'design')}. {above} above.", "bold cyan")
    print_designs(console, summary, rows, [role for _, role in roles])
    _print_knee(console, summary, rows)
    if summary.comparison:
        terminal.prose(console, summary.comparison, "bold")


def _advice(summary: Summary, insight: Insight) -> list[str]:
    sentences = []
    if rate := exchange_sentence(summary.spec, summary.result, summary.front, insight.evaluation):
        sentences.append(f"There, {rate}.")
    if insight.active:
        sentences.append(f"Active constraints: {listed(insight.active, 6)}.")
    if insight.at_bound:
        sentences.append(
            f"On or next to a bound: {listed((f'{name} ({end})' for name, end in insight.at_bound.items()), 6)}."
        )
    return sentences


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def print_evaluation(console: Console, spec: Spec, evaluation: Evaluation, exact: bool = True) -> None:
    state = evaluation.status if evaluation.status != Status.OK else _verdict(spec, evaluation)
    seconds = (
        "" if evaluation.source in (DesignSource.IMPORTED, DesignSource.TOLD) else f"{brief(evaluation.seconds, 3)} s"
    )
    origin = ", ".join(filter(None, [_ORIGINS.get(evaluation.source), seconds]))
    terminal.say(console, f"Evaluation {evaluation.evaluation}: {state} ({origin})", "bold")
    outputs = {name: value for name, value in evaluation.outputs.items() if not isinstance(value, list)}
    outputs |= arrays_of(spec, evaluation)
    values: list[dict[str, Any]] = [flat(evaluation.variables), evaluation.objectives, evaluation.constraints, outputs]
    width = min(max((len(name) for cells in values for name in cells), default=0), 32)
    for group, cells in zip(GROUPS, values):
        if cells:
            terminal.say(console, f"  {group}", "dim")
        for name, value in cells.items():
            text = (
                "not in use"
                if value is None
                else f"{_value(value, exact, limits_of(spec, name))} {spec.units.get(name, '')}".rstrip()
            )
            rule = f"  (must be {spec.constraints[name].rule})" if group == "constraints" else ""
            terminal.say(console, f"    {name:{width}}  {text}{rule}")
    if evaluation.message:
        terminal.say(console, evaluation.message, "yellow")


def _verdict(spec: Spec, evaluation: Evaluation) -> str:
    """One that lacks a case or lies outside the bounds is not in the table, and yet may break no constraint."""
    values = [(evaluation.constraints.get(name), rule) for name, rule in spec.constraints.items()]
    broken = any(
        isinstance(value, int | float) and (value < rule.lower or value > rule.upper) for value, rule in values
    )
    return (
        "feasible"
        if evaluation.feasible
        else "not feasible"
        if broken or evaluation.message == BROKE_A_CHECK
        else "left out"
    )


def _value(value: Any, exact: bool, limits: Limits) -> str:
    if isinstance(value, float):
        return repr(value) if exact else rounded(value, limits, _DIGITS)
    if not isinstance(value, list):
        return brief(value)
    numbers = np.array(value, dtype=float)
    known = numbers[~np.isnan(numbers)].tolist()
    missing = f" ({len(value) - len(known):,} not a number)" if len(known) < len(value) else ""
    span = f", least {brief(min(known))}, largest {brief(max(known))}" if known else ""
    return f"{counted(len(value), 'value')}{missing}{span}"


def print_one(console: Console, summary: Summary, evaluation: Evaluation) -> None:
    print_evaluation(console, summary.spec, evaluation)
    for insight in summary.result.insights:
        if insight.evaluation == evaluation.evaluation:
            terminal.prose(console, " ".join(["It is in the table.", *_advice(summary, insight)]))
    if (run := summary.result.folder) and (
        folders := WorkFolders(run).of_evaluation(summary.outcomes, evaluation.evaluation)
    ):
        terminal.say(console, naming(folders))


def print_failures(console: Console, summary: Summary) -> None:
    groups = by_reason(summary.outcomes)
    if not groups:
        terminal.say(console, "No evaluation failed.")
    for group in groups:
        terminal.say(console, f"{counted(len(group.numbers), 'evaluation')}: {listed(group.numbers, 12)}", "bold")
        terminal.say(console, group.example)
        if (run := summary.result.folder) and (
            folders := WorkFolders(run).of_evaluation(summary.outcomes, group.numbers[0])
        ):
            terminal.say(console, naming(folders, "The first one's"))
        terminal.say(console)
