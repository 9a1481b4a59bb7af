"""The tasks that MOSEK would get, solved here by open solvers."""

import numpy as np
import picos
import pytest
import reference
import scipy.sparse as sp
from frontends import FusionFront

import picosquad as pq
from picosquad.interface.frontends import last_answer
from picosquad.linear.affine import Affine, identity, stacked
from picosquad.linear.jordan import Cones
from picosquad.linear.program import Program, Rows
from picosquad.solvers import choice
from picosquad.solvers.base import Request
from picosquad.solvers.dispatch import run
from picosquad.solvers.equality_form import dual_form, equality_form, primal_form

pytestmark = pytest.mark.slow

mosek = pytest.importorskip("mosek")
adapter = pytest.importorskip("picosquad.solvers.mosek")


def program_of(problem):
    pq.solve(problem, method="blocks", reduce=False, time_limit=1e-9)
    return last_answer(problem)[0].source.program


def mixed(random):
    """Hermitian and real blocks, second-order cones, inequalities and an equality."""
    X, x, P = picos.HermitianVariable("X", 2), picos.RealVariable("x", 3), picos.Problem()
    P += [X.tr == 1, x >= 0.1, abs(x) <= 2, picos.diag(x[:2]) >> X.real]
    P.minimize = pq.quantum_rel_entr(X, reference.state(random, 2, True)) - pq.log(x).sum
    program = program_of(P)
    equality = Affine((1, 1), sp.csr_array(np.eye(1, program.width)), np.zeros(1))
    return Program(
        program.objective, stacked([program.rows, equality]), [*program.cones, Rows("zero", 1)]
    )


def solved(form):
    """v and y, by Clarabel."""
    width, height = len(form.cost), len(form.b)
    held = ~Cones(form.cones).is_zero
    rows = Affine(
        (height + held.sum(), 1),
        sp.vstack([form.A, identity(width)[np.flatnonzero(held)]], format="csr"),
        np.append(-form.b, np.zeros(held.sum())),
    )
    cones = [Rows("zero", height), *(cone for cone in form.cones if cone.kind != "zero")]
    found = run(
        "clarabel",
        Program(Affine((1, 1), sp.csr_array(form.cost[None]), np.zeros(1)), rows, cones),
        Request(1e-10),
    )
    return found.x, found.z[:height]


@pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")
@pytest.mark.parametrize("make", [primal_form, dual_form])
def test_each_form_gives_the_programs_point_and_duals(make, random, tmp_path):
    program = mixed(random)
    form, cones = make(program), Cones(program.cones)
    cost = np.pad(
        program.objective.linear.toarray().ravel(), (0, program.width - program.objective.width)
    )
    optimum = cost @ run("clarabel", program, Request(1e-10)).x
    v, y = solved(form)
    with adapter.build_task(form) as task:
        assert task.getnumcon() == len(form.b)
        task.writedata(str(tmp_path / "task.cbf"))
        assert pq.solve(pq.read(tmp_path / "task.cbf", "standard")).value == pytest.approx(
            form.cost @ v, abs=1e-5
        )
        places, interior = adapter._Places(form.cones), mosek.soltype.itr
        task.putxx(interior, v[places.scalars])
        task.puty(interior, y)
        lengths = [task.getlenbarvarj(j) for j in range(task.getnumbarvar())]
        for j, part in enumerate(np.split(v[places.bars] / places.scale, np.cumsum(lengths)[:-1])):
            task.putbarxj(interior, j, part)
        found = adapter.read_solution(task, form, mosek.rescode.ok)
    rows = program.rows.at(found.x).ravel()
    assert cost @ found.x == pytest.approx(optimum, abs=1e-5)
    assert cones.least(rows).min() > -1e-6 and abs(rows[cones.is_zero]).max() < 1e-6
    assert found.z @ program.rows.linear == pytest.approx(cost, abs=1e-6)
    assert cones.least(found.z)[~cones.is_zero].min() > -1e-6 and abs(found.z @ rows) < 1e-5


@pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")
def test_the_form_with_fewer_rows_is_taken(random):
    X, P = picos.SymmetricVariable("X", 12), picos.Problem()
    P += [X.tr == 1, X >> 0]
    P.minimize = X | reference.state(random, 12)
    form = equality_form(program_of(P))
    assert form.primal and len(form.b) <= 12
    assert form.outcome("infeasible") == "infeasible"
    Y, P = picos.HermitianVariable("Y", 4), picos.Problem()
    P += [Y.tr == 1, Y.partial_transpose(1) >> 0]
    P.minimize = pq.quantum_rel_entr(reference.state(random, 4, True), Y)
    program = program_of(P)
    form = equality_form(program)
    assert not form.primal and len(form.b) == program.width < program.rows.size / 3
    assert form.outcome("infeasible") == "unbounded"


def test_programs_too_large_for_open_solvers_are_offered_to_it(monkeypatch):
    """Only the choice is tested, so nothing asks for a licence."""
    monkeypatch.setattr(choice, "has_mosek", lambda: True)
    monkeypatch.setattr(choice, "available_bytes", lambda: 2**31)
    length, count = 72 * 73 // 2, 8
    rows = sp.block_diag([sp.vstack([identity(length // 3)] * 3)] * count, format="csr")
    objective = Affine((1, 1), sp.csr_array(np.ones((1, rows.shape[1]))), np.zeros(1))
    program = Program(
        objective,
        Affine((rows.shape[0], 1), rows, np.zeros(rows.shape[0])),
        [Rows("psd", 72)] * count,
    )
    assert [name for name, _ in choice.preference(program)] == ["mosek", "scs", "mosek"]


def test_its_threads_are_those_that_the_process_may_use(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    form = dual_form(Program(Affine.of(0.0), Affine.of(1.0), [Rows("nonneg", 1)]))
    with adapter.build_task(form) as task:
        adapter.configure(task, form, Request(1e-8))
        assert task.getintparam(mosek.iparam.num_threads) == 1


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("options", [{}, {"m": 3, "k": 3}])
def test_fusion_blocks_as_psd_variables_keep_the_optimum(is_complex, options, random, tmp_path):
    front, (A, B) = FusionFront(), (reference.state(random, 2, is_complex) for _ in "AB")
    X, Y = front.state("X", 2, is_complex), front.state("Y", 2, is_complex)
    front.equal(X, A)
    front.equal(Y, B)
    front.optimise("min", front.call("quantum_rel_entr", X, Y, **options))
    task = front.model.getTask()
    entries = sum(map(task.getlenbarvarj, range(task.getnumbarvar())))
    ours = sum(
        task.getconname(i).startswith("quantum_rel_entr#1: ") for i in range(task.getnumcon())
    )
    assert 0 < ours < entries
    front.model.writeTask(str(tmp_path / "task.cbf"))
    found = pq.solve(pq.read(tmp_path / "task.cbf", "standard"), tol=1e-5)
    assert found.value == pytest.approx(pq.quantum_rel_entr(A, B), abs=1e-4)


def test_reductions_use_the_named_solver(monkeypatch):
    from picosquad.reductions import faces

    names = []
    monkeypatch.setattr(faces, "run", lambda name, *rest: names.append(name) or run(name, *rest))
    X, P = picos.SymmetricVariable("X", 3), picos.Problem()
    P += [X >> 0, X.tr == 1, X | np.ones((3, 3)) == 0, X[0, 0] == 0.3, X[1, 1] <= 0.4]
    P.maximize = pq.quantum_entr(X)
    assert pq.solve(P, solver="cvxopt").status == "optimal"
    assert set(names) == {"cvxopt"}
