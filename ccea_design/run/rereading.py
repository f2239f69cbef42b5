"""Reads a command's kept work folders again, so that a new or mended output costs no simulation."""

from __future__ import annotations

import numpy as np

from ccea_design.errors import counted, log
from ccea_design.evaluation.judge import outcomes_of
from ccea_design.interrupts import Interrupts
from ccea_design.run.solve.work_folders import WorkFolders, work_name
from ccea_design.simulators.base import Reply
from ccea_design.simulators.project import Project
from ccea_design.store.database import Store
from ccea_design.store.records import Origin, Simulation

# The parts of a command's fingerprint that say how its results are read.
READING = frozenset(f"command.{key}" for key in ("outputs", "fail_if", "require", "responses", "post"))


def reread(project: Project, store: Store, interrupts: Interrupts, everything: bool) -> bool:
    """Whether any folder was read.

    Unless `everything` is wanted, only failures are read, and only once for each set of needed outputs.
    """
    read, needed = project.source.reread, sorted(project.spec.needed)
    if not read or not store.folder or (not everything and store.get("read_for") == needed):
        return False
    records = store.records()
    outcomes = outcomes_of(project.spec, records)
    wanted = everything | np.isin(records.fields["number"], outcomes.numbers[~outcomes.ok])
    # A case whose values changed was simulated again in the same folder, which then belongs to the later simulation.
    names = list(map(work_name, records.fields["number"].tolist(), records.fields["slot"]))
    wanted &= np.isin(np.arange(len(names)), list({name: row for row, name in enumerate(names)}.values()))
    pairs, gone = [], 0
    with interrupts.breakable():
        for old in map(
            records.record, np.flatnonzero(wanted & (records.fields["origin"] == Origin.SIMULATED)).tolist()
        ):
            folder = WorkFolders(store.folder).of(old.design.number, old.slot)
            if reply := read(folder, Reply(old.status, dict(old.outputs))):
                pairs.append((old, old._replace(status=reply.status, message=reply.message, outputs=reply.outputs)))
            else:
                gone += old.status == "ok" or not folder.exists()
    changed = [new for old, new in pairs if _answer(new) != _answer(old)]
    store.save(
        [new for old, new in pairs if new.message != old.message or _answer(new) != _answer(old)], read_for=needed
    )
    if changed:
        log.info(f"Read the outputs of {counted(len(changed), 'evaluation')} again from their work folders.")
    if gone and everything:
        log.warning(f"The outputs stay as they were for {counted(gone, 'evaluation')} whose work folder is gone.")
    return bool(pairs)


def _answer(record: Simulation) -> tuple[str, dict[str, object]]:
    """With values as text or bytes, since NaN differs from itself."""
    values = record.outputs.items()
    return record.status, {name: v.tobytes() if hasattr(v, "tobytes") else repr(v) for name, v in values}
