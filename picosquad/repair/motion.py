"""The cut that touches a cone at a point, and how it changes when the point moves."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
import scipy.sparse as sp

from ..evidence.cuts import Cut, Squares, Tangents, weight_of
from ..evidence.frame import Piece
from ..evidence.rules import Rule
from ..linear.affine import Array, Sparse, largest
from ..linear.budget import spend
from ..linear.hermitian import adjoint, recomposed
from ..linear.jordan import matrices
from ..linear.packing import unpacking

# Eigenvalues below this share of the largest are rounding, and are raised to it.
LEAST_EIGENVALUE = 1e-16
# Ratios stay within e^±this, where their squares are still floats.
WIDEST_LOG_RATIO = 300
# The most that one step may change the logarithm of a ratio; beyond that it is not linear.
LONGEST_STEP = 3
# Nodes are taken together up to this many entries.
BATCH = 500_000


class Turning:
    """A tangent's ratio y / x changes by the share (δy / ratio − δx) / x."""

    def __init__(self, piece: Piece, rows: Array, cut: Tangents) -> None:
        top, bottom = map(np.abs, piece.arguments(rows))
        self.g, self.ratio = piece.cone.g, cut.ratio
        self.mass = np.maximum(bottom, top / cut.ratio)
        self.mass[self.mass == 0] = LEAST_EIGENVALUE * (largest(self.mass) or 1)

    def _share(self, top: Array | Sparse, bottom: Array | Sparse, factor: Array) -> Array | Sparse:
        return scaled_rows(factor / self.ratio / self.mass, top) - scaled_rows(
            factor / self.mass, bottom
        )

    def curvature(self, price: Array, top: Array, bottom: Array) -> Iterator[Array]:
        bend = self.g.derivatives(self.ratio)[2] * self.ratio * self.ratio
        yield self._share(top, bottom, np.sqrt(np.maximum(price, 0) * bend * self.mass))

    def moved(self, cut: Cut, top: Array, bottom: Array) -> Cut:
        assert isinstance(cut, Tangents)
        step = np.clip(self._share(top, bottom, np.ones(1)), -LONGEST_STEP, LONGEST_STEP)
        return Tangents(
            np.exp(np.clip(np.log(cut.ratio) + step, -WIDEST_LOG_RATIO, WIDEST_LOG_RATIO))
        )


