"""What `solve` and `show` do."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import json
import os
import shlex
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

import typer

from ccea_design import api
from ccea_design.cli import display, terminal
from ccea_design.cli.progress import showing_progress
from ccea_design.config.document import Document
from ccea_design.config.options import Options, region_index
from ccea_design.config.regions import as_toml
from ccea_design.errors import InputError, counted, hint, listed, log, shown
from ccea_design.report.page.commands import closer_look
from ccea_design.report.summary import Summary
from ccea_design.results import Result, Row, plain_data, values_of
from ccea_design.simulators.project import open_project

_STOPS = {
    "budget": "the budget is spent",
    "converged": "converged, so more are unlikely to improve the table",
    "exhausted": "exhausted, since no untried design is left",
    "stalled": "no untried design was found that meets the constraints on the variables",
    "time": "the time limit is reached",
    "waiting": "waiting for results",
    "interrupted": "interrupted",
    "error": "an error",
}


def solve(file: Path, out: Path | None, options: Options, as_json: bool, quiet: bool) -> None:
    project = open_project(options.noted_in(Document.read(file)))
    inline = (project.spec.run.workers if options.workers is None else options.workers) == 0
    with contextlib.nullcontext() if quiet else showing_progress(live=not inline) as show_progress:
        summary = api.search(project, out or api.run_folder(file), options, show_progress)
    result = summary.result
    if as_json:
        print_json(result.to_dict())
    else:
        display.print_result(terminal.out, summary, result.front)
    if options.around is not None:
        terminal.say(
            terminal.err if as_json else terminal.out,
            f"\nTo keep this region, add to {file}:\n\n{as_toml(summary.spec.tables['regions'][0])}",
        )
    if not quiet:
        _print_closing(summary, file, out, options)
    if result.stop == "interrupted":
        raise typer.Exit(terminal.INTERRUPTED)
    if not result.front and result.stop != "waiting":
        raise typer.Exit(terminal.INFEASIBLE)


def print_json(data: object) -> None:
    """Pure ASCII, which no terminal's encoding can spoil."""
    print(json.dumps(plain_data(data), indent=1, allow_nan=False))


def command_line(*words: object) -> str:
    """A path that starts with a dash is written so that it is not taken for a flag."""
    texts = ["ccea-design", *(f".{os.sep}{w}" if isinstance(w, Path) and str(w)[0] == "-" else str(w) for w in words)]
    return subprocess.list2cmdline(texts) if sys.platform == "win32" else shlex.join(texts)


def ask_words(file: Path, out: Path | None) -> list[object]:
    """The command for the next sheet, under a name that is free: `ask` replaces no file."""
    names = (f"next{number if number > 1 else ''}.csv" for number in itertools.count(1))
    return ["ask", file, *_flags({"--out": out}), "--to", next(name for name in names if not os.path.lexists(name))]


def _status(summary: Summary) -> str:
    result = summary.result
    tally = counted(result.evaluations, "evaluation")
    tally += f" and {counted(result.imported, 'imported design')}" if result.imported else ""
    tally += f" ({result.failed:,} failed)" if result.failed else ""
    if result.coarse:
        tally += f" and {counted(result.coarse, 'coarse simulation')} (together {result.spent:,} of the budget)"
    elif not summary.spec.simulates_once:
        tally += f", from {counted(result.spent, 'simulation')}" if result.spent != result.evaluations else ""
    if summary.checked_only:
        return f"Checked, and not solved yet. The run holds {tally}."
    if result.stop == "waiting":
        return f"Waiting for results. The run holds {tally}, and {result.pending or 'none'} pending."
    if result.stop == "running":
        return f"Still running, after {tally}. The budget is {result.budget:,}."
    reason = _STOPS[result.stop]
    if result.stop == "budget" and (left := result.budget - result.spent) > 0:
        few = left < summary.spec.simulations_each
        reason = f"the budget is spent but for {left:,}, " + ("too little for a design" if few else "kept for checks")
    if summary.idle and result.stop != "interrupted":
        return f"Nothing new was evaluated. The run stands at {tally}: {reason}."
    return f"Stopped after {tally}: {reason}."


def _flags(values: Mapping[str, object]) -> list[object]:
    return [word for flag, value in values.items() if value is not None for word in (flag, value)]


