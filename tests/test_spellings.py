"""Models as people write them: each is taken for what it means, or refused."""

import io
import threading

import numpy as np
import picos
import pytest
import reference
from frontends import FusionFront, PicosFront
from problems import ENTROPY
from scipy.linalg import logm
from scipy.optimize import minimize_scalar
from scipy.special import entr

import picosquad as pq
from picosquad.errors import ConvexityError
from picosquad.verify import certify, verify

pytestmark = pytest.mark.slow

LN2 = np.log(2)
W = np.array([0.2, 0.3, 0.5])


def optimum(P, objective, **options):
    P.set_objective("max" if objective.concave else "min", objective)
    result = pq.solve(P, **options)
    assert result.status == "optimal"
    assert objective.value == pytest.approx(result.value, abs=1e-6)
    return pytest.approx(result.value, abs=2e-6)


def fixed(*values):
    front = PicosFront()
    return front.model, *(front.fixed(f"V{i}", value) for i, value in enumerate(values))


@pytest.mark.parametrize(
    ("join", "weights"),
    [
        (lambda f, g, t: np.sum([f, g, t]), (1, 1, 1)),
        (lambda f, g, t: np.sum(np.array([t, f, g])), (1, 1, 1)),
        (lambda f, g, t: np.mean([f, g]), (0.5, 0.5, 0)),
        (lambda f, g, t: np.dot(W, [f, g, t]), W),
        (lambda f, g, t: W @ np.array([f, g, t]), W),
        (lambda f, g, t: np.sum(W * np.array([f, g, t])), W),
        (lambda f, g, t: np.average([f, g], weights=[1, 3]), (0.25, 0.75, 0)),
        (lambda f, g, t: np.cumsum([f, g])[-1], (1, 1, 0)),
        (lambda f, g, t: np.sum([f - t**2, g - t**2]), (1, 1, -10)),
        (lambda f, g, t: picos.sum([f, g, t]), (1, 1, 1)),
    ],
)
def test_numpy_builds_the_expression_whatever_the_last_values(join, weights):
    P, X, Y, t = fixed(np.eye(2) / 2, np.eye(3) / 3, [5.0])
    X.value, Y.value, t.value = np.eye(2), np.eye(3), 0
    total = join(pq.quantum_entr(X), pq.quantum_entr(Y), t)
    assert np.dot(weights, [LN2, np.log(3), 5]) == optimum(P, total)


def test_nothing_else_freezes_a_term():
    X, x = picos.SymmetricVariable("X", 2), picos.RealVariable("x", 2)
    X.value, x.value = np.eye(2) / 2, 0.5
    f, F = pq.quantum_entr(X), pq.logm(X)
    for freeze in [
        lambda: np.sum([F, F], axis=0),
        lambda: np.max([f, f]),
        lambda: np.exp(f),
        lambda: np.sum([pq.entr(x), x]),
        lambda: np.linalg.norm(pq.entr(x)),
        lambda: np.stack([f, f]),
        lambda: np.sum(f, dtype=float),
        lambda: x - [f, f],
        lambda: x <= np.array([f, f]),
        lambda: pq.log([f, f]),
        lambda: pq.tsallis_entr(X, f),
        lambda: picos.block([[f, 1]]),
        lambda: f * f,
    ]:
        with pytest.raises((TypeError, pq.ModelError)):
            freeze()
    assert np.isclose(f, LN2) and np.array([f], float) == pytest.approx([LN2])


@pytest.mark.parametrize(
    ("spell", "weights"),
    [
        (picos.sum, 1), (np.sum, 1), (lambda f: f.sum(), 1), (lambda f: f.sum(axis=0), 1),
        (sum, 1), (np.mean, 1 / 3), (lambda f: W @ f, W),
        (lambda f: f @ W, W), (lambda f: np.dot(W, f), W), (lambda f: W * f, W),
        (lambda f: f.T * W, W), (lambda f: (W ^ f).sum, W), (lambda f: -W @ f, -W),
        (lambda f: picos.Constant(W).T * f, W), (lambda f: f[1:].sum, [0, 1, 1]),
        (lambda f: (np.array([W, W]) @ f)[1], W), (lambda f: f[-1].renamed("last"), [0, 0, 1]),
        (lambda f: (W + 1e-17j) | f, W), (lambda f: np.complex128(2) * f.sum / (4 + 1e-17j), 0.5),
    ],
)  # fmt: skip
def test_sums_of_entries(spell, weights):
    P, x = fixed(W)
    assert (weights * entr(W)).sum() == optimum(P, spell(pq.entr(x)))


