"""Rules for the ratios that carry weight at the points seen so far."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from ..linear.affine import Array, largest
from ..linear.packing import unpack
from ..model.cone import Cone
from ..model.plan import Plan, is_exact, takes_roots
from ..model.spectral import Spectrum
from ..options import MAX_RATIO, Side
from ..quadrature.approximant import Approximant
from ..quadrature.choice import Demand, for_demand, for_interval, recentred, smallest_gaussian
from ..quadrature.function import Monotone


@dataclass(frozen=True, eq=False)
class Sighting:
    """Ratios, each with the cost to the objective of one unit of error in r there."""

    ratio: Array
    cost: Array
    #: The size of the bottom argument; for a vector, of each entry.
    unit: float | Array


@dataclass(eq=False)
class Fitter:
    """Chooses one cone's plans."""

    cone: Cone
    sightings: list[Sighting] = field(default_factory=list)

    def term_prices(self, spectrum: Spectrum, price: Array) -> Array:
        """The cost of one unit of error in each term, given the price of the cone's value."""
        if self.cone.layout != "matrix":
            weights: Array = np.abs(price) * spectrum.weight
            return weights
        matrix, vectors = unpack(price, self.cone.top.order, self.cone.is_complex), spectrum.vectors
        assert vectors is not None
        return np.abs(np.einsum("ij,ij->j", vectors.conj(), matrix @ vectors))

    def observe(self, spectrum: Spectrum, prices: Array, budget: float) -> None:
        """Eigenvalues too small to be worth a part of the budget are raised until they are."""
        is_vector = self.cone.layout == "entrywise"
        prices = np.maximum(prices, 1e-12 * (largest(prices) or 1))
        floor = budget / 30 / (prices * len(prices) if is_vector else prices.sum())
        floor = np.minimum(floor, 1e-2 * (largest(spectrum.bottom) or np.inf))
        typical = (prices @ spectrum.top or 1) / (prices @ spectrum.bottom or 1)
        degree = float(self.cone.g.degree or 0)
        if degree > 0:
            # x^(1 − p) is steeper at 0 than −x log x is.
            size = largest(spectrum.bottom) or 1
            floor = size * (floor / size / typical**degree) ** (1 / max(1 - degree, 0.1))
        bottom = np.maximum(spectrum.bottom, np.maximum(floor, spectrum.top / MAX_RATIO / typical))
        top = np.where(
            spectrum.bottom < floor, np.maximum(spectrum.top, floor * typical), spectrum.top
        )
        ratio = np.maximum(top / bottom, typical / MAX_RATIO)
        unit = bottom if is_vector else largest(bottom)
        self.sightings.append(Sighting(ratio, prices * bottom, unit))

    def plan(self, side: Side, budget: float, blur: float, memory: int) -> Plan:
        """For the last `memory` sightings, allowing each ratio to move by a factor e^±blur."""
        cone, last = self.cone, self.sightings[-1]
        if is_exact(cone):
            return Plan(None, last.unit)
        if cone.layout == "entrywise" and cone.g.degree is not None:
            # Each entry has its own centre, so the rule need only cover how far ratios move.
            moved = max(largest(np.log(s.ratio / last.ratio)) for s in self.sightings[-memory:])
            cost = last.cost @ last.ratio ** float(cone.g.degree)
            reach = math.ceil(2 * min(blur + moved, 20)) / 2
            tol = 10.0 ** math.floor(np.clip(math.log10(budget / cost), -11, -2))
            form = cone.options.form
            return Plan(
                recentred(_around_one(cone.g, reach, tol, side, form), last.ratio), last.unit
            )
        offsets = np.linspace(-blur, blur, 3 + 2 * int(2 * blur))
        seen = self.sightings[-memory:]
        demand = Demand(
            np.concatenate([np.outer(s.ratio, np.exp(offsets)).ravel() for s in seen]),
            np.concatenate([np.repeat(s.cost, len(offsets)) for s in seen])
            / (len(offsets) * budget),
        )
        return Plan(_smallest(cone, demand.merged(), side), last.unit)


def _smallest(cone: Cone, demand: Demand, side: Side) -> Approximant:
    if cone.g.equation or cone.options.form == "paper":
        return smallest_gaussian(cone.g, demand, side)
    fitted = for_demand(cone.g, demand, side)
    if takes_roots(cone) and fitted.rule.m > ROOTS_FROM:
        rooted = smallest_gaussian(cone.g, demand, side)
        if rooted.rule.m + rooted.k + ROOT_PENALTY < fitted.rule.m and demand.excess(rooted) <= 1:
            return rooted
    return fitted


ROOTS_FROM = 7
ROOT_PENALTY = 1


@lru_cache(maxsize=256)
def _around_one(g: Monotone, reach: float, tol: float, side: Side, form: str | None) -> Approximant:
    low, high = math.exp(-reach), math.exp(reach)
    if form == "paper" or (g.is_log and form is None):
        return smallest_gaussian(g, Demand.interval(low, high, tol), side, centre=1.0)
    return for_interval(g, low, high, tol, side)
