"""Whether the objectives, constraints and formulas of a design file refer to things that they can use."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ccea_design.config.document import Document
from ccea_design.config.quantities import not_one_number
from ccea_design.errors import hint, shown
from ccea_design.space.domains import Domain, Listed

if TYPE_CHECKING:
    from ccea_design.config.spec import Spec


def check_shapes(document: Document, spec: Spec) -> None:
    """What a vector variable's length already rules out."""
    if not spec.encoding.vectors:
        return
    scope = spec.calculator(spec.decode(np.full((1, len(spec.free)), 0.5)), 1)
    for name, clash in scope.clashes.items():
        if not spec.needs(name):
            document.fault(("formulas", name), f"{clash}. Make them equally long, or use max(...) or sum(...).")
    for name in spec.objectives:
        if not spec.needs(name) and scope.column(name).ndim > 1:
            document.fault(("objectives", name), not_one_number(name, len(scope.column(name))))


def check_references(
    document: Document,
    tables: Mapping[str, dict[str, Any]],
    variables: Mapping[str, Domain | None],
    own: Collection[str],
    simulated: bool,
) -> None:
    for section, example in (("variables", "depth = [20, 80]"), ("objectives", 'mass = "minimize"')):
        if not tables[section]:
            document.fault((section,), f"there are no {section}. Add one under [{section}], such as {example}.")
    known = {*own, *tables["formulas"]}
    for section in ("objectives", "constraints"):
        for name in tables[section]:
            domain = variables.get(name)
            if isinstance(domain, Listed) and any(isinstance(value, str) for value in domain.values):
                document.fault((section, name), f"{shown(name)} is text, and this needs a number. Use a formula.")
            elif not simulated and name not in known:
                advice = document.faults < 50 and hint(name, known)
                advice = advice or " Add a formula for it, a simulator under [problem] or [command], or [manual]."
                document.fault((section, name), f"{shown(name)} is no variable or formula.{advice}")