def test_rows_of_a_matrix_of_entries():
    x, P = picos.RealVariable("x", (2, 3)), picos.Problem()
    P += [x.sum == 1, pq.log(x).sum(axis=1) >= [-4, -30]]
    assert 1 - 3 * np.exp(-4 / 3) == optimum(P, -1 * x[0, :].sum + 1 + 0 * pq.log(x).sum)


@pytest.mark.parametrize(
    "spell",
    [
        lambda C, V, F: picos.trace(picos.Constant(C) * F), lambda C, V, F: (F * C).tr,
        lambda C, V, F: np.trace(C @ F), lambda C, V, F: picos.trace(F @ C).real,
        lambda C, V, F: (V.conj().T * F * V).tr, lambda C, V, F: (V * (V.conj().T * F)).tr,
        lambda C, V, F: -picos.trace(-(C * F)), lambda C, V, F: (2 * (C * F)).tr / 2,
        lambda C, V, F: sum(v.conj() @ F @ v for v in V.T),
    ],
)  # fmt: skip
def test_traces_of_products(spell, random):
    A, V = reference.state(random, 3, True), reference.gaussian(random, (3, 2), True)
    (P, X), C = fixed(A), V @ V.conj().T
    assert np.trace(C @ logm(A)).real == optimum(P, spell(C, V, pq.logm(X)))


def test_other_products(random):
    A, B = (reference.state(random, 3, True) for _ in "AB")
    (P, X), T = fixed(A), picos.HermitianVariable("T", 2)
    F = pq.logm(X)
    assert reference.entropy(A) == optimum(P, -picos.trace(X * F))
    assert reference.relative_entropy(A, B) == optimum(P, picos.trace(X * (F - logm(B))))
    P += [B[:2] * F * B[:, :2] >> T, F[:2, :2] >> -100 * np.eye(2)]
    assert np.trace(B[:2] @ logm(A) @ B[:, :2]).real == optimum(P, T.tr.real + 0 * F.tr)
    for use in [
        lambda: (np.diag([1, -1, 1]) * F).tr,
        lambda: B * F >> 0,
        lambda: (X * pq.logm(2 * X + B)).tr,
        lambda: B * F + F,
        lambda: F[0, 1],
        lambda: F[:2, 1:],
        lambda: picos.Constant(B) @ F,
    ]:
        with pytest.raises(ConvexityError):
            use()


def damping(gamma):
    return [np.diag([1, (1 - gamma) ** 0.5]), np.diag([gamma**0.5], 1)]


def h(p):
    return entr(p) + entr(1 - p)


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (2, 0, 1)])
@pytest.mark.parametrize("through", ["isometry", "kraus"])
def test_mutual_information_of_a_channel(through, order, is_complex):
    front, gamma = PicosFront(), 0.7
    rho = front.state("rho", 2, is_complex)
    if through == "isometry":
        whole = front.sandwich(np.vstack(damping(gamma)), rho)
        parts = whole, whole.partial_trace(0), whole.partial_trace(1)
    else:
        parts = rho, *(sum(front.sandwich(K, rho) for K in damping(g)) for g in (gamma, 1 - gamma))
    terms = [sign * pq.quantum_entr(part) for sign, part in zip((1, 1, -1), parts, strict=True)]
    best = minimize_scalar(lambda p: h(gamma * p) - h(p) - h(p - gamma * p), bounds=(0, 1))
    assert -best.fun == optimum(front.model, sum(terms[i] for i in order))
    assert verify(front.model).ok and certify(front.model).bound == pytest.approx(
        -best.fun, abs=1e-5
    )


def test_coherent_information_of_a_degradable_channel(is_complex):
    front = PicosFront()
    rho = front.state("rho", 2, is_complex)
    B, E = (sum(front.sandwich(K, rho) for K in damping(g)) for g in (0.2, 0.8))
    best = minimize_scalar(lambda p: h(0.2 * p) - h(0.8 * p), bounds=(0, 1))
    assert -best.fun == optimum(front.model, pq.quantum_entr(B) - pq.quantum_entr(E))


def test_differences_of_entropies(random):
    A, dims = reference.state(random, 12, True), (2, 3, 2)
    (P, X), S = fixed(A), pq.quantum_entr

    def entropy(*traced):
        return reference.entropy(picos.Constant(A).partial_trace(traced, dims).np)

    found = 3 * S(X) - S(X.partial_trace((0, 2), dims)) - 2 * S(X.partial_trace(1, dims))
    assert 3 * entropy() - entropy(0, 2) - 2 * entropy(1) == optimum(P, found)
    twice = S(X) - S(X.partial_trace(0, dims))
    assert 2 * entropy() - 2 * entropy(0) == optimum(P, twice + twice)
    own = picos.quantentr(X) - picos.quantentr(X.partial_trace(2, dims))
    P.maximize = own
    assert pq.solve(P).value == pytest.approx(entropy() - entropy(2))
    assert entr(A.diagonal().real).sum() - entropy() == optimum(P, S(X ^ np.eye(12)) - S(X))
    t = picos.RealVariable("t")
    P += S(X) >= S(X.partial_trace(0, dims)) + t
    assert entropy() - entropy(0) == optimum(P, t + 0 * S(X))


