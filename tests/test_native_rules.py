"""The fixed rules that PICOS's own solve gets, and what `pq.check` says of them."""

import numpy as np
import picos
import pytest
import reference
import scipy.special

import picosquad as pq

A = np.diag(np.linspace(0.11, 0.14, 4)) + 0.002
ENTRIES = np.array([1.0, 2.0, 2.9])
LOSS, PINCHING = np.diag([1, 0.1, 0.3, 1]), [np.diag(row) for row in np.eye(4)]


def natively(function, value):
    """The least bound on the function where its argument is held at this value."""
    is_matrix = value.ndim == 2
    x = (
        picos.SymmetricVariable("x", len(value))
        if is_matrix
        else picos.RealVariable("x", len(value))
    )
    P, t = picos.Problem(), picos.RealVariable("t")
    P += [x == value, function(x) <= t]
    P.minimize = t
    P.solve(solver="cvxopt")
    return P


@pytest.mark.parametrize(
    ("function", "value", "exact"),
    [
        (lambda x: pq.exp(x, tol=1e-7, spectrum=(1, 3)).sum, ENTRIES, np.exp(ENTRIES).sum()),
        (
            lambda x: pq.log_sum_exp(x, tol=1e-7, spectrum=(1, 3)),
            ENTRIES,
            scipy.special.logsumexp(ENTRIES),
        ),
        (
            lambda X: -pq.quantum_cond_entr(X, (4, 1), tol=1e-7, spectrum=(0.1, 0.15)),
            A,
            -reference.entropy(A) + scipy.special.entr(A.trace()),
        ),
        (
            lambda X: pq.quantum_key_entr(X, [LOSS], PINCHING, tol=1e-7, spectrum=(0.1, 0.15)),
            A,
            reference.relative_entropy(LOSS @ A @ LOSS, np.diag(np.diag(LOSS @ A @ LOSS))),
        ),
    ],
    ids=["exp", "log_sum_exp", "quantum_cond_entr", "quantum_key_entr"],
)
def test_a_spectrum_is_that_of_the_users_argument(function, value, exact):
    P = natively(function, value)
    assert P.value == pytest.approx(exact, rel=1e-6, abs=1e-6)
    assert pq.check(P).ok


@pytest.mark.parametrize(
    "function", [lambda x: pq.exp(x, m=1, k=0).sum, lambda x: pq.log_sum_exp(x, m=1, k=0)]
)
def test_check_sees_a_coarse_exponential(function):
    assert not pq.check(natively(function, np.array([1.5, -1]))).ok


def test_a_rule_that_falls_short_is_not_passed_over():
    X = picos.SymmetricVariable("X", 2)
    with pytest.raises(pq.ModelError, match="no rule meets"):
        pq.tsallis_entr(X, 0.3, form="paper", tol=1e-8)
    with pytest.warns(pq.AccuracyWarning, match="spectrum"):
        pq.tsallis_entr(X, 0.3, form="paper")


def test_cvxopts_geometric_solver_would_drop_the_blocks():
    x, P = picos.RealVariable("x", 3), picos.Problem()
    P += x.sum == 1
    P.maximize = pq.entr(x).sum - picos.lse(x)
    with pytest.raises(pq.ModelError, match="log_sum_exp"):
        P.solve(solver="cvxopt")
    assert pq.solve(P).value == pytest.approx(-1 / 3, abs=1e-6)


def test_check_passes_a_coarse_rule_that_pq_solve_has_allowed_for():
    X, P = picos.HermitianVariable("X", 2), picos.Problem()
    P += [X.tr == 1, picos.lambda_min(X) >= 0.1, X[0, 1].real == 0.3]
    P.maximize = pq.quantum_entr(X)
    assert pq.solve(P).value == pytest.approx(scipy.special.entr([0.2, 0.8]).sum(), abs=1e-6)
    assert pq.check(P).ok
