"""How the table compares with one design, such as the baseline, in a sentence."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ccea_design.config.spec import Spec
from ccea_design.results import Evaluation, Row, brief

# A change below this share is given without a number.
_SLIGHT = 0.0005


def best_rival(spec: Spec, design: Evaluation | Row, table: Sequence[Row]) -> tuple[Row, bool] | None:
    """The row to compare a design with, and whether it beats the design in every objective, or at least ties.

    Of the rows that do, it is the one that gains most. Otherwise it is the one that loses least.
    """
    rivals = [row for row in table if row.evaluation != design.evaluation]
    if not rivals or len(design.objectives) < len(spec.objectives):
        return None
    own, others = (
        np.array([list(one.objectives.values()) for one in group], dtype=float) for group in ([design], rivals)
    )
    size = np.maximum(np.maximum(np.abs(own), np.abs(others)), 1e-300)
    gains = (own - others) * spec.signs / size
    beats = (gains >= 0).all(axis=1) & (gains > 0).any(axis=1)
    merit = np.where(beats, gains.sum(axis=1), -np.inf) if beats.any() else gains.min(axis=1)
    return rivals[int(merit.argmax())], bool(beats.any())


def differences(spec: Spec, row: Row, design: Evaluation | Row) -> str:
    """As in "1 % less mass and 116 % more frequency"."""
    parts = []
    for name in spec.objectives:
        new, old = float(row.objectives[name]), float(design.objectives[name])
        word, share = "more" if new > old else "less", abs(new - old) / abs(old) if old else np.inf
        if new == old:
            parts.append(f"the same {name}")
        elif share < _SLIGHT:
            parts.append(f"slightly {word} {name}")
        elif old > 0 and new > 0 and not 0.01 < new / old < 10:
            parts.append(f"{brief(max(new / old, old / new), 3)} times {'as much' if new > old else 'less'} {name}")
        elif old > 0 and new >= 0:
            parts.append(f"{brief(100 * share, 2)} % {word} {name}")
        else:
            parts.append(" ".join(filter(None, [brief(abs(new - old), 3), spec.units.get(name), word, name])))
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def comparison(spec: Spec, design: Evaluation | Row, feasible: bool, table: Sequence[Row], called: str) -> str:
    """`called` is what the sentences call the design, such as "the baseline"."""
    breach = "" if feasible else f" {called.capitalize()} breaks a constraint."
    if not (found := best_rival(spec, design, table)):
        return breach.strip()
    row, beaten = found
    if beaten:
        return f"Evaluation {row.evaluation} has {differences(spec, row, design)} than {called}.{breach}"
    return (
        f"No design of the table beats {called} in every objective. "
        f"The nearest, evaluation {row.evaluation}, has {differences(spec, row, design)}.{breach}"
    )
