"""The values of atoms whose arguments are all constant."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...errors import ModelError
from ...linear.affine import Affine, Array
from ...linear.enclosure import Ball, is_enclosing, joined
from ...linear.hermitian import negativity
from ...linear.matrix_functions import Eigenpairs, assumed_of
from .arrays import as_matrix, fibres
from .conic import Scope
from .constants import absolute, flat, squared
from .powers import exactly, exponent_of, weights_of
from .tree import dense, kind_of

# The argument that must be positive semidefinite.
_PSD = {"log_det": 0, "tr_inv": 0, "MatrixFrac": 1}


def folded(scope: Scope, node: Any, arguments: list[Affine]) -> Affine:
    """Returns the atom's value. Arguments outside its domain make the model infeasible."""
    kind, is_inside = kind_of(node), True
    if any(np.isnan(x.constant).any() for x in arguments):
        raise ModelError(f"{scope.name()} contains NaN")
    for x in _nonnegative(node, arguments):
        if (x.constant < 0).any():
            scope.nonneg(x)
            is_inside = False
    if (index := _PSD.get(kind)) is not None:
        matrix = as_matrix(arguments[index], node.args[index].shape)
        if negativity(matrix.value):
            scope.require("psd", matrix)
            is_inside = False
        else:
            scope.assume_in_a_solve(assumed_of(matrix.value, f"The matrix of {scope.name()}"))
    balls = [
        x.ball.rearranged(lambda array, shape=given.shape: array.reshape(shape))  # type: ignore[misc]
        for given, x in zip(node.args, arguments, strict=True)
    ]
    value = flat(_FORMULAS[kind](node, *balls) if kind in _FORMULAS else _own(scope, node, balls))
    if not is_inside and not np.isfinite(value.mid).all():
        scope.impossible()
        return Affine.of(np.zeros(node.size))
    return Affine.of(value)


def _nonnegative(node: Any, arguments: list[Affine]) -> list[Affine]:
    """Returns what must be nonnegative for the arguments to be in the atom's domain."""
    kind = kind_of(node)
    if kind == "Power":
        p = exponent_of(node)
        return [] if p >= 0 and p.denominator == 1 else arguments
    if kind == "Pnorm":
        return arguments if node.original_p < 1 else []
    if kind == "GeoMean":
        return [arguments[0].picked(weights_of(node)[0].ravel())]
    if kind == "log1p":
        return [arguments[0] + Affine.of(np.ones(node.size))]
    if kind == "quad_over_lin":
        return arguments[1:]
    return arguments if kind in ("log", "entr", "rel_entr", "kl_div") else []


def _own(scope: Scope, node: Any, arguments: list[Ball]) -> Ball:
    """Returns the value by the atom's own arithmetic, whose error is unknown."""
    try:
        value = node.numeric([ball.mid for ball in arguments])
    except np.linalg.LinAlgError as error:
        raise ModelError(f"{scope.name()} has no value: {error}") from None
    if is_enclosing():
        scope.assume(f"The constant {scope.name()} is exactly as CVXPY computes it.")
    return Ball(dense(value))


def _sums(terms: Ball, groups: Array) -> Ball:
    where = np.repeat(np.arange(len(groups)), groups.shape[1]), groups.ravel()
    adding = sp.csr_array((np.ones(groups.size), where), (len(groups), terms.mid.size))
    return Ball(adding) @ flat(terms)


def _along_axis(node: Any, terms: Ball) -> Ball:
    return _sums(terms, fibres(terms.shape, node.axis))


def _extremum(node: Any, *arguments: Ball) -> Ball:
    """Returns a maximum or minimum, whose radius is at most the largest radius of the entries."""
    value = dense(node.numeric([ball.mid for ball in arguments]))
    if all(ball.radius is None for ball in arguments):
        return Ball(value)
    if len(arguments) > 1:
        return Ball(value, reduce(np.maximum, (ball.radii for ball in arguments)))
    return Ball(value, np.full(value.shape, arguments[0].radii.max()))


