"""A point that the checker can prove feasible, for the bound on the other side."""

from collections.abc import Iterator
from copy import copy
from typing import Any

import numpy as np
import scipy.sparse as sp

from picosquad.cones.squares import Squares
from picosquad.evidence.frame import ROUNDING, Frame, Piece
from picosquad.evidence.near_side import Point, point_at
from picosquad.evidence.rules import Rule
from picosquad.linear.affine import Array, largest
from picosquad.linear.projection import LeastSquares
from picosquad.model.hull import row_units
from picosquad.repair.linearisation import Linearisation, step_seconds, untouched_by
from picosquad.repair.offers import LONGEST_STEP
from picosquad.repair.stepping_in import mixed, stepped_in
from picosquad.solving.point_cuts import PointCuts
from picosquad.solving.rule_fitting import rule_below, rule_errors
from picosquad.solving.settings import Settings

from .rules import CLEARANCE, lowered
from .transcript import Transcript, squares_document

# How far inside the point is put, beside the terms of each row, until the checker is content.
DEPTHS = 1e-13, 1e-10
STEPS = 12
# Beside its norm, under what the checker's raising makes of a singular constant.
LEAST_FLOOR = 1e-19


def points(
    transcript: Transcript, frame: Frame, u: Array, interior: Array | None, aim: float
) -> Iterator[dict[str, Any]]:
    """Near u. Values are as a rule below the function has them, since that is what is proved."""
    point, cuts = point_at(frame, u), PointCuts(frame, Settings.largest_unfitted)
    if not np.isfinite(point.objective) or not all(
        c.is_separable or c.needs_rule for c in frame.model.cones
    ):
        return
    for depth in DEPTHS:
        inner = copy(frame)
        room = depth * frame.row_sizes(np.maximum(np.abs(point.x), frame.shared_sizes(u)))
        inner.constant = frame.constant - room * frame.cones.identity * ~(
            frame.cones.is_zero | frame.is_fixed
        )
        start = u if interior is None else mixed(inner, u, frame.coordinates(interior))
        near = point_at(frame, start)
        if not np.isfinite(near.objective):
            continue
        witnesses = [_Witness(piece, near, aim) for piece in frame.pieces]
        losses = np.zeros(frame.model.width)
        for each in witnesses:
            losses[each.piece.columns] = each.loss
        tight = copy(inner)
        tight.constant = inner.constant - 2 * frame.linear @ losses
        guide = cuts.at(near, np.zeros(frame.cones.length))
        for columns in _movable(frame):
            found = stepped_in(Linearisation(tight, columns), start, guide, STEPS)
            found = point_at(frame, found.u)
            if np.isfinite(found.objective):
                yield _document(transcript, found, found.x - losses, witnesses)


def _movable(frame: Frame) -> Iterator[Array]:
    """First the variables that do nothing but bound values, which is cheap."""
    yield untouched_by(frame, ~frame.on_values)
    if step_seconds(frame) < LONGEST_STEP:
        yield np.arange(frame.hull.dimension)


class _Witness:
    def __init__(self, piece: Piece, point: Point, aim: float) -> None:
        self.piece, cone = piece, piece.cone
        top, bottom = piece.arguments(point.rows)
        value = np.abs(point.x[piece.columns])
        if cone.is_separable:
            self.loss: Array = 1e-14 * (value + np.minimum(np.abs(top), np.abs(bottom)))
            return
        spectrum = cone.spectrum(*piece.unpacked(point.rows))
        self.rule = rule_below(cone, spectrum, aim / 100)
        weights = spectrum.weight
        size = largest(value) + weights @ (
            float(self.rule.slope) * (spectrum.bottom + spectrum.top / self.rule.centre)
        )
        loss = 2 * weights @ np.abs(rule_errors(self.rule, spectrum)) + 20 * CLEARANCE * size
        self.loss = loss * cone.codomain.pack(cone.codomain.identity)

    def document(self, point: Point) -> dict[str, Any] | None:
        if self.piece.cone.is_separable:
            return None
        squares = self.piece.cone.tangent(
            *self.piece.arguments(point.rows), lowered(Rule.of(self.rule))
        )
        assert isinstance(squares, Squares)
        spectra = map(np.linalg.eigvalsh, self.piece.unpacked(point.rows))
        floors = [
            float(max(each[0] / 2 - ROUNDING * each[-1], LEAST_FLOOR * each[-1]))
            for each in spectra
        ]
        return {"floors": floors, "squares": squares_document(squares)}


def _document(
    transcript: Transcript, point: Point, x: Array, witnesses: list[_Witness]
) -> dict[str, Any]:
    by_cone = {i: each.document(point) for each in witnesses for i in each.piece.members}
    return {
        "x": _on_the_equalities(transcript, transcript.rescaled.completed(x)).tolist(),
        "witnesses": [by_cone[index] for index in range(len(by_cone))],
    }


def _on_the_equalities(transcript: Transcript, x: Array) -> Array:
    """To the last place, which a hull's basis does not reach."""
    x, rows = x[: transcript.model.width], np.flatnonzero(transcript.is_zero)
    if not len(rows):
        return x
    A, b = transcript.linear[rows], transcript.constant[rows]
    units = row_units(A)
    fit = LeastSquares(sp.csr_array(A.T @ sp.diags_array(units)))
    for _ in range(2):
        residual = A.astype(np.longdouble) @ x.astype(np.longdouble) + b
        x = x - fit.matrix @ fit.inverse(units * residual.astype(float))
    # An entry that an equality fixes at zero has no rounding to hide in.
    alone = np.flatnonzero(np.diff(A.indptr) == 1)
    x[A.indices[A.indptr[alone]]] = -b[alone] / A.data[A.indptr[alone]]
    return x
