"""CVXPY's other convex and concave atoms, in cones.

Each returns an expression that can equal the atom, and is otherwise above it if the atom is convex
and below it if concave. An argument that is not affine has been replaced in the same way, which
the DCP rules make exact.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...linear.affine import Affine, stacked
from . import matrix_atoms, powers
from .affine_atoms import runs_of
from .arrays import broadcast, fibres, places, repeated, row_sums, sums
from .conic import Scope
from .constants import times
from .determinant import log_det
from .powers import magnitudes


def _along_axis(node: Any, x: Affine) -> Affine:
    """Returns the entries in runs, one for each entry of the result."""
    return x.picked(fibres(node.args[0].shape, getattr(node, "axis", None)).ravel())


def _broadcast_arguments(node: Any, *arguments: Affine) -> list[Affine]:
    return [broadcast(x, a.shape, node.shape) for a, x in zip(node.args, arguments, strict=True)]


def _largest(scope: Scope, node: Any, x: Affine) -> Affine:
    t = scope.variable(node.size)
    scope.nonneg(repeated(t, x.size // t.size) - _along_axis(node, x))
    return t


def _maximum(scope: Scope, node: Any, *arguments: Affine) -> Affine:
    t = scope.variable(node.size)
    scope.nonneg(stacked([t - x for x in _broadcast_arguments(node, *arguments)]))
    return t


def _cummax(scope: Scope, node: Any, x: Affine) -> Affine:
    t, runs = scope.variable(x.size), runs_of(node)
    scope.nonneg(stacked([t - x, t.picked(runs[:, 1:].ravel()) - t.picked(runs[:, :-1].ravel())]))
    return t


def _norm_inf(scope: Scope, node: Any, x: Affine) -> Affine:
    t, x = scope.variable(node.size), _along_axis(node, x)
    scope.above_abs(repeated(t, x.size // t.size), x)
    return t


def _sum_largest(scope: Scope, node: Any, x: Affine) -> Affine:
    """Bounds the sum of the k largest entries, which is the least k q + Σ max(x − q, 0)."""
    x, length = _along_axis(node, x), x.size // node.size
    if node.k >= length:
        return row_sums(x, node.size)
    q, excess = scope.variable(node.size), scope.variable(x.size)
    scope.nonneg(stacked([excess, excess + repeated(q, length) - x]))
    return float(node.k) * q + row_sums(excess, node.size)


def dotsort(scope: Scope, node: Any, x: Affine, weights: Affine) -> Affine:
    """Bounds `dotsort` by the dual of the assignment problem for w_j x_i, with w zero-padded."""
    # Weights that were computed may be equal only as floats.
    labels = np.arange(weights.size) if node.args[1].args else weights.constant
    n, (_, first, counts) = x.size, np.unique(labels, return_index=True, return_counts=True)
    w = weights.picked(first)
    if weights.size < n:
        w, counts = stacked([w, Affine.of(0.0)]), np.append(counts, n - weights.size)
    # Adding a number to t and taking it from q changes nothing, so one entry of q is fixed.
    t, q = scope.variable(n), stacked([scope.variable(w.size - 1), Affine.of(0.0)])
    i, j = np.indices((n, w.size)).reshape(2, -1)
    scope.nonneg(t.picked(i) + q.picked(j) - times(w.ball[j], x.picked(i)))
    return row_sums(t, 1) + q.inner(counts.astype(float))


def _quad_over_lin(scope: Scope, node: Any, x: Affine, y: Affine) -> Affine:
    t = scope.variable(node.size)
    scope.squares(_along_axis(node, x), t, repeated(y, t.size))
    return t


def huber(scope: Scope, x: Affine, M: Affine) -> Affine:
    """Bounds the Huber function, which is the least n² + 2 M s with |x| <= n + s and s >= 0."""
    n, s, square = (scope.variable(x.size) for _ in range(3))
    scope.nonneg(stacked([s, n + s - x, n + s + x]))
    scope.squares(n, square, scope.ones(x.size))
    return square + 2.0 * times(repeated(M, x.size).ball, s)


def _rel_entr(scope: Scope, x: Affine, y: Affine) -> Affine:
    t = scope.variable(x.size)
    scope.rel_entr(x, y, t)
    return t


def _kl_div(scope: Scope, node: Any, x: Affine, y: Affine) -> Affine:
    x, y = _broadcast_arguments(node, x, y)
    return _rel_entr(scope, x, y) - x + y


def _log(scope: Scope, x: Affine) -> Affine:
    t = scope.variable(x.size)
    scope.log(x, t)
    return t


def _entr(scope: Scope, _: Any, x: Affine) -> Affine:
    t = scope.variable(x.size)
    scope.entr(x, t)
    return t


def _exp(scope: Scope, x: Affine) -> Affine:
    t = scope.variable(x.size)
    scope.log(t, x)
    return t


def _log_sum_exp(scope: Scope, node: Any, x: Affine) -> Affine:
    """Bounds log Σ e^x, which is at most t exactly when Σ e^(x − t) <= 1."""
    t = scope.variable(node.size)
    shares = _exp(scope, _along_axis(node, x) - repeated(t, x.size // t.size))
    scope.nonneg(scope.ones(t.size) - row_sums(shares, t.size))
    return t


def _logistic(scope: Scope, _: Any, x: Affine) -> Affine:
    """Bounds log(1 + e^x), as the log_sum_exp of 0 and x."""
    t = scope.variable(x.size)
    shares = _exp(scope, stacked([-t, x - t]))
    scope.nonneg(scope.ones(t.size) - sums(shares, places((2, t.size)).T))
    return t


def _xexp(scope: Scope, _: Any, x: Affine) -> Affine:
    """Bounds x e^x, which for x >= 0 is at most t exactly when x log(t / x) >= x²."""
    t, square = scope.variable(x.size), scope.variable(x.size)
    scope.squares(x, square, scope.ones(x.size))
    scope.rel_entr(x, t, -square)
    return t


ATOMS: dict[str, Callable[..., Affine]] = {
    "abs": lambda scope, _, x: magnitudes(scope, x),
    "max": _largest,
    "min": lambda scope, node, x: -_largest(scope, node, -x),
    "maximum": _maximum,
    "minimum": lambda scope, node, *xs: -_maximum(scope, node, *(-x for x in xs)),
    "cummax": _cummax,
    "norm1": lambda scope, node, x: row_sums(magnitudes(scope, _along_axis(node, x)), node.size),
    "norm_inf": _norm_inf,
    "sum_largest": _sum_largest,
    "quad_over_lin": _quad_over_lin,
    "rel_entr": lambda scope, node, x, y: _rel_entr(scope, *_broadcast_arguments(node, x, y)),
    "kl_div": _kl_div,
    "entr": _entr,
    "log": lambda scope, _, x: _log(scope, x),
    "log1p": lambda scope, _, x: _log(scope, scope.ones(x.size) + x),
    "exp": lambda scope, _, x: _exp(scope, x),
    "log_sum_exp": _log_sum_exp,
    "logistic": _logistic,
    "xexp": _xexp,
    "Power": powers.power,
    "Pnorm": powers.pnorm,
    "GeoMean": powers.geo_mean,
    "lambda_max": matrix_atoms.lambda_max,
    "lambda_sum_largest": matrix_atoms.lambda_sum_largest,
    "sigma_max": matrix_atoms.sigma_max,
    "normNuc": matrix_atoms.nuclear_norm,
    "MatrixFrac": matrix_atoms.matrix_frac,
    "tr_inv": matrix_atoms.tr_inv,
    "log_det": log_det,
}
#: The atoms that take complex arguments.
OF_COMPLEX = {
    *("abs", "norm1", "norm_inf", "Pnorm", "quad_over_lin", "sigma_max", "normNuc"),
    *matrix_atoms.HERMITIAN_ARGUMENTS,
}
