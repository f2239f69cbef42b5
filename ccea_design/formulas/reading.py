"""Which formulas and inputs a value of a design file depends on."""

from __future__ import annotations

import ast
import dataclasses
from collections.abc import Iterable, Sequence

from ccea_design.formulas.calculator import Calculator
from ccea_design.formulas.names import canonical, name_of
from ccea_design.formulas.parser import Formula, parse_formula


def behind(calculator: Calculator, names: Iterable[str]) -> Calculator:
    """The calculator with only the formulas that these values depend on."""
    wanted, kept = {_without_case(calculator, name) for name in names}, {}
    for name, formula in reversed(calculator.formulas.items()):
        if canonical(name) in wanted:
            wanted.update(_without_case(calculator, used) for used in formula.names)
            kept[name] = formula
    return dataclasses.replace(calculator, formulas=dict(reversed(kept.items())))


def array_under(formula: Formula, function: str) -> Formula | None:
    """The formula `a`, if this one is just `function(a)`."""
    match formula.tree:
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name.lower() == function:
            return parse_formula(ast.unparse(argument))
    return None


def inputs_read(calculator: Calculator, name: str) -> set[str]:
    """The canonical names, without their case, that the value `name` and all the calculator's formulas read.

    A vector stands for its elements: those that `wall[0]` or `wall[2:5]` picks, and all of them after any other use.
    """
    vectors = {canonical(vector): [canonical(part) for part in parts] for vector, parts in calculator.vectors.items()}
    own = _without_case(calculator, name)
    read, waiting = set(vectors.get(own, [own])), list[ast.AST](f.tree for f in calculator.formulas.values())
    while waiting:
        node = waiting.pop()
        named = node.value if isinstance(node, ast.Subscript) else node
        if not (used := name_of(named) if isinstance(named, ast.expr) else None):
            waiting += ast.iter_child_nodes(node)
            continue
        used = _without_case(calculator, used)
        if isinstance(node, ast.Subscript):
            waiting.append(node.slice)
        picked = _picked(vectors[used], node.slice) if isinstance(node, ast.Subscript) and used in vectors else None
        read.update(picked or vectors.get(used, [used]))
    return read


def _picked(elements: Sequence[str], index: ast.expr) -> Sequence[str] | None:
    """The elements at a place or in a slice that is given by plain whole numbers; else None."""
    try:
        if isinstance(index, ast.Slice):
            ends = [ast.literal_eval(end) if end else None for end in (index.lower, index.upper, index.step)]
            return elements[slice(*ends)]
        return [elements[place]] if type(place := ast.literal_eval(index)) is int else None
    except (ValueError, TypeError, IndexError):
        return None


def _without_case(calculator: Calculator, name: str) -> str:
    case, _, rest = (name := canonical(name)).partition(".")
    return rest if rest and case in map(canonical, calculator.cases) else name
