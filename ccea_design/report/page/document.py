"""Puts the page together from its template, styles, scripts and data."""

from __future__ import annotations

import html
import importlib.util
import re
from pathlib import Path

from pydantic_core import to_json

from ccea_design.errors import SimulatorError
from ccea_design.report.page.data import page_data
from ccea_design.report.summary import Summary

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = (
    "common",
    "plots",
    "header",
    "front",
    "window",
    "pairs",
    "solid",
    "table",
    "parallel",
    "simplex",
    "convergence",
    "design",
    "cases",
    "curves",
    "drivers",
    "responses",
    "explore",
    "evaluations",
)
_SLOT = re.compile(rb"\{\{(\w+)\}\}")


def page_chunks(summary: Summary) -> list[bytes]:
    """The page as UTF-8. Only the template is searched for slots, so no text of the user's can open one."""
    fillings = {
        b"title": html.escape(summary.result.title or "Design report").encode(),
        b"style": (_ASSETS / "report.css").read_bytes(),
        b"data": to_json(page_data(summary), inf_nan_mode="null").replace(b"<", b"\\u003c"),
        b"plotly": _plotly(),
        b"script": b"\n".join((_ASSETS / f"{name}.js").read_bytes() for name in (*_SCRIPTS, "main")),
    }
    parts = _SLOT.split((_ASSETS / "report.html").read_bytes())
    return [fillings[part] if position % 2 else part for position, part in enumerate(parts)]


def _plotly() -> bytes:
    """The plotly.js that the Python package carries, found without importing the package."""
    package = importlib.util.find_spec("plotly")
    path = Path(package.origin).parent / "package_data" / "plotly.min.js" if package and package.origin else None
    if not path or not path.is_file():
        raise SimulatorError("report.html needs plotly, which is missing. Install it with: pip install plotly")
    return path.read_bytes().replace(b"</script", b"<\\/script")
