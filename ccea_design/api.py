"""The Python interface, and what the commands share with it: solving, loading, and asking and telling."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ccea_design.config.document import Document
from ccea_design.config.options import Options
from ccea_design.config.spec import Spec
from ccea_design.errors import InputError, SimulatorError, counted, log
from ccea_design.evaluation.outcomes import State
from ccea_design.interrupts import Interrupts
from ccea_design.problem import Problem
from ccea_design.report.summary import Summary
from ccea_design.results import Evaluation, Proposal, Result, Stop
from ccea_design.run import finish
from ccea_design.run.manual import by_hand
from ccea_design.run.manual.held_values import held_values
from ccea_design.run.run import OpenRun, opened
from ccea_design.run.solve.loop import Loop
from ccea_design.run.solve.phases import Phases
from ccea_design.run.solve.progress import Progress
from ccea_design.simulators import callables, fingerprint
from ccea_design.simulators.project import SIMULATORS, Project, open_project
from ccea_design.store import database
from ccea_design.store.connection import FILE
from ccea_design.store.locking import is_busy


def solve(
    path_or_dict: str | os.PathLike[str] | Mapping[str, Any],
    *,
    evaluate: Callable[[dict[str, Any]], Any] | Problem | None = None,
    out: str | os.PathLike[str] | None = None,
    budget: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    more: int | None = None,
    region: str | None = None,
    around: int | None = None,
    fresh: bool = False,
    reuse: bool = False,
    similar: bool = False,
    retry_failed: bool = False,
    time_limit: float | str | None = None,
    parallel: bool = False,
) -> Result:
    """Search, as `ccea-design solve` does with the flags of the same names.

    A dict stands for a design file in the working directory. `evaluate` is a simulator that runs in this process,
    or with `parallel` in worker processes. With a dict or with `evaluate`, nothing is written unless `out` is given.
    An interrupt returns the result so far.

    Raises `InputError` for a mistake in the input, and `SimulatorError` if the simulator or the run breaks.
    """
    options = Options(
        budget=budget,
        seed=seed,
        workers=workers,
        more=more,
        region=region,
        around=around,
        fresh=fresh,
        reuse=reuse,
        similar=similar,
        retry_failed=retry_failed,
        time_limit=time_limit,
    )
    document, folder = _document(path_or_dict, out, beside=evaluate is None)
    return search(open_project(document, evaluate, parallel), folder, options).result


def load(run: str | os.PathLike[str]) -> Result:
    """The result of a run, from its folder or its design file; also while it is being solved."""
    return inspect(Path(run)).result


class Run:
    """A search whose designs you make or simulate yourself: `ask` for some, and `tell` their results.

    `out` is as for `solve`. Each call is stored at once; the run's other files are written when it is closed.
    """

    def __init__(
        self, path_or_dict: str | os.PathLike[str] | Mapping[str, Any], out: str | os.PathLike[str] | None = None
    ) -> None:
        document, folder = _document(path_or_dict, out, beside=True)
        self._closing, self._changed = ExitStack(), False
        self._open: OpenRun | None = self._closing.enter_context(
            opened(_project_to_tell(document), folder, Options(), patience=by_hand.PATIENCE)
        )

    def __enter__(self) -> Run:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Write the run's files, and let other processes at it."""
        run, self._open = self._open, None
        with self._closing:
            if run and self._changed and run.store.folder:
                finish.write_files(run)

    def ask(self, count: int | None = None, fixed: Mapping[str, Any] | None = None) -> list[Proposal]:
        """New designs; by default `batch` of them. They are pending until they are told or cancelled.

        `fixed` holds variables at these values, for this round only.
        """
        held = held_values(self._run.spec, {} if fixed is None else fixed, "fixed")
        self._changed = True
        return by_hand.ask(self._run, count, held)

    def tell(
        self, evaluation: int | None, outputs: Mapping[str, Any] | None = None, *, failed: str | None = None
    ) -> None:
        """The outputs of an evaluation, or why it `failed`. A variable among them says what was really made.

        With None for the evaluation and every variable given, it is a measurement of your own.
        """
        self._changed = True
        by_hand.tell(self._run, [by_hand.measurement(self._run.spec, evaluation, outputs, failed)])

    def cancel(self, evaluation: int) -> None:
        """Give up a pending design. It costs nothing, and the search learns nothing from it."""
        self._changed = True
        by_hand.cancel(self._run, evaluation)

    @property
    def pending(self) -> list[Proposal]:
        return by_hand.pending(self._run.spec, self._run.store)

    @property
    def result(self) -> Result:
        """What is known so far."""
        run = self._run
        run.state = by_hand.described(run)
        run.store.save()
        run.place_limits()
        return finish.summary_of(run.outcomes, run.store).result

    @property
    def _run(self) -> OpenRun:
        if not self._open:
            raise InputError(
                "This run is closed. Open it again with ccea_design.Run, or read it with ccea_design.load."
            )
        return self._open


