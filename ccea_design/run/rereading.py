"""Reads a command's kept work folders again, so that a new or mended output costs no simulation."""

from __future__ import annotations

from ccea_design.errors import counted, log
from ccea_design.interrupts import Interrupts
from ccea_design.run.outcomes import outcomes_of
from ccea_design.simulators.base import Reply
from ccea_design.simulators.project import Project
from ccea_design.store.database import Store
from ccea_design.store.records import Record, Records

# The parts of a command's fingerprint that say how its results are read.
READING = frozenset(f"command.{key}" for key in ("outputs", "fail_if", "require", "responses", "post"))


def reread(
    project: Project, store: Store, records: Records, interrupts: Interrupts, everything: bool
) -> Records | None:
    """The records after that; None if no folder was read.

    Unless `everything` is wanted, only failures are read, and only once for each set of needed outputs.
    """
    read, needed = project.source.reread, sorted(project.spec.needed)
    if not read or not store.folder or (not everything and store.get("read_for") == needed):
        return None
    wanted = (records.fields["source"] != "imported") & (everything | ~outcomes_of(project.spec, records).ok)
    pairs, gone = [], 0
    with interrupts.breakable():
        for old in map(records.record, wanted.nonzero()[0].tolist()):
            folder = store.folder / "work" / str(old.number)
            if reply := read(folder, Reply(old.status, old.outputs)):
                pairs.append((old, old._replace(status=reply.status, message=reply.message, outputs=reply.outputs)))
            else:
                gone += old.status == "ok" or not folder.exists()
    changed = [new for old, new in pairs if _answer(new) != _answer(old)]
    saved = [new for _, new in pairs] if everything else changed
    store.save(saved, read_for=needed, **({"checkpoint": None} if changed else {}))
    if changed:
        log.info(f"Read the outputs of {counted(len(changed), 'evaluation')} again from their work folders.")
    if gone and everything:
        log.warning(f"The outputs stay as they were for {counted(gone, 'evaluation')} whose work folder is gone.")
    return store.records() if pairs else None


def _answer(record: Record) -> tuple[str, dict[str, str]]:
    """With values as text, since NaN differs from itself."""
    return record.status, {name: repr(value) for name, value in record.outputs.items()}
