"""What "optimal" promises, and the other statuses."""

import numpy as np
import pytest
import reference
import scipy.special

import picosquad as pq
from picosquad.solving import block_backend

pytestmark = pytest.mark.slow


def assert_optimal(result, optimum, tol=1e-6):
    assert result.status == "optimal", result.message
    size = max(1, abs(optimum))
    assert abs(result.value - optimum) <= tol * size
    if result.lower is not None:
        assert result.lower - tol / 100 * size <= optimum <= result.upper + tol / 100 * size
        assert result.upper - result.lower <= 1.01 * tol * size


@pytest.fixture(params=[True, False], ids=["reduced", "unreduced"])
def reduce(request):
    return request.param


def test_tiny_eigenvalue(front, reduce):
    A, B = np.eye(2) / 2, np.diag([1 - 1e-6, 1e-6])
    front.optimise("min", front.call("quantum_rel_entr", front.fixed("A", A), front.fixed("B", B)))
    assert_optimal(front.solve(reduce=reduce), reference.relative_entropy(A, B))


def test_tiny_ceiling(front, random, is_complex, reduce):
    A, ceiling = (
        reference.state(random, 3, is_complex),
        1e-6 * reference.state(random, 3, is_complex),
    )
    B = front.hermitian("B", 3, is_complex)
    front.psd(front.combined((1, front.fixed("C", ceiling)), (-1, B)))
    front.optimise("min", front.call("quantum_rel_entr", A, B))
    assert_optimal(front.solve(reduce=reduce), reference.relative_entropy(A, ceiling))


def test_scaled_argument(front, random, is_complex, reduce):
    A, B = reference.state(random, 3, is_complex), 1e-5 * reference.state(random, 3, is_complex)
    front.optimise("min", front.call("quantum_rel_entr", front.fixed("A", A), front.fixed("B", B)))
    assert_optimal(front.solve(reduce=reduce), reference.relative_entropy(A, B))


@pytest.mark.parametrize("size", [1e-4, 1, 1e4])
def test_variational_formula_for_the_trace(front, random, size, reduce):
    Y, X = size * reference.state(random, 4, True), front.hermitian("X", 4, True)
    front.optimise(
        "max", front.combined((1, front.trace(X)), (-1, front.call("quantum_rel_entr", X, Y)))
    )
    result = front.solve(bounds=True, reduce=reduce)
    assert_optimal(result, size)
    assert result[X] == pytest.approx(Y, abs=3e-3 * max(size, size**0.5))


def test_gibbs_state_of_a_wide_spectrum(front, random, reduce):
    energies = np.linspace(0, 30, 5)
    H, X = reference.with_spectrum(random, energies, True), front.state("X", 5, True)
    front.optimise(
        "max", front.combined((1, front.call("quantum_entr", X)), (-1, front.inner(H, X)))
    )
    assert_optimal(front.solve(bounds=True, reduce=reduce), scipy.special.logsumexp(-energies))


def entanglement(front, rho, dims):
    sigma = front.state("sigma", len(rho), np.iscomplexobj(rho))
    front.psd(front.partial_transpose(sigma, dims))
    front.optimise("min", front.call("quantum_rel_entr", rho, sigma))


def pure_state(front, random, dims=(2, 2)):
    psi = reference.unitary(random, dims[0] * dims[1], True)[:, :1]
    entanglement(front, psi @ psi.conj().T, dims)
    return reference.entropy(reference.traced_first(psi @ psi.conj().T, dims))


@pytest.mark.parametrize("dims", [(2, 2), (2, 3)])
def test_entanglement_of_a_pure_state(front, random, dims):
    optimum = pure_state(front, random, dims)
    assert_optimal(front.solve(bounds=True), optimum)


@pytest.mark.parametrize("solver", ["clarabel", "scs", "cvxopt", "qics"])
def test_each_solver(front, random, solver, reduce):
    pytest.importorskip(solver)
    optimum = pure_state(front, random)
    result = front.solve(solver=solver, bounds=True, reduce=reduce)
    assert_optimal(result, optimum)
    assert result.solver == solver


@pytest.mark.parametrize("tol", [1e-3, 1e-8])
def test_other_tolerances(front, random, tol):
    optimum = pure_state(front, random)
    assert_optimal(front.solve(tol=tol, bounds=True), optimum, tol)


def test_a_tolerance_out_of_reach_is_said_to_be(front, random, monkeypatch):
    monkeypatch.setattr(block_backend, "MOST_IDLE", 0)
    optimum = pure_state(front, random)
    with pytest.warns(pq.AccuracyWarning):
        result = front.solve(tol=1e-15, solver="clarabel", bounds=True)
    assert result.status == "inaccurate"
    assert 1e-15 < result.error < 1e-4
    assert abs(result.value - optimum) <= result.error + 1e-9


@pytest.mark.parametrize("beta", [0.05, 3])
def test_function_in_a_constraint(front, random, is_complex, beta, reduce):
    """Of the states with a Gibbs state's entropy, it has the least energy."""
    energies = np.array([0, 1, 2.5])
    p = scipy.special.softmax(-beta * energies)
    H, X = reference.with_spectrum(random, energies, is_complex), front.state("X", 3, is_complex)
    front.at_most(front.combined((-1, front.call("quantum_entr", X))), p @ np.log(p))
    front.optimise("min", front.inner(H, X))
    result = front.solve(bounds=True, reduce=reduce)
    assert_optimal(result, p @ energies)
    assert reference.entropy(result[X]) >= -p @ np.log(p) - 1e-7


@pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")
def test_a_constraint_with_no_interior_is_never_wrongly_optimal(front, random):
    Y, H, X = reference.state(random, 3), reference.state(random, 3), front.state("X", 3)
    front.at_most(front.call("quantum_rel_entr", X, Y), 0)
    front.optimise("min", front.inner(10 * H, X))
    result = front.solve(time_limit=5)
    assert result.status in ("optimal", "inaccurate")
    assert result.value == pytest.approx(10 * np.trace(H @ Y), rel=1e-2)
    assert result.status != "optimal" or result.value == pytest.approx(
        10 * np.trace(H @ Y), rel=1e-6
    )


@pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")
@pytest.mark.parametrize("how", ["constant", "fixed", "zero diagonal", "inner product"])
@pytest.mark.parametrize("name", ["quantum_rel_entr", "op_rel_entr"])
def test_a_forced_support_violation_is_never_optimal(front, random, name, how, reduce):
    U = np.eye(3) if how == "zero diagonal" else reference.unitary(random, 3, True)
    singular, kernel = (U * [0.5, 0.5, 0]) @ U.conj().T, (U * [0, 0, 1]) @ U.conj().T
    A = front.state("A", 3, True)
    front.equal(front.inner(kernel, A), 0.01)
    B = singular if how == "constant" else front.state("B", 3, True)
    if how == "fixed":
        front.equal(B, singular)
    elif how != "constant":
        front.equal(front.inner(kernel, B), 0.0)
    value = front.call(name, A, B)
    front.optimise("min", front.trace(value) if name == "op_rel_entr" else value)
    if reduce:
        result = front.solve()
        assert result.status == "infeasible" and result.sizes["solves"] <= 4
    else:
        result = front.solve(reduce=False, time_limit=1.5)
        assert result.status != "optimal" and result.sizes["solves"] > 0


def test_a_singular_constant_confines_the_other_argument(front, random, reduce):
    Y, X = reference.with_spectrum(random, [0.2, 0.3, 0], True), front.state("X", 3, True)
    front.optimise("min", front.call("quantum_rel_entr", X, Y))
    assert_optimal(front.solve(reduce=reduce), np.log(2))


@pytest.mark.parametrize("excess", [3e-3, 1e-3, 3e-4])
def test_infeasible(front, reduce, excess):
    X = front.state("X", 3)
    front.at_most(front.combined((-1, front.call("quantum_entr", X))), -np.log(3) - excess)
    front.optimise("max", front.trace(X))
    result = front.solve(reduce=reduce)
    assert (result.status, result.value) == ("infeasible", -np.inf)
    with pytest.raises(KeyError, match="infeasible"):
        result[X]


@pytest.mark.parametrize("name", ["trace_logm", "quantum_rel_entr", "trace_mpower", "linear"])
def test_unbounded(front, random, name, reduce):
    X, A = front.hermitian("X", 2), reference.state(random, 2)
    if name == "quantum_rel_entr":
        front.optimise("max", front.combined((-1, front.call(name, A, X))))
    elif name == "linear":
        front.optimise(
            "max",
            front.combined(
                (1, front.call("quantum_entr", front.state("Y", 2))), (1, front.trace(X))
            ),
        )
    else:
        front.optimise("max", front.call(name, X, *[0.5] * (name == "trace_mpower")))
    result = front.solve(reduce=reduce)
    assert (result.status, result.value) == ("unbounded", np.inf)


@pytest.mark.parametrize("shift", [-25, 0, 25])
def test_exponentials_far_from_one(front, shift):
    x = front.vector("x", 2)
    front.equal(front.total(x), 2.0 * shift)
    front.optimise("min", front.total(front.call("exp", x)))
    assert_optimal(front.solve(), 2 * np.exp(shift))


@pytest.mark.parametrize("price", [1e-8, 1e6])
def test_logarithms_far_from_one(front, price):
    x = front.vector("x", 3)
    front.optimise(
        "max", front.combined((1, front.total(front.call("log", x))), (-price, front.total(x)))
    )
    assert_optimal(front.solve(), -3 * (np.log(price) + 1))


def test_the_model_can_be_changed_and_solved_again(front):
    X = front.state("X", 3)
    front.optimise("max", front.call("quantum_entr", X))
    assert_optimal(front.solve(), np.log(3))
    front.equal(front.inner(np.diag([1.0, 0, 0]), X), 0.5)
    assert_optimal(front.solve(), 1.5 * np.log(2))


def test_verbose_shows_each_solve(front, random, capfd):
    pure_state(front, random)
    front.solve()
    assert capfd.readouterr().out == ""
    result = front.solve(verbose=True)
    assert capfd.readouterr().out.count("steps:") == result.sizes["solves"]


@pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")
def test_check_reports_the_real_error_of_a_fixed_rule(front):
    a = np.array([0.999, 0.001])
    front.optimise("max", front.call("quantum_entr", front.fixed("X", np.diag(a)), m=1, k=1))
    with pytest.raises(pq.ModelError, match="solve it first"):
        pq.check(front.model)
    front.solve()
    found = pq.check(front.model)
    assert not found.ok
    assert found.functions[0].error == pytest.approx(
        abs(a @ (reference.r_mk(1, 1)(1 / a) + np.log(a))), rel=1e-4
    )