def test_sums_of_entropies_that_are_neither_are_refused():
    X, P, S = picos.HermitianVariable("X", 4), picos.Problem(), pq.quantum_entr
    A, B = X.partial_trace(1), X.partial_trace(0)
    for neither in (
        S(A) + S(B) - S(X),
        S(X) - 2 * S(B),
        S(X) - S(2 * B),
        S(X) - S(X.partial_transpose(0)),
    ):
        for use in "minimize", "maximize":
            with pytest.raises(ConvexityError):
                setattr(P, use, neither)
        with pytest.raises(ConvexityError):
            neither >= 0  # noqa: B015
    with pytest.raises(ConvexityError, match="neither"):
        S(X) - S(picos.HermitianVariable("Y", 2))


@pytest.mark.parametrize(
    ("dims", "sys"), [(2, -1), (2, [0, -1]), ([(2, 2), (4, 4)], 1), ([4, 2], (-1,))]
)
def test_subsystems_as_picos_takes_them(dims, sys, front, random):
    A = reference.state(random, 8)
    value = picos.quantcondentr(picos.Constant(A), sys, dims).value
    assert pq.quantum_cond_entr(A, dims, sys) == pytest.approx(value)
    front.optimise("max", front.call("quantum_cond_entr", front.fixed("X", A), dims, sys))
    assert front.solve().value == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("t", [0, 1])
def test_means_at_their_ends_are_affine(t, sense, front, random):
    pair = [(1 + i) * reference.state(random, 2, True) for i in range(2)]
    X, Y = map(front.fixed, "XY", pair)
    mean = front.trace(front.call("matrix_geo_mean", X, Y, t))
    terms = (
        (1, mean),
        (-3, front.call("lieb_ando", X, Y, None, t)),
        (1, front.call("trace_mpower", X, t)),
    )
    front.optimise(sense, front.combined(*terms))
    assert front.solve().value == pytest.approx(-2 * (1 + t) + (2 - t))
    assert verify(front.model).ok


def test_what_is_really_complex_is_refused():
    X, P = picos.HermitianVariable("X", 2), picos.Problem()
    f = pq.quantum_entr(X)
    for use in lambda: pq.log(X[0, 1]), lambda: (1 + 1e-6j) * f, lambda: f >= X[0, 1]:
        with pytest.raises(pq.ModelError, match="real"):
            use()
    P.maximize = f + X[0, 1]
    with pytest.raises(pq.ModelError, match="real"):
        pq.solve(P)
    assert pq.tsallis_entr(np.eye(2), 0.5 + 1e-18j) == 0 == pq.log(1 + 1e-17j)


def test_a_fusion_entry_that_is_real_is_taken():
    front = FusionFront()
    X = front.state("X", 2, True)
    front.optimise("max", front.total(front.call("entr", X[0, 0])))
    assert front.solve().value == pytest.approx(1 / np.e, abs=1e-6)


def entropy_problem(**options):
    X, P = picos.SymmetricVariable("X", 2), picos.Problem(**options)
    P += [X.tr == 1, X[0, 1] == 0.1]
    P.maximize = pq.quantum_entr(X) + X[0, 0]
    return P, X


@pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")
def test_the_problems_options_count_unless_a_keyword_is_given(capsys):
    P, X = entropy_problem(solver="cvxopt", verbosity=1, apply_solution=False)
    result = pq.solve(P)
    assert result.solver == "cvxopt" and capsys.readouterr().out and not X.valued
    assert result[X].trace() == result["X"].trace() == pytest.approx(1)
    assert (
        pq.solve(P, "clarabel", verbose=False).solver == "clarabel" and not capsys.readouterr().out
    )
    assert pq.solve(entropy_problem(solver="gurobi")[0]).status == "optimal"
    P, _ = entropy_problem(timelimit=0)
    assert "time limit" in pq.solve(P).message
    assert pq.solve(P, time_limit=np.inf).status == "optimal"


def test_assume_conic():
    x = picos.RealVariable("x", 2)
    P = picos.Problem()
    P += x[0] * x[1] >= 1
    P.minimize = x.sum
    assert pq.solve(P).value == pytest.approx(2, abs=1e-6)
    P.options.assume_conic = False
    with pytest.raises(ConvexityError, match="PICOS does not take"):
        pq.solve(P)


