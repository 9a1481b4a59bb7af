"""Values that are only increasing functions of convex ones, and the model that is convex.

A bend says that a variable f is at least log(1 + δq) / δ for a convex q, which is not a convex
set. In τ = (e^(δf) − 1) / δ it is τ >= q. That change of variable keeps every comparison of f with
a constant, and the order of an objective that is f alone. It keeps nothing else.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import ConvexityError, ModelError
from ..linear.affine import Affine, Array, widened
from ..linear.hermitian import EPSILON
from .model import Bend, Constraint, Model

# Beyond this δf, τ is no float. No q of finite data is that large either.
FURTHEST = 700
# Below minus this, 1 + δτ has lost half of its digits.
DEEPEST = 18


def bent(tau: float, delta: float) -> float:
    return -math.inf if delta * tau <= -1 else math.log1p(delta * tau) / delta


@dataclass(frozen=True)
class Outer:
    """The user's objective is shift + scale · log(1 + δτ) / δ, where τ is the model's."""

    delta: float
    scale: float
    shift: float

    def at(self, tau: float, side: int = 0) -> float:
        """Rounded up or down, by the sign of `side`."""
        term = self.scale * bent(tau * (1 + side * math.copysign(4 * EPSILON, tau)), self.delta)
        rounding = 4 * EPSILON * (abs(term) + abs(self.shift)) if math.isfinite(term) else 0
        return self.shift + term + side * rounding

    def undone(self, value: float) -> float:
        return (
            math.expm1(min(self.delta * (value - self.shift) / self.scale, FURTHEST)) / self.delta
        )


@dataclass(frozen=True, eq=False)
class Straight:
    model: Model
    outer: Outer | None = None
    #: The variables that stand for τ in place of f, each with its δ.
    columns: dict[int, float] = field(default_factory=dict)

    def as_written(self, x: Array) -> Array:
        x = x.copy()
        for column, delta in self.columns.items():
            x[column] = bent(x[column], delta)
        return x


def straightened(model: Model) -> Straight:
    straight = Straight(replace(model, bends=[]))
    for bend in model.bends:
        straight = _without(straight, bend)
    return straight


def _without(straight: Straight, bend: Bend) -> Straight:
    model, outer = straight.model, straight.outer
    refusal = ConvexityError(f"{bend.label} {ONLY_ALONE}")
    # A Fusion model holds it in a variable of its own, which is at least f.
    links = {c: above for c in model.constraints if (above := _above(c, bend.column)) is not None}
    columns = [bend.column, *links.values()]

    def holds_it(expression: Affine) -> bool:
        return bool(np.isin(expression.columns, columns).any())

    def changed(constraint: Constraint) -> Constraint:
        rows = constraint.expression
        if constraint.origin == bend.origin or constraint in links or not holds_it(rows):
            return constraint
        factors = widened(rows.linear, model.width)[:, columns].sum(axis=1)
        counts = (rows.linear != 0).sum(axis=1)
        if constraint.kind not in ("zero", "nonneg") or (counts[factors != 0] > 1).any():
            raise refusal
        own, constant = factors != 0, rows.constant.copy()
        exponent = np.minimum(-bend.delta * constant[own] / factors[own], FURTHEST)
        if (exponent[(factors[own] < 0) | (constraint.kind == "zero")] < -DEEPEST).any():
            raise ModelError(
                f"the bound on {bend.label} is below {-DEEPEST / bend.delta:.3g}, where rounding "
                "hides it; scale Y down by a factor c, which adds log c to the divergence"
            )
        constant[own] = -factors[own] * np.expm1(exponent) / bend.delta
        return replace(constraint, expression=replace(rows, constant=constant))

    if any(holds_it(argument) for cone in model.cones for argument in (cone.top, cone.bottom)):
        raise refusal
    model = replace(model, constraints=list(map(changed, model.constraints)))
    if holds_it(objective := model.objective):
        scale = float(objective.linear.sum())
        if len(objective.columns) > 1 or scale < 0:
            raise refusal
        outer = Outer(bend.delta, scale, float(objective.constant[0]))
        model.objective = model.variables_at(objective.columns)
    return Straight(model, outer, straight.columns | dict.fromkeys(columns, bend.delta))


ONLY_ALONE = (
    "is not convex, but an increasing function of a convex one, so it can only be minimised by "
    "itself or be bounded by a constant; with a constant X it is convex"
)


def _above(constraint: Constraint, column: int) -> int | None:
    """The variable that the constraint says is at least this one, if that is all it says."""
    rows = constraint.expression
    if constraint.kind != "nonneg" or rows.size > 1 or len(rows.columns) != 2 or rows.constant[0]:
        return None
    coefficients = rows.linear.toarray().ravel()
    is_link = coefficients.sum() == 0 and coefficients.argmin() == column
    return int(coefficients.argmax()) if is_link else None
