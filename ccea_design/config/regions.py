"""From `[[regions]]` entries to regions, and back into words."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ccea_design import limits
from ccea_design.arrays import Floats
from ccea_design.config import amounts
from ccea_design.config.document import Document, Place
from ccea_design.config.entries import RegionEntry
from ccea_design.config.quantities import ObjectiveSpec
from ccea_design.config.validation import salvage
from ccea_design.errors import hint, listed, shown
from ccea_design.preference.regions import Area, Ball, Hull, Ranges, Region, Target, Whole, Window
from ccea_design.results import brief

FORMS = ("priorities", "limits", "target", "center", "centre", "ranges", "vertices")
RADIUS = 0.15
FLAT_HULL_RADIUS = 0.02
# Enough for a limit to read as it was typed, and few enough for one that was worked out from the baseline.
_LIMIT_DIGITS = 8

# The baseline's objectives. While they are not known, it is empty, and a limit that refers to them limits nothing.
Baseline: TypeAlias = Mapping[str, float] | None


def build_regions(
    document: Document, objectives: Mapping[str, ObjectiveSpec], designs: int | None, baseline: Baseline = None
) -> tuple[Region, ...]:
    """`designs` is the setting under `[search]`."""
    size = min(max(len(objectives) - 2, 0), 2)
    tables = document.data.get("regions", [])
    if not isinstance(tables, list):
        document.fault(("regions",), "each region starts with [[regions]], in double brackets.")
        return ()
    if len(tables) > limits.REGIONS:
        document.fault(("regions",), f"there are {len(tables):,} regions, and the limit is {limits.REGIONS}.")
        return ()
    if not tables:
        return (Region("all", 1 if len(objectives) == 1 else designs or (30, 60, 100)[size], Whole(len(objectives))),)
    regions: dict[str, Region] = {}
    for index, table in enumerate(tables):
        place = ("regions", index)
        faults = document.faults
        entry = salvage(document, place, RegionEntry, table)
        if not entry or not objectives:
            continue
        shape = _shape(document, place, entry, objectives, baseline, quiet=document.faults > faults)
        name = entry.name or f"region{index + 1}"
        if name in regions:
            document.fault((*place, "name"), f"{shown(name)} names two regions. Rename one.")
        count = 1 if len(objectives) == 1 else entry.designs or (10, 20, 30)[size]
        if len(objectives) == 1 and not isinstance(shape, Window):
            shape = None  # the simplex of one objective is a single point
        regions[name] = Region(name, count, shape or Whole(len(objectives)))
    if (total := sum(region.designs for region in regions.values())) > limits.DESIGNS:
        document.fault(("regions",), f"the regions ask for {total:,} designs, and the limit is {limits.DESIGNS:,}.")
    return tuple(regions.values())


def _shape(
    document: Document,
    place: Place,
    entry: RegionEntry,
    objectives: Mapping[str, ObjectiveSpec],
    baseline: Baseline,
    quiet: bool,
) -> Area | Window | Target | None:
    """`quiet` says that a key was wrong and is left out, so a missing form is no further mistake."""
    given = {form: value for form in FORMS if (value := getattr(entry, form.replace("limits", "limits_"))) is not None}
    if len(given) != 1:
        if given or not quiet:
            found = f"{' and '.join(given)} do not go together" if given else "nothing says where the region is"
            document.fault(place, f"{found}. Give one of priorities, limits, target, center, ranges or vertices.")
        return None
    ((form, value),) = given.items()
    named = [name for table in (value if form == "vertices" else [value]) for name in table]
    for name in (unknown := [name for name in dict.fromkeys(named) if name not in objectives][:20]):
        known = f"is not an objective ({listed(objectives)}).{hint(name, objectives)}"
        document.fault((*place, form), f"{shown(name)} {known}")
    if entry.radius is not None and form in ("limits", "ranges"):
        document.fault((*place, "radius"), f"radius = {shown(entry.radius)} has no meaning with {form}. Remove it.")
    elif entry.radius is not None and entry.radius < 1e-6 and form != "vertices":
        document.fault((*place, "radius"), f"radius = {shown(entry.radius)} must be at least 1e-06.")
    try:
        if not named:
            raise ValueError(f"name at least one objective ({listed(objectives)}).")
        return None if unknown else _built(entry, objectives, baseline)
    except ValueError as error:
        document.fault((*place, form), str(error))
        return None


def _built(entry: RegionEntry, objectives: Mapping[str, ObjectiveSpec], baseline: Baseline) -> Area | Window | Target:
    names, radius = list(objectives), entry.radius or RADIUS
    if entry.priorities is not None:
        weights = np.array([entry.priorities.get(name, 1.0) for name in names])
        return Ball(_shares(dict(zip(names, weights.min() / weights)), names), radius)
    if entry.target is not None:
        point = [
            _minimised(name, objective, entry.target[name]) if name in entry.target else np.inf
            for name, objective in objectives.items()
        ]
        return Target(np.array(point), radius)
    if entry.limits_ is not None:
        return _window(entry.limits_, objectives, baseline)
    if entry.ranges is not None:
        return _ranges(entry.ranges, names)
    if entry.vertices is not None:
        vertices = np.array([_shares(vertex, names) for vertex in entry.vertices])
        flat = np.linalg.matrix_rank(vertices - vertices[0], tol=1e-9) < len(names) - 1
        return Hull(vertices, entry.radius or (FLAT_HULL_RADIUS if flat else 0.0))
    return Ball(_shares(entry.center or entry.centre or {}, names), radius)


def _shares(table: Mapping[str, float], names: list[str]) -> Floats:
    """Objectives left out share equally what remains of 1; then all are scaled to add up to 1."""
    rest = max(1 - sum(table.values()), 0.0) / max(len(names) - len(table), 1)
    shares = np.array([table.get(name, rest) for name in names], dtype=float)
    if not shares.any():
        raise ValueError(f"{shown(dict(table))} needs a share above 0.")
    shares /= shares.max()
    return np.asarray(shares / shares.sum())


def _ranges(table: Mapping[str, list[float]], names: list[str]) -> Ranges:
    for name, (low, high) in table.items():
        if low >= high:
            raise ValueError(f"{name} = {shown([low, high])} must run from a lower share to a higher one.")
    lower, upper = np.array([table.get(name, [0.0, 1.0]) for name in names], dtype=float).T
    if lower.sum() > 1 + 1e-9 or upper.sum() < 1 - 1e-9:
        total = f"{lower.sum():g} to {upper.sum():g}"
        raise ValueError(f"the shares of a design add up to 1, but these ranges add up to {total}. Widen them.")
    return Ranges(lower, upper)


def _window(table: Mapping[str, Any], objectives: Mapping[str, ObjectiveSpec], baseline: Baseline) -> Window:
    lower, upper = np.full(len(objectives), -np.inf), np.full(len(objectives), np.inf)
    for index, (name, objective) in enumerate(objectives.items()):
        ends = [] if (limit := table.get(name)) is None else limit if isinstance(limit, list) else [limit]
        if len(ends) == 2 and ends[0] == ends[1]:
            raise ValueError(f"{name} = {shown(limit)} leaves no room. Give two different values.")
        if any(isinstance(end, str) for end in ends):
            if baseline is None:
                raise ValueError(f"{name} = {shown(limit)} needs today's design. Give its variables under [baseline].")
            if name not in baseline:
                continue
            ends = [amounts.from_baseline(end, baseline[name]) if isinstance(end, str) else end for end in ends]
        if ends:
            lower[index], upper[index] = [-np.inf, *sorted(_minimised(name, objective, end) for end in ends)][-2:]
    return Window(lower, upper)


def _minimised(name: str, objective: ObjectiveSpec, value: float) -> float:
    if objective.log and value <= 0:
        raise ValueError(f"{name} = {shown(value)} must be above 0, since that objective has log = true.")
    return float(objective.minimised(value))


def in_words(region: Region, objectives: Mapping[str, ObjectiveSpec], units: Mapping[str, str]) -> str:
    """What a region asks for, as one sentence without its full stop."""
    shape = region.shape

    def amount(name: str, value: float) -> str:
        return f"{brief(float(objectives[name].to_user(value) + 0.0), _LIMIT_DIGITS)} {units.get(name, '')}".strip()

    if isinstance(shape, Window):
        parts = []
        for (name, objective), low, high in zip(objectives.items(), shape.lower, shape.upper):
            if np.isfinite(low):
                first, second = (low, high) if objective.sign > 0 else (high, low)
                parts.append(f"{name} between {amount(name, first)} and {amount(name, second)}")
            elif np.isfinite(high):
                parts.append(f"{name} {'at most' if objective.sign > 0 else 'at least'} {amount(name, high)}")
        return f"the part of the front with {' and '.join(parts) or 'limits that follow from the baseline'}"
    if isinstance(shape, Target):
        wishes = [f"{name} = {amount(name, end)}" for name, end in zip(objectives, shape.point) if np.isfinite(end)]
        return f"the part of the front that best meets {' and '.join(wishes)} (radius {shape.radius:g})"
    if isinstance(shape, Whole):
        return "the whole front"
    cloud = shape.cloud(np.random.default_rng(0), 2000)
    middle, even = cloud.mean(axis=0), 1 / len(objectives)
    good = [name for name, share in zip(objectives, middle) if share < 0.85 * even]
    poor = [name for name, share in zip(objectives, middle) if share > 1.1 * even]
    lean = "a balance of the objectives"
    if good:
        lean = f"designs that are good in {listed(good)}" + (f", at the expense of {listed(poor)}" if poor else "")
    spans = [f"{name} {low:.0%} to {high:.0%}" for name, low, high in zip(objectives, cloud.min(0), cloud.max(0))]
    return f"{lean} (shares of what is given up: {', '.join(spans)})"


def as_toml(table: Mapping[str, Any]) -> str:
    """A `[[regions]]` block to paste into a design file."""

    def spelt(value: object) -> str:
        if isinstance(value, dict):
            keys = [key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else spelt(key) for key in value]
            return "{ " + ", ".join(f"{key} = {spelt(item)}" for key, item in zip(keys, value.values())) + " }"
        return json.dumps(value, ensure_ascii=False)

    return "\n".join(["[[regions]]", *(f"{key} = {spelt(value)}" for key, value in table.items())])
