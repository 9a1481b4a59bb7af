"""A reduced model's point, measured again on the model that the user wrote."""

import math
from dataclasses import dataclass

import numpy as np

from ..linear.affine import Array, largest
from ..linear.program import sections
from ..model.hull import Hull
from ..model.model import Model
from .frame import Frame
from .values import value_near

# Undoing the reductions may cost this many times the relative error that their hull records.
UNDOING = 100


@dataclass(frozen=True, eq=False)
class Remeasured:
    x: Array
    objective: float
    #: What the functions, as written, cannot resolve at this point, priced by the multipliers.
    doubt: float
    #: The constraint that is furthest from holding, if it misses by more than rounding, and by
    #: what share of its terms.
    broken: str
    is_equality: bool
    violation: float


class AsWritten:
    def __init__(self, model: Model) -> None:
        self.frame = Frame(model, Hull.whole(model))

    def remeasure(self, reduced: Frame, u: Array, z: Array) -> Remeasured:
        frame, width = self.frame, self.frame.model.width
        x, sizes = reduced.variables(u)[:width], reduced.variable_sizes(u)[:width]
        is_tied = reduced.is_tied[:width] & ~frame.is_value
        sizes[is_tied] = largest(sizes[is_tied])
        doubts = np.zeros(width)
        for piece in frame.pieces:
            value = value_near(piece.cone, x)
            x[piece.columns], doubts[piece.columns] = value.exact, value.doubt
            sizes[piece.columns] = value.size
        if not (np.isfinite(x).all() and np.isfinite(doubts).all()):
            return Remeasured(x, math.inf, math.inf, "a function's domain", False, math.inf)
        rows, cones = frame.rows(x + doubts), frame.cones
        missing = np.where(cones.is_zero, np.abs(rows), -cones.least(rows))
        shares = np.append(missing / np.maximum(frame.row_sizes(sizes), np.finfo(float).tiny), 0)
        worst, broken = int(shares.argmax()), ""
        if shares[worst] > UNDOING * reduced.hull.noise:
            kind = next(kind for kind, span in sections(frame.kinds) if worst < span.stop)
            broken = kind.name or "an unnamed constraint"
        return Remeasured(
            x=x,
            objective=float(frame.cost @ x + frame.offset),
            doubt=float(np.abs(self._prices(reduced, z)) @ np.abs(doubts)),
            broken=broken,
            is_equality=bool(broken and cones.is_zero[worst]),
            violation=float(shares[worst]),
        )

    def _prices(self, reduced: Frame, z: Array) -> Array:
        """Of the values as written, from the multipliers of the reduced constraints."""
        frame, own = self.frame, np.zeros(self.frame.cones.length)
        wanted = {
            constraint.origin: (constraint, span)
            for constraint, (_, span) in zip(frame.constraints, sections(frame.kinds), strict=False)
            if frame.on_values[span].any()
        }
        for part, (_, span) in zip(reduced.constraints, sections(reduced.kinds), strict=False):
            if part.origin in wanted:
                constraint, place = wanted[part.origin]
                dual = part.unpacked(z[span])
                own[place] += constraint.packed(part.lift(dual) if part.lift else dual)
        return frame.prices(own)
