"""Real Fusion models, solved from their tasks' data."""

import numpy as np
import picos
import pytest
import reference
from frontends import FusionFront, PicosFront

import picosquad as pq
from picosquad.interface.frontends import blocks_of
from picosquad.verify import certify, verify

mf = pytest.importorskip("mosek.fusion")
pqf = pytest.importorskip("picosquad.fusion")
solver = pytest.importorskip("picosquad.solvers.mosek")
Domain, Expr, MAX, MIN = mf.Domain, mf.Expr, mf.ObjectiveSense.Maximize, mf.ObjectiveSense.Minimize


@pytest.fixture
def M():
    with mf.Model() as model:
        yield model


@pytest.mark.parametrize("options", [{"m": 2, "k": 1}, {"m": 3, "form": "compact"}])
def test_picos_and_the_task_hold_the_same_blocks(options, is_complex):
    held = []
    for front in (PicosFront(), FusionFront()):
        X, Y = (front.hermitian(name, 2, is_complex) for name in "XY")
        front.optimise("min", front.call("quantum_rel_entr", X, Y, **options))
        ((record,), _), blocks = blocks_of(front.model), {}
        (part,) = record.assembly.parts
        # The arguments come first in both; Fusion has its bound between them and the unknowns.
        columns = [
            *range(part.fragment.inputs),
            *range(part.first_unknown, record.assembly.program.width),
        ]
        for cone, rows in record.held.sections():
            if cone.kind == "psd":
                blocks[cone.name.rpartition(": ")[2]] = record.held.rows.linear[rows].toarray()[
                    :, columns
                ]
        held.append(blocks)
    assert list(held[0]) == list(held[1])
    assert len(held[0]) == (3 if "k" in options else 6)
    for name, block in held[0].items():
        assert block == pytest.approx(held[1][name], abs=1e-15)


def test_constraints_have_readable_names(M, tmp_path):
    pqf.logm(M, M.variable("X", Domain.inPSDCone(2)), m=2, k=1)
    assert M.hasConstraint("logm#1: root 1")
    M.writeTask(str(tmp_path / "model.ptf"))
    assert "logm#1: node 2" in (tmp_path / "model.ptf").read_text()


def test_parameters_are_read_at_each_solve(M, random):
    X, Y = M.variable("X", Domain.inPSDCone(3)), M.parameter("Y", [3, 3])
    M.objective(MAX, Expr.sub(Expr.sum(X.diag()), pqf.quantum_rel_entr(M, X, Y)))
    for size in (1, 3):
        Y.setValue(size * reference.state(random, 3))
        result = pq.solve(M)
        assert result.value == pytest.approx(size, rel=1e-6)
    assert result["X"] == pytest.approx(result[X])
    assert result[X.slice([0, 1], [2, 3])] == pytest.approx(result[X][:2, 1:])
    Y.setValue(-np.eye(3))
    with pytest.raises(pq.ModelError, match="not positive semidefinite"):
        pq.solve(M)


