"""CVXPY problems that its own canonicalisation alters, against closed forms and mpmath."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import scipy.sparse as sp

import picosquad as pq
from picosquad.linear.enclosure import enclosing
from picosquad.verify import certify, verify

cp = pytest.importorskip("cvxpy", minversion="1.9")

from picosquad.adapters.cvxpy.reading import Reading  # noqa: E402


def solved(objective, constraints=(), truth=None):
    problem = cp.Problem(objective, list(constraints))
    result = pq.solve(problem)
    assert (result.status, result.value) == (
        "optimal",
        pytest.approx(truth, rel=1.5e-6, abs=1.5e-6),
    )
    return problem, result


def certified(objective, constraints=(), truth=None):
    problem, result = solved(objective, constraints, float(truth))
    certificate, sign = certify(problem), -1 if isinstance(objective, cp.Maximize) else 1
    assert certificate.ok and not result.assumptions, certificate.reason
    assert 0 <= sign * (truth - certificate.bound) <= 1e-5 * max(1, abs(truth))


def test_small_real_parts_are_kept():
    h, Q = np.array([[8e-6, 1.5e-5j]]), cp.Variable((2, 2), hermitian=True)
    rate = cp.Maximize(cp.log_det(np.eye(1) + h @ Q @ h.conj().T / 1e-11))
    certified(rate, [Q >> 0, cp.real(cp.trace(Q)) <= 1], np.log(29.9))


def test_a_product_that_cvxpy_takes_for_real_is_refused():
    z = cp.Variable(imag=True)
    with pytest.raises(pq.ModelError, match="must be real"):
        pq.solve(cp.Problem(cp.Minimize((9e-6 + 2e-5j) * z), [cp.abs(z) <= 1]))


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
@pytest.mark.parametrize("coupling", [0, 0.6])
def test_small_pivots_are_kept(form, coupling):
    x, units = cp.Variable(2), np.array([1, 1e-6])
    P = form(np.array([[1, coupling], [coupling, 1]]) * np.outer(units, units))
    limit = cp.quad_form(x, cp.psd_wrap(P)) <= 2
    certified(cp.Maximize(cp.sum(cp.log(x))), [limit], np.log(1e6 / (1 + coupling)))


def test_singular_and_indefinite_quadratic_forms():
    x, v = cp.Variable(3), np.array([0.1, 0.7, -0.3])
    _, result = solved(cp.Minimize(cp.quad_form(x, np.outer(v, v))), [x >= 1, x <= 1.5], 0.35**2)
    assert "rank 1" in " ".join(result.assumptions)
    for P in cp.psd_wrap(np.diag([1, 1, -0.1])), np.diag([1e-12, 1e-12, -1e-12]):
        with pytest.raises(cp.error.DCPError, match="quad_form"):
            pq.solve(cp.Problem(cp.Minimize(cp.quad_form(x, P)), [cp.abs(x) <= 1e7]))
    tiny = cp.quad_form(x, 1e-12 * np.eye(3))
    solved(cp.Minimize(tiny), [x >= 1e6], 3)
    with pytest.raises(cp.error.DCPError, match="quad_form"):
        pq.solve(cp.Problem(cp.Maximize(tiny), [x >= 1e6, x <= 2e6]))


@pytest.mark.parametrize("p", [1.0007, 1.0001, 2.0003, 1.7, 3, -0.0002, -1.5, 0.3, 0.9997, 0.0003])
def test_exponents_are_the_users(p):
    x, sense = cp.Variable(), cp.Maximize if 0 < p < 1 else cp.Minimize
    certified(sense(x**p), [x >= 10, x <= 20], mp.mpf(10 if p > 1 else 20) ** p)


@pytest.mark.parametrize("p", [2.0004, 1.7])
def test_exponents_of_norms_and_means_are_the_users(p):
    x, weights = cp.Variable(3), np.array([1, p, 0.3])
    certified(cp.Minimize(cp.pnorm(x, p)), [cp.sum(x) == 3], 3 ** (1 / mp.mpf(p)))
    shares, costs = weights / weights.sum(), np.array([1, 30, 0.1])
    best = np.prod((100 * shares / costs) ** shares)
    certified(cp.Maximize(cp.geo_mean(x, weights)), [costs @ x <= 100], best)


def test_the_report_checks_powers():
    x = cp.Variable(2)
    problem, _ = solved(cp.Minimize(cp.sum(x**np.pi + x**-0.3)), [x >= 2], 2 * (2**np.pi + 2**-0.3))
    assert verify(problem).ok and pq.check(problem).ok


def test_dcp_rules_that_cvxpy_gets_wrong_are_refused():
    x, p = cp.Variable(), cp.Parameter(value=-1.0)
    for objective in (
        cp.power(cp.abs(x) - 1, 2, approx=False),
        cp.power(cp.abs(x), -0.0001),
        p**3 * cp.square(x),
        cp.square(p**3 + cp.abs(x)),
        cp.Parameter(nonneg=True, value=-1e-12) * cp.square(x),
    ):
        with pytest.raises(cp.error.DCPError):
            pq.solve(cp.Problem(cp.Minimize(objective), [cp.abs(x) <= 2]))
    solved(cp.Minimize(p**3 * x + cp.abs(x - p**3)), [x <= 2], 1)


@pytest.mark.parametrize("name", ["loggamma", "log_normcdf"])
def test_fitted_formulas_are_named(name):
    x = cp.Variable()
    atom = getattr(cp, name)(x)
    problem = cp.Problem(cp.Minimize(atom if atom.is_convex() else -atom), [x == 1.5])
    (sentence,) = pq.solve(problem).assumptions
    assert name in sentence and name in certify(problem).reason


@pytest.mark.parametrize(
    "atom",
    [lambda A: -cp.log_det(A), cp.tr_inv, cp.lambda_max, lambda A: cp.matrix_frac([1, 0], A)],
)
def test_arguments_that_must_be_symmetric(atom):
    W, X = np.array([[1.0, -1], [0.5, 2]]), cp.Variable((2, 2))
    with pytest.raises(pq.ModelError, match="symmetric"):
        pq.solve(cp.Problem(cp.Minimize(atom(np.eye(2) + W @ X)), [X == X.T, cp.trace(X) <= 1]))
    S = np.array([[2, 0.5], [0.5, 1]])
    entries = [X[0] == S[0], X[1, 1] == 1]
    solved(cp.Minimize(atom(W @ X @ W.T)), entries, atom(cp.Constant(W @ S @ W.T)).value)
    solved(cp.Minimize(atom(W @ X)), [W @ X == S], atom(cp.Constant(S)).value)


def test_undeclared_and_hermitian_matrices_are_certified():
    C, X = np.array([[3.0, 1], [1, 2]]), cp.Variable((2, 2))
    certified(cp.Maximize(cp.log_det(X) - cp.trace(C @ X)), [], -mp.log(5) - 2)
    C, X = np.array([[5, 4j], [-4j, 5]]), cp.Variable((2, 2), hermitian=True)
    certified(cp.Minimize(cp.tr_inv(X)), [cp.real(cp.trace(C @ X)) <= 1], 16)


@pytest.mark.parametrize("length", [1, 1000])
def test_designs_of_bad_condition(length):
    """The cubic's best weights are a quarter on each of the first four points."""
    points = np.r_[-1, -(0.2**0.5), 0.2**0.5, 1, np.linspace(-0.9, 0.9, 9)]
    V, w = np.vander(length * (1 + points) / 2, 4), cp.Variable(len(points), nonneg=True)
    best = 2 * mp.log(abs(mp.det(mp.matrix(V[:4])))) - 4 * mp.log(4)
    certified(cp.Maximize(cp.log_det(V.T @ cp.diag(w) @ V)), [cp.sum(w) == 1], best)


