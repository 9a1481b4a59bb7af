"""The upper bound that a solver's point gives for the true problem, and its duals' lower one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import lsqr

from ..linear.affine import Array, largest, stacked, widened
from ..linear.program import Program, outside, sections
from ..model.hull import Hull
from ..model.model import Constraint, Model
from ..reductions.faces import domains_of
from ..reductions.units import ORDINARY
from ..solvers.base import Solution
from .evaluation import Evaluation, evaluate

# Duals give the cost of a violation to first order. Where the value grows like the square root
# of a violation, as it does with no interior point, they give half of it.
SAFETY = 3
# Sizes come from the points so far, which a stalled solver leaves too small by up to this factor.
GROWTH = 30
# An argument's negative eigenvalue of this relative size is the eigensolver's own.
ROUNDING = 1e-14
NEGLIGIBLE = 1e-8


@dataclass(frozen=True, eq=False)
class Assessment:
    #: With the exact values of the cones in their columns.
    x: Array
    objective: float
    #: What the constraints that x still violates may be worth.
    doubt: float
    #: The largest violation beside the size of its terms; and that of constraints on cones.
    violation: float
    cone_violation: float
    evaluations: list[Evaluation]

    @property
    def upper(self) -> float:
        return self.objective + self.doubt

    @property
    def in_domain(self) -> bool:
        return all(found.overstep <= ROUNDING * found.size for found in self.evaluations)

    @property
    def is_inside(self) -> bool:
        """Whether it is feasible to rounding, so that its value rests on no dual."""
        return self.in_domain and self.violation <= ROUNDING

    @property
    def overstep(self) -> float:
        """Out of the domains. Like `violation`, it is absolute where the terms are small."""
        return max((e.overstep / max(1.0, e.size) for e in self.evaluations), default=0.0)


def dual_bound(program: Program, solution: Solution, unit: float) -> float:
    """A lower bound on the program's optimum, allowing for the duals' residual.

    `unit` is how far a variable is taken to be free to move, if nothing is known of its size.
    """
    cost = widened(program.objective.linear, program.width).toarray().ravel()
    G = widened(program.rows.linear, program.width)
    residual = cost - G.T @ solution.z
    terms = residual * solution.x
    lagrangian = program.objective.constant[0] - program.rows.constant @ solution.z + terms.sum()
    # The residual's true cost is its product with the way from this x to the optimum. That is
    # taken to be x itself, entry by entry, or a tenth of its length in the worst direction. A
    # solver may stop before x has left the origin, so that way is at least one variable's size.
    sizes = solution.sizes
    way = max(0.1 * float(np.linalg.norm(solution.x / np.where(sizes, sizes, 1))), 1)
    worst = way * np.linalg.norm(residual * sizes)
    # Where the duals do not even nearly balance, the guess of that size must have been wrong.
    is_ignored = np.abs(residual) > 0.01 * (np.abs(cost) + abs(G).T @ np.abs(solution.z))
    # A cost that is left unanswered may draw its variable as far as an ordinary one can go.
    reach = np.where(np.abs(cost) > np.abs(residual) / 2, unit / ORDINARY, unit)
    known = np.flatnonzero(program.sizes[: program.width])
    reach[known] = GROWTH * sizes[known]
    ignored = largest((reach * residual)[is_ignored])
    return float(lagrangian - max(abs(terms.sum()), np.linalg.norm(terms), worst, ignored))


class Assessor:
    def __init__(
        self,
        model: Model,
        constraints: Sequence[Constraint],
        hull: Hull,
        interior: Array | None = None,
    ) -> None:
        self.model, self.hull, self.interior = model, hull, interior
        self.cones = [constraint.cone for constraint in constraints]
        self.rows = stacked([constraint.rows for constraint in constraints])
        self.linear = widened(self.rows.linear, model.width)
        self.is_value = model.value_columns
        self.on_cones = np.zeros(self.rows.size, bool)
        holds_value = abs(self.linear) @ self.is_value > 0
        for cone, rows in sections(self.cones):
            self.on_cones[rows] = (
                holds_value[rows] if cone.kind == "nonneg" else holds_value[rows].any()
            )

    def multipliers(self, duals: Array) -> Array:
        """What one more unit of each variable would gain; for a cone's value, its price."""
        cost = widened(self.model.objective.linear, self.model.width).toarray().ravel()
        prices: Array = self.linear.T @ duals - cost
        return prices

    def assess(self, x: Array, duals: Array, kept: Sequence[bool] = ()) -> Assessment:
        """`kept` marks the cones whose values are to stay as the solver had them."""
        slack = self.rows.at(x).ravel()
        slack += self._missing(slack)
        share = self._share_of_interior(x)
        points = (
            [x] if share == 0 or self.interior is None else [x, x + share * (self.interior - x)]
        )
        kept = kept or [False] * len(self.model.cones)
        return min(
            (self._at(np.where(self.is_value, x, point), slack, duals, kept) for point in points),
            # No dual prices a step out of a function's domain, so a point inside always wins.
            key=lambda found: (not found.in_domain, found.upper),
        )

    def at_exact_values(self, x: Array) -> Assessment:
        """With nothing moved but the values of the cones."""
        return self._at(x, None, np.zeros(self.rows.size), [False] * len(self.model.cones))

    def _at(self, x: Array, slack: Array | None, duals: Array, kept: Sequence[bool]) -> Assessment:
        prices, doubt = self.multipliers(duals), 0.0
        evaluations = [evaluate(cone, x) for cone in self.model.cones]
        for cone, found, is_kept in zip(self.model.cones, evaluations, kept, strict=True):
            if is_kept:
                continue
            if not (np.isfinite(found.value).all() and np.isfinite(found.doubt).all()):
                return Assessment(x, math.inf, 0.0, math.inf, math.inf, evaluations)
            x[cone.columns] = found.value
            worth = prices[cone.columns] * found.doubt
            doubt += abs(worth.sum()) if cone.layout == "matrix" else np.abs(worth).sum()
        points = [x]
        if slack is not None and len(self.followers):
            # Variables that only bound cones follow their exact values, and keep their slack.
            change = (slack - self.rows.at(x).ravel())[self.on_cones]
            step = lsqr(self._follower_block, change, atol=1e-13, btol=1e-13, iter_lim=50)[0]
            points.append(x.copy())
            points[-1][self.followers] += step
        # Where each of them bounds several cones they cannot follow all, and may better stay.
        return min(
            (self._priced(point, duals, doubt, evaluations) for point in points),
            key=lambda found: (max(found.violation, NEGLIGIBLE), found.upper),
        )

    def _priced(
        self, x: Array, duals: Array, doubt: float, evaluations: list[Evaluation]
    ) -> Assessment:
        missing = self._missing(self.rows.at(x).ravel())
        sizes = abs(self.linear) @ np.abs(x) + np.abs(self.rows.constant)
        relative = np.zeros(len(missing))
        for cone, rows in sections(self.cones):
            worth = duals[rows] * missing[rows]
            doubt += abs(worth.sum()) if cone.is_matrix else np.abs(worth).sum()
            # Each row of an orthant is a constraint of its own, with terms of its own size.
            each = sizes[rows].reshape(
                -1, 1 if cone.kind in ("zero", "nonneg") else cone.length // cone.count
            )
            relative[rows] = missing[rows] / np.repeat(each.max(axis=1, initial=1.0), each.shape[1])
        objective = float(self.model.objective.at(x)[0, 0])
        on_cones = largest(missing[self.on_cones])
        return Assessment(x, objective, SAFETY * doubt, largest(relative), on_cones, evaluations)

    def _missing(self, rows: Array) -> Array:
        return np.concatenate(
            [np.zeros(0), *(outside(c, rows[part]) for c, part in sections(self.cones))]
        )

    @cached_property
    def followers(self) -> Array:
        """The variables that occur in constraints on cones, and in no other nor any argument."""
        is_free = np.zeros(self.model.width, bool)
        is_free[self.linear[np.flatnonzero(self.on_cones)].indices] = True
        is_free[self.linear[np.flatnonzero(~self.on_cones)].indices] = False
        others = [c.expression for c in self.model.constraints if c.kind == "zero"]
        for expression in others + [
            a for cone in self.model.cones for a in cone.arguments.values()
        ]:
            is_free[expression.columns] = False
        # A reduction may hold a variable that no constraint mentions any longer.
        is_free &= self.hull.points(self.model.width).linear.power(2).sum(axis=1) > 1 - 1e-12
        return np.flatnonzero(is_free & ~self.is_value)

    @cached_property
    def _follower_block(self) -> object:
        return self.linear[np.flatnonzero(self.on_cones)][:, self.followers]

    def _share_of_interior(self, x: Array) -> float:
        """How much of the interior point must be mixed in to bring x inside."""
        if self.interior is None:
            return 0.0
        worst = 0.0
        for domain in domains_of(self.model):
            here, inside = domain.expression.at(x), domain.expression.at(self.interior)
            if domain.kind == "psd":
                worst = min(worst, scipy.linalg.eigh(here, inside, eigvals_only=True)[0])
            else:
                worst = min(worst, (here / inside).min())
        return min(1.0, -1.5 * worst / (1 - worst))
