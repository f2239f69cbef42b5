"""A design file together with the simulator that it names."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ccea_design.config.document import Document
from ccea_design.config.entries import CommandEntry, ProblemEntry, SimulatorEntry
from ccea_design.config.spec import Spec, build_spec
from ccea_design.config.validation import salvage
from ccea_design.errors import InputError, hint, listed, log, shown
from ccea_design.problem import Problem
from ccea_design.registry import Plugin, Registry
from ccea_design.simulators import callables, fingerprint, inputs
from ccea_design.simulators.base import Job, Recipe, Reply, Simulator
from ccea_design.simulators.command.checking import check_command
from ccea_design.simulators.fingerprint import Fingerprint
from ccea_design.simulators.paths import local_path
from ccea_design.simulators.python import FunctionSimulator, PickledRecipe, PluginRecipe, working_in
from ccea_design.simulators.streams import printing_to
from ccea_design.states import Status
from ccea_design.store.records import ONLY, Design, Slot, from_rows, to_rows

SIMULATORS = ("problem", "command", "manual")


def _no_simulator(job: Job, folder: Path) -> list[Reply]:
    return [Reply(Status.OK, {})] * len(job.numbers)


@dataclass(frozen=True, kw_only=True)
class Source:
    """A simulator: `inline` runs it in this process, `recipe` makes it in another, if that can be done.

    `files` must travel with it to a cluster. `extras` names the formulas that it is given beside the variables.
    `reread` is `Command.reread`, for a simulator that leaves its outputs in its work folder.
    `earlier_fingerprint` is how format 1 knew it. `function` is one that was given as `evaluate`.
    """

    inline: Simulator = _no_simulator
    recipe: Recipe | None = None
    vectorized: bool = True
    fingerprint: Fingerprint = field(default_factory=dict)
    earlier_fingerprint: Fingerprint | None = None
    function: Callable[..., Any] | None = None
    files: tuple[Path, ...] = ()
    extras: tuple[str, ...] = ()
    keep: str = "all"
    reread: Callable[[Path, Reply], Reply | None] | None = None


@dataclass(frozen=True)
class Project:
    document: Document
    spec: Spec
    source: Source
    registry: Registry


def job_for(project: Project, wanted: Sequence[tuple[Design, Slot]], folder: str) -> Job:
    """With the variables, the case's inputs, and the formulas that the simulator is given."""
    spec, extras, numbers = project.spec, project.source.extras, [design.number for design, _ in wanted]
    names = (*spec.variables, *(name for name, _ in wanted[0][1].inputs))
    if (
        project.source.vectorized
        and not extras
        and all(isinstance(design.values, np.ndarray) and slot is ONLY for design, slot in wanted)
    ):
        return Job(numbers, names, np.array([design.values for design, _ in wanted]), folder, spec.encoding.lengths)
    rows = [tuple((design.variables | slot.changes).values()) for design, slot in wanted]
    if extras:
        scope = spec.calculator(from_rows(names, rows), len(rows))
        rows = [row + more for row, more in zip(rows, to_rows({name: scope.column(name).T for name in extras}))]
    return Job(numbers, names + extras, rows, folder, spec.encoding.lengths)


def open_project(
    document: Document, evaluate: Callable[..., Any] | Problem | None = None, parallel: bool = False
) -> Project:
    """Load the plugins and check the whole file. `evaluate` takes the place of the file's own simulator.

    It runs in this process, unless it is to be `parallel`.
    """
    data, registry = document.data, Registry()
    problem, source = None, Source()
    entry = salvage(document, ("problem",), ProblemEntry, data.get("problem", {})) or ProblemEntry()
    with open(os.devnull, "w", encoding="utf-8") as nowhere, printing_to(nowhere):  # a worker logs the same prints
        registry.add_installed()
        if evaluate is None and "problem" in data and not document.faults:
            problem, source = _load_plugin(document, entry, registry)
    for message in registry.broken:
        log.warning(message)
    if len(named := [key for key in SIMULATORS if key in data]) > 1:
        document.fault((named[1],), f"[{named[0]}] and [{named[1]}] each name a simulator. Keep one of them.")
    elif "command" in data and evaluate is None:
        return _command_project(document, registry)
    if evaluate is not None:
        problem = evaluate if isinstance(evaluate, Problem) else Problem(evaluate)
        declared = _declared_parts(document, "problem", entry)
        source = Source(
            inline=FunctionSimulator(problem, document.folder),
            recipe=PickledRecipe.of(problem, document.folder) if parallel else None,
            vectorized=problem.vectorized,
            fingerprint=callables.fingerprint(problem.evaluate) | declared,
            earlier_fingerprint=callables.format_1_fingerprint(problem.evaluate) | declared,
            function=problem.evaluate,
        )
    simulated = problem is not None or bool(named)
    spec = build_spec(document, problem, simulated, complete=problem is not None or "problem" not in data)
    if problem is not None:
        inputs.check_declared(document, spec, problem)
        sent = inputs.sent_formulas(spec, problem)
        texts = fingerprint.of_settings("formulas", inputs.formula_texts(spec, sent))
        source = replace(source, extras=sent, fingerprint=source.fingerprint | texts)
    return Project(document, spec, source, registry)


