"""What `ask`, `tell`, `show --pending` and `evaluate` do."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
import typer

from ccea_design import api
from ccea_design.cli import display, terminal
from ccea_design.cli.actions import ask_words, command_line, print_json
from ccea_design.cli.handover import writing
from ccea_design.cli.tables import TableColumn, print_table
from ccea_design.config.document import Document
from ccea_design.config.options import Options
from ccea_design.config.spec import Spec
from ccea_design.errors import InputError, counted, hint, listed, log, shown
from ccea_design.importing.measurements import (
    ALREADY_KNOWN,
    Measurement,
    output_names,
    read_measurements,
    read_settings,
)
from ccea_design.report import exports, files
from ccea_design.report.comparison import comparison
from ccea_design.results import Proposal, brief, flat, plain_data
from ccea_design.run import finish
from ccea_design.run.manual import by_hand
from ccea_design.run.manual.held_values import held_values
from ccea_design.run.run import opened
from ccea_design.simulators.project import open_project
from ccea_design.states import Status


def ask(
    file: Path,
    out: Path | None,
    options: Options,
    count: int | None,
    sheet: Path | None,
    as_json: bool,
    fix: list[str] | None = None,
) -> None:
    if sheet:
        exports.check_suffix(sheet)
        if sheet.exists():
            raise InputError(f"{sheet}: this file exists, and may hold results. Name another with --to.")
    project = open_project(Document.read(file))
    held = held_values(project.spec, read_settings(project.spec, fix or [], "--fix", "humidity=62"), "--fix")
    with opened(project, out or api.run_folder(file), options, patience=by_hand.PATIENCE) as run:
        proposals = by_hand.ask(run, count, held, partial(_write_sheet, sheet, run.spec) if sheet else None)
        outputs = (proposals and by_hand.rest_of(run, proposals[0].evaluation)) or output_names(run.spec)
    if as_json:
        print_json(proposals)
    else:
        _print_proposals(project.spec, proposals)
    elsewhere = ["--out", out] if out else []
    if sheet and sheet.suffix.lower() != ".json":
        terminal.say(terminal.err, f"\nFill in {sheet}, then: {command_line('tell', file, sheet, *elsewhere)}", "dim")
    elif proposals:
        values = [word for name in outputs[:20] for word in ("--set", f"{name}=VALUE")]
        words = ["tell", file, "--evaluation", proposals[0].evaluation, *values, *elsewhere]
        terminal.say(terminal.err, f"\nWith a result: {command_line(*words)}", "dim")


def _write_sheet(path: Path, spec: Spec, proposals: list[Proposal], known_cases: list[set[str]]) -> None:
    """A load case that the run has for every design gets no columns. One that it has for some is marked there."""
    known = [{name for name in output_names(spec) if spec.split_case(name)[0] in cases} for cases in known_cases]
    rows = [
        {"evaluation": proposal.evaluation, **flat(proposal.variables), **dict.fromkeys(own, ALREADY_KNOWN)}
        for proposal, own in zip(proposals, known)
    ]
    needless = set.intersection(*known) if known else set()
    names = ["evaluation", *spec.variables, *(name for name in output_names(spec) if name not in needless)]
    with writing(path):
        if path.suffix.lower() == ".json":
            files.write_text(path, [files.json_text(plain_data(proposals))])
        else:
            columns = {name: np.array([row.get(name) for row in rows], dtype=object) for name in names}
            exports.write_sheet(path, "designs", columns, spec.units)


def show_pending(run: Path, as_json: bool) -> None:
    with api.stored(run) as (spec, store):
        proposals = by_hand.pending(spec, store)
    if as_json:
        print_json(proposals)
    elif proposals:
        _print_proposals(spec, proposals)
    else:
        terminal.say(terminal.out, "No design is pending.")


def _print_proposals(spec: Spec, proposals: list[Proposal]) -> None:
    """Variables with every digit, since someone is to set them."""
    if not proposals:
        return
    rows = [flat(proposal.variables) for proposal in proposals]
    columns = [
        TableColumn(
            name, spec.units.get(name, ""), [shown(v) if isinstance(v := row[name], float) else v for row in rows]
        )
        for name in spec.free or spec.variables
    ]
    for name in [name for name in dict.fromkeys(spec.quantities) if not spec.is_exact(name)]:
        found = [proposal.predicted.get(name) for proposal in proposals]
        if any(found):
            cells = [(own and f"{brief(own['value'], 3)} +- {brief(own['std'], 2)}") or None for own in found]
            columns.append(TableColumn(name, "predicted", cells))
    key = TableColumn("evaluation", "", [str(proposal.evaluation) for proposal in proposals])
    print_table(terminal.out, key, columns, len(columns), len(columns))


def tell(
    file: Path,
    out: Path | None,
    sheet: Path | None,
    number: int | None,
    settings: list[str],
    failed: str | None,
    cancel: bool,
) -> None:
    ways = [bool(sheet), cancel, bool(settings) or failed is not None]
    if sum(ways) != 1 or (sheet and number is not None) or (number is None and (cancel or not (sheet or settings))):
        raise InputError(
            "Give a sheet of results; or --evaluation N with --set NAME=VALUE, with --failed REASON, or with --cancel."
        )
    project = open_project(Document.read(file))
    spec = project.spec
    given = read_measurements(sheet, spec) if sheet else [] if cancel else [_from_flags(spec, number, settings, failed)]
    with opened(project, out or api.run_folder(file), Options(), patience=by_hand.PATIENCE, any_simulator=True) as run:
        if cancel and number is not None:
            by_hand.cancel(run, number)
            news = [f"Cancelled evaluation {number}."]
        else:
            told = by_hand.tell(run, given)
            news = [
                f"Took {counted(len(told.taken), 'result')}: evaluation {listed(told.taken, 10)}."
                if told.taken
                else "No evaluation has a new result."
            ]
            news += [f"The run had {counted(told.known, 'result')} already."] if told.known else []
        summary = finish.write_files(run)
    if summary.result.front or summary.result.least_violating:
        display.print_result(terminal.out, summary, summary.result.front)
    if summary.pending:
        news.append(f"Still pending: {listed((proposal.evaluation for proposal in summary.pending), 10)}.")
    terminal.prose(terminal.err, "\n" + " ".join(news), "bold")
    terminal.say(terminal.err, f"Next: {command_line(*ask_words(file, out))}", "dim")


def _from_flags(spec: Spec, number: int | None, settings: list[str], failed: str | None) -> Measurement:
    values = read_settings(spec, settings)
    known = [*output_names(spec), *(spec.manual or ()), *spec.encoding.vectors, *spec.variables]
    for name in [name for name in values if name not in known] if spec.manual else ():
        raise InputError(
            f"--set: {shown(name)} is no output or variable ({listed(dict.fromkeys(known))}).{hint(name, known)}"
        )
    return by_hand.measurement(spec, number, values, failed)


def evaluate(
    file: Path, out: Path | None, options: Options, settings: list[str], like: int | None, as_json: bool
) -> None:
    project = open_project(Document.read(file))
    summary, row = api.evaluate(
        project, out or api.run_folder(file), options, read_settings(project.spec, settings), like
    )
    evaluation, table = summary.outcomes.history[row], summary.result.front
    if summary.idle:
        log.info("The run has this design already, so it was not simulated again.")
    if as_json:
        print_json(evaluation)
    else:
        display.print_evaluation(terminal.out, summary.spec, evaluation)
    if evaluation.status != Status.OK:
        raise typer.Exit(terminal.BROKE)
    holds = not (summary.spec.excess(summary.outcomes.y[row]) > 0).any()
    listed_there = "It is in the table. " if any(own.evaluation == evaluation.evaluation for own in table) else ""
    verdict = listed_there + comparison(summary.spec, evaluation, holds, table, "this design")
    if holds and summary.spec.tolerances and summary.expected is not None:
        broken = [
            name for name, by in zip(summary.spec.constraints, summary.spec.excess(summary.expected[row])) if by > 0
        ]
        verdict += f" Within its tolerances, it is predicted to break the limit on {listed(broken)}." if broken else ""
    terminal.prose(
        terminal.err if as_json else terminal.out, verdict or "There is no table yet to compare it with.", "bold"
    )
