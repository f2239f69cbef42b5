"""Wing sections for ccea-design, and a model for an in-house plugin.

Every run imports every installed plugin, so NeuralFoil, which takes a second to import, waits for the first design.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ccea_design import Constraint, Objective, Problem, Variable, hookimpl

_STATIONS = ("nose", "front", "rear", "tail")


def airfoil(reynolds: float = 1e6, lift: float = 0.7) -> Problem:
    """A wing section: low drag at a given lift coefficient, a high maximum lift, and depth for the spar."""
    if not 1e4 <= reynolds <= 1e8:
        raise ValueError(f"reynolds = {reynolds} must lie between 1e4 and 1e8")

    def evaluate(design: dict[str, Any]) -> dict[str, float]:
        from ccea_airfoil.section import analyse

        depth, camber = ([design[f"{kind}_{node}"] for node in _STATIONS] for kind in ("depth", "camber"))
        return analyse(depth, camber, reynolds, lift)

    # Half-depths above zero keep the surfaces from crossing: NeuralFoil would rate such a shape highly.
    return Problem(
        evaluate,
        variables=[
            *(Variable(f"depth_{node}", 0.07, 0.28) for node in _STATIONS),
            *(Variable(f"camber_{node}", -0.03, 0.18) for node in _STATIONS),
        ],
        objectives=[
            Objective("drag", unit="counts"),
            Objective("max_lift", "maximize"),
            Objective("thickness", "maximize", unit="%"),
        ],
        constraints=[Constraint("confidence", min=0.9)],
    )


@hookimpl
def ccea_problems() -> dict[str, Callable[..., Problem]]:
    return {"airfoil": airfoil}
