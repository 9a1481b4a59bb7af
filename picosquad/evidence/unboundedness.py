"""Proves a model unbounded, by a feasible point x and an improving ray d.

Each F is concave and homogeneous, so F(x + τd) >= F(x) + τ F(d), with the constants left out of
F(d). If d is feasible for the model without its constants and has a negative objective there, then
x + τd is feasible for all τ >= 0 and its objective tends to −∞.

A logarithm has F(d) = 0, and yet grows without limit. So a first direction, along which the
objective does not rise, may make such values as large as wanted. The ray may then use any amount
of that growth.

A direction is feasible only to rounding, and τ magnifies that without limit. So the result names
it as an assumption if a direction meets an inequality only because its terms cancel.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from ..linear.affine import Affine, Array, identity, largest, stacked
from ..linear.jordan import Cones
from ..model.cone import Cone
from ..model.model import Model
from ..model.tolerances import LARGEST_VIOLATION, LEAST_SLOPE_OF_RAY, ROUNDING
from .auxiliary import Auxiliary
from .best_bounds import BestBounds

#: For the first column of a cone, a direction in which its value can grow at no cost.
Growths = dict[int, Array]

# A direction of length 1 counts as one of growth if it adds at least this to the arguments in all.
LEAST_TOTAL_GROWTH = 1e-2
ON_THE_BOUNDARY = (
    "The objective improves along a direction in which some slope is 0 to within rounding, and "
    "that slope is read as exactly 0."
)


def unboundedness_proof(bounds: BestBounds) -> Iterator[Auxiliary]:
    """Yields the problems that find an improving ray, and marks the model unbounded if they do."""
    model, x = bounds.model, bounds.x
    if x is None or not bounds.has_point:
        return
    ray, growing = (yield from _ray(model, {})), None
    for name in "YX":
        if not ray and (found := (yield from _growths(model, x, name))):
            growing, growths = found
            ray = yield from _ray(model, growths)
    if ray:
        is_assumed = any(_is_on_the_boundary(each) for each in (ray, growing) if each)
        bounds.mark_unbounded([ON_THE_BOUNDARY] * is_assumed)


def _is_on_the_boundary(direction: BestBounds) -> bool:
    """Returns whether the direction meets an inequality only by a cancellation of several terms."""
    assert direction.x is not None
    for constraint in direction.model.constraints:
        rows, cones = constraint.rows, Cones([constraint.cone])
        # Only the unit ball has a constant.
        if constraint.kind != "zero" and not rows.constant.any():
            terms = abs(rows.linear) @ np.abs(direction.x[: rows.width])
            least = cones.least(rows.at(direction.x).ravel())
            has_several = cones.sums(np.diff(rows.linear.indptr)) > 1
            if (has_several & (least <= LARGEST_VIOLATION * cones.norms(terms))).any():
                return True
    return False


def _ray(model: Model, growths: Growths) -> Generator[Auxiliary, None, BestBounds | None]:
    """Yields the problem of the best ray, given these growths. Returns its bounds, or None."""
    directions = _directions(model, growths)
    size = directions.objective.magnitude or 1
    directions.objective = 1 / size * directions.objective
    # Where the slopes of the values cancel, what is left of the objective may be all rounding.
    threshold = -LEAST_SLOPE_OF_RAY * max(1, largest(model.objective.linear.data) / size)
    bounds = BestBounds(directions)
    yield Auxiliary(bounds, threshold)
    return bounds if bounds.upper < threshold else None


def _growths(
    model: Model, x: Array, name: str
) -> Generator[Auxiliary, None, tuple[BestBounds, Growths] | None]:
    """Yields the problem of growing the named arguments from x at no cost.

    Returns its bounds and the growths, if there are any.
    """
    other = "X" if name == "Y" else "Y"
    # With the other argument held still, each cone's value along the direction is linear.
    joint = [c for c in model.cones if not (c.top.is_constant or c.bottom.is_constant)]
    still = model.copy()
    for index, cone in enumerate(model.cones):
        if cone in joint:
            still.require("zero", cone.arguments[other], cone.label)
            slot = {"X": "bottom", "Y": "top"}[other]
            still.cones[index] = replace(cone, **{slot: Affine.of(cone.arguments[other].value)})  # type: ignore[arg-type]
    directions, total = _directions(still, {}), Affine.of(0.0)
    directions.require("nonneg", -directions.objective, "no rise")
    for cone in model.cones:
        change = _homogeneous(cone.arguments[name])
        size = cone.domains[name].total(change)
        total -= (name in cone.g.rises_with) / (size.magnitude or 1) * size
    if total.is_constant:
        return None
    directions.objective = total
    bounds = BestBounds(directions)
    yield Auxiliary(bounds, -LEAST_TOTAL_GROWTH)
    if bounds.x is None or not bounds.upper < -LEAST_TOTAL_GROWTH:
        return None
    found = {cone.first: _growth(cone, x, bounds.x) for cone in model.cones}
    growths = {first: growth for first, growth in found.items() if growth.any()}
    return (bounds, growths) if growths else None


def _directions(model: Model, growths: Growths) -> Model:
    """Returns the model of the directions: this one without its constants, in the unit ball."""
    firsts = {cone.first for cone in model.cones}
    homogeneous = replace(
        model,
        objective=_homogeneous(model.objective),
        maximise=False,
        constraints=[
            replace(c, expression=_homogeneous(c.expression), folded=0) for c in model.constraints
        ],
    )

    def slope(new: Model, cone: Cone) -> Affine | None:
        if cone.first not in firsts:
            return None
        own = replace(cone, top=_homogeneous(cone.top), bottom=_homogeneous(cone.bottom))
        is_linear = own.top.is_constant or own.bottom.is_constant
        value = _linear_value(new, own) if is_linear else new.value_of(own)
        if (growth := growths.get(cone.first)) is None:
            return value
        amount = new.variable(1)
        new.require("nonneg", amount, "growth")
        return value + amount.mapped(growth.reshape(-1, 1), value.shape)

    directions = homogeneous.with_cones(slope).copy()
    is_free = ~directions.value_columns
    is_free[: model.width] &= ~model.value_columns
    variables = Affine.from_columns((directions.width, 1), identity(directions.width), 0)
    ball = stacked([Affine.of(1.0), variables.picked(np.flatnonzero(is_free))])
    directions.require("soc", ball.reshaped((1, ball.size)), "a length of at most 1")
    return directions


def _linear_value(model: Model, cone: Cone) -> Affine:
    """Returns F where one argument is 0, and requires that the other keeps F finite."""
    name = "X" if cone.top.is_constant else "Y"
    argument, factor = cone.arguments[name], cone.g.slope_alone(name)
    if math.isinf(factor):
        model.require("zero", argument, cone.label)
    elif not argument.is_constant:
        model.require(cone.domain_kind, argument, cone.label)
    return (factor if math.isfinite(factor) else 0.0) * cone.weighted(name, argument)


def _growth(cone: Cone, x: Array, d: Array) -> Array:
    """Returns a direction in which the value grows without limit along x + τd, or zeros."""
    for growing in cone.g.rises_with:
        staying = cone.arguments["X" if growing == "Y" else "Y"]
        moving, base = _homogeneous(cone.arguments[growing]), staying.at(x)
        change = moving.at(d) / (moving.magnitude or 1)
        is_still = np.abs(_homogeneous(staying).at(d)) <= ROUNDING * staying.magnitude
        if (growth := cone.growth(growing, change, base, is_still)).any():
            return np.asarray(1.0 * growth)
    return np.zeros(1)


def _homogeneous(expression: Affine) -> Affine:
    return Affine(expression.shape, expression.linear, np.zeros(expression.size))
