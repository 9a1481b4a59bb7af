"""A point that the checker can prove feasible, for the bound on the other side."""

from collections.abc import Iterator
from copy import copy
from typing import Any

import numpy as np
import scipy.sparse as sp

from picosquad.cones.squares import Squares
from picosquad.evidence.primal_bound import Point, point_at
from picosquad.evidence.rules import RationalFunction
from picosquad.evidence.standard_form import ConeGroup, StandardForm
from picosquad.linear.affine import Array, largest
from picosquad.linear.projection import LeastSquares
from picosquad.model.subspace import row_units
from picosquad.model.tolerances import ROUNDING
from picosquad.repair.candidates import LONGEST_STEP
from picosquad.repair.linearisation import Linearisation, step_seconds, untouched_by
from picosquad.repair.restoration import mixed, restored
from picosquad.solving.point_cuts import PointCuts
from picosquad.solving.rule_fitting import rule_below, rule_errors
from picosquad.solving.settings import Settings

from .rules import CLEARANCE, lowered
from .transcript import Transcript, squares_document

# How far inside the point is put, beside the terms of each row, until the checker accepts it.
DEPTHS = 1e-13, 1e-10
STEPS = 12
# The least eigenvalue that is claimed, over the norm. The checker raises a constant's above it.
LEAST_FLOOR = 1e-19


def points(
    transcript: Transcript, standard: StandardForm, u: Array, interior: Array | None, aim: float
) -> Iterator[dict[str, Any]]:
    """Yields documents for feasible points near u, until the checker accepts one.

    The value of each cone is that of a rule below g, since that is what the checker can prove.
    """
    point, cuts = point_at(standard, u), PointCuts(standard, Settings.largest_unfitted)
    if not np.isfinite(point.objective) or not all(
        c.is_separable or c.needs_rule for c in standard.model.cones
    ):
        return
    for depth in DEPTHS:
        inner = copy(standard)
        margin = depth * standard.row_sizes(np.maximum(np.abs(point.x), standard.shared_sizes(u)))
        inner.constant = standard.constant - margin * standard.cones.identity * ~(
            standard.cones.is_zero | standard.is_fixed
        )
        start = u if interior is None else mixed(inner, u, standard.coordinates(interior))
        near = point_at(standard, start)
        if not np.isfinite(near.objective):
            continue
        witnesses = [_Witness(group, near, aim) for group in standard.groups]
        losses = np.zeros(standard.model.width)
        for each in witnesses:
            losses[each.group.columns] = each.loss
        tight = copy(inner)
        tight.constant = inner.constant - 2 * standard.linear @ losses
        guide = cuts.at(near, np.zeros(standard.cones.length))
        for columns in _movable(standard):
            found = restored(Linearisation(tight, columns), start, guide, STEPS)
            found = point_at(standard, found.u)
            if np.isfinite(found.objective):
                yield _document(transcript, found, found.x - losses, witnesses)


def _movable(standard: StandardForm) -> Iterator[Array]:
    """Yields the coordinates to move: first the epigraph variables, which is cheap, then all."""
    yield untouched_by(standard, ~standard.on_values)
    if step_seconds(standard) < LONGEST_STEP:
        yield np.arange(standard.subspace.dimension)


class _Witness:
    """The proof that a value is below its cone, and the `loss` in the value that it needs."""

    def __init__(self, group: ConeGroup, point: Point, aim: float) -> None:
        self.group, cone = group, group.cone
        top, bottom = group.arguments(point.rows)
        value = np.abs(point.x[group.columns])
        if cone.is_separable:
            self.loss: Array = 1e-14 * (value + np.minimum(np.abs(top), np.abs(bottom)))
            return
        spectrum = cone.spectrum(*group.unpacked(point.rows))
        self.rule = rule_below(cone, spectrum, aim / 100)
        weights = spectrum.weight
        size = largest(value) + weights @ (
            float(self.rule.slope) * (spectrum.bottom + spectrum.top / self.rule.centre)
        )
        loss = 2 * weights @ np.abs(rule_errors(self.rule, spectrum)) + 20 * CLEARANCE * size
        self.loss = loss * cone.codomain.pack(cone.codomain.identity)

    def document(self, point: Point) -> dict[str, Any] | None:
        if self.group.cone.is_separable:
            return None
        squares = self.group.cone.tangent(
            *self.group.arguments(point.rows), lowered(RationalFunction.of(self.rule))
        )
        assert isinstance(squares, Squares)
        spectra = map(np.linalg.eigvalsh, self.group.unpacked(point.rows))
        floors = [
            float(max(each[0] / 2 - ROUNDING * each[-1], LEAST_FLOOR * each[-1]))
            for each in spectra
        ]
        return {"floors": floors, "squares": squares_document(squares)}


def _document(
    transcript: Transcript, point: Point, x: Array, witnesses: list[_Witness]
) -> dict[str, Any]:
    by_cone = {i: each.document(point) for each in witnesses for i in each.group.members}
    return {
        "x": _on_the_equalities(transcript, transcript.rescaled.completed(x)).tolist(),
        "witnesses": [by_cone[index] for index in range(len(by_cone))],
    }


def _on_the_equalities(transcript: Transcript, x: Array) -> Array:
    """Returns x refined until it meets the equalities to the last place."""
    x, rows = x[: transcript.model.width], np.flatnonzero(transcript.is_zero)
    if not len(rows):
        return x
    A, b = transcript.linear[rows], transcript.constant[rows]
    units = row_units(A)
    fit = LeastSquares(sp.csr_array(A.T @ sp.diags_array(units)))
    for _ in range(2):
        residual = A.astype(np.longdouble) @ x.astype(np.longdouble) + b
        x = x - fit.matrix @ fit.inverse(units * residual.astype(float))
    # An entry that an equality fixes at zero must be exactly zero.
    alone = np.flatnonzero(np.diff(A.indptr) == 1)
    x[A.indices[A.indptr[alone]]] = -b[alone] / A.data[A.indptr[alone]]
    return x
