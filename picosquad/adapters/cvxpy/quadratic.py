"""Quadratic forms x* P x, as squared lengths, with every pivot of P however small."""

from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ...linear.affine import Affine, Sparse, largest
from ...linear.constants import ROUNDING_ALLOWANCE
from ...linear.enclosure import UPWARDS, Ball, Uncertifiable, is_enclosing
from ...linear.hermitian import negativity
from ...linear.matrix_functions import ILL_CONDITIONED, Eigenpairs, assumed_of, form_factor
from .conic import Scope
from .constants import times
from .tree import NotDCP, dense


def quad_form(scope: Scope, x: Affine, P: Ball, is_computed: bool) -> Affine:
    """Returns an upper bound on x* P x, for a sparse ball P that is positive semidefinite."""
    written, P = None if is_computed else P.mid, (P + P.adjoint) * 0.5
    # The cone is best scaled when P has size 1, and powers of 4 have exact roots.
    size = _power_of_two(largest(P.mid.data)) ** 2
    image, t = _root_times(scope, P * (1 / size), x, written), scope.variable(1)
    scope.squares(image, t, scope.ones(1))
    return float(size) * t


def _power_of_two(square: Any) -> Any:
    """Returns a power of two that is near the square root."""
    return 2.0 ** (np.frexp(square)[1] // 2)


def _root_times(scope: Scope, P: Ball, x: Affine, written: Sparse | None) -> Affine:
    """Returns L* x, where L L* = P."""
    diagonal = P.rearranged(lambda matrix: matrix.diagonal()).real
    is_diagonal = P.mid.count_nonzero() == np.count_nonzero(diagonal.mid)
    if is_diagonal and (diagonal.mid >= diagonal.radii).all():
        used = np.flatnonzero(diagonal.sizes)
        if not is_enclosing() or P.sizes.count_nonzero() == len(used):
            return (
                times(diagonal[used].power(Fraction(1, 2)), x.picked(used)) if len(used) else 0 * x
            )
    # With a diagonal of size 1, a small pivot is small by cancellation and not by its units.
    units = np.asarray(_power_of_two(np.abs(diagonal.mid)))
    inverse = Ball(sp.diags_array(1 / units, format="csr"))
    scaled, y = inverse @ P @ inverse, times(Ball(units), x)
    if (L := _cholesky(scaled.mid)) is not None:
        return y.mapped(_enclosed(L, scaled).adjoint)
    matrix = scaled.rearranged(dense)
    if negativity(matrix.mid):
        matrix, y = P.rearranged(dense), x
    name, below = f"the matrix of {scope.name()}", negativity(matrix.mid)
    if below > 10 * ROUNDING_ALLOWANCE * largest(matrix.mid):
        raise NotDCP(f"{name} is indefinite")
    if below:
        scope.assume(f"The eigenvalues of the wrong sign of {name} are read as 0.")
    else:
        scope.assume_in_a_solve(assumed_of(matrix.mid, f"The matrix of {scope.name()}"))
    factor = form_factor(matrix, None if written is None else dense(written), scope.name())
    return y.mapped(factor.adjoint)


def _cholesky(P: Sparse) -> Sparse | None:
    """Returns a sparse L with L L* = P to rounding, or None unless every pivot is well above 0."""
    try:
        parts = splu(
            sp.csc_array(P), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        # That is how SuperLU reports a pivot of 0.
        return None
    pivots = parts.U.diagonal().real
    if pivots.min() < ILL_CONDITIONED or (parts.perm_r != parts.perm_c).any():
        return None
    return sp.csr_array(parts.L @ sp.diags_array(np.sqrt(pivots)))[parts.perm_r]


def _enclosed(L: Sparse, P: Ball) -> Ball:
    """Returns a ball around L that holds a factor of each member of P.

    If P = L L* + R, then L (I + E)^½ is a factor, where ‖E‖ <= ‖R‖ / (λ_min(P) − ‖R‖). While that
    is below 1, ‖(I + E)^½ − I‖ <= ‖E‖.
    """
    if not is_enclosing():
        return Ball(L)
    factor, P = Ball(dense(L)), P.rearranged(dense)
    residual, values = (P - factor @ factor.adjoint).norm, Eigenpairs.of(P).values
    least = float((values.mid - values.radii).min())
    if not least > 4 * residual:
        raise Uncertifiable("the matrix of a quad_form is singular to rounding")
    rows = UPWARDS * np.linalg.norm(factor.mid, axis=1, keepdims=True) * (2 * residual / least)
    return Ball(factor.mid, rows * np.full(L.shape, 1 + 1j if np.iscomplexobj(L) else 1))
