"""What a solve takes over from the earlier solves of its run."""

from __future__ import annotations

import dataclasses
import os
import shutil
from pathlib import Path

import numpy as np

from ccea_design.analysis.outcomes import Outcomes
from ccea_design.arrays import Mask
from ccea_design.config.options import Options
from ccea_design.config.spec import Spec
from ccea_design.errors import InputError, counted, listed, log
from ccea_design.interrupts import Interrupts
from ccea_design.run.failures import Spelling
from ccea_design.run.gate import Order
from ccea_design.run.outcomes import outcomes_of
from ccea_design.run.rereading import READING, reread
from ccea_design.simulators import fingerprint
from ccea_design.simulators.project import Project
from ccea_design.store.database import Store
from ccea_design.store.records import Records


def take_over(project: Project, store: Store, options: Options, interrupts: Interrupts) -> Records:
    """The stored evaluations that belong to this simulator. Raises if the user must say whether they still hold."""
    records, now = store.records(), project.source.fingerprint
    if len(records) and not options.fresh and (kept := _kept(project, store, records, options, interrupts)):
        return kept
    if len(records):
        log.info(f"{counted(len(records), 'earlier evaluation')} set aside.")
        store.set_aside(simulator=now, checkpoint=None, refused=[])
    store.save(simulator=now, read_for=sorted(project.spec.needed))
    return Records.of([])


def _kept(project: Project, store: Store, records: Records, options: Options, interrupts: Interrupts) -> Records | None:
    """None if they are of another simulator, and of no use."""
    spec, now = project.spec, project.source.fingerprint
    before = store.get("simulator", now)
    outcomes = outcomes_of(spec, records)
    if not outcomes.applies.any() and (odd := sorted(spec.variables.keys() ^ records.variables.keys())):
        log.warning(
            f"No stored evaluation applies, since the variables changed ({listed(odd)}). "
            "They still count against the budget, unless you add --fresh."
        )
    if before == now:
        records = reread(project, store, records, interrupts, everything=False) or records
        history = outcomes.history if outcomes.ok.all() else outcomes_of(spec, records).history
        Spelling(project, history).check(history)
        return records

    snapshot = store.get("design")
    earlier = outcomes_of(Spec.restored(snapshot, spec.folder), records) if snapshot else outcomes
    changed = {part for part in {*before, *now} if before.get(part) != now.get(part)}
    if now and not options.reuse:
        if before and (_worked(outcomes) or _worked(earlier)):
            folders = " A command's kept work folders are then read again." if changed & READING else ""
            raise InputError(
                f"The simulator changed since this run's {counted(len(records), 'evaluation')}: "
                f"{listed(fingerprint.differences(before, now))}.\n"
                f"Add --reuse if the old results still hold.{folders}\n"
                "Add --fresh if they do not; they stay in the store, set aside."
            )
        if not changed <= READING:
            return None
    store.stage(simulator=now or before)
    again = reread(project, store, records, interrupts, everything=bool(changed & READING))
    if now and not options.reuse and not again:
        return None
    outcomes = outcomes_of(spec, records := again or records)
    lost = earlier.ok & ~outcomes.ok
    marks = {"demoted": lost, "outdated": lost & (records.fields["status"] == "ok")}
    store.save((), **{key: sorted({*store.get(key, []), *outcomes.numbers[at].tolist()}) for key, at in marks.items()})
    if (
        options.reuse
        and not options.retry_failed
        and (failed := (outcomes.applies & ~outcomes.ok & ~outcomes.excused).sum())
    ):
        log.warning(
            f"{counted(int(failed), 'stored evaluation')} failed, or lack an output that is needed now. "
            "--retry-failed runs them again, at no cost to the budget."
        )
    return records


def _worked(outcomes: Outcomes) -> bool:
    """Whether the simulator itself ever succeeded. Imported rows do not count: the start file gives them again."""
    return bool((outcomes.ok & outcomes.charged).any())


def outdated(store: Store, outcomes: Outcomes) -> Mask:
    """Evaluations that only lack an output which the simulator did not yet give when they ran."""
    return ~outcomes.ok & np.isin(outcomes.numbers, store.get("outdated", []))


def for_search(store: Store, outcomes: Outcomes) -> Outcomes:
    """Outdated evaluations are paid for, but are no failures to keep away from or to count in a streak."""
    return dataclasses.replace(outcomes, excused=outcomes.excused | outdated(store, outcomes))


def first_free_number(store: Store, work: Path) -> int:
    """An evaluation that was killed left a folder and no record. Its number is not given to another design."""
    folders = [int(name) for name in os.listdir(work) if name.isascii() and name.isdigit()] if work.is_dir() else []
    return max([store.last_number(), *folders]) + 1


def repeats(spec: Spec, records: Records, outcomes: Outcomes, every_failure: bool) -> list[Order]:
    """Stored failures to run again: all if asked, else those that timed out under a shorter limit than today's."""
    timed_out = (records.fields["status"] == "timeout") & (records.fields["timeout"] < (spec.run.timeout or np.inf))
    wanted = outcomes.applies & ~outcomes.ok & (timed_out | every_failure) & ~outcomes.excused
    failures = [outcomes.history[row] for row in np.flatnonzero(wanted).tolist()]
    return [
        Order(e.evaluation, tuple(e.variables.values()), "start")  # an imported failure has not been paid for
        if e.source == "imported"
        else Order(e.evaluation, tuple(e.variables.values()), e.source, repeat=True)
        for e in failures
    ]


def tidy_work(store: Store, work: Path, keep: str, outcomes: Outcomes, on_front: list[int]) -> None:
    """Remove the work folders that `[command] keep` does not ask for.

    Those of evaluations that an edit turned into failures stay, so that undoing the edit brings them back.
    """
    if keep == "all" or not work.is_dir():
        return
    unwanted = ~np.isin(outcomes.numbers, on_front) if keep == "front" else outcomes.ok
    unwanted = unwanted & (outcomes.ok | ~np.isin(outcomes.numbers, store.get("demoted", [])))
    for number in outcomes.numbers[unwanted].tolist():
        shutil.rmtree(work / str(number), ignore_errors=True)
