"""A whole design file, checked."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ccea_design.arrays import Columns, Floats
from ccea_design.config import entries
from ccea_design.config.cases import Cases, build_cases, case_tolerances
from ccea_design.config.document import Document
from ccea_design.config.encoding import build_encoding
from ccea_design.config.formulas import build_calculator
from ccea_design.config.one_design import build_design
from ccea_design.config.quantities import (
    ConstraintSpec,
    ObjectiveSpec,
    build_constraint,
    build_objective,
)
from ccea_design.config.references import check_references, check_shapes
from ccea_design.config.regions import build_regions
from ccea_design.config.sections import merged_sections
from ccea_design.config.shortcuts import check_shortcuts, coarse_values
from ccea_design.config.validation import keys_of, salvage, unknown_key, validate
from ccea_design.errors import hint, listed, shown
from ccea_design.formulas.calculator import Calculator
from ccea_design.formulas.parser import canonical
from ccea_design.preference.regions import Region
from ccea_design.preference.scale import Scale
from ccea_design.problem import Problem, Value
from ccea_design.results import RESERVED
from ccea_design.space.cube import Space
from ccea_design.space.domains import Domain, Interval
from ccea_design.space.encoding import Encoding, Tolerance
from ccea_design.space.rounding import Rounding

# Of a range: nobody sets a dial or a balance more finely than to a thousandth of it.
_DIGITS_BY_HAND = 3


@dataclass(frozen=True, kw_only=True)
class Spec:
    """`tables` is the same content as design-file data, with nothing left for a plugin to declare.

    `simulated`: outputs come from a simulator, or are told. `manual` then names them, if they can only be told.
    `command_outputs` are those that `[command]` names; None if the simulator is no command.
    """

    title: str
    folder: Path
    encoding: Encoding
    calculator: Calculator
    objectives: dict[str, ObjectiveSpec]
    constraints: dict[str, ConstraintSpec]
    cases: Cases
    case_tolerances: dict[str, Tolerance]
    baseline: tuple[Value, ...] | None
    units: dict[str, str]
    regions: tuple[Region, ...]
    search: entries.SearchEntry
    run: entries.RunEntry
    report: entries.ReportEntry
    command_outputs: tuple[str, ...] | None
    simulated: bool
    manual: tuple[str, ...] | None
    tables: dict[str, Any]
    baseline_known: bool = False
    # The value of a case's input in the simulations from before it was one.
    case_earlier: Mapping[str, Value] = dataclasses.field(default_factory=dict)
    # The fixed variables that have a coarse value, with that.
    coarse: Mapping[str, Value] = dataclasses.field(default_factory=dict)

    def snapshot(self) -> dict[str, Any]:
        """All that `restored` needs to show a run without its design file or its plugin."""
        search = {**self.search.model_dump(exclude_none=True), "batch": self.batch}
        return {
            "simulated": self.simulated,
            "tables": {**self.tables, "search": search},
            "rounding": self.rounding,
            "command_outputs": self.command_outputs,
            "case_earlier": self.case_earlier,
        }

    @classmethod
    def restored(cls, snapshot: Mapping[str, Any], folder: Path) -> Spec:
        spec = build_spec(Document(snapshot["tables"], str(folder), folder), None, snapshot["simulated"])
        if (named := snapshot.get("command_outputs")) is not None:
            spec = dataclasses.replace(spec, command_outputs=tuple(named))
        spec = dataclasses.replace(spec, case_earlier=snapshot.get("case_earlier", {}))
        return spec.rounded({name: Rounding(*rule) for name, rule in snapshot.get("rounding", {}).items()})

    def rounded(self, roundings: Mapping[str, Rounding]) -> Spec:
        """With these real variables taking only rounded values."""
        domains = {
            name: dataclasses.replace(domain, rounding=roundings[name])
            for name, domain in self.variables.items()
            if name in roundings and isinstance(domain, Interval)
        }
        return dataclasses.replace(self, encoding=dataclasses.replace(self.encoding, domains=self.variables | domains))

    def without_simulator(self) -> Spec:
        return dataclasses.replace(self, simulated=False)

    def beside_baseline(self, objectives: Mapping[str, float], spans: Mapping[str, tuple[float, float]]) -> Spec:
        """With the limits worked out from the baseline's objectives, and each constraint's least and largest value.

        While those are not known, they are empty.
        """
        document = Document({"regions": self.tables["regions"]}, "", self.folder)
        regions = build_regions(document, self.objectives, self.search.designs, objectives)
        constraints = dict(self.constraints)
        for name in [name for name, rule in constraints.items() if rule.follows_baseline]:
            entry = entries.ConstraintEntry.model_validate(self.tables["constraints"][name])
            constraints[name] = build_constraint(document, ("constraints", name), entry, spans.get(name))
        document.raise_faults()
        return dataclasses.replace(self, regions=regions, constraints=constraints, baseline_known=bool(objectives))

    @property
    def refers_to_baseline(self) -> bool:
        """Whether a limit of a region or a constraint does."""
        limits = [limit for region in self.tables["regions"] for limit in region.get("limits", {}).values()]
        ends = [end for limit in limits for end in (limit if isinstance(limit, list) else [limit])]
        return any(isinstance(end, str) for end in ends) or any(r.follows_baseline for r in self.constraints.values())

    @property
    def awaits_baseline(self) -> bool:
        """Whether a constraint's limit is not known yet, so that no design can be called feasible."""
        return not self.baseline_known and any(rule.follows_baseline for rule in self.constraints.values())

    @property
    def rounding(self) -> dict[str, tuple[int, bool]]:
        rules = {name: domain.rounding for name, domain in self.variables.items() if isinstance(domain, Interval)}
        return {name: (rule.places, rule.significant) for name, rule in rules.items() if rule}

    @property
    def batch(self) -> int:
        return self.search.batch or max(1, self.run.workers)

    @property
    def variables(self) -> dict[str, Domain]:
        return self.encoding.domains

    @property
    def free(self) -> dict[str, Domain]:
        return self.encoding.free

    @property
    def space(self) -> Space:
        return self.encoding.space

    @cached_property
    def tolerances(self) -> dict[str, Tolerance]:
        """The tolerances of the variables, free or fixed, and then those of the load cases' inputs."""
        return self.encoding.tolerances | self.case_tolerances

    @cached_property
    def toleranced(self) -> list[str]:
        """The constraints that must hold within the tolerances. No design could keep an exact equality there."""
        return [
            name
            for name, rule in (self.constraints.items() if self.tolerances else ())
            if not (rule.nominal or (rule.equality and self.is_exact(name)) or np.isinf([rule.lower, rule.upper]).all())
        ]

    @property
    def simulations_each(self) -> int:
        """What one design costs."""
        return len(self.cases) if self.cases and self.simulated else 1

    @property
    def simulates_once(self) -> bool:
        """Whether each design takes one simulation and no more."""
        return not (self.cases or self.tolerances or self.search.noisy or self.coarse)

    @cached_property
    def signs(self) -> Floats:
        return np.array([objective.sign for objective in self.objectives.values()])

    def to_user(self, f: Floats) -> Floats:
        """Minimised objectives (..., m) in the user's own sign and units."""
        return np.stack([goal.to_user(f[..., axis]) for axis, goal in enumerate(self.objectives.values())], axis=-1)

    @cached_property
    def pins(self) -> Scale:
        return Scale(
            *np.array([goal.minimised(np.array([goal.best, goal.worst])) for goal in self.objectives.values()]).T
        )

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lower and the upper bound of each constraint."""
        rules = self.constraints.values()
        return np.array([rule.lower for rule in rules]), np.array([rule.upper for rule in rules])

    def excess(self, y: Floats) -> Floats:
        """(..., constraints): how far each value lies beyond its nearer bound; negative inside."""
        values = y[..., len(self.objectives) :]
        return np.asarray(np.maximum(self.bounds[0] - values, values - self.bounds[1]))

    @cached_property
    def quantities(self) -> list[str]:
        """The objectives, then the constraints: the columns that the search sees."""
        return [*self.objectives, *self.constraints]

    def needs(self, name: str) -> frozenset[str]:
        """The simulator outputs that a value depends on. One that is needed from a single case has its prefix."""
        return self.calculator.needs.get(name, frozenset([name]))

    def is_exact(self, name: str) -> bool:
        """Whether a value is known without the simulator. One that uses `e` is not: that may be an output's name."""
        return not self.needs(name) and not (self.simulated and name in self.calculator.using_e)

    def is_numeric(self, output: str) -> bool:
        """Whether an output must be a number. Formulas may only compare it with text."""
        return canonical(self.split_case(output)[1]) in self._numeric

    @cached_property
    def _numeric(self) -> set[str]:
        calculated = (name for formula in self.calculator.formulas.values() for name in formula.numeric)
        return {canonical(self.split_case(name)[1]) for name in (*self.quantities, *calculated)}

    def split_case(self, name: str) -> tuple[str, str]:
        """The case that a name such as `gust.stress` starts with, or nothing; and the rest."""
        case, _, rest = name.partition(".")
        return (case, rest) if case in self.cases and rest else ("", name)

    def needed_in(self, case: str) -> list[str]:
        """The outputs without which a simulation of this case has failed."""
        return list(dict.fromkeys(name for own, name in self._needed if own in ("", case)))

    @cached_property
    def needed(self) -> list[str]:
        """The outputs that the simulator must return, in some case at least."""
        return list(dict.fromkeys(name for _, name in self._needed))

    @cached_property
    def _needed(self) -> list[tuple[str, str]]:
        return [self.split_case(output) for name in self.quantities for output in sorted(self.needs(name))]

    def decode(self, x: Floats) -> Columns:
        return self.encoding.decode(x)

    def encode(self, values: Columns, count: int) -> Floats:
        return self.encoding.encode(values, count)


