"""What a plugin author writes: a problem and its declarations."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

Value: TypeAlias = float | int | bool | str
# An array holds at least two floats, or none: an array of one is that number. Workers need no NumPy for this type.
Output: TypeAlias = "Value | array[float]"
_Declared = TypeVar("_Declared")


@dataclass(frozen=True)
class Variable:
    """A variable, with the keys of a `[variables]` entry."""

    name: str
    lower: float | None = None
    upper: float | None = None
    _: KW_ONLY
    type: str | None = None
    step: float | None = None
    log: bool | None = None
    values: Sequence[float] | None = None
    choices: Sequence[Value] | None = None
    value: Value | None = None
    unit: str | None = None
    size: int | None = None
    when: str | None = None
    earlier: Value | Sequence[Value] | None = None
    tolerance: float | str | None = None
    coarse: Value | None = None


@dataclass(frozen=True)
class Objective:
    """An objective, with the keys of an `[objectives]` entry."""

    name: str
    goal: str = "minimize"
    _: KW_ONLY
    unit: str | None = None
    best: float | None = None
    worst: float | None = None
    log: bool | None = None


@dataclass(frozen=True)
class Constraint:
    """A constraint, with the keys of a `[constraints]` entry."""

    name: str
    _: KW_ONLY
    min: float | None = None
    max: float | None = None
    equals: float | None = None
    tolerance: float | None = None
    unit: str | None = None
    nominal: bool | None = None


@dataclass(frozen=True)
class Input:
    """A value that the simulator can be given, with the range and the unit that it takes. It makes no variable."""

    name: str
    lower: float | None = None
    upper: float | None = None
    _: KW_ONLY
    unit: str | None = None
    whole: bool = False


class Problem:
    """A simulator: `evaluate` takes a dict of variables and returns a dict of outputs.

    With `vectorized=True` both dicts hold arrays, with one entry for each design. A design file is checked against
    `inputs`, and its formulas with their names join the variables. `outputs` has the unit of each output, or None.
    """

    def __init__(
        self,
        evaluate: Callable[[dict[str, Any]], Any],
        *,
        variables: Iterable[Variable] = (),
        objectives: Iterable[Objective] = (),
        constraints: Iterable[Constraint] = (),
        vectorized: bool = False,
        description: str = "",
        version: str | int | None = None,
        inputs: Iterable[Input] = (),
        outputs: Mapping[str, str | None] | None = None,
    ) -> None:
        if not callable(evaluate):
            raise TypeError(f"Problem needs a function to call, not {evaluate!r}")
        self.evaluate = evaluate
        self.variables = _declared(variables, Variable)
        self.objectives = _declared(objectives, Objective)
        self.constraints = _declared(constraints, Constraint)
        self.vectorized = bool(vectorized)
        self.description = str(description)
        self.version = None if version is None else str(version)
        # Not under the plain names, which a subclass may be using for something else.
        self.declared_inputs = _declared(inputs, Input)
        self.declared_outputs = dict(outputs or {})


def _declared(items: Iterable[_Declared], kind: type[_Declared]) -> tuple[_Declared, ...]:
    found, names = tuple(items), set()
    for item in found:
        if not isinstance(item, kind):
            raise TypeError(f"{kind.__name__.lower()}s must be {kind.__name__} objects, not {item!r}")
        name = vars(item)["name"]
        if name in names:
            raise ValueError(f"{kind.__name__} {name!r} is declared twice")
        names.add(name)
    return found


def with_vectors(values: Mapping[str, Any], lengths: Mapping[str, int]) -> dict[str, Any]:
    """With `wall[0]`, `wall[1]` and so on as one list `wall`, where the first of them stood."""
    if not lengths:
        return dict(values)
    vector_of = {f"{name}[{index}]": name for name, length in lengths.items() for index in range(length)}
    nested: dict[str, Any] = {}
    for name, value in values.items():
        if name in vector_of:
            nested.setdefault(vector_of[name], []).append(value)
        else:
            nested[name] = value
    return nested


class Current:
    """The evaluation in progress. In a vectorized call it is the first of the batch."""

    def __init__(self, evaluation: int, folder: Path) -> None:
        self.evaluation = evaluation
        self._folder = folder

    @property
    def folder(self) -> Path:
        """A folder that no other evaluation uses, made on first use."""
        self._folder.mkdir(parents=True, exist_ok=True)
        return self._folder


# A stack for the whole process, so that threads started by a simulator see their evaluation too.
_running: list[Current] = []


def current() -> Current:
    """The number and the private folder of the evaluation that is running."""
    if not _running:
        raise RuntimeError("ccea_design.current() works only while a design is being evaluated")
    return _running[-1]


@contextmanager
def evaluating(number: int, folder: Path) -> Iterator[None]:
    context = Current(number, folder)
    _running.append(context)
    try:
        yield
    finally:
        _running.remove(context)
