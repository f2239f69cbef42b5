"""The keys and types of a design file. They also give the JSON Schema."""

from __future__ import annotations

import re
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, WithJsonSchema

from ccea_design import limits
from ccea_design.config import amounts
from ccea_design.problem import Value
from ccea_design.space.encoding import Tolerance

SHORT_WORDS = {"min": "minimize", "max": "maximize", "int": "integer", "float": "real", "bool": "boolean"}

_HUGE = 1e300
_Item = TypeVar("_Item")


def _keyword(value: object) -> object:
    if not isinstance(value, str):
        return value
    word = re.sub("ise$", "ize", value.strip().lower())
    return SHORT_WORDS.get(word, word)


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("must be a number" + (", without quotes" if isinstance(value, str) else ""))
    if not abs(value) < _HUGE:
        raise ValueError(f"must be a finite number, smaller than {_HUGE:g}")
    return float(value) if abs(value) > 2**53 else value


def _scalar(value: object) -> Value:
    if not isinstance(value, int | float | str):
        raise ValueError("must be a number, text, true or false")
    return value if isinstance(value, bool | str) else _number(value)


def _scalars(value: object) -> Value | list[Value]:
    return [_scalar(item) for item in value] if isinstance(value, list) else _scalar(value)


def _limit(value: object) -> float | str | list[float | str]:
    if isinstance(value, list) and len(value) != 2:
        raise ValueError("must be one number, or two in brackets")
    ends = [
        end if amounts.names_baseline(end) else _number(end) for end in (value if isinstance(value, list) else [value])
    ]
    return ends if isinstance(value, list) else ends[0]


def _end(value: object) -> float | str:
    return value if amounts.names_baseline(value) else float(_number(value))


def _listed(value: object) -> object:
    return [value] if isinstance(value, str | int) else value