A = np.array([[0.7, 0.2], [0.2, 0.4]])
VECTOR = np.array([0.3, 1.9, 7.1])


def spectrum(matrix):
    return mp.eigsy(mp.matrix(matrix))[0]


@pytest.mark.parametrize(
    ("atom", "exact"),
    [
        (lambda p: cp.log(p[0]) / p[1], lambda a, b, c: mp.log(a) / b),
        (lambda p: cp.sqrt(p[0]) * (-p[2]) ** 3, lambda a, b, c: -mp.sqrt(a) * c**3),
        (lambda p: (p[0] + 1e9) - 1e9, lambda a, b, c: a),
        (lambda p: cp.abs(1 / (p[0] + 1j * p[1])), lambda a, b, c: 1 / mp.hypot(a, b)),
        (lambda p: cp.log_sum_exp(p), lambda *p: mp.log(sum(map(mp.exp, p)))),
        (
            lambda p: cp.pnorm(p, 2.0004),
            lambda *p: sum(x**2.0004 for x in p) ** (1 / mp.mpf(2.0004)),
        ),
        (lambda p: cp.geo_mean(p), lambda *p: mp.cbrt(mp.fprod(p))),
        (lambda p: cp.max(cp.logistic(p)), lambda a, b, c: mp.log1p(mp.exp(c))),
        (lambda p: cp.kl_div(p[0], p[1]), lambda a, b, c: a * mp.log(a / b) - a + b),
        (lambda _: cp.log_det(A), lambda *_: mp.log(mp.det(mp.matrix(A)))),
        (lambda _: cp.tr_inv(A), lambda *_: sum(1 / x for x in spectrum(A))),
        (
            lambda _: cp.quantum_rel_entr(np.eye(2), A),
            lambda *_: -sum(map(mp.log, spectrum(A))),
        ),
    ],
)
def test_functions_of_constants_are_enclosed(atom, exact):
    problem = cp.Problem(cp.Minimize(atom(cp.Parameter(3, value=VECTOR))))
    with enclosing(0.0):
        model = Reading(problem).statement.model
    ball = model.objective.ball
    with mp.workdps(50):
        error = abs(exact(*map(mp.mpf, VECTOR)) - ball.mid.item())
    assert not model.assumptions and 0 < error <= ball.radii.item() < 1e-6


