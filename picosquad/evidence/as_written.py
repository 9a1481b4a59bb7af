"""Checks a point of a reduced model again, on the model that the user wrote."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..linear.affine import Array, largest, largest_by
from ..linear.program import sections
from ..model.model import Model
from ..model.subspace import AffineSubspace
from ..model.tolerances import ROUNDING, WRITTEN_ROW_ERRORS
from .standard_form import StandardForm
from .values import value_near

# Reductions record the largest entry that they neglected, and about this many of those may add up.
NEGLECTED_TERMS = 4
# The terms of an active row are those of both its sides, while an argument is only one side.
SIDES = 2
# This stands for infinity where products and squares must stay finite.
HUGE = 1e70


@dataclass(frozen=True, eq=False)
class Remeasured:
    """A point of the written model, with its objective and its worst constraint."""

    x: Array
    objective: float
    #: The first-order effect on the optimum of rounding, and of what the reductions neglected.
    error_bound: float
    #: The name of the most violated constraint, or "" if all hold to within their tolerance.
    broken: str
    #: Whether that constraint is an equality.
    is_equality: bool
    #: The largest violation, relative to the size of its row's terms.
    violation: float
    #: How much the objective may have gained from a violation that is within the tolerance.
    violation_gain: float = 0.0


class AsWritten:
    """The model before any reduction, on which points are checked."""

    def __init__(self, model: Model) -> None:
        self.standard = StandardForm(model, AffineSubspace.whole(model))

    def remeasure(self, reduced: StandardForm, u: Array, z: Array) -> Remeasured:
        """Returns the point u of the reduced model as one of this model. Its multipliers are z.

        If a constraint is violated, the point is measured once more, with the arguments of the
        functions known only to the subspace's error. That also widens the error bound.
        """
        found = self._measured(reduced, u, z, 0.0)
        if not found.broken:
            return found
        return self._measured(reduced, u, z, WRITTEN_ROW_ERRORS * reduced.subspace.noise)

    def _measured(
        self, reduced: StandardForm, u: Array, z: Array, subspace_error: float
    ) -> Remeasured:
        standard, cones, width = self.standard, self.standard.cones, self.standard.model.width
        x, sizes = reduced.variables(u)[:width], reduced.shared_sizes(u)[:width]
        if subspace_error:
            # A face is fitted to all the variables that it ties at once, so they share its error.
            is_tied = reduced.is_tied[:width]
            sizes[is_tied] = largest(sizes[is_tied])
        precision = ROUNDING + NEGLECTED_TERMS * reduced.neglected
        error_bounds = self._fill_in_values(x, sizes, precision, subspace_error)
        if not np.isfinite(x).all():
            return Remeasured(x, math.inf, math.inf, "a function's domain", False, math.inf)
        rows = standard.rows(x + error_bounds)
        terms = standard.magnitudes @ sizes + standard.constant_sizes
        # Each row and column of a matrix is held to the size of its own terms.
        scaled = cones.congruent(cones.diagonal_scale(np.maximum(terms, 1 / HUGE)), rows)
        violations = np.append(np.where(cones.is_zero, np.abs(scaled), -cones.least(scaled)), 0)
        worst, broken = int(violations.argmax()), ""
        if violations[worst] > WRITTEN_ROW_ERRORS * reduced.subspace.noise:
            kind = next(kind for kind, span in sections(standard.kinds) if worst < span.stop)
            broken = kind.name or "an unnamed constraint"
        own_z = standard.gathered(reduced.lifted(z))
        cone_duals = np.abs(standard.cone_duals(own_z))
        row_sizes = cones.norms(terms) * cones.is_first
        total_size = np.abs(standard.cost) @ sizes + cones.norms(own_z) @ row_sizes
        return Remeasured(
            x=x,
            objective=float(standard.cost @ x + standard.offset),
            error_bound=float(cone_duals @ np.abs(error_bounds) + precision * total_size),
            broken=broken,
            is_equality=bool(broken and cones.is_zero[worst]),
            violation=float(violations[worst]),
            violation_gain=0.0 if broken else self._violation_gain(x, violations[:-1], cone_duals),
        )

    def _fill_in_values(
        self, x: Array, sizes: Array, precision: float, subspace_error: float
    ) -> Array:
        """Writes each cone's value into x and its size into `sizes`. Returns their error bounds."""
        error_bounds, row_sizes = np.zeros(len(x)), self.standard.row_sizes(sizes)
        for group in self.standard.groups:
            # The entries of a vector have the rounding of their terms, even if they were fixed.
            relative = max(subspace_error, ROUNDING) if group.cone.is_separable else subspace_error
            errors = group.argument_errors(relative * row_sizes, 0.0)
            value = value_near(group.cone, x, precision, errors)
            if not np.isfinite(value.error_bound).all():
                # Only rounding can make the value lower than it is measured. What reductions left
                # out matters if it makes it higher, which by concavity is at most linear.
                value = value_near(group.cone, x, ROUNDING, errors)
                value = replace(value, error_bound=value.error_bound * precision / ROUNDING)
            x[group.columns], error_bounds[group.columns] = value.exact, value.error_bound
            sizes[group.columns] = value.size
        return np.nan_to_num(error_bounds, nan=HUGE, posinf=HUGE, neginf=-HUGE)

    def _violation_gain(self, x: Array, violations: Array, cone_duals: Array) -> float:
        """Returns what the objective loses if all arguments move by the worst linear violation.

        A multiplier shows that only if it is right, and it may not be where a function is steep.
        Nor does the slope at an argument that was moved into the domain, where it is far flatter.
        """
        standard, total = self.standard, 0.0
        is_linear = ~standard.cones.is_zero & ~standard.on_values
        is_linear[standard.constraint_rows :] = False
        if (violation := violations[is_linear].max(initial=0)) <= 0:
            return 0.0
        sizes = self._sizes_beside(np.abs(x), is_linear & (violations > 0))
        row_errors = (violation + ROUNDING) * SIDES * standard.row_sizes(sizes)
        is_constrained = standard.transposed_magnitudes @ np.ones(len(violations)) > 0
        for group in standard.groups:
            dual, errors = cone_duals[group.columns], group.argument_errors(row_errors, 0.0)
            value = value_near(group.cone, x, ROUNDING, errors, counts_move=True)
            # An entry within these errors of 0 is evaluated at 0, so the value itself may change.
            loss = np.abs(value.error_bound) + np.abs(x[group.columns] - value.exact)
            total += dual[dual > 0] @ loss[dual > 0]
            # No slack makes up for a value that may be −∞, so its multiplier does not matter.
            if np.isinf(loss[is_constrained[group.columns]]).any():
                return math.inf
        return float(np.nan_to_num(total, nan=math.inf, posinf=math.inf))

    def _sizes_beside(self, sizes: Array, is_violated: Array) -> Array:
        """Returns the sizes, raised to match the constants of the violated rows that they are in.

        A violation is a share of its row's terms. In X ⪯ B those may be far larger than X is.
        """
        magnitudes = self.standard.magnitudes
        unmatched = np.maximum(self.standard.constant_sizes - magnitudes @ sizes, 0) * is_violated
        entries, row_sums = magnitudes.tocoo(), magnitudes @ np.ones(len(sizes))
        needed = unmatched[entries.row] / np.maximum(row_sums[entries.row], 1 / HUGE)
        return np.asarray(sizes + largest_by(entries.col, needed, len(sizes)))
