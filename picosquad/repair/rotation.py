"""The cuts of the measured and the sandwiched layouts, and how they move with the point."""

from collections.abc import Iterator

import numpy as np

from ..evidence.cuts import Cut, Measurement, Plane
from ..evidence.frame import Piece
from ..linear.affine import Array, largest
from ..linear.budget import spend
from ..linear.hermitian import adjoint, recomposed
from ..linear.jordan import matrices
from ..model.cone import Cone
from ..model.measurement import Bending, exp_slopes, measured_spectrum
from .motion import LONGEST_STEP, positive

# Eigenvalues below this share of the largest are raised to it, so that every ratio is finite.
FLOOR = 1e-14
# Of the point, for a difference quotient.
SMALL_STEP = 1e-4


def measuring(top: Array, bottom: Array) -> Measurement:
    """The cut that touches there."""
    found = measured_spectrum(_raised(top), _raised(bottom))
    assert found.vectors is not None
    return Measurement(np.log(found.bottom / found.top), found.vectors)


class Rotating:
    """The best H has X = exp'(H)[Y], so it changes by a solve with δX − exp'(H)[δY]."""

    def __init__(self, piece: Piece, rows: Array, cut: Measurement) -> None:
        self.cone, self.basis, self.slopes = piece.cone, cut.basis, exp_slopes(cut.h)
        X = adjoint(cut.basis) @ _raised(piece.unpacked(rows)[1]) @ cut.basis
        self.bending = Bending(cut.h, X.astype(complex if self.cone.is_complex else float))

    def _change(self, top: Array, bottom: Array) -> Array:
        Y, X = (adjoint(self.basis) @ A @ self.basis for A in _matrices(self.cone, top, bottom))
        return np.asarray(X - self.slopes * Y)

    def curvature(self, price: Array, top: Array, bottom: Array) -> Iterator[Array]:
        yield np.sqrt(max(price[0], 0)) * self.bending.whitened(self._change(top.T, bottom.T))

    def moved(self, cut: Cut, top: Array, bottom: Array) -> Cut:
        assert isinstance(cut, Measurement)
        step = self.basis @ self.bending.solved(self._change(top, bottom)) @ adjoint(self.basis)
        step /= max(1, largest(step) / LONGEST_STEP)
        h, turn = np.linalg.eigh(np.diag(cut.h) + adjoint(cut.basis) @ step @ cut.basis)
        return Measurement(h, cut.basis @ turn)


class Sliding:
    """A tangent plane moves with the point where it touches. Its curvature is by differences."""

    def __init__(self, piece: Piece, rows: Array, cut: Plane) -> None:
        self.cone, self.cut = piece.cone, cut

    def curvature(self, price: Array, top: Array, bottom: Array) -> Iterator[Array]:
        changes, directions = [], np.vstack([top, bottom])
        for Y, X in zip(top.T, bottom.T, strict=True):
            spend(200 * self.cone.top.order**3)
            length = SMALL_STEP / (self._reach(Y, X) or 1)
            ahead, behind = (
                self.moved(self.cut, side * Y, side * X).slopes(self.cone, np.abs(price)).of
                for side in (length, -length)
            )
            changes.append(np.concatenate([behind[n] - ahead[n] for n in "YX"]) / (2 * length))
        hessian = np.reshape(changes, directions.T.shape) @ directions
        values, vectors = np.linalg.eigh(hessian + hessian.T)
        yield (vectors * np.sqrt(np.maximum(values, 0) / 2)).T

    def _reach(self, top: Array, bottom: Array) -> float:
        """The size of a change, beside the point in each direction."""
        pairs = zip((self.cut.top, self.cut.bottom), _matrices(self.cone, top, bottom), strict=True)
        return max(
            largest(adjoint(Q / np.sqrt(values)) @ A @ (Q / np.sqrt(values)))
            for (values, Q), A in pairs
        )

    def moved(self, cut: Cut, top: Array, bottom: Array) -> Cut:
        assert isinstance(cut, Plane)
        moved = []
        for (values, Q), change in zip(
            (cut.top, cut.bottom), _matrices(self.cone, top, bottom), strict=True
        ):
            # Through a factor, which keeps the digits of small eigenvalues.
            root = np.sqrt(values)
            inner, turn = positive(np.eye(len(Q)) + adjoint(Q / root) @ change @ (Q / root))
            left, singular, _ = np.linalg.svd(root[:, None] * turn * np.sqrt(inner))
            moved.append((singular**2, Q @ left))
        return Plane(*moved)


def _matrices(cone: Cone, top: Array, bottom: Array) -> tuple[Array, Array]:
    order = cone.top.order
    return matrices(top, order, cone.is_complex), matrices(bottom, order, cone.is_complex)


def _raised(matrix: Array) -> Array:
    values, vectors = positive(matrix)
    return recomposed(np.maximum(values, FLOOR * values.max()), vectors)
