"""Functions of one matrix whose other arguments are constants, with their definitions.

Each maker draws the constants, and returns a `Function`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .drawing import Redraw
from .precise import (
    ZERO,
    Spectrum,
    adjoint,
    diagonal,
    entropy,
    exact,
    inner,
    log_sum,
    mp,
    power_sum,
    trace,
)


class Function(NamedTuple):
    #: Takes a writer and the argument, and returns the front end's expression.
    write: Callable
    #: The definition, on a precise matrix.
    value: Callable
    is_concave: bool
    #: The optimum over the PSD matrices of a given trace, and over the diagonal ones.
    over_states: Callable | None = None
    over_diagonals: Callable | None = None


def _require_overlap(X, Y):
    if inner(X, Y) <= ZERO * trace(X) * trace(Y):
        raise Redraw


def _relative_entropy(X, Y):
    base = Spectrum(Y)
    return -entropy(X) - inner(X, base.apply(mp.log)) if base.supports(X) else mp.inf


def _petz(X, Y, alpha):
    _require_overlap(X, Y)
    base = Spectrum(Y)
    if alpha > 1 and not base.supports(X):
        return mp.inf
    return mp.log(inner(Spectrum(X).power(alpha), base.power(1 - alpha))) / (alpha - 1)


def _sandwiched(X, Y, alpha):
    _require_overlap(X, Y)
    base = Spectrum(Y)
    if alpha > 1 and not base.supports(X):
        return mp.inf
    side = base.power((1 - alpha) / (2 * alpha))
    return mp.log(Spectrum(side @ X @ side).sum(lambda x: x**alpha)) / (alpha - 1)


def _fidelity(X, Y):
    return mp.exp(-_sandwiched(X, Y, mp.mpf(0.5)) / 2)


def _divergence(draw, name, definition, varies, *parameters, is_concave=False):
    """By data processing, the best state is a multiple of the constant argument."""
    A = draw.psd(draw.scale())
    precise = exact(A)

    def write(writer, V):
        constant = writer.constant(A)
        return writer.call(name, *((V, constant) if varies == "X" else (constant, V)), *parameters)

    def value(V):
        return definition(*((V, precise) if varies == "X" else (precise, V)), *exact(parameters))

    def over_states(total):
        return value(precise * (total / trace(precise)))

    return Function(write, value, is_concave, over_states), precise


def rel_entr_in_x(draw):
    return _divergence(draw, "quantum_rel_entr", _relative_entropy, "X")[0]


def rel_entr_in_y(draw):
    function, A = _divergence(draw, "quantum_rel_entr", _relative_entropy, "Y")
    return function._replace(over_diagonals=lambda total: -entropy(A) - log_sum(diagonal(A), total))


def petz_in_x(draw):
    alpha = draw.alpha(0.05, 2.0)
    function, A = _divergence(draw, "petz_rel_entr", _petz, "X", alpha)
    alpha, base = mp.mpf(alpha), Spectrum(A)

    def over_diagonals(total):
        if alpha > 1 and not all(base.values):
            raise Redraw
        return mp.log(power_sum(diagonal(base.power(1 - alpha)), alpha, total)) / (alpha - 1)

    return function._replace(over_diagonals=over_diagonals)


def petz_in_y(draw):
    alpha = draw.alpha(0.05, 2.0)
    function, A = _divergence(draw, "petz_rel_entr", _petz, "Y", alpha)
    alpha = mp.mpf(alpha)
    weights = diagonal(Spectrum(A).power(alpha))
    return function._replace(
        over_diagonals=lambda total: mp.log(power_sum(weights, 1 - alpha, total)) / (alpha - 1)
    )


def sandwiched_in_x(draw):
    return _divergence(draw, "sandwiched_rel_entr", _sandwiched, "X", draw.alpha(0.5, 2.0))[0]


def sandwiched_in_y(draw):
    return _divergence(draw, "sandwiched_rel_entr", _sandwiched, "Y", draw.alpha(0.5, 2.0))[0]


def fidelity(draw):
    return _divergence(draw, "root_fidelity", _fidelity, draw.choice("XY"), is_concave=True)[0]


def tsallis(draw):
    def definition(X, Y, t):
        return (trace(X) - inner(Spectrum(X).power(1 - t), Spectrum(Y).power(t))) / t

    t = draw.noted("t", draw.choice([draw.between(0.05, 0.95), draw.decades(-9, -2)]))
    return _divergence(draw, "tsallis_rel_entr", definition, "Y", t)[0]


def trace_logm(draw):
    C = draw.psd(draw.scale())
    weight = exact(C)

    def value(V):
        base = Spectrum(V)
        return inner(weight, base.apply(mp.log)) if base.supports(weight) else -mp.inf

    return Function(
        lambda writer, V: writer.call("trace_logm", V, C),
        value,
        True,
        lambda total: log_sum(Spectrum(weight).values, total),
        lambda total: log_sum(diagonal(weight), total),
    )


def _weighted_power(write, weight, t):
    """tr W V^t."""
    t = mp.mpf(t)

    def value(V):
        base = Spectrum(V)
        return inner(weight, base.power(t)) if t > 0 or base.supports(weight) else mp.inf

    return Function(
        write,
        value,
        0 < t < 1,
        lambda total: power_sum(Spectrum(weight).values, t, total),
        lambda total: power_sum(diagonal(weight), t, total),
    )


def _exponent(draw):
    near_an_end = draw.choice([draw.decades(-9, -2), 1 - draw.decades(-9, -2)])
    return draw.noted("t", draw.choice([0.5, 0.25, draw.between(0.05, 0.95), near_an_end]))


def trace_mpower(draw):
    C, t = draw.psd(draw.scale()), _exponent(draw)
    return _weighted_power(lambda writer, V: writer.call("trace_mpower", V, t, C), exact(C), t)


def convex_trace_mpower(draw):
    C = draw.psd(draw.scale())
    t = draw.noted("t", draw.choice([-1.0, -0.5, 1.5, 2.0, -draw.between(0, 1)]))
    return _weighted_power(lambda writer, V: writer.call("trace_mpower", V, t, C), exact(C), t)


def lieb_ando(draw):
    A, K, t = draw.psd(draw.scale()), draw.operator(draw.n, draw.n), _exponent(draw)
    weight = adjoint(exact(K)) @ Spectrum(exact(A)).power(1 - mp.mpf(t)) @ exact(K)
    return _weighted_power(
        lambda writer, V: writer.call("lieb_ando", writer.constant(A), V, K, t), weight, t
    )


def _trace_of_perspective(draw, name, g, is_concave, *parameters):
    """tr A^½ g(A^−½ V A^−½) A^½, for a definite A."""
    A = draw.psd(draw.scale(), definite=True)
    whiten = Spectrum(exact(A)).power(mp.mpf(-0.5))

    def write(writer, V):
        return writer.trace(writer.call(name, writer.constant(A), V, *parameters))

    def value(V):
        ratio = Spectrum(whiten @ V @ whiten)
        return inner(exact(A), ratio.apply(g)) if is_concave or all(ratio.values) else mp.inf

    return Function(write, value, is_concave)


def geo_mean(draw):
    t = _exponent(draw)
    return _trace_of_perspective(draw, "matrix_geo_mean", lambda x: x ** mp.mpf(t), True, t)


def op_rel_entr(draw):
    return _trace_of_perspective(draw, "op_rel_entr", lambda x: -mp.log(x), False)


def _key_maps(draw, gain):
    """Kraus operators, projectors, and the precise G and Z."""
    rows, count = draw.choice([2, draw.n, draw.n + 1]), draw.choice([1, 1, 2])
    kraus = [gain / count * draw.operator(rows, draw.n) for _ in range(count)]
    bits = draw.random.permutation(rows) % 2
    precise = list(map(exact, kraus))
    return (
        kraus,
        [np.diag(1.0 * (bits == bit)) for bit in (0, 1)],
        lambda V: sum(K @ V @ adjoint(K) for K in precise),
        lambda V: V * (1 * np.equal.outer(bits, bits)).astype(object),
    )


def key_entr(draw):
    kraus, pinching, G, Z = _key_maps(draw, draw.scale() ** 0.5)
    return Function(
        lambda writer, V: writer.call("quantum_key_entr", V, kraus, pinching),
        lambda V: entropy(Z(G(V))) - entropy(G(V)),
        False,
    )


def renyi_key_entr(draw):
    kraus, pinching, G, Z = _key_maps(draw, 1.0)
    alpha = draw.alpha(1.05, 2.0) if draw.chance(2 / 3) else 1 + draw.decades(-9, -3)

    def value(V):
        order, sigma = mp.mpf(alpha), G(V)
        theta = Spectrum(Z(Spectrum(sigma).power(1 / order))).sum(lambda x: x**order)
        if theta + 1 - trace(sigma) <= 0:
            raise Redraw
        return -mp.log(theta + 1 - trace(sigma)) / (order - 1)

    return Function(
        lambda writer, V: writer.call("renyi_key_entr", V, kraus, pinching, alpha), value, False
    )


def conditional_entropy(draw):
    draw.n = 4
    return Function(
        lambda writer, V: writer.call("quantum_cond_entr", V),
        lambda V: entropy(V) - entropy(V[:2, :2] + V[2:, 2:]),
        True,
    )


def entropy_difference(draw):
    """S(V) − S(Φ(V)), for a dephasing Φ that may be nearly a pinching or nearly the identity."""
    small = draw.decades(-15, -1)
    kept = draw.noted("coherence kept", draw.choice([small, 1 - small, draw.between(0, 1)]))
    mask = np.where(np.eye(draw.n), 1, kept)

    def write(writer, V):
        X = writer.hermitian("copy", draw.n, draw.is_complex)
        writer.equal(X, V)
        return writer.call("quantum_entr", X) - writer.call(
            "quantum_entr", writer.constant(mask) ^ X
        )

    return Function(write, lambda V: entropy(V) - entropy(V * exact(mask)), True)