def _document(
    path_or_dict: str | os.PathLike[str] | Mapping[str, Any], out: str | os.PathLike[str] | None, beside: bool
) -> tuple[Document, Path | None]:
    """With the run's folder: `out`, or else, if it is to be `beside` a design file, the usual one."""
    folder = None if out is None else Path(out)
    if isinstance(path_or_dict, Mapping):
        return Document(path_or_dict, "design", Path.cwd()), folder
    return Document.read(Path(path_or_dict)), folder or (run_folder(Path(path_or_dict)) if beside else None)


def _project_to_tell(document: Document) -> Project:
    """Outputs that no formula gives are to be told, also if the design does not say `[manual]`."""
    try:
        return open_project(document)
    except InputError:
        if document.data.keys() & set(SIMULATORS) or document.name != "design":
            raise
    return open_project(Document({**document.data, "manual": {}}, document.name, document.folder))


def run_folder(path: Path) -> Path:
    """The run that a design file, a run folder or its store stands for."""
    if path.name == FILE:
        return path.parent
    return path if path.is_dir() or path.suffix == ".run" else path.with_suffix(".run")


@contextmanager
def stored(path: Path) -> Iterator[tuple[Spec, database.Store]]:
    """A run for reading, with its design file as it was at the last solve."""
    if not path.exists() and not run_folder(path).exists():
        raise InputError(f"{path}: there is no such design file or run folder.")
    with database.reading(folder := run_folder(path)) as store:
        if not (snapshot := store.state.design):
            raise InputError(f"{folder}: this run has not begun yet. Start it with `ccea-design solve`.")
        yield Spec.restored(snapshot, folder), store


def inspect(path: Path) -> Summary:
    with stored(path) as (spec, store):
        return finish.summary_of(finish.judged(spec, store), store, busy=lambda: is_busy(run_folder(path)))


def edited_since_solve(path: Path) -> list[str]:
    """Given a design file, its name and those of the simulator's files, if they differ from the last solve's."""
    if not path.is_file() or path.name == FILE:
        return []
    with database.reading(run_folder(path)) as store:
        before: fingerprint.Fingerprint = (store.state.simulator or {}) | store.state.design_file
    now = fingerprint.of_files([path.parent / name for name in before if name.isprintable()], path.parent)
    return [name for name in now if now[name] != before.get(name, now[name])]


def search(
    project: Project, folder: Path | None, options: Options, show: Callable[[Progress], None] | None = None
) -> Summary:
    """One solve: continue the run in `folder`, write its files, and tell the plugins that watch."""
    with _solving(project, folder, options, show) as (run, loop):
        run.state = replace(finish.described(run), stop=Stop.RUNNING, settled=None)
        run.store.save()
        stop_early = run.spec.search.stop == "converged" and options.more is None
        try:
            with loop:
                stop = Stop.WAITING if run.spec.manual is not None else Phases(run, loop).solve(stop_early)
        except (InputError, SimulatorError):
            with suppress(SimulatorError):
                finish.conclude(run, loop, Stop.ERROR)
            raise
        summary = replace(finish.conclude(run, loop, stop), idle=not loop.evaluated)
        loop.watchers.notify("ccea_finished", result=summary.result)
        return summary


