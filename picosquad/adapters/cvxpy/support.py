"""The support function of a set, by conic duality."""

import numpy as np
import scipy.sparse as sp

from ...errors import ModelError
from ...functions.scalar import Entr, Log, RelEntr
from ...functions.scalar_mean import Mean
from ...linear.affine import Affine, stacked, widened
from ...linear.enclosure import is_enclosing
from .conic import Bound, Conic, Requirement, Scope

#: An expression of the set's variables, and the multiplier whose product with it is nonnegative.
Pair = tuple[Affine, Affine]


def support(scope: Scope, y: Affine, x: Affine, described: Conic) -> Affine:
    """Returns a bound on the largest y · x with `described` met. x is in that model's variables.

    If each expression E(z) = L z + c has a multiplier m with m · E(z) >= 0 on the set, and
    y · x + Σ m · E does not depend on z, then y · x <= Σ m · c.
    """
    pairs = [_of_requirement(scope, each) for each in described.requirements]
    pairs += [pair for each in described.bounds for pair in _of_bound(scope, each)]
    expressions, multipliers = map(stacked, zip((x, y), *pairs, strict=True))
    linear = widened(expressions.linear, described.statement.model.width)
    scope.require("zero", multipliers.mapped(sp.csr_array(linear.conj().T)).real)
    for sentence in described.statement.model.assumptions:
        scope.assume(sentence)
    if is_enclosing():
        scope.assume(f"The numbers that describe the set of {scope.name()} have no rounding.")
    if described.bounds or any(each.kind in ("soc", "psd") for each in described.requirements):
        scope.assume(
            f"{scope.name()} equals its conic dual, as it does if its set has a strictly "
            "feasible point."
        )
    return multipliers.inner(expressions.constant)


def _of_requirement(scope: Scope, requirement: Requirement) -> Pair:
    """Returns the rows of a constraint, and a new multiplier in the dual cone."""
    rows, kind = requirement.rows, requirement.kind
    if kind == "psd":
        multiplier = scope.hermitian_variable(rows.order, rows.is_complex)
    else:
        multiplier = scope.variable(rows.size).reshaped(rows.shape)
    if kind != "zero":
        scope.require(kind, multiplier)
    elif rows.is_complex:
        multiplier += 1j * scope.variable(rows.size)
    return rows, multiplier


def _of_bound(scope: Scope, bound: Bound) -> list[Pair]:
    """Returns the arguments and the limit of a bound, with new multipliers in the dual cone."""
    function, size = bound.function, bound.limit.size
    a, b, c = (scope.variable(size) for _ in range(3))
    if isinstance(function, Mean):
        # a x + b y >= c x^s y^(1−s), by the inequality of the means.
        weight = function.weight
        scope.mean(1 / weight * a, 1 / (1 - weight) * b, weight, c)
        scope.nonneg(c)
        return [(bound.arguments[0], a), (bound.arguments[1], b), (-bound.limit, c)]
    one = Affine.of(np.ones(size))
    if isinstance(function, Log):
        x, y, limit = one, bound.arguments[0], -bound.limit
    elif isinstance(function, Entr):
        x, y, limit = bound.arguments[0], one, -bound.limit
    elif isinstance(function, RelEntr):
        (x, y), limit = bound.arguments, bound.limit
    else:
        raise ModelError(f"picosquad cannot take {bound.name()} inside suppfunc")
    # a x + b y + c x log(x / y) >= 0 for all x and y exactly when c log(c / b) − c <= a.
    scope.rel_entr(c, b, a + c)
    return [(x, a), (y, b), (limit, c)]
