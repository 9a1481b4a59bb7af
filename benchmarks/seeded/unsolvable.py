"""Infeasible and unbounded families, by margins from 1e-5 to 1 of the size of their terms."""

import numpy as np
import picos

import picosquad as pq

from .answers import infeasible, unbounded
from .functions import first_function, fraction
from .precise import adjoint, norm


def any_objective(draw, X):
    """A linear cost, with or without an entropy."""
    cost = draw.space.pair(draw.weight * draw.hermitian(), X)
    if draw.chance(1 / 2):
        return cost
    return cost - draw.weight * (pq.entr(X).sum if draw.is_vector else pq.quantum_entr(X))


def contradictory_rows(draw, P):
    """Infeasible: two rows are bounded above, and their sum is required to exceed both bounds."""
    if draw.chance(1 / 2):
        draw.use_vectors()
    space, point = draw.space, draw.positive(draw.trace)
    X, rows = (
        space.variable("X"),
        [np.round(8 * draw.hermitian()) + np.eye(draw.n) / 4 for _ in "ab"],
    )
    levels = [np.vdot(row, point).real for row in rows]
    for row, level in zip(rows, levels, strict=True):
        left = space.pair(row, X)
        P.add_constraint(left == level if draw.chance(1 / 2) else left <= level)
    excess = draw.margin() * draw.trace * sum(map(norm, rows))
    P.add_constraint(space.pair(sum(rows), X) >= sum(levels) + excess)
    return infeasible(draw, P, any_objective(draw, X))


def below_the_spectrum(draw, P):
    """Infeasible: no state has an energy below the least eigenvalue."""
    space, H = draw.space, draw.hermitian() * draw.scale()
    X, level = space.variable("X"), np.linalg.eigvalsh(H)[0] - draw.margin() * norm(H)
    P.add_list_of_constraints([X >> 0, space.trace(X) == draw.trace])
    P.add_constraint(space.pair(H, X) <= level * draw.trace)
    return infeasible(draw, P, any_objective(draw, X))


def disjoint_balls(draw, P):
    """Infeasible: the centres are farther apart than the sum of the radii."""
    draw.use_vectors()
    x, radii = picos.RealVariable("x", draw.n), [draw.trace, draw.another_trace()]
    centre, step = draw.trace * draw.matrix(draw.n), draw.matrix(draw.n)
    step *= sum(radii) * (1 + draw.margin()) / np.linalg.norm(step)
    for point, radius in zip([centre, centre + step], radii, strict=True):
        P.add_constraint(abs(x - picos.Constant(point)) <= radius)
    return infeasible(draw, P, any_objective(draw, x))


def outside_the_domain(draw, P, name):
    """Infeasible: the function needs X ⪰ 0, and X lies below a matrix that is not PSD."""
    function, space = first_function(draw, name), draw.space
    X, B = space.variable("X"), draw.positive(draw.trace)
    ceiling = B - (np.linalg.eigvalsh(B)[0] + draw.margin() * draw.trace) * np.eye(draw.n)
    P.add_constraint(space.at_most(X, space.constant(ceiling)))
    arguments = [X, space.array(draw.positive(draw.another_trace()))][: function.arity]
    value = function.output.trace(function.call(*arguments[:: draw.choice([1, -1])]))
    return infeasible(draw, P, function.sign * draw.weight * value)


def outside_the_support(draw, P):
    """Infeasible: D(X‖Y) is infinite, as X has weight on a vector on which Y vanishes."""
    draw.n = max(2, draw.n)
    space, X = draw.space, draw.space.variable("X")
    P.add_constraint(space.trace(X) == draw.trace)
    if draw.chance(1 / 2):
        V = draw.integers(draw.n, draw.n - 1)
        kernel = np.linalg.svd(V)[0][:, -1:]
        P.add_constraint(space.pair(kernel @ adjoint(kernel), X) >= draw.margin() * draw.trace)
        divergence = pq.quantum_rel_entr(X, draw.dyadic_trace() * V @ adjoint(V))
    else:
        v = draw.integers(draw.n, 1)
        P.add_constraint(space.pair(v @ adjoint(v), X) == 0)
        A = draw.positive(draw.another_trace(), condition=1 / draw.margin())
        divergence = pq.quantum_rel_entr(A, X)
    if draw.chance(1 / 2):
        return infeasible(draw, P, draw.weight * divergence)
    P.add_constraint(divergence <= draw.trace * draw.decades(0, 1))
    return infeasible(draw, P, any_objective(draw, X))


def conic_ray(draw, P):
    """Unbounded: the cost has a negative eigenvalue, and X may grow along its eigenvector."""
    if draw.chance(1 / 3):
        draw.use_vectors()
    space, C = draw.space, draw.positive(draw.weight)
    C = C - (np.linalg.eigvalsh(C)[0] + draw.margin() * draw.weight) * np.eye(draw.n)
    X = space.variable("X")
    P.add_constraint(space.at_least(X, space.constant(draw.trace * draw.hermitian())))
    return unbounded(draw, P, space.pair(C, X))


def second_order_ray(draw, P):
    """Unbounded: over ‖x − b‖ ≤ t, the cost gains more from x than it pays for t."""
    draw.use_vectors()
    x, t, c = picos.RealVariable("x", draw.n), picos.RealVariable("t"), draw.matrix(draw.n)
    P.add_constraint(abs(x - picos.Constant(draw.trace * draw.matrix(draw.n))) <= t)
    c *= (1 + draw.margin()) / np.linalg.norm(c)
    return unbounded(draw, P, draw.weight * (t + (picos.Constant(c) | x)))


def slow_growth(draw, P, name):
    """Unbounded: X may grow in some direction at no cost, and gains a logarithm or a power."""
    if name == "log":
        draw.use_vectors()
    space, t = draw.space, fraction(draw)
    X, B = space.variable("X"), draw.positive(draw.another_trace())
    gain = {
        "log": lambda: pq.log(X).sum,
        "trace_logm": lambda: pq.trace_logm(X, draw.positive_weight(1)),
        "logm": lambda: pq.logm(X).tr,
        "quantum_rel_entr": lambda: -pq.quantum_rel_entr(B, X),
        "op_rel_entr": lambda: -pq.op_rel_entr(B, X).tr,
        "trace_mpower": lambda: pq.trace_mpower(X, t),
        "lieb_ando": lambda: pq.lieb_ando(B, X, None, t),
        "matrix_geo_mean": lambda: pq.matrix_geo_mean(B, X, t).tr,
        "log_mean": lambda: pq.log_mean(X, B).tr,
        "agm": lambda: pq.agm(X, B).tr,
    }[name]()
    if draw.n > 1 and draw.chance(2 / 3):
        v = draw.integers(draw.n, 1)
        P.add_constraint(space.pair(v @ adjoint(v), X) <= draw.trace)
    else:
        P.add_constraint(space.trace(X) >= draw.trace)
    if draw.chance(2 / 3):
        return unbounded(draw, P, -draw.weight * gain)
    level = picos.RealVariable("level")
    P.add_constraint(gain >= level)
    return unbounded(draw, P, -draw.weight * level)


SLOW = [
    *["log", "trace_logm", "logm", "quantum_rel_entr", "op_rel_entr"],
    *["trace_mpower", "lieb_ando", "matrix_geo_mean", "log_mean", "agm"],
]