def test_a_constant_that_is_not_enclosed_gives_no_certificate():
    x = cp.Variable()
    problem, result = solved(cp.Minimize(x), [x >= cp.normNuc(A)], 1.1)
    assert not result.assumptions and "normNuc" in certify(problem).reason
    certified(cp.Minimize(x / 3), [x >= cp.log(2), x <= np.inf], mp.log(2) / 3)


def test_sorted_sums_are_certified():
    x = cp.Variable(3)
    for weights, truth in ([1, 3], 23.2), ([1, 3, -2], 22.6):
        certified(cp.Minimize(cp.dotsort(x, weights)), [x == VECTOR], truth)


def outside_domains(x, p):
    yield from (x >= cp.log(p), x >= cp.sqrt(p), x >= cp.inv_pos(p), x >= cp.entr(p))
    yield from (x <= cp.log(p + 1), x <= cp.log_det(p * np.eye(2)), x >= cp.tr_inv(p * np.eye(2)))
    yield from (cp.rel_entr(x, p) <= 1, cp.kl_div(p, x) <= 1, cp.quad_over_lin(x, p) <= 1)
    yield from (cp.log(cp.hstack([x, p])) >= -9, cp.entr(cp.hstack([x, p])) >= -9)
    yield from (cp.geo_mean(cp.hstack([x, p]), w) >= -1 for w in (None, [1, np.pi]))
    yield from (cp.ExpCone(x, p, 1), cp.ExpCone(x, 1, p), cp.PowCone3D(p, 1, x, 1 / np.pi))
    yield cp.matrix_frac(cp.hstack([x, x]), p * np.eye(2)) <= 1


def test_constants_outside_domains_are_infeasible():
    x = cp.Variable()
    for constraint in outside_domains(x, cp.Parameter(value=-1.0)):
        problem = cp.Problem(cp.Minimize(x), [constraint, x >= -5, x <= 5])
        assert pq.solve(problem).status == "infeasible", constraint


def test_states_that_are_psd_only_to_their_digits():
    rho, X = np.array([[0.5, 0.5 + 1e-11], [0.5 + 1e-11, 0.5]]), cp.Variable((2, 2), diag=True)
    objective = cp.Minimize(cp.quantum_rel_entr(rho, X) + cp.von_neumann_entr(rho))
    _, result = solved(objective, [cp.trace(X) == 1], np.log(2))
    assert "is moved by" in " ".join(result.assumptions)


