"""The commands that the page offers.

They are to be run in the design file's folder. Their paths are relative, since the page is handed on.
"""

from __future__ import annotations

import os
import re
import shlex
import sys
from pathlib import Path
from typing import Any

from ccea_design.config.document import Document
from ccea_design.config.entries import SearchEntry
from ccea_design.config.spec import Spec
from ccea_design.errors import InputError
from ccea_design.report.summary import Summary

# A closer look gets so many simulations; or as many as so many designs take, if that is more.
_MORE_SIMULATIONS, _MORE_DESIGNS = 50, 10


def relative_path(path: Path, folder: Path) -> str:
    """The way from `folder` to `path`, also through linked folders. It is absolute if they are on different drives."""
    whole = path.absolute().parent.resolve() / path.name
    try:
        return Path(os.path.relpath(whole, folder.resolve())).as_posix()
    except ValueError:
        return whole.as_posix()


def closer_look(spec: Spec) -> int:
    """The simulations that a command which is offered may spend."""
    return max(_MORE_SIMULATIONS, _MORE_DESIGNS * spec.simulations_each)


def commands(summary: Summary) -> dict[str, Any]:
    """`show`, `explain` and `search` are the beginnings of commands, and `place` says where to run them.

    `search` is `solve`, or `ask` for a manual run, and None where no design file could continue the run. `more` is
    what a closer look may spend. `taken` has the names of the design file's regions, shown in this run or not.
    """
    spec, folder, file = summary.spec, summary.result.folder or Path(), _design_file(summary)
    run, search = ".", None
    seed, taken = _seed_and_regions(file) if file else (None, [])
    if file:
        name, out = _quoted(file.name), _quoted(relative_path(folder.resolve(), file.parent))
        usual = file.with_suffix(".run").resolve() == folder.resolve()
        flags = [] if usual else ["--out", out]
        flags += ["--seed", str(spec.search.seed)] if spec.manual is None and seed != spec.search.seed else []
        run = name if usual else out
        search = " ".join(["ccea-design", "solve" if spec.manual is None else "ask", name, *flags])
    return {
        "place": f"the folder of {file.name}" if file else "the run's folder",
        "show": f"ccea-design show {run}",
        "explain": f"ccea-design explain {run}",
        "search": search,
        "more": closer_look(spec),
        "taken": taken,
    }


def _design_file(summary: Summary) -> Path | None:
    """The file that the run was solved from. If that is unknown or gone, the one that the run folder is named after."""
    if not (folder := summary.result.folder) or summary.design_path == "":
        return None
    known = [Path(os.path.normpath(folder.resolve() / summary.design_path))] if summary.design_path else []
    beside = [folder.absolute().with_suffix(".toml")] if folder.suffix == ".run" else []
    return next((path for path in (*known, *beside) if os.path.isfile(path) and str(path).isprintable()), None)


def _seed_and_regions(file: Path) -> tuple[object, list[str]]:
    """The seed and the regions' names as the file has them, which flags of the last solve may have overridden."""
    try:
        data = Document.read(file).data
    except InputError:
        data = {}
    search, regions = data.get("search"), data.get("regions")
    seed = (search if isinstance(search, dict) else {}).get("seed", SearchEntry.model_fields["seed"].default)
    tables = regions if isinstance(regions, list) else []
    return seed, [str(table["name"]) for table in tables if isinstance(table, dict) and "name" in table]


def _quoted(path: str) -> str:
    """A path as one word of this system's shell, which is not taken for a flag."""
    path = f"./{path}" if path.startswith("-") else path
    if sys.platform == "win32":
        return path if re.fullmatch(r"[\w./-]+", path) else f'"{path}"'
    return shlex.quote(path)