def _print_closing(summary: Summary, file: Path, out: Path | None, options: Options) -> None:
    result, err = summary.result, terminal.err
    lasting = {"--out": out, "--seed": options.seed, "--workers": options.workers, "--scheduler": options.scheduler}
    again = ["solve", file, *_flags(lasting)]
    closer = closer_look(summary.spec)
    more = max(closer, round(result.spent / 4, -2) // 1)
    narrowed = _flags({"--around": options.around, "--region": options.region})
    steps = [("All regions again", [*again, "--more", 0])] if narrowed else []
    if result.stop == "waiting":
        steps.append(("Designs to try", ask_words(file, out)))
    elif result.stop in ("interrupted", "time"):
        left = None if options.more is None else max(result.budget - result.spent, 0)
        rest = [*_flags({"--budget": options.budget, "--more": left}), *["--retry-failed"] * options.retry_failed]
        steps.append(("Go on", [*again, *narrowed, *rest]))
    elif result.stop == "budget":
        steps.append(("Search on", [*again, *narrowed, "--more", int(more)]))
    if knees := [insight.evaluation for insight in result.insights if insight.knee]:
        steps.append(("One design", ["show", out or file, "--evaluation", knees[0]]))
        if result.stop not in ("exhausted", "waiting"):
            steps.append(("Zoom in", [*again, "--around", knees[0], "--more", closer]))
    if result.pending:
        steps.append(("Pending", ["show", out or file, "--pending"]))
    if result.failed:
        steps.append(("The failures", ["show", out or file, "--failed"]))
    terminal.say(err)
    terminal.prose(err, _status(summary), "bold")
    terminal.say(err, f"Files in {result.folder}{os.sep}: report.html, front.csv, evaluations.csv")
    for label, words in steps:
        terminal.say(err, f"{label}: {command_line(*words)}", "dim")


def warn_if_edited(run: Path) -> None:
    """A run shows its last solve, whatever has happened to the project since. No plugin is loaded to find out."""
    if changed := api.edited_since_solve(run):
        log.warning(f"This is the last solve's result. Edited since: {listed(changed)}. Solve again to update it.")


def show(run: Path, region: str | None, sort: str | None, number: int | None, failed: bool, as_json: bool) -> None:
    summary = api.inspect(run)
    warn_if_edited(run)
    result = summary.result
    if number is not None:
        if not (evaluation := result.history.find(number)):
            numbers = summary.outcomes.numbers
            if number in [proposal.evaluation for proposal in summary.pending]:
                raise InputError(f"--evaluation: {number} has not been told yet. --pending shows it.")
            span = f" Its evaluations run from {numbers[0]} to {numbers[-1]}." if len(numbers) else ""
            span += " Earlier ones were set aside." if len(numbers) and 0 < number < numbers[0] else ""
            raise InputError(f"--evaluation: this run has no evaluation {number}.{span}")
        print_json(evaluation) if as_json else display.print_one(terminal.out, summary, evaluation)
    elif failed and as_json:
        print_json([result.history[row] for row in summary.outcomes.failed.nonzero()[0].tolist()])
    elif failed:
        display.print_failures(terminal.out, summary)
    elif as_json:
        print_json(dataclasses.replace(result, front=_selected(result, region, sort)).to_dict())
    else:
        if summary.checked_only and result.evaluations:
            display.print_evaluation(terminal.out, summary.spec, result.history[-1], exact=False)
        else:
            display.print_result(terminal.out, summary, _selected(result, region, sort))
        terminal.prose(terminal.err, f"\n{_status(summary)}", "bold")


def _selected(result: Result, region: str | None, sort: str | None) -> list[Row]:
    rows = result.front
    if region is not None:
        region_index([entry.name for entry in result.regions], region)
        rows = [row for row in rows if row.region == region]
    if sort is None:
        return rows
    names = ["evaluation", *result.history.values()]
    name = sort if sort in names else sort.removeprefix("-")
    if name not in names:
        raise InputError(f"--sort: {shown(name)} is not a column ({listed(names)}).{hint(name, names)}")

    def key(row: Row) -> tuple[bool, object]:
        value = {**values_of(row), "evaluation": row.evaluation}.get(name)
        return (False, value) if isinstance(value, int | float) and value == value else (True, str(value))

    return sorted(rows, key=key, reverse=name != sort)
