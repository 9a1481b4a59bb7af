"""The bound above a minimum: the exact objective at a point that is feasible to rounding."""

import math
from dataclasses import dataclass

import numpy as np

from ..linear.affine import Array
from .frame import ROUNDING, Frame
from .values import value_of

# Terms may cancel. Rounding is forgiven only in those up to this many times the data's own size,
# since a point that is far enough out meets any constraint "to rounding".
LARGEST_FORGIVEN = 1e3
# At a tiny eigenvalue a value's doubt can be large. Past this share of a row it excuses nothing.
MOST_FORGIVEN = 1e-9


@dataclass(frozen=True, eq=False)
class Point:
    u: Array
    #: With the exact values of the cones in their columns.
    x: Array
    objective: float
    #: The most that the objective can be, given rounding.
    upper: float
    #: The frame's rows at the least that the values can be, and what rounding may do to them.
    rows: Array
    rounding: Array
    #: How far each row's cone may be from holding, and whether all of that is rounding.
    missing: Array
    is_feasible: bool
    #: Whether it is so far inside each inequality that can move that rounding is no matter.
    is_inside: bool = False


def point_at(frame: Frame, u: Array) -> Point:
    x, sizes = frame.variables(u), frame.variable_sizes(u)
    rows, blurs, doubts = frame.rows(x), ROUNDING * frame.row_sizes(sizes), np.zeros(len(x))
    for piece in frame.pieces:
        value = value_of(piece.cone, *piece.unpacked(rows), piece.blurs(blurs, ROUNDING))
        x[piece.columns], doubts[piece.columns] = value.exact, value.doubt
        sizes[piece.columns] = value.size
    if not (np.isfinite(x).all() and np.isfinite(doubts).all()):
        rows = np.where(frame.on_values, 0, rows)
        return Point(u, x, math.inf, math.inf, rows, blurs, np.full(len(rows), math.inf), False)
    rows, terms, cones = frame.rows(x - doubts), frame.row_sizes(sizes), frame.cones
    rounding = ROUNDING * terms
    missing = np.maximum(np.where(cones.is_zero, np.abs(rows), rounding - cones.least(rows)), 0)
    if cones.is_zero.any():
        # An equality such as x = 0 has no terms but those that other equalities tie it to.
        terms = np.where(cones.is_zero, frame.row_sizes(frame.shared_sizes(u)), terms)
    forgiven = _forgiven(frame, terms) + 2 * frame.is_fixed * cones.norms(frame.linear @ doubts)
    upper = frame.cost @ (x - doubts) + ROUNDING * (np.abs(frame.cost) @ sizes + abs(frame.offset))
    return Point(
        u=u,
        x=x,
        objective=float(frame.cost @ x + frame.offset),
        upper=float(upper + frame.offset),
        rows=rows,
        rounding=rounding,
        missing=missing,
        is_feasible=bool((missing <= np.minimum(forgiven, MOST_FORGIVEN * terms)).all()),
        is_inside=not missing[~cones.is_zero & ~frame.is_fixed].any(),
    )


def meets_linear_rows(frame: Frame, x: Array) -> bool:
    """Whether the point is in the cones that hold no value, with nothing forgiven."""
    rows, cones = frame.rows(x), frame.cones
    holds = np.where(cones.is_zero, rows == 0, cones.least(rows) >= 0)
    return bool(holds[~frame.on_values].all())


def _forgiven(frame: Frame, terms: Array) -> Array:
    data = frame.data_sizes
    # An equality has no inside to step into. Nor has a row that the hull holds fixed.
    terms = np.where(frame.cones.is_zero, 4 * terms, np.minimum(terms, LARGEST_FORGIVEN * data))
    return np.asarray(4 * ROUNDING * terms + frame.is_fixed * 10 * frame.hull.noise * data)