def test_every_kind_of_row_and_cone(M):
    """Independent little problems, each with its optimum by hand."""
    box = M.variable("box", 2, Domain.inRange(-1.0, 2.0))
    M.constraint(Expr.sum(box), Domain.inRange(-5.0, 3.0))
    norm = M.variable("norm", 3, Domain.inQCone())
    M.constraint(norm.slice(1, 3), Domain.equalsTo([3.0, 4.0]))
    square, growth, mean, fixed = (
        M.variable(),
        M.variable(),
        M.variable(),
        M.variable(Domain.equalsTo(2.0)),
    )
    M.constraint(Expr.vstack(square, 1.0, 3.0), Domain.inRotatedQCone())
    M.constraint(Expr.vstack(growth, 2.0, 1.0), Domain.inPExpCone())
    M.constraint(Expr.vstack(8.0, 1.0, mean), Domain.inPPowerCone(1 / 3))
    stack, eigenvalue = M.variable("stack", Domain.inPSDCone(3, 2)), M.variable()
    C = np.array([[2.0, 1, 0], [1, 2, 0], [0, 0, 5]])
    second = stack.slice([1, 0, 0], [2, 3, 3]).reshape(3, 3)
    M.constraint(Expr.sum(second.diag()), Domain.equalsTo(1.0))
    M.constraint(Expr.sub(Expr.mul(eigenvalue, np.eye(3)), C), Domain.inPSDCone(3))
    terms = [
        Expr.neg(Expr.sum(box)),
        norm.index(0),
        square,
        growth,
        Expr.neg(mean),
        fixed,
        Expr.dot(C, second),
        eigenvalue,
    ]
    M.objective(MIN, Expr.add(Expr.sum(Expr.vstack([Expr.flatten(term) for term in terms])), 10.0))
    result = pq.solve(M)
    assert result.status == "optimal"
    assert result.value == pytest.approx(
        -3 + 5 + 4.5 + 2 * np.exp(0.5) - 2 + 2 + 1 + 5 + 10, rel=1e-6
    )
    assert result["stack"][1] == pytest.approx(result[second])
    assert result[second] == pytest.approx(
        np.array([[1, -1, 0], [-1, 1, 0], [0, 0, 0]]) / 2, abs=1e-4
    )


@pytest.mark.parametrize("count", [1, 2, 3, 5])
@pytest.mark.parametrize("is_dual", [False, True], ids=["primal", "dual"])
def test_geometric_mean_cones(M, count, is_dual):
    """With Σ c x = 1, the mean of x is largest where each c x is 1 / count."""
    x, costs = M.variable("x", count + 1), np.arange(1.0, count + 1)
    M.constraint("mean", x, Domain.inDGeoMeanCone() if is_dual else Domain.inPGeoMeanCone())
    M.constraint(Expr.dot(costs, x.slice(0, count)), Domain.lessThan(1.0))
    M.objective(MIN if count % 2 else MAX, x.index(count))
    truth = (-1) ** count / np.prod(costs) ** (1 / count) / (1 if is_dual else count)
    result, certificate = pq.solve(M, bounds=True), certify(M)
    assert result.status == "optimal" and result.lower <= truth <= result.upper
    assert 0 <= (-1) ** count * (certificate.bound - truth) < 1e-5


@pytest.mark.parametrize(
    ("domain", "scale"), [(Domain.inPGeoMeanCone, 1), (Domain.inRotatedQCone, 2**0.5)]
)
def test_the_rounding_of_terms_that_cancel_between_factors_is_certified(M, domain, scale):
    """At y = (2, 2), moving each 100 by the rounding can raise both factors by 4e-4."""
    t, y = M.variable("t", 1), M.variable("y", 2, Domain.inRange(1.0, 2.0))
    gap = Expr.dot([100.0, -100], y)
    M.constraint(gap, Domain.equalsTo(0.0))
    M.constraint(Expr.vstack(Expr.add(gap, 1.0), Expr.sub(1.0, gap), t), domain())
    M.objective(MAX, t)
    pq.solve(M)
    assert 1 + 4e-4 <= certify(M, rounding=1e-6).bound / scale < 1.01


@pytest.mark.parametrize("domain", [Domain.inPGeoMeanCone, Domain.inDGeoMeanCone])
def test_a_misread_geometric_mean_cone_is_noticed(M, domain, monkeypatch):
    reading = pytest.importorskip("picosquad.adapters.fusion.reading").Reading
    right = reading._require_mean
    monkeypatch.setattr(
        reading, "_require_mean", lambda self, x, scale, name: right(self, x, 1.01 * scale, name)
    )
    x = M.variable("x", 4)
    M.constraint("mean", x, domain())
    M.constraint(x.slice(0, 3), Domain.lessThan([1.0, 2, 4]))
    M.objective(MAX, x.index(3))
    with pytest.warns(pq.AccuracyWarning, match="mean.* is violated"):
        assert pq.solve(M).status == "inaccurate"


