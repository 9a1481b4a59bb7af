"""The θ of the Rényi key entropy, sandwiched orders above 2, and partial traces of functions."""

import mpmath as mp
import numpy as np
import picos
import pytest
import reference
from frontends import PicosFront
from scipy.linalg import logm
from scipy.optimize import minimize_scalar
from scipy.special import rel_entr

import picosquad as pq
from picosquad.verify import certify, verify

pytestmark = pytest.mark.slow

KEY_BITS = [np.diag([1.0, 1, 0, 0]), np.diag([0.0, 0, 1, 1])]
X_ERROR = (np.eye(4) - np.eye(4)[::-1]) / 2


def assert_certified(front, expected, sign=1):
    result = front.solve()
    assert (result.status, result.value) == ("optimal", pytest.approx(expected, abs=1e-6))
    certificate = certify(front.model)
    assert certificate.ok, certificate.reason
    assert -1e-12 <= sign * (expected - certificate.bound) <= 1e-6


@pytest.mark.parametrize("alpha", [1.5, 1.001])
def test_a_key_rate_over_a_range_of_accepted_frequencies(alpha, front):
    """In BB84, θ is 2^(1−α) times the (1/α)-norm of the distribution of errors in X."""
    tested, most = 0.1, 0.003
    rho, errors, passes = front.state("rho", 4), front.vector("e", 1), front.vector("p", 1)
    rest = front.vector("r", 1)
    front.equal(front.combined((1, errors), (1, passes), (1, rest)), 1.0)
    front.at_most(errors, most)
    chances = [
        (tested, front.inner(X_ERROR, rho)),
        (tested, front.inner(np.eye(4) - X_ERROR, rho)),
        (1 - tested, front.call("renyi_key_theta", rho, [np.eye(4)], KEY_BITS, alpha)),
    ]
    terms = [
        (1 / (alpha - 1), front.total(front.call("rel_entr", share, front.combined(chance))))
        for share, chance in zip((errors, passes, rest), chances, strict=True)
    ]
    front.optimise("min", front.combined(*terms))

    def by_error_rate(e):
        theta = 2 ** (1 - alpha) * (e ** (1 / alpha) + (1 - e) ** (1 / alpha)) ** alpha
        weights = np.array([tested * e, tested * (1 - e) + (1 - tested) * theta])
        seen = min(most, weights[0] / weights.sum())
        return rel_entr([seen, 1 - seen], weights).sum() / (alpha - 1)

    best = minimize_scalar(by_error_rate, bounds=(0, 0.5), options={"xatol": 1e-12})
    assert_certified(front, best.fun)


@pytest.mark.parametrize("alpha", [2.001, np.pi, 1000])
def test_values_at_high_orders(alpha, random):
    X, Y = reference.state(random, 2, True), reference.with_spectrum(random, [1e-3, 1], True)
    with mp.workdps(40):
        values, V = mp.eighe(mp.matrix(Y.tolist()))
        side = V * mp.diag([y ** ((1 - mp.mpf(alpha)) / 2 / alpha) for y in values]) * V.H
        inner = mp.eighe(side * mp.matrix(X.tolist()) * side, eigvals_only=True)
        expected = mp.log(sum(s ** mp.mpf(alpha) for s in inner)) / (mp.mpf(alpha) - 1)
    assert pq.sandwiched_rel_entr(X, Y, alpha) == pytest.approx(float(expected), abs=1e-11)
    assert pq.sandwiched_rel_entr(X, np.diag([1, 0]), alpha) == np.inf


@pytest.mark.parametrize("alpha", [2.5, 20])
@pytest.mark.parametrize("constant", [0, 1])
def test_a_high_order_with_either_argument_constant(constant, alpha, front, random):
    X, Y = 0.8 * reference.state(random, 2, True), reference.state(random, 2, True)
    arguments = [A if i == constant else front.fixed("V", A) for i, A in enumerate((X, Y))]
    front.optimise("min", front.call("sandwiched_rel_entr", *arguments, alpha))
    assert_certified(front, reference.sandwiched(X, Y, alpha))


def test_the_entanglement_of_a_pure_state_at_a_high_order():
    """It is the Rényi entropy of the marginal, of order α / (2α − 1)."""
    front, schmidt, beta = PicosFront(), np.array([0.3, 0.7]), 5 / 9
    psi, sigma = np.diag(np.sqrt(schmidt)).ravel(), front.state("sigma", 4)
    front.psd(front.partial_transpose(sigma, (2, 2)))
    front.optimise("min", pq.sandwiched_rel_entr(np.outer(psi, psi), sigma, 5))
    assert_certified(front, np.log((schmidt**beta).sum()) / (1 - beta))
    assert verify(front.model).ok


def test_a_high_order_keeps_to_the_support_of_a_constant(front):
    X = front.state("X", 3)
    front.optimise("min", front.call("sandwiched_rel_entr", X, np.diag([0.5, 0.25, 0]), 4))
    assert_certified(front, -np.log(0.75))


def test_a_high_order_in_two_variables_is_refused(front):
    with pytest.raises(pq.ModelError, match="unless X or Y is a constant"):
        front.call("sandwiched_rel_entr", front.state("X", 2), front.state("Y", 2), 3)


@pytest.mark.parametrize("traced", [0, 1])
def test_the_partial_trace_of_a_matrix_function(traced, front, random):
    A, t = reference.state(random, 6), front.vector("t", 1)
    reduced = front.partial_trace(front.call("logm", front.fixed("X", A)), (2, 3), traced)
    expected = np.trace(logm(A).reshape(2, 3, 2, 3), axis1=traced, axis2=traced + 2)
    T = front.hermitian("T", len(expected))
    for row in np.eye(len(expected) ** 2):
        entry = row.reshape(expected.shape)
        front.equal(front.combined((1, front.inner(entry, T)), (-np.trace(entry), t)), 0.0)
    front.psd(front.combined((1, reduced), (-1, T)))
    front.optimise("max", front.total(t))
    assert_certified(front, np.linalg.eigvalsh(expected)[0], -1)


def test_partial_traces_keep_values_and_curvature(random):
    X, A = picos.HermitianVariable("X", 4), reference.state(random, 4, True)
    X.value, F = A, 2 * pq.logm(X) + X
    assert F.partial_trace(0).np == pytest.approx(reference.traced_first(2 * logm(A) + A, (2, 2)))
    assert F.partial_trace([0, -1]).value == pytest.approx(np.trace(2 * logm(A) + A).real)
    with pytest.raises(pq.ModelError, match="concave"):
        F.partial_trace(0) << np.eye(2)
    with pytest.raises(pq.ModelError, match="multiply to 6"):
        F.partial_trace(0, (2, 3))
