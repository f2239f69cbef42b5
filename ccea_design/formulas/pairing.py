"""Where formulas rely on the positions of an output's elements: to pair two arrays, or to pick from one."""

from __future__ import annotations

import ast
from collections import defaultdict

from ccea_design.formulas.calculator import Calculator
from ccea_design.formulas.functions import REDUCTIONS
from ccea_design.formulas.names import canonical, name_of

_POSITIONS = ("argmax", "argmin")


def partners(calculator: Calculator) -> dict[str, frozenset[str]]:
    """For each name, those that it meets by position: `t` meets `u` in `t[argmax(u)]`, not in `max(u) / t[-1]`."""
    cases = {canonical(case) for case in calculator.cases}
    of_formulas: dict[str, frozenset[str]] = {}
    met: defaultdict[str, set[str]] = defaultdict(set)

    def together(parts: list[frozenset[str]]) -> frozenset[str]:
        names = frozenset[str]().union(*parts)
        for name in names:
            met[name] |= names - {name}
        return names

    def sources(node: ast.AST) -> frozenset[str]:
        """The names whose positions the expression's value has."""
        if (name := name_of(node)) is not None:
            case, _, rest = name.partition(".")
            name = rest if rest and case in cases else name
            return of_formulas.get(name, frozenset([name]))
        parts = list(map(sources, node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)))
        if _function(node) == "interp":
            together(parts[1:])
            return parts[0]
        names = together(parts)
        return frozenset() if _is_one_number(node) else names

    for name, formula in calculator.formulas.items():
        of_formulas[canonical(name)] = sources(formula.tree)
    return {name: frozenset(others) for name, others in met.items() if others}


def indexed(calculator: Calculator) -> frozenset[str]:
    """The names from which a formula picks by a written position, as in `u[-1]` or `u[:-1]`."""
    nodes = (node for formula in calculator.formulas.values() for node in ast.walk(formula.tree))
    picks = (node for node in nodes if isinstance(node, ast.Subscript))
    written = (node for node in picks if isinstance(node.slice, ast.Slice | ast.Constant | ast.UnaryOp))
    names = {name for node in written if (name := name_of(node.value))}
    return frozenset(names | {name.partition(".")[2] for name in names if "." in name})


def _function(node: ast.AST) -> str:
    return (name_of(node.func) or "").lower() if isinstance(node, ast.Call) else ""


def _is_one_number(node: ast.AST) -> bool:
    if isinstance(node, ast.Subscript):
        index = node.slice.operand if isinstance(node.slice, ast.UnaryOp) else node.slice
        return isinstance(index, ast.Constant) or _function(index) in _POSITIONS
    if isinstance(node, ast.Call) and len(node.args) == 1:
        return _function(node) in REDUCTIONS and _function(node) not in _POSITIONS
    return _function(node) == "integral"
