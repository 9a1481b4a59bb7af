"""Pricing a residual by the extent of the feasible set, such as a fixed trace or 0 ⪯ X ⪯ R.

An extent is a positive definite M with ⟨M, rows⟩ the same at every point. Any residual can be put
on those rows' multipliers, and enough of M then makes them PSD again (Jansson's method).
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..evidence.lagrangian import Multipliers, lagrangian
from ..evidence.margins import missing_margin
from ..evidence.standard_form import ROUNDING, StandardForm
from ..linear.affine import Array, largest_by
from ..linear.projection import LeastSquares
from .absorbing import SPARE_MARGIN

# Beside the identity, which the search for M starts from.
DEFINITE = 1e-9
PROJECTIONS = 4


class TraceBounds:
    def __init__(self, standard: StandardForm, allowed: Array) -> None:
        """Only the `allowed` rows take a part of the residual."""
        self.standard, cones, slopes = standard, standard.cones, standard.in_subspace
        steepest = largest_by(cones.first, abs(slopes).max(axis=1).toarray().ravel(), cones.length)
        #: The rows that are bounded.
        self.rows = allowed & (steepest[cones.first] > 0)
        while True:
            self.scale = self.rows / np.where(self.rows, steepest[cones.first], 1)
            self.fit = LeastSquares(sp.csr_array(sp.diags_array(self.scale) @ slopes))
            target = cones.identity * (self.rows & ~cones.is_zero)
            for _ in range(PROJECTIONS):
                M = target - self.fit.project(target)
                M -= self.fit.project(M)
                fails = self.rows & ~cones.is_zero & (cones.least(M) <= DEFINITE)
                if not fails.any():
                    self.M = self.scale * M
                    self.part = self._parts()
                    return
                raised = cones.mapped(M, lambda values: np.maximum(np.abs(values), 0.1))
                target = raised * (self.rows & ~cones.is_zero)
            self.rows = self.rows & ~fails

    def _parts(self) -> Array:
        """Rows that share no coordinate have extents of their own."""
        entries, cones = self.standard.in_subspace.tocoo(), self.standard.cones
        kept, size = self.rows[entries.row], sum(entries.shape)
        edges = cones.first[entries.row[kept]], cones.length + entries.col[kept]
        graph = sp.coo_array((np.ones(kept.sum()), edges), (size, size))
        return np.asarray(connected_components(graph, directed=False)[1][cones.first])

    def corrected(self, multipliers: Multipliers) -> Multipliers:
        standard, cones, z = self.standard, self.standard.cones, multipliers.z
        residual = lagrangian(standard, multipliers).residual
        for _ in range(2):
            change = self.scale * (self.fit.matrix @ self.fit.inverse(residual))
            z, residual = z + change, residual - change @ standard.in_subspace
        is_cone = self.rows & ~cones.is_zero
        root = cones.mapped(np.where(is_cone, self.M, cones.identity), lambda values: values**-0.5)
        relative = cones.congruent(root, z)
        lack = np.where(is_cone, 4 * ROUNDING * cones.norms(relative) - cones.least(relative), 0)
        corrected = replace(multipliers, z=z + self._enough_for(lack))
        lack = SPARE_MARGIN * missing_margin(
            standard, lagrangian(standard, corrected), everywhere=True
        )
        lack = np.divide(lack, cones.least(self.M), out=np.zeros(len(z)), where=is_cone)
        return replace(corrected, z=corrected.z + self._enough_for(lack))

    def _enough_for(self, lack: Array) -> Array:
        amount = largest_by(self.part, np.maximum(lack, 0), int(self.part.max(initial=0)) + 1)
        return np.asarray(amount[self.part] * self.M)
