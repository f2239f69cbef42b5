"""What one call may change: the command's flags, and the arguments of `ccea_design.solve`."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, TypeVar

from ccea_design import limits
from ccea_design.config.document import Document, plain
from ccea_design.config.entries import Entry
from ccea_design.config.regions import build_regions
from ccea_design.config.spec import Spec
from ccea_design.config.validation import validate
from ccea_design.errors import InputError, hint, listed, shown
from ccea_design.results import Evaluation
from ccea_design.states import Status

AROUND_RADIUS = 0.05
_EXCLUSIVE = (
    ("fresh", "reuse"),
    ("fresh", "similar"),
    ("reuse", "similar"),
    ("budget", "more"),
    ("region", "around"),
    ("fresh", "around"),
    ("similar", "around"),
)

_Entry = TypeVar("_Entry", bound=Entry)


@dataclass(frozen=True, kw_only=True)
class Options:
    budget: int | None = None
    more: int | None = None
    seed: int | None = None
    workers: int | None = None
    scheduler: str | None = None
    time_limit: float | str | None = None
    region: str | None = None
    around: int | None = None
    fresh: bool = False
    reuse: bool = False
    similar: bool = False
    retry_failed: bool = False

    def __post_init__(self) -> None:
        given = {name for name, value in vars(self).items() if value is not None and value is not False}
        for first, second in _EXCLUSIVE:
            if {first, second} <= given:
                raise InputError(f"--{first} and --{second} do not go together. Give one of them.")
        if self.more is not None and (type(plain(self.more)) is not int or not 0 <= self.more <= limits.BUDGET):
            raise InputError(f"--more {self.more} must be a whole number from 0 to {limits.BUDGET:,}.")

    def noted_in(self, document: Document) -> Document:
        """The check of a `[command]` must know of a scheduler, since the program then need not be on this machine."""
        if self.scheduler and isinstance(run := document.data.setdefault("run", {}), dict):
            run["scheduler"] = self.scheduler
        return document

    def applied_to(self, spec: Spec) -> Spec:
        document = Document({}, "", spec.folder)
        search = _changed(document, spec.search, budget=self.budget, seed=self.seed)
        run = _changed(document, spec.run, workers=self.workers, scheduler=self.scheduler, time_limit=self.time_limit)
        document.raise_faults()
        if self.similar and search.method == "classic":
            raise InputError('--similar: method = "classic" has no models to learn with. Use --fresh, or "guided".')
        spec = dataclasses.replace(spec, search=search, run=run)
        if self.region is None:
            return spec
        index = region_index([region.name for region in spec.regions], self.region)
        tables = spec.tables["regions"]
        return _with_region(spec, {**tables[index], "name": self.region}) if tables else spec


def _changed(document: Document, entry: _Entry, **changes: object) -> _Entry:
    for key, value in changes.items():
        if value is not None and (checked := validate(document, (), type(entry), {key: plain(value)})):
            entry = entry.model_copy(update={key: getattr(checked, key)})
    return entry


def region_index(names: list[str], name: str) -> int:
    if name not in names:
        raise InputError(f"--region: {shown(name)} is not a region ({listed(names)}).{hint(name, names)}")
    return names.index(name)


def around_table(design: Evaluation, objectives: int) -> dict[str, Any]:
    """The `[[regions]]` entry of a small region around a design."""
    if design.status != Status.OK or len(design.objectives) < objectives:
        raise InputError(
            f"--around: evaluation {design.evaluation} failed or lacks an objective, so it has no place on the front."
        )
    target = {name: float(f"{value:.12g}") for name, value in design.objectives.items()}
    return {"name": f"around_{design.evaluation}", "target": target, "radius": AROUND_RADIUS}


def around(spec: Spec, design: Evaluation) -> Spec:
    return _with_region(spec, around_table(design, len(spec.objectives)))


def _with_region(spec: Spec, table: dict[str, Any]) -> Spec:
    document = Document({"regions": [table]}, "", spec.folder)
    regions = build_regions(document, spec.objectives, None, {})
    document.raise_faults()
    return dataclasses.replace(spec, regions=regions, tables={**spec.tables, "regions": [table]})
