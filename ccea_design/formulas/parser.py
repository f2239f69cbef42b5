"""Formulas: a whitelist over Python's syntax tree, computed on whole columns. Nothing here calls `eval`."""

from __future__ import annotations

import ast
import keyword
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np

from ccea_design import limits
from ccea_design.arrays import Column, as_numbers
from ccea_design.errors import PASTED, hint, listed, shown
from ccea_design.formulas.functions import CONSTANTS, FUNCTIONS, REDUCTIONS, interp, pick
from ccea_design.formulas.operands import Operand, as_array, per_case

_Step: TypeAlias = Callable[[Mapping[str, Operand]], Operand]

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
_TOKENS = re.compile(r"""("[^"]*"|'[^']*')|`([^`]+)`|\b(""" + "|".join(_SPARE) + r")\b|[^\w\x00-\x7f]")
_MARK, _QUOTED = "__keyword", "__quoted"
_FUNCTION_NAMES = sorted({*FUNCTIONS, *REDUCTIONS, "interp"})
_MODULES = ("math", "np", "numpy")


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
    text: str
    _compute: _Step

    def __call__(self, values: Mapping[str, Operand]) -> Operand:
        """`values` has each of `names`. What cannot be computed is NaN; arrays of unequal length raise ValueError."""
        with np.errstate(all="ignore"):
            return self._compute(values)

    def __reduce__(self) -> tuple[Any, ...]:
        return parse_formula, (self.text,)


def parse_formula(text: str) -> Formula:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise FormulaError(f"has {len(text):,} characters, and the limit is {limits.FORMULA_CHARACTERS:,}. Split it.")
    source = _TOKENS.sub(_for_python, text)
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
    return Formula(tuple(compiler.names), frozenset(compiler.numeric), tuple(compiler.compared), text, step)


def _for_python(token: re.Match[str]) -> str:
    text, quoted, word = token.groups()
    if quoted:
        return f" {_QUOTED}{quoted.encode(errors='replace').hex()} "
    return text or (word + _MARK if word else token[0].translate(PASTED))


def _name(node: ast.expr) -> str | None:
    """The name that a node spells, with its dots and without its back quotes."""
    words = []
    while isinstance(node, ast.Attribute):
        words.append(node.attr)
        node = node.value
    return ".".join(map(_unmarked, [node.id, *reversed(words)])) if isinstance(node, ast.Name) else None


def _unmarked(word: str) -> str:
    if found := re.fullmatch(f"{_QUOTED}((?:[0-9a-f]{{2}})+)", word):
        return canonical(bytes.fromhex(found[1]).decode(errors="replace"))
    return word.removesuffix(_MARK)


class _Compiler:
    def __init__(self) -> None:
        self.names: dict[str, None] = {}
        self.numeric: set[str] = set()
        self.compared: list[tuple[str, str]] = []

    def number(self, node: ast.expr, depth: int) -> _Step:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            raise FormulaError(f"calculates with the text {shown(node.value)}. Text can only be compared, with ==.")
        step = self.any(node, depth)
        if name := _name(node):
            self.numeric.add(name)
        return _applied(as_numbers, [step]) if name or isinstance(node, ast.IfExp) else step

    def array(self, node: ast.expr, depth: int) -> _Step:
        step = self.number(node, depth)
        return lambda values: as_array(step(values))

    def any(self, node: ast.expr, depth: int) -> _Step:
        if (depth := depth + 1) > limits.FORMULA_DEPTH:
            raise FormulaError(f"has more than {limits.FORMULA_DEPTH} operations in a chain. Split it.")
        match node:
            case ast.Constant(value=str() | int() | float() as value):
                return _constant(value)
            case ast.Name(id="true" | "false" as word):
                return _constant(word == "true")
            case ast.Attribute(value=ast.Name(id=module), attr=name) if module in _MODULES and name in CONSTANTS:
                raise FormulaError(f"uses a dot. Write just {name}.")
            case ast.Name() | ast.Attribute() if dotted := _name(node):
                self.names[dotted] = None
                return lambda values: values[dotted]
            case ast.Subscript(slice=ast.Slice() as ends):
                return _applied(itemgetter(_slice(ends)), [self.array(node.value, depth)])
            case ast.Subscript():
                return _applied(pick, [self.array(node.value, depth), self.number(node.slice, depth)])
            case ast.BinOp(op=ast.BitXor()):
                raise FormulaError("uses ^. Write ** for a power.")
            case ast.BinOp() if type(node.op) in _OPERATORS:
                operate = _OPERATORS[type(node.op)]
                left, right = self.number(node.left, depth), self.number(node.right, depth)
                return lambda values: per_case(operate, (left(values), right(values)))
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
            case ast.Call(func=ast.Attribute(attr=name)) if name in _FUNCTION_NAMES:
                raise FormulaError(f"uses a dot. Write just {name}.")
        raise FormulaError(
            "may hold only numbers, names, arithmetic, comparisons, `a if c else b`, a[0] and functions."
        )

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> _Step:
        if (known := name.lower()) not in _FUNCTION_NAMES:
            advice = hint(name, _FUNCTION_NAMES) or f" The functions are {listed(_FUNCTION_NAMES, 60)}."
            raise FormulaError(f"calls {shown(name)}, which is not a known function.{advice}")
        if known in REDUCTIONS and len(arguments) == 1:
            return _applied(REDUCTIONS[known], [self.array(arguments[0], depth)])
        if known == "interp" and len(arguments) == 3:
            return _applied(interp, [self.number(arguments[0], depth), *(self.array(a, depth) for a in arguments[1:])])
        if known not in FUNCTIONS or not (arguments or known not in REDUCTIONS):
            wanted = "one array" if known in REDUCTIONS else "three, as in interp(x, xs, ys)"
            raise FormulaError(f"gives {name} {len(arguments)} value(s), but it takes {wanted}.")
        function, fewest, most = FUNCTIONS[known]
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
            for side, text in ((left, option), (option, left)):
                if (name := _name(side)) and isinstance(text, ast.Constant) and isinstance(text.value, str):
                    self.compared.append((name, text.value))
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
    return lambda values: per_case(function, [step(values) for step in steps])


def _slice(node: ast.Slice) -> slice:
    try:
        ends = [end and ast.literal_eval(end) for end in (node.lower, node.upper, node.step)]
    except (ValueError, TypeError, OverflowError, RecursionError):
        ends = [0.5]
    if any(end is not None and (type(end) is not int or abs(end) > 10**9) for end in ends) or ends[-1] == 0:
        raise FormulaError("needs whole numbers around the colon, as in a[1:] or a[:-1].")
    return slice(*ends)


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
