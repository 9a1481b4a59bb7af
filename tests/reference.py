"""Data and expected values, by NumPy and SciPy alone."""

from functools import cache

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.special
from scipy.linalg import fractional_matrix_power as power
from scipy.linalg import logm


def gaussian(random, shape, is_complex):
    real, imag = random.standard_normal((2, *shape))
    return real + 1j * imag if is_complex else real


def unitary(random, n, is_complex):
    return np.linalg.qr(gaussian(random, (n, n), is_complex))[0]


def with_spectrum(random, values, is_complex):
    U = unitary(random, len(values), is_complex)
    matrix = (U * np.asarray(values, float)) @ U.conj().T
    return (matrix + matrix.conj().T) / 2


def state(random, n, is_complex=False):
    values = random.uniform(0.1, 1, n)
    return with_spectrum(random, values / values.sum(), is_complex)


def of_matrix(f, X):
    values, vectors = np.linalg.eigh(X)
    return (vectors * f(values)) @ vectors.conj().T


def perspective(f, X, Y):
    root = of_matrix(np.sqrt, Y)
    inverse = np.linalg.inv(root)
    return root @ of_matrix(f, inverse @ X @ inverse) @ root


def entropy(X):
    return scipy.special.entr(np.maximum(np.linalg.eigvalsh(X), 0)).sum()


def relative_entropy(X, Y):
    return -entropy(X) - np.trace(X @ logm(Y)).real


def r_mk(m, k):
    t, w = np.polynomial.legendre.leggauss(m)

    def r(x):
        d = np.asarray(x)[..., None] ** (0.5**k) - 1
        return 2**k * (d / (1 + (t + 1) / 2 * d)) @ (w / 2)

    return r


def traced_first(X, dims):
    return np.einsum("ijik->jk", X.reshape(*dims, *dims))


def key_entropy(X, kraus, pinching):
    image = sum(K @ X @ K.conj().T for K in kraus)
    return entropy(sum(Z @ image @ Z for Z in pinching)) - entropy(image)


def petz(X, Y, alpha):
    return np.log(np.trace(power(X, alpha) @ power(Y, 1 - alpha)).real) / (alpha - 1)


def sandwiched(X, Y, alpha):
    side = power(Y, (1 - alpha) / 2 / alpha)
    values = np.maximum(np.linalg.eigvalsh(side @ X @ side), 0)
    return np.log((values**alpha).sum()) / (alpha - 1)


def renyi_key_entropy(X, kraus, pinching, alpha):
    image = sum(K @ X @ K.conj().T for K in kraus)
    root = of_matrix(lambda v: np.where(v > 1e-14, abs(v), 0) ** (1 / alpha), image)
    values = np.maximum(np.linalg.eigvalsh(sum(Z @ root @ Z for Z in pinching)), 0)
    return -np.log((values**alpha).sum() + 1 - np.trace(image).real) / (alpha - 1)


def channel(random, count, shape, is_complex):
    """The Kraus operators of a random channel."""
    rows, columns = shape
    V = np.linalg.qr(gaussian(random, (count * rows, columns), is_complex))[0]
    return list(V.reshape(count, rows, columns))


def channel_entropy(rho, N, M):
    """The relative entropy of the two outputs on a purification, on the support of the second."""
    root = of_matrix(lambda v: np.sqrt(np.maximum(v, 0)), rho)
    first, second = (np.array([(K @ root).ravel() for K in kraus]).T for kraus in (N, M))
    basis, singular, _ = np.linalg.svd(second, full_matrices=False)
    weights, inside = (abs(basis.conj().T @ first) ** 2).sum(axis=1), singular > 1e-13
    return -entropy(first @ first.conj().T) - 2 * weights[inside] @ np.log(singular[inside])


def measured(X, Y):
    """By direct maximisation over ω = A A*, in which every local maximum is the global one."""
    n = len(X)

    def loss(numbers):
        A = (numbers[: n * n] + 1j * numbers[n * n :]).reshape(n, n)
        values, U = np.linalg.eigh(A @ A.conj().T)
        values = np.maximum(values, 1e-30)
        x, gaps = U.conj().T @ X @ U, np.subtract.outer(values, values)
        logs = np.subtract.outer(np.log(values), np.log(values))
        slopes = np.divide(logs, gaps, out=np.tile(1 / values, (n, 1)), where=abs(logs) > 1e-8)
        gradient = 2 * (Y - U @ (slopes * x) @ U.conj().T) @ A
        value = np.vdot(A, Y @ A) - x.diagonal() @ np.log(values) - np.trace(X)
        return value.real, np.append(gradient.real, gradient.imag)

    start = np.append(np.eye(n), np.zeros(n * n))
    return -scipy.optimize.minimize(loss, start, jac=True, method="BFGS", tol=1e-13).fun


