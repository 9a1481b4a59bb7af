"""A direction that keeps a feasible point feasible while the objective falls without limit.

A cone is concave and homogeneous, so along x + τd its value gains at least τ times its value at d.
The directions are therefore the feasible points of the model without its constants.

A logarithm gains nothing at d, and yet grows without limit. So one direction, which costs nothing,
may first make such values as large as wanted; a second then spends them.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..linear.affine import Affine, Array, largest
from ..linear.hermitian import adjoint
from ..model.cone import Cone
from ..model.model import Model
from .cuts import weight_of
from .frame import ROUNDING
from .ledger import Ledger

#: Looks for a good feasible point of the ledger's model, and offers it.
Search = Callable[[Ledger], None]

# A growth counts if it is this far above rounding, beside the size of the direction.
CLEAR_GROWTH = 1e-9


def try_to_fall(ledger: Ledger, search: Search) -> None:
    """Marks the ledger unbounded if the search finds the directions. It must have a point."""
    if ledger.x is None or not ledger.has_point:
        return
    model = ledger.model
    grows = [np.zeros(1, bool)] * len(model.cones)
    if not _falls(model, grows, search):
        free = Ledger(_costless(model))
        if model.cones:
            search(free)
        if free.x is None or not free.has_point:
            return
        grows = [_grows(cone, ledger.x, free.x) for cone in model.cones]
        if not (any(each.any() for each in grows) and _falls(model, grows, search)):
            return
    ledger.upper = ledger.lower = -math.inf


def _falls(model: Model, grows: list[Array], search: Search) -> bool:
    directions = _directions(model, grows)
    directions.require("nonneg", directions.objective + Affine.of(1.0), "a fall of at most 1")
    ledger = Ledger(directions)
    search(ledger)
    # The optimum is −1 or 0, and rounding alone cannot reach halfway.
    return ledger.upper < -0.5


def _costless(model: Model) -> Model:
    """The directions that do not raise the objective, with as many arguments growing as can."""
    directions = _directions(model, [np.zeros(1, bool)] * len(model.cones))
    directions.require("nonneg", -directions.objective, "no rise")
    total = Affine.of(0.0)
    for cone in model.cones:
        for argument in cone.arguments.values():
            change = _homogeneous(argument)
            size = change if cone.layout == "entrywise" else change.trace
            if not size.is_constant:
                growth = directions.variable(size.size)
                directions.require("nonneg", 1 / size.magnitude * size - growth)
                directions.require("nonneg", Affine.of(np.ones(size.size)) - growth)
                total -= growth.inner(np.ones(size.size))
    directions.objective = total
    return directions


def _directions(model: Model, grows: list[Array]) -> Model:
    """The model without its constants. The values that `grows` marks are free."""
    free = {cone.first: each for cone, each in zip(model.cones, grows, strict=True)}
    homogeneous = replace(
        model,
        objective=_homogeneous(model.objective),
        constraints=[replace(c, expression=_homogeneous(c.expression)) for c in model.constraints],
    )

    def gain(new: Model, cone: Cone) -> Affine | None:
        if cone.first not in free:
            return None
        top, bottom = _homogeneous(cone.top), _homogeneous(cone.bottom)
        if top.is_constant or bottom.is_constant:
            value = _linear_gain(new, replace(cone, top=top, bottom=bottom))
        else:
            value = new.value_of(replace(cone, top=top, bottom=bottom))
        is_free = free[cone.first]
        if not is_free.any():
            return value
        if cone.layout == "matrix":
            return value + new.variable(1).mapped(np.eye(top.order).reshape(-1, 1), top.shape)
        return value + new.variable(int(is_free.sum())).spread(is_free)

    return homogeneous.with_cones(gain).copy()


def _linear_gain(model: Model, cone: Cone) -> Affine:
    """The value where one argument is zero."""
    name, factor = ("X", cone.g.at_zero) if cone.top.is_constant else ("Y", cone.g.slope_at_infinity)
    argument, is_vector = cone.arguments[name], cone.layout == "entrywise"
    if not argument.is_constant:
        kind = "nonneg" if is_vector else "psd"
        model.require("zero" if math.isinf(factor) else kind, argument, cone.label)  # type: ignore[arg-type]
    if cone.layout in ("trace", "quasi"):
        K = weight_of(cone)
        is_turned = cone.layout == "quasi" and name == "Y"
        argument = argument.inner(adjoint(K) @ K if is_turned else K @ adjoint(K))
    return (factor if math.isfinite(factor) else 0.0) * argument


def _grows(cone: Cone, x: Array, d: Array) -> Array:
    """Whether each value grows without limit along d: one argument stays, and the other grows."""
    g, is_vector = cone.g, cone.layout == "entrywise"
    is_power = g.degree is not None and 0 < g.degree < 1 and g.at_zero == 0
    # y ↦ x g(y / x) is unbounded for log and rising powers, and x ↦ x g(y / x) for the powers.
    sides = [("Y", "X")] * (g.degree is not None and g.degree >= 0) + [("X", "Y")] * is_power
    grows = np.zeros(cone.top.size if is_vector else 1, bool)
    for growing, staying in sides:
        moving, still = (_homogeneous(cone.arguments[name]) for name in (growing, staying))
        change, base = moving.at(d), cone.arguments[staying].at(x)
        clear = CLEAR_GROWTH * moving.magnitude * largest(d[moving.columns])
        is_still = np.abs(still.at(d)) <= ROUNDING * still.magnitude * largest(d[moving.columns])
        if is_vector:
            grows |= (is_still & (change > clear) & (base > CLEAR_GROWTH * largest(base))).ravel()
            continue
        K = weight_of(cone)
        if cone.layout == "quasi":
            K = K if growing == "Y" else adjoint(K)
            growth = np.trace(adjoint(K) @ base @ K @ change).real / (largest(K) ** 2 or 1)
        elif cone.layout == "trace" and cone.arguments[staying].is_constant and _is_identity(base):
            growth = np.trace(adjoint(K) @ change @ K).real * largest(base) / (largest(K) ** 2 or 1)
        else:
            growth = K.any() * np.maximum(np.linalg.eigvalsh([base, change])[:, 0], 0).prod()
        grows |= is_still.all() and growth > clear * largest(base)
    return grows


def _is_identity(matrix: Array) -> bool:
    return bool((matrix == matrix[0, 0] * np.eye(len(matrix))).all())


def _homogeneous(expression: Affine) -> Affine:
    return Affine(expression.shape, expression.linear, np.zeros(expression.size))
