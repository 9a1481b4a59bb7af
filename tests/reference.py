"""Data and expected values, by NumPy and SciPy alone."""

import numpy as np
import scipy.linalg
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
    root = scipy.linalg.sqrtm(Y)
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


def catalogue(random, is_complex):
    """For each case: name, curvature, arguments that may vary, the others, and the value."""
    A, B, C = (state(random, 3, is_complex) for _ in range(3))
    R, K = state(random, 4, is_complex), gaussian(random, (3, 3), is_complex)
    kraus = [gaussian(random, (4, 3), is_complex) / 2 for _ in range(2)]
    pinching = [np.diag([1.0, 1, 0, 0]), np.diag([0.0, 0, 1, 1])]
    x, y = random.uniform(0.1, 2, (2, 4))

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
CASES = list(catalogue(np.random.default_rng(0), False))
