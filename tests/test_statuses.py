"""Statuses and bounds on the kinds of model where an estimate would go wrong."""

import key_rates
import numpy as np
import picos
import pytest
import reference
import scipy.special
import seeded

import picosquad as pq
from picosquad.interface.frontends import last_answer
from picosquad.solving import block_backend

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")]


def assert_brackets(result, optimum, doubt=1e-12):
    slack = doubt * max(1, abs(optimum))
    assert result.lower - slack <= optimum <= result.upper + slack


def assert_optimal(result, optimum, doubt=1e-12):
    assert result.status == "optimal", result.message
    assert_brackets(result, optimum, doubt)
    assert result.lower <= result.value <= result.upper
    assert result.error <= 1e-6 * max(1, abs(result.value))


@pytest.mark.parametrize("first", range(0, 120, 20))
def test_seeded_models(first):
    solved = 0
    for seed in range(first, first + 20):
        model = seeded.instance(seed)
        result = pq.solve(model.problem, bounds=True, time_limit=4)
        assert not seeded.faults(model, result), (seed, model.shape)
        solved += result.status == model.status
    assert solved >= 17


@pytest.mark.parametrize("q", [1e-2, 1e-4, 1e-6])
def test_a_small_share(front, random, is_complex, q):
    """Klein's inequality gives 0. A coarse rule sends X to 0, where all of it looks flat."""
    R, X = reference.state(random, 3, is_complex), front.hermitian("X", 3, is_complex)
    rest = front.combined((1, front.fixed("R", R)), (-1, X))
    parts = [front.call("quantum_rel_entr", A, c * R) for A, c in ((X, q), (rest, 1 - q))]
    front.optimise("min", front.combined((1, parts[0]), (1, parts[1])))
    assert_optimal(front.solve(bounds=True), 0)


@pytest.mark.parametrize("least", [1e-5, 1e-8])
def test_a_wide_spectrum_in_a_turned_basis(front, random, is_complex, least):
    A, U = reference.state(random, 3, is_complex), reference.unitary(random, 3, is_complex)
    b, Y = np.array([least, 0.4, 0.6]), front.hermitian("Y", 3, is_complex)
    front.psd(front.combined((1, front.fixed("B", U * b @ U.conj().T)), (-1, Y)))
    front.optimise("min", front.call("quantum_rel_entr", A, Y))
    optimum = -reference.entropy(A) - np.diag(U.conj().T @ A @ U).real @ np.log(b)
    assert_optimal(front.solve(bounds=True), optimum, 1e-16 / least)


@pytest.mark.parametrize("decibels", [0, 35, 60])
@pytest.mark.parametrize("protocol", list(key_rates.MODELS))
def test_lossy_key_rates(protocol, decibels):
    problem, rate = key_rates.MODELS[protocol](decibels)
    result = pq.solve(problem, rtol=1e-3, bounds=True)
    assert result.status == "optimal", result.message
    assert result.lower <= rate * (1 + 1e-8) and rate * (1 - 1e-8) <= result.upper
    assert result.upper - result.lower <= 1e-3 * rate


def intervals(eta):
    """A detected share and an error rate that are known only within intervals."""
    X, P, bit = picos.SymmetricVariable("X", 3), picos.Problem(), np.diag([1.0, 1, 0])
    P += [X.tr == 1, (X | bit) >= 0.9 * eta, (X | bit) <= 1.1 * eta, X[0, 1] >= 0.4 * eta]
    P.minimize = pq.quantum_key_entr(X, [bit], [np.diag(row) for row in np.eye(3)])
    return P, 1.1 * eta * (np.log(2) - scipy.special.entr(0.5 + np.array([4, -4]) / 11).sum())


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("tol", [1e-1, 1e-3, 1e-6])
def test_bounds_hold_however_loose_the_tolerance(solver, tol):
    P, rate = intervals(1e-6)
    result = pq.solve(P, solver, tol, bounds=True)
    assert result.status == "optimal"
    assert result.lower <= rate * (1 + 1e-8) and rate * (1 - 1e-8) <= result.upper


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_a_tighter_tolerance_never_gives_a_worse_bound(random, solver):
    X, P = picos.SymmetricVariable("X", 4), picos.Problem()
    P += [X.tr == 1, X.partial_transpose(1) >> 0]
    P.minimize = pq.quantum_rel_entr(reference.with_spectrum(random, [0.99, 0.01, 0, 0], False), X)
    results = [pq.solve(P, solver, tol, bounds=True) for tol in (1e-1, 1e-4, 1e-7, 1e-10)]
    lowers, uppers = ([getattr(each, end) for each in results] for end in ("lower", "upper"))
    assert lowers == sorted(lowers) and uppers == sorted(uppers, reverse=True)
    assert results[-1].error < results[0].error


