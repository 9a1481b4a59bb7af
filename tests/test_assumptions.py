"""Small numbers that the user typed are kept, and what is read as zero is named."""

import numpy as np
import picos
import pytest
import reference
from scipy.special import entr

import picosquad as pq
from picosquad.interface.frontends import last_answer

pytestmark = pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")


def solved(P, **options):
    result = pq.solve(P, bounds=True, time_limit=10, **options)
    return result, last_answer(P)[0].verdict.assumptions


def assert_solves(P, optimum, *words):
    """Each word must be in an assumption. With no words there must be none."""
    result, assumptions = solved(P)
    assert result.status == "optimal", result.message
    slack = (1e-6 if words else 1e-13) * max(1, abs(optimum))
    assert result.lower - slack <= optimum <= result.upper + slack
    assert all(word in " ".join(assumptions) for word in words), assumptions
    assert bool(assumptions) == bool(words), assumptions
    return result


def state(n, is_complex=False, trace=1):
    P = picos.Problem()
    X = (picos.HermitianVariable if is_complex else picos.SymmetricVariable)("X", n)
    P += [X.tr == trace, X >> 0]
    return P, X


def test_an_ordinary_model_assumes_nothing(random, is_complex):
    P, X = state(4, is_complex)
    A = reference.state(random, 4, is_complex)
    P += X.partial_trace(0) == picos.Constant(A).partial_trace(0)
    P.minimize = pq.quantum_rel_entr(X, A)
    assert_solves(P, 0)


@pytest.mark.parametrize("A", [np.diag([0.5, 0.5, 0]), np.outer([1, 1j, 2], [1, -1j, 2]) / 8])
def test_an_exactly_singular_constant_assumes_nothing(A):
    P, X = state(3, True, np.trace(A).real)
    P.minimize = pq.quantum_rel_entr(A, X)
    result, assumptions = solved(P)
    assert (result.status, assumptions) == ("optimal", ())


def test_the_rank_of_a_rounded_pure_state_is_named(random, is_complex):
    P, X = state(3, is_complex)
    P.minimize = pq.quantum_rel_entr(reference.with_spectrum(random, [1, 0, 0], is_complex), X)
    assert_solves(P, 0, "rank 1", "quantum_rel_entr")


@pytest.mark.parametrize("is_fixed", [False, True])
def test_an_eigenvalue_that_decides_feasibility_is_named(is_fixed):
    """The floats have the eigenvalues 1 − 2⁻⁵³ and 2⁻⁵³, so the model is feasible."""
    R = np.array([[0.5, 0.5 - 2.0**-53], [0.5 - 2.0**-53, 0.5]])
    (P, X), Y = state(2), picos.SymmetricVariable("Y", 2)
    P += [X >> 0.1 * np.eye(2), Y == R]
    P.minimize = pq.quantum_rel_entr(X, Y if is_fixed else R)
    result, assumptions = solved(P)
    assert result.status == "infeasible"
    assert "rank 1" in " ".join(assumptions)


def test_a_face_is_named(random):
    (P, X), v = state(3), reference.unitary(random, 3, False)[:, 0]
    P += (X | np.outer(v, v)) == 0
    P.maximize = pq.quantum_entr(X)
    assert_solves(P, np.log(2), "face", "thickness")


def test_a_support_is_named_unless_it_is_exact(random):
    for V, words in (np.eye(4, 2), []), (reference.unitary(random, 4, False)[:, :2], ["subspace"]):
        P, X = state(2)
        P.maximize = pq.quantum_entr(V * X * V.T)
        assert_solves(P, np.log(2), *words)


@pytest.mark.parametrize("room", [1e-14, 1e-20])
@pytest.mark.parametrize("form", ["bound", "equality", "lmi", "share", "scaled", "large"])
def test_a_thin_matrix(room, form):
    trace = 1e6 if form == "large" else 1
    P, X = state(2, form in ("bound", "share"), trace)
    P += {
        "equality": X[0, 0].real == room,
        "lmi": X << np.diag([room, 2]),
        "share": X[0, 0].real <= room * X[1, 1].real,
        "scaled": X[0, 0].real / room <= 1,
    }.get(form, X[0, 0].real <= room * trace)
    P.maximize = X[0, 1].real / (trace * room**0.5)
    assert_solves(P, 0.5**0.5 if form == "lmi" else 1)


