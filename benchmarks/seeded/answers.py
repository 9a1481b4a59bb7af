"""What a family knows about its model."""

from typing import NamedTuple

import numpy as np

# Each datum is rounded when it is drawn, and a few times more when PICOS scales and stores it.
ROUNDING = 2 * np.finfo(float).eps


class Answer(NamedTuple):
    status: str
    optimum: float
    doubt: float


def minimise(draw, problem, objective, status, optimum, doubt=0.0):
    """Minimise `objective`, or as often maximise its negative."""
    if draw.chance(1 / 2):
        problem.minimize = objective
        return Answer(status, optimum, doubt)
    problem.maximize = -objective
    return Answer(status, -optimum, doubt)


def optimal(draw, problem, objective, optimum, size):
    """`size` is how far the optimum moves for a unit relative change in every datum."""
    doubt = ROUNDING * (float(size) + abs(float(optimum)))
    return minimise(draw, problem, objective, "optimal", float(optimum), doubt)


def infeasible(draw, problem, objective):
    return minimise(draw, problem, objective, "infeasible", np.inf)


def unbounded(draw, problem, objective):
    return minimise(draw, problem, objective, "unbounded", -np.inf)
