"""The bound above a minimum: the exact objective at a point that is feasible to rounding."""

import math
from dataclasses import dataclass

import numpy as np

from ..linear.affine import Array
from .standard_form import ROUNDING, StandardForm
from .values import value_of

# Terms may cancel. Rounding is forgiven only in those up to this many times the data's own size,
# since a point that is far enough out meets any constraint "to rounding".
LARGEST_TOLERATED = 1e3
# At a tiny eigenvalue a value's doubt can be large. Past this share of a row it excuses nothing.
MOST_TOLERATED = 1e-9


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


def point_at(standard: StandardForm, u: Array) -> Point:
    x, sizes = standard.variables(u), standard.variable_sizes(u)
    rows, argument_errors, error_bounds = (
        standard.rows(x),
        ROUNDING * standard.row_sizes(sizes),
        np.zeros(len(x)),
    )
    for group in standard.groups:
        value = value_of(
            group.cone, *group.unpacked(rows), group.argument_errors(argument_errors, ROUNDING)
        )
        x[group.columns], error_bounds[group.columns] = value.exact, value.error_bound
        sizes[group.columns] = value.size
    if not (np.isfinite(x).all() and np.isfinite(error_bounds).all()):
        rows = np.where(standard.on_values, 0, rows)
        return Point(
            u, x, math.inf, math.inf, rows, argument_errors, np.full(len(rows), math.inf), False
        )
    rows, terms, cones = standard.rows(x - error_bounds), standard.row_sizes(sizes), standard.cones
    rounding = ROUNDING * terms
    missing = np.maximum(np.where(cones.is_zero, np.abs(rows), rounding - cones.least(rows)), 0)
    if cones.is_zero.any():
        # An equality such as x = 0 has no terms but those that other equalities tie it to.
        terms = np.where(cones.is_zero, standard.row_sizes(standard.shared_sizes(u)), terms)
    tolerated = _tolerated(standard, terms) + 2 * standard.is_fixed * cones.norms(
        standard.linear @ error_bounds
    )
    upper = standard.cost @ (x - error_bounds) + ROUNDING * (
        np.abs(standard.cost) @ sizes + abs(standard.offset)
    )
    return Point(
        u=u,
        x=x,
        objective=float(standard.cost @ x + standard.offset),
        upper=float(upper + standard.offset),
        rows=rows,
        rounding=rounding,
        missing=missing,
        is_feasible=bool((missing <= np.minimum(tolerated, MOST_TOLERATED * terms)).all()),
        is_inside=not missing[~cones.is_zero & ~standard.is_fixed].any(),
    )


def meets_linear_rows(standard: StandardForm, x: Array) -> bool:
    """Whether the point is in the cones that hold no value, with nothing forgiven."""
    rows, cones = standard.rows(x), standard.cones
    holds = np.where(cones.is_zero, rows == 0, cones.least(rows) >= 0)
    return bool(holds[~standard.on_values].all())


def _tolerated(standard: StandardForm, terms: Array) -> Array:
    data = standard.data_sizes
    # An equality has no inside to step into. Nor has a row that the hull holds fixed.
    terms = np.where(standard.cones.is_zero, 4 * terms, np.minimum(terms, LARGEST_TOLERATED * data))
    return np.asarray(
        4 * ROUNDING * terms + standard.is_fixed * 10 * standard.subspace.noise * data
    )
