"""Data of very mixed sizes may be out of reach, but must not get a wrong status or bound."""

import numpy as np
import picos
import pytest
import reference
import scipy.linalg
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
    return 1 + 3 * np.exp(-2)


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
    [
        (stray_coefficient, 1e-17),
        (low_ceiling, 1e-11),
        (large_penalty, 1e-8),
        (rescaled_loss, 1e-10),
        (rescaled_loss, 1e-14),
    ],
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


WEIGHT = np.array([[0.5, 0.1, 0], [0.1, 0.3, 0.1], [0, 0.1, 0.2]])


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("budget", [1e-5, 1e5])
@pytest.mark.parametrize("t", [-1, 1 / 3, 1.5])
def test_exact_powers_follow_the_size_of_their_argument(t, budget, solver):
    X, P = picos.SymmetricVariable("X", 3), picos.Problem()
    spent = P.add_constraint((picos.Constant(WEIGHT) | X) == budget)
    P.set_objective("max" if 0 < t < 1 else "min", pq.trace_mpower(X, t) / budget**t)
    weights = np.linalg.eigvalsh(WEIGHT)
    shape = weights ** (1 / (t - 1))
    optimum = ((shape / (weights @ shape)) ** t).sum()
    result = pq.solve(P, solver)
    assert (result.status, result.value) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert abs(spent.dual) == pytest.approx(abs(t) * optimum / budget, rel=1e-3)
    assert verify(P).ok


@pytest.mark.parametrize("ratio", [1e-4, 1e4])
@pytest.mark.parametrize("t", [1 / 3, 3 / 4])
def test_a_mean_of_arguments_of_unlike_sizes(front, random, is_complex, t, ratio):
    A, B = reference.state(random, 3, is_complex), ratio * reference.state(random, 3, is_complex)
    X, Y = (front.hermitian(name, 3, is_complex) for name in "XY")
    front.psd(front.combined((1, front.fixed("A", A)), (-1, X)))
    front.psd(front.combined((1, front.fixed("B", B)), (-1, Y)))
    mean = front.call("matrix_geo_mean", X, Y, t)
    front.optimise("max", front.inner(np.eye(3) / ratio**t, mean))
    optimum = np.trace(reference.perspective(lambda x: x**t, B, A))
    result = front.solve()
    assert result.status == "optimal"
    assert result.value == pytest.approx(optimum.real / ratio**t, rel=1e-6, abs=1e-6)
    assert verify(front.model).ok


def test_a_power_that_needs_a_huge_argument_is_feasible():
    X, P = picos.SymmetricVariable("X", 3), picos.Problem()
    P += pq.trace_mpower(X, 1 / 2) >= 1e6
    P.minimize = picos.Constant(WEIGHT) | X
    result, optimum = pq.solve(P), 1e12 / np.trace(np.linalg.inv(WEIGHT))
    assert (result.status, result.value) == ("optimal", pytest.approx(optimum, rel=1e-6))


@pytest.mark.parametrize("excess", [1e-3, 1e-4, 1e-5])
@pytest.mark.parametrize("n", [2, 3, 5])
def test_a_barely_infeasible_model_claims_no_accuracy(n, excess):
    X, P = picos.SymmetricVariable("X", n), picos.Problem()
    P += [X.tr == 1, pq.quantum_entr(X) >= np.log(n) + excess]
    P.minimize = X[0, 0] + X[0, 1]
    result = pq.solve(P, time_limit=20)
    assert result.status == "infeasible" or (result.status, result.error) == ("inaccurate", np.inf)
    assert result.status == "infeasible" or excess < 1e-3
    assert result.status != "inaccurate" or "may be infeasible" in result.message


@pytest.mark.parametrize(
    ("H", "e"),
    [(np.diag([1, -2]), 1e-8), (np.array([[0, -1, -3], [-1, 2, 1], [-3, 1, -2]]) / 2, 1e-9)],
)
def test_a_first_order_solver_that_stalls_on_a_faint_objective(H, e):
    X, t, P = picos.SymmetricVariable("X", len(H)), picos.RealVariable("t"), picos.Problem()
    P += [X.tr == 1, pq.quantum_entr(X) - (picos.Constant(H) | X) >= t / e]
    P.maximize = 1e3 * t
    optimum = 1e3 * e * scipy.special.logsumexp(-np.linalg.eigvalsh(H))
    result = pq.solve(P, "scs", time_limit=1)
    assert abs(result.value - optimum) <= (1e-6 if result.status == "optimal" else result.error)


def test_a_first_order_solver_that_stalls_on_tiny_matrices():
    A, B = 1e-7 * np.array([[6, 3], [3, 3]]), 1e-7 * np.array([[2, -1], [-1, 6]])
    X, Y, P = picos.SymmetricVariable("X", 2), picos.SymmetricVariable("Y", 2), picos.Problem()
    P += [X == A, Y << B]
    P.minimize = pq.quantum_rel_entr(X, Y)
    optimum = np.trace(A @ (scipy.linalg.logm(A) - scipy.linalg.logm(B)))
    result = pq.solve(P, "scs", time_limit=1)
    assert abs(result.value - optimum) <= (1e-6 if result.status == "optimal" else result.error)
