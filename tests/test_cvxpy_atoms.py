"""Every atom, constraint and attribute of CVXPY, against CVXPY's own values or a closed form."""

import inspect

import numpy as np
import pytest
import scipy.sparse as sp

import picosquad as pq

cp = pytest.importorskip("cvxpy", minversion="1.9")

from picosquad.adapters.cvxpy import affine_atoms, atoms, constraints, translation  # noqa: E402
from picosquad.adapters.cvxpy.reading import Reading  # noqa: E402
from picosquad.adapters.cvxpy.tree import _kind_of_class, dense  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*(deprecated|sparse CVXPY|being approximated)")
RANDOM = np.random.default_rng(3)
C, D = RANDOM.normal(size=(2, 3, 3))
K = C + 1j * D
BATCH = RANDOM.normal(size=(2, 3, 3))
SPARSE = sp.csr_array(np.triu(C))


def affine_expressions(x, X, T, S):
    """For shapes (3,), (2, 3), (2, 3, 3) and (4, 4)."""
    p = cp.Parameter((3, 3), value=C)
    yield from (-X, X.T, X.H, cp.conj(X), cp.real(X), cp.imag(1j * X), X + x, X + x + 1 + x[0])
    yield from (X[1], X[::-1, 1:], X[[0, 1], [2, 0]], x[np.array([True, False, True])], T[1, :, 2])
    yield from (K @ x, x @ K, X @ K, C[:, :2] @ X, x @ K[0], X @ K[0], K[0, :2] @ X, x[0] * K)
    yield from (SPARSE @ x, X @ SPARSE, cp.Constant(SPARSE[:2]).T @ X, -cp.Constant(SPARSE) @ x)
    yield from (T @ K, K @ T, BATCH @ T, T @ BATCH, X @ BATCH, BATCH @ X.T, BATCH @ x, T @ C[0])
    yield from (cp.multiply(K[:2], X), cp.multiply(X, C[0]), cp.multiply(SPARSE[:2], X), 0 * X)
    yield from (X / K[:2], X / -3, (p @ p + 1) @ x, cp.exp(p) @ x, X + C[:2, :1], T + x)
    yield from (cp.kron(K[:, :2], X), cp.kron(X, K[:, :2]), cp.convolve(K[0, :2], x))
    yield from (cp.conv(C[0], x), cp.outer(x, C[0]), cp.vdot(K[0], x), cp.diff(X, axis=1))
    yield from (cp.sum(X), cp.sum(X, 0), cp.sum(T, (0, 2)), cp.sum(T, -1, keepdims=True))
    yield from (cp.cumsum(X), cp.cumsum(T, 2), cp.cumsum(X, None), cp.mean(T, 1))
    yield from (cp.trace(S), cp.trace(T), cp.trace(X @ K[:, :2]), cp.upper_tri(S), cp.upper_tri(T))
    yield from (cp.diag(x), cp.diag(x, 1), cp.diag(S), cp.diag(S, -1), cp.vec_to_upper_tri(x))
    yield from (cp.vec(X, order="F"), cp.reshape(T, (9, 2), order="F"), X.flatten(order="C"))
    yield from (cp.hstack([x, 1, x[0]]), cp.vstack([X, x, K]), cp.bmat([[X, X], [K, C]]))
    yield from (
        cp.concatenate([T, BATCH], 1),
        cp.stack([x, C[0]], 1),
        cp.broadcast_to(x, (2, 2, 3)),
    )
    yield from (cp.transpose(T, (1, 2, 0)), cp.swapaxes(T, 0, 1), cp.squeeze(X[:1]))
    yield from (cp.partial_trace(S, (2, 2), 1), cp.partial_transpose(S, (2, 2), 0), cp.psd_wrap(S))
    yield from (cp.einsum("ij,kj->ik", X, C), x[:0])


def test_affine_atoms(random, is_complex):
    variables = [cp.Variable(s, complex=is_complex) for s in [(3,), (2, 3), (2, 3, 3), (4, 4)]]
    anchor = cp.Minimize(sum(cp.real(cp.sum(v)) if is_complex else cp.sum(v) for v in variables))
    for expression in affine_expressions(*variables):
        reading = Reading(cp.Problem(anchor, [expression == 0]))
        model = reading.statement.model
        point = random.normal(size=model.width)
        for variable, entries in zip(variables, reading.variables.values(), strict=True):
            variable.value = entries.at(point).reshape(variable.shape)
        found = [-entry for c in model.constraints for entry in c.expression.at(point).ravel()]
        assert found == pytest.approx(dense(expression.value).ravel(), abs=1e-12), expression


