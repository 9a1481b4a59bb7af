"""Cuts that touch the cones at a point, under rules that are fitted to it."""

from collections.abc import Sequence

import numpy as np

from ..evidence.cuts import Cut, Tangents
from ..evidence.frame import Frame, Piece
from ..evidence.near_side import Point
from ..evidence.rules import Rule
from ..linear.affine import Array
from ..linear.packing import unpack
from ..quadrature.approximant import Approximant
from ..repair.motion import touching
from .block_duals import LOG_RATIOS, as_rule
from .rule_fitting import rule_for


class PointCuts:
    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        #: The most that the rules' errors may cost in all.
        self.budget = 1.0
        self._rules: dict[Piece, tuple[Approximant, Rule]] = {}

    def at(self, point: Point, z: Array) -> Sequence[Cut]:
        prices = self.frame.prices(z)
        return [self.one(piece, point.rows, prices[piece.columns]) for piece in self.frame.pieces]

    def one(self, piece: Piece, rows: Array, price: Array) -> Cut:
        cone, (top, bottom) = piece.cone, piece.arguments(rows)
        if cone.layout == "entrywise":
            ratio = (np.abs(top) + 1e-300) / (np.abs(bottom) + 1e-300)
            return Tangents(np.clip(ratio, *np.exp(LOG_RATIOS[[0, -1]])))
        spectrum = cone.spectrum(
            unpack(top, cone.top.order, cone.is_complex),
            unpack(bottom, cone.bottom.order, cone.is_complex),
        )
        last = self._rules[piece][0] if piece in self._rules else None
        fitted = rule_for(cone, spectrum, price, self.budget / len(self.frame.pieces), last)
        if fitted is not last:
            self._rules[piece] = fitted, as_rule(fitted)
        return touching(piece, rows, self._rules[piece][1])
