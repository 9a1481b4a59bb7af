"""Functions of functions."""

import numpy as np
import picos
import pytest
import reference
from frontends import FusionFront
from scipy.linalg import logm, sqrtm

import picosquad as pq
from picosquad.errors import ConvexityError
from picosquad.verify import certify, verify


def mean(A, B):
    return reference.perspective(np.sqrt, B, A)


#: The sense; the nesting, given `f`, which calls a function by name; and its value.
NESTED = {
    "log of an entropy": (
        "max",
        lambda f, X, Y: f("log", f("quantum_entr", X)),
        lambda A, B: np.log(reference.entropy(A)),
    ),
    "exp of a divergence": (
        "min",
        lambda f, X, Y: f("exp", f("quantum_rel_entr", X, Y)),
        lambda A, B: np.exp(reference.relative_entropy(A, B)),
    ),
    "logm of a mean": (
        "max",
        lambda f, X, Y: f("trace_logm", f("matrix_geo_mean", X, Y)),
        lambda A, B: np.trace(logm(mean(A, B))).real,
    ),
    "divergence from a mean": (
        "min",
        lambda f, X, Y: f("quantum_rel_entr", X, f("matrix_geo_mean", X, Y)),
        lambda A, B: reference.relative_entropy(A, mean(A, B)),
    ),
    "power of a convex mean": (
        "min",
        lambda f, X, Y: f("trace_mpower", f("matrix_geo_mean", X, Y, 2), 1.5),
        lambda A, B: (np.linalg.eigvalsh(B @ np.linalg.inv(A) @ B) ** 1.5).sum(),
    ),
    "three deep": (
        "max",
        lambda f, X, Y: f("log", f("root_fidelity", f("matrix_geo_mean", X, Y), Y)),
        lambda A, B: np.log(np.trace(sqrtm(mean(A, B) @ B)).real),
    ),
}


@pytest.mark.parametrize("case", NESTED)
def test_value_proof_and_certificate(case, front, random):
    (sense, nest, value), is_complex = NESTED[case], len(case) % 2 == isinstance(front, FusionFront)
    A, B = (reference.state(random, 2, is_complex) for _ in "AB")
    function = nest(front.call, front.fixed("X", A), front.fixed("Y", B))
    front.optimise(sense, function)
    result, optimum = front.solve(reduce=False), pytest.approx(value(A, B), rel=1e-5, abs=1e-5)
    assert (result.status, result.value, result[function]) == ("optimal", optimum, optimum)
    assert certify(front.model).bound == optimum
    assert verify(front.model).ok and pq.check(front.model, 1e-4).ok


def test_the_inner_function_moves_the_optimum():
    X, P = picos.HermitianVariable("X", 2), picos.Problem()
    P += X.tr == 1
    P.maximize = pq.log(2 * pq.quantum_entr(X) + 1) - pq.exp(pq.quantum_rel_entr(X, np.eye(2)))
    optimum = pytest.approx(np.log(2 * np.log(2) + 1) - 0.5, abs=1e-6)
    assert pq.solve(P).value == optimum
    assert P.solve(solver="cvxopt").reportedValue == optimum and pq.check(P).ok


@pytest.mark.parametrize(
    ("inner", "value"),
    [
        (lambda X: abs(X), 0.5**0.5),
        (lambda X: X[0] ** 2, 0),
        (lambda X: -picos.quantentr(X), -np.log(2)),
    ],
)
def test_picos_own_functions_as_arguments(inner, value):
    X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    P += X.tr == 1
    P.minimize = pq.exp(inner(X))
    assert pq.solve(P).value == pytest.approx(np.exp(value), abs=1e-6)


def test_the_domain_of_the_outer_function_holds():
    X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    P += X.tr == 1
    P.maximize = pq.log(pq.quantum_entr(X) - 1)
    assert pq.solve(P).status == "infeasible"


@pytest.mark.parametrize(
    ("nest", "cause"),
    [
        (
            lambda f, X: f("exp", f("quantum_entr", X)),
            "exp cannot take .* must therefore be convex",
        ),
        (lambda f, X: f("log", f("quantum_rel_entr", X, X)), "must therefore be concave"),
        (lambda f, X: f("entr", f("quantum_entr", X)), "neither rises nor falls"),
        (lambda f, X: f("quantum_rel_entr", f("logm", X), X), "as X: it neither rises"),
        (lambda f, X: f("quantum_rel_entr", X, f("op_rel_entr", X, X)), "falls with Y"),
        (lambda f, X: f("trace_mpower", f("op_rel_entr", X, X), 2), "nonnegative"),
        (lambda f, X: f("matrix_geo_mean", X, f("logm", X), 2), "neither rises"),
        (lambda f, X: f("log", f("logm", X)), "Löwner|neither convex nor concave"),
    ],
)
def test_what_the_rules_cannot_show_is_refused(nest, cause, front):
    with pytest.raises(ConvexityError, match=cause):
        nest(front.call, front.hermitian("X", 2))


def test_an_affine_function_of_a_concave_one_is_concave(front):
    inner = front.call("trace_mpower", front.call("logm", front.hermitian("X", 2)), 1)
    front.call("log", inner)
    with pytest.raises(ConvexityError, match="must therefore be convex"):
        front.call("exp", inner)


def test_fusion_follows_the_maps_between_two_functions():
    front = FusionFront()
    inner = front.call("logm", front.hermitian("X", 4, True))
    front.call("log", front.trace(inner))
    front.call("logm", front.partial_trace(inner, (2, 2), 0))
    front.call("exp", front.combined((-1, front.trace(inner))))
    rows = front.model.getTask().getnumcon()
    for argument in front.partial_transpose(inner, (2, 2)), front.combined((-1, inner)):
        with pytest.raises(ConvexityError, match="logm cannot take logm#1"):
            front.call("logm", argument)
    assert front.model.getTask().getnumcon() == rows
