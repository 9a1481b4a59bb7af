"""Absorbing the Lagrangian's residual into the multipliers and cuts that can take it most cheaply.

A virtual step δ of the point changes each multiplier by −W A δ, where W is large for active rows,
and moves each cut as its tangent would move. That is linear in δ to first order, so a few steps
take a solver's residual down to rounding, at a cost to the bound of second order.
"""

from collections.abc import Iterator

import numpy as np

from ..evidence.far_side import Lagrangian, Multipliers, lagrangian
from ..evidence.frame import Frame
from ..linear.affine import Array
from .linearisation import Linearisation
from .motion import motion
from .weighted import Weighted

MOST_STEPS = 12
# A step that gains less than this factor needs a fresh linearisation.
GOOD_STEP = 30
# A residual this far inside what evidence allows leaves room for the rounding of later steps.
WELL_WITHIN = 0.3
# A multiplier that shrinks by this factor is on its way to 0, which an unbounded slack needs.
VANISHED = 1e-7
# The least product of a multiplier and its slack, beside their sizes, that weights are made from.
LEAST_PRODUCT = 1e-13


def absorbed(
    linear: Linearisation, u: Array, given: Multipliers, factorisations: int
) -> tuple[Multipliers, Lagrangian]:
    """With the least residual that was reached in the linearisation's coordinates."""
    frame, columns = linear.frame, linear.columns
    best = current = given, lagrangian(frame, given)
    step, first_norms = None, frame.cones.norms(given.z)
    for _ in range(MOST_STEPS):
        multipliers, found = current
        if found.excess(columns) <= WELL_WITHIN or (step is None and factorisations == 0):
            break
        if step is None:
            step, factorisations = _Step(linear, u, multipliers, found), factorisations - 1
        multipliers = step.taken(multipliers, found.residual[columns])
        multipliers.z[frame.cones.norms(multipliers.z) < VANISHED * first_norms] = 0
        current = multipliers, lagrangian(frame, multipliers)
        before, after = (np.linalg.norm(step.scale * f.residual[columns]) for f in (found, current[1]))
        if not np.isfinite(after):
            break
        if current[1].excess(columns) <= best[1].excess(columns):
            best = current
        if after > before / GOOD_STEP:
            step = None
    return best


class _Step:
    def __init__(
        self, linear: Linearisation, u: Array, multipliers: Multipliers, found: Lagrangian
    ) -> None:
        self.linear, self.frame = linear, linear.frame
        frame, cuts = self.frame, multipliers.cuts
        rows = frame.rows(frame.variables(u))
        self.motions = {i: motion(frame.pieces[i], rows, cuts[i]) for i in linear.moving}
        self.root = _root_of_weights(frame, u, rows, multipliers, found)
        first = frame.cones.congruent(self.root, linear.rows(cuts))
        self.system = Weighted(first, self._curvatures(found.prices))
        self.scale = self.system.scale

    def _curvatures(self, prices: Array) -> Iterator[tuple[Array, Array]]:
        for index, each in self.motions.items():
            piece = self.frame.pieces[index]
            used, top, bottom = self.linear.arguments(piece)
            for block in each.curvature(prices[piece.columns], top, bottom):
                yield used, block

    def taken(self, multipliers: Multipliers, residual: Array) -> Multipliers:
        step, change = self.system.spread(-residual)
        cones, cuts = self.frame.cones, list(multipliers.cuts)
        rows = self.linear.own @ step
        for index, each in self.motions.items():
            piece = self.frame.pieces[index]
            changes = (
                rows[piece.domains[name]] if name in piece.domains else 0 * piece.constants[name]
                for name in "YX"
            )
            cuts[index] = each.moved(cuts[index], *changes)
        return Multipliers(cones.clipped(multipliers.z - cones.congruent(self.root, change)), cuts)


def _root_of_weights(
    frame: Frame, u: Array, rows: Array, multipliers: Multipliers, found: Lagrangian
) -> Array:
    """W is the congruence by P / √μ, where P is the multiplier as an interior-point solver has it.

    That is z on the active directions, and μ / slack on the others, which lets z turn.
    """
    cones, z = frame.cones, multipliers.z
    slack = cones.mapped(rows, np.abs) * ~(cones.is_zero | frame.on_values)
    norms, sizes = cones.norms(z), frame.row_sizes(frame.variable_sizes(u))
    total = found.constant_size + found.weights @ (sizes * cones.is_first)
    mu = max(abs(slack @ z) / max(cones.identity.sum(), 1), LEAST_PRODUCT * total) or 1.0
    least_slack = np.divide(mu, norms, out=np.ones(len(z)), where=norms > 0) * cones.identity
    centred = z + (norms > 0) * mu * cones.mapped(slack + least_slack, _reciprocal)
    # The multiplier of an equality may have any size.
    centred[cones.is_zero] = (np.abs(z) + total / np.where(sizes > 0, sizes, 1))[cones.is_zero]
    return np.asarray(cones.mapped(centred, lambda values: np.sqrt(np.abs(values))) / mu**0.25)


def _reciprocal(values: Array) -> Array:
    return np.asarray(1 / np.maximum(values, 1e-16 * values.max(axis=1, keepdims=True) + 1e-300))
