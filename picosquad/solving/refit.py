"""Rules for the ratios that carry weight at the points seen so far."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..linear.affine import Array, largest
from ..linear.packing import unpack
from ..model.cone import Cone
from ..model.plan import Plan, is_exact, takes_roots, written_plan
from ..model.spectral import Spectrum
from ..options import MAX_RATIO, Form, Side
from ..quadrature.approximant import Approximant
from ..quadrature.choice import Demand, for_demand, for_interval, smallest_gaussian
from ..quadrature.function import Monotone

# Square roots are worth their cost in accuracy once a rational rule needs more nodes than this.
ROOTS_FROM = 7
# First-order solvers, which large blocks get, converge slowly through a chain of roots.
ROOTS_UP_TO = 6
# The error that is allowed in directions where both arguments vanish.
IDLE_ERROR = 1e-3
FAR_ABOVE = 1e6
OUTGROWN = 10


@dataclass(frozen=True)
class Aim:
    """What the next rules must do."""

    side: Side
    #: The most that their errors may cost the objective in all.
    budget: float
    #: Ratios may move by a factor e^±blur, and those of vectors by e^±reach.
    blur: float
    reach: float
    #: How many of the last points they must serve.
    memory: int = 1
    #: For each vector, in place of its share of the budget.
    vector_budget: float | None = None


@dataclass(frozen=True, eq=False)
class _Sighting:
    """Ratios, each with the cost to the objective of one unit of error in r there."""

    ratio: Array
    cost: Array
    #: Those of directions that hold nothing now, and that an error could make worth filling.
    idle: Array


@dataclass(frozen=True)
class _Scale:
    """The size of a function's bottom argument, and the ratio of its top one to that."""

    unit: float
    ratio: float


class Fitter:
    """`fixed` marks the cones that keep the plan that their options give."""

    def __init__(self, cones: Sequence[Cone], fixed: Sequence[bool]) -> None:
        self.cones, self.fixed = cones, fixed
        self.sightings: list[list[_Sighting]] = []
        self.scales: list[_Scale] = []

    def observe(
        self,
        spectra: Sequence[Spectrum],
        prices: Sequence[Array],
        budget: float,
        replacing: bool = False,
    ) -> None:
        """`prices` are the costs of one unit of error in each term of each spectrum."""
        # The pieces of one function share a scale, so that one that vanishes is not blown up.
        tops: dict[object, float] = defaultdict(float)
        bottoms: dict[object, float] = defaultdict(float)
        keys = [(cone.label, cone.top.is_constant, cone.bottom.is_constant) for cone in self.cones]
        for key, spectrum in zip(keys, spectra, strict=True):
            top, bottom = spectrum.top, spectrum.bottom
            if spectrum.vectors is not None:
                lengths = (np.abs(spectrum.vectors) ** 2).sum(axis=0)
                top, bottom = top * lengths, bottom * lengths
            tops[key], bottoms[key] = (
                max(tops[key], _typical(top)),
                max(bottoms[key], _typical(bottom)),
            )
        self.scales = [_scale(tops[key], bottoms[key]) for key in keys]
        share = budget / max(len(self.cones), 1)
        parts = zip(self.cones, spectra, prices, self.scales, strict=True)
        del self.sightings[len(self.sightings) - replacing :]
        self.sightings.append([_sighting(*part, share) for part in parts])

    def plans(self, aim: Aim) -> list[Plan]:
        aim = replace(aim, budget=aim.budget / max(len(self.cones), 1))
        plans = []
        for index, (cone, scale) in enumerate(zip(self.cones, self.scales, strict=True)):
            seen = [sightings[index] for sightings in self.sightings[-aim.memory :]]
            if self.fixed[index]:
                plans.append(written_plan(cone))
            elif is_exact(cone):
                plans.append(Plan(None, scale.unit, scale.ratio))
            elif cone.layout == "entrywise" and cone.g.degree is not None:
                plans.append(Plan(_for_vector(cone, seen, aim), scale.unit))
            else:
                plans.append(Plan(_for_matrix(cone, seen, aim, scale.ratio), scale.unit))
        return plans

    def has_outgrown(self, plans: Sequence[Plan]) -> bool:
        """Whether an exact form, which is refitted for no other reason, is far from its scale."""
        factors = [
            (scale.unit / plan.unit, scale.ratio / plan.ratio)
            for plan, scale, is_fixed in zip(plans, self.scales, self.fixed, strict=True)
            if plan.approximant is None and not is_fixed
        ]
        return largest(np.log(factors)) > math.log(OUTGROWN)


def term_prices(cone: Cone, spectrum: Spectrum, price: Array) -> Array:
    """The cost of one unit of error in each term, given the price of the cone's value."""
    if cone.layout != "matrix":
        return np.asarray(np.abs(price) * spectrum.weight)
    matrix, vectors = unpack(price, cone.top.order, cone.is_complex), spectrum.vectors
    assert vectors is not None
    return np.asarray(np.abs(np.einsum("ij,ij->j", vectors.conj(), matrix @ vectors)))


