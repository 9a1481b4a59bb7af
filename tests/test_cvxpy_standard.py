"""The continuous problems with which CVXPY tests its own solvers, through our method."""

import inspect

import numpy as np
import pytest
from scipy.special import rel_entr

cp = pytest.importorskip("cvxpy", minversion="1.9")
helpers = pytest.importorskip("cvxpy.tests.solver_test_helpers")
pytest.importorskip("picosquad.cvxpy")


# These also ask for the data that CVXPY would give to one solver, or for that solver's module.
FOR_ONE_SOLVER = "lp_7", "lp_bound_attr", "qp_bound_attr"


def cases(is_infeasible):
    for name, group in inspect.getmembers(helpers, inspect.isclass):
        if name.startswith("StandardTest") and ("Infeasible" in name) == is_infeasible:
            for test in vars(group):
                if test.startswith("test_") and not test[5:].startswith(("mi_", *FOR_ONE_SOLVER)):
                    yield pytest.param(getattr(group, test), id=test.removeprefix("test_"))


@pytest.mark.parametrize("case", list(cases(False)))
def test_status_value_point_and_duals(case, monkeypatch):
    solved = []

    def solve(helper, solver, **_):
        helper.prob.solve(method="picosquad", tol=1e-8)
        solved.append(helper.prob.status)

    monkeypatch.setattr(helpers.SolverTestHelper, "solve", solve)
    case(solver=None)
    assert solved and set(solved) <= {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("name", FOR_ONE_SOLVER)
def test_problems_that_are_set_for_one_solver(name):
    helper = getattr(helpers, name)()
    helper.prob.solve(method="picosquad", tol=1e-8)
    assert helper.prob.status == "optimal"
    helper.verify_objective(places=6)
    helper.verify_primal_values(places=4)


@pytest.mark.parametrize("case", list(cases(True)))
def test_infeasible_problems_and_their_duals(case, monkeypatch):
    original, solved = cp.Problem.solve, []

    def solve(problem, **_):
        solved.append(problem)
        return original(problem, method="picosquad")

    monkeypatch.setattr(cp.Problem, "solve", solve)
    case(solver=None)
    assert_farkas(*solved)


def lagrangian(constraints):
    """Σ ⟨dual, violation⟩ in CVXPY's signs, once each dual is seen to lie in its dual cone."""
    total = 0
    for each in constraints:
        duals = [variable.value for variable in each.dual_variables]
        kind = type(each).__name__
        assert DUAL_CONES.get(kind, lambda *_: True)(each, *duals), each
        if kind in ("Equality", "Inequality", "Zero", "NonPos"):
            pairs = [(each.expr, duals[0])]
        else:
            pairs = [(-x, dual) for x, dual in zip(each.args, duals, strict=True)]
        for x, dual in pairs:
            total += cp.sum(cp.multiply(np.conj(np.reshape(dual, x.shape)), x))
    return cp.real(total) if total.is_complex() else total


def above_mean(factors, weights, w):
    means = np.prod((np.maximum(factors, 0) / weights) ** weights, axis=0)
    return np.min(factors) >= -1e-9 and np.all(means >= np.abs(w) - 1e-7)


DUAL_CONES = {
    **dict.fromkeys(["Inequality", "NonNeg", "NonPos"], lambda _, y: np.min(y) >= 0),
    "PSD": lambda _, Y: np.linalg.eigvalsh(Y).min() >= -1e-9,
    "SOC": lambda _, t, x: t >= np.linalg.norm(x) - 1e-9,
    "ExpCone": lambda _, u, v, w: (
        np.all(u - v + rel_entr(np.maximum(-u, 0), w) <= 1e-7) and np.all(u <= 1e-9)
    ),
    "PowCone3D": lambda c, u, v, w: above_mean(
        np.reshape([u, v], (2, -1)), np.array([c.alpha.value, 1 - c.alpha.value]), w
    ),
    "PowConeND": lambda c, U, w: above_mean(U, c.alpha.value, w),
}


def at_random_points(expression, problem):
    random = np.random.default_rng(0)
    for _ in range(4):
        for variable in problem.variables():
            parts = random.standard_normal((2, *variable.shape))
            variable.project_and_assign(parts[0] + (1j * parts[1] if variable.is_complex() else 0))
        yield float(expression.value)


def assert_farkas(problem):
    """The weighted sum of the violations is a positive constant, so they cannot all vanish."""
    assert problem.status == "infeasible"
    values = list(at_random_points(lagrangian(problem.constraints), problem))
    assert min(values) > 0 and np.ptp(values) <= 1e-6 * min(values)


def infeasible():
    x, X, H = cp.Variable(3), cp.Variable((2, 3)), cp.Variable((2, 2), hermitian=True)
    yield [cp.NonNeg(x - 1), cp.NonPos(x[0] + x[1] - 1), cp.Zero(x[2] - 4)]
    yield [x[0] + x[1] == 1, x[0] + x[1] == 1.001]
    yield [H >> 0, cp.trace(H) == 1, H[0, 1] == 0.4 + 0.4j]
    yield [cp.ExpCone(X[0], X[1], x), X >= 1, cp.sum(x) <= 8]
    yield [cp.PowCone3D(X[0], X[1], x, [0.25, 0.5, 0.9]), X <= 1, cp.sum(x) <= -4]


@pytest.mark.filterwarnings(r"ignore:\s*Explicitly invoking")
@pytest.mark.parametrize("index", range(5))
def test_farkas_certificates(index):
    problem = cp.Problem(cp.Maximize(0), list(infeasible())[index])
    problem.solve(method="picosquad")
    assert_farkas(problem)


def test_a_certificate_may_rest_on_atoms_and_domains():
    X, x = cp.Variable((2, 2), symmetric=True), cp.Variable()
    limits = [cp.von_neumann_entr(X) >= 0.8, cp.trace(X) == 1]
    assert cp.Problem(cp.Minimize(0), limits).solve(method="picosquad") == np.inf
    # The least of a (0.8 − S(X)) + b (tr X − 1) is at X = exp(−1 − b / a) I.
    a, b = (each.dual_value for each in limits)
    assert a > 0 and 0.8 * a - b - 2 * a * np.exp(-1 - b / a) > 0
    limit = x <= -1
    assert cp.Problem(cp.Maximize(cp.log(x)), [limit]).solve(method="picosquad") == -np.inf
    assert limit.dual_value > 0


def test_no_certificate_is_left_from_an_earlier_solve_or_made_up():
    x, p = cp.Variable(nonpos=True), cp.Parameter(value=-1.0)
    problem = cp.Problem(cp.Maximize(x + cp.sqrt(x - p)), [x >= -5])
    assert problem.solve(method="picosquad") == pytest.approx(1, abs=1e-5)
    p.value = 1.0
    assert problem.solve(method="picosquad") == -np.inf
    assert problem.constraints[0].dual_value is None


def without_gradients():
    x = cp.Variable(3)
    yield x @ [1, 2, 0.5], [cp.PowCone3D(*x, 0.25)]
    yield x @ [1, 2, 0.5], [cp.PowConeND(x[:2], x[2], np.array([0.25, 0.75]))]
    yield x @ [-1, 2, 3], [cp.ExpCone(*x)]
    yield x[0] + x[1], [cp.PowCone3D(*x, 0.5), x[1] >= 1]
    yield x[2] - x[0], [cp.ExpCone(*x), x[1] == 2]


@pytest.mark.parametrize("index", range(5))
def test_duals_on_a_cones_edge_and_beside_a_fixed_argument(index):
    objective, constraints = list(without_gradients())[index]
    problem = cp.Problem(cp.Minimize(objective), constraints)
    value = problem.solve(method="picosquad")
    values = list(at_random_points(objective + lagrangian(constraints), problem))
    assert values == pytest.approx([value] * 4, abs=1e-5)
