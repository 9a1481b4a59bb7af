"""Each public function beside an independent formula for its value and gradients."""

from dataclasses import dataclass

import numpy as np

import picosquad as pq

from .drawing import SCALARS
from .precise import (
    Spectral,
    adjoint,
    entr,
    exact,
    identity,
    inner,
    log,
    mp,
    perspective,
    trace,
)

CONVEX, CONCAVE = 1, -1


@dataclass
class Function:
    """`call` takes PICOS expressions and `reference` precise matrices.

    `reference` returns the value, as a matrix in the space `output`, and a map from a weight W to
    the gradients of <W, value> in each argument.
    """

    call: object
    reference: object
    sign: int
    output: object
    arity: int = 1


def scalar_valued(call, value_and_gradients, sign, arity=1):
    def reference(*arguments):
        value, *gradients = value_and_gradients(*arguments)
        return np.array([[value]]), lambda W: [G * W[0, 0] for G in gradients]

    return Function(call, reference, sign, SCALARS, arity)


def matrix_valued(draw, call, g, sign):
    def reference(X):
        X = Spectral(X)
        return X.apply(g), lambda W: [X.gradient(g, W)]

    return Function(call, reference, sign, draw.space)


def weighted_trace(draw, call, g, sign):
    """tr C g(X), where C may be left to its default."""
    C = draw.positive_weight(draw.n) if draw.chance(1 / 2) else None

    def reference(X):
        X, weight = Spectral(X), identity(draw.n) if C is None else exact(C)
        return inner(weight, X.apply(g)), X.gradient(g, weight)

    return scalar_valued(lambda X: call(X, C), reference, sign)


def mean(draw, call, g, sign=CONCAVE):
    return Function(call, lambda X, Y: perspective(g, X, Y), sign, draw.space, 2)


def reversed_mean(draw, call, g, sign):
    """The perspective with the roles of the arguments exchanged."""
    return mean(draw, call, lambda x: x * g(1 / x), sign)


def fraction(draw):
    return draw.choice([1 / 2, 1 / 3, 3 / 4, 2 / 5, *draw.random.uniform(0.02, 0.98, 3).tolist()])


def exponent(draw):
    """A rational or irrational exponent, and the curvature that it gives."""
    t = (
        draw.choice([-1.0, 2.0])
        if draw.chance(0.1)
        else fraction(draw) + draw.choice([-1, 0, 0, 1])
    )
    return t, CONCAVE if 0 < t < 1 else CONVEX


def power(t):
    return lambda x: x**t


def product_trace(X, Y, K, t):
    """tr K* X^(1-t) K Y^t and its gradients."""
    X, Y, of_x, of_y = Spectral(X), Spectral(Y), power(1 - mp.mpf(t)), power(t)
    on_x, on_y = K @ Y.apply(of_y) @ adjoint(K), adjoint(K) @ X.apply(of_x) @ K
    return inner(on_x, X.apply(of_x)), X.gradient(of_x, on_x), Y.gradient(of_y, on_y)


def entropy(X):
    """S(X) and its gradient."""
    X = Spectral(X)
    return X.sum(entr), X.apply(lambda x: -1 - log(x))


def entry_entr(draw):
    return matrix_valued(draw, pq.entr, entr, CONCAVE)


def entry_rel_entr(draw):
    return mean(draw, pq.rel_entr, lambda x: x * mp.log(x), CONVEX)


def entry_log(draw):
    return matrix_valued(draw, pq.log, mp.log, CONCAVE)


def entry_exp(draw):
    # The exponent stays moderate whatever the trace.
    a, b = draw.decades(-1, 1) / draw.trace, draw.random.uniform(-9, 3)
    return matrix_valued(draw, lambda x: pq.exp(a * x + b), lambda x: mp.exp(a * x + b), CONVEX)


def log_sum_exp(draw):
    def reference(x):
        x = Spectral(x)
        total = x.sum(mp.exp)
        return mp.log(total), x.apply(mp.exp) / total

    return scalar_valued(pq.log_sum_exp, reference, CONVEX)


def quantum_entr(draw):
    return scalar_valued(pq.quantum_entr, entropy, CONCAVE)


def tsallis_entr(draw):
    t = fraction(draw)

    def reference(X):
        X, s = Spectral(X), 1 - mp.mpf(t)
        return X.sum(lambda x: (x**s - x) / t), X.apply(lambda x: (s * x**-t - 1) / t)

    return scalar_valued(lambda X: pq.tsallis_entr(X, t), reference, CONCAVE)


def quantum_rel_entr(draw):
    def reference(X, Y):
        (value, gradient), Y = entropy(X), Spectral(Y)
        log_y = Y.apply(mp.log)
        return -value - inner(X, log_y), -gradient - log_y, -Y.gradient(mp.log, X)

    return scalar_valued(pq.quantum_rel_entr, reference, CONVEX, 2)


def tsallis_rel_entr(draw):
    t, I = fraction(draw), identity(draw.n)

    def reference(X, Y):
        value, in_x, in_y = product_trace(X, Y, I, t)
        return (trace(X) - value) / t, (I - in_x) / t, -in_y / t

    return scalar_valued(lambda X, Y: pq.tsallis_rel_entr(X, Y, t), reference, CONVEX, 2)


