"""A run's designs as they would be judged if the design file had only some of its load cases."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Mask
from ccea_design.config.spec import Spec
from ccea_design.evaluation.answers import in_cases
from ccea_design.evaluation.judge import judge
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.run.planning import designs_at
from ccea_design.store.records import Designs, Facts


def seen_under(fewer: Spec, outcomes: Outcomes) -> Outcomes:
    """The same designs, judged by the load cases of `fewer` alone."""
    if fewer.cases == outcomes.ledger.spec.cases or not len(outcomes.numbers):
        return outcomes
    designs = Designs.of(designs_at(outcomes, np.arange(len(outcomes.numbers))))
    seen = judge(fewer, Facts(designs, outcomes.ledger.simulations))
    seen.state[~outcomes.applies] = State.EXCLUDED
    return seen


def skipped(outcomes: Outcomes) -> Mask:
    """The designs that lack a load case under `skip_cases`; none without that key."""
    spec = outcomes.ledger.spec
    return np.asarray((outcomes.state == State.INCOMPLETE) & (spec.search.skip_cases and not spec.awaits_baseline))


def as_last_searched(outcomes: Outcomes) -> Outcomes:
    """Judged by the cases that the latest of the `skipped` designs has, which are those that the search used last."""
    ledger = outcomes.ledger
    for found in ledger.find(designs_at(outcomes, np.flatnonzero(skipped(outcomes))[-1:])):
        cases = [slot.case for slot, own in found.items() if not all(map(ledger.is_excused, own))]
        return seen_under(in_cases(ledger.spec, cases), outcomes)
    return outcomes
