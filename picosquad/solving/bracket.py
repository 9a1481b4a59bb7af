"""The best point and the lower bound that the rounds so far have given."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .rounds import Round


@dataclass(frozen=True, eq=False)
class Bracket:
    #: The round that gave the best point.
    best: Round | None = None
    #: What the last relaxation's duals say, and whether its solver got far enough to rely on.
    lower: float = -math.inf
    is_reliable: bool = False

    @property
    def error(self) -> float:
        if self.best is None or not math.isfinite(self.best.point.upper):
            return math.inf
        point = self.best.point
        return max(abs(point.objective - self.lower), point.upper - self.lower, point.doubt)

    @property
    def has_point(self) -> bool:
        return self.best is not None and self.best.is_feasible

    @property
    def is_closed(self) -> bool:
        is_narrow = self.best is not None and self.error <= self.best.target
        return is_narrow and self.has_point and self.is_reliable

    @property
    def has_lower(self) -> bool:
        """A bound above a feasible point's value is false, however well its solver seemed to do."""
        best = self.best
        return (
            self.is_reliable and best is not None and self.lower <= best.point.upper + best.target
        )

    @property
    def has_upper(self) -> bool:
        """Duals price a violation only to first order, and only if their own round was good."""
        if self.best is None or not self.best.is_feasible:
            return False
        best, small = self.best, 1e-3 * max(1, abs(self.best.point.objective))
        is_priced = best.has_duals and best.solution.converged and best.width <= small
        is_supported = best.point.is_inside or (is_priced and self.is_reliable)
        return self.is_closed or (is_supported and best.point.doubt <= small)

    def after(self, last: Round, has_converged: bool) -> "Bracket":
        best, lower, is_reliable = self.best, self.lower, self.is_reliable
        if last.side == "upper":
            # Only the latest bound counts: a solver that has lost its way can give a false one.
            lower = min(last.dual, last.primal) - (0 if last.gap <= last.target else 3 * last.gap)
            is_reliable = (last.has_duals and has_converged) or last.width <= last.target / 20
        # A point that beats the lower bound owes that to its residuals, unless it has none.
        if (
            best is None
            or not best.is_feasible
            or (best.point.objective < lower - last.target / 2 and not best.point.is_inside)
            or (last.is_feasible and last.point.upper < best.point.upper)
        ):
            best = last
        return Bracket(best, lower, is_reliable)


def narrowest(history: Sequence[Bracket]) -> Bracket:
    """For a search that fell short, whose last solvers may have done worse than its first."""
    inside = [each.best for each in history if each.best and each.best.point.is_inside]
    ceiling = min((best.point.upper + best.target for best in inside), default=math.inf)
    # Any round's point can show that another's bound is false.
    checked = [
        each if each.lower <= ceiling else replace(each, lower=-math.inf, is_reliable=False)
        for each in history
    ]
    return min(
        reversed(checked), key=lambda each: (each.best is None, not each.has_point, each.error)
    )