def _command_project(document: Document, registry: Registry) -> Project:
    entry = salvage(document, ("command",), CommandEntry, document.data["command"])
    if entry is None and isinstance(table := document.data["command"], dict) and "run" not in table:
        entry = salvage(document, ("command",), CommandEntry, {**table, "run": [sys.executable]})  # for the other keys
    spec = None
    with contextlib.suppress(InputError):  # its mistakes stay in the document, and are raised with the command's
        spec = build_spec(document, None, simulated=True)
    checked = entry and check_command(document, entry, spec)
    declared = _declared_parts(document, "command", entry) if entry else {}
    document.raise_faults()
    assert spec and entry and checked
    source = Source(
        inline=checked.command,
        recipe=checked.command,
        vectorized=False,
        fingerprint=checked.fingerprint | declared,
        files=(*checked.files, *_depends(document, "command", entry)),
        extras=tuple(checked.command.formulas),
        keep=entry.keep,
        reread=checked.command.reread,
    )
    return Project(document, spec.rounded(checked.roundings), source, registry)


def _declared_parts(document: Document, section: str, entry: SimulatorEntry) -> fingerprint.Fingerprint:
    version = None if entry.version is None else str(entry.version)
    return fingerprint.of_files(_depends(document, section, entry), document.folder) | fingerprint.of_settings(
        section, {"version": version}
    )


def _depends(document: Document, section: str, entry: SimulatorEntry) -> list[Path]:
    return [path for name in entry.depends if (path := local_path(document, (section, "depends"), name))]


def _load_plugin(document: Document, entry: ProblemEntry, registry: Registry) -> tuple[Problem | None, Source]:
    here, key = document.folder, "plugin"
    try:
        with working_in(here):
            if entry.plugin is not None:
                if not (path := local_path(document, ("problem", key), entry.plugin)):
                    return None, Source()
                plugin = registry.add_file(path)
                key = "name"
                name = _chosen(plugin, entry.name)
            elif entry.name is None:
                raise InputError('give plugin = "file.py", or the name of an installed problem.')
            else:
                key, name = "name", entry.name
                plugin = registry.find(name)
            key = "options" if entry.options else "name"
            problem = plugin.build(name, entry.options)
    except InputError as error:
        document.fault(("problem", key), str(error))
        return None, Source()

    loose = entry.plugin is not None
    bundled = plugin.release.startswith(fingerprint.OURS)  # these change their own `version` if their results do
    settings = {
        "name": name,
        "options": entry.options,
        "release": None if bundled else plugin.release or None,
        "own version": problem.version,
    }
    code = fingerprint.of_files(plugin.files, here if loose or not plugin.files else plugin.files[0].parent)
    return problem, Source(
        inline=FunctionSimulator(problem, here),
        recipe=PluginRecipe(
            here,
            Path(fingerprint.label(path, here)) if loose and path else plugin.name,
            name,
            entry.options,
            plugin.release,
        ),
        vectorized=problem.vectorized,
        fingerprint=({} if bundled else code)
        | fingerprint.of_settings("problem", settings)
        | _declared_parts(document, "problem", entry),
        files=(*(plugin.files if loose else ()), *_depends(document, "problem", entry)),
    )


def _chosen(plugin: Plugin, name: str | None) -> str:
    offered = list(plugin.problems)
    if not offered:
        raise InputError(f"{plugin.name} offers no problem. It needs a function ccea_problems, marked @hookimpl.")
    if name is None and len(offered) > 1:
        raise InputError(f"{plugin.name} offers several problems ({listed(offered)}). Choose one with name.")
    if name is not None and name not in offered:
        raise InputError(f"{plugin.name} does not offer {shown(name)}, only {listed(offered)}.{hint(name, offered)}")
    return name or offered[0]
