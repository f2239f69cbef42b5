"""Checks the placeholders of a `[command]` against the design file's variables and formulas."""

from __future__ import annotations

import contextlib
import dataclasses
import re
from functools import cached_property

import numpy as np

from ccea_design.arrays import Columns
from ccea_design.config.document import Document, Place
from ccea_design.config.spec import Spec, build_spec
from ccea_design.errors import InputError, listed, log, near_miss, shown
from ccea_design.formulas.parser import canonical
from ccea_design.problem import Value
from ccea_design.simulators.command.templates import Field, Names, Template, spelt
from ccea_design.space.domains import Interval, Listed
from ccea_design.space.rounding import MOST_DIGITS, Rounding
from ccea_design.store.records import from_dicts

_SAMPLES = 32
_LONGEST_NUMBER = 20
_TOLERANCE_ROUNDING = 0.05  # the share of a tolerance that a format may round away
_OURS: dict[str, list[Value]] = {"here": ["folder"], "evaluation": [1]}


class Placeholders:
    """`spec` is None if the file has mistakes. Its variables and formulas are then used if they are sound."""

    def __init__(self, document: Document, spec: Spec | None) -> None:
        self._document = document
        tables = {
            key: table if isinstance(table := document.data.get(key), dict) else {}
            for key in ("variables", "formulas", "cases")
        }
        self._variables, self._formulas = tables["variables"], tables["formulas"]
        if spec is None:
            with contextlib.suppress(InputError):
                spec = build_spec(Document({**tables, "objectives": {"_": "min"}}, "", document.folder), None, True)
        self.spec = spec
        self._inputs = [name for case in tables["cases"].values() if isinstance(case, dict) for name in case]
        self.names = Names(
            [*_OURS, *self._inputs, *self._variables, *(spec.variables if spec else ()), *self._formulas]
        )
        self._used: dict[str, set[str]] = {}  # the formats of each name
        self._long: dict[Field, str] = {}
        self._strangers: dict[str, tuple[Place, str]] = {}

    def in_text(self, place: Place, text: str) -> Template:
        if "\x00" in text:
            self._document.fault(place, f"{shown(text)} holds a zero byte, which no program can be given.")
        return self.checked(place, Template.of_text(text, self.names), "")

    def checked(self, place: Place, template: Template, file: str) -> Template:
        for field in list(dict.fromkeys(template.fields)):
            self._used.setdefault(field.name, set()).add(field.format)
            if file and not field.format and (text := self._longest_number(field.name)):
                self._long.setdefault(field, f"{self._document.where(place)}: {field} in {file} can be {text}")
            if self._document.faults < 100 and (mistake := self._mistake(field, template.encoding)):
                where = f" in line {template.line_of(field)} of {file}" if file else ""
                self._document.fault(place, f"{field}{where} {mistake}")
        for stranger in template.strangers:
            self._strangers.setdefault(stranger, (place, f" in {file}" if file else ""))
        return template

    @property
    def formulas(self) -> dict[str, bool]:
        """The formulas in use, and whether each gives whole numbers, as a count of cells does."""
        return {
            name: not isinstance(self._formulas[name], float)
            and all(isinstance(v, float) and v.is_integer() and abs(v) < 2**31 for v in self._samples.get(name, ()))
            for name in self._used
            if name in self._formulas
        }

    @property
    def reached(self) -> set[str]:
        """The names in placeholders, and all that their formulas use."""
        vectors = self.spec.encoding.vectors if self.spec else {}
        names = {canonical(name) for name in self._used} | self._calculated_with()
        names |= {canonical(name) for name, parts in vectors.items() if self._used.keys() & set(parts)}
        return {name for name in (*self._variables, *self._formulas) if canonical(name) in names}

    def roundings(self) -> dict[str, Rounding]:
        """For each real variable that reaches the command only with its digits cut, as by {t:.1f}: the finest cut."""
        vectors, calculated = self.spec.encoding.vectors if self.spec else {}, self._calculated_with()
        calculated |= {
            canonical(part) for name, parts in vectors.items() if canonical(name) in calculated for part in parts
        }
        found = {}
        for name, domain in self.spec.variables.items() if self.spec else ():
            rules = [_rounding_of(style) for style in self._used.get(name, ())]
            if not isinstance(domain, Interval) or not rules or None in rules or canonical(name) in calculated:
                continue
            size = np.array([max(-domain.lower, domain.upper)])
            rule = max(filter(None, rules), key=lambda rule: int(rule.last_place(size).max()))
            lowest, highest = dataclasses.replace(domain, rounding=rule).decode(np.array([0.0, 1.0]))
            if lowest >= highest:
                log.warning(
                    f"{self._document.where(('variables', name))}: the placeholders keep too few digits to tell "
                    f"the values of {name} apart. Give them more, as in {{{name}:.6g}}."
                )
            elif rule.places + (0 if rule.significant else np.log10(size[0])) < MOST_DIGITS - 2:
                found[name] = rule
        return found

    def check_tolerances(self) -> None:
        """A corner that a format rounds back towards its design would pass for the worst case."""
        for name, tolerance in self.spec.tolerances.items() if self.spec else ():
            values = np.array(self._samples[name], dtype=float)
            for style in sorted(self._used.get(name, ())):
                rule = Rounding(0) if style.endswith("d") else _rounding_of(style)
                size = tolerance(nominal := rule(values) if rule else values)
                if rule and (np.abs(rule(nominal + size) - nominal - size) > _TOLERANCE_ROUNDING * size).any():
                    self._document.fault(
                        ("variables", name.partition("[")[0], "tolerance"),
                        f"{Field(name, style)} keeps too few digits for this tolerance. Write {{{name}:.12g}}.",
                    )

    def _calculated_with(self) -> set[str]:
        """The names that the formulas in placeholders use."""
        wanted, names = set(map(canonical, self._used)), set[str]()
        for name, formula in reversed(self.spec.calculator.formulas.items() if self.spec else {}.items()):
            if canonical(name) in wanted or canonical(name) in names:
                names.update(formula.names)
        return names

    def _longest_number(self, name: str) -> str:
        """A value that is too long for some programs, or nothing."""
        texts = [spelt(value) for value in self._samples.get(name, ()) if isinstance(value, float)]
        return text if len(text := max(texts, key=len, default="")) > _LONGEST_NUMBER else ""

    def warn(self, templated: bool) -> None:
        known = [*self._variables, *self._formulas]
        for stranger, (place, where) in list(self._strangers.items())[: max(20, 100_000 // max(1, len(known)))]:
            # An expression such as {2*w} is the simulator's own business, however much it looks like a name.
            if stranger.strip().isidentifier() and (match := near_miss(stranger.strip(), known, 0.75)):
                log.warning(
                    f"{self._document.where(place)}: {{{stranger}}}{where} names no variable or formula, "
                    f"and stays as it is. Did you mean {{{match}}}?"
                )
        for field, start in list(self._long.items())[:20]:
            log.warning(
                f"{start}. Some programs, such as CalculiX, read only {_LONGEST_NUMBER} characters of a number, "
                f"and give wrong results with no error. Write {{{field.name}:.12g}}."
            )
        reached = self.reached | set(self._used)
        if templated and (
            unused := [name for name in dict.fromkeys([*self._variables, *self._inputs]) if name not in reached]
        ):
            log.warning(
                f"{self._document.where(('command', 'templates'))}: no template or argument uses {listed(unused)}. "
                f"Write {{{unused[0]}}} where its value belongs, unless the command reads variables.json."
            )

    def _mistake(self, field: Field, encoding: str) -> str:
        if self.spec and field.name in self._formulas and (outputs := self.spec.needs(field.name)):
            return (
                f"needs {listed(sorted(outputs))}, which only the simulator can give. "
                f"Use a formula of variables alone, or write \\{field} to leave it as it is."
            )
        if field.name in self._arrays:
            return (
                f"is an array. Write one element of a vector, as in {{{field.name}[0]}}, or a formula that picks one."
            )
        for value in self._samples.get(field.name, ()):
            try:
                if value == value and value not in (np.inf, -np.inf):
                    field.text(value).encode(encoding)
            except UnicodeEncodeError:
                return f"cannot be {shown(value)}, because the file is not Unicode. Save it as UTF-8."
            except ValueError as error:
                return f"cannot show {shown(value)}: {error}. Formats are Python's, such as .6g, 12.4e or d."
        return ""

    @cached_property
    def _columns(self) -> Columns:
        """Of some random designs. The load cases take turns."""
        if not (spec := self.spec):
            return {}
        columns = spec.decode(np.random.default_rng(0).random((_SAMPLES, len(spec.free))))
        for name, value in spec.coarse.items():  # the second half of them are coarse
            columns[name] = np.array(
                [*columns[name][: _SAMPLES // 2].tolist(), *[value] * (_SAMPLES // 2)], dtype=object
            )
        cases = list(spec.cases.values()) or [{}]
        scope = spec.calculator(columns | from_dicts([cases[row % len(cases)] for row in range(_SAMPLES)]), _SAMPLES)
        return {name: scope.column(name) for name in (*columns, *spec.encoding.vectors, *spec.calculator.formulas)}

    @cached_property
    def _arrays(self) -> set[str]:
        vectors = self.spec.encoding.vectors if self.spec else {}
        return {*vectors, *(name for name, column in self._columns.items() if column.ndim > 1)}

    @cached_property
    def _samples(self) -> dict[str, list[Value]]:
        """Values that each name can take."""
        if not (spec := self.spec):
            return {}
        samples = {name: column.tolist() for name, column in self._columns.items() if column.ndim == 1}
        samples |= {
            name: [inputs[name] for inputs in spec.cases.values()] for name in next(iter(spec.cases.values()), ())
        }
        lists = {name: list(domain.values) for name, domain in spec.variables.items() if isinstance(domain, Listed)}
        return _OURS | samples | lists | {name: [*lists[name], value] for name, value in spec.coarse.items()}


def _rounding_of(style: str) -> Rounding | None:
    """What a format such as `.1f` or `12.4e` keeps of a number; None if it keeps all."""
    if not (found := re.search(r"(?:\.(\d+))?([feg]?)$", style.lower())) or not found[0]:
        return None
    digits = int(found[1] or 6)
    return Rounding(digits) if found[2] == "f" else Rounding(digits + 1 if found[2] == "e" else max(digits, 1), True)