def test_a_matrix_of_geometric_mean_cones_beside_a_function(M):
    """The rows say 8 a b >= 4³ and c >= 1, so the entropy is largest at a = b = √8 and c = 1."""
    X = M.variable("X", Domain.inPGeoMeanCone(2, 4))
    M.constraint(X.pick([0, 0, 1, 1, 1], [2, 3, 1, 2, 3]), Domain.equalsTo([8.0, 4, 1, 1, -1]))
    M.objective(MAX, Expr.sum(pqf.entr(M, X.pick([0, 0, 1], [0, 1, 0]))))
    result = pq.solve(M)
    assert result.status == "optimal"
    assert result.value == pytest.approx(-(8**0.5) * np.log(8), abs=1e-5)
    assert "geometric mean cone" in " ".join(verify(M).openings[0].model.constraints)


def test_what_open_solvers_cannot_take_is_refused_by_name(M):
    x = M.variable("x", 3)
    M.constraint("growth", x, Domain.inDExpCone())
    with pytest.raises(pq.ModelError, match=r"growth.* dual exp cone"):
        pq.solve(M)
    M.variable("count", Domain.integral(Domain.unbounded()))
    with pytest.raises(pq.ModelError, match=r"count.* is an integer"):
        pq.solve(M)


def test_a_clone_is_not_mistaken_for_a_plain_sdp(M):
    pqf.quantum_entr(M, M.variable("X", Domain.inPSDCone(2)))
    with pytest.raises(pq.ModelError, match="clone"):
        pq.solve(M.clone())


def test_complex_helpers(M, random):
    A, V = reference.state(random, 6, True), reference.gaussian(random, (2, 6), True)
    X = pqf.hermitian_variable(M, "X", 6, psd=True)
    pqf.equal(M, X, A)
    result, known = pq.solve(M), picos.Constant(A)
    assert result["X"] == pytest.approx(A)
    assert result[V @ X @ V.conj().T] == pytest.approx(V @ A @ V.conj().T)
    assert result[(1j * X - A / 2).H] == pytest.approx(-1j * A - A / 2)
    assert result[pqf.inner(A @ A, X)] == pytest.approx(np.trace(A @ A @ A).real)
    for sys in (0, 1):
        assert result[pqf.partial_trace(X, (2, 3), sys)] == pytest.approx(
            known.partial_trace(sys, (2, 3)).np
        )
        assert result[pqf.partial_transpose(X, (2, 3), sys)] == pytest.approx(
            known.partial_transpose(sys, (2, 3)).np
        )


def test_check_reports_a_slack_bound(M):
    X = M.variable("X", Domain.inPSDCone(2))
    M.constraint(X, Domain.equalsTo(np.eye(2) / 2))
    M.objective(MIN, M.variable(Domain.greaterThan(0.0)))
    M.constraint(pqf.quantum_entr(M, X), Domain.equalsTo(0.25))
    pq.solve(M)
    (found,) = pq.check(M).functions
    assert (found.ok, found.slack) == (False, pytest.approx(np.log(2) - 0.25))


def test_one_expression_can_be_verified(M, is_complex):
    X = pqf.hermitian_variable(M, "X", 2) if is_complex else M.variable("X", Domain.inPSDCone(2))
    for expression in (pqf.logm(M, X, m=1, k=1), pqf.quantum_entr(M, X, m=1, k=1)):
        report = verify(expression)
        assert report.ok
        assert len(report.sections) == 1


def entropy_model(M):
    X = pqf.hermitian_variable(M, "X", 3)
    M.constraint(pqf.trace(X), Domain.equalsTo(1.0))
    M.objective(MAX, pqf.quantum_entr(M, X))


def test_mosek_is_refused_without_a_licence(M):
    if solver.is_licensed():
        pytest.skip("MOSEK is licensed")
    entropy_model(M)
    with pytest.raises(pq.ModelError, match="licence"):
        pq.solve(M, solver="mosek")