@pytest.mark.parametrize("room", [1e-14, 1e-20])
@pytest.mark.parametrize("form", ["bound", "equality", "share", "diagonal"])
def test_a_thin_entry_under_a_logarithm(room, form):
    P, p = picos.Problem(), picos.RealVariable("p", 3)
    P += picos.sum(p) == 1
    P += {"equality": p[0] == room, "share": p[0] == 2 * room * p[1]}.get(form, p[0] <= room)
    P.maximize = pq.trace_logm(picos.diag(p)) if form == "diagonal" else pq.log(p).sum
    shared = np.log(2 * room * 4 / 27)
    assert_solves(P, shared if form == "share" else np.log(room / 4))


@pytest.mark.parametrize("room", [1e-14, 1e-20])
@pytest.mark.parametrize("name", ["quantum_entr", "trace_logm"])
def test_a_thin_argument(room, name):
    P, X = state(3)
    P += X[0, 0] <= room
    P.maximize = getattr(pq, name)(X)
    assert_solves(P, np.log(2) + entr(room) if name == "quantum_entr" else np.log(room / 4))


@pytest.mark.parametrize("form", ["1e-14", "1e-20", "complement"])
def test_a_thin_set_in_another_basis_is_no_face(random, is_complex, form):
    """Rounding in the projector is about 1e-16, which leaves the optimum that much in doubt."""
    P, X = state(2, is_complex)
    u, v = reference.unitary(random, 2, is_complex).T
    room = 1e-20 if form == "1e-20" else 1e-14
    if form == "complement":
        P += (X | np.outer(v, v.conj())).real >= 1 - room
    else:
        P += (X | np.outer(u, u.conj())).real <= room
    P.maximize = 1000 * (X | np.outer(u, v.conj())).real
    result, assumptions = solved(P)
    assert "face" not in " ".join(assumptions)
    assert result.status in ("optimal", "inaccurate")
    assert 1000 * max(room - 3e-16, 0) ** 0.5 <= result.upper < np.inf
    assert result.lower <= 1000 * (room + 3e-16) ** 0.5


@pytest.mark.parametrize("small", [1e-14, 1e-20])
def test_a_tiny_coefficient_in_an_equality(small):
    P, x = picos.Problem(), picos.RealVariable("x", 2)
    P += [x >= 0, x[0] + small * x[1] == 1]
    P.maximize = x[1]
    assert_solves(P, 1 / small)
    P.minimize = x[0]
    assert_solves(P, 0)


def test_a_tiny_row_of_an_equality():
    P, x = picos.Problem(), picos.RealVariable("x", 2)
    P += [np.diag([1, 1e-20]) * x == [1, 2e-20], x <= 5]
    P.maximize = pq.log(x).sum
    assert_solves(P, np.log(2))


def test_a_tiny_coefficient_in_an_argument():
    P, p = picos.Problem(), picos.RealVariable("p", 2)
    P += picos.sum(p) == 1
    P.maximize = pq.log(np.diag([1, 1e-20]) * p).sum
    assert_solves(P, np.log(1e-20 / 4))


def test_zeros_that_were_rounded_are_named():
    P, X = state(3)
    P += [X[0, 0] == 1e-33, X[0, 1] == 1e-16]
    P.maximize = pq.quantum_entr(X)
    assert_solves(P, np.log(2), "1e-16", "read as 0")


def test_eigenvectors_typed_to_eight_digits():
    V = np.round(np.linalg.qr(np.array([[1.0, 2], [3, -1], [2, 5]]))[0], 8)
    P, X = state(3)
    P += X * V == V * [0.3, 0.2]
    P.maximize = pq.quantum_entr(X)
    assert_solves(P, entr([0.3, 0.2, 0.5]).sum(), "repeat")


@pytest.mark.parametrize("digits", [8, 10, 12])
def test_a_measurement_typed_to_few_digits(random, is_complex, digits):
    """Its elements add up to I, and its probabilities to 1, only to the digits given."""
    (P, X), U = state(3, is_complex), reference.unitary(random, 3, is_complex)
    p = np.array([1, 2, 4]) / 7
    for u, share in zip(U.T, np.round(p + 0.3 * 10.0**-digits, digits), strict=True):
        P += (X | np.round(np.outer(u, u.conj()), digits)).real == share
    P.maximize = pq.quantum_entr(X)
    assert_solves(P, entr(p).sum(), "repeat")


