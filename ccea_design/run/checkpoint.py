"""The checkpoint: what makes a search go on exactly as if it had never stopped."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccea_design import __version__
from ccea_design.arrays import Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes


class ToldSoFar:
    """The evaluations that a search has been told, in that order, and a digest of their values."""

    def __init__(self) -> None:
        self.spans: list[list[int]] = []
        self._hash = hashlib.sha256()

    def add(self, numbers: Sequence[int], x: Floats, y: Floats) -> None:
        for number in numbers:
            if self.spans and self.spans[-1][1] == number:
                self.spans[-1][1] += 1
            else:
                self.spans.append([number, number + 1])
        with np.errstate(over="ignore"):  # single precision, so that a formula's last digit does not matter
            self._hash.update(np.nan_to_num(np.hstack([x, y]), nan=np.pi).astype("<f4").tobytes())

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()


@dataclass(frozen=True, kw_only=True)
class Checkpoint:
    """Plain data. `told` has the spans of `ToldSoFar`; `untold` the designs proposed besides, each with its `notes`.

    `coarse` has the numbers and values of those that are coarse, and `similar` is the digest of the similar results.
    """

    signature: str
    told: list[list[int]]
    digest: str
    similar: str
    untold: list[int]
    notes: list[float]
    coarse: list[tuple[int, list[Any]]]
    random: dict[str, Any]
    state: dict[str, Any]

    def told_rows(self, outcomes: Outcomes) -> Ints:
        numbers = np.concatenate([np.empty(0, dtype=int), *(np.arange(*span) for span in self.told)])
        return np.minimum(np.searchsorted(outcomes.numbers, numbers), len(outcomes.numbers) - 1)

    def holds(self, spec: Spec, outcomes: Outcomes, unfinished: Collection[int], similar: str) -> bool:
        """Whether the file and the evaluations are still those that it was written for.

        If not, the search starts anew from the stored evaluations.
        """
        if (self.signature, self.similar) != (signature(spec), similar) or (self.told and not len(outcomes.numbers)):
            return False
        rows, told = self.told_rows(outcomes), ToldSoFar()
        told.add(outcomes.numbers[rows].tolist(), outcomes.x[rows], outcomes.learnt[rows])
        finished = outcomes.numbers[outcomes.informative]
        return bool(
            (told.spans, told.digest) == (self.told, self.digest)
            and outcomes.informative[rows].all()
            and np.isin([number for number in self.untold if number > 0 and number not in unfinished], finished).all()
        )


def signature(spec: Spec) -> str:
    """Of all in the design file that a checkpoint depends on."""
    tables = {
        section: [
            (name, {key: value for key, value in entry.items() if key != "unit"})
            for name, entry in spec.tables[section].items()
        ]
        for section in ("variables", "objectives", "constraints")
    }
    search = spec.search.model_dump(include={"seed", "designs", "method", "classic", "precision", "noisy"})
    windows = [repr(region.shape) for region in spec.regions] if spec.baseline else []
    windows += [rule.rule for rule in spec.constraints.values() if rule.follows_baseline]
    parts = [__version__, tables, spec.tables["formulas"], spec.tables["regions"], windows, spec.cases, spec.rounding]
    return hashlib.sha256(json.dumps([parts, search], sort_keys=True).encode()).hexdigest()
