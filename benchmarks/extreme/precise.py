"""Matrix functions to 110 digits, on NumPy arrays of mpmath numbers."""

import mpmath
import numpy as np

# A context of our own leaves the precision of the code under test alone.
mp = mpmath.mp.clone()
mp.dps = 110
# No eigenvalue of the data, or of their products, is this small a share of the largest but 0.
ZERO = mp.mpf(10) ** -75

exact = np.frompyfunc(mp.convert, 1, 1)


def adjoint(matrix):
    return matrix.conj().T


def trace(matrix):
    return mp.re(matrix.trace())


def inner(A, B):
    return mp.re((A.conj() * B).sum())


def diagonal(matrix):
    return [max(mp.re(entry), 0) for entry in matrix.diagonal()]


class Spectrum:
    """The eigenpairs of a Hermitian matrix, with the eigenvalues that are 0 made exactly so."""

    def __init__(self, matrix):
        values, vectors = mp.eigh(mp.matrix(((matrix + adjoint(matrix)) / 2).tolist()))
        largest = max(map(abs, values))
        self.values = [x if abs(x) > ZERO * largest else mp.zero for x in values]
        self.vectors = np.array(vectors.tolist(), object)

    def apply(self, g, at_zero=0):
        images = [g(x) if x else at_zero for x in self.values]
        return (self.vectors * images) @ adjoint(self.vectors)

    def power(self, p):
        """On the support."""
        return self.apply(lambda x: x**p)

    def sum(self, g):
        return mp.fsum(g(x) for x in self.values if x)

    def supports(self, X):
        return inner(self.apply(lambda x: 0, at_zero=1), X) <= ZERO * trace(X)


def entropy(X):
    return Spectrum(X).sum(lambda x: -x * mp.log(x))


def power_sum(weights, t, total):
    """The stationary value of Σ w y^t over the y ≥ 0 that sum to `total`, by Hölder."""
    if t > 1 and not all(weights):
        return mp.zero
    return total**t * mp.fsum(w ** (1 / (1 - t)) for w in weights if w) ** (1 - t)


def log_sum(weights, total):
    """The maximum of Σ w log y over the y ≥ 0 that sum to `total`, by Gibbs's inequality."""
    return mp.fsum(w * mp.log(total * w / mp.fsum(weights)) for w in weights if w)


def least_on_segment(f):
    """The minimum of a quasiconvex f on [0, 1], by golden section in log(t / (1 − t))."""

    def at(u):
        return f(1 / (1 + mp.exp(-u)))

    ratio, low, high = (mp.sqrt(5) - 1) / 2, mp.mpf(-60), mp.mpf(60)
    left, right = high - ratio * (high - low), low + ratio * (high - low)
    on_left, on_right = at(left), at(right)
    for _ in range(58):
        if on_left < on_right:
            high, right, on_right = right, left, on_left
            left = high - ratio * (high - low)
            on_left = at(left)
        else:
            low, left, on_left = left, right, on_right
            right = low + ratio * (high - low)
            on_right = at(right)
    return min(on_left, on_right, f(mp.zero), f(mp.one))


def root(rising, low, high):
    """Where a rising function crosses 0, by bisection."""
    low, high = mp.mpf(low), mp.mpf(high)
    for _ in range(200):
        middle = (low + high) / 2
        low, high = (low, middle) if rising(middle) > 0 else (middle, high)
    return low
