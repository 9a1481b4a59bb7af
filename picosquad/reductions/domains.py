"""A model's PSD and nonnegative rows as one vector, which ranges over a subspace."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..linear.affine import Affine, Array, Sparse, largest, largest_by, stacked
from ..linear.budget import spend
from ..linear.hermitian import adjoint
from ..linear.packing import pack, unpack, unpacking
from ..linear.program import Rows, per_cone, sections
from ..linear.projection import LeastSquares
from ..model.model import Constraint, Model
from ..model.subspace import AffineSubspace, unit_rows

#: The eigenvalues of each cone's part of a vector, with their eigenvectors where it is a matrix.
Spectrum = list[tuple[Array, Array | None]]


class Domains:
    """The values of the constraints on the subspace, made homogeneous by a variable t >= 0.

    They are `matrix @ (z, t)` for the subspace's coordinates z. The last row is t itself.
    """

    def __init__(
        self, constraints: list[Constraint], model: Model, subspace: AffineSubspace
    ) -> None:
        self.subspace, self.width = subspace, model.width
        self.constraints = list(map(_normalised, {content(c): c for c in constraints}.values()))
        self.cones = [*(c.cone for c in self.constraints), Rows("nonneg", 1)]
        self._equalities = [c.expression for c in model.constraints if c.kind == "zero"]
        #: In the model's own variables, and without t.
        self.rows = stacked([c.rows for c in self.constraints])
        points = subspace.points(model.width)
        on_subspace = self.rows.substituted(points)
        #: t multiplies the constants in units of the data's size.
        self.scale = largest(self.sizes(points.constant)) or 1.0
        constants = np.append(on_subspace.constant / self.scale, 1)[:, None]
        linear = sp.vstack([on_subspace.linear, sp.csr_array((1, subspace.dimension))])
        self.matrix = sp.hstack([linear, sp.csr_array(constants)], format="csr")
        self.identity = np.concatenate(
            [
                pack(np.eye(c.size), c.kind == "hermitian") if c.is_matrix else np.ones(c.size)
                for c in self.cones
            ]
        )

    @cached_property
    def fit(self) -> LeastSquares:
        return LeastSquares(self.matrix)

    def point(self, coordinates: Array) -> Array:
        """Returns the model's variables at the homogeneous coordinates (z, t)."""
        z = coordinates[:-1] / coordinates[-1] * self.scale
        return self.subspace.points(self.width).at(z).ravel()

    def sizes(self, x: Array, equalities: Sequence[Affine] = ()) -> Array:
        """Returns for each row the largest number that goes into it at x, which sets its rounding.

        The entries of a matrix share their rounding, and so do variables that the model's
        equalities, or these, tie together. Numbers elsewhere in the model do not count.
        """
        group = _tied([*self._equalities, *equalities], len(x))
        reach = largest_by(group, np.maximum(np.abs(x), self._origin_size), len(x))[group]
        terms = self.rows.linear.tocoo()
        sizes = largest_by(terms.row, np.abs(terms.data) * reach[terms.col], self.rows.size)
        sizes = np.maximum(sizes, np.abs(self.rows.constant))
        for cone, rows in sections(self.cones):
            if cone.is_matrix:
                sizes[rows] = sizes[rows].max()
        return sizes

    @property
    def _origin_size(self) -> Array:
        return np.pad(np.abs(self.subspace.origin), (0, self.width - len(self.subspace.origin)))

    def spectrum(self, vector: Array) -> Spectrum:
        return [
            np.linalg.eigh(unpack(vector[rows], cone.size, cone.kind == "hermitian"))
            if cone.is_matrix
            else (vector[rows], None)
            for cone, rows in sections(self.cones)
        ]

    def eigenvalues(self, vector: Array) -> Array:
        return np.concatenate([values for values, _ in self.spectrum(vector)])

    def mapped(self, vector: Array, function: Callable[[Array], Array]) -> Array:
        """Returns the vector with the function applied to its eigenvalues."""
        return self.composed([(function(values), Q) for values, Q in self.spectrum(vector)])

    def composed(self, spectrum: Spectrum) -> Array:
        """Returns the vector that has these eigenpairs."""
        return np.concatenate(
            [
                values if Q is None else pack((Q * values) @ adjoint(Q), cone.kind == "hermitian")
                for cone, (values, Q) in zip(self.cones, spectrum, strict=True)
            ]
        )

    def margin(self, vector: Array) -> float:
        """Returns the least eigenvalue, divided by the largest absolute one."""
        values = self.eigenvalues(vector)
        return float(values.min() / (largest(values) or 1))

    def congruent(self, factors: list[Array], columns: Array) -> Array:
        """Returns F X F* for each column X. Each cone has its F, which is diagonal for a vector."""
        parts = []
        for (cone, rows), F in zip(sections(self.cones), factors, strict=True):
            if cone.is_matrix:
                basis = unpacking(cone.size, cone.kind == "hermitian")
                matrices = (basis @ columns[rows]).T.reshape(-1, cone.size, cone.size)
                images = (F @ matrices @ adjoint(F)).reshape(len(matrices), -1)
                parts.append((basis.conj().T @ images.T).real)
            else:
                parts.append(F[:, None] ** 2 * columns[rows])
        return np.vstack(parts)

    def times(self, X: Array) -> Sparse:
        """Returns the operator W ↦ X∘W = (X W + W X) / 2."""
        basis = self._unpacking
        spend(entries=5 * sum(c.size**3 for c in self.cones if c.is_matrix))
        rows, columns, sources = self._product_pattern
        left = sp.csr_array(((basis @ X)[sources], (rows, columns)), (basis.shape[0],) * 2)
        return (basis.conj().T @ left @ basis).real.tocsr()

    @cached_property
    def _product_pattern(self) -> Array:
        """The rows and columns of W ↦ X W, and the entry of X that stands at each.

        Entry (i, j) of X W takes entry (k, j) of W times entry (i, k) of X.
        """
        parts, start = [], 0
        for cone in self.cones:
            count, order = (1, cone.size) if cone.is_matrix else (cone.size, 1)
            base, i, k, j = np.indices((count, order, order, order)).reshape(4, -1)
            parts.append(start + base + np.array([i * order + j, k * order + j, i * order + k]))
            start += count * order**2
        return np.hstack(parts)

    @cached_property
    def _unpacking(self) -> Sparse:
        return per_cone(
            self.cones, lambda c: unpacking(c.size, c.kind == "hermitian") if c.is_matrix else None
        )