@cache
def catalogue(is_complex):
    """For each case: name, curvature, arguments that may vary, the others, and the value."""
    random = np.random.default_rng(7)
    A, B, C = (state(random, 3, is_complex) for _ in range(3))
    R, K = state(random, 4, is_complex), gaussian(random, (3, 3), is_complex)
    kraus = [gaussian(random, (4, 3), is_complex) / 2 for _ in range(2)]
    pinching = [np.diag([1.0, 1, 0, 0]), np.diag([0.0, 0, 1, 1])]
    x, y = random.uniform(0.1, 2, (2, 4))
    M = channel(random, 3, (2, 3), is_complex)
    N = [M[0] - M[1] / 2, M[1] + M[2]]

    def trace(matrix):
        return np.trace(matrix).real

    cases = {
        "quantum_entr": (False, [A], [], entropy(A)),
        "quantum_rel_entr": (True, [A, B], [], relative_entropy(A, B)),
        "trace_logm": (False, [A], [C], trace(C @ logm(A))),
        "quantum_cond_entr": (
            False,
            [R],
            [(2, 2), 0],
            entropy(R) - entropy(traced_first(R, (2, 2))),
        ),
        "quantum_key_entr": (True, [A], [kraus, pinching], key_entropy(A, kraus, pinching)),
        "renyi_key_entr": (
            True,
            [A],
            [[K / 3 for K in kraus], pinching, 1.25],
            renyi_key_entropy(A, [K / 3 for K in kraus], pinching, 1.25),
        ),
        "renyi_key_theta": (
            False,
            [A],
            [[K / 3 for K in kraus], pinching, 1.25],
            np.exp(-0.25 * renyi_key_entropy(A, [K / 3 for K in kraus], pinching, 1.25)),
        ),
        "channel_rel_entr": (False, [A], [N, M], channel_entropy(A, N, M)),
        "petz_rel_entr 0.6": (True, [A, B], [0.6], petz(A, B, 0.6)),
        "petz_rel_entr 1.5": (True, [A, B], [1.5], petz(A, B, 1.5)),
        "sandwiched_rel_entr 0.5": (True, [A, B], [0.5], sandwiched(A, B, 0.5)),
        "sandwiched_rel_entr 1.5": (True, [A], [B, 1.5], sandwiched(A, B, 1.5)),
        "sandwiched_rel_entr 3": (True, [A], [B, 3], sandwiched(A, B, 3)),
        "measured_rel_entr": (True, [A, B], [], measured(A, B)),
        "root_fidelity": (False, [A, B], [], np.sqrt(np.linalg.eigvals(A @ B).real).sum()),
        "trace_mpower 3": (True, [A], [3], trace(A @ A @ A)),
        "trace_mpower -1.5": (True, [A], [-1.5], trace(power(A, -1.5))),
        "tsallis_entr": (False, [A], [0.3], trace(power(A, 0.7) - A) / 0.3),
        "tsallis_rel_entr": (True, [A, B], [0.3], trace(A - power(A, 0.7) @ power(B, 0.3)) / 0.3),
        "op_rel_entr": (True, [A, B], [], -perspective(np.log, B, A)),
        "logm": (False, [A], [], logm(A)),
        "log_mean": (False, [A, B], [], perspective(lambda v: (v - 1) / np.log(v), A, B)),
        "agm": (False, [A, B], [], perspective(lambda v: scipy.special.agm(v, 1), A, B)),
        "entr": (False, [x], [], -x * np.log(x)),
        "rel_entr": (True, [x, y], [], x * np.log(x / y)),
        "log": (False, [x], [], np.log(x)),
        "exp": (True, [x], [], np.exp(x)),
        "log_sum_exp": (True, [x], [], np.log(np.exp(x).sum())),
    }
    for t in EXPONENTS:
        convex = not 0 <= t <= 1
        cases[f"matrix_geo_mean {t:.3g}"] = (
            convex,
            [A, B],
            [t],
            perspective(lambda v, t=t: v**t, B, A),
        )
        cases[f"trace_mpower {t:.3g}"] = (convex, [A], [t, C], trace(C @ power(A, t)))
        value = trace(K.conj().T @ power(A, 1 - t) @ K @ power(B, t))
        cases[f"lieb_ando {t:.3g}"] = (convex, [A, B], [K, t], value)
    return cases


EXPONENTS = [-1, -0.4, 0, 1 / 3, 1 / 2, 1 / np.pi, 1, 2**0.5, 2]
CASES = list(catalogue(False))
