"""Our functions beside norms, epigraphs and helper matrices, which reductions must respect."""

import numpy as np
import picos
import pytest
import reference
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st

import picosquad as pq

pytestmark = pytest.mark.slow

BELL, I4 = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2, np.eye(4)
PINCHING = [np.diag([1, 1, 0, 0]), np.diag([0, 0, 1, 1])]
DAMPING = [np.kron(K, np.eye(2)) for K in (np.diag([1, 0.7**0.5]), [[0, 0.3**0.5], [0, 0]])]


def state(P, kind=picos.SymmetricVariable):
    X = kind("X", 4)
    P += [X.tr == 1, X >> 0]
    return X


def trace_distance(P, X, A):
    Y, s = type(X)("Y", X.shape), picos.RealVariable("s")
    P += [X - A << Y, Y >> 0, Y.tr.real <= s]
    return s


def assert_optimal(P, optimum):
    result = pq.solve(P, bounds=True)
    assert (result.status, result.value) == ("optimal", pytest.approx(optimum, abs=1e-6))
    assert result.lower - 1e-7 <= optimum <= result.upper + 1e-7


@pytest.mark.parametrize("kind", [picos.SymmetricVariable, picos.HermitianVariable])
def test_entropy_of_the_diagonal_against_trace_distance(kind):
    P = picos.Problem()
    X = state(P, kind)
    P.minimize = trace_distance(P, X, BELL) - pq.entr(picos.maindiag(X).real).sum
    assert_optimal(P, -np.log(2 + 2 / np.e))


def test_a_nuclear_norm_holds_the_state_in_place():
    A, X, P = np.array([[0.7, 0.2], [0.2, 0.3]]), picos.HermitianVariable("X", 2), picos.Problem()
    P += X.tr == 1
    P.minimize = picos.NuclearNorm(X - A) - pq.quantum_entr(X)
    assert_optimal(P, -reference.entropy(A))


def test_an_argument_that_only_the_symmetry_fixes():
    P, u = picos.Problem(), picos.RealVariable("u")
    X = state(P)
    P += -pq.quantum_entr(X.partial_trace(0)) <= u
    P.minimize = u + trace_distance(P, X, BELL / 3 + I4 / 6)
    assert_optimal(P, -np.log(2))


def test_a_variable_that_only_a_face_holds():
    P, u, A = picos.Problem(), picos.RealVariable("u"), 0.1 * BELL + 0.9 * I4 / 4
    X, B = state(P), reference.state(np.random.default_rng(0), 4) / 5 + I4 / 5
    P += [X >> A, pq.quantum_key_entr(X, DAMPING, PINCHING) <= u]
    P += pq.quantum_rel_entr(X, B) - 1 <= u
    P.minimize = u
    image = sum(K @ A @ K.T for K in DAMPING)
    assert_optimal(P, reference.relative_entropy(image, sum(Z @ image @ Z for Z in PINCHING)))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("transmission", [1e-3, 1e-4])
def test_lossy_bb84_with_the_vacuum_in_any_direction(seed, transmission):
    """The vacuum's block of G(X) is zero only up to rounding, and must constrain nothing."""
    Z, flip, error = np.diag([1, -1]), np.array([[0, 1], [1, 0]]), 0.01
    turn = np.linalg.qr(np.random.default_rng(seed).standard_normal((3, 3)))[0]
    U = np.kron(np.eye(2), turn[:, :2])
    X, P = picos.SymmetricVariable("X", 6), picos.Problem()
    P += [X.tr == 1, transmission == (X | U @ U.T)]
    P += [(X | U @ (I4 - np.kron(A, A)) @ U.T / 2) == transmission * error for A in (Z, flip)]
    pinching = [np.kron(np.diag(row), np.eye(3)) for row in np.eye(2)]
    P.minimize = pq.quantum_key_entr(X, [U @ U.T], pinching) / transmission
    assert_optimal(P, np.log(2) - scipy.special.entr([error, 1 - error]).sum())


@pytest.mark.parametrize("weight", [1e3, 1e6])
def test_a_large_epigraph_variable_is_no_ray(weight):
    X, u, P = picos.SymmetricVariable("X", 2), picos.RealVariable("u"), picos.Problem()
    P += [X.tr == 1, X[0, 1] >= 0.01, weight * pq.quantum_entr(X) >= u]
    P.maximize = u
    optimum = weight * scipy.special.entr([0.51, 0.49]).sum()
    result = pq.solve(P)
    assert (result.status, result.value) == ("optimal", pytest.approx(optimum, rel=1e-6))


def test_a_first_point_far_outside_leads_to_no_false_certificate():
    A, t = np.array([[0.7, 0.2], [0.2, 0.3]]), 0.61803
    X, P = 1e5 * picos.SymmetricVariable("X", 2), picos.Problem()
    P += pq.matrix_geo_mean(np.eye(2), X, t) >> A
    P.minimize = X.tr
    assert_optimal(P, (np.linalg.eigvalsh(A) ** (1 / t)).sum())


def test_functions_inside_a_minimum():
    x, P = picos.RealVariable("x", 2), picos.Problem()
    P += x.sum == 40
    P.maximize = picos.min([pq.log(x[0], m=1, k=0), pq.log(x[1], m=1, k=0) + 0.1])
    P.solve(solver="cvxopt")
    assert [each.ok for each in pq.check(P).functions] == [False, False]
    P.maximize = picos.min([pq.log(x[0]), pq.log(x[1]) + 0.1])
    assert_optimal(P, np.log(40 * scipy.special.expit(0.1)))


OBJECTIVES = {
    "entropy": lambda X, B: -pq.quantum_entr(X),
    "marginal": lambda X, B: -pq.quantum_entr(X.partial_trace(0)),
    "diagonal": lambda X, B: -pq.entr(picos.maindiag(X)).sum,
    "likelihood": lambda X, B: pq.quantum_rel_entr(B, X),
    "divergence": lambda X, B: pq.quantum_rel_entr(X, B),
    "purity": lambda X, B: pq.trace_mpower(X, 2),
    "overlap": lambda X, B: -pq.log(X | B),
}
DISTANCES = {
    "trace": trace_distance,
    "nuclear": lambda P, X, A: picos.NuclearNorm(X - A),
    "spectral": lambda P, X, A: picos.SpectralNorm(X - A),
    "euclidean": lambda P, X, A: abs(X - A),
    "eigenvalue": lambda P, X, A: picos.lambda_max(X - A),
}
STATES = [
    BELL,
    BELL / 3 + I4 / 6,
    np.diag([0.9, 0, 0, 0.1]),
    np.kron([[3, 1], [1, 2]], I4[:2, :2]) / 10,
]


@settings(max_examples=25)
@given(st.sampled_from(list(OBJECTIVES)), st.sampled_from(list(DISTANCES)), st.data())
def test_reductions_keep_the_optimum(objective, distance, data):
    A, B = (data.draw(st.sampled_from(STATES)) for _ in "AB")
    P, u = picos.Problem(), picos.RealVariable("u")
    X = state(P)
    P += OBJECTIVES[objective](X, 0.8 * B + I4 / 20) <= u
    P.minimize = u + DISTANCES[distance](P, X, A)
    reduced, plain = pq.solve(P), pq.solve(P, reduce=False)
    assert (reduced.status, plain.status) == ("optimal", "optimal")
    assert reduced.value == pytest.approx(plain.value, rel=2e-6, abs=2e-6)
