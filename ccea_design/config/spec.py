"""A whole design file, merged with what its plugin declares and checked."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ccea_design import limits
from ccea_design.arrays import Columns, Floats
from ccea_design.config import entries
from ccea_design.config.document import Document, plain
from ccea_design.config.formulas import build_calculator
from ccea_design.config.quantities import ConstraintSpec, ObjectiveSpec, build_constraint, build_objective
from ccea_design.config.regions import build_regions
from ccea_design.config.validation import keys_of, salvage, unknown_key, validate
from ccea_design.config.variables import KINDS, build_domain
from ccea_design.errors import hint, listed, shown
from ccea_design.formulas.calculator import Calculator
from ccea_design.formulas.parser import canonical
from ccea_design.preference.regions import Region
from ccea_design.preference.scale import Scale
from ccea_design.problem import Constraint, Objective, Problem, Variable
from ccea_design.results import FRONT_COLUMNS, HISTORY_COLUMNS
from ccea_design.space.domains import Domain, Listed

RESERVED = tuple(dict.fromkeys(FRONT_COLUMNS + HISTORY_COLUMNS))

_MOST = {
    "variables": limits.VARIABLES,
    "formulas": limits.FORMULAS,
    "objectives": limits.OBJECTIVES,
    "constraints": limits.CONSTRAINTS,
}
# Keys of one group replace a plugin's keys of the other groups: a fixed value replaces a range, for one.
_RIVAL_KEYS = {"variables": KINDS, "constraints": (("min", "max"), ("equals", "tolerance")), "objectives": ()}


@dataclass(frozen=True, kw_only=True)
class Spec:
    """`tables` is the same content as design-file data, with nothing left for a plugin to declare."""

    title: str
    folder: Path
    variables: dict[str, Domain]
    calculator: Calculator
    objectives: dict[str, ObjectiveSpec]
    constraints: dict[str, ConstraintSpec]
    units: dict[str, str]
    regions: tuple[Region, ...]
    search: entries.SearchEntry
    run: entries.RunEntry
    simulated: bool
    tables: dict[str, Any]

    def snapshot(self) -> dict[str, Any]:
        """All that `restored` needs to show a run without its design file or its plugin."""
        search = {**self.search.model_dump(exclude_none=True), "batch": self.batch}
        return {"simulated": self.simulated, "tables": {**self.tables, "search": search}}

    @classmethod
    def restored(cls, snapshot: Mapping[str, Any], folder: Path) -> Spec:
        return build_spec(Document(snapshot["tables"], str(folder), folder), None, snapshot["simulated"])

    @property
    def batch(self) -> int:
        return self.search.batch or max(1, self.run.workers)

    @cached_property
    def free(self) -> dict[str, Domain]:
        """The variables that the search moves, in the order of its columns."""
        return {name: domain for name, domain in self.variables.items() if not domain.fixed}

    @cached_property
    def signs(self) -> Floats:
        return np.array([objective.sign for objective in self.objectives.values()])

    @cached_property
    def pins(self) -> Scale:
        best, worst = np.array([(objective.best, objective.worst) for objective in self.objectives.values()]).T
        return Scale(best * self.signs, worst * self.signs)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lower and the upper bound of each constraint."""
        rules = self.constraints.values()
        return np.array([rule.lower for rule in rules]), np.array([rule.upper for rule in rules])

    @cached_property
    def quantities(self) -> list[str]:
        """The objectives, then the constraints: the columns that the search sees."""
        return [*self.objectives, *self.constraints]

    def needs(self, name: str) -> frozenset[str]:
        """The simulator outputs that a value depends on."""
        return frozenset() if name in self.variables else self.calculator.needs.get(name, frozenset([name]))

    def is_exact(self, name: str) -> bool:
        """Whether a value is known without the simulator. One that uses `e` is not: that may be an output's name."""
        return not self.needs(name) and not (self.simulated and name in self.calculator.using_e)

    @cached_property
    def needed(self) -> list[str]:
        """The outputs without which an evaluation has failed."""
        return list(dict.fromkeys(output for name in self.quantities for output in sorted(self.needs(name))))

    def decode(self, x: Floats) -> Columns:
        """The values of every variable, from the search's positions (n, free variables)."""
        positions = dict(zip(self.free, np.ascontiguousarray(x.T)))
        middle = np.full(len(x), 0.5)
        return {name: domain.decode(positions.get(name, middle)) for name, domain in self.variables.items()}

    def encode(self, values: Columns, count: int) -> Floats:
        """The positions of `count` designs. A design that this file does not allow has NaN in its row."""
        columns = np.empty((len(self.free), count))
        for column, (name, domain) in zip(columns, self.free.items()):
            column[:] = domain.encode(values[name]) if name in values else np.nan
        return np.ascontiguousarray(columns.T)