def content(constraint: Constraint) -> tuple[object, ...]:
    """Returns a key that is equal for constraints with the same kind and data."""
    linear, constant = constraint.expression.linear.sorted_indices(), constraint.expression.constant
    numbers = (array.astype(complex) + 0 for array in (linear.data, constant))
    arrays = linear.indptr.astype(int), linear.indices.astype(int), *numbers
    return constraint.kind, *(array.tobytes() for array in arrays)


def _normalised(constraint: Constraint) -> Constraint:
    """Returns the constraint scaled so that its coefficients have size about 1."""
    if constraint.kind == "nonneg":
        return Constraint("nonneg", unit_rows(constraint.rows), constraint.name)
    matrix = constraint.expression
    return Constraint("psd", 1 / largest(matrix.linear.data) * matrix, constraint.name)


def _tied(equalities: list[Affine], width: int) -> Array:
    """Returns a label for each variable, shared by those that a chain of equalities links."""
    if not equalities:
        return np.arange(width)
    columns = np.concatenate([each.linear.indices for each in equalities])
    counts = np.concatenate([np.diff(each.linear.indptr) for each in equalities])
    first_in_row = columns[np.repeat(np.cumsum(counts) - counts, counts)]
    graph = sp.coo_array((np.ones(len(columns)), (columns, first_in_row)), (width, width))
    labels: Array = connected_components(graph, directed=False)[1]
    return labels
