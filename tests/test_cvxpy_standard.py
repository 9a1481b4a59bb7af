"""The continuous problems with which CVXPY tests its own solvers, through our method."""

import inspect

import pytest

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


class Solved(Exception):
    pass


@pytest.mark.parametrize("case", list(cases(True)))
def test_infeasible_problems(case, monkeypatch):
    """Each is stopped after its solve, since it would go on to ask for a Farkas certificate."""
    original = cp.Problem.solve

    def solve(problem, **_):
        raise Solved(abs(original(problem, method="picosquad")), problem.status)

    monkeypatch.setattr(cp.Problem, "solve", solve)
    with pytest.raises(Solved) as caught:
        case(solver=None)
    assert caught.value.args == (float("inf"), "infeasible")
