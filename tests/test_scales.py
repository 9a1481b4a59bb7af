"""Data of very mixed sizes may be out of reach, but must not get a wrong status or bound."""

import numpy as np
import picos
import pytest
import scipy.special

import picosquad as pq
from picosquad.verify import verify

pytestmark = pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")


def cheap_variable(P, X, e):
    t = picos.RealVariable("t", lower=0, upper=1 / e)
    P += X.tr == 1
    P.maximize = pq.quantum_entr(X) + e * t
    return 1 + np.log(3)


def cheap_matrix(P, X, e):
    P += X >> 0
    P += X.tr <= 1 / e
    P.maximize = pq.entr(picos.RealVariable("p")) + e * X[0, 0]
    return 1 + 1 / np.e


def faint_coupling(P, X, e):
    t = picos.RealVariable("t", lower=0.3 / e, upper=0.4 / e)
    P += X - np.diag([0.5, 0.5, 0]) == 0
    P.maximize = pq.quantum_entr(X + e * t * picos.Constant([[0, 1, 0], [1, 0, 0], [0, 0, 0]]))
    return scipy.special.entr([0.2, 0.8]).sum()


def loose_bounds(P, X, e):
    t = picos.RealVariable("t", 2, lower=-1 / e, upper=1 / e)
    P += [X.tr == 1, X[0, 0] >= t[0], t[0] >= 0.5, t[1] + X[1, 1] <= 1 / e]
    P.maximize = pq.quantum_entr(X)
    return 1.5 * np.log(2)


def stray_coefficient(P, X, e):
    t = picos.RealVariable("t")
    P += X.tr + e * t == 1
    P.maximize = pq.quantum_entr(X) + e * t
    return np.log(3)


def large_penalty(P, X, e):
    H = np.array([[1 / e, 0, 0], [0, 0, 0.5], [0, 0.5, 0]])
    P += X.tr == 1
    P.maximize = pq.quantum_entr(X) - (X | H)
    return scipy.special.logsumexp([-1 / e, 0.5, -0.5])


def thin_diagonal(P, X, e):
    P += picos.maindiag(X) == [1, e, 1]
    P.maximize = pq.quantum_entr(X) + 10 * X[0, 1]
    return 10 * np.sqrt(e)


def low_ceiling(P, X, e):
    P += X.tr == 1
    P += X[0, 0] <= e
    P.maximize = pq.trace_logm(X)
    return np.log(e) + 2 * np.log((1 - e) / 2)


def close_equalities(P, X, e):
    P += X.tr == 1
    P += X.tr + e * X[0, 0] == 1 + e / 2
    P.maximize = pq.quantum_entr(X)
    return 1.5 * np.log(2)


def rescaled_loss(P, X, e):
    P += 20 * X - np.array([[10, 0, 0], [0, 5, 4], [0, 4, 5]]) == 0
    loss, pinching = np.diag(np.sqrt([1, e, e])), [np.diag(row) for row in np.eye(3)]
    P.minimize = pq.quantum_key_entr(X, [loss], pinching) / e
    return (np.log(2) - scipy.special.entr([0.1, 0.9]).sum()) / 2


def solved(build, e):
    P = picos.Problem()
    optimum = build(P, picos.SymmetricVariable("X", 3), e)
    result, allowed = pq.solve(P, bounds=True, time_limit=2), 1e-6 * max(1, abs(optimum))
    assert result.lower - allowed <= optimum <= result.upper + allowed
    assert result.status != "optimal" or abs(result.value - optimum) <= allowed
    return result


@pytest.mark.parametrize(
    ("build", "e"),
    [
        (cheap_variable, 1e-7),
        (cheap_variable, 1e-14),
        (cheap_matrix, 1e-9),
        (faint_coupling, 1e-15),
        (loose_bounds, 1e-9),
        (stray_coefficient, 1e-17),
        (large_penalty, 1e-4),
        (thin_diagonal, 1e-12),
    ],
)
def test_within_reach(build, e):
    P = picos.Problem()
    optimum = build(P, picos.SymmetricVariable("X", 3), e)
    result = pq.solve(P)
    assert (result.status, result.value) == ("optimal", pytest.approx(optimum, abs=1e-6))
    assert P.objective.value == pytest.approx(optimum, abs=1e-6)
    assert verify(P).ok


@pytest.mark.parametrize(
    ("build", "e"),
    [(low_ceiling, 1e-11), (large_penalty, 1e-8), (rescaled_loss, 1e-10), (rescaled_loss, 1e-14)],
)
def test_out_of_reach(build, e):
    assert solved(build, e).status in ("optimal", "inaccurate")


def test_equalities_that_are_read_as_one_are_named():
    result = solved(close_equalities, 1e-11)
    assert result.status == "inaccurate"
    assert "equalities" in result.message


def test_a_search_that_falls_short_gives_its_best_round():
    """Its last solver is a first-order one, which gets nowhere here."""
    P = picos.Problem()
    optimum = large_penalty(P, picos.SymmetricVariable("X", 3), 1e-4)
    result = pq.solve(P, tol=1e-13)
    assert result.status == "inaccurate"
    assert abs(result.value - optimum) <= result.error + 1e-9 < 1e-6


@pytest.mark.parametrize("e", [2e-2, 1e-4])
def test_a_loose_first_order_solve_does_not_stop_short(e):
    P = picos.Problem()
    optimum = cheap_variable(P, picos.SymmetricVariable("X", 3), e)
    result = pq.solve(P, "scs", tol=3e-2)
    assert (result.status, result.value) == ("optimal", pytest.approx(optimum, rel=3e-2))