def test_fusion_replaces_the_whole_objective():
    front = FusionFront()
    M, mf = front.model, front.mf
    X, weight = M.variable("X", mf.Domain.inPSDCone(2)), M.parameter()
    weight.setValue(5.0)
    front.equal(front.trace(X), 1.0)
    front.optimise("max", X.index(0, 0))
    with pytest.raises(mf.LengthError):
        front.optimise("max", X)
    assert front.solve().value == pytest.approx(1, abs=1e-6)
    entropy = front.call("quantum_entr", X)
    front.optimise("max", mf.Expr.add(mf.Expr.mul(weight, entropy), weight))
    assert front.solve().value == pytest.approx(5 * LN2 + 5, abs=1e-5)
    front.optimise("max", X.index(1, 1))
    assert front.solve().value == pytest.approx(1, abs=1e-6)
    M.objective(2.0)
    assert front.solve().value == pytest.approx(2)


def test_check_notices_a_changed_sense(front):
    X = front.state("X", 2)
    front.at_most(front.call("quantum_rel_entr", X, np.eye(2)), -0.5)
    corner = front.inner(np.diag([1.0, 0]), X)
    front.optimise("max", corner)
    front.solve()
    assert pq.check(front.model, 1e-4).ok
    front.optimise("min", corner)
    with pytest.raises(pq.ModelError, match="changed"):
        pq.check(front.model)


def test_check_while_another_thread_solves():
    (P, _), others = entropy_problem(), [entropy_problem()[0] for _ in range(10)]
    pq.solve(P)
    thread, verdicts = threading.Thread(target=lambda: list(map(pq.solve, others))), []
    thread.start()
    while thread.is_alive():
        verdicts.append(pq.check(P).ok)
    assert verdicts and all(verdicts)


def test_verbose_on_a_stream_without_our_symbols(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr("sys.stdout", stream)
    X, P = picos.SymmetricVariable("ρ", 2), picos.Problem()
    P += X.tr == 1
    P.minimize = pq.quantum_rel_entr(np.eye(2), X)
    pq.solve(P, verbose=True)
    assert b"rho" in stream.buffer.getvalue()


PLAIN = "VER\n3\nOBJSENSE\nMIN\nPSDVAR\n1\n2\nVAR\n1 1\nL+ 1\n"


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        (
            "OBJFCOORD\n3\n0 1 0 1\n0 0 0 1\n0 0 1 1\n",
            r"15.*duplicate of that on line 13.*one triangle",
        ),
        ("OBJACOORD\n2\n0 1\n0 1\n", r"14.*OBJACOORD is a duplicate"),
        ("INT\n1\n0\n", r"11.*integer"),
        ("CHANGE\nOBJACOORD\n1\n0 1\n", r"11.*sequence of problems \(CHANGE\)"),
    ],
)
def test_files_that_are_refused_by_line(tail, cause, tmp_path):
    (path := tmp_path / "p.cbf").write_text(PLAIN + tail)
    with pytest.raises(pq.ModelError, match=cause):
        pq.read(path)


def test_an_empty_section_of_integers_is_none(tmp_path):
    (path := tmp_path / "p.cbf").write_text(ENTROPY + "\nINT\n0\n")
    assert pq.solve(pq.read(path)).status == "optimal"


def test_a_result_evaluates_any_expression():
    P, X, t = fixed(np.diag([0.25, 1.0]), [3.0])
    S = pq.quantum_entr(X)
    P.maximize = S
    result, X.value, t.value = pq.solve(P), np.eye(2), 0
    for expression, value in [
        (S - t**2, LN2 / 2 - 9),
        (picos.min([S, t]), LN2 / 2),
        (picos.max([-S, t]), 3),
        (picos.quantentr(X), LN2 / 2),
        (picos.mtxgeomean(X, np.eye(2), 0.25).tr - t**2, 0.25**0.75 + 1 - 9),
        (pq.log(picos.geomean(t // t)), np.log(3)),
    ]:
        assert result[expression] == pytest.approx(value, abs=1e-6)
    assert t.value == 0


def test_imaginary_parts_survive_sums_and_traces():
    P, X, x = fixed(np.eye(2), [1.0, 2.0])
    for total in (pq.entr(x) + 1j * x).sum, (pq.logm(X) + 1j * X).tr:
        P.maximize = total
        with pytest.raises(pq.ModelError, match="real"):
            pq.solve(P)


@pytest.mark.parametrize(
    "spell", [lambda X, F: 0.3 * (X | F), lambda X, F: (0.3 * X * F).tr, lambda X, F: F | 0.3 * X]
)
def test_multiples_of_x_log_x(spell, random):
    A = reference.state(random, 3, True)
    P, X = fixed(A)
    assert -0.3 * reference.entropy(A) == optimum(P, spell(X, pq.logm(X)))
