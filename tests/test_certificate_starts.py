"""`certify` starts from the solve's own answer, and keeps its time limit."""

from itertools import islice

import numpy as np
import picos
import pytest
from scipy.special import logsumexp
from scipy.stats import ortho_group
from strategies import Strategy

import picosquad as pq
from picosquad.verify import certify
from picosquad.verify.certifying import drafting, guesses

CERTIFYING = "picosquad.verify.certifying"


def gibbs(levels):
    """Returns a free energy in a random basis, and its minimum."""
    Q = ortho_group.rvs(len(levels), random_state=0)
    X, P = picos.SymmetricVariable("X", len(levels)), picos.Problem()
    P += X.tr == 1
    P.minimize = (picos.Constant((Q * levels) @ Q.T) | X) - pq.quantum_entr(X)
    return P, -logsumexp(-levels)


@pytest.mark.parametrize("guess, reduce", [("_from_the_reduced_model", True), ("_own_cuts", False)])
def test_the_solve_alone_gives_a_tight_bound(guess, reduce, monkeypatch):
    """The optimum is singular to rounding. There is one guess, and no step in the whole model."""
    P, truth = gibbs(np.repeat([0.0, 1.0, 50.0], 3))
    assert pq.solve(P, reduce=reduce, method="blocks").status == "optimal"
    monkeypatch.setattr("picosquad.repair.candidates.CHEAP_STEP", 0)
    monkeypatch.setattr("picosquad.repair.candidates.LONGEST_STEP", 0)
    monkeypatch.setattr(drafting, "from_a_search", lambda *_: ())
    monkeypatch.setattr(drafting, "from_a_start", lambda *a: islice(guesses.from_a_start(*a), 1))
    with Strategy(guesses.__name__, guess).watched() as uses:
        assert 0 <= truth - certify(P).bound < 5e-6
    assert uses


@pytest.mark.parametrize("cost", ["READING", "NODE"])
def test_a_check_that_would_end_late_is_not_begun(cost, monkeypatch):
    P, truth = gibbs(np.arange(3.0))
    pq.solve(P)
    with monkeypatch.context() as slow:
        slow.setattr(f"{CERTIFYING}.timing.{cost}", 1e9)
        refused = certify(P, time_limit=100)
        assert not refused.ok and "time limit of 100 s is too short" in refused.reason
        assert 0 <= truth - certify(P).bound < 1e-5
    assert certify(P, time_limit=100).ok


def test_the_steps_of_the_search_keep_the_limit(monkeypatch):
    P, _ = gibbs(np.arange(3.0))
    pq.solve(P)
    monkeypatch.setattr("picosquad.linear.budget.OPERATIONS_A_SECOND", 1e-9)
    refused = certify(P, time_limit=100)
    assert not refused.ok and "raise time_limit" in refused.reason


def test_a_costly_proof_takes_one_round(monkeypatch):
    P, truth = gibbs(np.arange(3.0))
    pq.solve(P)
    monkeypatch.setattr(f"{CERTIFYING}.proof.LONG_ROUND", 0)
    with Strategy(f"{CERTIFYING}.proof:Prover", "_dual_bound").watched() as rounds:
        assert 0 <= truth - certify(P).bound < 2e-6
    assert len(rounds) == 1