def _power(node: Any, x: Ball) -> Ball:
    p = exponent_of(node)
    if p < 0 or p.denominator > 1:
        return x.power(p)
    if p % 2 == 0:
        return absolute(x).power(p)
    # x^p = x |x|^(p − 1), which also holds for a ball around 0.
    odd: Ball = x if p == 1 else x * absolute(x).power(p - 1)
    return odd


def _pnorm(node: Any, x: Ball) -> Ball:
    p, sizes = exactly(node.original_p), absolute(x)
    unit = 2.0 ** math.frexp(sizes.mid.max())[1]
    return Ball.of(_along_axis(node, (sizes * (1 / unit)).power(p)).power(1 / p) * unit)


def _geo_mean(node: Any, x: Ball) -> Ball:
    groups, weights = weights_of(node)
    factors = (flat(x)[each].power(w) for each, w in zip(groups.T, weights, strict=True))
    return Ball.of(reduce(Ball.__mul__, factors))


def _log_sum_exp(node: Any, x: Ball) -> Ball:
    groups = fibres(x.shape, node.axis)
    rows = flat(x)[groups]
    top = rows.mid.max(axis=1)
    return Ball(top) + _sums((rows - top[:, None]).exp(), fibres(groups.shape, 1)).log()


def _logistic(_: Any, x: Ball) -> Ball:
    top = np.maximum(x.mid, 0)
    return Ball.of(Ball(top) + (Ball(-top).expm1() + (x - top).exp()).log1p())


def _rel_entr(_: Any, x: Ball, y: Ball) -> Ball:
    # Where x is 0, so is x log y.
    y = y + 1.0 * (x.sizes == 0)
    return -x.entropy(Fraction(0)) - Ball.of(x * y.log())


def _over_eigenvalues(X: Ball, f: Callable[[Ball], Ball]) -> Ball:
    """Returns the sum of f over the eigenvalues of a PSD matrix."""
    pairs = Eigenpairs.of(X)
    values = f(joined(np.concatenate, [pairs.values, Ball(np.zeros(len(X.mid) - pairs.rank))]))
    return values.sum() if np.isfinite(values.mid).all() else Ball(values.mid.sum())


def _fraction(_: Any, X: Ball, P: Ball) -> Ball:
    pairs = Eigenpairs.of(P)
    if pairs.rank < len(P.mid):
        raise ModelError("matrix_frac of constants needs a positive definite matrix")
    return squared(pairs.factor(Fraction(-1)).adjoint @ X).sum()


_FORMULAS: dict[str, Callable[..., Ball]] = {
    **dict.fromkeys(("max", "min", "maximum", "minimum", "cummax"), _extremum),
    "abs": lambda _, x: absolute(x),
    "norm_inf": lambda node, x: _extremum(node, absolute(x)),
    "norm1": lambda node, x: _along_axis(node, absolute(x)),
    "quad_over_lin": lambda node, x, y: (
        _sums(squared(x), fibres(x.shape, getattr(node, "axis", None))) * flat(y).power(-1)
    ),
    "QuadForm": lambda _, x, P: (x.conj * (P @ x)).sum(),
    "Power": _power,
    "Pnorm": _pnorm,
    "GeoMean": _geo_mean,
    "log": lambda _, x: x.log(),
    "log1p": lambda _, x: x.log1p(),
    "exp": lambda _, x: x.exp(),
    "xexp": lambda _, x: x * x.exp(),
    "entr": lambda _, x: x.entropy(Fraction(0)),
    "rel_entr": _rel_entr,
    "kl_div": lambda node, x, y: _rel_entr(node, x, y) - x + y,
    "logistic": _logistic,
    "log_sum_exp": _log_sum_exp,
    "log_det": lambda _, X: _over_eigenvalues(X, Ball.log),
    "tr_inv": lambda _, X: _over_eigenvalues(X, lambda values: values.power(-1)),
    "MatrixFrac": _fraction,
}
