"""The part of the budget that the search leaves for checking the table. It is fixed when a budget is first used."""

from __future__ import annotations

import math
from dataclasses import replace

from ccea_design.run.budget import SPARE, cost_of, final_reserve, first_reserve
from ccea_design.run.checks import verification
from ccea_design.run.checks.verification import Verifier
from ccea_design.run.fewer_cases import skipped
from ccea_design.run.run import OpenRun


def kept(run: OpenRun, verifier: Verifier) -> int:
    spec, budget, saved = run.spec, run.budget, run.state.reserve
    if not (per_row := verification.checks_per_row(spec)) or budget.spent >= budget.limit:
        return 0
    if not saved or saved.budget != budget.limit:
        once = sum(region.designs for region in spec.regions) * spec.simulations_each
        saved = first_reserve(budget, cost_of(verifier.planned(run.outcomes)), once, per_row)
        run.state = replace(run.state, reserve=saved)
        run.store.save()
    return saved.kept


def release(run: OpenRun, verifier: Verifier) -> bool:
    """Once the search has reached the reserve, give it back what the table will not need. True if that is anything."""
    spec, saved = run.spec, run.state.reserve
    if not verification.is_needed(spec) or not saved or saved.budget != run.budget.limit or saved.released:
        return False
    # A design that takes the place of a failed row may first need the cases that it skipped.
    failing = (SPARE - 1) * sum(region.designs for region in spec.regions) * skipped(run.outcomes).any()
    spare = (1 + math.ceil(failing)) * spec.simulations_each
    final = final_reserve(saved, cost_of(verifier.planned(run.outcomes)), spare)
    run.state = replace(run.state, reserve=final)
    run.store.save()
    return final.kept < saved.kept
