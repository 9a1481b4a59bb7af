"""Matrix functions and their gradients to 60 digits, on NumPy arrays of mpmath numbers."""

import mpmath
import numpy as np

# A context of our own leaves the precision of the code under test alone.
mp = mpmath.mp.clone()
mp.dps = 60
STEP = mp.mpf(10) ** -20

exact = np.frompyfunc(mp.convert, 1, 1)


def rounded(matrix):
    """The nearest Hermitian matrix of doubles."""
    matrix = ((matrix + adjoint(matrix)) / 2).astype(complex)
    return matrix if matrix.imag.any() else matrix.real


def adjoint(matrix):
    return matrix.conj().T


def identity(n):
    return exact(np.eye(n))


def inner(A, B):
    return mp.re((A.conj() * B).sum())


def trace(matrix):
    return mp.re(matrix.trace())


def entrywise_size(A, B):
    """How far <A, B> moves, at most, for a unit relative change in every entry of A."""
    return float((abs(A.astype(complex)) * abs(B.astype(complex))).sum())


def norm(matrix):
    return float(np.linalg.norm(matrix.astype(complex), 2))


def log(x):
    """The logarithm, kept finite on a kernel, where it is always multiplied by zero."""
    return mp.log(max(x, STEP**2))


def entr(x):
    return -x * log(x)


def divided_differences(g, points):
    values = [g(x) for x in points]
    slopes = [(g(x * (1 + STEP)) - g(x * (1 - STEP))) / (2 * x * STEP) for x in points]
    table = np.empty((len(points), len(points)), object)
    for i, j in np.ndindex(table.shape):
        gap = points[i] - points[j]
        table[i, j] = (
            (values[i] - values[j]) / gap if abs(gap) > STEP * abs(points[i]) else slopes[i]
        )
    return table


class Spectral:
    """A Hermitian matrix by its eigenvalues and eigenvectors."""

    def __init__(self, matrix):
        values, vectors = mp.eigh(mp.matrix(((matrix + adjoint(matrix)) / 2).tolist()))
        self.values, self.vectors = list(values), np.array(vectors.tolist(), object)

    def apply(self, g):
        return (self.vectors * [g(x) for x in self.values]) @ adjoint(self.vectors)

    def sum(self, g):
        return mp.fsum(g(x) for x in self.values)

    def gradient(self, g, weight):
        """The gradient of <weight, g(X)>, by the formula of Daleckii and Krein."""
        U = self.vectors
        return U @ (divided_differences(g, self.values) * (adjoint(U) @ weight @ U)) @ adjoint(U)


def perspective(g, X, Y):
    """Y^½ g(Y^-½ X Y^-½) Y^½, and the map from a weight to its gradients in X and Y."""
    base = Spectral(Y)
    roots = np.array([mp.sqrt(y) for y in base.values])
    whiten = base.vectors / roots
    ratio = Spectral(adjoint(whiten) @ X @ whiten)
    # Y = M M* and X = M diag(ratio) M*, and N is the inverse of M*.
    M, N = (base.vectors * roots) @ ratio.vectors, whiten @ ratio.vectors

    def gradients(weight):
        inside = adjoint(M) @ weight @ M
        in_x = divided_differences(g, ratio.values)
        in_y = divided_differences(lambda y: y * g(1 / y), [1 / x for x in ratio.values])
        return [N @ (table * inside) @ adjoint(N) for table in (in_x, in_y)]

    return (M * [g(x) for x in ratio.values]) @ adjoint(M), gradients