def test_moseks_own_optimizer(M):
    if not solver.is_licensed():
        pytest.skip("MOSEK's optimizer has no licence")
    entropy_model(M)
    M.solve()
    assert M.primalObjValue() == pytest.approx(np.log(3), abs=1e-6)
    assert pq.check(M).ok
    result = pq.solve(M, solver="mosek", reduce=False)
    assert (result.status, result.value) == ("optimal", pytest.approx(np.log(3), abs=1e-6))


def test_a_function_of_constants_has_no_wrong_side(M):
    A, X = np.diag([0.75, 0.25]), pqf.hermitian_variable(M, "X", 2)
    pqf.equal(M, pqf.trace(X), 1)
    M.objective(MAX, Expr.sub(pqf.quantum_entr(M, X), pqf.quantum_entr(M, A)))
    assert verify(M).ok
    assert pq.solve(M).value == pytest.approx(np.log(2) - reference.entropy(A), abs=1e-6)


def test_idioms_of_complex_matrices(M, random):
    A, X, p = reference.state(random, 3, True), pqf.hermitian_variable(M, "X", 3), M.variable("p")
    kraus = [reference.unitary(random, 3, True) for _ in range(2)]
    pqf.equal(M, X, pqf.mul(p, A))
    pqf.equal(M, pqf.trace(X), 2)
    result = pq.solve(M)
    channel = [sum(K @ each @ K.conj().T for K in kraus) for each in (X, 2 * A)]
    assert result[channel[0]] == pytest.approx(channel[1])
    assert result[X.T[1:, 0]] == pytest.approx(2 * A.T[1:, :1])
    assert result[pqf.mul(X[0, 1], 1j)] == pytest.approx(2j * A[0, 1])
    with pytest.raises(pq.ModelError, match=r"pqf\.equal"):
        M.constraint(X == A)
    with pytest.raises(pq.ModelError, match="state vector"):
        pqf.inner([1, 0, 0], X)


def test_the_level_of_a_hermitian_variable(M):
    if not solver.is_licensed():
        pytest.skip("MOSEK's optimizer has no licence")
    A, X = np.array([[1, 1 + 2j], [1 - 2j, 3]]), pqf.hermitian_variable(M, "X", 2)
    pqf.equal(M, X, A)
    M.solve()
    assert X.level() == pytest.approx(A, abs=1e-6)


@pytest.mark.parametrize("name", ["clarabel", "scs", "cvxopt"])
def test_a_psd_variable_on_each_solver(M, name):
    H, X = np.array([[0, 1.0], [1, 1]]), M.variable("X", Domain.inPSDCone(2))
    M.constraint(pqf.trace(X), Domain.equalsTo(1.0))
    M.objective(MAX, Expr.sub(pqf.quantum_entr(M, X), pqf.inner(H, X)))
    optimum = np.log(np.exp(-np.linalg.eigvalsh(H)).sum())
    assert pq.solve(M, name, reduce=False).value == pytest.approx(optimum, abs=1e-6)


def failed_blocks(M):
    return [check.block for check in verify(M).checks if not check.ok]


def parametrised(M, kind):
    """A model whose second argument holds a parameter, and that parameter."""
    X, p = pqf.hermitian_variable(M, "X", 2), M.parameter("p")
    S, Y = M.variable("S", Domain.inPSDCone(2)), pqf.hermitian_variable(M, "Y", 2)
    for state in (X, S, Y):
        M.constraint(pqf.trace(state), Domain.equalsTo(1.0))
    shift = Expr.mul(p, Expr.constTerm(np.diag([1.0, 0])))
    second = {
        "factor": lambda: pqf.ComplexExpression(Expr.mul(p, Y.real), Expr.mul(p, Y.imag)),
        "summand": lambda: Expr.add(S, shift),
        "constant": lambda: Expr.add(shift, np.eye(2)),
    }[kind]()
    M.objective(MIN, pqf.quantum_rel_entr(M, X, second))
    return p


