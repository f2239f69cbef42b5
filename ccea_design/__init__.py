"""Pareto designs in the trade-off regions you care about, from few simulations.

The names in `__all__` and `ccea_design.testing` are public. Every other module is internal.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from ccea_design.errors import InputError, SimulatorError
from ccea_design.problem import Constraint, Input, Objective, Problem, Variable, current

if TYPE_CHECKING:
    from ccea_design.api import Run, load, solve
    from ccea_design.hookspecs import hookimpl
    from ccea_design.results import Evaluation, Proposal, Result

__version__ = "0.2.0"
__all__ = [
    "Constraint",
    "Evaluation",
    "Input",
    "InputError",
    "Objective",
    "Problem",
    "Proposal",
    "Result",
    "Run",
    "SimulatorError",
    "Variable",
    "__version__",
    "current",
    "hookimpl",
    "load",
    "solve",
]

# Imported on first use, so that `--help` and worker processes start without NumPy and SciPy.
_LATE = {
    "hookimpl": "hookspecs",
    **dict.fromkeys(("Evaluation", "Proposal", "Result"), "results"),
    **dict.fromkeys(("Run", "load", "solve"), "api"),
}


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LATE[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LATE})
