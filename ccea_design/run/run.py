"""One stored search, open for writing: the only owner of its pending designs, its budget and its checkpoint."""

from __future__ import annotations

import dataclasses
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import count as counting
from pathlib import Path

import numpy as np

from ccea_design.blas import ThreadpoolController
from ccea_design.config import options as flags
from ccea_design.config.options import Options
from ccea_design.config.spec import Spec
from ccea_design.errors import InputError, counted, log
from ccea_design.evaluation import merging
from ccea_design.evaluation.judge import outcomes_of
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.importing.designs import read_start
from ccea_design.interrupts import Interrupts
from ccea_design.results import Stop
from ccea_design.run import baseline, planning, resume, warm_start
from ccea_design.run.checkpoint import Checkpoint
from ccea_design.run.index import Index
from ccea_design.run.planning import Order
from ccea_design.run.proposer import Observation, Proposer, Round, observations
from ccea_design.run.solve.work_folders import WorkFolders
from ccea_design.simulators.base import Reply
from ccea_design.simulators.project import Project
from ccea_design.store import database
from ccea_design.store.connection import cannot_write
from ccea_design.store.records import Design, Mark, Purpose, Simulation, Simulations, Stage, to_rows, variables_of


@contextmanager
def opened(
    project: Project,
    folder: Path | None,
    options: Options,
    interrupts: Interrupts | None = None,
    patience: float = 0.5,
    any_simulator: bool = False,
) -> Iterator[OpenRun]:
    """With no folder, nothing is kept. With `any_simulator`, a change of the simulator is left for a later call."""
    project = dataclasses.replace(project, spec=options.applied_to(project.spec))
    with ExitStack() as stack:
        store = stack.enter_context(database.writing(folder, patience))
        scratch = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ccea-design-")))
        try:
            yield OpenRun(project, store, scratch, options, interrupts or Interrupts(), any_simulator)
        except OSError as error:
            raise cannot_write(folder, error) from error


