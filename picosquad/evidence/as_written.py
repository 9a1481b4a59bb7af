"""A reduced model's point, measured again on the model that the user wrote."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..linear.affine import Array, largest
from ..linear.program import sections
from ..model.hull import Hull
from ..model.model import Model
from .frame import ROUNDING, Frame
from .values import value_near

# Undoing the reductions may cost this many times the relative error that their hull records.
UNDOING = 30
# The terms of a row that is active are those of both its sides, and an argument is one of them.
SIDES = 2
# Stands for infinity where products and squares must stay floats.
HUGE = 1e70


@dataclass(frozen=True, eq=False)
class Remeasured:
    x: Array
    objective: float
    #: What rounding, and all that reductions took for rounding, is worth at this point.
    doubt: float
    #: The constraint that is furthest from holding, if it misses by more than rounding, and by
    #: what share of its terms.
    broken: str
    is_equality: bool
    violation: float
    #: What the objective may owe to an inequality that is broken by no more than is forgiven.
    gain: float = 0.0


class AsWritten:
    def __init__(self, model: Model) -> None:
        self.frame = Frame(model, Hull.whole(model))

    def remeasure(self, reduced: Frame, u: Array, z: Array) -> Remeasured:
        """A constraint that seems broken is given the benefit of the hull's error, at its price."""
        found = self._measured(reduced, u, z, 0.0)
        return (
            self._measured(reduced, u, z, UNDOING * reduced.hull.noise) if found.broken else found
        )

    def _measured(self, reduced: Frame, u: Array, z: Array, hull_error: float) -> Remeasured:
        frame, cones, width = self.frame, self.frame.cones, self.frame.model.width
        x, sizes = reduced.variables(u)[:width], reduced.shared_sizes(u)[:width]
        if hull_error:
            # A face is fitted to all the variables that it ties at once.
            is_tied = reduced.is_tied[:width]
            sizes[is_tied] = largest(sizes[is_tied])
        # A residual is the largest entry that was left out, and a few of those may add up.
        doubts, precision = np.zeros(width), ROUNDING + 4 * reduced.neglected
        blurs = hull_error * frame.row_sizes(sizes)
        # The entries of a vector have the rounding of their terms, though reductions fixed them.
        rounded = np.maximum(blurs, ROUNDING * frame.row_sizes(sizes))
        for piece in frame.pieces:
            each = piece.blurs(rounded if piece.cone.is_separable else blurs, 0.0)
            value = value_near(piece.cone, x, precision, each)
            if not np.isfinite(value.doubt).all():
                # Only rounding can make the value lower than it is measured. What reductions left
                # out matters if it makes it higher, which by concavity is at most linear.
                value = value_near(piece.cone, x, ROUNDING, each)
                value = replace(value, doubt=value.doubt * precision / ROUNDING)
            x[piece.columns], doubts[piece.columns] = value.exact, value.doubt
            sizes[piece.columns] = value.size
        if not np.isfinite(x).all():
            return Remeasured(x, math.inf, math.inf, "a function's domain", False, math.inf)
        doubts = np.nan_to_num(doubts, nan=HUGE, posinf=HUGE, neginf=-HUGE)
        rows, terms = frame.rows(x + doubts), frame.magnitudes @ sizes + frame.constant_sizes
        # Each row and column of a matrix is held to the size of its own terms.
        scaled = cones.congruent(cones.diagonal_scale(np.maximum(terms, 1 / HUGE)), rows)
        shares = np.append(np.where(cones.is_zero, np.abs(scaled), -cones.least(scaled)), 0)
        worst, broken = int(shares.argmax()), ""
        if shares[worst] > UNDOING * reduced.hull.noise:
            kind = next(kind for kind, span in sections(frame.kinds) if worst < span.stop)
            broken = kind.name or "an unnamed constraint"
        own = frame.gathered(reduced.lifted(z))
        at_stake = np.abs(frame.cost) @ sizes + cones.norms(own) @ (
            cones.norms(terms) * cones.is_first
        )
        return Remeasured(
            x=x,
            objective=float(frame.cost @ x + frame.offset),
            doubt=float(np.abs(frame.prices(own)) @ np.abs(doubts) + precision * at_stake),
            broken=broken,
            is_equality=bool(broken and cones.is_zero[worst]),
            violation=float(shares[worst]),
            gain=0.0 if broken else self._gain(x, shares[:-1], frame.prices(own)),
        )

    def _gain(self, x: Array, shares: Array, prices: Array) -> float:
        """Returns what the values lose if their arguments move by as much as a row is broken.

        A multiplier shows that only if it is right, and it may not be where a function is steep.
        """
        frame, total = self.frame, 0.0
        is_linear = ~frame.cones.is_zero & ~frame.on_values
        is_linear[frame.constraint_rows :] = False
        if (share := shares[is_linear].max(initial=0)) <= 0:
            return 0.0
        blurs = (share + ROUNDING) * SIDES * frame.row_sizes(np.abs(x))
        for piece in frame.pieces:
            price = np.abs(prices[piece.columns])
            doubt = value_near(piece.cone, x, ROUNDING, piece.blurs(blurs, 0.0)).doubt
            total += price[price > 0] @ np.abs(doubt[price > 0])
        return float(np.nan_to_num(total, nan=math.inf, posinf=math.inf))
