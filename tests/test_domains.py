"""Models in which nothing but a function's own domain keeps an argument positive."""

import numpy as np
import picos
import pytest
import scipy.special

import picosquad as pq

pytestmark = pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("weight", [30, 1000])
def test_a_ray_out_of_the_domain_is_not_unboundedness(weight, reduce, front):
    X = front.state("X", 2)
    front.optimise("min", front.call("quantum_rel_entr", np.diag([weight, 1]), X))
    result = front.solve(reduce=reduce)
    assert result.status == "optimal"
    assert result.value == pytest.approx((weight + 1) * np.log(weight + 1), rel=1e-6)


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("penalty", [1e2, 1e4])
def test_a_step_out_of_the_domain_gains_nothing(penalty, solver, reduce):
    H = np.array([[penalty, 0, 0], [0, 0, 0.5], [0, 0.5, 0]])
    X, P = picos.SymmetricVariable("X", 3), picos.Problem()
    P += X.tr == 1
    P.maximize = pq.quantum_entr(X) - (X | H)
    result = pq.solve(P, solver, tol=1e-2, bounds=True, time_limit=3, reduce=reduce)
    optimum = scipy.special.logsumexp(-np.linalg.eigvalsh(H))
    assert result.lower - 1e-8 <= optimum <= result.upper + 1e-8
    assert result.status != "optimal" or abs(result.value - optimum) <= 1e-2
    assert np.isfinite([result.lower, result.upper]).all()


@pytest.mark.parametrize("solver", [None, "cvxopt", "scs"])
def test_an_infeasible_model_with_an_improving_ray(solver):
    X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    P += pq.quantum_rel_entr(np.eye(2), X) <= 1
    P += X[0, 0] == -1
    P.maximize = X.tr
    assert pq.solve(P, solver, reduce=False).status == "infeasible"


def test_geometric_program_with_slack_constraints(random):
    """Every variable bounds several cones. The multipliers are chosen to make x = 0 optimal."""
    x, P = picos.RealVariable("x", 4), picos.Problem()
    gradient = np.zeros(4)
    for slack in (0, 0, 0, 0, 2, 5, 1):
        exponents, shares = random.standard_normal((5, 4)), random.dirichlet(np.ones(5))
        P += pq.log_sum_exp(picos.Constant(exponents) * x + np.log(shares)) <= slack
        gradient += (slack == 0) * shares @ exponents
    P.maximize = x | gradient
    result = pq.solve(P)
    assert (result.status, result.value) == ("optimal", pytest.approx(0, abs=1e-6))


def test_real_part_of_a_scalar_function():
    X = picos.HermitianVariable("X", 2)
    X.value = np.diag([2.0, 3.0])
    assert pq.trace_logm(X).real.value == pytest.approx(np.log(6))
    with pytest.raises(pq.ModelError, match="trace"):
        _ = pq.logm(X).real
