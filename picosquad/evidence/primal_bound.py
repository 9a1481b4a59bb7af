"""The upper bound on a minimum: the objective at a point that is feasible to rounding.

Each cone's value is computed from its arguments, and is taken at the low end of its error bound.
A larger value never hurts the objective or a constraint, so the true value does at least as well.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..linear.affine import Array
from ..model.tolerances import (
    FIXED_ROW_ERRORS,
    LARGEST_TERMS,
    LARGEST_VIOLATION,
    ROUNDING,
    ROW_ROUNDINGS,
)
from .standard_form import StandardForm
from .values import value_of


@dataclass(frozen=True, eq=False)
class Point:
    """A point of a standard form, with its objective and its feasibility."""

    #: Its coordinates in the affine subspace.
    u: Array
    #: The model's variables, with the values of the cones in their columns.
    x: Array
    objective: float
    #: The objective plus its error bound. This bounds the optimum only if the point is feasible.
    upper: float
    #: The rows at the least that the values can be, and the rounding error of each row.
    rows: Array
    rounding: Array
    #: How far each row's cone may be from holding, rounding included.
    violations: Array
    #: Whether each of those is within its tolerance.
    is_feasible: bool
    #: Whether it is inside each inequality by more than rounding, apart from the constant ones.
    is_inside: bool = False


def point_at(standard: StandardForm, u: Array) -> Point:
    """Returns the point with these coordinates, evaluated and checked."""
    x, sizes, cones = standard.variables(u), standard.variable_sizes(u), standard.cones
    rows, row_errors = standard.rows(x), ROUNDING * standard.row_sizes(sizes)
    error_bounds = np.zeros(len(x))
    for group in standard.groups:
        errors = group.argument_errors(row_errors, ROUNDING)
        value = value_of(group.cone, *group.unpacked(rows), errors)
        x[group.columns], error_bounds[group.columns] = value.exact, value.error_bound
        sizes[group.columns] = value.size
    if not (np.isfinite(x).all() and np.isfinite(error_bounds).all()):
        rows, violations = np.where(standard.on_values, 0, rows), np.full(len(rows), math.inf)
        return Point(u, x, math.inf, math.inf, rows, row_errors, violations, is_feasible=False)
    rows, terms = standard.rows(x - error_bounds), standard.row_sizes(sizes)
    rounding = ROUNDING * terms
    violations = np.maximum(np.where(cones.is_zero, np.abs(rows), rounding - cones.least(rows)), 0)
    objective_rounding = ROUNDING * (np.abs(standard.cost) @ sizes + abs(standard.offset))
    return Point(
        u=u,
        x=x,
        objective=float(standard.cost @ x + standard.offset),
        upper=float(standard.cost @ (x - error_bounds) + objective_rounding + standard.offset),
        rows=rows,
        rounding=rounding,
        violations=violations,
        is_feasible=bool((violations <= _tolerances(standard, u, terms, error_bounds)).all()),
        is_inside=not violations[~cones.is_zero & ~standard.is_fixed].any(),
    )


def meets_linear_rows(standard: StandardForm, x: Array) -> bool:
    """Returns whether x meets, with no tolerance, each constraint that holds no cone's value."""
    rows, cones = standard.rows(x), standard.cones
    holds = np.where(cones.is_zero, rows == 0, cones.least(rows) >= 0)
    return bool(holds[~standard.on_values].all())


def _tolerances(standard: StandardForm, u: Array, terms: Array, error_bounds: Array) -> Array:
    """Returns the violation that each row may have, given its terms and the values' errors."""
    cones, data = standard.cones, standard.data_sizes
    if cones.is_zero.any():
        # An equality such as x = 0 has no terms but those that other equalities tie it to.
        terms = np.where(cones.is_zero, standard.row_sizes(standard.shared_sizes(u)), terms)
    capped = np.minimum(terms, LARGEST_TERMS * data)
    rounding = ROW_ROUNDINGS * ROUNDING * np.where(cones.is_zero, ROW_ROUNDINGS * terms, capped)
    # No step can move a point into a row that is constant on the subspace.
    if_fixed = FIXED_ROW_ERRORS * standard.subspace.noise * data
    if_fixed += 2 * cones.norms(standard.linear @ error_bounds)
    tolerances = rounding + standard.is_fixed * if_fixed
    return np.asarray(np.minimum(tolerances, LARGEST_VIOLATION * terms))
