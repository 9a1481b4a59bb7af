"""An answer must agree with the user's own objective and constraints, whatever translation did."""

import math

import numpy as np
import picos
import pytest

import picosquad as pq
from picosquad.adapters.picos import builtin, terms
from picosquad.adapters.picos.reading import Translator
from picosquad.functions.base import Use
from picosquad.functions.entropies import ConditionalEntropy
from picosquad.linear.affine import Affine
from picosquad.model.model import Model
from picosquad.verify import certify

H = np.diag([0.0, 1.0])


def refuted(model, cause, **options):
    with pytest.warns(pq.AccuracyWarning, match=cause):
        result = pq.solve(model, bounds=True, **options)
    assert (result.status, result.error) == ("inaccurate", math.inf)
    assert (result.lower, result.upper) == (-math.inf, math.inf)
    return result


def drop_constraints(monkeypatch, is_dropped):
    """Makes translation lose those constraints for whose kind and name this is true."""
    require = Model.require

    def careless(model, kind, expression, name=""):
        if is_dropped(kind, name):
            kind, expression = "nonneg", Affine.of(1.0)
        return require(model, kind, expression, name)

    monkeypatch.setattr(Model, "require", careless)


def scale_objective(monkeypatch, factor):
    set_objective = Model.set_objective
    monkeypatch.setattr(Model, "set_objective", lambda m, f, *a: set_objective(m, factor * f, *a))


def capped_entropy(front, scale=1.0):
    """The most entropy with a population of at most a quarter, which is active."""
    X = front.hermitian("X", 2)
    front.equal(front.trace(X), scale)
    front.at_most(front.inner(H, X), scale / 4)
    front.optimise("max", front.call("quantum_entr", X))
    return front.model


def capped_entropy_in_cvxpy():
    cp = pytest.importorskip("cvxpy")
    X = cp.Variable((2, 2), "X", symmetric=True)
    return cp.Problem(cp.Maximize(cp.von_neumann_entr(X)), [cp.trace(X) == 1, X[1, 1] <= 0.25])


def test_a_wrong_objective(front, monkeypatch):
    model = capped_entropy(front)
    scale_objective(monkeypatch, 1 + 1e-5)
    refuted(model, r"objective is 0\.56233\d+ as you wrote it, but 0\.56234\d+ as it was read")
    assert not certify(model).ok


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_a_lost_constraint_at_any_scale(front, scale, monkeypatch):
    model, lost = capped_entropy(front, scale), []

    def is_first_inequality(kind, name):
        lost.append(kind == "nonneg" and not any(lost))
        return lost[-1]

    drop_constraints(monkeypatch, is_first_inequality)
    refuted(model, "the constraint .* is violated by", rtol=1e-4)


def test_a_wrong_function(front, monkeypatch):
    model, place = capped_entropy(front), Use.place
    monkeypatch.setattr(Use, "place", lambda use, model: 1.001 * place(use, model))
    refuted(model, "the objective is|the bound on quantum_entr")


def test_cvxpy_is_told_too(monkeypatch):
    problem = capped_entropy_in_cvxpy()
    scale_objective(monkeypatch, 1 + 1e-5)
    refuted(problem, r"objective is 0\.56233\d+ as you wrote it")
    assert problem.status == "solver_error" and problem.variables()[0].value is None


def test_a_lost_constraint_of_cvxpy(monkeypatch):
    problem = capped_entropy_in_cvxpy()
    drop_constraints(monkeypatch, lambda kind, name: kind == "nonneg" and "entr" not in name)
    refuted(problem, r"the constraint X\[1, 1\] <= 0.25 is violated by 0.25")


def test_picos_keeps_its_values_when_told_to(monkeypatch):
    X, P = picos.SymmetricVariable("X", 2), picos.Problem(apply_solution=False)
    P += X.tr == 1
    P.maximize = pq.quantum_entr(X)
    assert pq.solve(P).status == "optimal" and not X.valued
    X.value = 3 * np.eye(2)
    scale_objective(monkeypatch, 2)
    refuted(P, "the objective is")
    assert np.array_equal(X.np, 3 * np.eye(2))


