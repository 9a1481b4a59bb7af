"""The duals of the constraints as they were written, from those of the program that was solved."""

import numpy as np
from scipy.sparse.linalg import lsqr

from ..linear.affine import Array, stacked, widened
from ..linear.program import sections
from ..model.assembly import Assembly
from ..model.model import Model
from ..reductions.pipeline import Reduced
from .block_duals import slopes_of


def recovered(original: Model, reduced: Reduced, assembly: Assembly, z: Array) -> dict[int, Array]:
    """By constraint number, such that objective − Σ ⟨dual, expression⟩ is stationary.

    Those that a reduction has lost are left out.
    """
    lossy = {reduction.name for reduction in reduced.log if not reduction.keeps_duals}
    if "face" in lossy:
        return {}
    duals = {
        c.origin: np.zeros(c.expression.shape) for c in original.constraints if c.kind != "zero"
    }
    cones = [constraint.cone for constraint in assembly.constraints]
    for constraint, (_, rows) in zip(assembly.constraints, sections(cones), strict=True):
        dual = constraint.unpacked(z[rows])
        dual = constraint.lift(dual) if constraint.lift else dual
        duals[constraint.origin] = duals.get(constraint.origin, 0) + dual
    equalities = [c for c in reduced.model.constraints if c.kind == "zero"]
    if equalities and reduced.hull.solves_equalities and not lossy:
        matrix = widened(stacked([c.rows for c in equalities]).linear, reduced.model.width)
        y = lsqr(
            matrix.T, _gradient(reduced.model, assembly, z), atol=1e-14, btol=1e-14, conlim=1e12
        )[0]
        for constraint, (_, rows) in zip(
            equalities, sections([c.cone for c in equalities]), strict=True
        ):
            duals[constraint.origin] = constraint.unpacked(y[rows])
    return duals


def _gradient(model: Model, assembly: Assembly, z: Array) -> Array:
    """Of the Lagrangian in the model's variables, without the eliminated equalities."""
    rows = stacked([constraint.rows for constraint in assembly.constraints])
    gradient: Array = widened(model.objective.linear, model.width).toarray().ravel()
    gradient -= widened(rows.linear, model.width).T @ z[: rows.size]
    for part in assembly.parts:
        cone = part.cone
        for name, slope in slopes_of(part, z, -gradient[cone.columns]).items():
            gradient -= slope @ widened(cone.packed_argument(name).linear, model.width)
        gradient[cone.columns] = 0
    return gradient
