"""All that a run remembers beside its designs and simulations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from ccea_design.results import Stop


class Reserve(NamedTuple):
    """The simulations `kept` for checking the table, out of this `budget`. The search may get some back, once."""

    budget: int
    kept: int
    released: bool = False


class SearchEnd(NamedTuple):
    """Why a search ended, which holds for as long as it has this `budget` and the run has so many `evaluations`."""

    stop: Stop
    budget: int
    evaluations: int


class CasePlan(NamedTuple):
    """Under the design file with this `signature`, the search simulates these `cases` until there are `pause` designs.

    The designs `completing` then get the other cases. Those `catching_up` lack one of `cases`, and get that first.
    Once the search has `ended`, the table's rows are completed, and then the plan is `finished`.
    """

    signature: str
    cases: list[str]
    pause: int
    completing: list[int] | None = None
    catching_up: list[int] | None = None
    ended: SearchEnd | None = None
    finished: bool = False


@dataclass(frozen=True, kw_only=True)
class RunState:
    """Each field is a row of the table `meta`, in JSON."""

    # The design file at the last call, as `Spec.snapshot` gives it, and a digest of its text.
    design: dict[str, Any] | None = None
    design_file: dict[str, str] = field(default_factory=dict)
    # Its path from the run folder; empty if no file can continue the run.
    design_path: str | None = None
    # The simulator's fingerprint, and the one before each fresh start, by the number that its designs carry.
    simulator: dict[str, str] | None = None
    earlier_simulators: dict[str, Any] = field(default_factory=dict)
    fresh_starts: int = 0
    # The fresh starts whose designs still guide the search.
    similar_starts: list[int] = field(default_factory=list)
    # The measured cost of a coarse simulation, by the fine and the coarse values.
    coarse_costs: dict[str, float] = field(default_factory=dict)
    # The outputs that were needed when the work folders of failures were last read.
    read_for: list[str] | None = None
    # How the last solve ended. `settled` is the search's verdict that the front stood still; None if it had none.
    budget: int = 0
    stop: Stop = Stop.WAITING
    settled: bool | None = None
    checked_only: bool = True
    noisy_looking: list[str] = field(default_factory=list)
    reserve: Reserve | None = None
    # The designs last chosen to get a missing case, by the signature of the design file that they were chosen under.
    completing: dict[str, list[int]] = field(default_factory=dict)
    case_plan: CasePlan | None = None
    # The number and the variables of each baseline or start row that `ask` handed out.
    handed_out: list[tuple[int, dict[str, Any]]] = field(default_factory=list)
    # The load cases when `ask` handed out the oldest design that is still pending.
    asked_cases: dict[str, Any] | None = None
    # The designs that came nearest to meeting the constraints on the variables, and the search's own state.
    refused: list[dict[str, Any]] = field(default_factory=list)
    checkpoint: dict[str, Any] | None = None

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> RunState:
        given = {item.name: stored[item.name] for item in fields(cls) if stored.get(item.name) is not None}
        if "stop" in given:
            given["stop"] = Stop(given["stop"])
        if "reserve" in given:
            given["reserve"] = Reserve(**given["reserve"])
        if "case_plan" in given:
            plan = CasePlan(**given["case_plan"])
            given["case_plan"] = plan._replace(ended=plan.ended and SearchEnd(Stop(plan.ended[0]), *plan.ended[1:]))
        return cls(**given)

    def changes_since(self, before: RunState) -> dict[str, object]:
        """The fields that were set anew, as plain data."""
        changed = {name: value for name, value in vars(self).items() if value is not getattr(before, name)}
        return {
            name: value._asdict() if isinstance(value, Reserve | CasePlan) else value for name, value in changed.items()
        }