@pytest.mark.parametrize("length", [3, 320])
def test_repeats_are_told_from_contradictions(length):
    for excess in (1e-8, 1e-6) if length == 3 else (1e-8,):
        P, p = picos.Problem(), picos.RealVariable("p", length)
        P += [picos.sum(p) == 1, p[0] == 1 / length, picos.sum(p[1:]) == 1 - 1 / length + excess]
        P.maximize = pq.entr(p).sum
        if excess < 1e-7:
            assert_solves(P, np.log(length), "repeat")
        else:
            assert pq.solve(P).status == "infeasible"


@pytest.mark.parametrize("length", [3, 50])
@pytest.mark.parametrize("form", ["radius", "variable radius"])
def test_a_cone_at_its_apex(length, form):
    P, x, t = picos.Problem(), picos.RealVariable("x", length), picos.RealVariable("t")
    P += [abs(x - 1) <= (0 if form == "radius" else t), t <= 0]
    P.maximize = picos.sum(x)
    result = solved(P)[0]
    assert (result.status, result.value) == ("optimal", pytest.approx(length))


@pytest.mark.parametrize("form", ["ray", "touching plane", "touching balls"])
def test_a_face_on_the_boundary_of_a_cone(form):
    P, x = picos.Problem(), picos.RealVariable("x", 3)
    P += {
        "ray": [abs(x) <= x[0], x[0] <= 1],
        "touching plane": [abs(x) <= 1, x[0] >= 1],
        "touching balls": [abs(x) <= 1, abs(x - [2, 0, 0]) <= 1],
    }[form]
    P.maximize = x[0] + 1000 * x[1]
    assert_solves(P, 1, "face")


def test_a_determinant_whose_rows_differ_vastly_in_size():
    """A D-optimal cubic design puts a quarter of its weight on each of the first four points."""
    V = np.vander(50 + 50 * np.r_[-1, -(0.2**0.5), 0.2**0.5, 1, np.linspace(-0.95, 0.95, 6)], 4)
    P, w = picos.Problem(), picos.RealVariable("w", len(V), lower=0)
    P += w.sum == 1
    P.maximize = pq.trace_logm(V.T * picos.diag(w) * V)
    optimum = 2 * np.linalg.slogdet(V[:4])[1] - 4 * np.log(4)
    assert_solves(P, optimum)
    t = picos.RealVariable("t")
    P += pq.trace_logm(V.T * picos.diag(w) * V) >= t
    P.maximize = t
    assert_solves(P, optimum)


@pytest.mark.parametrize("small", [1e-14, 1e-20])
def test_a_thin_cone_and_a_tiny_entry_of_a_block(small):
    x, y, P, Q = picos.RealVariable("x"), picos.RealVariable("y"), picos.Problem(), picos.Problem()
    P += [x <= small * y, y >= 0]
    P.maximize = pq.log(x) - y
    assert_solves(P, np.log(small) - 1)
    Q += [picos.block([[small, x], [x, y]]) >> 0, y <= 1]
    Q.maximize = x / small**0.5
    assert_solves(Q, 1)


def test_a_tiny_bound_that_the_equalities_break_is_named():
    P, X = state(2)
    P += X[0, 0] >= 1e-14
    P.minimize = pq.quantum_rel_entr(X, np.diag([0, 1]))
    result, assumptions = solved(P)
    assert result.status == "infeasible" or "may miss by 1e-14" in " ".join(assumptions)


def test_duals_are_those_of_the_constraints_in_their_written_units():
    P, X = state(2)
    ceiling = P.add_constraint(X[0, 0] <= 1e-14)
    P.maximize = 1e7 * X[0, 1]
    assert_solves(P, 1)
    assert ceiling.dual == pytest.approx(0.5e14, rel=1e-3)


@pytest.mark.parametrize("large", [1e12, 1e20])
def test_an_ordinary_number_beside_a_huge_one_is_no_rounding(large):
    x, P = picos.RealVariable("x", 2), picos.Problem()
    P += x == np.array([large, 1])
    P.minimize = x[1]
    result = pq.solve(P)
    assert (result.status, result.value, result.assumptions) == ("optimal", pytest.approx(1), ())
