"""The contract check, for plugin authors to call from their own tests.

Each function evaluates a few designs spread over the variables' ranges, and raises AssertionError unless:

- the declarations would make a valid design file;
- some design gives every objective and constraint as a finite number;
- a design gives the same outputs when it comes again, in another order (`noisy=True` waives this);
- a vectorized problem gives the same outputs for one design as for many;
- nothing is written beside the design file, where parallel evaluations would overwrite each other;
- for `check_plugin` and `check_design`, all this also holds in a worker process.
"""

from __future__ import annotations

import os
import tempfile
from array import array
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ccea_design.config.document import Document
from ccea_design.errors import InputError, SimulatorError, listed
from ccea_design.evaluation.inputs import slots
from ccea_design.evaluation.judge import judge
from ccea_design.executors.local import LocalWorkers
from ccea_design.problem import Output, Problem
from ccea_design.registry import Registry
from ccea_design.run.solve.work_folders import work_name
from ccea_design.simulators.base import Job, Reply, cleared
from ccea_design.simulators.project import Project, job_for, open_project
from ccea_design.states import DesignSource, Status
from ccea_design.store.records import Design, Facts, Simulation, Slot, Stage, to_rows

__all__ = ["check_design", "check_plugin", "check_problem"]


def check_problem(problem: Problem, *, designs: int = 8, noisy: bool = False) -> None:
    """Check a problem that declares its own variables and objectives."""
    with _failing(), tempfile.TemporaryDirectory() as here:
        _check(open_project(Document({}, "the problem", Path(here)), problem), designs, noisy)


def check_plugin(
    plugin: str | os.PathLike[str],
    *,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    designs: int = 8,
    noisy: bool = False,
) -> list[str]:
    """Check each problem of a plugin, and return their names. They must declare their variables and objectives.

    `plugin` is a `.py` file, or the name of an entry point. `options` has factories' options, by problem.
    """
    loose = Path(plugin).absolute() if os.fspath(plugin).endswith(".py") else None
    with _failing(), tempfile.TemporaryDirectory() as empty:
        names = _offered(os.fspath(plugin), loose)
        if unknown := [name for name in options or {} if name not in names]:
            raise InputError(f"options names {listed(unknown)}, but {plugin} offers {listed(names)}.")
        for name in names:
            entry = {"name": name, "options": (options or {}).get(name, {}), **({"plugin": loose} if loose else {})}
            document = Document({"problem": entry}, name, loose.parent if loose else Path(empty))
            _check(open_project(document), designs, noisy)
    return names


def check_design(file: str | os.PathLike[str], *, designs: int = 8, noisy: bool = False) -> None:
    """Check the simulator of a design file, a plugin or a command, with that file's variables. No run is written."""
    with _failing():
        _check(open_project(Document.read(Path(file))), designs, noisy)


@contextmanager
def _failing() -> Iterator[None]:
    try:
        yield
    except (InputError, SimulatorError) as error:
        raise AssertionError(str(error)) from error


def _offered(name: str, loose: Path | None) -> list[str]:
    registry = Registry()
    if loose:
        plugins = [registry.add_file(loose)]
    else:
        registry.add_installed(name)
        if not (plugins := registry.installed):
            raise InputError(*registry.broken or [f'{name} is not installed as an entry point of "ccea_design".'])
    if not (names := [problem for plugin in plugins for problem in plugin.problems]):
        raise InputError(f"{name} offers no problem. It needs a function ccea_problems, marked @hookimpl.")
    return names


def _check(project: Project, designs: int, noisy: bool) -> None:
    spec, source = project.spec, project.source
    rows = to_rows(spec.decode(spec.space.latin_hypercube(np.random.default_rng(0), designs)))
    drawn = [
        Design(number, DesignSource.SEARCH, tuple(spec.variables), row, Stage.FINISHED)
        for number, row in enumerate(rows, 1)
    ]
    wanted = [(design, slot) for design in drawn for slot in slots(spec)]
    singles = [job_for(project, [(design, slot)], work_name(design.number, slot)) for design, slot in wanted]
    before = _files(spec.folder)
    with tempfile.TemporaryDirectory() as scratch, _runner(project, Path(scratch)) as run:
        first = _answered(project, wanted, [run(job)[0] for job in singles])
        others = {} if noisy else {"when it comes again": [run(job)[0] for job in singles[::-1]][::-1]}
        if source.vectorized and not noisy and all(reply.status == Status.OK for reply in first):
            others["among other designs in one call"] = run(job_for(project, wanted, singles[0].folder))
    for when, replies in others.items():
        for job, one, other in zip(singles, first, replies):
            if wrong := [name for name in spec.needed if not _same(one.outputs.get(name), other.outputs.get(name))]:
                raise SimulatorError(
                    f"{project.document.name}: the design {job.design} gives {wrong[0]} = {one.outputs.get(wrong[0])}, "
                    f"but {other.outputs.get(wrong[0])} {when}. {other.message or one.message}".strip()
                )
    if written := [file.name for file, stamp in _files(spec.folder).items() if before.get(file) != stamp]:
        raise SimulatorError(
            f"{project.document.name}: the simulator wrote {listed(written)} outside its work folder, where parallel "
            "evaluations would mix. Write to ccea_design.current().folder."
        )


@contextmanager
def _runner(project: Project, scratch: Path) -> Iterator[Callable[[Job], list[Reply]]]:
    source, work = project.source, scratch / "work"
    if not source.recipe:
        yield lambda job: source.inline(job, cleared(work / job.folder))
        return
    with closing(LocalWorkers(source.recipe, 1, work, scratch / "simulator.log")) as processes:
        yield lambda job: processes.run(job, project.spec.run.timeout)


def _answered(project: Project, wanted: list[tuple[Design, Slot]], replies: list[Reply]) -> list[Reply]:
    simulations = [
        Simulation(design, reply.outputs, reply.status, reply.message, slot=slot)
        for (design, slot), reply in zip(wanted, replies)
    ]
    outcomes = judge(project.spec, Facts.of(simulations))
    if not outcomes.ok.any():
        raise SimulatorError(
            f"{project.document.name}: none of {len(outcomes.ok)} designs succeeded. "
            f"For {wanted[0][0].variables}: {outcomes.history[0].message}"
        )
    return replies


def _same(one: Output | None, other: Output | None) -> bool:
    """The tolerance allows for array code, which may add in another order than scalar code."""
    if isinstance(one, float | array) and isinstance(other, float | array) and np.shape(one) == np.shape(other):
        return bool(np.allclose(one, other, rtol=1e-9, atol=1e-12, equal_nan=True))
    return one == other


def _files(folder: Path) -> dict[Path, int]:
    """Those directly in the folder. A hidden file is more likely a test runner's than the simulator's."""
    return {file: file.stat().st_mtime_ns for file in folder.iterdir() if file.is_file() and file.name[0] != "."}
