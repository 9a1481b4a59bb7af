"""CVXPY's atoms whose data or exponents its own canonicalisation would alter."""

import numpy as np

from .layouts import Goal
from .precise import Spectrum, exact, inner, mp, power_sum, root


def _form(matrix, c):
    return inner(exact(c), matrix @ exact(c))


def _vector(draw, writer):
    return writer.cp.Variable(draw.n, "x", complex=draw.is_complex)


def quad_form(draw, writer):
    A, c, x = draw.psd(draw.scale(), definite=True), draw.normal(draw.n), _vector(draw, writer)
    form = writer.real(writer.cp.quad_form(x, A, assume_PSD=True))
    linear, inverse = writer.real(c.conj() @ x), _form(Spectrum(exact(A)).power(-1), c)
    if draw.chance(1 / 2):
        writer.equal(linear, 1.0)
        return Goal(form, False, 1 / inverse)
    writer.at_most(form, 1.0)
    return Goal(linear, True, mp.sqrt(inverse))


def matrix_frac(draw, writer):
    draw.is_complex = False
    A, c, x = draw.psd(draw.scale(), definite=True), draw.normal(draw.n), _vector(draw, writer)
    writer.equal(c @ x, 1.0)
    return Goal(writer.cp.matrix_frac(x, writer.constant(A)), False, 1 / _form(exact(A), c))


def _exponent(draw, low, high, nearest=-9):
    near_one = 1 + draw.choice([-1] * (low < 1) + [1]) * draw.decades(nearest, -2)
    return draw.noted("p", draw.choice([draw.between(low, high), near_one]))


def power(draw, writer):
    p, weights, total = _exponent(draw, -2, 3), draw.spread(draw.n, 6), draw.scale("total")
    objective = weights @ writer.cp.power(writer.simplex(draw.n, total), p)
    return Goal(objective, 0 < p < 1, power_sum(exact(weights), mp.mpf(p), mp.mpf(total)))


def pnorm(draw, writer):
    # CVXPY rounds a p that is any nearer to 1, and then does not take the norm as convex.
    p, c = _exponent(draw, 1.05, 6, nearest=-3), draw.scale() * draw.spread(draw.n)
    x, q = writer.vector("x", draw.n), 1 / (1 - 1 / mp.mpf(p))
    writer.equal(c @ x, 1.0)
    return Goal(writer.cp.pnorm(x, p), False, mp.fsum(exact(c) ** q) ** (-1 / q))


def weighted_geo_mean(draw, writer):
    weights, prices = draw.spread(draw.n, 2), draw.scale() * draw.spread(draw.n, 12)
    x, shares = writer.vector("x", draw.n), exact(weights) / mp.fsum(exact(weights))
    writer.at_most(prices @ x, 1.0)
    optimum = mp.fprod((shares / exact(prices)) ** shares)
    return Goal(writer.cp.geo_mean(x, list(weights)), True, optimum)


def log_det(draw, writer):
    A, X = draw.psd(draw.scale(), definite=True), writer.hermitian("X", draw.n, draw.is_complex)
    optimum = -Spectrum(exact(A)).sum(mp.log) - draw.n
    return Goal(writer.cp.log_det(X) - writer.inner(A, X), True, optimum)


def water_filling(draw, writer):
    noise, total = draw.psd(draw.scale()), draw.scale("trace")
    X, floors = writer.state(draw.n, draw.is_complex, total), Spectrum(exact(noise)).values
    level = root(lambda w: sum(max(w - f, 0) for f in floors) - total, 0, max(floors) + total)
    optimum = mp.fsum(mp.log(max(level, floor)) for floor in floors)
    return Goal(writer.cp.log_det(noise + X), True, optimum)


def weak_channel(draw, writer):
    """The capacity of a complex channel with one antenna to receive, and tiny gains."""
    draw.is_complex = True
    gain = draw.noted("gain", draw.choice([draw.decades(-5.5, -4.5), draw.decades(-12, 0)]))
    h, noise = gain * draw.normal(1, draw.n), gain**2 * draw.decades(-2, 1)
    Q = writer.state(draw.n, True)
    rate = writer.cp.log_det(np.eye(1) + h @ Q @ h.conj().T / noise)
    return Goal(rate, True, mp.log(1 + inner(exact(h), exact(h)) / noise))
