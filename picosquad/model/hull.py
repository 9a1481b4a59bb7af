"""The affine set that the variables are known to lie in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ..linear.affine import ROUNDING, Affine, Array, Sparse, identity, largest, product, stacked
from ..linear.subspaces import subspaces
from .model import Model

# Equalities, scaled to length 1, are dependent where a singular value is below this.
RANK_THRESHOLD = 1e-10
# The user's equalities may disagree by as much as a solver would forgive.
GIVEN_ALLOWANCE = 1e-8


class Infeasible(Exception):
    """The model has no feasible point, for the reason given."""


@dataclass(frozen=True, eq=False)
class Dropped:
    """Standard normal samples of some directions, whose part in each group is a direction too."""

    COUNT = 24

    samples: Array
    groups: Array


@dataclass(frozen=True, eq=False)
class Hull:
    """x = origin + basis z. The basis is orthonormal, and leaves the values of cones out."""

    origin: Array
    basis: Sparse
    #: Whether the model's equalities hold on all of it, so that a solver need not see them.
    solves_equalities: bool = False
    #: The least singular value that counted as nonzero in the last restriction.
    least_kept: float = np.inf
    #: Its relative error, which reductions that rest on eigenvectors raise above rounding.
    noise: float = 1e-15
    #: The feasible directions that it leaves out, because a symmetry says that they gain nothing.
    dropped: tuple[Dropped, ...] = ()

    @classmethod
    def whole(cls, model: Model) -> "Hull":
        free = np.flatnonzero(~model.value_columns)
        return cls(np.zeros(model.width), identity(model.width)[free].T.tocsr())

    @property
    def dimension(self) -> int:
        return int(self.basis.shape[1])

    def points(self, width: int) -> Affine:
        """x in terms of z, with zeros for the variables made since."""
        extra = width - len(self.origin)
        starts = np.append(self.basis.indptr, np.full(extra, self.basis.nnz))
        linear = sp.csr_array(
            (self.basis.data, self.basis.indices, starts), (width, self.dimension)
        )
        return Affine((width, 1), linear, np.append(self.origin, np.zeros(extra)))

    def restrict(self, expression: Affine) -> Affine:
        return expression.substituted(self.points(max(expression.width, len(self.origin))))

    def where_zero(self, equalities: Sequence[Affine], allowance: float) -> "Hull":
        """The part on which these real columns vanish, to within a relative `allowance`."""
        given = stacked(equalities)
        rows = self.restrict(given)
        rows.linear.data[np.abs(rows.linear.data) < ROUNDING / 10] = 0
        rows.linear.eliminate_zeros()
        found = subspaces(rows.linear, -rows.constant, RANK_THRESHOLD)
        origin = self.origin + self.basis @ found.solution
        residual = largest(given.at(np.append(origin, np.zeros(given.width))))
        if residual > allowance * max(largest(given.constant), largest(origin)):
            raise Infeasible(f"its equalities contradict each other by {residual:.3g}")
        basis = product(self.basis, found.null_space)
        return replace(
            self, origin=origin, basis=basis, solves_equalities=True, least_kept=found.least_kept
        )

    def with_equalities(self, model: Model, allowance: float) -> "Hull":
        """The part on which the model's equalities hold."""
        rows = [unit_rows(c.rows) for c in model.constraints if c.kind == "zero"]
        return self.where_zero(rows, allowance) if rows else replace(self, solves_equalities=True)


def row_units(linear: Sparse) -> Array:
    """The factors that give these rows length 1."""
    lengths = np.sqrt(linear.power(2).sum(axis=1))
    # Far shorter rows than their neighbours are rounding, which must not be blown up.
    return np.asarray(1 / np.maximum(lengths, 1e-4 * lengths.max(initial=0) or 1))


def unit_rows(rows: Affine) -> Affine:
    return rows.mapped(sp.diags_array(row_units(rows.linear), format="csr"))
