"""tr (Y^γ X Y^γ)^α for γ = (1 − α) / 2α, in forms that stay accurate as α nears 1.

Throughout p = 1 − α, and the concave quantity is (that trace − tr X) / p.
"""

import numpy as np

from ..linear.affine import Array, largest
from ..linear.hermitian import adjoint, psd_eigenpairs, recomposed
from .spectral import Spectrum


def sandwiched_spectrum(top: Array, bottom: Array, p: float) -> Spectrum:
    """Returns y and x for each eigenvalue λ of Y^γ X Y^γ, with Σ x = tr X and x^α y^p = λ^α."""
    (y, basis), (x, own) = psd_eigenpairs(top), psd_eigenpairs(bottom)
    F, inside = (adjoint(basis) @ own * np.sqrt(x))[:, x > 0], y > 0
    unit, logs = largest(y), np.log(y[inside] / largest(y))
    U, singular, _ = np.linalg.svd(np.exp(p / (1 - p) / 2 * logs)[:, None] * F[inside], False)
    shares, values = np.abs(U[:, singular > 0]) ** 2, singular[singular > 0] ** 2
    # The mean of Y^−2γ in each eigenvector takes λ back to X's share.
    change = np.expm1(-p / (1 - p) * logs) @ shares
    log_mean = np.log(np.exp(-p / (1 - p) * logs) @ shares)
    log_mean[np.abs(change) < 0.5] = np.log1p(change[np.abs(change) < 0.5])
    tops, bottoms = unit * np.exp(log_mean * (1 - 1 / p)), values * np.exp(log_mean)
    outside = np.linalg.norm(F[~inside]) ** 2
    return Spectrum(np.append(tops, 0), np.append(bottoms, outside), np.ones(len(tops) + 1))


def sandwiched_slopes(
    top: tuple[Array, Array], bottom: tuple[Array, Array], p: float
) -> tuple[Array, Array]:
    """Returns the gradients in Y and in X, given the eigenpairs of each at a definite point."""
    (y, basis), (x, own), s = top, bottom, p / (1 - p)
    root = y ** (s / 2)
    U, singular, _ = np.linalg.svd(root[:, None] * (adjoint(basis) @ own) * np.sqrt(x))
    gap = np.log(y[:, None] / y)
    gap[gap == 0] = 1e-100
    # The divided differences of y^s / s.
    slopes = y ** (s - 1) * np.expm1(s * gap) / (s * np.expm1(gap))
    on_top = slopes * recomposed(singular ** (2 - 2 * p), U / root[:, None])
    on_bottom = (1 - p) * recomposed(singular ** (-2 * p), U * root[:, None]) - np.eye(len(y))
    return basis @ on_top @ adjoint(basis), basis @ on_bottom @ adjoint(basis) / p