def build_spec(document: Document, problem: Problem | None, simulated: bool, complete: bool = True) -> Spec:
    """Raises every mistake at once. `complete` is false if a plugin's declarations could not be loaded."""
    data = document.data
    for key in [key for key in data if key not in keys_of(entries.DesignFile)][:50]:
        document.fault((key,), unknown_key(key, entries.DesignFile))
    if not isinstance(title := data.get("title", ""), str):
        document.fault(("title",), f"title = {shown(title)} must be text in quotes.")
    search = salvage(document, ("search",), entries.SearchEntry, data.get("search", {})) or entries.SearchEntry()
    run = salvage(document, ("run",), entries.RunEntry, data.get("run", {})) or entries.RunEntry()
    if search.classic.alpha <= search.classic.beta:
        alpha, beta = shown(search.classic.alpha), shown(search.classic.beta)
        document.fault(("search", "classic"), f"alpha = {alpha} must be above beta = {beta}.")
    tables = {section: _section(document, section, problem, complete) for section in _MOST}

    variables: dict[str, Domain | None] = dict.fromkeys(tables["variables"])
    objectives = dict.fromkeys(tables["objectives"], ObjectiveSpec(1.0, np.nan, np.nan))
    constraints: dict[str, ConstraintSpec] = {}
    for name, table in tables["variables"].items():
        if (variable := validate(document, ("variables", name), entries.VariableEntry, table)) and complete:
            variables[name] = build_domain(document, ("variables", name), variable)
    for name, table in tables["objectives"].items():
        if objective := validate(document, ("objectives", name), entries.ObjectiveEntry, table):
            objectives[name] = build_objective(document, ("objectives", name), objective)
    for name, table in tables["constraints"].items():
        if (constraint := validate(document, ("constraints", name), entries.ConstraintEntry, table)) and complete:
            constraints[name] = build_constraint(document, ("constraints", name), constraint)
    outputs = {*tables["objectives"], *tables["constraints"]} if simulated else None
    calculator = build_calculator(document, tables["formulas"], variables, outputs)
    if complete:
        _check_references(document, tables, variables, simulated)
    regions = build_regions(document, objectives if complete else {}, search.designs)
    document.raise_faults()

    return Spec(
        title=title,
        folder=document.folder,
        variables={name: domain for name, domain in variables.items() if domain},
        calculator=calculator,
        objectives=objectives,
        constraints=constraints,
        units=_units(tables),
        regions=regions,
        search=search,
        run=run,
        simulated=simulated,
        tables={"title": title, **tables, "regions": data.get("regions", [])},
    )