class Completing:
    """The best Z solves M Z = Δ L, so it changes by M⁻¹ (δB (L − tZ) − δX (L + sZ))."""

    def __init__(self, piece: Piece, rows: Array, cut: Squares) -> None:
        self.cone, self.cut = cone, _ = piece.cone, cut
        rule = cut.rule
        self.t, self.s = rule.t[:, None, None], rule.s[:, None, None]
        (b, self.right), (x, self.left) = map(positive, self._matrices(*piece.arguments(rows)))
        if cone.layout == "quasi":
            self.root = (self.s * x[:, None] + self.t * b) ** -0.5
        else:
            values, Q = positive(
                self.s * recomposed(x, self.left) + self.t * recomposed(b, self.right)
            )
            self.root = adjoint(Q) / np.sqrt(values)[..., None]

    def _matrices(self, top: Array, bottom: Array) -> tuple[Array, Array]:
        cone = self.cone
        return (
            matrices(top, cone.top.order, cone.is_complex) / self.cut.rule.centre,
            matrices(bottom, cone.bottom.order, cone.is_complex),
        )

    def _whitened(self, j: slice, B: Array, X: Array) -> Array:
        """M^−½ times the change, at these nodes, in a basis that `moved` undoes."""
        L, Z, root = weight_of(self.cone), self.cut.Z[j], self.root[j]
        near, far = L - self.t[j] * Z, L + self.s[j] * Z
        if self.cone.layout != "quasi":
            return np.asarray(root @ (B @ near - X @ far))
        return np.asarray(root * (adjoint(self.left) @ (near @ B - X @ far) @ self.right))

    def _factors(self, price: Array) -> tuple[Array, Array]:
        """The square roots of the price, and of each node's share."""
        cone, rule = self.cone, self.cut.rule
        is_matrix = cone.layout == "matrix"
        order = cone.value_order if is_matrix else 1
        values, Q = np.linalg.eigh(matrices(price, order, is_matrix and cone.is_complex))
        scales = np.sqrt(2 * rule.slope * rule.w * rule.t)[:, None, None]
        return Q * np.sqrt(np.maximum(values, 0)), scales

    def hessian(self, price: Array, slopes: dict[str, Array | Sparse]) -> Array:
        """The Gram matrix of `curvature`, by way of the Hessian in the arguments themselves.

        A whitened change is a sum of terms U δ V, one for each argument, with weighted entries.
        """
        cone, L, Z = self.cone, weight_of(self.cone), self.cut.Z
        root, scales = self._factors(price)
        near, far = (L - self.t * Z) / self.cut.rule.centre, -(L + self.s * Z)
        weights = None
        if cone.layout == "quasi":
            left, weights = adjoint(self.left)[None], np.abs(scales * root * self.root) ** 2
            sides = {"Y": (left @ near, self.right[None]), "X": (left, far @ self.right)}
        else:
            near, far = (V @ root if cone.layout == "matrix" else V * root for V in (near, far))
            sides = {"Y": (scales * self.root, near), "X": (scales * self.root, far)}
        total = np.zeros(1)
        for first, second in combinations_with_replacement(slopes, 2):
            kernel = _kernel(sides[first], sides[second], weights)
            a, b = (
                unpacking(cone.arguments[name].order, cone.is_complex) for name in (first, second)
            )
            kernel = np.ascontiguousarray((b.T @ (a.conj().T @ kernel).T).real)
            part = slopes[first].T @ np.ascontiguousarray((slopes[second].T @ kernel).T)
            total = total + (part if first == second else part + part.T)
        return total

    def curvature(self, price: Array, top: Array, bottom: Array) -> Iterator[Array]:
        (B, X), (root, scales) = self._matrices(top.T, bottom.T), self._factors(price)
        is_matrix = self.cone.layout == "matrix"
        batch = max(BATCH // max(B.size, X.size, 1), 1)
        for first in range(0, len(scales), batch):
            spend(batch * B.size * (top.shape[1] + 20 * B.shape[-1]))
            nodes = slice(first, first + batch)
            change = scales[nodes] * self._whitened(nodes, B[:, None], X[:, None])
            change = (change @ root if is_matrix else change * root).reshape(top.shape[1], -1).T
            yield np.vstack([change.real, change.imag]) if np.iscomplexobj(change) else change

    def moved(self, cut: Cut, top: Array, bottom: Array) -> Cut:
        assert isinstance(cut, Squares)
        change = self._whitened(slice(None), *self._matrices(top, bottom))
        if self.cone.layout == "quasi":
            return Squares(cut.rule, cut.Z + self.left @ (self.root * change) @ adjoint(self.right))
        return Squares(cut.rule, cut.Z + adjoint(self.root) @ change)


def _kernel(
    first: tuple[Array, Array], second: tuple[Array, Array], weights: Array | None
) -> Array:
    """H with Σ weights · conj(U δ V) · (U' δ' V') = δ* H δ', over the nodes and the entries."""
    (U, V), (U2, V2) = first, second
    n, m = U.shape[-1], U2.shape[-1]

    def pairs(left: Array, right: Array) -> Array:
        return (left.conj()[..., None] * right[..., None, :]).reshape(-1, left.shape[1], n * m)

    V, V2 = V.swapaxes(1, 2), V2.swapaxes(1, 2)
    if weights is None:
        total = (adjoint(U) @ U2).reshape(-1, n * m).T @ (adjoint(V) @ V2).reshape(-1, n * m)
    elif len(V) == len(V2) == 1:
        total = np.tensordot(pairs(U, U2), weights, ([0, 1], [0, 1])) @ pairs(V, V2)[0]
    elif len(U) == len(U2) == 1:
        total = pairs(U, U2)[0].T @ np.tensordot(weights, pairs(V, V2), ([0, 2], [0, 1]))
    else:
        total = pairs(U, U2).reshape(-1, n * m).T @ (weights @ pairs(V, V2)).reshape(-1, n * m)
    return np.asarray(total.reshape(n, m, n, m).swapaxes(1, 2).reshape(n * n, m * m))


def touching(piece: Piece, rows: Array, rule: Rule) -> Cut:
    """The tangent plane of the rule, which is one step from Z = 0 by the point itself."""
    blank = Squares(rule, np.zeros((len(rule.t), *weight_of(piece.cone).shape)))
    inside = Completing(piece, rows, blank)
    return inside.moved(blank, *piece.arguments(rows))


def scaled_rows(factors: Array, matrix: Array | Sparse) -> Array | Sparse:
    return sp.diags_array(factors) @ matrix if sp.issparse(matrix) else (factors * matrix.T).T


def positive(matrix: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(matrix)
    top = np.abs(values).max(axis=-1, keepdims=True)
    return np.maximum(np.abs(values), LEAST_EIGENVALUE * np.where(top > 0, top, 1)), vectors