class OpenRun:
    """`pending` has the designs that are queued or asked, as the store does. `spent` counts simulations."""

    def __init__(
        self,
        project: Project,
        store: database.Store,
        folder: Path,
        options: Options,
        interrupts: Interrupts,
        any_simulator: bool,
    ) -> None:
        self.project, self.store, self.folder, self.work = project, store, folder, WorkFolders(folder)
        self.options = options
        start = read_start(self.spec)
        self._outcomes: Outcomes | None = None
        self._proposer: Proposer | None = None
        self._untold: dict[int, Observation] = {}
        # For a design with several simulations under way: how many are awaited, and its records so far.
        self._awaited: dict[int, int] = {}
        self._partial: dict[int, list[Simulation]] = {}
        self._load_pending()
        if not (any_simulator and len(store.records())):
            self._take_over(interrupts)
        self._take_in(warm_start.given_designs(self.spec, start, store, self.index(), options))
        if options.around is not None:
            self._zoom_in(options.around)
        self._earlier_spec = self._before_cases()
        self.spent = self.outcomes.spent
        self.budget = self.spec.search.budget if options.more is None else self.spent + int(options.more)

    @property
    def spec(self) -> Spec:
        return self.project.spec

    @property
    def outcomes(self) -> Outcomes:
        self._outcomes = self._outcomes or outcomes_of(self.spec, self.store.records())
        return self._outcomes

    def index(self) -> Index:
        return Index(self.spec, self.outcomes, self.pending.values())

    def place_limits(self) -> bool:
        """Work out the regions' limits from the baseline. False if they need it, and it has no result."""
        if spec := baseline.with_limits(self.spec, self.outcomes, self.store):
            self.project = dataclasses.replace(self.project, spec=spec)
        return spec is not None

    def free_numbers(self) -> Iterator[int]:
        """For designs that do not come from the search. Those that it had queued give way, and it starts anew."""
        self._withdraw([design for design in self._queued() if design.source == "search"])
        yield from counting(self._next_number())

    def store_given(self, designs: Sequence[Design], records: Sequence[Simulation] = (), **values: object) -> None:
        """Commit designs that were imported, told, handed out or cancelled, with their results."""
        self.store.save(records, designs, **values)
        self._outcomes = self._proposer = None
        self._load_pending()

    def first_orders(self) -> list[Order]:
        """What is simulated before the search goes on."""
        spec, records, queued = self.spec, self.store.records(), self._queued()
        first, later = (
            [d for d in queued if d.source == "baseline"],
            [d for d in queued if d.source in ("start", "user")],
        )
        again = planning.reruns(spec, records, self.outcomes, self.options.retry_failed, self._imports_to_simulate)
        again += planning.missing_cases(spec, records, self.outcomes, self._earlier_spec)
        for order in again:
            self._await(order.design.number, records, 1)
        return [*self.orders_for(first), *again, *self.orders_for(later)]

    def orders_for(self, designs: Sequence[Design]) -> list[Order]:
        """The simulations that pending designs still need."""
        if len(slots := merging.slots(self.spec)) == 1 and not self._begun:
            return [Order(design, slots[0]) for design in designs]
        found, records = [], self.store.records() if self._begun else Simulations.of([])
        for design in designs:
            self._awaited.pop(design.number, None)  # an earlier order may not have fitted the budget
            missing = merging.unfilled(self.spec, records.of_design(design.number))
            found += [Order(design, slot) for slot in missing] or [Order(design, slots[-1], paid=True)]
            self._await(design.number, records, max(len(missing), 1))
        return found

    def record(self, answered: Sequence[tuple[Order, Reply]]) -> Outcomes:
        """Commit simulations, and return the evaluations that they complete."""
        records, whole, timeout = [], [], self.spec.run.timeout or 0.0
        for order, reply in answered:
            number, own = order.design.number, order.slot.purpose == Purpose.DESIGN
            awaited = self._awaited.pop(number, 1) - 1 if own else 0
            design = order.design if awaited else Design(*order.design[:-1], Stage.FINISHED)
            record = Simulation(
                design, reply.outputs, reply.status, reply.message, reply.seconds, timeout, slot=order.slot
            )
            records.append(record)
            earlier = [old for old in self._partial.pop(number, ()) if old.slot != order.slot] if own else []
            if awaited:
                self._awaited[number], self._partial[number] = awaited, [*earlier, record]
            elif own:
                whole += [*earlier, record]
        renamed = [r.design for r in records if r.design.source == "start" and r.design.number not in self.pending]
        saved = self.store.save(records, renamed)
        self.spent += sum(not order.paid for order, _ in answered)
        same = len(whole) == len(records) and all(one is other for one, other in zip(whole, records))
        outcomes, self._outcomes = (
            outcomes_of(self.spec, Simulations.joined([saved if same else Simulations.of(whole)])),
            None,
        )
        for number in outcomes.numbers.tolist():
            self.pending.pop(number, None)
        if self._proposer:
            self._untold |= observations(outcomes, np.arange(len(outcomes.numbers)))
        return outcomes

    def excuse(self, numbers: Sequence[int]) -> None:
        """These failures cost nothing, and the designs that waited behind them are chosen anew by the next solve."""
        self.store.mark(numbers, Mark.EXCUSED)
        self._outcomes = self._proposer = None
        self._load_pending()
        self._withdraw(self._queued())

    @property
    def proposer(self) -> Proposer:
        """The search, as the checkpoint left it; or else begun anew from the stored evaluations."""
        if not self._proposer:
            self._proposer = self._restored()
        return self._proposer

    @property
    def settled(self) -> bool:
        return bool(self._proposer and self._proposer.converged)

    def queue(self) -> list[int]:
        """The designs that the search has yet to hear of, oldest first, without those that `ask` handed out."""
        return [n for n in self.proposer.untold if n in self._untold or self.pending[n].stage == Stage.QUEUED]

    def next_round(
        self, tell: Sequence[int], propose: bool, count: int | None, stop_early: bool
    ) -> Callable[[], Round]:
        """The search's work on these finished designs, which any thread may do. Give its round to `accept`."""
        proposer, first, threads = self.proposer, self._first_number, self._threads
        results = {number: self._untold.pop(number) for number in tell}

        def think() -> Round:
            # One thread, so that the last digits, and with them the run, do not depend on the machine's load.
            with threads.limit(limits=1, user_api="blas"):
                proposer.tell(results)
                if proposer.exhausted:
                    return Round(stop=Stop.EXHAUSTED)
                if stop_early and proposer.converged:
                    return Round(stop=Stop.CONVERGED)
                return proposer.propose(first, count) if propose else Round(stop=Stop.BUDGET)

        return think

    def accept(self, round: Round) -> None:
        """Commit a round's designs together with its checkpoint."""
        if round.refused:
            self.store.stage(refused=round.refused)
        if round.checkpoint:
            self.store.save((), round.designs, checkpoint=vars(round.checkpoint))
            self.pending |= {design.number: design for design in round.designs}
            self._first_number += len(round.designs)

    def hand_out(self, count: int) -> list[Design]:
        """Designs to be made by someone else: the queued ones first. Fewer only if there are no more untried ones."""
        self.place_limits()
        finished, stop = [number for number in self.queue() if number not in self.pending], None
        while len(queued := self._queued()) < count and not stop:
            self.accept(round := self.next_round(finished, True, count - len(queued), stop_early=False)())
            finished, stop = [], round.stop
        queued.sort(key=lambda design: design.source != "baseline")
        return [design._replace(stage=Stage.ASKED) for design in queued[:count]]

    @cached_property
    def _threads(self) -> ThreadpoolController:
        import scipy.linalg  # noqa: F401  (slow, so it comes late; the controller misses libraries that come later)

        return ThreadpoolController()

    def _restored(self) -> Proposer:
        spec, outcomes, stored = self.spec, self.outcomes, self.store.get("checkpoint")
        saved = Checkpoint(**stored) if stored and stored.keys() == Checkpoint.__dataclass_fields__.keys() else None
        unfinished = {*self.pending, *(design.number for design in self.store.designs(Stage.CANCELLED))}
        if not (saved and saved.holds(spec, outcomes, unfinished)):
            self._withdraw([design for design in self._queued() if design.source == "search"])
            saved = None
        designs = list(self.pending.values())
        x = spec.encode(variables_of(designs), len(designs))
        pending = {design.number: row for design, row in zip(designs, x) if np.isfinite(row).all()}
        with self._threads.limit(limits=1, user_api="blas"):
            proposer = Proposer(spec, outcomes, pending, saved, self.store.get("refused", []))
        self._untold = observations(outcomes, np.flatnonzero(np.isin(outcomes.numbers, list(proposer.untold))))
        self._first_number = self._next_number()
        return proposer

    def _next_number(self) -> int:
        """A folder may be left from a simulation that was killed. Its number is not given to another design."""
        return max([self.store.last_number(), *self.work.numbers()]) + 1

    def _queued(self) -> list[Design]:
        return [design for design in self.pending.values() if design.stage == Stage.QUEUED]

    def _await(self, number: int, records: Simulations, count: int) -> None:
        self._awaited[number] = self._awaited.get(number, 0) + count
        self._partial[number] = records.of_design(number)

    def _load_pending(self) -> None:
        self.pending = {design.number: design for design in self.store.designs(Stage.QUEUED, Stage.ASKED)}
        self._begun = (
            self.pending.keys() & set(self.store.records().fields["number"].tolist()) if self.pending else set()
        )

    def _withdraw(self, designs: list[Design]) -> None:
        """Drop queued designs, unless a simulation of theirs has begun."""
        begun = self._begun | self.work.numbers() if designs else set()
        if numbers := [design.number for design in designs if design.number not in begun]:
            self.store.withdraw(numbers, checkpoint=None)
            self._proposer = None
            self._load_pending()

    def _take_over(self, interrupts: Interrupts) -> None:
        store, stored = self.store, len(np.unique(self.store.records().fields["number"]))
        if stored and not self.options.fresh and resume.take_over(self.project, store, self.options, interrupts):
            return
        now = {"simulator": self.project.source.fingerprint, "read_for": sorted(self.spec.needed)}
        if stored:
            log.info(f"{counted(stored, 'earlier evaluation')} set aside.")
        if stored or (self.options.fresh and self.pending):
            self._withdraw(self._queued())
            store.set_aside(**now, checkpoint=None, refused=[], reserve=None, handed_out=[])
            self._load_pending()
        store.stage(**now)

    def _take_in(self, given: warm_start.Given) -> None:
        """Store what the baseline and the start file add, and bring the queued designs into line with the file."""
        wanted, self._imports_to_simulate = {design.number for design in given.waiting}, given.again
        wanted |= {records[0].design.number for records in given.imports}
        self._withdraw([d for d in self._queued() if d.source in ("start", "baseline") and d.number not in wanted])
        numbers = self.free_numbers()

        def numbered(design: Design) -> Design:
            return design._replace(number=design.number or next(numbers))

        imported = [numbered(records[0].design) for records in given.imports]
        designs = [numbered(design) for design in given.waiting if design.number not in self.pending]
        records = [r._replace(design=design) for design, own in zip(imported, given.imports) for r in own]
        if designs := [*self._under_present_variables(wanted), *imported, *designs]:
            self.store_given(designs, records, **({"checkpoint": None} if records else {}))

    def _under_present_variables(self, wanted: set[int]) -> list[Design]:
        """The queued designs that must change: one that the file no longer allows is cancelled."""
        queued, names = self._queued(), tuple(self.spec.variables)
        values = self.spec.encoding.completed(variables_of(queued), len(queued))
        fits = [np.isfinite(domain.encode(values[name])) for name, domain in self.spec.variables.items()]
        changed, unfit = [], []
        for design, row, allowed in zip(queued, to_rows(values), np.all(fits, axis=0).tolist()):
            free = design.number in wanted or design.source == "user"
            if set(design.names) - set(names) or None in row or not (allowed or free):
                unfit.append(design)
            elif design.names != names:
                changed.append(design._replace(names=names, values=row))
        self._withdraw(unfit)
        return changed + [design._replace(stage=Stage.CANCELLED) for design in unfit if design.number in self.pending]

    def _before_cases(self) -> Spec | None:
        """The design file before its cases last changed."""
        if self.spec.cases and (last := self.store.get("design")) and last["tables"].get("cases") != self.spec.cases:
            self.store.stage(before_cases=last)
            return Spec.restored(last, self.spec.folder)
        return Spec.restored(last, self.spec.folder) if (last := self.store.get("before_cases")) else None

    def _zoom_in(self, number: int) -> None:
        if not (centre := self.outcomes.history.find(number)):
            raise InputError(f"--around: this run has no evaluation {number}. Take a number from its table.")
        self.project = dataclasses.replace(self.project, spec=flags.around(self.spec, centre))
        if not centre.feasible:
            log.warning(f"Evaluation {number} is not feasible: the search goes to the front nearest to it.")
