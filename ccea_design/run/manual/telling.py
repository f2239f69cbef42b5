"""Takes in results that someone else measured or simulated. Telling the same again changes nothing."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ccea_design.errors import InputError, counted, listed, log, shown
from ccea_design.evaluation.inputs import slot_from, slots
from ccea_design.evaluation.judge import still_missing
from ccea_design.evaluation.ledger import Found, Ledger
from ccea_design.importing.case_results import by_case, case_inputs
from ccea_design.importing.measurements import Measurement
from ccea_design.problem import Output, Value
from ccea_design.run.index import keys_of
from ccea_design.run.run import OpenRun
from ccea_design.states import DesignSource, Status
from ccea_design.store.records import (
    Design,
    Origin,
    Purpose,
    Simulation,
    Simulations,
    Stage,
    from_dicts,
    to_rows,
    variables_of,
)
from ccea_design.store.state import RunState

_SPREADSHEET_ROUNDING = 1e-14
_MOST_REMARKS = 20
# A design's measurements are its repeats 0, 1 and so on. Those told with no evaluation number count from here, so that
# a corrected sheet never replaces one of them.
_UNNUMBERED = 1000


@dataclass
class Told:
    """The numbers of the evaluations that were `taken` in, and how many rows were `known` already."""

    taken: list[int] = field(default_factory=list)
    known: int = 0


def tell(run: OpenRun, measurements: Sequence[Measurement], state: RunState) -> Told:
    """All of them in one commit, together with the run's new `state`; or none, if one has a mistake."""
    telling = _Telling(run)
    last = run.state.design or {"tables": {"cases": run.spec.cases}}
    asked_cases = last["tables"].get("cases", {}) if run.state.asked_cases is None else run.state.asked_cases
    if asked_cases != run.spec.cases and any(one.number in run.pending for one in measurements):
        log.warning(
            "The cases have changed since designs that are pending were asked for. "
            "These results are stored for the cases as they are now."
        )
    variables: dict[int | None, Mapping[str, Value]] = {}
    numbered, further = list[Measurement](), list[Measurement]()
    for measurement in measurements:
        if measurement.is_empty and not measurement.variables:
            continue
        # A row that repeats a number with other variables was copied, and is of another design.
        same = variables.setdefault(measurement.number, measurement.variables) == measurement.variables
        (numbered if same and measurement.number is not None else further).append(measurement)
    # Rows that were told before go first, so that the order of a design's measurements does not matter.
    for measurement in [one for one in numbered if not telling.numbered(one, only_if_known=True)]:
        telling.numbered(measurement, only_if_known=False)
    for measurement in further:
        telling.additional(measurement)
    if telling.mistakes:
        raise InputError(*telling.mistakes[:_MOST_REMARKS])
    telling.commit(state)
    return telling.told


def cancel(run: OpenRun, number: int, state: RunState) -> None:
    if not (found := [d for d in run.store.designs(Stage.ASKED, Stage.CANCELLED) if d.number == number]):
        finished = f"Evaluation {number} has a result, so it cannot be cancelled. Tell a new value, or that it failed."
        raise InputError(_unknown(run, number) if run.outcomes.row_of(number) is None else finished)
    run.state = state
    run.store_given([found[0]._replace(stage=Stage.CANCELLED)])


def _unknown(run: OpenRun, number: int) -> str:
    asked = [design.number for design in run.pending.values() if design.stage == Stage.ASKED]
    return f"This run has no evaluation {number}. " + (f"Pending are {listed(asked)}." if asked else "None is pending.")


