"""Least squares with one matrix and many right-hand sides."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import splu

from .affine import Array, Sparse, identity
from .subspaces import TooLarge

LARGEST_DENSE_ORDER = 6000


class LeastSquares:
    def __init__(self, matrix: Sparse) -> None:
        height, width = matrix.shape
        is_dense = matrix.nnz > 0.05 * height * width or height * width < 40_000
        if is_dense and width > LARGEST_DENSE_ORDER:
            raise TooLarge
        self.matrix = matrix.toarray() if is_dense else matrix
        self.transposed = self.matrix.T
        gram = self.transposed @ self.matrix
        # The shift copes with dependent columns, and refinement takes its effect out again.
        shift = 1e-12 * (gram.diagonal().max(initial=0) or 1)
        self.inverse: Callable[[Array], Array]
        if not is_dense and gram.nnz < 0.05 * width**2:
            self.inverse = splu((gram + shift * identity(width)).tocsc()).solve
        elif width > LARGEST_DENSE_ORDER:
            raise TooLarge
        else:
            gram = (gram if is_dense else gram.toarray()) + shift * np.eye(width)
            factor = scipy.linalg.cho_factor(gram, check_finite=False)
            self.inverse = partial(scipy.linalg.cho_solve, factor, check_finite=False)

    def solve(self, rhs: Array) -> Array:
        solution = self.inverse(self.transposed @ rhs)
        refined: Array = solution + self.inverse(self.transposed @ (rhs - self.matrix @ solution))
        return refined

    def project(self, vectors: Array) -> Array:
        """On to the span of the columns."""
        projection: Array = self.matrix @ self.solve(vectors)
        return projection