def build_spec(document: Document, problem: Problem | None, simulated: bool, complete: bool = True) -> Spec:
    """Raises every mistake at once. `complete` is false if a plugin's declarations could not be loaded."""
    data = document.data
    for key in [key for key in data if key not in keys_of(entries.DesignFile)][:50]:
        document.fault((key,), unknown_key(key, entries.DesignFile))
    if not isinstance(title := data.get("title", ""), str):
        document.fault(("title",), f"title = {shown(title)} must be text in quotes.")
    search = salvage(document, ("search",), entries.SearchEntry, data.get("search", {})) or entries.SearchEntry()
    run = salvage(document, ("run",), entries.RunEntry, data.get("run", {})) or entries.RunEntry()
    report = salvage(document, ("report",), entries.ReportEntry, data.get("report", {})) or entries.ReportEntry()
    if search.classic.alpha <= search.classic.beta:
        alpha, beta = shown(search.classic.alpha), shown(search.classic.beta)
        document.fault(("search", "classic"), f"alpha = {alpha} must be above beta = {beta}.")
    tables = merged_sections(document, problem, complete)
    declared = dict(tables["variables"])
    cases = build_cases(document, tables)
    around_cases = case_tolerances(document, declared, cases)
    faults = document.faults
    encoding = build_encoding(document, tables["variables"], complete)
    baseline = _baseline(document, encoding) if complete and document.faults == faults else None
    coarse = coarse_values(document, declared, encoding) if complete and document.faults == faults else {}
    objectives, constraints = _quantities(document, tables, complete)
    variables: dict[str, Domain | None] = dict.fromkeys(tables["variables"]) | encoding.domains
    variables |= {name: encoding.domains[parts[0]] for name, parts in encoding.vectors.items()}
    outputs = {*tables["objectives"], *tables["constraints"]} if simulated else None
    calculator = build_calculator(document, tables["formulas"], variables, outputs, encoding.vectors, cases)
    if complete:
        check_references(document, tables, variables, calculator.needs, simulated)
    regions = build_regions(
        document, objectives if complete else {}, search.designs, {} if "baseline" in data else None
    )
    manual = salvage(document, ("manual",), entries.ManualEntry, data["manual"]) if "manual" in data else None
    document.raise_faults()

    as_given = {key: data[key] for key in ("manual", "baseline", "report") if key in data} | (
        {"cases": cases} if cases else {}
    )
    as_given["variables"] = tables["variables"] | {name: declared[name] for name in around_cases}
    spec = Spec(
        title=title,
        folder=document.folder,
        encoding=encoding,
        calculator=calculator,
        objectives=objectives,
        constraints=constraints,
        cases=cases,
        case_tolerances=around_cases,
        baseline=baseline,
        units=_units(tables, encoding, cases),
        regions=regions,
        search=search,
        run=run,
        report=report,
        command_outputs=_named_outputs(data.get("command")),
        simulated=simulated,
        manual=None,
        case_earlier=_case_earlier(data.get("variables", {}), cases),
        coarse=coarse,
        tables={"title": title, **tables, **as_given, "regions": data.get("regions", [])},
    )
    check_shapes(document, spec)
    spec = _made_by_hand(document, spec, manual) if manual and problem is None else spec
    check_shortcuts(document, spec)
    document.raise_faults()
    return spec


