"""Whether the true objective falls without limit along a ray, however slowly."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..linear.affine import Array, Sparse, largest
from .assessment import Assessor


@dataclass(frozen=True, eq=False)
class Rays:
    assessor: Assessor
    #: Orthonormal columns that span the directions which keep the equalities.
    basis: Sparse
    #: The cones whose values are to stay as the solver had them.
    fixed: Sequence[bool]

    def runs_off(self, start: Array, x: Array) -> bool:
        """Whether x is far out from `start`, and the objective goes on falling beyond it."""
        own = ~self.assessor.is_value
        return largest(x[own]) > 30 * largest(start[own]) and self.keeps_falling(start, x - start)

    def keeps_falling(self, start: Array, ray: Array) -> bool:
        """Over 14 decades, without slackening."""
        ray = ray * ~self.assessor.is_value
        # These follow the cones by themselves. Sent far out and back, they would keep its rounding.
        ray[self.assessor.followers] = 0
        duals = np.zeros(self.assessor.rows.size)
        steps = (largest(start) or 1) * 100.0 ** np.arange(8)
        # What is small in the ray may be the solver's residual, or a bounded part of the way.
        for noise in (1e-9, 1e-6, 1e-2):
            direction = np.where(np.abs(ray) > noise * largest(ray), ray, 0) / (largest(ray) or 1)
            along = [
                self.assessor.assess(start + step * direction, duals, self.fixed) for step in steps
            ]
            with np.errstate(invalid="ignore"):
                drops = -np.diff([point.objective for point in along])
            is_feasible = all(point.violation <= 1e-7 and point.in_domain for point in along)
            is_steady = drops[-1] > max(1e-6, 0.9 * drops[-2]) and drops[-2] > 0
            if is_feasible and is_steady and self._keeps_equalities(direction):
                return True
        return False

    def _keeps_equalities(self, direction: Array) -> bool:
        return largest(direction - self.basis @ (self.basis.T @ direction)) <= 1e-9
