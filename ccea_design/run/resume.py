"""Whether a run's stored evaluations still belong to the simulator that the design file names."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ccea_design.config.options import Options
from ccea_design.config.spec import Spec
from ccea_design.errors import InputError, counted, listed, log
from ccea_design.evaluation.answers import is_usable
from ccea_design.evaluation.judge import judge
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.importing.case_results import case_inputs
from ccea_design.interrupts import Interrupts
from ccea_design.run.rereading import READING, reread
from ccea_design.run.solve.failures import Spelling
from ccea_design.simulators import fingerprint
from ccea_design.simulators.project import Project
from ccea_design.store.database import Store
from ccea_design.store.records import Mark, Origin, Simulations


def take_over(project: Project, store: Store, options: Options, interrupts: Interrupts) -> bool:
    """False if they are of another simulator, and of no use. Raises if the user must say whether they still hold."""
    spec, facts = project.spec, store.facts()
    stored = project.source.fingerprint if store.state.simulator is None else store.state.simulator
    before, now = fingerprint.comparable(stored, project.source.fingerprint, project.source.earlier_fingerprint)
    outcomes = judge(spec, facts)
    _warn_of_variables(spec, facts.simulations, outcomes)
    if before == now:
        if options.similar:
            log.warning(
                "--similar sets nothing aside: the simulator's files and settings have not changed since the last "
                "call. If something else has, set a new `version` in its table of the design file, and add it again."
            )
        if stored != now:
            store.state = replace(store.state, simulator=now)
        if reread(project, store, interrupts, everything=False):
            outcomes = judge(spec, store.facts())
        if spec.manual is None:
            Spelling(project, outcomes).check(outcomes)
        return True

    earlier = judge(Spec.restored(store.state.design, spec.folder), facts) if store.state.design else outcomes
    changed = {part for part in {*before, *now} if before.get(part) != now.get(part)}
    if now and options.similar:
        return False
    if now and not options.reuse:
        told = bool((facts.simulations.fields["origin"] == Origin.TOLD).any())
        if told or (before and (_worked(outcomes) or _worked(earlier))):
            folders = " A command's kept work folders are then read again." if changed & READING else ""
            count = len(outcomes.numbers)
            so_far = counted(count, "evaluation") if count else counted(len(facts.simulations), "simulation")
            raise InputError(
                f"The simulator changed since this run's {so_far}: "
                f"{listed(fingerprint.differences(before, now))}.\n"
                f"Add --reuse if the old results still hold.{folders}\n"
                "Add --similar if they are only close: they then guide the search, and are never shown.\n"
                "Add --fresh if they are of no use; they stay in the store, set aside."
            )
        if not changed <= READING:
            return False
    # The new fingerprint goes into the same commit as what is read again, so that a kill leaves neither.
    was, store.state = store.state, replace(store.state, simulator=now or before)
    if not reread(project, store, interrupts, everything=bool(changed & READING)) and now and not options.reuse:
        store.state = was
        return False
    outcomes = judge(spec, store.facts())
    lost = outcomes.numbers[earlier.ok & ~outcomes.ok].tolist()
    store.mark([one.id for number in lost for one in outcomes.simulations_behind(number) if not one.mark], Mark.ONCE_OK)
    failed = int((outcomes.applies & ~outcomes.ok & ~outcomes.imported & (outcomes.state != State.EXCUSED)).sum())
    if options.reuse and not options.retry_failed and failed:
        log.warning(
            f"{counted(failed, 'stored evaluation')} failed, or lack an output that is needed now. "
            "--retry-failed runs them again, at no cost to the budget."
        )
    return True


def _warn_of_variables(spec: Spec, simulations: Simulations, outcomes: Outcomes) -> None:
    stored = {
        *simulations.variables,
        *(name for slot in set(simulations.fields["slot"].tolist()) for name in slot.changes),
    }
    added = [name for name in spec.variables if name not in stored and name not in spec.encoding.earlier]
    for_cases = [name for name in case_inputs(spec) if name not in stored and name not in spec.case_earlier]
    gone = [name for name in simulations.variables if name not in spec.variables and name not in case_inputs(spec)]
    if outcomes.applies.any() or not len(outcomes.numbers) or not (added or gone or for_cases):
        return
    advice = f"If the simulator always used one value of {added[0]}, give it as `earlier = ...`" if added else ""
    if for_cases and not added:
        entry = f"{for_cases[0]} = {{ value = ..., earlier = ... }}"
        advice = f"If the simulator always used one value of {for_cases[0]}, give it in both places of {entry}"
    advice = advice or f"If {gone[0]} is now fixed, keep it as {gone[0]} = {{ value = ... }}"
    log.warning(
        f"No stored evaluation applies, since the variables changed ({listed(sorted(added + gone + for_cases))}). "
        f"{advice} under [variables], which keeps those with that value. "
        "They still count against the budget, unless you add --fresh."
    )


def _worked(outcomes: Outcomes) -> bool:
    """Whether the simulator itself ever succeeded. Imported rows do not count: the start file gives them again."""
    simulations = outcomes.ledger.simulations
    own = np.flatnonzero(simulations.fields["origin"] == Origin.SIMULATED).tolist()
    return bool((outcomes.ok & ~outcomes.imported).any()) or any(
        is_usable(outcomes.ledger.spec, simulations.at(row)) for row in own
    )