def _case_earlier(variables: Mapping[str, Any], cases: Cases) -> dict[str, Value]:
    own = {name: variables.get(name) for inputs in cases.values() for name in inputs}
    given = {name: entry.get("earlier") for name, entry in own.items() if isinstance(entry, Mapping)}
    return {name: value for name, value in given.items() if isinstance(value, Value)}


def _named_outputs(command: object) -> tuple[str, ...] | None:
    if not isinstance(command, dict):
        return None
    named = (command.get(key) for key in ("outputs", "responses"))
    return tuple(str(name) for names in named if isinstance(names, dict | list) for name in names)


def _quantities(
    document: Document, tables: Mapping[str, dict[str, Any]], complete: bool
) -> tuple[dict[str, ObjectiveSpec], dict[str, ConstraintSpec]]:
    objectives = dict.fromkeys(tables["objectives"], ObjectiveSpec(1.0, np.nan, np.nan))
    constraints: dict[str, ConstraintSpec] = {}
    for name, table in tables["objectives"].items():
        if objective := validate(document, ("objectives", name), entries.ObjectiveEntry, table):
            objectives[name] = build_objective(document, ("objectives", name), objective)
    for name, table in tables["constraints"].items():
        if (constraint := validate(document, ("constraints", name), entries.ConstraintEntry, table)) and complete:
            constraints[name] = build_constraint(document, ("constraints", name), constraint)
            if constraints[name].follows_baseline and "baseline" not in document.data:
                document.fault(("constraints", name), "its limit needs today's design. Give that under [baseline].")
    return objectives, constraints


