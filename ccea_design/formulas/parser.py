"""Formulas: a whitelist over Python's syntax tree, computed on whole columns. Nothing here calls `eval`."""

from __future__ import annotations

import ast
import keyword
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from ccea_design import limits
from ccea_design.arrays import Column, as_numbers
from ccea_design.errors import hint, listed, shown

_Step: TypeAlias = Callable[[Mapping[str, Column]], Column]

CONSTANTS = {"pi": np.pi, "e": np.e}


def _logarithm(value: Column, base: Column | None = None) -> Any:
    return np.log(value) if base is None else np.log(value) / np.log(base)


def _rounded(value: Column, digits: Column | float = 0.0) -> Any:
    return np.rint(value * 10.0**digits) / 10.0**digits


_UNARY = "sqrt cbrt exp expm1 log10 log2 log1p sin cos tan sinh cosh tanh floor ceil trunc sign radians degrees abs"
_INVERSE = "sin cos tan sinh cosh tanh"
# Name: (function, fewest arguments, most arguments).
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    **{name: (getattr(np, name), 1, 1) for name in _UNARY.split()},
    **{prefix + name: (getattr(np, f"arc{name}"), 1, 1) for name in _INVERSE.split() for prefix in ("a", "arc")},
    "log": (_logarithm, 1, 2),
    "ln": (np.log, 1, 1),
    "round": (_rounded, 1, 2),
    "atan2": (np.arctan2, 2, 2),
    "pow": (np.power, 2, 2),
    "clip": (np.clip, 3, 3),
    "hypot": (lambda *values: reduce(np.hypot, values), 2, 1000),
    "min": (lambda *values: reduce(np.minimum, values), 2, 1000),
    "max": (lambda *values: reduce(np.maximum, values), 2, 1000),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: lambda value: np.where(np.isnan(value), np.nan, value == 0),
}
_ORDERS: dict[type, np.ufunc] = {ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal}
# Engineers call things `lambda` and `yield`, so the keywords that formulas have no use for are renamed for the parser.
_SPARE = sorted(set(keyword.kwlist) - {"if", "else", "and", "or", "not", "in", "True", "False"})
_KEYWORDS = re.compile(r"""("[^"]*"|'[^']*')|\b(""" + "|".join(_SPARE) + r")\b")
_MARK = "__keyword"


class FormulaError(ValueError):
    pass


def canonical(name: str) -> str:
    """The spelling that Python's parser gives a name: it turns the micro sign into mu, for one."""
    return unicodedata.normalize("NFKC", name)


@dataclass(frozen=True)
class Formula:
    """`names` is all that it reads, `numeric` what it calculates with, `compared` each (name, text) it tests."""

    names: tuple[str, ...]
    numeric: frozenset[str]
    compared: tuple[tuple[str, str], ...]
    _compute: _Step

    def __call__(self, values: Mapping[str, Column]) -> Column:
        """`values` has a column for each of `names`. What cannot be computed is NaN."""
        with np.errstate(all="ignore"):
            return np.asarray(self._compute(values))


