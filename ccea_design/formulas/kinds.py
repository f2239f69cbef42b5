"""What an expression's text says about its value, which the numbers alone do not.

In `a[b]`, the ones and zeros of a test pick elements, and other numbers are positions.
"""

from __future__ import annotations

import ast
from collections.abc import Mapping
from enum import Flag, auto
from functools import reduce
from operator import or_

from ccea_design.formulas.names import name_of


class Kind(Flag):
    PLAIN = 0
    TEST = auto()  # true or false
    MAY_BE_FLAGS = auto()  # computed from tests or outputs, so ones and zeros may stand for true and false
    LIST = auto()  # an array in square brackets, or arithmetic on one
    OUTPUT = auto()  # the name of a simulator's output


A_TEST = Kind.TEST | Kind.MAY_BE_FLAGS


def kind_of(node: ast.AST, names: Mapping[str, Kind]) -> Kind:
    """The kind of an expression, from the kinds of the names in it."""
    if isinstance(node, ast.Compare | ast.BoolOp) or (isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)):
        return A_TEST
    if (name := name_of(node)) is not None:
        return names.get(name, Kind.PLAIN)
    if isinstance(node, ast.Subscript):
        return kind_of(node.value, names) & A_TEST
    children = [node.body, node.orelse] if isinstance(node, ast.IfExp) else list(ast.iter_child_nodes(node))
    parts = []
    for child in children:  # a comprehension would double the depth of the recursion
        if isinstance(child, ast.expr):
            parts.append(A_TEST if _is_truth(child) else kind_of(child, names))
    inherited = reduce(or_, parts, Kind.PLAIN)
    kind = inherited & Kind.MAY_BE_FLAGS
    if isinstance(node, ast.List | ast.IfExp) or (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
        if all(Kind.TEST in part for part in parts):
            return A_TEST
        if isinstance(node, ast.IfExp):
            kind |= Kind.MAY_BE_FLAGS
    if isinstance(node, ast.List) or (isinstance(node, ast.BinOp | ast.UnaryOp) and Kind.LIST in inherited):
        kind |= Kind.LIST
    return kind


def _is_truth(node: ast.expr) -> bool:
    return name_of(node) in ("true", "false") or (isinstance(node, ast.Constant) and isinstance(node.value, bool))
