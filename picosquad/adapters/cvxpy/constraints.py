"""CVXPY's constraints. Each is stated in a scope, and returns a function that gives its duals."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ...functions import perspectives
from ...linear.affine import Affine, Array, largest, stacked
from .arrays import broadcast, fibres, matrices, places
from .conic import Requirement, Scope
from .powers import below_mean, exactly
from .tree import is_computed

# Where an argument is this small beside the others, the gradient of a function is unreliable.
LEAST_ARGUMENT = 1e-6

#: Takes the model's point and duals to a value for each of the constraint's dual variables.
Duals = Callable[[Array, dict[int, Array]], list[Array] | None]


class Expressions(Protocol):
    """The methods of the `Translator` that a constraint needs."""

    def expression(self, node: Any) -> Affine: ...
    def real(self, node: Any) -> Affine: ...
    def constant(self, node: Any) -> Affine: ...
    def hermitian(self, node: Any) -> Affine: ...
    def psd(self, node: Any) -> Affine: ...


def _no_duals(x: Array, duals: dict[int, Array]) -> None:
    return None


def _duals_from(
    requirements: list[Requirement], arrange: Callable[..., list[Array] | None]
) -> Duals:
    """Returns a function that gives `arrange` the point and these requirements' duals."""

    def values(x: Array, duals: dict[int, Array]) -> list[Array] | None:
        found = [each.dual(duals) for each in requirements]
        return None if any(each is None for each in found) else arrange(x, *found)

    return values


def _plain(requirement: Requirement) -> Duals:
    return _duals_from([requirement], lambda _, dual: [dual])


def _equality(scope: Scope, read: Expressions, node: Any) -> Duals:
    lhs, rhs = (broadcast(read.expression(a), a.shape, node.shape) for a in node.args)
    return _plain(scope.require("zero", rhs - lhs))


def _inequality(scope: Scope, read: Expressions, node: Any) -> Duals:
    lhs, rhs = (broadcast(read.real(a), a.shape, node.shape) for a in node.args)
    is_void = (lhs.constant == -np.inf) | (rhs.constant == np.inf)
    if not is_void.any():
        return _plain(scope.nonneg(rhs - lhs))
    kept = np.flatnonzero(~is_void)

    def arrange(_: Array, dual: Array) -> list[Array]:
        return [np.bincount(kept, dual.ravel(), node.size).astype(float)]

    return _duals_from([scope.nonneg(rhs.picked(kept) - lhs.picked(kept))], arrange)


def _psd(scope: Scope, read: Expressions, node: Any) -> Duals:
    """Requires the Hermitian part to be PSD, as CVXPY defines this constraint."""
    each = matrices(read.expression(node.args[0]), node.args[0].shape)
    parts = [scope.require("psd", 0.5 * (matrix + matrix.adjoint)) for matrix in each]
    return _duals_from(parts, lambda _, *duals: [np.array(duals)])


def _soc(scope: Scope, read: Expressions, node: Any) -> Duals:
    t, X = node.args
    groups = fibres(X.shape, node.axis)
    entries = read.expression(X).picked(groups.ravel())

    def arrange(_: Array, dual: Array) -> list[Array]:
        rest, length = dual[:, 1:], groups.shape[1]
        rest = rest[:, :length] + 1j * rest[:, length:] if entries.is_complex else rest
        # CVXPY gives the dual of one vector as a column.
        shaped = rest.ravel()[np.argsort(groups.ravel())].reshape(X.shape + (1,) * (X.ndim == 1))
        return [dual[:, 0], shaped]

    return _duals_from([scope.norms(read.real(t), entries)], arrange)


def _exponential(scope: Scope, read: Expressions, node: Any) -> Duals:
    """States y e^(x / y) <= z as y log(y / z) <= −x."""
    x, y, z = map(read.real, node.args)
    limit = scope.variable(x.size)
    scope.rel_entr(y, z, limit)

    def arrange(point: Array, dual: Array) -> list[Array] | None:
        ratio = y.at(point) / z.at(point)
        return _cone_dual(dual, [-1.0, -np.log(ratio) - 1, ratio], stacked([y, z]).at(point))

    return _duals_from([scope.nonneg(-x - limit)], arrange)