def parse_formula(text: str) -> Formula:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise FormulaError(f"has {len(text):,} characters, and the limit is {limits.FORMULA_CHARACTERS:,}. Split it.")
    source = _KEYWORDS.sub(lambda found: found[1] or found[2] + _MARK, text.replace("−", "-"))
    if not source.strip():
        raise FormulaError("is empty.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(f"({source}\n)", mode="eval")  # the brackets let a formula span lines
    except SyntaxError as error:
        advice = " Write * between factors." if re.search(r"\b\d+ *[a-df-zA-DF-Z(]|\) *[\w(]", text) else ""
        raise FormulaError(f"is not a formula: {error.msg.split('. ')[0]}.{advice}") from error
    except (ValueError, RecursionError, MemoryError, OverflowError) as error:
        raise FormulaError("is nested too deeply, or holds a character that cannot be read.") from error
    compiler = _Compiler()
    step = compiler.any(tree.body, 0)
    return Formula(tuple(compiler.names), frozenset(compiler.numeric), tuple(compiler.compared), step)


class _Compiler:
    def __init__(self) -> None:
        self.names: dict[str, None] = {}
        self.numeric: set[str] = set()
        self.compared: list[tuple[str, str]] = []

    def number(self, node: ast.expr, depth: int) -> _Step:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            raise FormulaError(f"calculates with the text {shown(node.value)}. Text can only be compared, with ==.")
        step = self.any(node, depth)
        if isinstance(node, ast.Name):
            self.numeric.add(node.id.removesuffix(_MARK))
        return (lambda values: as_numbers(step(values))) if isinstance(node, ast.Name | ast.IfExp) else step

    def any(self, node: ast.expr, depth: int) -> _Step:
        if (depth := depth + 1) > limits.FORMULA_DEPTH:
            raise FormulaError(f"has more than {limits.FORMULA_DEPTH} operations in a chain. Split it.")
        match node:
            case ast.Constant(value=str() | int() | float() as value):
                return _constant(value)
            case ast.Name(id="true" | "false" as word):
                return _constant(word == "true")
            case ast.Name():
                name = node.id.removesuffix(_MARK)
                self.names[name] = None
                return lambda values: values[name]
            case ast.BinOp(op=ast.BitXor()):
                raise FormulaError("uses ^. Write ** for a power.")
            case ast.BinOp() if type(node.op) in _OPERATORS:
                operate, left, right = (
                    _OPERATORS[type(node.op)],
                    self.number(node.left, depth),
                    self.number(node.right, depth),
                )
                return lambda values: operate(left(values), right(values))
            case ast.UnaryOp() if type(node.op) in _OPERATORS:
                return _applied(_OPERATORS[type(node.op)], [self.number(node.operand, depth)])
            case ast.BoolOp():
                settled_by = isinstance(node.op, ast.Or)
                return _applied(lambda *tests: _joined(tests, settled_by), [self.number(v, depth) for v in node.values])
            case ast.Compare():
                sides = [node.left, *node.comparators]
                tests = [self._test(op, a, b, depth) for op, a, b in zip(node.ops, sides, sides[1:])]
                return _applied(lambda *results: _joined(results, False), tests)
            case ast.IfExp():
                parts = [self.number(node.test, depth), self.any(node.body, depth), self.any(node.orelse, depth)]
                return _applied(_chosen, parts)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self._call(name.removesuffix(_MARK), node.args, depth)
            case ast.Call(func=ast.Attribute(attr=name)) | ast.Attribute(attr=name) if name in {*FUNCTIONS, *CONSTANTS}:
                raise FormulaError(f"uses a dot. Write just {name}.")
        raise FormulaError("may hold only numbers, names, arithmetic, comparisons, `a if c else b` and functions.")

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> _Step:
        if name.lower() not in FUNCTIONS:
            advice = hint(name, FUNCTIONS) or f" The functions are {listed(sorted(FUNCTIONS), 60)}."
            raise FormulaError(f"calls {shown(name)}, which is not a known function.{advice}")
        function, fewest, most = FUNCTIONS[name.lower()]
        if not fewest <= len(arguments) <= most:
            wanted = f"at least {fewest}" if len(arguments) < fewest < most else f"{most}"
            raise FormulaError(f"gives {name} {len(arguments)} value(s), but it takes {wanted}.")
        return _applied(function, [self.number(argument, depth) for argument in arguments])

    def _test(self, op: ast.cmpop, left: ast.expr, right: ast.expr, depth: int) -> _Step:
        if type(op) in _ORDERS:
            order = _ORDERS[type(op)]
            sides = [self.number(left, depth), self.number(right, depth)]
            return _applied(lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, order(a, b)), sides)
        options = [right]
        if isinstance(op, ast.In | ast.NotIn):
            if not isinstance(right, ast.Tuple | ast.List) or not right.elts:
                raise FormulaError('needs a list after `in`, such as ["a", "b"].')
            options = right.elts
        for option in options:
            for name, text in ((left, option), (option, left)):
                if isinstance(name, ast.Name) and isinstance(text, ast.Constant) and isinstance(text.value, str):
                    self.compared.append((name.id.removesuffix(_MARK), text.value))
        sides = [self.any(side, depth) for side in (left, *options)]
        found = _applied(lambda a, *others: _joined(tuple(_equal(a, other) for other in others), True), sides)
        return found if isinstance(op, ast.Eq | ast.In) else _applied(_OPERATORS[ast.Not], [found])


def _constant(value: str | float) -> _Step:
    """Every number is a float64, so that 9**9**9 is infinity at once."""
    if not isinstance(value, str) and not abs(value) < 1e308:
        raise FormulaError("holds a number that is too large.")
    constant = np.array(value, dtype=object if isinstance(value, str) else float)
    return lambda values: constant


def _applied(function: Callable[..., Any], steps: list[_Step]) -> _Step:
    return lambda values: np.asarray(function(*[step(values) for step in steps]))


# A test on NaN is NaN and not false, so that a broken output fails the evaluation instead of choosing a branch.
def _joined(tests: tuple[Column, ...], settled_by: bool) -> Column:
    """`or` if a true test settles it, `and` if a false one does."""
    stacked = np.array(np.broadcast_arrays(*tests), dtype=float)
    unknown = np.isnan(stacked)
    settled = (((stacked != 0) == settled_by) & ~unknown).any(axis=0)
    return np.where(settled, float(settled_by), np.where(unknown.any(axis=0), np.nan, float(not settled_by)))


def _equal(a: Column, b: Column) -> Column:
    a, b = np.asarray(a), np.asarray(b)
    gaps = [np.isnan(side) if side.dtype != object else (side != side) | (side == np.array(None)) for side in (a, b)]
    return np.where(gaps[0] | gaps[1], np.nan, a == b)


def _chosen(test: Column, yes: Column, no: Column) -> Column:
    return np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no))
