"""CVXPY problems, unchanged, against closed forms and CVXPY's own solves."""

import gc
import pickle
import weakref

import numpy as np
import pytest
import reference

import picosquad as pq
from picosquad.verify import certify, verify

cp = pytest.importorskip("cvxpy")
pytest.importorskip("picosquad.cvxpy")
LN2 = np.log(2)


def hermitian(n, is_complex, name=None):
    return cp.Variable((n, n), name=name, **{"hermitian" if is_complex else "symmetric": True})


def real(expression):
    return cp.real(expression) if expression.is_complex() else expression


def wrapped(A):
    return cp.hermitian_wrap(cp.Constant(A))


def gibbs(random, is_complex):
    H, X = 3 * reference.state(random, 3, is_complex), hermitian(3, is_complex)
    objective = cp.Maximize(cp.von_neumann_entr(X) - real(cp.trace(H @ X)))
    return objective, [cp.trace(X) == 1, X >> 0], np.log(np.exp(-np.linalg.eigvalsh(H)).sum())


def joint(random, is_complex):
    pair = [reference.state(random, 3, is_complex) for _ in "AB"]
    X, Y = hermitian(3, is_complex), hermitian(3, is_complex)
    constraints = [pair[0] == X, pair[1] >> Y]
    return cp.Minimize(cp.quantum_rel_entr(X, Y)), constraints, reference.relative_entropy(*pair)


def entanglement(random, is_complex):
    psi = reference.unitary(random, 4, is_complex)[0]
    rho, sigma = np.outer(psi, psi.conj()), hermitian(4, is_complex)
    constraints = [cp.trace(sigma) == 1, cp.partial_transpose(sigma, (2, 2), 1) >> 0]
    half = reference.entropy(reference.traced_first(rho, (2, 2)))
    return cp.Minimize(cp.quantum_rel_entr(wrapped(rho), sigma)), constraints, half


def conditional(random, is_complex):
    X = hermitian(6, is_complex)
    return cp.Maximize(cp.quantum_cond_entr(X, (2, 3), 1) + 1), [cp.trace(X) == 1], np.log(3) + 1


def operator_cone(random, is_complex):
    A, B = (reference.state(random, 2, is_complex) for _ in "AB")
    X, T = hermitian(2, is_complex), hermitian(2, is_complex)
    cone = cp.constraints.OpRelEntrConeQuad(X, wrapped(B), T, 1, 1)
    value = -np.trace(reference.perspective(np.log, B, A)).real
    return cp.Minimize(real(cp.trace(T))), [cone, X == A], value


def vector_cone(random, _):
    x, z, y = cp.Variable(3), cp.Variable(3), random.uniform(1, 2, 3)
    constraints = [cp.constraints.RelEntrConeQuad(x, y, z, 1, 1), cp.sum(x) == 1]
    return cp.Minimize(cp.sum(z)), constraints, -np.log(y.sum())


def nested(random, is_complex):
    X = hermitian(2, is_complex)
    S = cp.von_neumann_entr(X)
    return cp.Maximize(cp.log(S) + cp.sqrt(S)), [cp.trace(X) == 1], np.log(LN2) + LN2**0.5


def singular(random, is_complex):
    X = hermitian(3, is_complex)
    constraints = [cp.trace(X) == 1, X[2, 2] == 0]
    return (
        cp.Maximize(cp.von_neumann_entr(X) - cp.von_neumann_entr(np.diag([1.0, 0]))),
        constraints,
        LN2,
    )


@pytest.mark.parametrize(
    "build", [gibbs, joint, entanglement, conditional, operator_cone, vector_cone, nested, singular]
)
def test_each_atom_and_cone(build, random, is_complex):
    objective, constraints, optimum = build(random, is_complex)
    problem = cp.Problem(objective, constraints)
    assert verify(problem).ok
    assert problem.solve(method="picosquad") == pytest.approx(optimum, abs=1e-6)
    assert (problem.status, problem.solver_stats.extra_stats.value) == ("optimal", problem.value)
    assert max(np.max(c.violation()) for c in constraints if "Quad" not in type(c).__name__) < 1e-8
    assert certify(problem).bound == pytest.approx(optimum, abs=1e-5)
    assert verify(problem).ok and pq.check(problem).ok


def test_joint_entropy_of_order_16(random):
    X, Y = hermitian(16, False), hermitian(16, False)
    A, B = (reference.state(random, 16) for _ in "AB")
    mask = np.kron(np.eye(2), np.ones((8, 8)))
    constraints = [cp.multiply(mask, X - A) == 0, cp.multiply(mask, Y - B) == 0]
    result = pq.solve(cp.Problem(cp.Minimize(cp.quantum_rel_entr(X, Y)), constraints))
    assert result.value == pytest.approx(reference.relative_entropy(mask * A, mask * B), abs=1e-6)


def ordinary_problems(random):
    x, X, Z = cp.Variable(3), cp.Variable((3, 3), PSD=True), hermitian(2, True)
    A, b, H = random.normal(size=(4, 3)), random.normal(size=4), reference.state(random, 2, True)
    yield cp.Minimize(cp.sum_squares(A @ x - b) + cp.norm1(x) + 2), [x >= -0.1, cp.sum(x) == 1]
    yield (
        cp.Maximize(cp.sum(cp.entr(x)) - cp.log_sum_exp(A @ x)),
        [cp.sum(x) == 1, cp.norm(x) <= 0.58],
    )
    yield cp.Maximize(cp.log_det(X)), [cp.diag(X) == [1, 2, 3], X[0, 1] >= 0.5]
    yield cp.Maximize(cp.geo_mean(x)), [[1, 2, 3] @ x <= 1]
    yield cp.Maximize(x[2]), [cp.PowCone3D(x[0], x[1], x[2], 0.3), x[0] + 2 * x[1] <= 1]
    yield cp.Minimize(cp.real(cp.trace(H @ Z))), [Z >> 0, cp.real(cp.trace(Z)) == 1]
    yield cp.Minimize(cp.lambda_max(Z)), [Z[0, 1] == 1 + 1j, cp.real(cp.trace(Z)) == 1]
    yield cp.Minimize(cp.trace(A[:3].T @ A[:3] @ X)), [X - np.eye(3) >> 0]


