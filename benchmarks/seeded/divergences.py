"""The Rényi and measured divergences, and nested functions, beside independent formulas."""

import numpy as np

import picosquad as pq

from .answers import optimal
from .drawing import Redraw
from .functions import CONCAVE, CONVEX, OF_MATRICES, fraction, power, product_trace, scalar_valued
from .precise import (
    STEP,
    Spectral,
    adjoint,
    exact,
    identity,
    inner,
    mp,
    perspective,
    rounded,
    trace,
)


def order_below(draw):
    return draw.choice([0.5, 0.75, draw.random.uniform(0.5, 1), 1 - draw.decades(-6, -1)])


def order_above(draw):
    return draw.choice([2.0, 1.5, draw.random.uniform(1, 2), 1 + draw.decades(-7, -1)])


def petz_trace(X, Y, alpha):
    return product_trace(X, Y, identity(len(X)), 1 - mp.mpf(alpha))


def sandwiched_trace(X, Y, alpha):
    alpha, Y = mp.mpf(alpha), Spectral(Y)
    s, root = (1 - alpha) / alpha, Spectral(X).apply(mp.sqrt)
    side = Y.apply(power(s / 2))
    M, N = Spectral(side @ X @ side), Spectral(root @ Y.apply(power(s)) @ root)
    in_y = Y.gradient(power(s), root @ N.apply(power(alpha - 1)) @ root)
    return M.sum(power(alpha)), side @ M.apply(power(alpha - 1)) @ side * alpha, in_y * alpha


def divergence(own_trace, X, Y, alpha):
    Q, *gradients = own_trace(X, Y, alpha)
    return mp.log(Q) / (alpha - 1), *(G / (Q * (alpha - 1)) for G in gradients)


def of_a_pair(call, own_trace):
    def function(draw):
        alpha = order_below(draw)
        return scalar_valued(
            lambda X, Y: call(X, Y, alpha),
            lambda X, Y: divergence(own_trace, X, Y, alpha),
            CONVEX,
            2,
        )

    return function


def of_the_second(call, own_trace):
    """With a constant X of any rank, the divergence is convex on both sides of α = 1."""

    def function(draw):
        alpha = draw.choice([order_below, order_above, order_above])(draw)
        factor = draw.integers(draw.n, draw.choice(range(1, draw.n + 1)))
        X = factor @ adjoint(factor) / 16

        def reference(Y):
            # This far below rounding, the shift only keeps powers of the kernel real.
            return divergence(own_trace, exact(X) + identity(draw.n) * STEP**2.5, Y, alpha)[::2]

        return scalar_valued(lambda Y: call(X, Y, alpha), reference, CONVEX)

    return function


def root_fidelity(draw):
    return scalar_valued(pq.root_fidelity, lambda X, Y: sandwiched_trace(X, Y, 0.5), CONCAVE, 2)


def renyi_key_entr(draw):
    alpha, order = order_above(draw), draw.choice([max(2, draw.n), 4])
    kraus = [draw.matrix(order, draw.n) for _ in range(draw.choice([1, 2]))]
    kraus = [K / np.sqrt(8 * draw.trace) / np.linalg.norm(np.vstack(kraus), 2) for K in kraus]
    key = np.arange(order) % draw.choice([2, order])
    pinching = [np.diag(1.0 * (key == k)) for k in np.unique(key)]

    def reference(X):
        a, operators = mp.mpf(alpha), [exact(K) for K in kraus]
        image = sum(K @ X @ adjoint(K) for K in operators)
        image = Spectral(image + identity(order) * STEP**2.5)
        A = Spectral(image.apply(power(1 / a)) * (1.0 * (key[:, None] == key)))
        if (theta := A.sum(power(a)) + 1 - mp.fsum(image.values)) <= 0:
            raise Redraw
        slope = identity(order) - image.gradient(power(1 / a), A.apply(power(a - 1))) * a
        gradient = sum(adjoint(K) @ slope @ K for K in operators)
        return -mp.log(theta) / (a - 1), gradient / (theta * (a - 1))

    return scalar_valued(lambda X: pq.renyi_key_entr(X, kraus, pinching, alpha), reference, CONVEX)


