"""One stored search, open for writing: the only owner of its pending designs, its budget and its checkpoint."""

from __future__ import annotations

import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import count as counting
from pathlib import Path

import numpy as np

from ccea_design.config import options as flags
from ccea_design.config.options import Options
from ccea_design.config.spec import Spec
from ccea_design.errors import InputError, counted, log
from ccea_design.evaluation.answers import in_cases
from ccea_design.evaluation.judge import judge
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.importing.designs import Start
from ccea_design.interrupts import Interrupts
from ccea_design.run import baseline, coarse, imports, resume, warm_start
from ccea_design.run.budget import Budget, paid_for, whole
from ccea_design.run.fewer_cases import skipped
from ccea_design.run.index import Index
from ccea_design.run.solve.work_folders import WorkFolders
from ccea_design.simulators.project import Project
from ccea_design.states import DesignSource
from ccea_design.store import database
from ccea_design.store.connection import cannot_write
from ccea_design.store.records import Design, Mark, Simulation, Simulations, Stage, to_rows, variables_of
from ccea_design.store.state import RunState

# The results of so many earlier simulators guide the search. Older ones are less alike, and each takes memory.
_MOST_SIMILAR_STARTS = 2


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
    project = replace(project, spec=options.applied_to(project.spec))
    signals = interrupts or Interrupts()
    with ExitStack() as stack:
        store = stack.enter_context(database.writing(folder, patience, lambda: signals.urgent))
        scratch = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ccea-design-")))
        try:
            yield OpenRun(project, store, scratch, options, signals, any_simulator)
        except OSError as error:
            raise cannot_write(folder, error) from error


