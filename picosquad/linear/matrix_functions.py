"""Functions and factors of constant PSD matrices, as balls.

In a solve they come from an eigendecomposition, which reads eigenvalues at the level of rounding as
0. Inside `enclosing` nothing is read as 0 that may be more, and the radii rest on this argument.

Let V be exactly unitary and V* C V = A, with ‖A − diag(d)‖ <= η. The eigenvalues of A are within η
of the d_j. Its spectral measure μ at the i-th coordinate has ∫ (λ − d_i)² dμ <= η². So if
|f(λ) − f(d_i)| <= ρ max(|λ − d_i|, η) at those eigenvalues, the i-th column of f(C) V is within
√2 ρ η of f(d_i) v_i.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from .affine import Array, largest
from .enclosure import BITS, SMALLEST, UPWARDS, Ball, Uncertifiable, data_rounding, is_enclosing
from .hermitian import EPSILON, adjoint, is_diagonal, psd_eigenpairs, real_if_possible

# An eigenvalue below this share of the largest has lost half of its digits to rounding.
ILL_CONDITIONED = 1e-8
# An eigenvalue is told from 0 if it is this many times its radius.
RESOLVED = 10
# Beyond this order, a characteristic polynomial in fractions takes more than seconds.
LARGEST_EXACT_ORDER = 150


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """The eigenvalues of a PSD matrix C that may be positive, with orthonormal columns V."""

    values: Ball
    basis: Ball
    #: Orthonormal columns that span the rest, on which C is 0.
    kernel: Array
    #: Which pairs of eigenvalues belong to one diagonal block of C.
    same_block: Array

    @classmethod
    def of(cls, matrix: Ball) -> "Eigenpairs":
        if is_enclosing():
            return _enclosed(matrix)
        values, vectors = psd_eigenpairs(matrix.mid)
        kept = values > 0
        one_block = np.ones((kept.sum(),) * 2)
        return cls(Ball(values[kept]), Ball(vectors[:, kept]), vectors[:, ~kept], one_block)

    @property
    def rank(self) -> int:
        return self.values.shape[0]

    @property
    def is_resolved(self) -> Array:
        """Which eigenvalues are the largest, or well above their radius. In a solve, all are."""
        values = self.values
        return np.asarray((values.mid > RESOLVED * values.radii) | (values.mid == values.mid.max()))

    @property
    def diagonalised(self) -> Ball:
        """V* C V."""
        return Ball(np.diag(self.values.mid), self._each_part(self.same_block * self.values.radii))

    def _each_part(self, radius: Array) -> Array:
        return radius * (1 + 1j) if np.iscomplexobj(self.basis.mid) else radius

    def on_basis(self, f: Callable[[Ball], Ball]) -> Ball:
        """Returns f(C) V. With f(x) = √x it is a factor of C."""
        at_centres = f(Ball(self.values.mid))
        columns: Ball = self.basis * at_centres
        if not is_enclosing() or not self.rank:
            return columns
        d, eta = self.values.mid, self.values.radii[:, None]
        changes = (f(self.values)[None] - at_centres[:, None]).sizes
        distances = np.abs(d - d[:, None]) / UPWARDS - eta
        shares = np.divide(eta, distances, out=np.ones(changes.shape), where=distances > eta)
        errors = UPWARDS * np.sqrt(2) * (self.same_block * shares * changes).max(axis=1)
        radius = self._each_part((self.basis.sizes != 0) @ self.same_block * errors)
        return columns + Ball(np.zeros(radius.shape), radius)

    def matrix(self, f: Callable[[Ball], Ball]) -> Ball:
        """Returns f(C), with 0 on the kernel."""
        return self.on_basis(f) @ self.basis.adjoint

    def trace_with(self, A: Ball, f: Callable[[Ball], Ball]) -> Ball:
        """Returns tr A f(C), for a Hermitian A."""
        total: Ball = (A.conj * self.matrix(f)).sum()
        on_kernel = (A @ self.kernel * self.kernel).sum()
        return total + on_kernel * f(Ball.of(0.0)) if on_kernel.sizes else total

    def factor(self, r: Fraction = Fraction(1)) -> Ball:
        """Returns L with L L* = C^r."""
        return self.on_basis(lambda x: x.power(r / 2))


def form_factor(form: Ball, written: Array | None, name: str) -> Ball:
    """Returns L with L L* = form, for the PSD members. A certificate needs the user's to be one.

    `written` is the user's own matrix, up to a congruence, or None if that was computed.
    """
    pairs = Eigenpairs.of(form)
    may_be_indefinite = is_enclosing() and (pairs.values.mid <= pairs.values.radii).any()
    if may_be_indefinite and (written is None or not _is_exactly_psd(written)):
        raise Uncertifiable(
            f"the matrix of {name} may be indefinite, by rounding, and then the model is not "
            "convex; write it as a sum of squares, and bound that by a variable of its own"
        )
    return pairs.factor()


def is_psd_to_rounding(matrix: Ball) -> bool:
    """Returns whether every member is within rounding of PSD, once its diagonal is scaled to 1."""
    roots = np.sqrt(np.abs(matrix.mid.diagonal()))
    sizes, share = np.outer(roots, roots), len(roots) * (4 * EPSILON + data_rounding())
    if (np.abs(matrix.radii) > share * sizes).any() or matrix.mid[sizes == 0].any():
        return False
    return bool(np.linalg.eigvalsh(matrix.mid / np.where(sizes > 0, sizes, 1))[0] >= -share)


def _is_exactly_psd(matrix: Array) -> bool:
    """Returns whether the Hermitian part is PSD, in exact arithmetic.

    It is if and only if its characteristic polynomial alternates in sign.
    """
    A = _in_fractions(matrix)
    return A is not None and all(c >= 0 for c in (-A - A.transpose()).charpoly().coeffs())


def exact_rank(matrix: Array) -> int | None:
    """Returns the rank of the floats in exact arithmetic, or None if the matrix is too large."""
    A = _in_fractions(matrix)
    return None if A is None else int(A.rank()) // (1 + np.iscomplexobj(matrix))


def _in_fractions(matrix: Array) -> Any:
    """Returns it exactly, as a real matrix of twice the size if it is complex; None if large."""
    from flint import fmpq, fmpq_mat

    if np.iscomplexobj(matrix):
        matrix = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
    if min(matrix.shape) > LARGEST_EXACT_ORDER:
        return None
    return fmpq_mat([[fmpq(*float(x).as_integer_ratio()) for x in row] for row in matrix])


def nearest_isometry(matrix: Ball) -> Ball:
    """Returns M (M* M)^−½, whose columns are exactly orthonormal."""
    return matrix @ Eigenpairs.of(matrix.adjoint @ matrix).matrix(
        lambda x: x.power(Fraction(-1, 2))
    )


def assumed_of(matrix: Array, name: str) -> str:
    """Returns what a solve assumes by using this matrix's computed eigenvalues, or nothing."""
    if is_diagonal(matrix):
        return ""
    values = np.sort(psd_eigenpairs(matrix)[0])[np.count_nonzero(~matrix.any(axis=0)) :]
    perturbation, rank = (len(matrix) + 4) * EPSILON * largest(values), np.count_nonzero(values)
    if rank < len(values):
        return f"{name} has rank {rank}: its eigenvalues below {perturbation:.0e} are read as 0."
    if values[0] < ILL_CONDITIONED * values[-1]:
        return (
            f"{name} has the least eigenvalue {values[0]:.2e}, as computed, although rounding may "
            f"have moved that by {perturbation:.0e}."
        )
    return ""


