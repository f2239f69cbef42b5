"""What `report` and `export` do."""

from __future__ import annotations

import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ccea_design import api
from ccea_design.cli import terminal
from ccea_design.cli.actions import warn_if_edited
from ccea_design.errors import InputError, counted, log
from ccea_design.report import exports, files


def report(run: Path, open_it: bool) -> None:
    summary, folder = api.inspect(run), api.run_folder(run)
    with writing(folder / files.REPORT):
        path = files.write_report(summary, folder)
    terminal.say(terminal.out, str(path))
    if open_it and not webbrowser.open(path.resolve().as_uri()):
        log.warning("No web browser could be started. Open the file yourself; it needs nothing beside it.")


def export(run: Path, out: Path, everything: bool) -> None:
    summary = api.inspect(run)
    start = summary.spec.search.start
    home = (run if run.is_file() and run.suffix != ".sqlite" else api.run_folder(run)).parent
    if start and out.exists() and (home / start).exists() and out.samefile(home / start):
        raise InputError(f"{out}: this is the design's start file. Export to another name.")
    warn_if_edited(run)
    with writing(out):
        count = exports.export(summary, out, everything)
    if not count and not everything:
        log.warning("The table is empty, since no design is known to be feasible. --all exports every evaluation.")
    terminal.say(terminal.err, f"Wrote {counted(count, 'evaluation' if everything else 'design')} to {out}")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = "Check that its folder exists and may be written to, and that no program has the file open."
        raise InputError(f"{path}: cannot be written: {error.strerror or error}. {advice}") from error