class OpenRun:
    """`pending` has the designs that are queued or asked, as the store does.

    `lacking` has the numbers of the start file's imported rows that lack an output which is needed now. `revision`
    counts the changes that the search cannot follow result by result, so that it knows when to start again.
    """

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
        self.options, self.revision = options, 0
        start = warm_start.read(project)
        self._outcomes: Outcomes | None = None
        # Under `skip_cases`, the load cases in which the search simulates its designs.
        self.searched_cases: list[str] | None = None
        self._load_pending()
        if not (any_simulator and len(store.simulations())):
            self._take_over(interrupts)
        self._similar_start = Simulations.of([])
        if self.spec.search.start_similar:
            start = self._only_as_similar(start)
        if copied := imports.copies(self.spec, start, store.simulations()):
            self.store_given([], replaced=copied)
        self._take_in(warm_start.given_designs(self.spec, start, store, self.index(), options))
        self.place_limits()
        if options.around is not None:
            self._zoom_in(options.around)
        paid = paid_for(self.outcomes.ledger)
        self.budget = Budget(self.spec.search.budget if options.more is None else whole(paid) + int(options.more), paid)

    @property
    def spec(self) -> Spec:
        return self.project.spec

    @property
    def searched(self) -> Spec:
        """The design file as the search sees it."""
        return in_cases(self.spec, self.searched_cases) if self.searched_cases else self.spec

    def from_other_simulators(self) -> list[Simulations]:
        """The results that only guide the search: the start file's, and those set aside by `--similar`."""
        return [self._similar_start, *map(self.store.simulations_before, self.state.similar_starts)]

    @property
    def state(self) -> RunState:
        return self.store.state

    @state.setter
    def state(self, state: RunState) -> None:
        """It is stored with the next commit."""
        self.store.state = state

    @property
    def outcomes(self) -> Outcomes:
        self._outcomes = self._outcomes or judge(self.spec, self.store.facts())
        return self._outcomes

    def index(self) -> Index:
        return Index(self.spec, self.outcomes, self.pending.values())

    def baseline_row(self) -> int | None:
        return baseline.baseline_row(self.spec, self.outcomes, self.state)

    def place_limits(self) -> bool:
        """Work out the limits that refer to the baseline. False if there are any, and it has no result."""
        if not self.spec.refers_to_baseline:
            return True
        spec = baseline.with_limits(self.spec, self.outcomes, self.state)
        self.project, self._outcomes = replace(self.project, spec=spec), None
        return spec.baseline_known

    def queued(self, *sources: DesignSource) -> list[Design]:
        """Of these sources, or else of all."""
        queued = [design for design in self.pending.values() if design.stage == Stage.QUEUED]
        return [design for design in queued if design.source in sources] if sources else queued

    def next_number(self) -> int:
        """A folder may be left from a simulation that was killed. Its number is not given to another design."""
        return max([self.store.last_number(), *self.work.numbers()]) + 1

    def next_coarse_number(self) -> int:
        """The same for coarse designs, whose numbers count down."""
        return min([self.store.last_coarse_number(), *self.work.numbers()]) - 1

    def free_numbers(self, kept: Collection[int] = ()) -> Iterator[int]:
        """Yield unused evaluation numbers. Drops the search's queued designs, which would clash, unless `kept`."""
        self.withdraw([design for design in self.queued(DesignSource.SEARCH) if design.number not in kept])
        yield from counting(self.next_number())

    def store_given(
        self,
        designs: Sequence[Design],
        simulations: Sequence[Simulation] = (),
        replaced: Collection[int] = (),
        outranked: Sequence[Simulation] = (),
    ) -> None:
        """Commit designs that were imported, told, handed out or cancelled, with their results."""
        self.store.save(simulations, designs, replaced=replaced, outranked=outranked)
        self._outcomes = None
        self._load_pending()

    def store_proposed(self, designs: Sequence[Design]) -> None:
        self.store.save((), designs)
        self.pending |= {design.number: design for design in designs}

    def store_simulated(
        self,
        simulations: Sequence[Simulation],
        ended: Sequence[Design],
        replaced: Collection[int] = (),
        moved: Mapping[int, str] | None = None,
    ) -> Simulations:
        """Commit simulations. The designs `ended` wait for no other, and are evaluations from now on."""
        finished = [design.number for design in ended if design.number in self.pending]
        simulated_now = {d.number for d in ended if d.source == DesignSource.START and d.number not in self.pending}
        renamed = [
            design._replace(source=DesignSource.START)
            for design in self.store.designs_numbered(simulated_now)
            if design.source == DesignSource.IMPORTED
        ]
        coarse_designs = {
            one.design.number: one.design for one in simulations if one.design.source == DesignSource.COARSE
        }
        saved = self.store.save(
            simulations, [*renamed, *coarse_designs.values()], finished=finished, replaced=replaced, moved=moved
        )
        self._outcomes = None
        for number in finished:
            del self.pending[number]
        return saved

    def charge_coarse(self, timed: Sequence[Simulation], cost: float) -> None:
        """Store the measured cost of a coarse simulation, which those that were `timed` to find it now have too."""
        self.state = replace(self.state, coarse_costs=self.state.coarse_costs | {coarse.levels_of(self.spec): cost})
        self.store.charge([simulation.id for simulation in timed], cost)
        self._outcomes = None
        self.budget = replace(self.budget, paid=paid_for(self.outcomes.ledger))

    def excuse(self, simulations: Sequence[Simulation]) -> None:
        """These failures cost nothing, and the designs that waited behind them are chosen anew by the next solve."""
        self.store.mark([simulation.id for simulation in simulations], Mark.EXCUSED)
        self._outcomes = None
        self._load_pending()
        self.withdraw(self.queued())

    def withdraw(self, designs: Sequence[Design]) -> None:
        """Drop queued designs, unless a simulation of theirs has begun."""
        if not designs:
            return
        begun = {*self.store.simulations().fields["number"].tolist(), *self.work.numbers()}
        if numbers := [design.number for design in designs if design.number not in begun]:
            self.state = replace(self.state, checkpoint=None)
            self.store.withdraw(numbers)
            self._load_pending()

    def _load_pending(self) -> None:
        self.pending = {design.number: design for design in self.store.designs(Stage.QUEUED, Stage.ASKED)}
        self.revision += 1

    def _take_over(self, interrupts: Interrupts) -> None:
        store, stored = self.store, len(self.store.simulations())
        if stored and not self.options.fresh and resume.take_over(self.project, store, self.options, interrupts):
            return
        similar = self.options.similar and bool(stored)
        if stored:
            count = len(store.facts().designs)
            earlier = counted(count, "earlier evaluation") if count else counted(stored, "earlier simulation")
            log.info(f"{earlier} set aside{', to guide the search' * similar}.")
        if afresh := stored or (self.options.fresh and self.pending):
            self.withdraw(self.queued())
        state = replace(self.state, simulator=self.project.source.fingerprint, read_for=sorted(self.spec.needed))
        if afresh:
            guides = [*state.similar_starts, state.fresh_starts + 1] if similar else state.similar_starts
            state = replace(state, similar_starts=[] if self.options.fresh else guides[-_MOST_SIMILAR_STARTS:])
            state = replace(state, checkpoint=None, refused=[], reserve=None, handed_out=[], noisy_looking=[])
            store.start_afresh(replace(state, case_plan=None, coarse_costs={}))
            self._load_pending()
        else:
            self.state = replace(state, similar_starts=[]) if self.options.fresh else state

    def _only_as_similar(self, start: Start) -> Start:
        """Keeps the start file's results for the search, and returns its other rows. Earlier imports are taken back."""
        self._similar_start = Simulations.joined([Simulations.of(imports.as_similar(self.spec, start))])
        if count := len(np.unique(self._similar_start.fields["number"])):
            log.info(f"{start.name}: {counted(count, 'design')} from another model, only to guide the search.")
        if taken := imports.taken_from(self.spec, start, stored := self.store.simulations()):
            others = {*stored.fields["number"][~np.isin(stored.fields["id"], [one.id for one in taken])].tolist()}
            self.store.set_aside({one.design.number for one in taken} - others)
            kept = [one for one in taken if one.design.number in others]
            own = {one.design.number: one.design for one in kept if one.design.source == DesignSource.IMPORTED}
            renamed = [design._replace(source=DesignSource.START) for design in self.store.designs_numbered(own)]
            self.store_given(renamed, replaced=[one.id for one in kept])
        return replace(start, designs=[row for row in start.designs if row.outputs is None])

    def _take_in(self, given: warm_start.Given) -> None:
        """Store what the baseline and the start file add, and bring the queued designs into line with the file."""
        self.lacking = given.lacking
        wanted = {design.number for design in given.waiting} | {row.design.number for row in given.imports.rows}
        self.withdraw([d for d in self.queued(DesignSource.START, DesignSource.BASELINE) if d.number not in wanted])
        numbers = self.free_numbers(wanted)

        def numbered(design: Design) -> Design:
            return design._replace(number=design.number or next(numbers))

        imported = [numbered(row.design) for row in given.imports.rows]
        new = [d for d in given.waiting if d.number not in self.pending or self.pending[d.number].source != d.source]
        designs = list(map(numbered, new))
        results = [
            one._replace(design=design) for design, row in zip(imported, given.imports.rows) for one in row.results
        ]
        if results:
            self.state = replace(self.state, checkpoint=None)
        if (designs := [*designs, *self._under_present_variables(wanted), *imported]) or given.imports.outranked:
            replaced = [id_ for row in given.imports.rows for id_ in row.replaces]
            self.store_given(designs, results, replaced, given.imports.outranked)

    def _under_present_variables(self, wanted: set[int]) -> list[Design]:
        """The queued designs that must change: one that the file no longer allows is cancelled."""
        stored, names = self.queued(), tuple(self.spec.variables)
        queued = [self.outcomes.ledger.as_now(design) for design in stored]
        values = self.spec.encoding.completed(variables_of(queued), len(queued))
        fits = [np.isfinite(domain.encode(values[name])) for name, domain in self.spec.variables.items()]
        changed, unfit = [], []
        for old, design, row, allowed in zip(stored, queued, to_rows(values), np.all(fits, axis=0).tolist()):
            free = design.number in wanted or design.source == DesignSource.USER
            # Its stored simulations have the variables that it has, so those must not change under them.
            begun = old.variables != dict(zip(names, row)) and bool(
                self.outcomes.ledger.simulations.of_design(old.number)
            )
            if set(design.names) - set(names) or None in row or not (allowed or free) or begun:
                unfit.append(old)
            elif old.names != names:
                changed.append(design._replace(names=names, values=row))
        self.withdraw(unfit)
        return changed + [design._replace(stage=Stage.CANCELLED) for design in unfit if design.number in self.pending]

    def _zoom_in(self, number: int) -> None:
        if not (centre := self.outcomes.history.find(number)):
            raise InputError(f"--around: this run has no evaluation {number}. Take a number from its table.")
        if number in self.outcomes.numbers[skipped(self.outcomes)]:
            raise InputError(
                f"--around: evaluation {number} is not yet simulated in every case. Take a number from the table, or "
                f"complete it first with `evaluate --from {number}`."
            )
        self.project, self._outcomes = replace(self.project, spec=flags.around(self.spec, centre)), None
        if not centre.feasible:
            log.warning(f"Evaluation {number} is not feasible: the search goes to the front nearest to it.")
