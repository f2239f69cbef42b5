"""The worst value, within the tolerances, of each constraint that is a formula of the variables."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ccea_design.arrays import Columns, Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.formulas.names import canonical
from ccea_design.formulas.reading import behind, inputs_read
from ccea_design.run.checks.sides import Sides
from ccea_design.run.checks.tolerance_box import ToleranceBox
from ccea_design.space import corners
from ccea_design.space.corners import Response

# A row of the table is computed at every corner of up to this many tolerances: 65,536 corners take about 0.05 s.
MOST_ENUMERATED = 16
# With more, at so many pairs of scattered corners, and with up to so many climbs.
_PAIRS, _MOST_CLIMBS = 256, 32
# One step of all the climbs of a row computes about this many inputs, so there are fewer climbs with many tolerances.
_CLIMBING_WORK = 500_000
# With more tolerances than this, each pass over them takes long. A row then gets one, and fewer scattered corners.
_MOST_CLIMBED = 256
# The search asks thousands of times. It gets every corner of up to so many tolerances, or else so many pairs.
_QUICKLY_ENUMERATED, _QUICK_PAIRS = 6, 16
# The slopes of one design cost the square of its tolerances, so with more than these the search does without.
_MOST_WITH_SLOPES = 32
# The most designs in which a formula's slopes are sampled, and about how many inputs are computed for that.
_MOST_SAMPLES, _SAMPLING_WORK = 128, 4_000_000
# A change below this share of a value is rounding.
_ROUNDING = 1e-12


class FormulaCorners:
    """For the constraints that need no simulator, and that a tolerance moves."""

    def __init__(self, spec: Spec) -> None:
        columns = {name: column for column, name in enumerate(spec.constraints, len(spec.objectives))}
        exact = {columns[name]: _Constraint(spec, name) for name in spec.toleranced if spec.is_exact(name)}
        self._constraints = {column: own for column, own in exact.items() if own.tolerances}

    def quickly(self, variables: Columns, y: Floats) -> Floats:
        """`y` (n, q) with these constraints at their worst, by few enough corners for the search."""
        y = y.copy()
        for column, constraint in self._constraints.items() if len(y) else ():
            y[:, column] = constraint.quickly(variables, len(y))
        return y

    def thoroughly(self, variables: Columns, y: Floats) -> Floats:
        """`y` (n, q), which may be from `quickly`, with these constraints at the worst that a full search finds."""
        y = y.copy()
        for column, constraint in self._constraints.items():
            found, badness = constraint.thoroughly(variables, len(y)), constraint.sides.rule.badness
            y[:, column] = np.where(np.isnan(found) | (badness(found) > badness(y[:, column])), found, y[:, column])
        return y


class _Constraint:
    """`tolerances` are those of the inputs that its formula reads."""

    def __init__(self, spec: Spec, name: str) -> None:
        self._spec, self._name, self._calculator = spec, name, behind(spec.calculator, [name])
        read = inputs_read(self._calculator, name)
        self._variables = [own for own in spec.variables if canonical(own) in read]
        self.tolerances = [own for own in spec.tolerances if canonical(own) in read]
        self._unread = [
            part
            for parts in spec.encoding.vectors.values()
            if not read.isdisjoint(map(canonical, parts))
            for part in parts
            if canonical(part) not in read
        ]
        # An element that a formula names in back quotes, or that is the constraint, needs a column of its own.
        named = {canonical(name), *(used for formula in self._calculator.formulas.values() for used in formula.names)}
        self._vectors = [
            vector
            for vector, parts in spec.encoding.vectors.items()
            if set(parts) <= set(self.tolerances) and named.isdisjoint(map(canonical, parts))
        ]
        middle = spec.decode(np.full((1, len(spec.free)), 0.5))
        self.sides = Sides.of(spec.constraints[name], self._calculator(middle, 1)[name])

    def quickly(self, variables: Columns, count: int) -> Floats:
        respond, rows, size = self._response(variables, count), np.arange(count), len(self.tolerances)
        if (known := self._known_corners) is not None:
            return self.sides.worst(corners.responses(respond, rows, known).max(axis=1))
        return self._searched(self._by_limit(respond), rows, size, _QUICKLY_ENUMERATED, _QUICK_PAIRS, 0)

    def thoroughly(self, variables: Columns, count: int) -> Floats:
        respond, size = self._response(variables, count), len(self.tolerances)
        climbs = min(_CLIMBING_WORK // (len(self.sides) * size**2), _MOST_CLIMBS)
        if not climbs:  # too many tolerances to search for each element
            respond, climbs = self._by_limit(respond), 1
        if size > _MOST_CLIMBED:
            worst = corners.worst_corners(respond, np.arange(count), size, enumerated=0, pairs=_PAIRS // 4)
            return self.sides.worst(worst.values)
        found = [self._searched(respond, row, size, MOST_ENUMERATED, _PAIRS, climbs) for row in np.c_[:count]]
        return np.concatenate([np.empty(0), *found])

    def _searched(self, respond: Response, rows: Ints, size: int, enumerated: int, pairs: int, climbs: int) -> Floats:
        worst = corners.worst_corners(respond, rows, size, enumerated=enumerated, pairs=pairs, climbs=climbs)
        return self.sides.worst((worst | corners.worst_inside(respond, rows, size)).values)

    def _response(self, variables: Columns, count: int) -> Response:
        box = ToleranceBox(self._spec, variables, count, self.tolerances, self._variables, self._vectors)

        def respond(rows: Ints, offsets: Floats) -> Floats:
            inputs = dict.fromkeys(self._unread, np.zeros(len(rows))) | box.at(rows, offsets)
            return self.sides.values(self._calculator(inputs, len(rows))[self._name])

        return respond

    def _by_limit(self, respond: Response) -> Response:
        """The response with one value for each limit: that of its worst side."""
        return lambda rows, offsets: respond(rows, offsets).reshape(len(rows), len(self.sides.signs), -1).max(axis=2)

    @cached_property
    def _known_corners(self) -> Floats | None:
        """(c, t): offsets that serve for every design; None if each design needs a search of its own.

        If no side was seen both to rise and to fall with an input, its worst corner is the same throughout the bounds.
        """
        size = len(self.tolerances)
        rises, falls = self._sampled_directions(min(max(_SAMPLING_WORK // (2 * size**2), 2), _MOST_SAMPLES))
        signs = np.unique(np.where(falls & ~rises, -1.0, 1.0), axis=0)
        if not (rises & falls).any() and (rises | falls).any(axis=0).all():
            return signs
        scattered = corners.scattered_corners(size, _QUICK_PAIRS)
        return np.vstack([np.zeros(size), signs, -signs, scattered]) if size > _MOST_WITH_SLOPES else None

    def _sampled_directions(self, count: int) -> tuple[Floats, Floats]:
        """(k, t) each: whether a side rises with an input in some of `count` designs, and whether it falls in some.

        A side that has no value in one of them counts as doing both.
        """
        space, size = self._spec.space, len(self.tolerances)
        # Stretched, so that some values lie on their bounds, as those of good designs often do.
        x = space.snap(1.2 * np.random.default_rng(0).random((count, space.dimensions)) - 0.1)
        offsets = np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        values = corners.responses(self._response(self._spec.decode(x), count), np.arange(count), offsets)
        drawn, undefined = values[:, :1], np.reshape(np.isnan(values).any(axis=(0, 1)), (-1, 1))
        with np.errstate(invalid="ignore"):
            steps = np.concatenate([values[:, 1 : size + 1] - drawn, drawn - values[:, size + 1 :]])
        rounding = _ROUNDING * np.abs(np.concatenate([drawn, drawn]))
        return (steps > rounding).any(axis=0).T | undefined, (steps < -rounding).any(axis=0).T | undefined