def test_quantum_atoms_inside_other_atoms():
    X, s = cp.Variable((2, 2), symmetric=True), cp.Variable(nonneg=True)
    scaled = cp.perspective(cp.quantum_rel_entr(A, X), s)
    certified(cp.Minimize(scaled), [s == 2, cp.trace(X) == 1], 2.2 * mp.log(2.2))
    floor = cp.transforms.indicator([cp.von_neumann_entr(X) >= 0.5 * np.log(2), X[1, 1] == 0])
    solved(cp.Minimize(floor - X[0, 0]), [], -0.5)


def test_the_dual_at_an_apex():
    x = cp.Variable(3)
    cone = cp.PowCone3D(*x, 0.25)
    solved(cp.Minimize(x @ [1, 2, 0.5]), [cone], 0)
    assert np.ravel(cone.dual_value) == pytest.approx([1, 2, 0.5])


def test_second_solves_see_every_parameter():
    x, s, p = cp.Variable(4), cp.Variable(nonneg=True), cp.Parameter(nonneg=True)
    objective = cp.sum_largest(x, 1.5) + cp.perspective(cp.square(x[0] - p), s)
    problem = cp.Problem(cp.Minimize(objective), [x == 1, s == 2])
    for p.value in 1, 1, 2:
        assert pq.solve(problem).value == pytest.approx(1.5 + (1 - 2 * p.value) ** 2 / 2, abs=1e-5)
    p.value = 3
    with pytest.raises(pq.ModelError, match="changed"):
        pq.check(problem)


def test_bad_data_and_unknown_atoms_are_named():
    class Twice(cp.abs):
        def numeric(self, values):
            return 2 * np.abs(values[0])

    x = cp.Variable(2, name="x")
    for constraint, cause in [
        (Twice(x) <= 1, "Twice"),
        (cp.log_det(cp.diag(x) + np.nan) >= 0, "log_det.* contains NaN"),
        (x / np.array([1, 0]) <= 1, "divides by zero"),
        (x == np.array([1, np.nan]), r"x == \[2\] contains NaN"),
        (cp.exp(np.array([np.inf, 1]) @ x) <= 1, "NaN or infinity"),
    ]:
        with pytest.raises(pq.ModelError, match=cause):
            pq.solve(cp.Problem(cp.Minimize(0), [constraint]))


def test_names_depend_on_the_problem_alone():
    def build():
        X, y, z = cp.Variable((2, 2), PSD=True, name="X"), cp.Variable(2), cp.Variable(name="X")
        limits = [cp.trace(X) == 1, A @ y - 2 * X[0] <= z, (z <= 1).set_label("budget")]
        return cp.Problem(cp.Minimize(cp.norm1(y) + y[0] ** Fraction(3, 2)), limits), y

    first, second = (Reading(build()[0]) for _ in range(2))
    names = [[c.name for c in each.statement.model.constraints] for each in (first, second)]
    assert names[0] == names[1] and names[0][-3:] == [
        "trace(X) == 1",
        "[2×2] @ var#1 - (2 * X[0]) <= X#2",
        "budget",
    ]
    shapes = {name: x.shape for name, x in first.variables.items()}
    assert shapes == {"var#1": (2, 1), "X": (2, 2), "X#2": (1, 1)}
    y = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.entr(y))), [cp.sum(y) == 1])
    assert certify(problem, point={y: [0.5, 0.5]}).bound == pytest.approx(np.log(2), abs=1e-5)


def test_many_scalar_constraints_keep_their_duals():
    x, costs = cp.Variable(100), np.linspace(1, 2, 100)
    limits = [2 * x[i] - 1 <= cp.Parameter(value=3.0) for i in range(100)]
    logs = sum(cost * cp.log(entry) for cost, entry in zip(costs, x, strict=True))
    solved(cp.Maximize(logs), limits, costs.sum() * np.log(2))
    assert [each.dual_value for each in limits] == pytest.approx(costs / 4, abs=1e-4)