@pytest.mark.parametrize("kind", ["factor", "summand", "constant"])
def test_arguments_are_checked_at_the_parameters_present_values(M, kind):
    p = parametrised(M, kind)
    for value in (2.0, 0.5):
        p.setValue(value)
        before = verify(M)
        result = pq.solve(M)
        after = verify(M)
        for report in (before, after):
            assert report.ok
            assert [check.block for check in report.checks].count("arguments") == 1
        assert before.openings[0].result is None
        assert after.openings[0].result.value == result.value
        assert verify(M) == after


@pytest.mark.parametrize("is_solved", [False, True])
@pytest.mark.parametrize("argument", ["X", "Y"])
@pytest.mark.parametrize("kind", ["factor", "summand", "constant"])
def test_a_corrupt_link_fails(M, kind, argument, is_solved):
    parametrised(M, kind).setValue(2.0)
    task, name = M.getTask(), f"quantum_rel_entr#1: {argument}"
    row = next(i for i in range(task.getnumcon()) if task.getconname(i).startswith(name))
    key, lower, upper = task.getconbound(row)
    task.putconbound(row, key, lower + 1e-6, upper + 1e-6)
    if is_solved:
        pq.solve(M)
    assert blocks_of(M)[1] == is_solved
    assert failed_blocks(M) == [name]


def test_a_link_that_kept_a_parameters_old_value_fails(M):
    x, p = M.variable("x", 2), M.parameter("p")
    p.setValue(2.0)
    pqf.entr(M, Expr.mul(p, x))
    copy = M.getVariable("entr#1: variables").slice(0, 2)
    M.getConstraint("entr#1: x").update(Expr.sub(copy, Expr.mul(2.0, x)))
    assert failed_blocks(M) == []
    p.setValue(3.0)
    assert failed_blocks(M) == ["entr#1: x"]


def test_a_link_that_the_solve_misread_fails(M, monkeypatch):
    from picosquad.adapters.fusion.reading import Reading

    entropy_model(M)
    variables = Reading._task_variables

    def misread(self, linear):
        (placed,) = self.registry.placed
        order, (first, second) = np.arange(self.data.width), placed.columns[[0, 2]]
        order[[first, second]] = second, first
        return variables(self, linear).picked(order)

    monkeypatch.setattr(Reading, "_task_variables", misread)
    assert failed_blocks(M) == []
    pq.solve(M)
    assert failed_blocks(M) == ["quantum_entr#1: X"]


def test_a_removed_link_is_refused(M):
    entropy_model(M)
    M.getConstraint("quantum_entr#1: X").remove()
    with pytest.raises(pq.ModelError, match="was removed"):
        pq.solve(M)


def test_the_model_is_reported_in_its_own_names(M):
    X, x = pqf.hermitian_variable(M, "X", 2, psd=True), M.variable("x", 3, Domain.inRange(0.0, 2.0))
    S, n = M.variable("S", Domain.inPSDCone(2)), M.variable("n", Domain.binary())
    M.constraint("unit", pqf.trace(X), Domain.equalsTo(1.0))
    M.constraint(Expr.sub(pqf.trace(S), Expr.mul(2.5, x.index(1))), Domain.lessThan(3.0))
    M.constraint("norm", Expr.vstack(n, x), Domain.inQCone())
    entropy = pqf.quantum_entr(M, Expr.add(S, np.eye(2)))
    M.objective(MAX, Expr.add([entropy, Expr.sum(x), pqf.inner(np.diag([1, 2]), X)]))
    model = verify(M).openings[0].model
    assert model.objective == "⟨[2×2], X⟩ + ∑(x) + quantum_entr#1(X)"
    assert model.constraints == (
        "unit: tr(X) = 1",
        "-2.5·x[1] + tr(S) ≤ 3",
        "X ≽ 0",
        "norm: (affine in x, n) is in a quadratic cone",
        "in quantum_entr#1, the argument X is an affine function of S",
    )
    assert model.variables == (
        "X: 2×2 Hermitian matrix",
        "x: real vector of length 3, ≥ 0 and ≤ 2",
        "n: real scalar, with integer entries, ≥ 0 and ≤ 1",
        "S: 2×2 PSD matrix",
    )
