"""What `check` and `problems` do."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import typer

from ccea_design import api
from ccea_design.cli import display, terminal
from ccea_design.cli.actions import ask_words, command_line
from ccea_design.cli.origins import print_origins
from ccea_design.config.document import Document
from ccea_design.config.options import Options
from ccea_design.config.regions import in_words
from ccea_design.errors import counted, listed, log, shown
from ccea_design.importing.cells import is_worded
from ccea_design.problem import Problem
from ccea_design.registry import Registry
from ccea_design.run import warm_start
from ccea_design.run.solve.work_folders import naming
from ccea_design.simulators.project import open_project
from ccea_design.simulators.streams import printing_to
from ccea_design.space.domains import Listed
from ccea_design.states import Status


def check(file: Path, out: Path | None, options: Options | None) -> None:
    """With no `options`, nothing is evaluated and nothing is written."""
    project = open_project(Document.read(file))
    spec, console = project.spec, terminal.out
    start = warm_start.read(project)
    terminal.say(console, f"{file}: no mistakes found in the file itself.", "bold green")
    goals = [
        f"{'minimize' if objective.sign > 0 else 'maximize'} {name}" for name, objective in spec.objectives.items()
    ]
    terminal.prose(console, f"Variables: {listed(spec.variables)}.")
    terminal.prose(console, f"Objectives: {listed(goals, 20)}.")
    if spec.constraints:
        terminal.prose(
            console, f"Constraints: {listed(f'{name} {rule.rule}' for name, rule in spec.constraints.items())}."
        )
    if spec.needed:
        terminal.prose(
            console,
            f"{'To be told' if spec.manual else 'The simulator must return'}: {listed(spec.manual or spec.needed)}.",
        )
    for region in spec.regions:
        words = in_words(region, spec.objectives, spec.units)
        terminal.prose(console, f"Region {region.name}, {counted(region.designs, 'design')}: {words}.")
    most = counted(spec.search.budget, "result" if spec.manual else "simulation")
    terminal.prose(console, f"Search: {spec.search.method}, up to {most}.")
    for name, domain in spec.free.items():
        if isinstance(domain, Listed) and not domain.ordered and len(domain.values) > 2 and not is_worded(domain):
            advice = "If they are sizes, call them values instead: the search then uses their order."
            terminal.prose(console, f"The choices of {name} are numbers. {advice}")
    if start.name:
        terminal.prose(console, f"Start: {start.in_words()}.")
    if spec.cases:
        terminal.prose(
            console, f"Cases: {listed(spec.cases)}. A design costs {counted(spec.simulations_each, 'simulation')}."
        )
    if spec.search.skip_cases:
        terminal.prose(console, "The search skips the cases that decide nothing. The table's rows get all of them.")
    if spec.coarse:
        values = listed(f"{name} = {shown(value)}" for name, value in spec.coarse.items())
        cost = spec.search.coarse_cost
        share = f"each counts {cost:g} against the budget" if cost else "solve measures what one costs"
        terminal.prose(console, f"Coarse simulations have {values}; {share}.")
    if spec.manual is not None:
        terminal.say(console, f"There is no simulator to try. Next: {command_line(*ask_words(file, out))}")
    if options is None or spec.manual is not None:
        for remark in start.remarks:
            log.warning(remark)
        return
    folder = out or api.run_folder(file)
    project = replace(project, source=replace(project.source, keep="all"))  # the work folder is looked at below
    terminal.say(console)
    if not (tried := api.try_out(project, folder, options)):
        terminal.prose(
            console, "Nothing was evaluated: no design was found that meets the constraints on the variables.", "red"
        )
        raise typer.Exit(terminal.INFEASIBLE)
    evaluation, work = tried
    display.print_evaluation(console, spec, evaluation, exact=False)
    if work:
        print_origins(project, work[0])
    if evaluation.status != Status.OK:
        if work:
            terminal.say(console, naming(work))
        terminal.prose(
            terminal.err, "The evaluation failed. If only some designs do, check again to try another.", "red"
        )
        raise typer.Exit(terminal.BROKE)
    terminal.say(
        terminal.err, f"\nIt is stored. Next: {command_line('solve', file, *(['--out', out] if out else []))}", "dim"
    )


def list_problems() -> None:
    registry = Registry()
    with open(os.devnull, "w", encoding="utf-8") as nowhere, printing_to(nowhere):
        registry.add_installed()
    for plugin in registry.installed:
        if plugin.problems:
            terminal.say(terminal.out, f"{plugin.name} ({plugin.release})", "bold")
        width = max(map(len, plugin.problems), default=0)
        for name, offered in plugin.problems.items():
            for index, line in enumerate(_description(offered)):
                terminal.say(
                    terminal.out, f"  {'' if index else name:{width}}  {line}".rstrip(), "dim" if index else ""
                )
    for message in registry.broken:
        log.warning(message)
    terminal.say(terminal.err, '\nTo use one, write in a design file:  [problem]  name = "..."', "dim")


def _description(offered: Problem | Callable[..., Problem]) -> list[str]:
    """A factory is not called, since it may be slow or need options: its docstring speaks for it."""
    if isinstance(offered, Problem):
        return [offered.description]
    parameters = inspect.signature(offered).parameters.values()
    options = [p.name if p.default is p.empty else f"{p.name} = {p.default!r}" for p in parameters]
    return [
        (inspect.getdoc(offered) or "").partition("\n")[0],
        *([f"options: {', '.join(options)}"] if options else []),
    ]
