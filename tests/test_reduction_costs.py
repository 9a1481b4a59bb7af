"""Reductions get a share of the solve's time, and long equalities keep the basis sparse."""

import numpy as np
import picos
import pytest
import scipy.linalg
import scipy.sparse as sp

import picosquad as pq
from picosquad.linear.budget import Allowance, spend, within
from picosquad.linear.memory import TooLarge
from picosquad.linear.null_space import null_space_of
from picosquad.solving import views
from picosquad.solving.driver import Driver


def test_an_allowance_adds_up_its_steps_and_is_estimated_only_when_needed():
    asked = []

    def worth():
        asked.append(spend(seconds=100))
        return 3

    with within(allowance := Allowance(worth)):
        spend(seconds=0.1)
        assert not asked
        spend(seconds=2)
        with pytest.raises(TooLarge):
            spend(seconds=2)
    assert allowance.is_exceeded
    spend(seconds=100)


def steps_of_a_symmetric_solve(monkeypatch, seconds):
    """Returns the reductions of each view of a maximum entropy, whose solve should take so long."""
    monkeypatch.setattr("picosquad.reductions.symmetry.SPLIT_SECONDS", 10)
    monkeypatch.setattr(views, "solve_seconds", lambda *_: seconds)
    seen, honest = [], views.reduced

    def reduced(*arguments, **options):
        found = honest(*arguments, **options)
        seen.append({step.name for step in found.log})
        return found

    monkeypatch.setattr(views, "reduced", reduced)
    X, P = picos.SymmetricVariable("X", 3), picos.Problem()
    P += X.tr == 1
    P.maximize = pq.quantum_entr(X)
    result = pq.solve(P)
    assert (result.status, result.value) == ("optimal", pytest.approx(np.log(3), abs=1e-6))
    return seen


@pytest.mark.parametrize("seconds, is_worth_it", [(1, False), (1e6, True)])
def test_a_symmetry_is_used_only_if_it_pays(seconds, is_worth_it, monkeypatch):
    (steps,) = steps_of_a_symmetric_solve(monkeypatch, seconds)
    assert ("symmetry" in steps) == is_worth_it


def test_a_search_is_run_in_full_if_the_solve_falls_short(monkeypatch):
    honest = Driver._solve
    monkeypatch.setattr(
        Driver, "_solve", lambda own, view: view.reduced.is_cut_short or honest(own, view)
    )
    first, second = steps_of_a_symmetric_solve(monkeypatch, 1)
    assert "symmetry" in second - first


@pytest.mark.parametrize("is_repeat", [False, True])
def test_a_long_equality_keeps_the_null_space_sparse(is_repeat):
    random, count, length = np.random.default_rng(0), 120, 10
    short = sp.block_diag(list(random.normal(size=(count, 1, length))), format="csr")
    long = random.normal(size=count) @ short if is_repeat else random.normal(size=count * length)
    A = sp.vstack([short, sp.csr_array(long[None] / np.linalg.norm(long))], format="csr")
    A, x = sp.csr_array(A), random.normal(size=count * length)
    found, rank = null_space_of(A, A @ x, 1e-10), count + (not is_repeat)
    both = sp.hstack([found.row_space, found.null_space]).toarray()
    assert found.row_space.shape[1] == rank and np.allclose(both.T @ both, np.eye(len(x)))
    assert abs(A @ found.null_space).max() < 1e-13
    assert np.allclose(found.solution, scipy.linalg.lstsq(A.toarray(), A @ x, 1e-10)[0])
    assert found.null_space.nnz < 60 * len(x)
