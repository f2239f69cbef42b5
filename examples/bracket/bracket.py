"""A tapered plate, fixed to a wall and loaded at its tip: a plane-stress finite-element model. Units: N and mm."""

from __future__ import annotations

from typing import Any

import numpy as np
from skfem import Basis, ElementQuad2, ElementVector, FacetBasis, LinearForm, MeshQuad, condense, solve
from skfem.helpers import sym_grad
from skfem.models.elasticity import linear_elasticity, linear_stress

from ccea_design import Problem, hookimpl

# Young's modulus (MPa), Poisson's ratio, density (kg/mm³).
MATERIALS = {
    "steel": (210_000, 0.30, 7.85e-6),
    "al_7075": (71_700, 0.33, 2.81e-6),
    "ti_6al_4v": (113_800, 0.34, 4.43e-6),
}


def outline(design: dict[str, Any]) -> MeshQuad:
    """A grid stretched to the plate's depth, which runs from `root` to `tip` along a parabola."""
    cells = design.get("cells", 6)  # across the depth; four times as many along the span
    square = MeshQuad.init_tensor(np.linspace(0, 1, 4 * cells + 1), np.linspace(-0.5, 0.5, cells + 1))
    along, across = square.p
    depth = design["root"] + (design["tip"] - design["root"]) * along + 4 * design["belly"] * along * (1 - along)
    return MeshQuad(np.array([along * design["span"], across * depth]), square.t)


def analyse(design: dict[str, Any], load: float) -> dict[str, float]:
    modulus, poisson, density = MATERIALS[design["material"]]
    lame, shear = modulus * poisson / (1 - poisson**2), modulus / (2 * (1 + poisson))  # for plane stress
    mesh, thickness = outline(design), design["thickness"]
    # Quadratic elements: linear ones are far too stiff in bending.
    basis = Basis(mesh, ElementVector(ElementQuad2()), intorder=4)
    tip = FacetBasis(mesh, basis.elem, facets=mesh.facets_satisfying(lambda p: np.isclose(p[0], design["span"])))

    stiffness = thickness * linear_elasticity(lame, shear).assemble(basis)
    force = LinearForm(lambda v, _: -load / design["tip"] * v[1]).assemble(tip)
    displacement = solve(*condense(stiffness, force, D=basis.get_dofs(lambda p: np.isclose(p[0], 0))))

    (xx, xy), (_, yy) = linear_stress(lame, shear)(sym_grad(basis.interpolate(displacement)))
    deflection = force @ displacement / load
    return {
        "mass": density * thickness * basis.dx.sum(),
        "stiffness": load / deflection,
        "stress": np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2).max(),  # von Mises, at the integration points
        "deflection": deflection,
    }


def bracket(load: float = 6000) -> Problem:
    return Problem(lambda design: analyse(design, load), description="A tapered wall bracket")


@hookimpl
def ccea_problems() -> dict[str, Any]:
    return {"bracket": bracket}
