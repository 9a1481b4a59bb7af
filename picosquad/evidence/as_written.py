"""A reduced model's point, measured again on the model that the user wrote."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..linear.affine import Array, largest
from ..linear.program import sections
from ..model.model import Model
from ..model.subspace import AffineSubspace
from .standard_form import ROUNDING, StandardForm
from .values import value_near

# Undoing the reductions may cost this many times the relative error that their hull records.
UNDOING = 30
# The terms of a row that is active are those of both its sides, and an argument is one of them.
SIDES = 2
# Stands for infinity where products and squares must stay floats.
HUGE = 1e70


@dataclass(frozen=True, eq=False)
class Remeasured:
    x: Array
    objective: float
    #: What rounding, and all that reductions took for rounding, is worth at this point.
    error_bound: float
    #: The constraint that is furthest from holding, if it misses by more than rounding, and by
    #: what share of its terms.
    broken: str
    is_equality: bool
    violation: float
    #: What the objective may owe to an inequality that is broken by no more than is forgiven.
    gain: float = 0.0


class AsWritten:
    def __init__(self, model: Model) -> None:
        self.standard = StandardForm(model, AffineSubspace.whole(model))

    def remeasure(self, reduced: StandardForm, u: Array, z: Array) -> Remeasured:
        """A constraint that seems broken is given the benefit of the hull's error, at its price."""
        found = self._measured(reduced, u, z, 0.0)
        return (
            self._measured(reduced, u, z, UNDOING * reduced.subspace.noise)
            if found.broken
            else found
        )

    def _measured(
        self, reduced: StandardForm, u: Array, z: Array, subspace_error: float
    ) -> Remeasured:
        standard, cones, width = self.standard, self.standard.cones, self.standard.model.width
        x, sizes = reduced.variables(u)[:width], reduced.shared_sizes(u)[:width]
        if subspace_error:
            # A face is fitted to all the variables that it ties at once.
            is_tied = reduced.is_tied[:width]
            sizes[is_tied] = largest(sizes[is_tied])
        # A residual is the largest entry that was left out, and a few of those may add up.
        error_bounds, precision = np.zeros(width), ROUNDING + 4 * reduced.neglected
        argument_errors = subspace_error * standard.row_sizes(sizes)
        # The entries of a vector have the rounding of their terms, though reductions fixed them.
        rounded = np.maximum(argument_errors, ROUNDING * standard.row_sizes(sizes))
        for group in standard.groups:
            each = group.argument_errors(
                rounded if group.cone.is_separable else argument_errors, 0.0
            )
            value = value_near(group.cone, x, precision, each)
            if not np.isfinite(value.error_bound).all():
                # Only rounding can make the value lower than it is measured. What reductions left
                # out matters if it makes it higher, which by concavity is at most linear.
                value = value_near(group.cone, x, ROUNDING, each)
                value = replace(value, error_bound=value.error_bound * precision / ROUNDING)
            x[group.columns], error_bounds[group.columns] = value.exact, value.error_bound
            sizes[group.columns] = value.size
        if not np.isfinite(x).all():
            return Remeasured(x, math.inf, math.inf, "a function's domain", False, math.inf)
        error_bounds = np.nan_to_num(error_bounds, nan=HUGE, posinf=HUGE, neginf=-HUGE)
        rows, terms = (
            standard.rows(x + error_bounds),
            standard.magnitudes @ sizes + standard.constant_sizes,
        )
        # Each row and column of a matrix is held to the size of its own terms.
        scaled = cones.congruent(cones.diagonal_scale(np.maximum(terms, 1 / HUGE)), rows)
        shares = np.append(np.where(cones.is_zero, np.abs(scaled), -cones.least(scaled)), 0)
        worst, broken = int(shares.argmax()), ""
        if shares[worst] > UNDOING * reduced.subspace.noise:
            kind = next(kind for kind, span in sections(standard.kinds) if worst < span.stop)
            broken = kind.name or "an unnamed constraint"
        own = standard.gathered(reduced.lifted(z))
        at_stake = np.abs(standard.cost) @ sizes + cones.norms(own) @ (
            cones.norms(terms) * cones.is_first
        )
        return Remeasured(
            x=x,
            objective=float(standard.cost @ x + standard.offset),
            error_bound=float(
                np.abs(standard.cone_duals(own)) @ np.abs(error_bounds) + precision * at_stake
            ),
            broken=broken,
            is_equality=bool(broken and cones.is_zero[worst]),
            violation=float(shares[worst]),
            gain=0.0 if broken else self._gain(x, shares[:-1], standard.cone_duals(own)),
        )

    def _gain(self, x: Array, shares: Array, cone_duals: Array) -> float:
        """Returns what the values lose if their arguments move by as much as a row is broken.

        A multiplier shows that only if it is right, and it may not be where a function is steep.
        """
        standard, total = self.standard, 0.0
        is_linear = ~standard.cones.is_zero & ~standard.on_values
        is_linear[standard.constraint_rows :] = False
        if (share := shares[is_linear].max(initial=0)) <= 0:
            return 0.0
        argument_errors = (share + ROUNDING) * SIDES * standard.row_sizes(np.abs(x))
        for group in standard.groups:
            cone_dual = np.abs(cone_duals[group.columns])
            error_bound = value_near(
                group.cone, x, ROUNDING, group.argument_errors(argument_errors, 0.0)
            ).error_bound
            total += cone_dual[cone_dual > 0] @ np.abs(error_bound[cone_dual > 0])
        return float(np.nan_to_num(total, nan=math.inf, posinf=math.inf))