@pytest.mark.parametrize("index", range(8))
def test_values_and_duals_are_those_of_cvxpy(index, random):
    problem = cp.Problem(*list(ordinary_problems(random))[index])

    def numbers():
        duals = [c.dual_value for c in problem.constraints if not isinstance(c, cp.PowCone3D)]
        return [problem.value, *(v.value for v in problem.variables()), *duals]

    problem.solve(solver=cp.CLARABEL)
    expected = numbers()
    problem.solve(method="picosquad", tol=1e-8)
    for found, wanted in zip(numbers(), expected, strict=True):
        assert np.shape(found) == np.shape(wanted)
        assert found == pytest.approx(wanted, abs=1e-3)
    assert problem.value == pytest.approx(expected[0], abs=1e-6)


def test_parameters_and_results():
    X, size = hermitian(2, True, "X"), cp.Parameter(nonneg=True, name="size")
    B = cp.Parameter((2, 2), hermitian=True, value=np.eye(2))
    divergence = cp.quantum_rel_entr(X, B)
    problem = cp.Problem(cp.Minimize(divergence), [cp.trace(X) == size])
    with pytest.raises(cp.error.ParameterError, match="size"):
        problem.solve(method="picosquad")
    results = []
    for size.value, B.value in (
        (1, np.eye(2)),
        (2, np.array([[2, 1j], [-1j, 1]])),
        (2, np.diag([3, 0])),
    ):
        results.append(pq.solve(problem))
        assert problem.value == pytest.approx(
            size.value * np.log(size.value / np.trace(B.value).real), abs=1e-6
        )
        assert results[-1][divergence] == pytest.approx(problem.value, abs=1e-6)
    first = pickle.loads(pickle.dumps(results[0]))
    assert first[X] == pytest.approx(np.eye(2) / 2, abs=1e-3)
    assert first[cp.trace(2 * X)] == pytest.approx(2) and (first["X"] == first[X]).all()
    size.value = 3
    assert not certify(problem).ok
    with pytest.raises(pq.ModelError, match="changed"):
        pq.check(problem)
    gone = weakref.ref(problem)
    del problem
    gc.collect()
    assert gone() is None


@pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")
def test_statuses():
    X = hermitian(2, False)
    S = cp.von_neumann_entr(X)
    problem = cp.Problem(cp.Maximize(S), [cp.trace(X) == 1, S >= 1])
    assert (problem.solve(method="picosquad"), problem.status, X.value) == (
        -np.inf,
        "infeasible",
        None,
    )
    problem = cp.Problem(cp.Minimize(cp.quantum_rel_entr(X, 2 * X)))
    assert (problem.solve(method="picosquad"), problem.status) == (-np.inf, "unbounded")
    problem = cp.Problem(cp.Maximize(S), [cp.trace(X) == 1, X[0, 1] == 0.2])
    problem.solve(method="picosquad", solver=cp.CLARABEL, tol=1e-15, warm_start=True)
    assert problem.status == "optimal_inaccurate"
    # It is infeasible, but any loosening of it is feasible.
    problem = cp.Problem(cp.Minimize(0), [X >> 0, X[0, 1] == 1, X[1, 1] <= 0])
    with pytest.raises(cp.error.SolverError, match="no feasible point"):
        problem.solve(method="picosquad", time_limit=0.5)
    assert X.value is None


def test_infinite_bounds_and_the_accuracy_of_scs():
    X, x = hermitian(2, False), cp.Variable(2)
    bounds = [x >= [1, -np.inf], x <= np.inf, x[1] == 2, cp.trace(X) == 1]
    problem = cp.Problem(cp.Minimize(cp.sum(x) - cp.von_neumann_entr(X)), bounds)
    value = problem.solve(method="picosquad", solver=cp.SCS, eps=1e-9)
    assert value == pytest.approx(3 - np.log(2), abs=1e-6)
    assert bounds[0].dual_value == pytest.approx([1, 0], abs=1e-5)


def test_refusals_name_the_cause():
    X, k = hermitian(2, False), cp.Variable(integer=True, name="k")
    S = cp.von_neumann_entr(X)
    G = cp.Variable((2, 2))
    support = cp.suppfunc(G, [cp.von_neumann_entr(cp.hermitian_wrap(G)) >= 0.1, cp.trace(G) == 1])
    with pytest.raises(cp.error.DCPError, match="von_neumann_entr"):
        pq.solve(cp.Problem(cp.Minimize(S)))
    for problem, options, cause in [
        (cp.Problem(cp.Maximize(S + k)), {}, "k is an integer"),
        (cp.Problem(cp.Minimize(support(X))), {}, "suppfunc"),
        (cp.Problem(cp.Maximize(S)), {"gp": True}, "gp=True"),
        (cp.Problem(cp.Maximize(S)), {"solver": cp.ECOS}, "solver must be"),
        (cp.Problem(cp.Minimize(cp.quantum_rel_entr(X, -np.eye(2)))), {}, "semidefinite"),
    ]:
        with pytest.raises(pq.ModelError, match=cause):
            problem.solve(method="picosquad", **options)
    with pytest.raises(pq.ModelError, match="CVXPY's own atoms"):
        pq.quantum_entr(X)