# Each takes a 2×3 matrix, which is signed, complex or positive; or else a positive definite one.
ANY = {
    "abs": cp.abs,
    "norm1": lambda X: cp.norm1(X, axis=0),
    "norm_inf": lambda X: cp.norm_inf(X, axis=1),
    "norm2": lambda X: cp.norm(X, 2, axis=0),
    "pnorm": lambda X: cp.hstack([cp.pnorm(X, 3), cp.pnorm(X[0], np.e, approx=False)]),
    "matrix norms": lambda X: cp.hstack([cp.norm(X, p) for p in (1, 2, "fro", "nuc", "inf")]),
    "sum_squares": lambda X: cp.sum_squares(X, axis=0),
    "quad_over_lin": lambda X: cp.quad_over_lin(X, 3),
    "quad_form": lambda X: cp.quad_form(X[0], K @ K.conj().T) + cp.quad_form(X[1], C[:2].T @ C[:2]),
    "concave quad_form": lambda X: cp.quad_form(X[0], -sp.diags_array([1.0, 0, 3])),
    "matrix_frac": lambda X: cp.matrix_frac(X.T, cp.Constant(C @ C.T + np.eye(3))),
}
REAL = {
    "max": lambda X: cp.hstack([cp.max(X), cp.max(X, 0), cp.ptp(X, 1)]),
    "min": lambda X: cp.min(X, 1, keepdims=True) + cp.minimum(X, 0.1, X[0]),
    "maximum": lambda X: cp.maximum(X, -np.inf, X[0, 0]) + cp.scalene(X, 2, 3),
    "cummax": lambda X: cp.cummax(X, 1) + cp.cummax(X, 0),
    "sum_largest": lambda X: cp.sum_largest(X, 1.5, 1) + cp.sum_largest(X, 7) + cp.cvar(X[0], 0.5),
    "dotsort": lambda X: cp.dotsort(X, [2, -1, 2]) + cp.dotsort(X[0], cp.exp(C[0])),
    "huber": lambda X: cp.huber(X, 0.7),
    "exp": lambda X: cp.exp(X) + 2**X + cp.logistic(X),
    "log_sum_exp": lambda X: cp.log_sum_exp(X, 0) + cp.log_sum_exp(cp.abs(X)),
    "even powers": lambda X: X**2 + X**4 + cp.power(X, 6, approx=False) + X**1 + X**0,
    "statistics": lambda X: cp.std(X) + cp.var(X) + cp.tv(X) + cp.mixed_norm(X, 2, 1),
    "long cumsum": lambda X: cp.cumsum(cp.abs(cp.hstack([X] * 22)), 1) / 100,
}
POSITIVE = {
    "log": lambda X: cp.log(X) + cp.log1p(X) + cp.entr(X),
    "rel_entr": lambda X: cp.rel_entr(X, X[0, 0]) + cp.kl_div(C[:2] ** 2, X) + cp.xexp(cp.abs(X)),
    "convex powers": lambda X: sum(X**p for p in (3, 1.5, -1, -2.5, np.pi, -0.3, 1.0007)),
    "concave powers": lambda X: cp.sqrt(X) + X**0.75 + X**0.3 + X**0.9999,
    "concave pnorm": lambda X: (
        cp.pnorm(X, 0.5) + cp.harmonic_mean(X[0]) + cp.pnorm(X[1], -0.3, approx=False)
    ),
    "geo_mean": lambda X: cp.geo_mean(X, [1, 2, 0, 3, 4, 1]) + cp.geo_mean(X, axis=1),
    "weighted geo_mean": lambda X: cp.geo_mean(X, [0.1, 0.37, np.pi], approx=False, axis=1),
    "inv_prod": lambda X: cp.inv_prod(X[0]) + cp.quad_over_lin(X, cp.sqrt(X[1, 1])),
}
DEFINITE = {
    "lambda_max": lambda X: cp.lambda_max(X) - cp.lambda_min(2 * X),
    "lambda_sum": lambda X: cp.lambda_sum_largest(X, 1.5) - cp.lambda_sum_smallest(X, 4),
    "log_det": lambda X: cp.log_det(X) + cp.log_det(X[:1, :1]),
    "matrix_frac": lambda X: cp.matrix_frac(K[:, :2], X),
    "entropies": lambda X: cp.von_neumann_entr(X) - cp.quantum_rel_entr(X, np.diag([1.0, 2, 3])),
}
SIGNED, WHOLE = C[:2], K @ K.conj().T / 3 + np.eye(3) / 2
CASES = [
    pytest.param(f, value, id=f"{name}{' complex' * np.iscomplexobj(value)}")
    for table, values in [
        (ANY, (SIGNED, K[:2])),
        (REAL, (SIGNED,)),
        (POSITIVE, (0.3 + np.abs(SIGNED),)),
        (DEFINITE, (WHOLE.real, WHOLE)),
    ]
    for name, f in table.items()
    for value in values
]


