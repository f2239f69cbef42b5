"""The files and folders that a design file names."""

from __future__ import annotations

import os
from pathlib import Path

from ccea_design.config.document import Document, Place
from ccea_design.errors import hint, shown


def local_path(document: Document, place: Place, name: str) -> Path | None:
    """The file or folder that the design file names, or None once its absence is noted."""
    for spelling in (name, name.replace("\\", "/")):
        path = Path(os.path.normpath(document.folder / os.path.expanduser(spelling)))
        if name and os.path.exists(path):
            return path
    beside = os.listdir(path.parent)[:2000] if os.path.isdir(path.parent) else []
    document.fault(
        place, f"{shown(name)} is not there; paths start at the design file's folder.{hint(path.name, beside)}"
    )
    return None
