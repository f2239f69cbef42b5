"""Whether a run's stored evaluations still belong to the simulator that the design file names."""

from __future__ import annotations

from ccea_design.config.options import Options
from ccea_design.config.spec import Spec
from ccea_design.errors import InputError, counted, listed, log
from ccea_design.evaluation.judge import outcomes_of
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.interrupts import Interrupts
from ccea_design.run.rereading import READING, reread
from ccea_design.run.solve.failures import Spelling
from ccea_design.simulators import fingerprint
from ccea_design.simulators.project import Project
from ccea_design.store.database import Store
from ccea_design.store.records import Mark, Origin, Simulations


def take_over(project: Project, store: Store, options: Options, interrupts: Interrupts) -> bool:
    """False if they are of another simulator, and of no use. Raises if the user must say whether they still hold."""
    spec, records = project.spec, store.records()
    stored = store.get("simulator", project.source.fingerprint)
    before, now = fingerprint.comparable(stored, project.source.fingerprint, project.source.earlier_fingerprint)
    outcomes = outcomes_of(spec, records)
    _warn_of_variables(spec, records, outcomes)
    if before == now:
        if stored != now:
            store.stage(simulator=now)
        if reread(project, store, interrupts, everything=False):
            outcomes = outcomes_of(spec, store.records())
        if spec.manual is None:
            Spelling(project, outcomes).check(outcomes)
        return True

    earlier = outcomes_of(last, records) if (last := last_spec(store, spec)) else outcomes
    changed = {part for part in {*before, *now} if before.get(part) != now.get(part)}
    if now and not options.reuse:
        told = bool((records.fields["origin"] == Origin.TOLD).any())
        if told or (before and (_worked(outcomes) or _worked(earlier))):
            folders = " A command's kept work folders are then read again." if changed & READING else ""
            raise InputError(
                f"The simulator changed since this run's {counted(len(outcomes.numbers), 'evaluation')}: "
                f"{listed(fingerprint.differences(before, now))}.\n"
                f"Add --reuse if the old results still hold.{folders}\n"
                "Add --fresh if they do not; they stay in the store, set aside."
            )
        if not changed <= READING:
            return False
    store.stage(simulator=now or before)
    if not reread(project, store, interrupts, everything=bool(changed & READING)) and now and not options.reuse:
        return False
    outcomes = outcomes_of(spec, store.records())
    store.mark(outcomes.numbers[earlier.ok & ~outcomes.ok].tolist(), Mark.ONCE_OK)
    failed = int((outcomes.applies & ~outcomes.ok & (outcomes.state != State.EXCUSED)).sum())
    if options.reuse and not options.retry_failed and failed:
        log.warning(
            f"{counted(failed, 'stored evaluation')} failed, or lack an output that is needed now. "
            "--retry-failed runs them again, at no cost to the budget."
        )
    return True


def last_spec(store: Store, spec: Spec) -> Spec | None:
    """The design file as it was at the last solve."""
    return Spec.restored(snapshot, spec.folder) if (snapshot := store.get("design")) else None


def _warn_of_variables(spec: Spec, records: Simulations, outcomes: Outcomes) -> None:
    added = [name for name in spec.variables if name not in records.variables and name not in spec.encoding.earlier]
    gone = [name for name in records.variables if name not in spec.variables]
    if outcomes.applies.any() or not len(outcomes.numbers) or not (added or gone):
        return
    advice = f"If the simulator always used one value of {added[0]}, give it as `earlier = ...`" if added else ""
    advice = advice or f"If {gone[0]} is now fixed, keep it as {gone[0]} = {{ value = ... }}"
    log.warning(
        f"No stored evaluation applies, since the variables changed ({listed(sorted(added + gone))}). "
        f"{advice} under [variables], which keeps those with that value. "
        "They still count against the budget, unless you add --fresh."
    )


def _worked(outcomes: Outcomes) -> bool:
    """Whether the simulator itself ever succeeded. Imported rows do not count: the start file gives them again."""
    return bool((outcomes.ok & ~outcomes.imported).any())
