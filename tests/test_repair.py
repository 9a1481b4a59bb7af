"""Repairs give up on numerical failure alone."""

import numpy as np
import picos
import pytest
import scipy.sparse as sp

import picosquad as pq
from picosquad.linear.jordan import Cones
from picosquad.linear.program import Rows
from picosquad.repair import candidates
from picosquad.repair.least_squares import WeightedLeastSquares


@pytest.mark.parametrize("kind", ["psd", "hermitian", "soc", "nonneg"])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_sparse_and_dense_congruences_agree_on_several_cones_of_one_size(random, kind, count):
    cones = Cones([Rows(kind, 3)] * count)
    p, columns = random.standard_normal(cones.length), random.standard_normal((cones.length, 4))
    found = cones.congruent(p, sp.csr_array(columns)).toarray()
    assert found == pytest.approx(cones.congruent(p, columns))


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_numbers_that_are_not_finite_are_a_numerical_failure(form):
    with pytest.raises(candidates.NUMERICAL_FAILURE):
        WeightedLeastSquares(form(np.array([[1.0, np.nan], [0, 1]])))


@pytest.mark.parametrize("error", [ValueError, RuntimeError])
def test_a_programming_error_in_a_repair_comes_out(monkeypatch, error):
    def broken(*arguments):
        raise error("a bug")

    monkeypatch.setattr(candidates, "restored", broken)
    X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    P += X.tr == 1
    P.maximize = pq.quantum_entr(X) + X[0, 1]
    with pytest.raises(error, match="a bug"):
        pq.solve(P)
