"""A point of the reduced model whose tangents are dual feasible.

A solve's own cuts belong to its blocks, each with its own rule, and are no cuts of the cones as
they were written. A tangent is the same in both models, so it is only the point that must be
carried over. Newton's method finds that point in the reduced model, where a step is cheap.
"""

from dataclasses import replace

import numpy as np

from picosquad.evidence.lagrangian import Lagrangian, Multipliers, lagrangian
from picosquad.evidence.primal_bound import Point, point_at
from picosquad.evidence.standard_form import StandardForm
from picosquad.linear.affine import Array, largest
from picosquad.repair.linearisation import Linearisation
from picosquad.repair.newton import NewtonSystem
from picosquad.solving.answer import Source
from picosquad.solving.point_cuts import PointCuts

# The start is moved one of these shares of the way to the interior point.
SHARES = 10.0 ** -np.arange(3, 10)
# Smaller differences of slopes are left to Newton's method, which removes them at less cost.
LARGE_REST = 1e-3
MOST_STEPS = 12
# A step that would leave the domains stops this share of the way there.
TO_THE_BOUNDARY = 0.9
# A residual of this share of the slopes shows that the steps have converged.
CONVERGED = 1e-5


def dual_feasible_tangents(source: Source, loss: float) -> Multipliers | None:
    """Returns multipliers of the solve's standard form, with tangents as cuts, or None.

    Their residual is about the error of the rules, and their bound about `loss` below the solve's.
    """
    standard = source.standard
    assert standard and source.x is not None
    point, cuts = point_at(standard, standard.coordinates(source.x)), PointCuts(standard, 0)
    cuts.budget = loss / 10
    linear = Linearisation(standard, np.arange(standard.subspace.dimension))
    rows, z = _start(cuts, point, source, loss)
    best, least, length = None, np.inf, 0.0
    for _ in range(MOST_STEPS):
        here = _tangents(cuts, point, rows, z)
        found = lagrangian(standard, here)
        residual = residual_share(found)
        has_stalled = length == 1 and CONVERGED > residual > least / 3
        if residual < least:
            best, least = here, residual
        if has_stalled or not 0 < residual < np.inf:
            break
        after = NewtonSystem(linear, point, here, found).without_residual(here, found)
        assert after.rows is not None
        length = _step_length(standard, rows, after.rows - rows)
        rows, z = rows + length * (after.rows - rows), z + length * (after.z - z)
    return best if least < CONVERGED else None


def residual_share(found: Lagrangian) -> float:
    """Returns the largest residual, as a share of the largest multiplier or slope."""
    return largest(found.residual) / (largest(found.totals) or 1)


def _tangents(cuts: PointCuts, point: Point, rows: Array, z: Array) -> Multipliers:
    return Multipliers(z, cuts.at(replace(point, rows=rows), z, for_slopes=True), rows=rows)


def _start(cuts: PointCuts, point: Point, source: Source, loss: float) -> tuple[Array, Array]:
    """Returns rows as far towards the interior as cost the bound `loss`, and multipliers for them.

    Next to the boundary a tangent is steeper than the solve's cut, and no multiplier makes up for
    that. Further inside it is flatter, and the multiplier of the domain takes up the rest.
    """
    standard, cones, interior = cuts.standard, cuts.standard.cones, source.reduction.interior
    given = source.multipliers
    assert given
    solved = lagrangian(standard, given)
    sizes = np.maximum(cones.norms(solved.totals), np.finfo(float).tiny)
    step = 0 * point.u if interior is None else standard.coordinates(interior) - point.u
    for share in SHARES if step.any() else [0]:
        rows = point.rows + share * (standard.in_subspace @ step)
        here = _tangents(cuts, point, rows, given.z)
        rest = (solved.totals - lagrangian(standard, here).totals) / sizes
        large = sizes * cones.mapped(rest, lambda values: values * (np.abs(values) > LARGE_REST))
        z = cones.clipped(given.z + large)
        if lagrangian(standard, replace(here, z=z)).at(point.x) >= solved.at(point.x) - loss:
            break
    return rows, z


def _step_length(standard: StandardForm, rows: Array, step: Array) -> float:
    """Returns 1, or as much of the step as keeps the arguments well inside their domains."""
    cones = standard.cones
    counts = (np.arange(cones.length) >= standard.constraint_rows) & (cones.least(rows) > 0)
    inside = np.where(counts, rows, cones.identity)
    root = cones.mapped(inside, lambda values: np.abs(values) ** -0.5)
    fastest = -cones.least(cones.congruent(root, step))[counts].min(initial=0)
    return float(TO_THE_BOUNDARY / max(fastest, TO_THE_BOUNDARY))