def test_rtol_is_relative_to_the_value_alone():
    P, rate = intervals(1e-9)
    result = pq.solve(P, tol=1e-15, rtol=1e-4)
    assert (result.status, result.value) == ("optimal", pytest.approx(rate, rel=1e-4))
    assert result.error <= 1e-4 * rate


@pytest.mark.parametrize("rtol", [0, -1, np.nan, "1e-3"])
def test_a_bad_rtol_is_refused(rtol):
    with pytest.raises(pq.ModelError, match="rtol must be a number"):
        pq.solve(intervals(1e-3)[0], rtol=rtol)


def test_messages_say_what_fell_short(random, monkeypatch):
    monkeypatch.setattr(block_backend, "MOST_IDLE", 0)
    X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    P += X.tr == 1
    P.minimize = pq.quantum_rel_entr(X, reference.state(random, 2))
    assert "may be 0" in pq.solve(P, rtol=1e-3).message
    assert "loosen tol" in pq.solve(P, tol=1e-15).message
    p = picos.RealVariable("p", 3)
    P += [p.sum == 1, p.sum + 1e-11 * p[0] == 1 + 9e-12]
    result = pq.solve(P, bounds=True)
    assert (result.status, result.upper) == ("inaccurate", np.inf)
    assert "equalities hold only to" in result.message


@pytest.mark.parametrize("shift", [1, 1e-3, 1e3])
def test_an_infimum_that_is_not_attained_is_no_ray(shift):
    x, P = picos.RealVariable("x"), picos.Problem()
    P.minimize = pq.rel_entr(x + shift, x)
    result = pq.solve(P, bounds=True, time_limit=2)
    assert result.status in ("optimal", "inaccurate")
    assert result.value == pytest.approx(shift, rel=1e-2)
    assert_brackets(result, shift)


@pytest.mark.parametrize("level", [25, 40, 60])
def test_a_feasible_set_far_out(front, level):
    x = front.vector("x", 1)
    front.at_most(front.combined((-1, front.total(front.call("log", x)))), -level)
    front.optimise("min", front.total(x))
    result = front.solve(bounds=True, time_limit=5)
    assert result.status in ("optimal", "inaccurate")
    assert_brackets(result, np.exp(level))


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("margin", [1, 1e-7])
def test_infeasible_plain_cones(sense, margin):
    x, X = picos.RealVariable("x", 3), picos.SymmetricVariable("X", 2)
    second_order, sdp = picos.Problem(), picos.Problem()
    second_order += [x[2] ** 2 <= x[0] * x[1], x[2] == 1, x[0] + x[1] <= 2 - margin]
    second_order.set_objective(sense, x[0] + x[1])
    sdp += [X >> 0, X[0, 1] == 1, X.tr <= 2 - margin]
    sdp.set_objective(sense, X[0, 0])
    assert [pq.solve(P).status for P in (second_order, sdp)] == ["infeasible"] * 2


def test_a_model_with_no_certificate_gets_no_claim():
    """Its constraints can be met as nearly as one likes, and never exactly."""
    X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    P += [X >> 0, X[0, 0] == 0, X[0, 1] == 1]
    P.minimize = X[1, 1]
    result = pq.solve(P, bounds=True, time_limit=3)
    assert result.status in ("infeasible", "inaccurate")
    assert result.upper == np.inf


@pytest.mark.parametrize("name", ["trace_logm", "logm", "trace_mpower"])
def test_slow_growth_along_a_singular_direction(front, name):
    X = front.hermitian("X", 2)
    front.at_most(front.inner(np.array([[1.0, 2], [2, 4]]), X), 1)
    gain = front.call(name, X, *[0.25] * (name == "trace_mpower"))
    front.optimise("max", front.trace(gain) if name == "logm" else gain)
    result = front.solve(bounds=True)
    assert (result.status, result.upper) == ("unbounded", np.inf)