def measured_rel_entr(draw):
    """The constant argument is made so that a drawn ω = e^H is the best at the planted point."""
    is_first, planted = draw.chance(1 / 2), {}
    H = exact(draw.hermitian() * draw.decades(-2, 0.3) + np.eye(draw.n) * draw.random.normal(0, 2))
    omega = Spectral(H).apply(mp.exp)

    def reference(A):
        if not planted:
            other = (
                Spectral(omega).gradient(mp.log, A) if is_first else Spectral(H).gradient(mp.exp, A)
            )
            if min(Spectral(other).values) < 1e-9 * trace(other):
                raise Redraw
            planted.update(trace=trace(A), other=other)
        # A later call is at about a multiple of that point, and asks only how the slope grows.
        scale = trace(A) / planted["trace"]
        if is_first:
            return inner(A, H), H + identity(draw.n) * (1 + mp.log(scale))
        return inner(planted["other"], H), -omega / scale

    def call(A):
        return pq.measured_rel_entr(*(A, rounded(planted["other"]))[:: 1 if is_first else -1])

    return scalar_valued(call, reference, CONVEX)


def high_power(draw):
    t = draw.choice([2.5, 3, 4, -1.5, -2, draw.random.uniform(2, 4), -draw.random.uniform(1, 2)])

    def reference(X):
        X = Spectral(X / draw.trace)
        return X.sum(power(t)), X.apply(power(mp.mpf(t) - 1)) * t / draw.trace

    return scalar_valued(lambda X: pq.trace_mpower(X / draw.trace, t), reference, CONVEX)


def log_of_a_trace(draw):
    t = fraction(draw)

    def reference(X, Y):
        value, *gradients = product_trace(X, Y, identity(draw.n), t)
        return mp.log(value), *(G / value for G in gradients)

    return scalar_valued(lambda X, Y: pq.log(pq.lieb_ando(X, Y, None, t)), reference, CONCAVE, 2)


def exp_of_an_entropy(draw):
    own = OF_MATRICES["quantum_entr"](draw)
    factor = 1 / (draw.trace * (2 + abs(np.log(draw.trace))))

    def reference(X):
        value, gradients = own.reference(X)
        value = mp.exp(-factor * value[0, 0])
        return value, gradients(np.array([[-factor * value]]))[0]

    return scalar_valued(lambda X: pq.exp(-factor * own.call(X)), reference, CONVEX)


def logm_of_a_mean(draw):
    def reference(X, Y):
        mean, gradients = perspective(mp.sqrt, X, Y)
        mean = Spectral(mean)
        return mean.sum(mp.log), *gradients(mean.apply(lambda x: 1 / x))

    return scalar_valued(lambda X, Y: pq.logm(pq.matrix_geo_mean(X, Y)).tr, reference, CONCAVE, 2)


FUNCTIONS = {
    "petz_rel_entr": of_a_pair(pq.petz_rel_entr, petz_trace),
    "petz_rel_entr of Y": of_the_second(pq.petz_rel_entr, petz_trace),
    "sandwiched_rel_entr": of_a_pair(pq.sandwiched_rel_entr, sandwiched_trace),
    "sandwiched_rel_entr of Y": of_the_second(pq.sandwiched_rel_entr, sandwiched_trace),
    "root_fidelity": root_fidelity,
    "renyi_key_entr": renyi_key_entr,
    "measured_rel_entr": measured_rel_entr,
    "trace_mpower beyond": high_power,
    "log of a trace": log_of_a_trace,
    "exp of an entropy": exp_of_an_entropy,
    "logm of a mean": logm_of_a_mean,
}


def alone(draw, P):
    """Above α = 1, with X varying. Over a fixed trace it is least at a multiple of B."""
    call, alpha = draw.choice([pq.petz_rel_entr, pq.sandwiched_rel_entr]), order_above(draw)
    B, X, space = draw.positive(draw.trace), draw.space.variable("X"), draw.space
    least, size = -mp.log(trace(exact(B))), 1 / (alpha - 1)
    if draw.chance(1 / 2):
        P.add_constraint(space.trace(X) == 1)
        return optimal(
            draw, P, draw.weight * call(X, B, alpha), draw.weight * least, draw.weight * size
        )
    limit = float(least) + draw.random.normal()
    P.add_constraint(call(X, B, alpha) <= limit)
    most = mp.exp((limit - least) * (1 - 1 / mp.mpf(alpha)))
    return optimal(
        draw, P, -draw.weight * space.trace(X), -draw.weight * most, draw.weight * most * 10
    )


def measured_shares(draw, P):
    """D_M(X‖Y) + D_M(R − X‖R − Y) is at least 0, which it is wherever X = Y."""
    space, R = draw.space, draw.positive(draw.trace)
    X, Y, q = space.variable("X"), space.variable("Y"), draw.random.uniform(0.1, 0.9)
    P.add_constraint(space.trace(X) == q * draw.trace)
    rest = pq.measured_rel_entr(space.constant(R) - X, space.constant(R) - Y)
    return optimal(
        draw, P, draw.weight * (pq.measured_rel_entr(X, Y) + rest), 0, draw.weight * draw.trace
    )
