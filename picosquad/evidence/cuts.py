"""Linear functions that lie above a cone's value at all its arguments, whatever their witnesses.

For a price Λ ⪰ 0 a cut gives slopes U and V with ⟨Λ, value⟩ <= ⟨U, Y⟩ + ⟨V, X⟩.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..linear.affine import Array
from ..linear.hermitian import adjoint, recomposed
from ..linear.jordan import matrices, vectors
from ..model.cone import Cone
from ..model.sandwich import sandwiched_slopes
from .rules import Rule


@dataclass(frozen=True, eq=False)
class Slopes:
    """Packed, by the name of the argument; and the size of the terms that make up each."""

    of: dict[str, Array]
    sizes: dict[str, Array]


@dataclass(frozen=True, eq=False)
class Tangents:
    """For vectors: g is concave, so x g(y / x) lies under its tangent at any ratio."""

    ratio: Array

    def slopes(self, cone: Cone, price: Array) -> Slopes:
        height, slope, _ = cone.g.derivatives(self.ratio)
        U, V = price * slope, price * (height - self.ratio * slope)
        terms = price * (np.abs(height) + self.ratio * slope)
        return Slopes({"Y": U, "X": V}, {"Y": U, "X": terms})


@dataclass(frozen=True, eq=False)
class Squares:
    """For matrices: a rule above g, with a square completed at each node by any matrix Z.

    With B = Y / centre, Δ = B − X and M = sX + tB, a node stands for Δ − t Δ M⁻¹ Δ, and
    L* Δ M⁻¹ Δ L ⪰ Z* Δ L + L* Δ Z − Z* M Z. So L* (Δ − t Δ M⁻¹ Δ) L is at most

        (L − tZ)* B (L − tZ) − L* X L + t (Z* X L + L* X Z) + ts Z* X Z.

    In the quasi layout the same holds with K for L, where X multiplies from the left and B
    from the right.
    """

    rule: Rule
    #: One for each node.
    Z: Array

    def slopes(self, cone: Cone, price: Array) -> Slopes:
        """`price` may have leading axes, which the slopes then have too."""
        rule, L, Z = self.rule, weight_of(cone), self.Z
        t, s, w = (part[:, None, None] for part in (rule.t, rule.s, rule.slope * rule.w))
        is_matrix = cone.layout == "matrix"
        between = matrices(price, L.shape[1], cone.is_complex) if is_matrix else None

        def outer(left: Array, right: Array) -> Array:
            """Σ left_j Λ right_j*."""
            if between is None:
                left, right = (
                    each.swapaxes(0, 1).reshape(each.shape[1], -1) for each in (left, right)
                )
                product = left @ right.conj().T
                return np.asarray(price[..., None] * product)
            return np.asarray((left @ between[..., None, :, :] @ adjoint(right)).sum(axis=-3))

        near, own = L - t * Z, L[None]
        if cone.layout == "quasi":
            near, own = adjoint(near), adjoint(own)
        below, above = rule.shortfall(cone.g)
        U = (outer(w * near, near) + above * outer(own, own)) / rule.centre
        parts = [
            (rule.offset + below) * outer(L[None], L[None]),
            -w.sum() * outer(L[None], L[None]),
            2 * outer((w * t * Z).sum(axis=0)[None], L[None]),
            outer(w * t * s * Z, Z),
        ]
        of = {"Y": vectors(U, cone.is_complex), "X": vectors(np.sum(parts, 0), cone.is_complex)}
        sizes = {"Y": np.linalg.norm(U), "X": sum(map(np.linalg.norm, parts))}
        return Slopes(of, {name: np.full(of[name].shape, sizes[name]) for name in of})


@dataclass(frozen=True, eq=False)
class Measurement:
    """For any Hermitian H, −D_M(X‖Y) <= tr Y e^H − tr X (H + I), by D_M's variational formula."""

    #: The eigenvalues and eigenvectors of H.
    h: Array
    basis: Array

    def slopes(self, cone: Cone, price: Array) -> Slopes:
        U, V = (recomposed(values, self.basis) for values in (np.exp(self.h), -self.h - 1))
        return _priced(cone, price, U, V, np.linalg.norm(self.h) + 1)


@dataclass(frozen=True, eq=False)
class Plane:
    """A sandwiched trace is concave and homogeneous, so it lies under each tangent plane."""

    #: The eigenpairs of the definite Y and X at which it touches.
    top: tuple[Array, Array]
    bottom: tuple[Array, Array]

    def slopes(self, cone: Cone, price: Array) -> Slopes:
        p = float(cone.g.degree or 0)
        U, V = sandwiched_slopes(self.top, self.bottom, p)
        return _priced(cone, price, U, V, np.linalg.norm(V) + len(V) / abs(p))


def _priced(cone: Cone, price: Array, U: Array, V: Array, terms_of_V: Any) -> Slopes:
    of = {"Y": price * vectors(U, cone.is_complex), "X": price * vectors(V, cone.is_complex)}
    sizes = {"Y": np.linalg.norm(U), "X": terms_of_V}
    return Slopes(of, {name: np.abs(price) * np.full(of[name].shape, sizes[name]) for name in of})


Cut = Tangents | Squares | Measurement | Plane


def weights_on(cone: Cone, name: str) -> Array:
    """W such that a trace or quasi value is a multiple of ⟨W, argument⟩ where the other is 0."""
    K = weight_of(cone)
    return np.asarray(adjoint(K) @ K if cone.layout == "quasi" and name == "Y" else K @ adjoint(K))


def weight_of(cone: Cone) -> Array:
    return np.eye(cone.bottom.order) if cone.weight is None else cone.weight
