"""Random data, and the spaces in which PICOS sees it."""

import numpy as np
import picos

from .precise import adjoint, exact, rounded, trace


class Redraw(Exception):
    """These data do not give a well-posed model of the shape that was asked for."""


class Space:
    """Hermitian matrices, or vectors. Outside PICOS a vector is held as a diagonal matrix."""

    def __init__(self, n, is_vector=False, is_complex=False):
        self.n, self.is_vector, self.is_complex = n, is_vector, is_complex and not is_vector

    def variable(self, name):
        if self.is_vector:
            return picos.RealVariable(name, self.n)
        kind = picos.HermitianVariable if self.is_complex else picos.SymmetricVariable
        return kind(name, self.n)

    def array(self, matrix):
        return rounded(matrix).diagonal().real.copy() if self.is_vector else rounded(matrix)

    def constant(self, matrix):
        return picos.Constant(self.array(matrix))

    def pair(self, weight, expression):
        """<weight, expression>, for an affine expression or a function."""
        if self.n == 1 and self.is_vector:
            return self.array(weight).item() * expression
        product = self.constant(weight) | expression
        is_affine = isinstance(product, picos.expressions.ComplexAffineExpression)
        return product.real if is_affine else product

    def trace(self, expression):
        return self.pair(np.eye(self.n), expression)

    def at_most(self, left, right):
        return left <= right if self.is_vector else left << right

    def at_least(self, left, right):
        return left >= right if self.is_vector else left >> right


SCALARS = Space(1, is_vector=True)


class Draw:
    """The data of one model. Weights, traces and condition numbers each span eight decades."""

    def __init__(self, *seed):
        self.random = np.random.default_rng(seed)
        self.n = self.choice([1, 2, 2, 2, 3, 3, 3, 4, 4])
        self.is_complex, self.is_diagonal = self.chance(1 / 2), self.chance(1 / 4)
        self.is_vector = False
        self.weight, self.trace = self.scale(), self.scale()
        self.condition = self.decades(0, 8)

    @property
    def space(self):
        return Space(self.n, self.is_vector, self.is_complex)

    def use_vectors(self):
        self.is_vector, self.is_diagonal, self.is_complex = True, True, False

    def chance(self, probability):
        return bool(self.random.random() < probability)

    def choice(self, options):
        return options[self.random.integers(len(options))]

    def decades(self, low, high):
        return float(10 ** self.random.uniform(low, high))

    def scale(self):
        return self.decades(-4, 4)

    def margin(self):
        """How far a model is from changing its status, relative to the size of its terms."""
        return self.decades(-5, 0)

    def another_trace(self):
        return self.scale() if self.chance(1 / 3) else self.trace * self.decades(-0.5, 0.5)

    def dyadic_trace(self):
        """A power of two, by which integer data can be scaled without rounding."""
        return 2.0 ** round(np.log2(self.trace))

    def matrix(self, *shape):
        real, imag = self.random.standard_normal((2, *shape))
        return real + 1j * imag if self.is_complex else real

    def integers(self, rows, columns):
        """Small integers in independent columns, for data whose rank must survive rounding."""
        if self.is_diagonal:
            return np.eye(rows)[:, self.random.permutation(rows)[:columns]]
        while True:
            matrix = np.round(2 * self.matrix(rows, columns))
            if np.linalg.matrix_rank(matrix) == columns:
                return matrix

    def hermitian(self):
        matrix = rounded(self.matrix(self.n, self.n))
        return np.diag(matrix.diagonal().real) if self.is_diagonal else matrix

    def basis(self, n):
        return self.integers(n, n) if self.is_diagonal else np.linalg.qr(self.matrix(n, n))[0]

    def supported(self, vectors, size, condition=None):
        """A PSD matrix to 60 digits, whose trace is `size` and whose range `vectors` span."""
        powers = self.random.random(vectors.shape[1])
        powers[0], powers[-1] = 0, 1
        vectors = exact(vectors)
        matrix = (vectors * (condition or self.condition) ** -powers) @ adjoint(vectors)
        return matrix * (size / trace(matrix))

    def positive(self, size, n=None, condition=None):
        """A positive definite matrix of doubles."""
        return rounded(self.supported(self.basis(n or self.n), size, condition))

    def positive_weight(self, size, n=None):
        return self.positive(size, n, self.decades(0, self.choice([0, 2, 2, 8])))

    def complementary(self, n, rank, size, other_size):
        """PSD matrices with orthogonal ranges, the first of this rank."""
        basis = self.basis(n)
        first = self.supported(basis[:, :rank], size)
        if rank == n:
            return first, 0 * first
        return first, self.supported(basis[:, rank:], other_size, self.decades(0, 2))