def variable_like(value):
    is_complex = np.iscomplexobj(value)
    if value.shape[0] != value.shape[1]:
        return cp.Variable(value.shape, complex=is_complex)
    return cp.Variable(value.shape, **{"hermitian" if is_complex else "symmetric": True})


def weighed(expression):
    """Returns a real number in which each entry counts differently."""
    total = cp.sum(
        cp.multiply(expression, np.linspace(1, 2, expression.size).reshape(expression.shape))
    )
    return cp.real(total) if total.is_complex() else total


def optimum(objective, constraints):
    sense = cp.Minimize if objective.is_convex() else cp.Maximize
    result = pq.solve(cp.Problem(sense(objective), constraints))
    assert result.status == "optimal"
    return result.value


@pytest.mark.parametrize(("f", "value"), CASES)
def test_atoms_of_variables_and_of_constants(f, value):
    X = variable_like(value)
    X.value, objective = value, weighed(f(X))
    expected = np.real(objective.value)
    assert optimum(objective, [value == X]) == pytest.approx(expected, rel=2e-6, abs=2e-6)
    fixed = weighed(f(cp.Parameter(value.shape, value=value, **X.attributes)))
    model = Reading(cp.Problem(cp.Minimize(fixed))).statement.model
    assert model.objective.value.item() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("f", "value"),
    [
        *((REAL[name], SIGNED) for name in ("max", "huber", "exp", "log_sum_exp")),
        *((POSITIVE[name], 1 + SIGNED**2) for name in ("log", "rel_entr", "concave powers")),
        (ANY["quad_form"], SIGNED),
        (DEFINITE["log_det"], WHOLE.real),
        (DEFINITE["entropies"], WHOLE.real),
        (cp.tr_inv, WHOLE.real),
    ],
)
def test_perspectives(f, value):
    X, s = variable_like(value), cp.Variable(nonneg=True)
    X.value, inner = value / 1.7, weighed(f(X)) + 2
    expected = 1.7 * inner.value
    found = optimum(cp.perspective(inner, s), [value == X, s == 1.7])
    assert found == pytest.approx(expected, rel=2e-6, abs=2e-6)


def test_support_functions():
    x, X, y = cp.Variable(3), cp.Variable((3, 3)), C[0]
    S = WHOLE.real
    for variable, limits, direction, expected in [
        (x, [cp.norm1(x) <= 2], y, 2 * np.abs(y).max()),
        (x, [cp.norm(x - 1) <= 1], y, y.sum() + np.linalg.norm(y)),
        (x, [cp.pnorm(x, 2.7) <= 1], y, np.linalg.norm(y, 2.7 / 1.7)),
        (x, [cp.sum(cp.exp(x)) <= 1], y**2, y**2 @ np.log(y**2 / (y @ y))),
        (x, [cp.entr(x) >= 0], y, np.maximum(y, 0).sum()),
        (X, [X >> 0, X == X.T, cp.trace(X) == 1], S, np.linalg.eigvalsh(S)[-1]),
        (X, [cp.log_det(X) >= 0], -S, -3 * np.linalg.det(S) ** (1 / 3)),
        (X, [X >= 0, X <= D**2], C, (np.maximum(C, 0) * D**2).sum()),
    ]:
        z = cp.Variable(variable.shape)
        found = optimum(cp.suppfunc(variable, limits)(z), [z == direction])
        assert found == pytest.approx(expected, rel=2e-6, abs=2e-6)


def test_indicators_and_partial_optimisation():
    x, y = cp.Variable(2), cp.Variable(2)
    inner = cp.Problem(cp.Minimize(cp.norm(x - y)), [y <= 0])
    distance = cp.transforms.partial_optimize.partial_optimize(inner, opt_vars=[y])
    assert optimum(distance + cp.transforms.indicator([x >= [3, 4]]), []) == pytest.approx(5)


PATTERN = [0, 2], [1, 2]
HERMITIAN, SYMMETRIC = (K + K.conj().T) / 2, (C + C.T) / 2


def clipped(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 0) @ vectors.conj().T


