"""Probability measures on [0, 1], known by their moments or their mass."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.special import expit

from ..errors import ModelError
from ..linear.affine import Array

# Equal steps in log(t / s) integrate to rounding, for ratios from 1e-30 to 1e30.
LOGITS = 0.25 * np.arange(-280, 281)


@dataclass(frozen=True, eq=False)
class Grid:
    """Point masses. s = 1 − t is kept apart, so that points near 1 keep their precision."""

    t: Array
    s: Array
    mass: Array


class Measure(ABC):
    #: Whether `moments` are the true ones, and not close fractions.
    is_exact = True
    #: The most nodes that a rule can have.
    most_nodes = 64

    @abstractmethod
    def moments(self, count: int) -> list[Fraction]:
        """Returns ∫ t^j for j < count."""

    @property
    def grid(self) -> Grid | None:
        """A discretisation that integrates smooth functions of logit t to rounding."""
        return None

    @property
    def grid_above(self) -> Grid:
        """A discretisation whose function is the measure's own, or lies just above it."""
        assert self.grid is not None
        return self.grid


@dataclass(frozen=True)
class Jacobi(Measure):
    """Density proportional to t^−p (1 − t)^p, for |p| < 1: that of x^p, and of log at p = 0."""

    p: Fraction

    def moments(self, count: int) -> list[Fraction]:
        moments = [Fraction(1)]
        for j in range(1, count):
            moments.append(moments[-1] * (j - self.p) / (j + 1))
        return moments[:count]

    @cached_property
    def grid(self) -> Grid:
        return self.sampled(LOGITS)

    def sampled(self, logits: Array) -> Grid:
        """Returns the trapezoidal rule at these logits. Its error is about 4π exp(−2π² / step)."""
        p, step = float(self.p), logits[1] - logits[0]
        t, s = expit(logits), expit(-logits)
        # sin πp loses its digits near |p| = 1, unless it is taken from that end.
        sinc = np.sinc(p) if abs(p) <= 0.5 else math.sin(math.pi * (1 - abs(p))) / abs(math.pi * p)
        mass = step * sinc * t ** (1 - p) * s ** (1 + p)
        # Beyond the ends the masses are geometric series.
        mass[0] /= -math.expm1(-step * (1 - p))
        mass[-1] /= -math.expm1(-step * (1 + p))
        return Grid(t, s, mass)


LEBESGUE = Jacobi(Fraction(0))


@dataclass(frozen=True)
class Atoms(Measure):
    """Finitely many point masses, in increasing order."""

    nodes: tuple[Fraction, ...]
    masses: tuple[Fraction, ...]

    def moments(self, count: int) -> list[Fraction]:
        pairs = list(zip(self.nodes, self.masses, strict=True))
        return [sum((mass * t**j for t, mass in pairs), Fraction(0)) for j in range(count)]

    @cached_property
    def grid(self) -> Grid:
        t, s = (np.array([float(abs(end - t)) for t in self.nodes]) for end in (0, 1))
        return Grid(t, s, np.array(self.masses, float))


@dataclass(frozen=True)
class Moments(Measure):
    """A measure of which only the first moments are known."""

    known: tuple[Fraction, ...]
    is_exact: bool = True
    #: Given fixed ends, a large rule that stands in for the measure far from x = 1 too.
    fine_rule: Callable[[tuple[int, ...]], Grid] | None = None

    @property
    def most_nodes(self) -> int:  # type: ignore[override]
        return len(self.known) // 2

    def moments(self, count: int) -> list[Fraction]:
        return list(self.known[:count])

    @cached_property
    def grid_above(self) -> Grid:
        assert self.fine_rule is not None
        return self.fine_rule((0,))

    def __hash__(self) -> int:
        return hash(self.known[:4])


@dataclass(frozen=True, eq=False)
class Sampled(Measure):
    """A user's density, integrated numerically."""

    samples: Grid
    is_exact = False

    @classmethod
    def of(cls, density: Callable[[float], float]) -> "Sampled":
        """Samples the density. Raises ModelError unless it is a smooth probability density."""
        step, last = 0.125, 800
        u = step * np.arange(-560, 561)
        t, s = expit(u), expit(-u)
        with np.errstate(all="ignore"):
            try:
                values = np.array([float(density(point)) for point in t[: last + 1]])
            except (TypeError, ValueError, ArithmeticError) as error:
                raise ModelError(f"density cannot be evaluated inside (0, 1): {error}") from error
        if not np.isfinite(values).all() or values.min() < 0:
            raise ModelError("density must be finite and nonnegative inside (0, 1)")
        # Near 1 a float tells 1 − t to few digits, and then to none. A power law fills those in.
        seen, ends = 1 - t[np.minimum(np.arange(len(t)), last)], [last - 48, last]
        power = np.divide(*np.diff(np.log([values[ends], seen[ends]]))) if values[ends].all() else 0
        values = np.append(values, np.full(len(t) - len(values), values[-1]))
        mass = step * values * np.where(u > 10, s / seen, 1) ** power * t * s
        roughness = abs(mass[1::2].sum() - mass[::2].sum() + (mass[0] + mass[-1]) / 2)
        # Beyond the ends the masses of a power-law density are geometric series.
        for end, inside in ((0, 48), (-1, -49)):
            if mass[end] < mass[inside]:
                mass[end] /= 1 - (mass[end] / mass[inside]) ** (1 / 48)
        total = mass.sum()
        if roughness > 1e-7 * total or max(mass[0], mass[last:].sum()) > 1e-5 * total:
            raise ModelError(
                "density is too rough, or too concentrated at 0 or 1, to integrate accurately; "
                "give the function by its moments or as a SymPy expression"
            )
        if abs(total - 1) > 1e-6:
            raise ModelError(f"density must integrate to 1 over [0, 1], not to {total:.8g}")
        return cls(Grid(t, s, mass / total))

    def moments(self, count: int) -> list[Fraction]:
        return [Fraction(self.samples.mass @ self.samples.t**j) for j in range(count)]

    @property
    def grid(self) -> Grid:
        return self.samples