def _typical(values: Array) -> float:
    """The mean eigenvalue, each weighted by itself."""
    return float(values @ values / values.sum()) if values.any() else 0.0


def _scale(top: float, bottom: float) -> _Scale:
    ratio = np.clip(top / bottom, 1 / MAX_RATIO, MAX_RATIO) if top and bottom else 1.0
    return _Scale(bottom or top or 1.0, float(ratio))


def _sighting(
    cone: Cone, spectrum: Spectrum, prices: Array, scale: _Scale, budget: float
) -> _Sighting:
    """Eigenvalues too small to be worth a part of the budget are raised until they are."""
    top, bottom, is_vector = spectrum.top, spectrum.bottom, cone.layout == "entrywise"
    lengths = 1 if spectrum.vectors is None else (np.abs(spectrum.vectors) ** 2).sum(axis=0)
    top, bottom, prices = top * lengths / scale.ratio, bottom * lengths, prices / lengths
    prices = np.maximum(prices, 1e-12 * (largest(prices) or 1))
    floor = np.minimum(budget / 30 / prices.sum() / scale.unit, 1e-2)
    degree = float(cone.g.degree or 0)
    if degree > 0:
        # x^(1 − p) is steeper at 0 than −x log x is.
        floor = (floor / scale.ratio**degree) ** (1 / max(1 - degree, 0.1))
    raised = np.maximum(bottom, scale.unit * max(floor, 1 / MAX_RATIO))
    ratio = np.clip(top / raised, 1 / MAX_RATIO, MAX_RATIO)
    # A solver's central path leaves vanishing directions at the ratio with which they would fill.
    is_idle = np.maximum(top, bottom) < 1e-4 * scale.unit
    own = np.clip((top + 1e-14 * scale.unit) / (bottom + 1e-14 * scale.unit), 1e-4, 1e4)
    if is_vector:
        ratio = np.where(is_idle & (bottom < raised), own, ratio)
    is_idle &= spectrum.weight / lengths > 1e-2 * largest(spectrum.weight / lengths)
    return _Sighting(scale.ratio * ratio, prices * raised, scale.ratio * own[is_idle])


def _for_vector(cone: Cone, seen: list[_Sighting], aim: Aim) -> Approximant:
    """Each entry has its own centre, so one rule need only cover how far the ratios move."""
    last = seen[-1]
    # Solvers take a program for infeasible whose points are all far above its scale.
    centre = np.maximum(last.ratio, np.max([each.ratio for each in seen], axis=0) / FAR_ABOVE)
    moved = max(largest(np.log(sighting.ratio / centre)) for sighting in seen)
    cost = last.cost @ last.ratio ** float(cone.g.degree or 0)
    # Rounded, so that the rule comes from the cache.
    reach = math.ceil(min(max(aim.reach, moved), 20))
    tol = 10.0 ** math.floor(np.clip(math.log10((aim.vector_budget or aim.budget) / cost), -11, -2))
    rule = _around_one(cone.g, reach, tol, aim.side, cone.options.form)
    return replace(rule, centre=centre)


@lru_cache(maxsize=256)
def _around_one(g: Monotone, reach: int, tol: float, side: Side, form: Form | None) -> Approximant:
    low, high = math.exp(-reach), math.exp(reach)
    if form == "paper" or (g.is_log and form is None):
        return smallest_gaussian(g, Demand.interval(low, high, tol), side, centre=1.0)
    return for_interval(g, low, high, tol, side).moved(1.0)


def _for_matrix(cone: Cone, seen: list[_Sighting], aim: Aim, centre: float) -> Approximant:
    offsets = np.exp(np.linspace(-aim.blur, aim.blur, 3 + 2 * int(2 * aim.blur)))
    ratios, weights = [], []
    for sighting in seen:
        ratios += [
            np.outer(sighting.ratio, offsets).ravel(),
            np.outer(sighting.idle, offsets).ravel(),
        ]
        weights += [
            np.repeat(sighting.cost / aim.budget, len(offsets)) / len(offsets),
            np.ones(len(ratios[-1])) / (IDLE_ERROR * max(len(ratios[-1]), 1)),
        ]
    demand, g = Demand(np.concatenate(ratios), np.concatenate(weights)).merged(), cone.g
    if g.equation or cone.options.form == "paper":
        return smallest_gaussian(g, demand, aim.side)
    fitted = for_demand(g, demand, aim.side)
    is_low_rank = cone.weight is not None and 2 * cone.weight.shape[1] <= len(cone.weight)
    if (
        takes_roots(cone)
        and fitted.rule.m > ROOTS_FROM
        and cone.top.order <= ROOTS_UP_TO
        and not is_low_rank
    ):
        rooted = smallest_gaussian(g, demand, aim.side, centre)
        if rooted.rule.m + rooted.k < fitted.rule.m - 1 and demand.excess(rooted) <= 1:
            return rooted
    return fitted if g.degree is None else fitted.moved(centre)
