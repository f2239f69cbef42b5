"""Whether a run's outputs look noisy, though its design file does not say so."""

from __future__ import annotations

import numpy as np

from ccea_design.analysis.front import find_front
from ccea_design.analysis.models import Models
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes

# Only the latest designs are looked at, since every solve ends with this.
_LOOKED_AT = 80
# With fewer designs than this, in all or for each variable, detail cannot be told from noise.
_FEWEST, _FEWEST_PER_VARIABLE = 20, 8
# Noise below this share of an objective's scale hardly changes the table.
_NOTICEABLE_NOISE = 0.02


def noisy_looking(spec: Spec, outcomes: Outcomes) -> list[str]:
    """The objectives whose values scatter about any smooth model by enough to put lucky designs in the table."""
    rows = np.flatnonzero(outcomes.measured)[-_LOOKED_AT:]
    enough = len(rows) >= max(_FEWEST, _FEWEST_PER_VARIABLE * len(spec.free))
    if not (enough and spec.simulated and spec.free and (front := find_front(outcomes.feasible_objectives, spec.pins))):
        return []
    noise = Models(spec, outcomes, list(spec.objectives), rows).noise
    return [name for name, share in zip(spec.objectives, noise / front.scale.span) if share > _NOTICEABLE_NOISE]