def _either(*forms: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": list(forms)})


_PAIR = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
_SCALAR: dict[str, Any] = {"type": ["number", "string", "boolean"]}
_END: dict[str, Any] = {"anyOf": [{"type": "number"}, {"type": "string", "pattern": r"^\s*[Bb]aseline"}]}
_WORDS = {"type": "array", "items": {"type": ["string", "number"]}}

# An integer stays an integer, so that the simulator gets the kind of number that was typed.
Number = Annotated[float, PlainValidator(_number), WithJsonSchema({"type": "number"})]
Scalar = Annotated[Value, PlainValidator(_scalar), WithJsonSchema(_SCALAR)]
Scalars = Annotated[
    Value | list[Value], PlainValidator(_scalars), _either(_SCALAR, {"type": "array", "items": _SCALAR})
]
Limit = Annotated[float | str | list[float | str], PlainValidator(_limit), _either(_END, {**_PAIR, "items": _END})]
End = Annotated[float | str, PlainValidator(_end), WithJsonSchema(_END)]
Duration = Annotated[float, PlainValidator(amounts.seconds), WithJsonSchema({"type": ["number", "string"]})]
Spread = Annotated[Tolerance, PlainValidator(amounts.tolerance), WithJsonSchema({"type": ["number", "string"]})]
Whole = Annotated[int, BeforeValidator(_whole)]
Keyword = Annotated[_Item, BeforeValidator(_keyword)]
Paths = Annotated[list[str], BeforeValidator(_listed), _either({"type": "string"}, _WORDS)]
Goal = Keyword[Literal["minimize", "maximize"]]


class Entry(BaseModel):
    model_config = ConfigDict(
        strict=True, extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True, defer_build=True
    )
    # Words that people bring from other tools, for hints that spelling alone would not find.
    synonyms: ClassVar[dict[str, str]] = {}


class VariableEntry(Entry):
    synonyms = {"min": "lower", "max": "upper", "low": "lower", "high": "upper", "options": "choices"}

    lower: Number | None = None
    upper: Number | None = None
    type: Keyword[Literal["real", "integer", "boolean"]] = "real"
    step: Number | None = None
    """Only lower, lower + step, and so on are used."""
    log: bool = False
    """Search on a logarithmic scale."""
    values: Annotated[list[Number], Field(min_length=1, max_length=limits.CATALOGUE)] | None = None
    """An ordered catalogue of numbers."""
    choices: Annotated[list[Scalar], Field(min_length=1, max_length=limits.CHOICES)] | None = None
    """Alternatives with no order."""
    value: Scalar | None = None
    """A fixed value."""
    coarse: Scalar | None = None
    """Beside a fixed value: one that makes the simulator quicker and rougher. The search explores with it."""
    unit: str = ""
    size: Annotated[Whole, Field(ge=1, le=limits.VARIABLES)] | None = None
    """A vector of this many such variables."""
    when: str | None = None
    """A test on other variables. Where it does not hold, this variable has no effect and is left empty."""
    earlier: Scalars | None = None
    """Its value in evaluations from before it was a variable."""
    tolerance: Spread | None = None
    """How far the part that is made may differ, plus or minus: a number, or a share such as "2%"."""


class ObjectiveEntry(Entry):
    synonyms = {"direction": "goal", "sense": "goal"}

    goal: Goal = "minimize"
    unit: str = ""
    best: float | None = None
    """Pins the scale: the best value on the front."""
    worst: float | None = None
    """Pins the scale: the worst value on the front."""
    log: bool = False
    """Scale, spacing, regions and plots go by decades. The objective must be above 0."""


class ConstraintEntry(Entry):
    synonyms = {"lower": "min", "upper": "max", "value": "equals", "tol": "tolerance"}

    min: End | None = None
    max: End | None = None
    """A number; or as `min` and `equals` may too, "baseline" or text such as "baseline + 5%"."""
    equals: End | None = None
    tolerance: Annotated[float, Field(ge=0)] | None = None
    """How far from `equals` a value may be."""
    nominal: bool = False
    """It holds for the design as drawn, and need not hold within the variables' tolerances."""
    unit: str = ""


class RegionEntry(Entry):
    synonyms = {"weights": "priorities"}

    name: Annotated[str, Field(min_length=1)] | None = None
    designs: Annotated[Whole, Field(ge=1, le=limits.DESIGNS)] | None = None
    """Rows of the table for this region."""
    priorities: dict[str, Annotated[float, Field(gt=0)]] | None = None
    """How much each objective matters; one left out has 1."""
    limits_: dict[str, Limit] | None = Field(None, alias="limits")
    """No worse than a value, or between two: in the objectives' own units, or as "baseline" or "baseline - 10%"."""
    target: dict[str, float] | None = None
    """Wished-for values, in the objectives' own units."""
    center: dict[str, Annotated[float, Field(ge=0)]] | None = None
    """Shares of what is given up: a large share means a poor value."""
    centre: dict[str, Annotated[float, Field(ge=0)]] | None = None
    """The same as `center`."""
    ranges: (
        dict[str, Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(min_length=2, max_length=2)]] | None
    ) = None
    """The lowest and highest share of each objective named."""
    vertices: (
        Annotated[list[dict[str, Annotated[float, Field(ge=0)]]], Field(min_length=1, max_length=limits.VERTICES)]
        | None
    ) = None
    """Corners on the simplex, whose convex hull is the region."""
    radius: Annotated[float, Field(ge=0, le=2)] | None = None
    """The size on the simplex."""


class ClassicEntry(Entry):
    alpha: Annotated[float, Field(gt=0)] = 10.0
    """The weight of lying outside the cylinder."""
    beta: Annotated[float, Field(gt=0)] = 1.0
    """The weight of the distance to the best corner."""
    radius: Annotated[float, Field(ge=0, le=0.5)] = 0.4
    """A cylinder's radius, as a share of the spacing."""
    squared: bool = False
    """Square the penalty."""
    stall_generations: Annotated[Whole, Field(ge=1)] = 30
    stall_tolerance: Annotated[float, Field(ge=0)] = 1e-4