@pytest.mark.parametrize("penalty", [1e6, 1e9, 1e12])
def test_a_large_term_hides_no_asymmetry(penalty):
    X, Y, P = picos.SymmetricVariable("X", 2), picos.SymmetricVariable("Y", 2), picos.Problem()
    P += [X.tr == 1e4, Y >> 0]
    P.maximize = 2e-5 * X[0, 1] - penalty * Y.tr + 1e-6 * pq.quantum_entr(X)
    optimum = 1e-2 * (scipy.special.logsumexp([10, -10]) - np.log(1e4))
    result = pq.solve(P, bounds=True, time_limit=3)
    assert_brackets(result, optimum)
    assert np.isfinite(result.lower)


def test_a_point_just_off_a_face_pays_for_the_root_of_its_distance():
    """This model's only point comes from the search without reductions, 2e-7 off the face."""
    model = seeded.instance(4188)
    result = pq.solve(model.problem, bounds=True)
    assert not seeded.faults(model, result)
    assert result.error < 1e-2 * max(1, abs(model.optimum))


def test_a_false_symmetry_fails_its_check():
    """Two eigenvalues of this model's cost differ by 1e-10 of the third, and decide the optimum."""
    model = seeded.instance(3225)
    for tol in 1e-1, 1e-6:
        result = pq.solve(model.problem, tol=tol, bounds=True, time_limit=3)
        assert not seeded.faults(model, result, tol)
        assert np.isfinite([result.lower, result.upper]).any()


@pytest.mark.parametrize("tol", [1e-1, 1e-6])
@pytest.mark.parametrize("shape", ["second order", "matrix", "logarithm"])
def test_a_model_that_is_unbounded_along_a_curve_gets_no_bound(shape, tol):
    """It has no ray, and multipliers that are large enough balance it to rounding."""
    x, y, P = picos.RealVariable("x"), picos.RealVariable("y"), picos.Problem()
    P += picos.block([[1, x], [x, y]]) >> 0 if shape == "matrix" else x**2 <= y
    P.maximize = pq.log(x) + 100 if shape == "logarithm" else x
    result = pq.solve(P, tol=tol, bounds=True, time_limit=1.5)
    assert result.status in ("inaccurate", "unbounded")
    assert result.upper == np.inf


def test_a_rotated_cone_whose_factors_are_far_apart():
    x, y, P = picos.RealVariable("x"), picos.RealVariable("y"), picos.Problem()
    P += x**2 <= y
    P.minimize = x + 1e-10 * y
    assert_optimal(pq.solve(P, bounds=True), -2.5e9)
    # PICOS holds no dual for a square. Ours must be that of the cone as written.
    found, _ = last_answer(P)
    dual, rows = found.duals()[0].ravel(), found.model.constraints[0].expression
    assert -dual @ rows.constant == pytest.approx(-2.5e9, rel=1e-5)


@pytest.mark.parametrize("name", ["logm", "matrix_geo_mean"])
def test_growth_that_the_objective_does_not_see(name):
    C, X, P = np.outer([0.6, 0.8], [0.6, 0.8]), picos.SymmetricVariable("X", 2), picos.Problem()
    P += (X | C) <= 4
    P.maximize = (pq.logm(X) if name == "logm" else pq.matrix_geo_mean(np.eye(2), X)) | C
    result = pq.solve(P, bounds=True, time_limit=2)
    assert result.status in ("optimal", "inaccurate")
    assert_brackets(result, np.log(4) if name == "logm" else 2)


@pytest.mark.parametrize("how", ["equality", "inequality"])
def test_a_long_vector_with_an_entry_forced_to_zero(how):
    p, P = picos.RealVariable("p", 320), picos.Problem()
    P += [p.sum == 1, p[0] == 0 if how == "equality" else p[0] <= 0]
    P.maximize = pq.entr(p).sum
    assert_optimal(pq.solve(P, bounds=True), np.log(319))


def test_the_duals_are_those_of_the_best_bound(corpus):
    """Here the best point comes with multipliers that prove little."""
    problem = pq.read(corpus / "qrep" / "qics" / "qkd_overlap_95_07.cbf")
    pq.solve(problem)
    found, _ = last_answer(problem)
    psd = found.model.constraints[0]
    assert abs(np.vdot(found.duals()[psd.origin], psd.expression.at(found.x))) < 1e-5