def _baseline(document: Document, encoding: Encoding) -> tuple[Value, ...] | None:
    if "baseline" not in document.data or not encoding.domains:
        return None
    entry = validate(document, (), entries.DesignFile, {"baseline": document.data["baseline"]})
    return build_design(document, ("baseline",), encoding, entry.baseline or {}) if entry else None


def _made_by_hand(document: Document, spec: Spec, entry: entries.ManualEntry) -> Spec:
    outputs = tuple(dict.fromkeys(entry.outputs or spec.needed))
    taken = {canonical(name) for name in (*RESERVED, *spec.calculator.needs)}
    for name in [name for name in outputs if canonical(name) in taken or not name.strip() or not name.isprintable()]:
        advice = "is empty, or names a variable, a formula or a column of the result files. Give it another name."
        document.fault(("manual", "outputs"), f"{shown(name)} {advice}")
    for name in [name for name in spec.needed if canonical(name) not in map(canonical, outputs)][:20]:
        advice = hint(name, outputs) or " Add it."
        document.fault(("manual", "outputs"), f"{shown(name)} is needed, and is not among {listed(outputs)}.{advice}")
    roundings = {
        name: Rounding.of_range(domain.lower, domain.upper, domain.log, _DIGITS_BY_HAND)
        for name, domain in spec.variables.items()
        if isinstance(domain, Interval)
    }
    exact = any(rule.equality for rule in spec.constraints.values())  # rounded shares would not add up
    return dataclasses.replace(spec.rounded({} if exact else roundings), manual=outputs)


def _units(tables: Mapping[str, dict[str, Any]], encoding: Encoding, cases: Cases) -> dict[str, str]:
    sections = (tables[section] for section in ("constraints", "objectives", "variables"))
    units = {name: table["unit"] for section in sections for name, table in section.items() if table.get("unit")}
    units |= {
        f"{case}.{name}": unit for case in cases for name, unit in units.items() if name not in tables["variables"]
    }
    return units | {part: units[name] for name, parts in encoding.vectors.items() if name in units for part in parts}
