"""A direction that keeps a feasible point feasible while the objective falls without limit.

A cone is concave and homogeneous, so along x + τd its value gains at least τ times its value at d.
The directions are therefore the feasible points of the model without its constants.

A logarithm gains nothing at d, and yet grows without limit. So one direction, which costs nothing,
may first make such values as large as wanted; a second then spends them.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from ..linear.affine import Affine, Array, identity, largest, stacked
from ..model.cone import Cone
from ..model.model import Model
from .auxiliary import Auxiliary
from .best_bounds import BestBounds
from .standard_form import ROUNDING

#: By a cone's first column: how its value can grow at no cost, for each unit of a new variable.
Growths = dict[int, Array]

# A slope counts if it is this far above rounding, beside the sizes of the cost and the direction.
CLEAR = 1e-12
# Arguments grow if a direction of length 1 adds at least this to them in all.
ROUGH = 1e-2
# An argument grows if it changes by at least this along a direction of length 1.
LEAST_CHANGE = ROUGH**2


def unboundedness_proof(bounds: BestBounds) -> Iterator[Auxiliary]:
    """Yields the problems that find an improving ray, and marks the model unbounded if they do."""
    model, x = bounds.model, bounds.x
    if x is None or not bounds.has_point:
        return
    is_unbounded = yield from _has_ray(model, {})
    for name in "YX":
        if not is_unbounded and (growths := (yield from _growths(model, x, name))):
            is_unbounded = yield from _has_ray(model, growths)
    if is_unbounded:
        bounds.upper = bounds.lower = -math.inf


def _has_ray(model: Model, growths: Growths) -> Generator[Auxiliary, None, bool]:
    """Returns whether the objective falls along a direction, given these values at no cost."""
    directions = _directions(model, growths)
    size = directions.objective.magnitude or 1
    directions.objective = 1 / size * directions.objective
    # Where the gains cancel, what is left of the objective may be all rounding.
    bounds, clear = (
        BestBounds(directions),
        CLEAR * max(1, largest(model.objective.linear.data) / size),
    )
    yield Auxiliary(bounds, -clear)
    return bounds.upper < -clear


def _growths(model: Model, x: Array, name: str) -> Generator[Auxiliary, None, Growths]:
    """Returns how values grow along a direction of no cost that moves only these arguments."""
    other = "X" if name == "Y" else "Y"
    # With one argument still, each cone's gain is linear.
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
        return {}
    directions.objective = total
    bounds = BestBounds(directions)
    yield Auxiliary(bounds, -ROUGH)
    if bounds.x is None or not bounds.upper < -ROUGH:
        return {}
    found = {cone.first: _growth(cone, x, bounds.x) for cone in model.cones}
    return {first: growth for first, growth in found.items() if growth.any()}


def _directions(model: Model, growths: Growths) -> Model:
    """The model without its constants, within the unit ball."""
    firsts = {cone.first for cone in model.cones}
    homogeneous = replace(
        model,
        objective=_homogeneous(model.objective),
        maximise=False,
        constraints=[
            replace(c, expression=_homogeneous(c.expression), folded=0) for c in model.constraints
        ],
    )

    def gain(new: Model, cone: Cone) -> Affine | None:
        if cone.first not in firsts:
            return None
        own = replace(cone, top=_homogeneous(cone.top), bottom=_homogeneous(cone.bottom))
        is_linear = own.top.is_constant or own.bottom.is_constant
        value = _linear_gain(new, own) if is_linear else new.value_of(own)
        if (growth := growths.get(cone.first)) is None:
            return value
        amount = new.variable(1)
        new.require("nonneg", amount, "growth")
        return value + amount.mapped(growth.reshape(-1, 1), value.shape)

    directions = homogeneous.with_cones(gain).copy()
    is_free = ~directions.value_columns
    is_free[: model.width] &= ~model.value_columns
    variables = Affine.from_columns((directions.width, 1), identity(directions.width), 0)
    ball = stacked([Affine.of(1.0), variables.picked(np.flatnonzero(is_free))])
    directions.require("soc", ball.reshaped((1, ball.size)), "a length of at most 1")
    return directions


def _linear_gain(model: Model, cone: Cone) -> Affine:
    """The value where one argument is zero."""
    name = "X" if cone.top.is_constant else "Y"
    argument, factor = cone.arguments[name], cone.g.slope_alone(name)
    if math.isinf(factor):
        model.require("zero", argument, cone.label)
    elif not argument.is_constant:
        model.require(cone.domain_kind, argument, cone.label)
    return (factor if math.isfinite(factor) else 0.0) * cone.weighted(name, argument)


def _growth(cone: Cone, x: Array, d: Array) -> Array:
    """How the value grows without limit along d, where one argument grows and the other stays."""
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
