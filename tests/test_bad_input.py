"""Bad input names its cause, and leaves the model as it was."""

import numpy as np
import pytest
import sympy
from frontends import PicosFront

import picosquad as pq

I2 = np.eye(2)
CALLS = {
    "must be square": lambda f: ("quantum_entr", [f.general("R", 2, 3)], {}),
    "shapes differ": lambda f: ("quantum_rel_entr", [f.hermitian("X", 3), I2], {}),
    "C has order": lambda f: ("trace_logm", [f.hermitian("X", 3), I2], {}),
    "Y contains NaN": lambda f: ("op_rel_entr", [f.hermitian("X", 2), I2 * np.nan], {}),
    "X is not Hermitian": lambda f: (
        "quantum_rel_entr", [[[1, 1e-3], [0, 1]], f.hermitian("X", 2)], {}
    ),
    "C is not positive semidefinite": lambda f: (
        "trace_logm", [f.hermitian("X", 2), np.diag([1, -1e-6])], {}
    ),
    "array of numbers": lambda f: ("quantum_rel_entr", [f.hermitian("X", 2), "I"], {}),
    "rectangular": lambda f: ("quantum_rel_entr", [f.hermitian("X", 2), [[1, 0], [1]]], {}),
    "m must be": lambda f: ("logm", [f.hermitian("X", 2)], {"m": 0}),
    "k must be a whole": lambda f: ("logm", [f.hermitian("X", 2)], {"k": 1.5}),
    "k must be 0 with": lambda f: ("logm", [f.hermitian("X", 2)], {"k": 1, "form": "compact"}),
    "k must be 0 for": lambda f: ("tsallis_entr", [f.hermitian("X", 2), 0.5], {"k": 1}),
    "bound must be": lambda f: ("logm", [f.hermitian("X", 2)], {"bound": 1}),
    "unknown option": lambda f: ("logm", [f.hermitian("X", 2)], {"apx": 1}),
    "0 < lo": lambda f: ("logm", [f.hermitian("X", 2)], {"spectrum": (0, 1)}),
    "no rule meets": lambda f: (
        "agm", [f.hermitian("X", 2), I2], {"spectrum": (1e-12, 1e12), "tol": 1e-15}
    ),
    "t must be": lambda f: ("matrix_geo_mean", [f.hermitian("X", 2), I2, 2.5], {}),
    "multiply to": lambda f: ("quantum_cond_entr", [f.hermitian("X", 4), (2, 3)], {}),
    "sys must be": lambda f: ("quantum_cond_entr", [f.hermitian("X", 4), (2, 2), 2], {}),
    "kraus operators have": lambda f: ("quantum_key_entr", [f.hermitian("X", 3), [I2], [I2]], {}),
    "K is 2×2": lambda f: ("lieb_ando", [f.hermitian("X", 3), I2, I2, 0.5], {}),
    "must be nonnegative": lambda f: ("rel_entr", [f.vector("x", 2), [1, -1]], {}),
    "must be real": lambda f: ("entr", [f.hermitian("X", 2, True)], {}),
    "OperatorMonotone": lambda f: ("perspective", [np.log, f.hermitian("X", 2), I2], {}),
    "3200.*form='compact'": lambda f: (
        "quantum_rel_entr", [f.hermitian("X", 40), f.hermitian("Y", 40)], {"m": 3, "k": 3}
    ),
}  # fmt: skip


def size(front):
    if isinstance(front, PicosFront):
        return len(front.model.constraints), len(front.model.variables)
    task = front.model.getTask()
    return task.getnumvar(), task.getnumcon(), task.getnumacc()


@pytest.mark.parametrize("cause", CALLS)
def test_bad_argument(front, cause):
    name, arguments, options = CALLS[cause](front)
    before = size(front)
    with pytest.raises(pq.ModelError, match=cause):
        front.call(name, *arguments, **options)
    assert size(front) == before


@pytest.mark.parametrize(
    ("cause", "options"),
    [
        ("solver must be one of", {"solver": "gurobi"}),
        ("tol must be", {"tol": 0}),
        ("tol must be", {"tol": np.nan}),
        ("time_limit must be", {"time_limit": -1}),
        ("unknown option", {"tolerance": 1e-3}),
        ("refuses the setting", {"solver": "clarabel", "steps": 3}),
        ("refuses the setting", {"solver": "scs", "steps": 3}),
        ("has no setting", {"solver": "cvxopt", "steps": 3}),
    ],
)
def test_bad_solve_option(front, cause, options):
    front.optimise("max", front.call("quantum_entr", front.state("X", 2)))
    with pytest.raises(pq.ModelError, match=cause):
        front.solve(**options)
    assert front.solve().status == "optimal"


@pytest.mark.parametrize("function", [pq.solve, pq.check])
def test_not_a_model(function):
    with pytest.raises(pq.ModelError, match="PICOS problem"):
        function("problem.cbf")


x = sympy.Symbol("x")


@pytest.mark.parametrize(
    "expression", [x**2, sympy.exp(x), sympy.atan(x), 1 / x, x / (1 + x) + x**2 / 10**9]
)
def test_a_function_that_is_not_operator_monotone_is_refused(expression):
    with pytest.raises(pq.ModelError, match="not operator monotone"):
        pq.OperatorMonotone.from_expression(expression)


@pytest.mark.parametrize(
    ("cause", "make"),
    [
        ("SymPy expression", lambda g: g.from_expression("log(x)")),
        ("one symbol", lambda g: g.from_expression(x + sympy.Symbol("y"))),
        ("not operator monotone", lambda g: g.from_moments([1, 0.5, 0.2])),
        ("not operator monotone", lambda g: g.from_atoms([1.5], [1])),
        ("integrate to 1", lambda g: g.from_density(lambda t: 2)),
        ("too rough", lambda g: g.from_density(lambda t: 2 * (t < 0.5))),
        ("0 < p <= 1", lambda g: g.power(2)),
        ("unchanged", lambda g: g.log().with_equation(sympy.sqrt(x), 1)),
        ("closer to 1", lambda g: g.log().with_equation(x, 1)),
    ],
)
def test_bad_operator_monotone_function(cause, make):
    with pytest.raises(pq.ModelError, match=cause):
        make(pq.OperatorMonotone)