class SearchEntry(Entry):
    synonyms = {"evaluations": "budget", "max_evals": "budget", "algorithm": "method"}

    budget: Annotated[Whole, Field(ge=1, le=limits.BUDGET)] = 500
    """Simulations in all, over every solve of this run."""
    stop: Keyword[Literal["converged", "budget"]] = "converged"
    """Stop once nothing improves, or spend the whole budget."""
    precision: Annotated[float, Field(gt=0, le=1)] = 0.005
    """Stop once the table is unlikely to gain more than this share of the scale."""
    noisy: bool = False
    """The same design gives other outputs each time."""
    seed: Annotated[Whole, Field(ge=0, lt=2**128)] = 1
    designs: Annotated[Whole, Field(ge=1, le=limits.DESIGNS)] | None = None
    """Rows of the table when there is no region."""
    method: Keyword[Literal["guided", "classic"]] = "guided"
    batch: Annotated[Whole, Field(ge=1, le=limits.BATCH)] | None = None
    """The fewest designs proposed at a time; by default, the number of workers."""
    start: str | None = None
    """A table of designs known already."""
    start_decimal: Literal[".", ","] | None = None
    """The decimal mark of the start file, where the file leaves it open."""
    start_failed: Scalar | None = None
    """The value that stands for a failure in the start file."""
    start_similar: bool = False
    """The start file's results came from another model. They guide the search, and are never shown."""
    coarse_cost: Annotated[float, Field(ge=0.001, lt=1)] | None = None
    """A coarse simulation's share of the cost of a fine one; by default it is measured."""
    skip_cases: bool = False
    """Simulate a design only in the load cases that can decide its fate. The table's rows get every case."""
    classic: ClassicEntry = Field(default_factory=ClassicEntry)


class RunEntry(Entry):
    synonyms = {"jobs": "workers", "n_jobs": "workers", "processes": "workers"}

    workers: Annotated[Whole, Field(ge=0, le=limits.WORKERS)] = 1
    """Evaluations at a time; 0 runs them inside this process, for a debugger."""
    timeout: Annotated[float, Field(gt=0, le=1e9)] | None = None
    """Seconds for one evaluation."""
    retries: Annotated[Whole, Field(ge=0, le=100)] = 0
    max_failures: Annotated[Whole, Field(ge=1)] | None = None
    """Stop after this many failures in a row; by default 10 at the start and 30 later."""
    scheduler: str | None = None
    """A Dask scheduler's address, or the path of its scheduler file."""
    time_limit: Duration | None = None
    """Start no simulation after this time: seconds, or text such as "90m", "8h" or "2d"."""
    asynchronous: bool = False
    """No worker waits for a slow one. The run then depends on who finishes first."""


class ManualEntry(Entry):
    outputs: Annotated[Paths, Field(max_length=limits.OUTPUTS)] = Field(default_factory=list)
    """What is measured for each design; by default, what the objectives and constraints need."""


class ReportEntry(Entry):
    columns: Annotated[Paths, Field(max_length=limits.OUTPUTS)] = Field(default_factory=list)
    """The variables and outputs that the table shows, in the terminal and in the report."""


class SimulatorEntry(Entry):
    depends: Paths = Field(default_factory=list)
    """More files that count as part of the simulator."""
    version: Scalar | None = None
    """Change it to say that the simulator changed."""


class ProblemEntry(SimulatorEntry):
    synonyms = {"file": "plugin", "path": "plugin"}

    plugin: str | None = None
    """A Python file; leave it out for an installed plugin."""
    name: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for the problem's factory."""


def _column(value: object) -> str | int:
    if isinstance(value := _whole(value), str) and value.strip() and "\n" not in value:
        return value
    if type(value) is not int or value == 0:
        raise ValueError('must be a header in quotes, such as "CL", or a number from 1; -1 is the last column')
    return value


def _match(value: object) -> str | int:
    if isinstance(word := _keyword(value), str) and word in _MATCHES:
        return word
    if type(number := _whole(value)) is not int or not 1 <= number <= 10**12:
        raise ValueError('must be "first", "last", "all", or a number from 1, without quotes')
    return number


