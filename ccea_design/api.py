"""Solving and loading runs, around the one loop: ask, evaluate, store, tell."""

from __future__ import annotations

import dataclasses
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from ccea_design.analysis.outcomes import Outcomes
from ccea_design.blas import ThreadpoolController
from ccea_design.config import options as flags
from ccea_design.config.document import Document
from ccea_design.config.options import Options
from ccea_design.config.spec import Spec
from ccea_design.errors import InputError, SimulatorError, log
from ccea_design.executors import selection
from ccea_design.executors.base import Executor
from ccea_design.importing.designs import read_start
from ccea_design.interrupts import Interrupts
from ccea_design.problem import Problem
from ccea_design.report import files
from ccea_design.report.summary import Ending, Summary, summarise
from ccea_design.results import Evaluation, Result
from ccea_design.run import resume, warm_start
from ccea_design.run.course import Course
from ccea_design.run.failures import explain_failure
from ccea_design.run.gate import Bench, Gate
from ccea_design.run.outcomes import outcomes_of
from ccea_design.run.progress import Progress, Tracker
from ccea_design.simulators import fingerprint
from ccea_design.simulators.project import Project, open_project
from ccea_design.simulators.streams import printing_to
from ccea_design.store import database
from ccea_design.store.records import Record, Records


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
    retry_failed: bool = False,
) -> Result:
    """Search, as `ccea-design solve` does with the flags of the same names.

    A dict stands for a design file in the working directory. `evaluate` is a simulator that runs in this process.
    With a dict or with `evaluate`, nothing is written unless `out` is given. An interrupt returns the result so far.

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
        retry_failed=retry_failed,
    )
    folder = None if out is None else Path(out)
    if isinstance(path_or_dict, Mapping):
        document = Document(path_or_dict, "design", Path.cwd())
    else:
        document = Document.read(Path(path_or_dict))
        folder = folder or (run_folder(Path(path_or_dict)) if evaluate is None else None)
    return search(open_project(document, evaluate), folder, options).result


def load(run: str | os.PathLike[str]) -> Result:
    """The result of a run, from its folder or its design file; also while it is being solved."""
    return inspect(Path(run)).result


def run_folder(path: Path) -> Path:
    """The run that a design file, a run folder or its store stands for."""
    if path.name == database.FILE:
        return path.parent
    return path if path.is_dir() or path.suffix == ".run" else path.with_suffix(".run")


def inspect(path: Path) -> Summary:
    if not path.exists() and not run_folder(path).exists():
        raise InputError(f"{path}: there is no such design file or run folder.")
    folder = run_folder(path)
    with database.reading(folder) as store:
        if not (snapshot := store.get("design")):
            raise InputError(f"{folder}: this run has not begun yet. Start it with `ccea-design solve`.")
        return _summary(Spec.restored(snapshot, folder), store, busy=lambda: database.is_busy(folder))


def edited_since_solve(path: Path) -> list[str]:
    """Given a design file, its name and those of the simulator's files, if they differ from the last solve's."""
    if not path.is_file() or path.name == database.FILE:
        return []
    with database.reading(run_folder(path)) as store:
        before: fingerprint.Fingerprint = store.get("simulator", {}) | store.get("design_file", {})
    now = fingerprint.of_files([path.parent / name for name in before if name.isprintable()], path.parent)
    return [name for name in now if now[name] != before.get(name, now[name])]


def search(
    project: Project, folder: Path | None, options: Options, show: Callable[[Progress], None] | None = None
) -> Summary:
    """One solve: continue the run in `folder`, write its files, and tell the plugins that watch."""
    with _call(project, folder, options, show) as call:
        spec, store = call.project.spec, call.store
        path = spec.folder / Path(project.document.name).name
        file = fingerprint.of_files([path] if path.is_file() else [], spec.folder)
        store.save(design=spec.snapshot(), design_file=file, budget=call.budget, stop="running", checked_only=False)
        try:
            with call.working():
                stop = call.run(stop_early=spec.search.stop == "converged" and options.more is None)
        except (InputError, SimulatorError):
            with suppress(SimulatorError):
                call.conclude("error")
            raise
        summary = dataclasses.replace(call.conclude(stop), idle=not call.evaluated)
        call.notify("ccea_finished", result=summary.result)
        return summary


def try_out(project: Project, folder: Path, options: Options) -> Evaluation | None:
    """A successful stored evaluation; or else the search's next one, which is stored. None if there is none to run."""
    with _call(project, folder, options, None) as call:
        earlier, spec, store = call.outcomes, call.project.spec, call.store
        has_table = earlier.ok.any() and not options.fresh and not store.get("checked_only", True)
        if not has_table:
            store.save(
                design=spec.snapshot(), design_file={}, budget=call.budget, stop="interrupted", checked_only=True
            )
        if (good := (earlier.ok & earlier.applies & earlier.charged).nonzero()[0]).size:
            return earlier.history[int(good[0])]
        call.budget = min(call.budget, int(earlier.charged.sum()) + 1)
        with call.working():
            if call.run(stop_early=False) == "interrupted":
                raise KeyboardInterrupt
        store.save()
        history = outcomes_of(spec, store.records()).history
        return history[-1] if history and history[-1].source != "imported" else None