def test_a_wrong_reading_of_picos_own_entropy(monkeypatch):
    X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    P += X.tr == 1
    P.minimize = picos.quantrelentr(X, picos.Constant(np.diag([1.0, 2])))
    kind = type(P.objective.function)
    monkeypatch.setitem(builtin._TRANSLATIONS, kind, lambda e: pq.quantum_rel_entr(e.Y, e.X))
    refuted(P, "the objective is")


def test_a_wrong_pairing_of_entropies(monkeypatch):
    X, P = picos.SymmetricVariable("X", 4), picos.Problem()
    P += X - np.kron(np.eye(2) / 2, np.diag([0.9, 0.1])) == 0
    monkeypatch.setattr(terms, "entropy_difference", lambda *_: ConditionalEntropy((2, 2), (1,)))
    P.maximize = pq.quantum_entr(X) - pq.quantum_entr(X.partial_trace(0))
    refuted(P, "the objective is")


# Each is active where the sum of x, or the trace of X, is greatest.
PICOS_CONSTRAINTS = {
    "equality": lambda x, X: x == 1,
    "LMI": lambda x, X: X << np.eye(2),
    "norm": lambda x, X: abs(x) <= 1,
    "p-norm": lambda x, X: picos.Norm(x, 3) <= 1,
    "square": lambda x, X: abs(x) ** 2 <= 1,
    "rotated cone": lambda x, X: (x[0] // (1 - x[0]) // x[1]) << picos.rsoc(),
    "exponential cone": lambda x, X: ((3 - x[0]) // 1 // x[1]) << picos.expcone(),
    "product cone": lambda x, X: -x << picos.ProductCone(*[picos.NonnegativeOrthant(1)] * 2),
    "simplex": lambda x, X: x << picos.Simplex(1),
    "ball": lambda x, X: x << picos.Simplex(1.5, truncated=True, symmetrized=True),
    "log-sum-exp": lambda x, X: picos.lse(x) <= 1,
    "entropy": lambda x, X: picos.kldiv(x) <= 1,
    "maximum": lambda x, X: picos.max([abs(x), pq.exp(x[0])]) <= 2,
    "largest eigenvalue": lambda x, X: picos.lambda_max(X) <= 1,
    "weighted power": lambda x, X: picos.PowerTrace(3 * np.eye(2) - X, 0.5, np.eye(2) + 0.5) >= 1,
    "quantum entropy": lambda x, X: picos.quantentr(X) >= 0.1,
    "relative entropy": lambda x, X: picos.quantrelentr(X, picos.Constant(np.eye(2))) <= 1,
    "our function": lambda x, X: pq.exp(x) <= 2,
    "our matrix function": lambda x, X: pq.op_rel_entr(X, np.eye(2)) << np.eye(2),
}


@pytest.mark.parametrize("name", PICOS_CONSTRAINTS)
def test_each_kind_of_picos_constraint_is_seen(name, monkeypatch):
    x, X, P = picos.RealVariable("x", 2), picos.SymmetricVariable("X", 2), picos.Problem()
    P += [x <= 2.99, X << 2.99 * np.eye(2)]
    own = P.add_constraint(PICOS_CONSTRAINTS[name](x, X))
    P.maximize = picos.sum(x) + X.tr
    assert pq.solve(P).status == "optimal"
    read = Translator.constraint
    monkeypatch.setattr(Translator, "constraint", lambda t, c: None if c is own else read(t, c))
    P += x >= -10
    refuted(P, "the constraint .* is violated")


def test_a_lost_bound_of_a_picos_variable(monkeypatch):
    x, P = picos.RealVariable("x", 2, upper=1), picos.Problem()
    P += x <= 2
    P.maximize = picos.sum(x)
    drop_constraints(monkeypatch, lambda kind, name: "bounds of x" in name)
    refuted(P, "a bound of x is violated by 1")


FUSION_DOMAINS = {
    "bound": lambda D: D.lessThan([1.0, 2, 3]),
    "quadratic": lambda D: D.inQCone(),
    "rotated": lambda D: D.inRotatedQCone(),
    "exponential": lambda D: D.inPExpCone(),
    "power": lambda D: D.inPPowerCone(0.3),
    "svec": lambda D: D.inSVecPSDCone(3),
}


@pytest.mark.parametrize("name", FUSION_DOMAINS)
def test_each_kind_of_fusion_cone_is_seen(name, monkeypatch):
    mf = pytest.importorskip("mosek.fusion")
    with mf.Model() as M:
        x = M.variable("x", mf.Domain.lessThan([2.0, 1, 9] if name != "svec" else [2.0, 9, 1]))
        M.constraint("own", x, FUSION_DOMAINS[name](mf.Domain))
        M.objective(mf.ObjectiveSense.Maximize, mf.Expr.sum(x))
        assert pq.solve(M).status == "optimal"
        M.constraint(x, mf.Domain.greaterThan(-10.0))
        drop_constraints(monkeypatch, lambda kind, name: name.startswith("own"))
        refuted(M, "the constraint own.* is violated")


CVXPY_CONSTRAINTS = {
    "equality": lambda cp, x, X: x == 1,
    "LMI": lambda cp, x, X: X << np.eye(2),
    "cone": lambda cp, x, X: cp.SOC(cp.Constant(1), x),
    "exponential cone": lambda cp, x, X: cp.ExpCone(x[1], cp.Constant(1), 3 - x[0]),
    "power cone": lambda cp, x, X: cp.PowCone3D(3 - x[0], cp.Constant(1), x[1], 0.3),
    "p-norm": lambda cp, x, X: cp.pnorm(x, 3) <= 1,
    "mean": lambda cp, x, X: cp.geo_mean(3 - x, [1, 2]) >= 1,
    "domain": lambda cp, x, X: cp.sum(cp.sqrt(1 - x)) >= -5,
    "log_det": lambda cp, x, X: cp.log_det(3 * np.eye(2) - X) >= 0,
    "entropy": lambda cp, x, X: cp.von_neumann_entr(X) >= 0.1,
    "entropy cone": lambda cp, x, X: cp.RelEntrConeQuad(x, cp.Constant([1, 1]), 3 - x, 2, 2),
}


@pytest.mark.parametrize("name", CVXPY_CONSTRAINTS)
def test_each_kind_of_cvxpy_constraint_is_seen(name, monkeypatch):
    cp = pytest.importorskip("cvxpy")
    from picosquad.adapters.cvxpy import frontend

    x, X = cp.Variable(2), cp.Variable((2, 2), symmetric=True)
    objective, box = cp.Maximize(cp.sum(x) + cp.trace(X)), [x <= 2.99, X << 2.99 * np.eye(2)]
    constraints = [*box, CVXPY_CONSTRAINTS[name](cp, x, X)]
    assert pq.solve(cp.Problem(objective, constraints)).status == "optimal"
    read = frontend.read
    monkeypatch.setattr(frontend, "read", lambda _: read(cp.Problem(objective, box)))
    refuted(cp.Problem(objective, constraints), "the (constraint|domain of) .* is violated")


def test_no_alarm_where_picos_own_arithmetic_fails():
    """Its geometric mean underflows, and its entropy is NaN at 0."""
    x, P = picos.RealVariable("x", 100), picos.Problem()
    P += x == 1e-4
    P.maximize = picos.geomean(x)
    assert pq.solve(P).status == "optimal" and P.objective.value == 0
    x, P = picos.RealVariable("x", 4), picos.Problem()
    P += [picos.sum(x) == 1, x[0] == 0]
    P.minimize = picos.kldiv(x)
    assert pq.solve(P).value == pytest.approx(-np.log(3), abs=1e-6)


def test_no_alarm_for_a_steep_function_at_a_singular_point(front, is_complex):
    X, v = front.state("X", 2, is_complex), np.array([3, 4j if is_complex else 4])
    front.equal(front.inner(np.outer(v, v.conj()), X), 0.0)
    front.optimise("max", front.call("trace_mpower", X, 0.125))
    result = front.solve()
    assert result.status == "optimal" and result.value == pytest.approx(1, abs=1e-6)


def test_no_alarm_for_terms_that_cancel(front):
    x = front.vector("x", 2)
    front.equal(x, np.array([1e9 / 3, 1e9 / 7]))
    front.at_most(front.inner(np.array([[3.0], [-7]]), x), 1e-3)
    front.optimise("min", front.total(x))
    assert front.solve().status == "optimal"
