"""Formulas: a whitelist over Python's syntax tree, computed on whole columns. Nothing here calls `eval`."""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np

from ccea_design import limits
from ccea_design.arrays import as_numbers
from ccea_design.errors import hint, listed, shown
from ccea_design.formulas import indexing, logic
from ccea_design.formulas.functions import CONSTANTS, FUNCTIONS, REDUCTIONS, diff, integral, interp, listed_array
from ccea_design.formulas.kinds import Kind, kind_of
from ccea_design.formulas.names import canonical, for_python, name_of
from ccea_design.formulas.operands import ByCase, Operand, ShapeError, as_array, parts_of, per_case

__all__ = ["Context", "Formula", "FormulaError", "canonical", "parse_formula"]


@dataclass
class Context:
    """What one computation of a formula reads. It sets `too_few` if an array was too short to give a value."""

    values: Mapping[str, Operand]
    kinds: Mapping[str, Kind] = field(default_factory=dict)
    too_few: str = ""


_Step: TypeAlias = Callable[[Context], Operand]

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
    ast.Not: logic.negated,
}
_ORDERS: dict[type, np.ufunc] = {ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal}
# Name: (function, arguments, what it takes in words). Each argument is an array, but for the first of `interp`.
_OF_ARRAYS: dict[str, tuple[Callable[..., Any], int, str]] = {
    **{name: (function, 1, "one array") for name, function in REDUCTIONS.items()},
    "diff": (diff, 1, "one array"),
    "integral": (integral, 2, "two, as in integral(y, x)"),
    "interp": (interp, 3, "three, as in interp(x, xs, ys)"),
}
_FUNCTION_NAMES = sorted({*FUNCTIONS, *_OF_ARRAYS})
# Python would read `10% + x` as the remainder of 10 divided by +x.
_PER_CENT = re.compile(r"""\A(?:[^"'#]|"[^"]*"|'[^']*')*?(?<![\w.])[\d.]+ ?%\s*(?:\+|-\s)""")
_MODULES = ("math", "np", "numpy")


class FormulaError(ValueError):
    pass


@dataclass(frozen=True)
class Formula:
    """`names` is all that it reads, `numeric` what it calculates with, `compared` each (name, text) it tests."""

    names: tuple[str, ...]
    numeric: frozenset[str]
    compared: tuple[tuple[str, str], ...]
    text: str
    tree: ast.expr
    _step: _Step

    def __call__(self, values: Mapping[str, Operand]) -> Operand:
        """`values` has each of `names`."""
        return self.compute(Context(values))

    def compute(self, context: Context) -> Operand:
        """What cannot be computed is NaN. Raises ValueError if arrays do not go together, and UnevenError."""
        with np.errstate(all="ignore"):
            return self._step(context)

    def __reduce__(self) -> tuple[Any, ...]:
        return parse_formula, (self.text,)


def parse_formula(text: str) -> Formula:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise FormulaError(f"has {len(text):,} characters, and the limit is {limits.FORMULA_CHARACTERS:,}. Split it.")
    source = for_python(text)
    if not source.strip():
        raise FormulaError("is empty.")
    if "%" in source and _PER_CENT.match(source):
        raise FormulaError("uses % as per cent, but it gives a remainder. Write 0.05 for 5%.")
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
    return Formula(tuple(compiler.names), frozenset(compiler.numeric), tuple(compiler.compared), text, tree.body, step)