class _Telling:
    """New designs have negative numbers until the commit. So do the run's coarse designs, which are left out here."""

    def __init__(self, run: OpenRun) -> None:
        self._run, self._spec, self._stored = run, run.spec, run.store.simulations()
        self._stored = self._stored[self._stored.fields["number"] > 0]
        self._open = run.pending | {design.number: design for design in run.store.designs(Stage.CANCELLED)}
        self._designs: dict[int, Design] = {}
        self._new: dict[int, dict[tuple[int, str], Simulation]] = {}  # by number, and by repeat and case
        self._replaced: set[int] = set()
        self._checks: list[Simulation] = []
        self._matched: set[tuple[int, int, str]] = set()  # by number, repeat and case
        self._by_key: dict[int, int] | None = None
        self._remarks: list[str] = []
        self.mistakes: list[str] = []
        self.told = Told()

    def numbered(self, measurement: Measurement, only_if_known: bool) -> bool:
        """Whether it was dealt with. A new value replaces the first measurement that this telling does not repeat."""
        assert measurement.number is not None
        if not (old := self._design(measurement.number)) or old.stage == Stage.QUEUED:  # nobody has seen that one
            self.mistakes.append(measurement.place + _unknown(self._run, measurement.number))
            return True
        free = (repeat for repeat in range(_UNNUMBERED) if self._is_unclaimed(old, repeat, measurement))
        repeat = self._known_as(old, measurement, _UNNUMBERED) if only_if_known else next(free, 0)
        if repeat is None:
            return False
        if (design := self._with_variables(old, measurement)) is not old:
            self._change(old, design, measurement.place)
        if not measurement.is_empty:
            self._take(design, repeat, measurement)
        return True

    def additional(self, measurement: Measurement) -> None:
        if measurement.is_empty:
            self.mistakes.append("A design with no evaluation number needs its outputs.")
            return
        like = self._design(measurement.number) if measurement.number is not None else None
        if measurement.number is not None and not like:
            return
        design = self._with_variables(like or self._blank(), measurement)
        if missing := [name for name in self._spec.variables if design.variables.get(name) is None]:
            advice = "A result with no evaluation number needs a value for every variable."
            self.mistakes.append(f"{measurement.place}There is no value for {listed(missing)}. {advice}")
            return
        if design is not like:
            number = self._numbers().setdefault(keys_of(self._spec, [design.values])[0], -1 - len(self._new))
            design = self._design(number) or design._replace(number=number)
        if (repeat := self._known_as(design, measurement, math.inf)) is None:
            cases = self._cases_of(measurement)
            found = {slot: own for slot, own in self._found(design).items() if slot.case in cases}
            repeats = [one.slot.repeat for own in found.values() for one in own]
            further = repeats and (design.stage == Stage.FINISHED or not self._lacking(design, found))
            repeat = max(_UNNUMBERED - 1, *repeats) + 1 if further else 0
        self._take(design, repeat, measurement)

    def _cases_of(self, measurement: Measurement) -> list[str]:
        """The load cases that it says something about. A design may have a row for each."""
        given = by_case(self._spec, measurement.outputs or {}).items()
        return [slot.case for slot, own in given if own or measurement.failure_in(slot.case) or not slot.case]

    def _is_unclaimed(self, design: Design, repeat: int, measurement: Measurement) -> bool:
        return self._matched.isdisjoint((design.number, repeat, case) for case in self._cases_of(measurement))

    def _known_as(self, design: Design, measurement: Measurement, below: float) -> int | None:
        """The stored measurement that this one repeats digit for digit, unless another row has done so."""
        for repeat in sorted({one.slot.repeat for one in self._own(design.number)}):
            unclaimed = repeat < below and not measurement.is_empty and self._is_unclaimed(design, repeat, measurement)
            if unclaimed and self._is_known(design, repeat, measurement):
                return repeat
        return None

    def _change(self, old: Design, design: Design, place: str) -> None:
        changes = listed((f"{n} = {shown(v)}" for n, v in design.variables.items() if old.variables.get(n) != v), 6)
        if any(one.origin == Origin.SIMULATED for one in [*self._own(old.number), *self._borrowed(old)]):
            advice = "Tell a result for other variables with no evaluation number."
            self.mistakes.append(f"{place}Evaluation {design.number} was not simulated with {changes}. {advice}")
        # Its corners and repeats were simulated with the variables that it had.
        for check in self._stored.of_design(old.number) if old.number not in self._designs else ():
            if check.slot.purpose != Purpose.DESIGN:
                self._checks.append(check._replace(slot=slot_from(design, old, check.slot)))
                self._replaced.add(check.id)
        self._designs[design.number] = design
        self._remarks.append(f"Evaluation {design.number} was made with {changes}, as told.")

    def commit(self, state: RunState) -> None:
        free = self._run.free_numbers(self._designs)
        numbers = {number: next(free) if number < 0 else number for number in self._designs}
        designs = {number: design._replace(number=numbers[number]) for number, design in self._designs.items()}
        new = [one._replace(design=designs[number]) for number, own in self._new.items() for one in own.values()]
        new += [check._replace(design=designs[check.design.number]) for check in self._checks]
        self._run.state = replace(state, checkpoint=self._run.state.checkpoint)
        self._run.store_given(list(designs.values()), new, self._replaced)
        self.told.taken = sorted({numbers[n] for n in self.told.taken if designs[n].stage == Stage.FINISHED})
        for remark in self._remarks[:_MOST_REMARKS]:
            log.warning(remark)
        if len(self._remarks) > _MOST_REMARKS:
            log.warning(f"And {counted(len(self._remarks) - _MOST_REMARKS, 'more such change')}.")
        for design in designs.values():
            self._warn_of(design)

    def _take(self, design: Design, repeat: int, measurement: Measurement) -> None:
        self._matched |= {(design.number, repeat, case) for case in self._cases_of(measurement)}
        if self._is_known(design, repeat, measurement) and design.stage != Stage.CANCELLED:
            self.told.known += 1
            return
        old, new = self._found(design, repeat), self._new.setdefault(design.number, {})
        for slot, given in by_case(self._spec, measurement.outputs or {}).items():
            if slot not in old:
                inputs = listed(f"{name} = {shown(value)}" for name, value in slot.inputs)
                self.mistakes.append(
                    f"{measurement.place}No load case has {inputs}. Add one under [cases], or correct it."
                )
            elif (failure := measurement.failure_in(slot.case)) or given or not slot.case:
                earlier = old[slot][-1] if old[slot] else None
                self._remark_on_replacing(design, earlier, given, failure)
                kept = earlier.outputs if earlier and earlier.status == Status.OK else {}
                status, outputs = (Status.FAILED, given) if failure else (Status.OK, {**kept, **given})
                own = slot_from(design, self._run.outcomes.ledger.as_now(design), replace(slot, repeat=repeat))
                new[repeat, slot.case] = Simulation(design, outputs, status, failure, origin=Origin.TOLD, slot=own)
                self._replaced |= {one.id for one in old[slot] if one.id and one.design.number == design.number}
        found = self._found(design)
        waits = not all(found.values()) or self._lacking(design, found)
        stage = Stage.ASKED if waits and not measurement.failure else Stage.FINISHED
        source = DesignSource.TOLD if design.source == DesignSource.IMPORTED and not repeat else design.source
        self._designs[design.number] = design._replace(stage=stage, source=source)
        self.told.taken.append(design.number)

    def _is_known(self, design: Design, repeat: int, measurement: Measurement) -> bool:
        old = self._found(design, repeat)
        for slot, given in by_case(self._spec, measurement.outputs or {}).items():
            failure = measurement.failure_in(slot.case)
            if not (given or failure or not slot.case):
                continue
            if not (own := old.get(slot)) or (own[-1].status != Status.OK) != bool(failure):
                return False
            if not all(_same(own[-1].outputs.get(name), value) for name, value in given.items()):
                return False
        return True

    def _lacking(self, design: Design, found: Found) -> list[str]:
        return still_missing(self._run.outcomes.ledger, design, found)

    def _found(self, design: Design, repeat: int | None = None) -> Found:
        """A design's measurements by case, with those of this telling; or only those of one repeat."""
        own = [one._replace(design=design) for one in self._own(design.number) if repeat in (None, one.slot.repeat)]
        borrowed = [] if repeat else self._borrowed(design)
        if not (own or borrowed):
            return {slot: [] for slot in slots(self._spec)}
        return Ledger(self._spec, Simulations.joined([Simulations.of([*borrowed, *own])])).find([design])[0]

    def _borrowed(self, design: Design) -> list[Simulation]:
        """The simulations of other designs that give a finished one its values."""
        behind = self._run.outcomes.simulations_behind(design.number)
        return [one for one in behind if one.design.number != design.number and one.origin != Origin.TOLD]

    def _remark_on_replacing(
        self, design: Design, old: Simulation | None, given: Mapping[str, Output], failure: str
    ) -> None:
        if old and (old.status == Status.OK) == bool(failure):
            now = "a failure replaces its result" if failure else "a result replaces its failure"
            self._remarks.append(f"Evaluation {design.number}: {now}.")
        elif old and (
            names := [n for n, value in given.items() if n in old.outputs and not _same(old.outputs[n], value)]
        ):
            changes = (f"{name} = {shown(given[name])} replaces {shown(old.outputs[name])}" for name in names)
            self._remarks.append(f"Evaluation {design.number}: {listed(changes, 6)}.")

    def _warn_of(self, design: Design) -> None:
        spec, outcomes, number = self._spec, self._run.outcomes, design.number
        found = outcomes.ledger.find([design])[0]
        own = [one for part in found.values() for one in part if one.design.number == number]
        values = spec.encoding.completed(variables_of([now := outcomes.ledger.as_now(design)]), 1)
        if design.stage == Stage.ASKED and own:
            log.warning(f"Evaluation {number} stays pending: it still lacks {listed(self._lacking(design, found))}.")
        elif (count := len({one.slot.repeat for one in own if one.status == Status.OK})) > 1:
            log.info(f"Evaluation {number} now shows the mean of {count} measurements.")
        if added := [name for name, column in values.items() if column[0] is None]:
            reason = f"{added[0]} was no variable when it was asked for. Tell its value, or give it as `earlier`"
        elif gone := [name for name in now.names if name not in spec.variables]:
            reason = f"it was made with {gone[0]}, which is no variable now"
        elif design.source != DesignSource.BASELINE and (
            outside := [name for name, domain in spec.variables.items() if np.isnan(domain.located(values[name])[0])]
        ):
            reason = f"its {listed(outside)} lies outside the variable's bounds or values"
        else:
            return
        log.warning(f"Evaluation {number} is stored, but cannot be used for now: {reason}.")

    def _blank(self) -> Design:
        """A design of which only the fixed variables are known."""
        fixed = self._spec.encoding.fixed
        return Design(0, DesignSource.TOLD, tuple(fixed), tuple(fixed.values()))

    def _design(self, number: int) -> Design | None:
        if found := self._designs.get(number) or self._open.get(number):
            return found
        return next(iter(self._run.store.designs_numbered([number] if 0 < number < 2**63 else [])), None)

    def _own(self, number: int) -> list[Simulation]:
        """A design's own measurements, with those of this telling."""
        old = [one for one in self._stored.of_design(number) if one.id not in self._replaced]
        return [one for one in [*old, *self._new.get(number, {}).values()] if one.slot.purpose == Purpose.DESIGN]

    def _with_variables(self, design: Design, measurement: Measurement) -> Design:
        """The design itself, unless the measurement says that another was made."""
        encoding = self._spec.encoding
        if not measurement.variables and design.number:
            return design
        variables = design.variables | dict(measurement.variables)
        both = from_dicts([design.variables, variables])
        if design.number and len(set(encoding.keys(both, 2))) == 1:
            return design
        # An input that has since moved to the cases stays, since the design's earlier results were for its value.
        moved = {name: variables[name] for name in case_inputs(self._spec) if name in variables}
        return design.having(dict(zip(encoding.domains, to_rows(encoding.completed(both, 2))[1])) | moved)

    def _numbers(self) -> dict[int, int]:
        """The number of each design, by its key."""
        if self._by_key is None:
            index, changed = self._run.index(), list(self._designs.values())
            known = {key: design.number for key, design in index.pending.items()}
            known |= {key: int(index.outcomes.numbers[rows[0]]) for key, rows in index.finished.items()}
            self._by_key = {key: number for key, number in known.items() if number not in self._designs}
            self._by_key |= zip(self._spec.encoding.keys(variables_of(changed), len(changed)), self._designs)
        return self._by_key


def _same(old: Output | None, new: Output) -> bool:
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=_SPREADSHEET_ROUNDING) or (math.isnan(old) and math.isnan(new))
    return old == new
