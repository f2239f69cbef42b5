"""What a search method is given, and the ask and tell that every method offers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np

from ccea_design.arrays import Floats, Ints, Mask
from ccea_design.preference.regions import Region
from ccea_design.preference.scale import Scale
from ccea_design.space.cube import Space
from ccea_design.surrogate.effects import Effects
from ccea_design.surrogate.quantities import DesignOutputs, Quantity

NOTE_WIDTH = 3
# The simulator's outputs for each of some designs. None stands for those that say no more than the outcomes do.
Outputs: TypeAlias = Sequence[DesignOutputs | None] | None


@dataclass(frozen=True)
class FixedEffects:
    """How far the fixed inputs can raise each constraint (`raising`), and raise its negative (`lowering`).

    If the constraints have a column for each term, `columns` says to which of them each belongs.
    """

    raising: Effects
    lowering: Effects
    columns: Ints | None = None


@dataclass(frozen=True, kw_only=True)
class Task:
    """Outcomes `y` have a column for each objective, minimised, and then one for each constraint's value.

    `exact` marks the columns that need no simulator. `compute(x)` gives those, and NaN in the others.
    `tolerances(x)` gives the half-widths (n, d), in the unit cube, within which the constraints must hold, but for
    those marked as `nominal`. `fixed_effects` has what the tolerances of fixed inputs do to them.
    `quantities` says how the other columns follow from the simulator's outputs.
    """

    space: Space
    regions: tuple[Region, ...]
    pins: Scale
    lower: Floats
    upper: Floats
    exact: Mask
    compute: Callable[[Floats], Floats]
    batch: int
    precision: float
    noisy: bool
    tolerances: Callable[[Floats], Floats] | None = None
    quantities: tuple[Quantity, ...] = ()
    nominal: Mask | None = None
    fixed_effects: FixedEffects | None = None

    @property
    def objectives(self) -> int:
        return len(self.pins.best)

    @cached_property
    def exact_units(self) -> Floats:
        """(constraints,): `usual_excess` over the whole box, for the exact constraints.

        Evaluations cannot tell it, since they all keep to those.
        """
        return self.usual_excess(self.compute(self.space.latin_hypercube(np.random.default_rng(0), 100)))

    def of_terms(self, owners: Ints) -> Task:
        """For outcomes with a column for each term, which belongs to the column `owners` of this task.

        An objective's terms stand among the constraints, with no bounds.
        """
        m = self.objectives
        lower, upper = np.append(np.full(m, -np.inf), self.lower), np.append(np.full(m, np.inf), self.upper)
        exact = self.exact[owners]
        exact[m:] |= owners[m:] < m  # tolerances do not move them
        constraints = np.maximum(owners[m:] - m, 0)
        return replace(
            self,
            lower=lower[owners[m:]],
            upper=upper[owners[m:]],
            exact=exact,
            nominal=None if self.nominal is None else self.nominal[constraints],
            fixed_effects=self.fixed_effects and replace(self.fixed_effects, columns=constraints),
        )

    def excess(self, y: Floats) -> Floats:
        """(..., constraints): how far each value lies beyond its nearer bound; negative inside."""
        values = y[..., self.objectives :]
        return np.asarray(np.maximum(self.lower - values, values - self.upper))

    def feasible(self, y: Floats) -> Mask:
        return np.asarray(np.isfinite(y).all(axis=-1) & (self.excess(y) <= 0).all(axis=-1))

    def usual_excess(self, y: Floats) -> Floats:
        """(constraints,): a typical distance from each bound. Dividing by it makes any two constraints comparable."""
        usual = np.ones(len(self.lower))
        for index, column in enumerate(np.abs(self.excess(y)).T):
            if len(seen := column[np.isfinite(column) & (column > 0)]):
                usual[index] = np.median(seen)
        return usual


@dataclass(frozen=True)
class Results:
    """Designs `x` (n, d) with their outcomes `y`, and the simulator's `outputs` behind those."""

    x: Floats
    y: Floats
    outputs: Outputs = None


@dataclass(frozen=True)
class Proposals:
    """Designs `x` (n, d), each with a note (`NOTE_WIDTH` numbers) that comes back with its outcome.

    A design that the method did not propose has a note of NaN.
    """

    x: Floats
    notes: Floats

    @classmethod
    def unasked(cls, x: Floats) -> Proposals:
        return cls(x, np.full((len(x), NOTE_WIDTH), np.nan))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Any) -> Proposals:
        return Proposals(self.x[rows], self.notes[rows])

    def __add__(self, other: Proposals) -> Proposals:
        return Proposals(np.vstack([self.x, other.x]), np.vstack([self.notes, other.notes]))


class Search(Protocol):
    """A method is built from a task, a random generator, the evaluations so far, and its own earlier `state`."""

    @property
    def converged(self) -> bool:
        """Whether more evaluations are unlikely to change the table. `ask` still works."""

    @property
    def expected_gain(self) -> float | None:
        """The share of the scale that the table is still expected to gain; None if the method cannot tell."""

    @property
    def looking_elsewhere(self) -> bool:
        """Whether the latest designs were proposed to find another valley, and not to improve the best ones."""

    def ask(self, pending: Floats, count: int | None = None) -> Proposals:
        """More designs. `pending` (n, d) were asked for earlier and have not been told yet.

        It gives `count` designs; without that, the method sizes its own round. Some may repeat earlier designs or
        break an exact constraint.
        """

    def tell(self, designs: Proposals, y: Floats, outputs: Outputs = None) -> None:
        """Outcomes, in any order, and the simulator's `outputs` behind them. A failed evaluation is a row of NaN.

        A design that the simulator gave up after a first stage has a broken constraint, and NaN for what is missing.
        One that was simulated before an output was needed has NaN too, and is learnt from but never feasible.
        """

    def refuse(self, designs: Proposals, y: Floats) -> None:
        """Designs that break an exact constraint and were never simulated; `y` has the exact columns."""

    def state(self) -> dict[str, Any]:
        """Plain data that, with the evaluations told so far, makes a new search go on exactly as this one would."""
