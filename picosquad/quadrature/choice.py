"""The smallest approximant that meets a tolerance where it is needed."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ellipk, ellipkm1

from ..linear.affine import Array
from ..options import Side
from .approximant import Approximant, ends_for, gaussian
from .function import Monotone
from .rules import interpolating

# The searches stop at this many nodes of an interpolating rule, or blocks m + k of a Gauss rule.
MOST_FITTED_NODES = 60
MOST_GAUSS_BLOCKS = 30


@dataclass(frozen=True, eq=False)
class Demand:
    """The accuracy asked of r: Σ weight · |r − g|(ratio) <= 1, or each term <= 1 if `uniform`."""

    ratio: Array
    weight: Array
    uniform: bool = False

    @classmethod
    def interval(cls, low: float, high: float, tol: float) -> "Demand":
        """Returns the demand |r − g| <= tol, at many points of [low, high]."""
        # Errors peak more densely towards the ends.
        place = (1 - np.cos(np.linspace(0, np.pi, 1200))) / 2
        return cls(low * (high / low) ** place, np.full(len(place), 1 / tol), uniform=True)

    def merged(self) -> "Demand":
        """Returns about the same sum, with at most a few hundred terms."""
        if len(self.ratio) <= 400:
            return self
        u = np.log(self.ratio)
        index = np.unique(np.floor(u / max(np.ptp(u) / 400, 1e-4)), return_inverse=True)[1]
        weight = np.bincount(index, self.weight)
        return Demand(np.exp(np.bincount(index, self.weight * u) / weight), weight)

    def core(self) -> tuple[float, float]:
        """Returns the least and the largest of the ratios that have a significant weight."""
        heavy = self.ratio[self.weight >= 1e-3 * self.weight.max()]
        return float(heavy.min()), float(heavy.max())

    def excess(self, approximant: Approximant) -> float:
        """Returns the approximant's weighted error, which meets the demand if it is at most 1."""
        terms = self.weight * np.abs(approximant.error(self.ratio))
        return float(terms.max(initial=0) if self.uniform else terms.sum())