def _section(document: Document, section: str, problem: Problem | None, complete: bool) -> dict[str, Any]:
    """The plugin's entries with the file's merged in, short forms written out, and names checked."""
    given = document.data.get(section, {})
    if not isinstance(given, dict):
        document.fault((section,), f"must be a table of names, under the heading [{section}].")
        given = {}
    merged = _declared(getattr(problem, section, ()))
    if (count := len(merged.keys() | given.keys())) > _MOST[section] + sum(value is False for value in given.values()):
        document.fault((section,), f"there are {count:,} {section}, and the limit is {_MOST[section]:,}.")
        document.raise_faults()
    for name, value in given.items():
        if section == "formulas":
            merged[name] = value
        elif value is False and section != "variables":
            if merged.pop(name, None) is None and complete and (advice := hint(name, merged)):
                document.fault((section, name), f"the plugin declares no {shown(name)} to drop.{advice}")
        else:
            merged[name] = _merged(section, merged.get(name, {}), _long_form(document, section, name, value))
    spellings: dict[str, str] = {}
    for name in merged:
        if name in RESERVED:
            document.fault(
                (section, name), f"{shown(name)} is a column of the result files ({listed(RESERVED)}). Rename it."
            )
        elif not name.strip() or not name.isprintable():
            document.fault((section, name), f"{shown(name)} cannot be a name. Use visible characters.")
        elif (twin := spellings.setdefault(canonical(name), name)) != name:
            document.fault((section, name), f"{shown(name)} and {shown(twin)} read as one name. Rename one.")
    return merged


def _declared(items: Iterable[Variable | Objective | Constraint]) -> dict[str, Any]:
    tables = [{key: value for key, value in dataclasses.asdict(item).items() if value is not None} for item in items]
    return {str(table.pop("name")): plain(table) for table in tables}


def _long_form(document: Document, section: str, name: str, value: object) -> dict[str, Any]:
    if isinstance(value, dict):
        return value
    if section == "objectives" and isinstance(value, str):
        return {"goal": value}
    if section == "variables" and isinstance(value, list) and len(value) == 2 and not isinstance(value[0], str):
        return {"lower": value[0], "upper": value[1]}
    forms: dict[str, tuple[str, dict[str, Any]]] = {
        "variables": (
            "[lower, upper], or a table such as { value = 4 }, { values = [...] } or { choices = [...] }",
            {"value": 0},
        ),
        "objectives": ('"minimize", "maximize" or a table', {}),
        "constraints": ("a table such as { max = 250 }; a calculation goes under [formulas]", {"max": 0}),
    }
    allowed, stand_in = forms[section]  # the stand-in keeps one mistake from being reported as several
    document.fault((section, name), f"{shown(value)} must be {allowed}.")
    return stand_in


def _merged(section: str, declared: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    rivals = _RIVAL_KEYS[section]
    replaced: set[str] = set()
    if any(given.keys() & set(group) for group in rivals):
        replaced = {key for group in rivals if not given.keys() & set(group) for key in group}
    if "goal" in given and str(given["goal"]).strip().lower()[:3] != str(declared.get("goal")).lower()[:3]:
        replaced = {"best", "worst"}
    return {key: value for key, value in declared.items() if key not in replaced} | given


def _check_references(
    document: Document, tables: Mapping[str, dict[str, Any]], variables: Mapping[str, Domain | None], simulated: bool
) -> None:
    for section, example in (("variables", "depth = [20, 80]"), ("objectives", 'mass = "minimize"')):
        if not tables[section]:
            document.fault((section,), f"there are no {section}. Add one under [{section}], such as {example}.")
    known = {*variables, *tables["formulas"]}
    for section in ("objectives", "constraints"):
        for name in tables[section]:
            domain = variables.get(name)
            if isinstance(domain, Listed) and any(isinstance(value, str) for value in domain.values):
                document.fault((section, name), f"{shown(name)} is text, and this needs a number. Use a formula.")
            elif not simulated and name not in known:
                advice = document.faults < 50 and hint(name, known)
                advice = advice or " Add a formula for it, or a simulator under [problem] or [command]."
                document.fault((section, name), f"{shown(name)} is no variable or formula.{advice}")


def _units(tables: Mapping[str, dict[str, Any]]) -> dict[str, str]:
    sections = (tables[section] for section in ("constraints", "objectives", "variables"))
    return {name: table["unit"] for section in sections for name, table in section.items() if table.get("unit")}