def try_out(project: Project, folder: Path, options: Options) -> tuple[Evaluation, list[Path]] | None:
    """A successful stored evaluation, or else the search's next one, with its work folders; or None."""
    with _solving(project, folder, options, None) as (run, loop):

        def with_folders(number: int) -> tuple[Evaluation, list[Path]]:
            run.place_limits()
            evaluation = run.outcomes.history.find(number)
            assert evaluation
            return evaluation, run.work.of_evaluation(run.outcomes, number)

        earlier, budget, each = run.outcomes, run.budget, run.spec.simulations_each
        if not earlier.ok.any() or options.fresh or run.state.checked_only:
            run.state = replace(finish.described(run), design_file={}, checked_only=True, stop=Stop.INTERRUPTED)
            run.store.save()
        if (good := np.flatnonzero((earlier.state <= State.INFEASIBLE) & ~earlier.imported)).size:
            return with_folders(int(earlier.numbers[good[0]]))
        if (run.state.checkpoint or {}).get("coarse"):  # those that wait would use up the budget for this one design
            run.state = replace(run.state, checkpoint=None)
        run.budget = replace(budget, limit=min(budget.limit, budget.spent + each))
        with loop:
            stop = Phases(run, loop).solve(stop_early=False, verify=False)
        if stop == Stop.INTERRUPTED:
            raise KeyboardInterrupt
        if stop == Stop.WAITING:
            raise InputError(
                "The search waits for the baseline, which `ask` handed out. Tell its result, or cancel it."
            )
        run.store.save()
        if loop.last_evaluated is not None:
            return with_folders(loop.last_evaluated)
        own = np.flatnonzero(~run.outcomes.imported & run.outcomes.applies & ~run.outcomes.ok)
        if stop == Stop.BUDGET:
            shortage = (
                f"Nothing new was evaluated: a design costs {counted(each, 'simulation')}, and the budget of "
                f"{budget.limit:,} has {max(budget.limit - budget.spent, 0):,} left. Raise budget under [search]."
            )
            if not len(own):
                raise InputError(shortage)
            log.warning(shortage)
        return with_folders(int(run.outcomes.numbers[own[-1]])) if len(own) else None


def evaluate(
    project: Project, folder: Path, options: Options, given: Mapping[str, Any], like: int | None
) -> tuple[Summary, int]:
    """Simulate a design of the user's own, unless the run has it. Returns the run after that, and the design's row."""
    with _solving(project, folder, options, None) as (run, loop):
        values = by_hand.own_design(run, given, like)
        run.state = by_hand.described(run)
        with loop:
            requests = by_hand.requests_for_own(run, loop, values)
            run.budget = replace(run.budget, limit=run.budget.spent + len(requests))
            if loop.simulate(requests):
                raise KeyboardInterrupt
        run.store.save()
        row = run.index().best_row(values)
        assert row is not None
        return replace(finish.write_files(run), idle=not loop.evaluated), row


@contextmanager
def _solving(
    project: Project, folder: Path | None, options: Options, show: Callable[[Progress], None] | None
) -> Iterator[tuple[OpenRun, Loop]]:
    interrupts = Interrupts()
    with interrupts.installed(), opened(project, folder, options, interrupts) as run:
        try:
            yield run, Loop(run, interrupts, show)
        finally:
            if (function := project.source.function) and (
                own := callables.self_changing(function, project.source.fingerprint)
            ):
                with suppress(SimulatorError):
                    run.state = replace(run.state, simulator=(run.state.simulator or {}) | own)
                    run.store.save()