def smallest_gaussian(
    g: Monotone, demand: Demand, side: Side | None, centre: float | None = None
) -> Approximant:
    """Returns the Gauss approximant of least m + k that meets the demand, or else the best."""
    if centre is None:
        u, _ = _binned(demand)
        centre = 1.0 if g.degree is None else math.exp((u[0] + u[-1]) / 2)
    iterates = g.is_log or g.equation is not None
    most = min(g.nu.most_nodes, MOST_GAUSS_BLOCKS)

    def best_of_size(size: int) -> Approximant:
        # Each root doubles the solver's own error, so k is never far above m.
        ks = range(min(size - 1, size // 2 + 1 + size // 4) + 1) if iterates else [0]
        tried = [gaussian(g, size - k, k, side, centre) for k in ks]
        return next((r for r in tried if demand.excess(r) <= 1), min(tried, key=demand.excess))

    return _first_sufficient(map(best_of_size, range(1, most + 1)), demand)


@lru_cache(maxsize=256)
def for_interval(
    g: Monotone, low: float, high: float, tol: float, side: Side | None
) -> Approximant:
    """Returns the smallest interpolating approximant with |r − g| <= tol on [low, high]."""
    demand = Demand.interval(low, high, tol)
    if g.degree is None:
        low, high = min(low, 1.0), max(high, 1.0)
    # For log, m nodes leave an error of about 4 exp(−2π² m / log(16 high / low)).
    estimate = math.log(16 * high / low) * math.log(4 / tol) / (2 * math.pi**2)
    most = min(g.nu.most_nodes - 2, MOST_FITTED_NODES)
    first = max(1, min(int(estimate) - 1, most) if g.is_log else 1)

    def with_nodes(m: int) -> Approximant:
        return _through(g, _zolotarev(low, high, m if side else 2 * m + 1), side)

    return _first_sufficient(map(with_nodes, range(first, most + 1)), demand)


def for_demand(g: Monotone, demand: Demand, side: Side | None) -> Approximant:
    """Returns a small interpolating approximant that meets the demand, or else the best found.

    It adds one point at a time at which r is tangent to g, where that lowers an estimate of the
    weighted error most, and then moves the earlier points likewise.
    """
    u, weight = _binned(demand)
    # Without a scaling law the rule cannot be centred, so one of its points of contact is at 1.
    pinned = g.degree is None
    sites = np.unique(np.concatenate([u, (u[1:] + u[:-1]) / 2, [0.0] if pinned else []]))
    # Contact at one point shrinks the error at another by about this factor.
    shrink = np.tanh((u - sites[:, None]) / 4) ** 2 + 1e-30
    contacts = [int(np.searchsorted(sites, 0.0))] if pinned else []
    most = min(g.nu.most_nodes - 2, MOST_FITTED_NODES)
    scale = 2 * math.pi * np.exp(u) * g.derivatives(np.exp(u))[1]
    best: tuple[float, Approximant] | None = None
    while True:
        contacts.append(0)
        remaining = weight * scale * shrink[contacts[:-1]].prod(axis=0)
        contacts[-1] = int(np.argmin(shrink @ remaining))
        remaining *= shrink[contacts[-1]]
        for j in itertools.chain(*[range(pinned, len(contacts))] * 2):
            remaining /= shrink[contacts[j]]
            contacts[j] = int(np.argmin(shrink @ remaining))
            remaining *= shrink[contacts[j]]
        predicted = remaining.max() if demand.uniform else remaining.sum()
        if len(contacts) < 2 or (predicted > 2 and len(contacts) < most):
            continue
        points = np.exp(sites[contacts])
        r = _through(g, points if side else np.repeat(points, 2)[1:], side)
        excess = demand.excess(r)
        if best is None or excess < best[0]:
            best = excess, r
        if excess <= 1 or len(contacts) >= most or predicted < 1e-4:
            return best[1].promising(*demand.core())
        # Far from the points of contact the estimate is too low, so the true error corrects it.
        scale *= np.clip(weight * np.abs(r.error(np.exp(u))) / (remaining + 1e-300), 1, 1e6) ** (
            remaining + weight * np.abs(r.error(np.exp(u))) > 0.1 / len(u)
        )


def _through(g: Monotone, points: Array, side: Side | None) -> Approximant:
    """Returns the approximant that equals g at these points, and is tangent if it is one-sided."""
    points = np.sort(points)
    if g.degree is None:
        middle, centre = int(np.argmin(np.abs(np.log(points)))), 1.0
    else:
        middle = len(points) // 2
        centre = float(points[middle])
    others = np.delete(points, middle) / centre
    if side:
        others = np.append(np.repeat(others, 2), 1.0)
    rule = interpolating(g.nu, tuple(others.tolist()), ends_for(side))
    return Approximant(g, "rational", rule, 0, centre, side)


def _zolotarev(low: float, high: float, count: int) -> Array:
    """Returns the x_i that minimise max |Π (√x − √x_i) / (√x + √x_i)| on [low, high]."""
    if high < 1.001 * low:
        return np.full(count, math.sqrt(low * high))
    period, other = ellipkm1(low / high), ellipk(low / high)
    u = period * (np.arange(count) + 0.5) / count
    # Jacobi's dn by its series in sech, which stays accurate for the widest intervals.
    shifts = 2 * period * np.arange(-40, 41)[:, None]
    argument = np.minimum(np.abs(np.pi * (u - shifts) / (2 * other)), 700)
    points: Array = high * (np.pi / (2 * other) * (1 / np.cosh(argument)).sum(axis=0)) ** 2
    return points


def _binned(demand: Demand) -> tuple[Array, Array]:
    """Returns the logarithms of the ratios that matter, in about 200 bins, and their weights."""
    u, weight = np.log(demand.ratio), demand.weight
    middle = weight @ u / weight.sum() if weight.any() else 0.0
    # One-sided errors grow like the ratio itself, so far points matter more than they weigh.
    matters = weight * np.exp(np.abs(u - middle)) > 1e-3 / max(len(u), 1)
    if not matters.any():
        return np.array([middle]), np.zeros(1)
    u, weight = u[matters], weight[matters]
    _, index = np.unique(np.floor(u / max(np.ptp(u) / 200, 1e-3)), return_inverse=True)
    total = np.bincount(index, weight)
    mean = np.bincount(index, weight * u) / total
    return mean, total / np.bincount(index) if demand.uniform else total


def _first_sufficient(candidates: Iterator[Approximant], demand: Demand) -> Approximant:
    """Returns the first candidate that meets the demand, or the best once they stop improving."""
    tried: list[tuple[float, int, Approximant]] = []
    for candidate in candidates:
        tried.append((demand.excess(candidate), len(tried), candidate))
        # Rounding sets a floor under the error, and more nodes cannot get below it.
        stalled = len(tried) - min(tried)[1] > 3
        if tried[-1][0] <= 1 or stalled or candidate.rule.kind == "atoms":
            break
    return min(tried)[2].promising(*demand.core())