@contextmanager
def _call(
    project: Project, folder: Path | None, options: Options, show: Callable[[Progress], None] | None
) -> Iterator[_Call]:
    project = dataclasses.replace(project, spec=options.applied_to(project.spec))
    with ExitStack() as stack:
        interrupts = Interrupts()
        stack.enter_context(interrupts.installed())
        store = stack.enter_context(database.writing(folder))
        scratch = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ccea-design-")))
        try:
            yield _Call(project, store, scratch, options, interrupts, show)
        except OSError as error:
            raise database.cannot_write(folder, error) from error


class _Call:
    """One call of `solve` or `check`, with its store open."""

    def __init__(
        self,
        project: Project,
        store: database.Store,
        folder: Path,
        options: Options,
        interrupts: Interrupts,
        show: Callable[[Progress], None] | None,
    ) -> None:
        self.store, self._folder, self._interrupts, self._show = store, folder, interrupts, show
        start = read_start(project.spec)
        records = resume.take_over(project, store, options, interrupts)
        records, start_orders = warm_start.seed(project.spec, start, store, records, folder / "work", options)
        self.outcomes = outcomes_of(project.spec, records)
        if options.around is not None:
            if not (centre := self.outcomes.history.find(options.around)):
                raise InputError(
                    f"--around: this run has no evaluation {options.around}. Take a number from its table."
                )
            project = dataclasses.replace(project, spec=flags.around(project.spec, centre))
            if not centre.feasible:
                log.warning(f"Evaluation {options.around} is not feasible: the search goes to the front nearest to it.")
        self.project = project
        self.budget = (
            project.spec.search.budget if options.more is None else int(self.outcomes.charged.sum() + options.more)
        )
        self._first_orders = resume.repeats(project.spec, records, self.outcomes, options.retry_failed) + start_orders
        self._edits = fingerprint.EditWatch(project.source.files, project.spec.folder, project.source.fingerprint)
        self._closing = ExitStack()
        self._settled = self.evaluated = False

    @contextmanager
    def working(self) -> Iterator[None]:
        with self._closing:
            yield

    @cached_property
    def _pool(self) -> Executor:
        pool = selection.open_executor(self.project, self._folder, self._interrupts)
        self._closing.callback(pool.close)
        return pool

    def run(self, stop_early: bool) -> str:
        """Search until something says stop, and return what did."""
        try:
            if self._first_orders:
                warm_start.reserve(self.store, self._first_orders)
                gate = self._gate()
                gate.enqueue(self._first_orders)
                gate.drain()
                self.outcomes = outcomes_of(self.project.spec, self.store.records())
            self.outcomes = resume.for_search(self.store, self.outcomes)
            stop = "interrupted" if self._interrupts.asked else self._loop(self._gate(), stop_early)
        except KeyboardInterrupt:
            return "interrupted"
        return "interrupted" if self._interrupts.asked else stop

    def _loop(self, gate: Gate, stop_early: bool) -> str:
        if gate.room > 0 and not self.project.spec.run.scheduler:
            _ = self._pool  # a worker loads the simulator while this process imports and thinks
        import scipy.linalg  # noqa: F401  (slow, so it comes late; the controller misses libraries that come later)

        threads = ThreadpoolController()

        @contextmanager
        def thinking() -> Iterator[None]:
            """One thread, so that the last digits, and with them the run, do not depend on the machine's load."""
            with threads.limit(limits=1, user_api="blas"), self._interrupts.breakable():
                yield

        first_number = resume.first_free_number(self.store, self._folder / "work")
        with thinking():
            course = Course(self.project.spec, self.store, gate, self.outcomes, first_number)
        overlap = 0 if self.project.source.vectorized else course.overlap
        stop = ""
        while not stop and not self._interrupts.asked:
            if course.numbers:
                if not (outcome := gate.finish(course.numbers[: max(1, len(course.numbers) - overlap)])):
                    return "budget"
                with thinking():
                    course.tell(*outcome)
            self._settled = course.converged
            with thinking():
                if course.exhausted:
                    stop = "exhausted"
                elif stop_early and course.converged:
                    stop = "converged"
                elif gate.room <= 0:
                    stop = "budget"
                elif not course.ask():
                    stop = "exhausted"
        return stop if not course.numbers or gate.finish(course.numbers) else "budget"

    def _gate(self) -> Gate:
        tracker = Tracker(self.project.spec, self.outcomes, self.budget, self._show) if self._show else None

        def seen(outcomes: Outcomes) -> None:
            self.evaluated = True
            self._edits.look(int(outcomes.numbers[0]))
            if tracker:
                tracker.add(outcomes)
            for evaluation in outcomes.history if self.project.registry.watches("ccea_evaluated") else ():
                self.notify("ccea_evaluated", evaluation=evaluation)

        bench = Bench(
            store=self.store,
            pool=lambda: self._pool,
            interrupts=self._interrupts,
            work=self.store.folder and self._folder / "work",
            seen=seen,
            tick=lambda running: tracker.tick(running, self._interrupts.asked) if tracker else None,
        )
        return Gate(self.project, bench, self.outcomes, self.budget)

    def notify(self, hook: str, **arguments: object) -> None:
        if self.project.registry.watches(hook):
            with (self._folder / selection.LOG).open("a", encoding="utf-8") as stream, printing_to(stream):
                self.project.registry.notify(hook, **arguments)

    def conclude(self, stop: str) -> Summary:
        """Write the run's files. Raises if the simulator never gave a usable answer."""
        self.store.save(stop=stop, settled=self._settled)
        summary = _summary(self.project.spec, self.store)
        outcomes, work = summary.outcomes, self._folder / "work"
        if stop not in ("error", "interrupted") and outcomes.applies.any() and not outcomes.ok.any():
            self.conclude("error")
            if resume.outdated(self.store, outcomes).any() and not self.evaluated:
                raise SimulatorError(
                    "No stored evaluation has every output that is needed now.\n"
                    "--retry-failed runs them again; --more N searches on without them. Undoing the edit restores them."
                )
            reason = explain_failure(outcomes.history[-1], work)
            raise SimulatorError(
                f"No evaluation succeeded.\n{reason}\n"
                "Mend the simulator and solve again, with --retry-failed if no file changed."
            )
        if self.store.folder:
            files.write_run(summary, self._folder)
            if stop != "error":
                resume.tidy_work(self.store, work, self.project.source.keep, outcomes, summary.front_numbers)
        return summary


def _summary(spec: Spec, store: database.Store, busy: Callable[[], bool] = lambda: True) -> Summary:
    stop = store.get("stop")
    if stop == "running" and not busy():
        stop = store.get("stop").replace("running", "interrupted")  # read again: the solve may just have ended
    ending = Ending(
        stop=stop,
        settled=store.get("settled", False),
        budget=store.get("budget"),
        folder=store.folder,
        checked_only=store.get("checked_only", False),
    )
    refused = [
        Record(0, "ok", "search", 0.0, "", 0.0, False, tuple(d), list(d.values()), {}) for d in store.get("refused", [])
    ]
    return summarise(spec, outcomes_of(spec, store.records()), outcomes_of(spec, Records.of(refused)), ending)