def _enclosed(matrix: Ball) -> Eigenpairs:
    """Returns the eigenpairs with radii, found block by block so that exact zeros stay exact."""
    is_entry = matrix.sizes != 0
    is_used, order = is_entry.any(axis=0), len(is_entry)
    label = connected_components(is_entry, directed=False)[1]
    d, eta, unitary_error = np.zeros((3, order))
    V = np.zeros((order, order), complex if matrix.sizes.imag.any() else float)
    for block in np.unique(label[is_used]):
        own = np.flatnonzero(label == block)
        part = np.ix_(own, own)
        d[own], V[part], eta[own], unitary_error[own] = _diagonalised(matrix[part])
    same_block = label[is_used][:, None] == label[is_used]
    radius = unitary_error * (label[:, None] == label) * (1 + 1j if np.iscomplexobj(V) else 1)
    basis = Ball(V, radius)[:, is_used]
    return Eigenpairs(Ball(d, eta)[is_used], basis, np.eye(order)[:, ~is_used], same_block)


def _diagonalised(block: Ball) -> tuple[Array, Array, float, float]:
    """Returns d, V, η, and the distance from V to the unitary that the argument above is about."""
    if block.shape == (1, 1):
        return block.mid.real[0], np.ones((1, 1)), float(block.radii.real[0, 0]), 0.0
    d, V = np.linalg.eigh(real_if_possible(block.mid))
    # For the polar factor U of V, ‖U − V‖ <= ‖V* V − I‖; and then C U − U D is close to C V − V D.
    unitary_error = _residual(adjoint(V), V, np.eye(len(V)), np.ones(len(V)))
    spread = np.abs(block.radii)
    eta = np.sqrt(spread.sum(axis=0).max() * spread.sum(axis=1).max())
    eta += _residual(block.mid, V, V, d) + unitary_error * (block.norm + largest(d))
    # The search for a certificate does best where no eigenvalue is much less than it may be.
    raised = np.maximum(d, eta)
    return raised, V, UPWARDS * float(eta + (raised - d).max()), unitary_error


def _residual(A: Array, B: Array, C: Array, d: Array) -> float:
    """Returns a bound on the Frobenius norm of A B − C diag(d), which is computed in Arb."""
    from flint import acb_mat, arb, ctx

    def exact(array: Array) -> Any:
        return acb_mat(array.astype(complex).tolist())

    with ctx.workprec(BITS):
        entries = (exact(A) * exact(B) - exact(C) * exact(np.diag(d))).entries()
        squares = sum((entry.abs_upper() ** 2 for entry in entries), arb(0))
        return UPWARDS * max(float(squares.upper().sqrt().upper()), SMALLEST)