@pytest.mark.parametrize(
    ("attributes", "nearest"),
    [
        ({"nonneg": True}, np.maximum(C, 0)),
        ({"neg": True}, np.minimum(C, 0)),
        ({"complex": True}, K),
        ({"imag": True}, 1j * D),
        ({"symmetric": True}, SYMMETRIC),
        ({"symmetric": True, "complex": True}, (K + K.T) / 2),
        ({"hermitian": True}, HERMITIAN),
        ({"PSD": True}, clipped(SYMMETRIC)),
        ({"NSD": True, "complex": True}, -clipped(-HERMITIAN)),
        ({"diag": True, "nonneg": True}, np.diag(np.maximum(C.diagonal(), 0))),
        ({"sparsity": PATTERN}, sp.coo_array((C[PATTERN], PATTERN), (3, 3)).toarray()),
        (
            {"bounds": [-0.3, np.where(D > 0, np.inf, 0.2)]},
            np.clip(C, -0.3, np.where(D > 0, 9, 0.2)),
        ),
        ({"bounds": [cp.Parameter(value=0.1), None]}, np.maximum(C, 0.1)),
    ],
    ids=lambda each: " ".join(each) if isinstance(each, dict) else "",
)
def test_attributes(attributes, nearest):
    X = cp.Variable((3, 3), **attributes)
    assert optimum(cp.sum_squares(X - K), []) == pytest.approx(
        np.linalg.norm(nearest - K) ** 2, abs=2e-5
    )
    assert dense(X.value) == pytest.approx(nearest, abs=3e-3)


def test_batches_of_matrices():
    X, S = cp.Variable((2, 3, 3), symmetric=True), BATCH + BATCH.swapaxes(1, 2)
    top, limit = np.linalg.eigvalsh(S)[:, -1], X - S >> 0
    assert optimum(cp.lambda_max(X) @ [1, 2], [limit]) == pytest.approx(top @ [1, 2], abs=1e-5)
    assert np.trace(limit.dual_value, axis1=1, axis2=2) == pytest.approx([1, 2], abs=1e-5)


def cones():
    x, X, t = cp.Variable(3), cp.Variable((2, 3)), cp.Variable(3)
    yield cp.NonNeg(x - C[0]), cp.Zero(cp.sum(x) - 9)
    yield cp.NonPos(cp.exp(x) - 0.5), x >= [-np.inf, -1, -np.inf]
    yield cp.SOC(t, X), cp.SOC(t[:2] - 1, X, axis=1), cp.SOC(t[0], x)
    yield (cp.ExpCone(X, cp.Variable((2, 3)), cp.Variable((2, 3))),)
    yield (cp.PowCone3D(X[0], X[1], x + 3, [0.25, 0.3, 0.25]),)
    yield (cp.PowConeND(X, t[:2] + 3, np.array([[0.25, 0.25, 0.5], [0.2, 0.7, 0.1]]), axis=1),)


@pytest.mark.parametrize("index", range(6))
def test_constraints_and_their_duals(index, random):
    limits = list(list(cones())[index])
    variables = cp.Problem(cp.Minimize(0), limits).variables()
    distance = sum(cp.sum_squares(v - random.uniform(0.5, 1, v.shape)) for v in variables)
    problem = cp.Problem(cp.Minimize(distance), limits)

    def duals():
        return [np.ravel(each.value) for c in limits for each in c.dual_variables]

    value, expected = problem.solve(solver=cp.CLARABEL), duals()
    assert pq.solve(problem, tol=1e-8).value == pytest.approx(value, abs=1e-6)
    for found, wanted in zip(duals(), expected, strict=True):
        assert found == pytest.approx(wanted, abs=2e-3)


def descendants(kind):
    return {each for child in kind.__subclasses__() for each in (child, *descendants(child))}


def test_no_convex_atom_or_constraint_is_unknown():
    """The others serve geometric, quasiconvex, nonlinear or integer programs, or CVXPY itself."""
    known = {*affine_atoms.LINEAR, *affine_atoms.PRODUCTS, *atoms.ATOMS, *translation._SPECIAL}
    kinds = descendants(cp.atoms.atom.Atom) | descendants(cp.Constraint)
    names = {
        _kind_of_class(kind)
        for kind in kinds
        if kind.__module__.startswith("cvxpy.") and not inspect.isabstract(kind)
    }
    assert names - known - constraints.CONSTRAINTS.keys() <= {
        *("gmatmul", "pf_eigenvalue", "cumprod", "Prod", "one_minus_pos", "eye_minus_inv"),
        *("ceil", "floor", "sign", "length", "dist_ratio", "condition_number", "gen_lambda_max"),
        *("sin", "cos", "tan", "sinh", "tanh", "asinh", "atanh", "normcdf"),
        *("And", "Or", "Not", "Xor", "FiniteSet", "SymbolicQuadForm", "SvecPSD"),
        *("Wrap", "BinaryOperator", "UnaryOperator", "LogicExpression", "_NaryLogicExpression"),
    }
