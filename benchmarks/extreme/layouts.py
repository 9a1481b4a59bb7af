"""Feasible sets over which a function's optimum is known.

Each takes the data, a writer and a maker of functions, and returns a `Goal`.
"""

from typing import Any, NamedTuple

import numpy as np

from .drawing import Redraw
from .precise import exact, least_on_segment, mp


class Goal(NamedTuple):
    objective: Any
    maximise: bool
    #: Infinite if the model is infeasible.
    optimum: Any


def states(draw, writer, make):
    f, total = make(draw), draw.scale("trace")
    X = writer.state(draw.n, draw.is_complex, total)
    return Goal(f.write(writer, X), f.is_concave, f.over_states(mp.mpf(total)))


def diagonals(draw, writer, make):
    f, total = make(draw), draw.scale("trace")
    X = writer.mixture(list(map(np.diag, np.eye(draw.n))), total)
    return Goal(f.write(writer, X), f.is_concave, f.over_diagonals(mp.mpf(total)))


def fixed(draw, writer, make):
    f, B = make(draw), draw.psd(draw.scale())
    X = writer.hermitian("X", draw.n, draw.is_complex)
    writer.equal(X, B)
    return Goal(f.write(writer, X), f.is_concave, f.value(exact(B)))


def dominated(draw, writer, make):
    """For a function that improves with its argument."""
    f, B = make(draw), draw.psd(draw.scale())
    X = writer.hermitian("X", draw.n, draw.is_complex)
    writer.below(X, B)
    return Goal(f.write(writer, X), f.is_concave, f.value(exact(B)))


def segment(draw, writer, make):
    # Each of the sixty values that the search needs costs a few precise eigendecompositions.
    draw.n = 2
    f, scale = make(draw), draw.scale()
    ends, sign = [draw.psd(scale), draw.psd(scale)], -1 if f.is_concave else 1
    first, second = map(exact, ends)
    least = least_on_segment(lambda t: sign * f.value(first * (1 - t) + second * t))
    return Goal(f.write(writer, writer.mixture(ends)), f.is_concave, sign * least)


def constants(draw, writer, make):
    """A function of constants alone, plus a variable that ends at 0."""
    f, B = make(draw), draw.psd(draw.scale())
    value, sign = f.value(exact(B)), -1.0 if f.is_concave else 1.0
    if mp.isinf(value):
        raise Redraw
    spare = writer.dot(np.array([sign, 0]), writer.simplex(2))
    return Goal(writer.plus(f.write(writer, writer.constant(B)), spare), f.is_concave, value)


def level(draw, writer, make):
    """A bound on the function that the best state barely meets, or barely misses."""
    goal = states(draw, writer, make)
    sign, margin = -1 if goal.maximise else 1, draw.choice([-1, 1, 1]) * draw.decades(-12, -1)
    least = sign * goal.optimum
    limit = float(least + draw.noted("margin", margin) * max(1, abs(least)))
    writer.at_most(writer.times(float(sign), goal.objective), limit)
    t = writer.vector("t", 1)
    writer.at_most(t, 1.0)
    return Goal(writer.dot(np.ones(1), t), True, mp.one if limit >= least else -mp.inf)