def _cone_dual(multiplier: Array, gradient: list[Any], arguments: Array) -> list[Array] | None:
    """Returns a cone's dual, which is its function's multiplier times its gradient.

    It returns None if an argument all but vanishes, since its bound at 0 then has a multiplier too.
    """
    duals = [multiplier * part for part in gradient]
    is_inside = (arguments > LEAST_ARGUMENT * max(1, largest(arguments))).all()
    return duals if is_inside and np.isfinite(duals).all() else None


def _power_cones(
    scope: Scope, W: Affine, table: Array, alpha: Array, z: Affine, is_pair: bool
) -> Duals:
    """Requires Π W^alpha >= |z| for each column of `table`, which numbers entries of W."""
    distinct, labels = np.unique(alpha, axis=1, return_inverse=True)
    means, order = [], np.argsort(labels.ravel(), kind="stable")
    for label, column in enumerate(distinct.T):
        weights = list(map(exactly, column))
        weights = [weights[0], 1 - weights[0]] if is_pair else weights
        total, factors = sum(weights), W.picked(table[:, labels.ravel() == label].ravel())
        if float(abs(total - 1)) > len(weights) * 2.0**-52:
            scope.assume(f"The exponents of {scope.name()} are scaled to add up to 1.")
        means.append(below_mean(scope, factors, [weight / total for weight in weights]))
    mean = stacked(means).picked(np.argsort(order))

    def arrange(point: Array, dual: Array) -> list[Array] | None:
        (above, below), values = dual.reshape(2, -1), W.at(point).ravel()[table]
        gradient = alpha * np.prod(values**alpha, axis=0) / values
        parts = _cone_dual(above + below, list(gradient), values)
        return parts and [np.ravel(parts)[np.argsort(table.ravel())], below - above]

    return _duals_from([scope.nonneg(stacked([mean - z, mean + z]))], arrange)


def _exponents(scope: Scope, read: Expressions, node: Any) -> Array:
    if is_computed(node.alpha):
        scope.assume(f"The exponents of {scope.name()} are taken to be as floats compute them.")
    return read.constant(node.alpha).constant


def _power_3d(scope: Scope, read: Expressions, node: Any) -> Duals:
    x, y, z = map(read.real, node.args)
    alpha = _exponents(scope, read, node)
    table, alphas = places((2, x.size)), np.array([alpha, 1 - alpha])
    duals = _power_cones(scope, stacked([x, y]), table, alphas, z, True)

    def values(point: Array, found: dict[int, Array]) -> list[Array] | None:
        parts = duals(point, found)
        return parts and [*np.split(parts[0], 2), parts[1]]

    return values


def _power_nd(scope: Scope, read: Expressions, node: Any) -> Duals:
    W, z = map(read.real, node.args)
    table = fibres(node.args[0].shape, node.axis).T
    return _power_cones(scope, W, table, _exponents(scope, read, node)[table], z, False)


def _rel_entr(scope: Scope, read: Expressions, node: Any) -> Duals:
    scope.rel_entr(*map(read.real, node.args))
    return _no_duals


def _op_rel_entr(scope: Scope, read: Expressions, node: Any) -> Duals:
    X, Y, T = *map(read.psd, node.args[:2]), read.hermitian(node.args[2])
    scope.bound(perspectives.op_rel_entr(None, None).function, [X, Y], T)
    return _no_duals


CONSTRAINTS: dict[str, Callable[[Scope, Expressions, Any], Duals]] = {
    "Equality": _equality,
    "Inequality": _inequality,
    "Zero": lambda scope, read, node: _plain(scope.require("zero", -read.expression(node.expr))),
    "NonNeg": lambda scope, read, node: _plain(scope.nonneg(read.real(node.expr))),
    "NonPos": lambda scope, read, node: _plain(scope.nonneg(-read.real(node.expr))),
    "PSD": _psd,
    "SOC": _soc,
    "ExpCone": _exponential,
    "PowCone3D": _power_3d,
    "PowConeND": _power_nd,
    "RelEntrConeQuad": _rel_entr,
    "OpRelEntrConeQuad": _op_rel_entr,
}
