"""The Radau rule below the logarithm, as the coefficients of the entropy's objective."""

from dataclasses import dataclass

import numpy as np

from ..quadrature.measures import LEBESGUE
from ..quadrature.rules import interpolating

# With more, the nodes come so near 0 and 1 that solvers lose what the rule gains.
MOST_NODES = 16
# The rule touches the logarithm, so it is lowered by far more than rounding can raise it.
CLEARANCE = 1e-11


@dataclass(frozen=True)
class EntropyRule:
    """The function r(x) = offset − Σ α² / (β + γx), with r(x) + κ(1 − 1/x) < log x for x > 0.

    A node t < 1 of weight w has α = w / t, β = α(1 − t) and γ = w. The node 1 has the weight κ.
    """

    offset: float
    alpha: tuple[float, ...]
    beta: tuple[float, ...]
    gamma: tuple[float, ...]
    kappa: float


def entropy_rule(m: int) -> EntropyRule:
    """Returns the rule with m nodes, the last of which is 1, that touches log at m points.

    The Gauss-Radau rule has all those points at x = 1, and loses up to 1 / m² on nearly pure
    states. With the points spread out as here, that loss falls exponentially in √m.
    """
    steps = (np.arange(m) - m // 2) / m
    touching = np.exp(3 * np.sqrt(m) * steps * (1 + 2 * np.abs(steps)))
    # Each point counts twice, and `interpolating` counts x = 1 once by itself.
    points = np.delete(np.repeat(touching, 2), 2 * (m // 2))
    rule = interpolating(LEBESGUE, tuple(points.tolist()), ends=(1,))
    t, s, w = (np.array(part[:-1]) for part in (rule.t, rule.s, rule.w))
    alpha, beta, gamma = (tuple(part.tolist()) for part in (w / t, w / t * s, w))
    return EntropyRule(sum(alpha) - CLEARANCE, alpha, beta, gamma, rule.w[-1])