_MATCHES = ["first", "last", "all"]
_FROM_ONE = {"type": "integer", "minimum": 1}
_NOT_ZERO = {"type": "integer", "not": {"const": 0}}
_Column = Annotated[str | int, PlainValidator(_column), _either({"type": "string", "pattern": r"\S"}, _NOT_ZERO)]
_Match = Annotated[str | int, PlainValidator(_match), _either({"type": "string", "enum": _MATCHES}, _FROM_ONE)]
_Steps = Annotated[Any, _either({"type": "string"}, _WORDS, {"type": "array", "items": _WORDS})]


class OutputEntry(Entry):
    synonyms = {"regex": "pattern", "header": "column", "heading": "after", "row": "match", "index": "match"}

    file: str | None = None
    """A file in the work folder; by default, standard output."""
    pattern: str | None = None
    """A regular expression whose group is the value."""
    column: _Column | None = None
    """A table's column: its header, or its number from 1. -1 is the last."""
    after: str | None = None
    """A regular expression for a heading. The first table, or match of the pattern, below each such line is read."""
    match: _Match | None = None
    """Which row or match counts: "first", "last", "all" or a number from 1. By default all rows, and the last match."""


class CommandEntry(SimulatorEntry):
    synonyms = {"input": "stdin", "postprocess": "post", "post_process": "post"}

    run: _Steps
    """The program and its arguments, or a list of such lists to run in turn. Never a shell."""
    stdin: str | None = None
    """A file in the work folder, such as a template, that the first step reads as its standard input."""
    post: _Steps = None
    """Steps that only read results. After a change to them, --reuse runs them alone on the kept work folders."""
    templates: dict[str, str] = Field(default_factory=dict)
    """Files to write into the work folder, each from a template with {name} filled in."""
    copy_: Paths = Field(default_factory=list, alias="copy")
    """Files and folders copied into the work folder."""
    link: Paths = Field(default_factory=list)
    """Files and folders linked into the work folder."""
    env: dict[str, Scalar] = Field(default_factory=dict)
    exit_codes: Annotated[list[Whole], BeforeValidator(_listed), Field(min_length=1)] | None = None
    """The exit codes that mean success."""
    fail_if: str | None = None
    """A pattern that must not appear in the command's output."""
    require: str | None = None
    """A pattern that must appear in the command's output."""
    keep: Keyword[Literal["all", "front", "failed"]] = "all"
    """The work folders to keep."""
    outputs: dict[str, OutputEntry] = Field(default_factory=dict)
    protocol: Keyword[Literal["dakota", "dakota-aprepro"]] | None = None
    responses: list[str] | None = None
    """The names of a Dakota driver's values, in its order."""
    order: Keyword[Literal["type", "dakota"]] | None = None
    """Where a Dakota driver gets fixed variables: among the others of their type, or last, as in Dakota."""


class DesignFile(Entry):
    """A ccea-design design file."""

    title: str = ""
    problem: ProblemEntry | None = None
    command: CommandEntry | None = None
    manual: ManualEntry | None = None
    """In place of a simulator: designs are handed out by `ask`, and results come back by `tell`."""
    variables: dict[str, VariableEntry | Annotated[list[float], WithJsonSchema(_PAIR)]] = Field(default_factory=dict)
    formulas: dict[str, str | float] = Field(default_factory=dict)
    objectives: dict[str, ObjectiveEntry | Goal | Literal[False]] = Field(default_factory=dict)
    constraints: dict[str, ConstraintEntry | Literal[False]] = Field(default_factory=dict)
    cases: dict[str, dict[str, Scalar]] = Field(default_factory=dict)
    """Each design is simulated once for each case, with the case's values."""
    baseline: dict[str, Scalars] | None = None
    """Today's design, to start from and to compare with."""
    regions: list[RegionEntry] = Field(default_factory=list)
    search: SearchEntry | None = None
    run: RunEntry | None = None
    report: ReportEntry | None = None
