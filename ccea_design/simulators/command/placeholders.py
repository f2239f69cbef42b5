"""Checks the placeholders of a `[command]` against the design file's variables and formulas."""

from __future__ import annotations

import contextlib
from functools import cached_property

import numpy as np

from ccea_design.config.document import Document, Place
from ccea_design.config.spec import Spec, build_spec
from ccea_design.errors import InputError, listed, log, near_miss, shown
from ccea_design.formulas.parser import canonical
from ccea_design.problem import Value
from ccea_design.simulators.command.templates import Field, Names, Template
from ccea_design.space.domains import Listed

_SAMPLES = 32
_OURS: dict[str, list[Value]] = {"here": ["folder"], "evaluation": [1]}


class Placeholders:
    """`spec` is None if the file has mistakes. Its variables and formulas are then used if they are sound."""

    def __init__(self, document: Document, spec: Spec | None) -> None:
        self._document = document
        tables = {
            key: table if isinstance(table := document.data.get(key), dict) else {} for key in ("variables", "formulas")
        }
        self._variables, self._formulas = tables["variables"], tables["formulas"]
        if spec is None:
            with contextlib.suppress(InputError):
                spec = build_spec(Document({**tables, "objectives": {"_": "min"}}, "", document.folder), None, True)
        self.spec = spec
        self.names = Names([*_OURS, *self._variables, *self._formulas])
        self._used: dict[str, None] = {}
        self._strangers: dict[str, tuple[Place, str]] = {}

    def in_text(self, place: Place, text: str) -> Template:
        if "\x00" in text:
            self._document.fault(place, f"{shown(text)} holds a zero byte, which no program can be given.")
        return self.checked(place, Template.of_text(text, self.names), "")

    def checked(self, place: Place, template: Template, file: str) -> Template:
        for field in list(dict.fromkeys(template.fields)):
            self._used[field.name] = None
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
        names = {canonical(name) for name in self._used}
        for name, formula in reversed(self.spec.calculator.formulas.items() if self.spec else {}.items()):
            if canonical(name) in names:
                names.update(formula.names)
        return {name for name in (*self._variables, *self._formulas) if canonical(name) in names}

    def warn(self, templated: bool) -> None:
        known = [*self._variables, *self._formulas]
        for stranger, (place, where) in list(self._strangers.items())[: max(20, 100_000 // max(1, len(known)))]:
            # An expression such as {2*w} is the simulator's own business, however much it looks like a name.
            if stranger.strip().isidentifier() and (match := near_miss(stranger.strip(), known, 0.75)):
                log.warning(
                    f"{self._document.where(place)}: {{{stranger}}}{where} names no variable or formula, "
                    f"and stays as it is. Did you mean {{{match}}}?"
                )
        reached = self.reached
        if templated and (unused := [name for name in self._variables if name not in reached]):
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
    def _samples(self) -> dict[str, list[Value]]:
        """Values that each name can take."""
        if not (spec := self.spec):
            return {}
        columns = spec.decode(np.random.default_rng(0).random((_SAMPLES, len(spec.free))))
        samples = {name: column.tolist() for name, column in (columns | spec.calculator(columns, _SAMPLES)).items()}
        lists = {name: list(domain.values) for name, domain in spec.variables.items() if isinstance(domain, Listed)}
        return _OURS | samples | lists
