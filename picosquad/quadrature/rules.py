"""Quadrature rules in double precision: Gaussian ones, and those that interpolate."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.special import expit

from ..linear.affine import Array
from .measures import Atoms, Grid, Measure, Moments
from .orthogonal import Ends, nodes_and_weights


@dataclass(frozen=True)
class Rule:
    """Nodes t, their complements s = 1 − t, and weights, with what they are claimed to be.

    A `gauss` rule matches 2m − len(ends) moments of the measure. An `interpolating` one
    integrates f_t(x) exactly at chosen x. An `atoms` rule is the measure itself.
    """

    kind: Literal["gauss", "interpolating", "atoms"]
    measure: Measure
    ends: Ends
    t: tuple[float, ...]
    s: tuple[float, ...]
    w: tuple[float, ...]

    @property
    def m(self) -> int:
        return len(self.t)

    @property
    def pattern(self) -> tuple[int, bool, bool]:
        """All that the shape of the blocks depends on: m, and whether 0 and 1 are nodes."""
        return self.m, self.t[0] == 0, self.s[-1] == 0


@lru_cache(maxsize=512)
def gauss(measure: Measure, m: int, ends: Ends = ()) -> Rule:
    """Returns the m-point Gauss rule, which is Radau's with one end and Lobatto's with both."""
    if isinstance(measure, Atoms) and m >= len(measure.nodes) - 1 + (not ends):
        return _rule("atoms", measure, (), measure.grid)
    if not isinstance(measure, Moments) and not measure.is_exact:
        start = np.log(np.tan(np.linspace(0, np.pi / 2, m - len(ends) + 2)[1:-1]) ** 2)
        grid = _discretised(measure, ends)
        return _rule("gauss", measure, ends, _fitted(grid, np.zeros(0), ends, start))
    nodes, weights = nodes_and_weights(measure.moments(2 * m), m, ends)
    t, s, w = (np.array(part, float) for part in (nodes, [1 - t for t in nodes], weights))
    return _rule("gauss", measure, ends, Grid(t, s, w))


@lru_cache(maxsize=512)
def interpolating(measure: Measure, points: tuple[float, ...], ends: Ends = ()) -> Rule:
    """Returns the rule whose r meets the function at x = 1 and at `points`, counted with repeats.

    It is the Gauss rule of dν(t) / Π (1 + t(x_i − 1)), with the weights multiplied back. With
    double points and the end 0, r lies above the function everywhere; with the end 1, below.
    """
    inner = (len(points) - len(ends)) // 2
    if isinstance(measure, Atoms) and inner + len(ends) >= len(measure.nodes) - 1 + (not ends):
        return _rule("atoms", measure, (), measure.grid)
    # The poles of r, at x = −s/t, lie about opposite the points.
    start = -np.quantile(np.log([1.0, *points]), (np.arange(inner, 0, -1) - 0.5) / max(inner, 1))
    start += np.linspace(-1, 1, inner)
    grid = _discretised(measure, ends)
    return _rule("interpolating", measure, ends, _fitted(grid, np.array(points), ends, start))


@lru_cache(maxsize=64)
def _discretised(measure: Measure, ends: Ends) -> Grid:
    """Returns point masses that stand for the measure, in fitting a rule with these ends."""
    if measure.grid is not None:
        return measure.grid
    # A rule with the same ends errs on the same side, so one-sidedness survives.
    if isinstance(measure, Moments) and measure.fine_rule:
        return measure.fine_rule(ends)
    fine = gauss(measure, measure.most_nodes, ends)
    return Grid(np.array(fine.t), np.array(fine.s), np.array(fine.w))


def _fitted(grid: Grid, points: Array, ends: Ends, start: Array) -> Grid:
    """Returns the rule of `interpolating` for a discrete measure.

    Its nodes minimise ∫ Π (t − t_j)², and are moved one at a time from the logits `start`. Each
    step is a mean with positive weights, so nodes 1e-15 from an end keep all their digits, which an
    eigenvalue method loses. Orthogonality makes the last steps converge quadratically.
    """
    t, s = expit(start), expit(-start)

    def log_denominator(t: Array, s: Array) -> Array:
        total: Array = np.log(s[:, None] + t[:, None] * points).sum(axis=1)
        return total

    with np.errstate(divide="ignore"):
        log_mass = np.log(grid.mass) - log_denominator(grid.t, grid.s)
        log_end = {0: np.log(grid.t), 1: np.log(grid.s)}
    log_inner = log_mass + sum(log_end[end] for end in ends)
    gaps = _log_squared_gaps(grid.t, grid.s, t[:, None], s[:, None])
    for _ in range(500):
        total, moved = log_inner + gaps.sum(axis=0), 0.0
        for j in range(len(t)):
            total -= gaps[j]
            weight = np.exp(total - total.max())
            mean_t, mean_s = weight @ grid.t, weight @ grid.s
            moved = max(moved, abs(mean_t * s[j] / (mean_s * t[j]) - 1))
            t[j], s[j] = mean_t / (mean_t + mean_s), mean_s / (mean_t + mean_s)
            gaps[j] = _log_squared_gaps(grid.t, grid.s, t[j], s[j])
            total += gaps[j]
        if moved < 1e-10:
            break

    # Each weight is the integral of a nonnegative polynomial that vanishes at the other nodes.
    inner = len(t)
    all_t = np.concatenate([t, np.array(ends, float)])
    all_s = np.concatenate([s, 1 - np.array(ends, float)])
    weights = np.empty(len(all_t))
    total, between = gaps.sum(axis=0), _log_squared_gaps(t, s, all_t[:, None], all_s[:, None])
    np.fill_diagonal(between, 0)
    for j, at_node in enumerate(log_denominator(all_t, all_s) - between.sum(axis=1)):
        exponent = log_mass + total + at_node - (gaps[j] if j < inner else 0)
        for end in ends:
            if all_t[j] != end or j < inner:
                exponent += log_end[end] - np.log(all_s[j] if end else all_t[j])
        weights[j] = np.exp(exponent).sum()
    order = np.lexsort((-all_s, all_t))
    return Grid(all_t[order], all_s[order], weights[order])


def _log_squared_gaps(t: Array, s: Array, node_t: Array, node_s: Array) -> Array:
    """Returns log (t − node_t)², in a form that is accurate near both ends."""
    gaps: Array = 2 * np.log(np.abs(t * node_s - s * node_t) + 1e-150)
    return gaps


def _rule(
    kind: Literal["gauss", "interpolating", "atoms"], measure: Measure, ends: Ends, grid: Grid
) -> Rule:
    t, s, w = (tuple(part.tolist()) for part in (grid.t, grid.s, grid.mass))
    return Rule(kind, measure, ends, t, s, w)
