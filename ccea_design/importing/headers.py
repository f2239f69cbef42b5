"""Which name of the design file a column's header stands for."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from ccea_design.config.spec import Spec
from ccea_design.errors import listed, near_miss, shown
from ccea_design.importing.case_results import case_inputs
from ccea_design.importing.numbers import unguarded
from ccea_design.problem import Value
from ccea_design.results import RESERVED, labelled
from ccea_design.space.domains import Listed
from ccea_design.units import same_unit

_DAKOTA = ("eval_id", "interface")
_LONGEST = 1000
_INVISIBLE = re.compile(r"[\s\u200b-\u200d\u2060\ufeff]+")


def _squeezed(text: str) -> str:
    return _INVISIBLE.sub("", unicodedata.normalize("NFKC", text))


# From the strictest likeness to the loosest.
_FOLDS: tuple[Callable[[str], str], ...] = (
    str,
    _squeezed,
    lambda text: _squeezed(text).casefold(),
    lambda text: _squeezed(text).casefold().replace("_", ""),
)


@dataclass(frozen=True)
class Match:
    """More than one of `names` means that the header is ambiguous. A lower `looseness` is a closer match."""

    names: list[str]
    unit: str
    looseness: int


class Names:
    """The names that a header may stand for. `identifying` are those that say which design a row is."""

    def __init__(self, spec: Spec, numbered: bool = False) -> None:
        self.spec, self.numbered = spec, numbered
        self.identifying = [*spec.free, *(["evaluation"] if numbered else [])]
        own = list(dict.fromkeys([*spec.variables, *self.outputs(spec), *spec.tables["formulas"], *case_inputs(spec)]))
        self._labels = {labelled(name, spec.units): name for name in own} | {name: name for name in own}
        self._folded: list[dict[str, list[str]]] = [{} for _ in _FOLDS]
        for table, fold in zip(self._folded, _FOLDS):
            for name in own:
                table.setdefault(fold(name), []).append(name)
            for name in (*RESERVED, *_DAKOTA):
                table.setdefault(fold(name), [name])

    @staticmethod
    def outputs(spec: Spec) -> list[str]:
        """Those that the file names, also with each case in front."""
        names = list(dict.fromkeys([*spec.needed, *(spec.manual or ())]))
        return [*names, *(f"{case}.{name}" for case in spec.cases for name in names)]

    @property
    def choices(self) -> list[str]:
        lists = [domain.values for domain in self.spec.variables.values() if isinstance(domain, Listed)]
        return [value for values in lists for value in values if isinstance(value, str)]

    @property
    def words(self) -> list[str]:
        """The names, units and choices that a file is likely to hold."""
        return [*self._labels.values(), *self.spec.units.values(), *self.choices]

    def lacking(self, columns: Collection[str]) -> list[str]:
        """The variables that need a column and have none."""
        if self.numbered and "evaluation" in columns:
            return []
        return [name for name in self.spec.free if name not in columns and name not in self.spec.encoding.earlier]

    def match(self, header: Value) -> Match | None:
        text = unguarded(str(header))
        if text in self._labels:
            return Match([self._labels[text]], "", 0)
        readings = list(_readings(text)) if len(text) <= _LONGEST else []
        for looseness, (table, fold) in enumerate(zip(self._folded, _FOLDS), 1):
            for stem, unit in readings:
                if stem and (names := table.get(fold(stem))):
                    return Match(names, unit, looseness)
        return None

    def score(self, cells: Sequence[Value]) -> tuple[int, int]:
        """How many variables a row names, and how many names in all."""
        words = [
            cell for cell in cells if isinstance(cell, str) and (cell in self._labels or cell.strip("0123456789.,+-eE"))
        ]
        found = {name for cell in words if (match := self.match(cell)) for name in match.names}
        return len(found.intersection(self.identifying or self.spec.variables)), len(found)


def _readings(text: str) -> Iterator[tuple[str, str]]:
    """A header as a name and a unit. Dakota and NumPy put a comment mark before the first."""
    for whole in dict.fromkeys([text, text.lstrip("%# ")]):
        yield whole, ""
        if whole.endswith("%"):
            yield whole[:-1].rstrip(" ,/").removesuffix(" in"), "%"
        for opening, closing in ("[]", "()"):
            if whole.endswith(closing):
                for start in sorted({whole.find(opening), whole.rfind(opening)} - {-1}, reverse=True):
                    yield whole[:start].strip(), whole[start + 1 : -1].strip()


@dataclass(frozen=True)
class Layout:
    """The column of each `known` name, and of each `further` output. `units` are those that the header gives."""

    known: dict[str, int]
    further: dict[str, int]
    units: dict[str, str]


def lay_out(names: Names, header: Sequence[Value], units: Sequence[Value]) -> tuple[Layout, list[str]]:
    """The columns, and the mistakes in the header. `units` is the row of units under it, if there is one."""
    spec, known, further, mistakes = names.spec, dict[str, int](), dict[str, int](), []
    matches = [names.match(cell) for cell in header]
    words, stated = "".join(map(str, header)), dict[str, str]()
    for index, match in sorted(enumerate(matches), key=lambda pair: pair[1].looseness if pair[1] else 99):
        title = " ".join(unguarded(str(header[index])).split())
        free = [name for name in match.names if name not in known] if match else []
        if match and len(free) > 1:
            mistakes.append(f"the column {shown(title)} could be {' or '.join(free)}. Spell it exactly.")
        elif match and free:
            known[name := free[0]] = index
            unit, declared = (
                match.unit or (str(units[index]).strip("[]").removeprefix("-") if units else ""),
                spec.units.get(name, ""),
            )
            stated[name] = unit or ("-" if units and str(units[index]).strip("[]") == "-" else "")
            if not same_unit(unit, declared, caseless=words.isupper() or words.islower()):
                mistakes.append(
                    f"the column {shown(title)} is in {unit}, but the design file has {name} in {declared}. "
                    "If that is one unit, spell it alike in both. If not, convert the column."
                )
        elif match and _is_twin(spec, match, matches[known[match.names[0]]]):
            mistakes.append(f"two columns stand for {match.names[0]}. Remove or rename {shown(title)}.")
        elif title and title.isprintable():
            further.setdefault(name := title.removeprefix("output."), index)
            stated.setdefault(name, "%" if "%" in title else "")
    spare = list(further)[:200]
    if (missing := names.lacking(known)) and not mistakes:
        rule = "Each variable needs one" + (", unless a column evaluation numbers the rows" if names.numbered else "")
        mistakes.append(f"there is no column for {listed(missing)}. {rule}.{renaming(missing[0], spare)}")
    return Layout(known, further, stated), mistakes


def _is_twin(spec: Spec, match: Match, holder: Match | None) -> bool:
    used = match.names[0] in spec.variables or match.names[0] in Names.outputs(spec)
    return used and holder is not None and holder.looseness == match.looseness


def renaming(name: str, spare: list[str]) -> str:
    """A sentence about a column that may have been meant as `name`, or nothing."""
    near = near_miss(name, spare, 0.6)
    return f" If the column {shown(near)} is {name}, rename it." if near else ""