def quantum_cond_entr(draw):
    sys, I = draw.choice([0, 1]), identity(2)

    def reference(X):
        whole, gradient = entropy(X)
        part, slope = entropy(X.reshape(2, 2, 2, 2).trace(axis1=sys, axis2=sys + 2))
        return whole - part, gradient - (np.kron(slope, I) if sys else np.kron(I, slope))

    return scalar_valued(lambda X: pq.quantum_cond_entr(X, (2, 2), sys), reference, CONCAVE)


def quantum_key_entr(draw):
    order = draw.choice([max(2, draw.n), 4])
    kraus = [draw.matrix(order, draw.n) / 2 for _ in range(draw.choice([1, 2]))]
    if order == draw.n and not draw.is_diagonal and draw.chance(1 / 2):
        kraus = [np.eye(order)]
    key = np.arange(order) % draw.choice([2, order])
    pinching = [np.diag(1.0 * (key == k)) for k in np.unique(key)]

    def reference(X):
        operators = [exact(K) for K in kraus]
        image = sum(K @ X @ adjoint(K) for K in operators)
        before, gradient = entropy(image)
        after, slope = entropy(image * (1.0 * (key[:, None] == key)))
        return after - before, sum(adjoint(K) @ (slope - gradient) @ K for K in operators)

    return scalar_valued(lambda X: pq.quantum_key_entr(X, kraus, pinching), reference, CONVEX)


def trace_logm(draw):
    return weighted_trace(draw, pq.trace_logm, mp.log, CONCAVE)


def trace_mpower(draw):
    t, sign = exponent(draw)
    return weighted_trace(draw, lambda X, C: pq.trace_mpower(X, t, C), power(t), sign)


def lieb_ando(draw):
    t, sign = exponent(draw)
    K = draw.matrix(draw.n, draw.n) if draw.chance(2 / 3) else None
    return scalar_valued(
        lambda X, Y: pq.lieb_ando(X, Y, K, t),
        lambda X, Y: product_trace(X, Y, identity(draw.n) if K is None else exact(K), t),
        sign,
        2,
    )


def logm(draw):
    return matrix_valued(draw, pq.logm, mp.log, CONCAVE)


def op_rel_entr(draw):
    return reversed_mean(draw, pq.op_rel_entr, lambda x: -mp.log(x), CONVEX)


def matrix_geo_mean(draw):
    t, sign = exponent(draw)
    return reversed_mean(draw, lambda X, Y: pq.matrix_geo_mean(X, Y, t), power(t), sign)


def log_mean(draw):
    return mean(draw, pq.log_mean, lambda x: mp.one if x == 1 else (x - 1) / mp.log(x))


def agm(draw):
    return mean(draw, pq.agm, lambda x: mp.agm(x, 1))


def user_perspective(draw):
    t, nodes = fraction(draw), draw.random.uniform(0.05, 0.95, 2).tolist()

    def rational(x):
        return sum((x - 1) / (1 + node * (x - 1)) for node in nodes) / 2

    make, g = draw.choice(
        [
            (lambda: pq.OperatorMonotone.power(t), power(t)),
            (lambda: pq.OperatorMonotone.from_atoms(nodes, [0.5, 0.5]), rational),
            (lambda: pq.OperatorMonotone.from_density(lambda s: 1 + 0 * s), mp.log),
        ]
    )
    monotone = make()
    return mean(draw, lambda X, Y: pq.perspective(monotone, X, Y), g)


OF_VECTORS = {
    "entr": entry_entr,
    "rel_entr": entry_rel_entr,
    "log": entry_log,
    "exp": entry_exp,
    "log_sum_exp": log_sum_exp,
}
OF_MATRICES = {
    "quantum_entr": quantum_entr,
    "tsallis_entr": tsallis_entr,
    "quantum_rel_entr": quantum_rel_entr,
    "tsallis_rel_entr": tsallis_rel_entr,
    "quantum_cond_entr": quantum_cond_entr,
    "quantum_key_entr": quantum_key_entr,
    "trace_logm": trace_logm,
    "trace_mpower": trace_mpower,
    "lieb_ando": lieb_ando,
    "logm": logm,
    "op_rel_entr": op_rel_entr,
    "matrix_geo_mean": matrix_geo_mean,
    "log_mean": log_mean,
    "agm": agm,
    "perspective": user_perspective,
}
BY_NAME = OF_VECTORS | OF_MATRICES
EVERY = [*OF_VECTORS, *OF_MATRICES]
MEANS = ["op_rel_entr", "matrix_geo_mean", "log_mean", "agm", "perspective"]
JOINT = ["rel_entr", "quantum_rel_entr", "tsallis_rel_entr", "lieb_ando", *MEANS]
HOMOGENEOUS = [*JOINT, "quantum_cond_entr", "quantum_key_entr"]
MONOTONE = [*JOINT, "log", "exp", "log_sum_exp", "trace_logm", "trace_mpower", "logm"]


def first_function(draw, name):
    """The named function, after fitting the draw's space to it."""
    if name in OF_VECTORS:
        draw.use_vectors()
    if name == "quantum_cond_entr":
        draw.n = 4
    return BY_NAME[name](draw)


def another_function(draw):
    """Any function on the draw's space."""
    table = OF_VECTORS if draw.is_vector else OF_MATRICES
    return table[draw.choice([f for f in table if f != "quantum_cond_entr" or draw.n == 4])](draw)