class _Compiler:
    def __init__(self) -> None:
        self.names: dict[str, None] = {}
        self.numeric: set[str] = set()
        self.compared: list[tuple[str, str]] = []

    def number(self, node: ast.expr, depth: int) -> _Step:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            raise FormulaError(f"calculates with the text {shown(node.value)}. Text can only be compared, with ==.")
        step = self.any(node, depth)
        if name := name_of(node):
            self.numeric.add(name)
        return _applied(as_numbers, [step]) if name or isinstance(node, ast.IfExp) else step

    def array(self, node: ast.expr, depth: int) -> _Step:
        step = self.number(node, depth)
        return lambda context: as_array(step(context))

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
            case ast.Name() | ast.Attribute() if dotted := name_of(node):
                self.names[dotted] = None
                return lambda context: context.values[dotted]
            case ast.Subscript(slice=ast.Slice() as ends):
                return _applied(itemgetter(_slice(ends)), [self.array(node.value, depth)])
            case ast.Subscript():
                return _indexed(self.array(node.value, depth), self.number(node.slice, depth), node.slice)
            case ast.List(elts=items):
                if not items or any(isinstance(item, ast.List) for item in items):
                    raise FormulaError("needs numbers between the square brackets, as in [420, 480].")
                return _applied(listed_array, [self.number(item, depth) for item in items])
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) | ast.UnaryOp(op=ast.Invert()):
                raise FormulaError("uses &, | or ~. Write and, or, not.")
            case ast.BinOp(op=ast.BitXor()):
                raise FormulaError("uses ^. Write ** for a power.")
            case ast.BinOp() if type(node.op) in _OPERATORS:
                left, right = self.number(node.left, depth), self.number(node.right, depth)
                return _paired(_OPERATORS[type(node.op)], [left, right], [node.left, node.right])
            case ast.UnaryOp() if type(node.op) in _OPERATORS:
                return _applied(_OPERATORS[type(node.op)], [self.number(node.operand, depth)])
            case ast.BoolOp():
                settled_by = isinstance(node.op, ast.Or)
                tests = [self.number(value, depth) for value in node.values]
                return _applied(lambda *results: logic.joined(results, settled_by), tests)
            case ast.Compare():
                sides = [node.left, *node.comparators]
                tests = [self._test(op, a, b, depth) for op, a, b in zip(node.ops, sides, sides[1:])]
                return _applied(lambda *results: logic.joined(results, False), tests)
            case ast.IfExp():
                parts = [self.number(node.test, depth), self.any(node.body, depth), self.any(node.orelse, depth)]
                return _applied(logic.chosen, parts)
            case ast.Call(func=ast.Name(), keywords=[]):
                return self._call(name_of(node.func) or "", node.args, depth)
            case ast.Call(func=ast.Attribute(attr=name)) if name in _FUNCTION_NAMES:
                raise FormulaError(f"uses a dot. Write just {name}.")
        raise FormulaError(
            "may hold only numbers, names, arithmetic, comparisons, `a if c else b`, [1, 2], a[0] and functions."
        )

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> _Step:
        if (known := name.lower()) not in _FUNCTION_NAMES:
            advice = hint(name, _FUNCTION_NAMES) or f" The functions are {listed(_FUNCTION_NAMES, 60)}."
            raise FormulaError(f"calls {shown(name)}, which is not a known function.{advice}")
        if known in _OF_ARRAYS:
            function, count, wanted = _OF_ARRAYS[known]
            if len(arguments) == count:
                first = (self.number if known == "interp" else self.array)(arguments[0], depth)
                steps = [first, *(self.array(argument, depth) for argument in arguments[1:])]
                return _applied(function, [_noting_one_point(first), steps[1]] if known == "integral" else steps)
            if known not in FUNCTIONS or not arguments:
                raise FormulaError(f"gives {name} {len(arguments)} value(s), but it takes {wanted}.")
        function, fewest, most = FUNCTIONS[known]
        if not fewest <= len(arguments) <= most:
            wanted = f"at least {fewest}" if len(arguments) < fewest < most else f"{most}"
            raise FormulaError(f"gives {name} {len(arguments)} value(s), but it takes {wanted}.")
        return _paired(function, [self.number(argument, depth) for argument in arguments], arguments)

    def _test(self, op: ast.cmpop, left: ast.expr, right: ast.expr, depth: int) -> _Step:
        if type(op) in _ORDERS:
            sides = [self.number(left, depth), self.number(right, depth)]
            return _paired(partial(logic.ordered, _ORDERS[type(op)]), sides, [left, right])
        options = [right]
        if isinstance(op, ast.In | ast.NotIn):
            if not isinstance(right, ast.Tuple | ast.List) or not right.elts:
                raise FormulaError('needs a list after `in`, such as ["a", "b"].')
            options = right.elts
        for option in options:
            for side, text in ((left, option), (option, left)):
                if (name := name_of(side)) and isinstance(text, ast.Constant) and isinstance(text.value, str):
                    self.compared.append((name, text.value))
        nodes = [left, *options]
        with_number = any(isinstance(node, ast.Constant) and type(node.value) in (int, float) for node in nodes)
        sides = [self._beside_number(node, depth) if with_number else self.any(node, depth) for node in nodes]
        found = _paired(logic.equal_to_any, sides, nodes)
        return found if isinstance(op, ast.Eq | ast.In) else _applied(logic.negated, [found])

    def _beside_number(self, node: ast.expr, depth: int) -> _Step:
        """One side of `a == 0`. An output that is text is NaN there, unless the formula also compares it with text."""
        step, name, compared = self.any(node, depth), name_of(node), self.compared

        def computed(context: Context) -> Operand:
            is_output = Kind.OUTPUT in context.kinds.get(name or "", Kind.PLAIN)
            if is_output and all(other != name for other, _ in compared):
                return per_case(as_numbers, [step(context)])
            return step(context)

        return computed if name else step


def _constant(value: str | float) -> _Step:
    """Every number is a float64, so that 9**9**9 is infinity at once."""
    if not isinstance(value, str) and not abs(value) < 1e308:
        raise FormulaError("holds a number that is too large.")
    constant = np.array(value, dtype=object if isinstance(value, str) else float)
    return lambda context: constant


def _applied(function: Callable[..., Any], steps: list[_Step]) -> _Step:
    return lambda context: per_case(function, [step(context) for step in steps])


def _paired(function: Callable[..., Any], steps: list[_Step], nodes: list[ast.expr]) -> _Step:
    """A function of several values, element by element."""

    def computed(context: Context) -> Operand:
        operands = [step(context) for step in steps]
        for operand in operands:
            if isinstance(operand, ByCase) and all(part.ndim < 2 for part in operand.parts):
                _refuse_list_over_cases(len(operand.parts), operands, nodes, context)
        return per_case(function, operands)

    return computed


def _refuse_list_over_cases(cases: int, operands: list[Operand], nodes: list[ast.expr], context: Context) -> None:
    """In `stress * [0.3, 0.7]` with two cases, the list may be meant for each case, or to have an element for each."""
    for operand, node in zip(operands, nodes):
        fits = not isinstance(operand, ByCase) and operand.ndim > 1 and len(operand) == cases > 1
        if fits and Kind.LIST in kind_of(node, context.kinds):
            raise ShapeError(
                f"combines a number in each of {cases} cases with a list of {cases}. For one element to each case, "
                "write a[:] * [1, 2]; for the whole list in each case, [1 * a, 2 * a]"
            )


def _indexed(array: _Step, index: _Step, node: ast.expr) -> _Step:
    """`array[index]`, where `node` is the index as written."""

    def computed(context: Context) -> Operand:
        kind, operands = kind_of(node, context.kinds), [array(context), index(context)]
        if Kind.TEST not in kind:
            pick = indexing.at_positions_unless_flags if Kind.MAY_BE_FLAGS in kind else indexing.at_positions
            return per_case(pick, operands)
        picked = indexing.where_true(*operands)
        if not all(map(len, parts_of(picked))):
            context.too_few = "has a test in square brackets that holds for no element"
        return picked

    return computed


def _noting_one_point(curve: _Step) -> _Step:
    def computed(context: Context) -> Operand:
        if 1 in map(len, parts_of(values := curve(context))):
            context.too_few = "integrates over one point, and needs at least two"
        return values

    return computed


def _slice(node: ast.Slice) -> slice:
    try:
        ends = [end and ast.literal_eval(end) for end in (node.lower, node.upper, node.step)]
    except (ValueError, TypeError, OverflowError, RecursionError):
        ends = [0.5]
    if any(end is not None and (type(end) is not int or abs(end) > 10**9) for end in ends) or ends[-1] == 0:
        raise FormulaError("needs whole numbers around the colon, as in a[1:] or a[:-1].")
    return slice(*ends)
