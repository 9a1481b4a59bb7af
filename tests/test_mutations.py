"""Every corruption of a block, a number or an adapter's output is caught, and located."""

from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

import numpy as np
import picos
import pytest
from frontends import FusionFront

import picosquad as pq
from picosquad.adapters.picos.data import Writer
from picosquad.formulations import means, perspective
from picosquad.formulations.measured import FIDELITY
from picosquad.functions.entropies import RelativeEntropy
from picosquad.interface.frontends import blocks_of
from picosquad.linear import packing
from picosquad.model.plan import Plan
from picosquad.quadrature.function import LOG, power
from picosquad.quadrature.measures import Atoms
from picosquad.quadrature.rules import gauss
from picosquad.representation import lowering
from picosquad.representation.algebra import Expr, Scalar
from picosquad.representation.blocks import AboveSquare, BelowMean, BelowNode, System
from picosquad.verify import verify
from picosquad.verify.measured import prove_fidelity
from picosquad.verify.schur import prove_block
from picosquad.verify.verifier import proofs

pytestmark = pytest.mark.slow

X, Y = picos.HermitianVariable("X", 2), picos.HermitianVariable("Y", 2)
x, y = picos.RealVariable("x", 2), picos.RealVariable("y", 2)
FITTED = {"form": "compact", "spectrum": (0.1, 1), "tol": 1e-3}

KINDS = {
    "theorem 3": lambda: pq.op_rel_entr(X, Y, m=2, k=2),
    "node at 0": lambda: pq.logm(X, m=2, k=0, bound="upper"),
    "node at 1": lambda: pq.logm(X, m=2, k=1, bound="lower"),
    "smaller blocks": lambda: pq.trace_logm(X, np.ones((2, 2)), m=2, k=1, bound="upper"),
    "lift": lambda: pq.quantum_rel_entr(X, Y, m=1, k=1),
    "split": lambda: pq.quantum_rel_entr(X, Y, **FITTED),
    "split above": lambda: pq.quantum_rel_entr(X, Y, bound="upper", **FITTED),
    "split below": lambda: pq.lieb_ando(X, Y, [[1, 2], [0, 1j]], 0.3, bound="lower", **FITTED),
    "compact": lambda: pq.op_rel_entr(X, Y, bound="lower", **FITTED),
    "compact weighted": lambda: pq.trace_mpower(X, -(0.5**0.5), np.ones((2, 2)), **FITTED),
    "cycle of means": lambda: pq.matrix_geo_mean(X, Y, 2 / 5),
    "inverse mean": lambda: pq.matrix_geo_mean(X, Y, -1 / 4),
    "logarithmic mean": lambda: pq.log_mean(X, Y, m=1, k=2),
    "agm above": lambda: pq.agm(X, Y, m=3, k=1, bound="upper"),
    "atoms": lambda: pq.perspective(pq.OperatorMonotone.from_atoms([0.25, 0.5], [0.5, 0.5]), X, Y),
    "weighted matrix": lambda: pq.sandwiched_rel_entr(
        np.diag([0.6, 0.4, 0]) + 0j, picos.HermitianVariable("Y", 3), 1.5, m=2
    ),
    "zoomed": lambda: pq.petz_rel_entr(X, Y, 0.999, tol=1e-2),
    "measured": lambda: pq.measured_rel_entr(X, Y, m=2),
    "measured above": lambda: pq.measured_rel_entr(X, Y, m=2, bound="upper"),
    "measured below": lambda: pq.measured_rel_entr(X, Y, m=2, bound="lower"),
    "second order": lambda: pq.rel_entr(x, y, m=1, k=1),
}


@cache
def representation(kind):
    ((record,), _) = blocks_of(KINDS[kind]())
    part = record.assembly.parts[-1 if kind == "zoomed" else 0]
    assert not faults(part.representation)
    return part.representation


def faults(mutant):
    return [check for check in proofs(mutant) if not check.ok]


def fails(mutant, is_located=lambda check: True):
    """Stops at the first failure that is where it should be."""
    return any(not check.ok and is_located(check) for check in proofs(mutant))


def corrupted(expr):
    """Each term with its sign, size, square roots, arguments or adjoints wrong, or left out."""
    other = {"X": "Y", "Y": "X"}
    for index, (scalar, word) in enumerate(expr.terms):
        rootless = Scalar(
            scalar.rational,
            tuple((n, 2 * e if e.denominator == 2 else e) for n, e in scalar.powers),
        )
        swapped = tuple(replace(f, name=other.get(f.name, f.name)) for f in word)
        changes = [
            [(-scalar, word)],
            [(scalar * 2, word)],
            [(rootless, word)],
            [(scalar, swapped)],
            [],
        ]
        changes.append([(scalar, tuple(f.plain for f in word))])
        for terms in changes:
            mutant = Expr((*expr.terms[:index], *terms, *expr.terms[index + 1 :]))
            if mutant != expr:
                yield mutant


def corrupted_blocks(block):
    for i, row in enumerate(block.entries):
        for j, entry in enumerate(row):
            for mutant in corrupted(entry):
                for mirrored in {False, i < j}:
                    entries = [list(row) for row in block.entries]
                    entries[i][j] = mutant
                    entries[j][i] = mutant.H if mirrored else entries[j][i]
                    yield replace(block, entries=tuple(map(tuple, entries)))


def same_set(block, mutant, numbers):
    """Whether the two are PSD at the same of many points, with numbers for matrices."""
    random, values = np.random.default_rng(0), {}

    def is_psd(entries):
        def entry(expr):
            for symbol in expr.symbols:
                values.setdefault(symbol.name, random.normal(0.5, 1, 4000))
            return sum(
                s.evaluate(numbers) * np.prod([values[f.name] for f in word], axis=0)
                for s, word in expr.terms
            )

        matrices = np.array([[entry(e) + np.zeros(4000) for e in row] for row in entries]).T
        return np.linalg.eigvalsh(matrices)[:, 0] > 0

    return (is_psd(block.entries) == is_psd(mutant.entries)).all()


def entry_mutants(source):
    for block in source.system.blocks:
        for mutant in corrupted_blocks(block):
            check = prove_block(mutant)
            if check.ok:
                assert same_set(block, mutant, source.numbers), mutant
                continue
            assert (check.status, check.block) == ("failed", block.name)
            assert check.evidence is not None
            yield


def rewired(block, k):
    """Blocks that are right for their own claims, and wrong for the function."""
    claim, name = block.claim, block.name
    if isinstance(claim, BelowMean):
        for first, second in (
            (claim.first, claim.first),
            (claim.second, claim.second),
            (2 * claim.first, claim.second),
        ):
            yield perspective.mean_block(name, claim.unknown, first, second)
    elif isinstance(claim, BelowNode) and claim.L is None:
        build = means.harmonic_block if claim.positive else perspective.node_block
        node = claim.node
        mutant = build(claim.unknown, node, claim.bottom, claim.top)
        yield replace(mutant, name=name)
        if k and not node.at_one:
            yield build(claim.unknown, node, perspective.Y, claim.bottom)
    elif isinstance(claim, AboveSquare):
        yield perspective.square_block(name, claim.unknown, claim.factor, 2 * claim.pivot)
        yield perspective.square_block(name, claim.unknown, 2 * claim.factor, claim.pivot)


def wiring_mutants(source):
    blocks, value = source.system.blocks, source.system.value
    for mutant in corrupted(value):
        assert fails(replace(source, system=System(blocks, mutant))), mutant
        yield
    for index, block in enumerate(blocks):
        for mutant in rewired(block, source.approximant and source.approximant.k):
            assert prove_block(mutant).ok
            assert fails(
                replace(
                    source, system=System((*blocks[:index], mutant, *blocks[index + 1 :]), value)
                ),
                lambda c, name=block.name: (
                    name in c.block or c.block.startswith(("domain", "value"))
                ),
            ), mutant
            yield
        if not block.name.startswith("domain"):
            assert fails(
                replace(source, system=System(blocks[:index] + blocks[index + 1 :], value))
            )
            yield


def number_mutants(source):
    r = source.approximant
    if r is None:
        assert faults(replace(source, g=power(source.g.degree / 2)))
        yield
        return
    rule, step = r.rule, 1e-2 if r.rule.kind == "interpolating" else 1e-13
    for j in range(rule.m):

        def moved(values, change, j=j):
            return (*values[:j], values[j] + change, *values[j + 1 :])

        shift = step * min(rule.t[j], rule.s[j])
        changes = [
            {"w": moved(rule.w, step * rule.w[j])},
            {"w": moved(rule.w, -2 * rule.w[j])},
            {"t": moved(rule.t, 1e-9)},
        ]
        changes += [{"t": moved(rule.t, 5 * shift), "s": moved(rule.s, -5 * shift)}] * (shift > 0)
        for change in changes:
            mutant = replace(source, approximant=replace(r, rule=replace(rule, **change)))
            assert fails(mutant, lambda check: check.kind in ("pade", "bound")), change
            yield
    changes = [{"k": r.k + 1}]
    # An exact rule is a bound from either side. Its kind does not tell, as `moved` relabels it.
    if not (isinstance(rule.measure, Atoms) and rule.m == len(rule.measure.nodes)):
        changes.append({"side": "upper" if r.side != "upper" else "lower"})
    for change in changes:
        assert fails(replace(source, approximant=replace(r, **change))), change
        yield
    for index, lift in enumerate(source.lifts):
        for wrong in (
            replace(lift, conjugated=not lift.conjugated),
            replace(lift, side="left" if index else "right"),
        ):
            found = faults(
                replace(source, lifts=(*source.lifts[:index], wrong, *source.lifts[index + 1 :]))
            )
            assert [check.block for check in found] == ["Kronecker lift"]
            yield


@pytest.mark.parametrize("mutants", [entry_mutants, wiring_mutants, number_mutants])
@pytest.mark.parametrize("kind", KINDS)
def test_mutants_fail(kind, mutants, record_property):
    count = sum(1 for _ in mutants(representation(kind)))
    record_property("mutants", count)
    assert count > 0


def test_mutants_of_the_fidelity_fail(monkeypatch):
    (block,), value = FIDELITY.blocks, FIDELITY.value
    mutants = [System((each,), value) for each in corrupted_blocks(block)]
    mutants += [System((block,), each) for each in corrupted(value)]
    assert len(mutants) > 20 and prove_fidelity(FIDELITY).ok
    assert not [mutant for mutant in mutants if prove_fidelity(mutant).ok]
    doubled = perspective.square_block(
        "fidelity", block.claim.unknown, value, 2 * block.claim.pivot
    )
    monkeypatch.setattr("picosquad.functions.measured.FIDELITY", System((doubled,), value))
    found = [check.block for check in verify(pq.root_fidelity(X, Y)).checks if not check.ok]
    assert found == ["definition", "wiring"]


def test_swapped_m_and_k():
    source = representation("node at 1")
    (fault,) = faults(replace(source, options=replace(source.options, m=1, k=2)))
    assert "m = 1 was asked for" in fault.evidence.text


def test_trace_of_the_operator_entropy_in_place_of_d(monkeypatch):
    monkeypatch.setattr(
        RelativeEntropy, "bound", lambda _, build, A, B: -build.cone("trace", LOG, B, A)
    )
    assert [c.block for c in verify(pq.quantum_rel_entr(X, Y)).checks if not c.ok] == ["definition"]


@pytest.mark.parametrize(
    ("module", "table", "kind", "block", "wrong"),
    [
        (
            packing,
            "REAL_EMBEDDING",
            "lift",
            "real embedding",
            (((1, "real"), (1, "imag")), ((1, "imag"), (1, "real"))),
        ),
        (
            lowering,
            "SECOND_ORDER",
            "second order",
            "second-order cone",
            ((1, 0, 0, 1), (1, 0, 0, -1), (0, 1, 0, 0)),
        ),
    ],
)
def test_wrong_real_cones(module, table, kind, block, wrong, monkeypatch):
    source = representation(kind)
    monkeypatch.setattr(module, table, wrong)
    assert [check.block for check in faults(source)] == [block]


@pytest.mark.parametrize("block", ["root 1", "node 1", "node 2"])
def test_corrupt_picos_data(block, monkeypatch):
    write = Writer.expression
    monkeypatch.setattr(
        Writer,
        "expression",
        lambda self, rows, name: write(self, (1 + 1e-8 * name.endswith(block)) * rows, name),
    )
    found = [check for check in verify(pq.op_rel_entr(X, Y, m=2, k=1)).checks if not check.ok]
    assert [(check.kind, check.block) for check in found] == [("adapter", block)]


def test_corrupt_task_data(record_property):
    front = FusionFront()
    front.call(
        "op_rel_entr", front.hermitian("X", 1, True), front.hermitian("Y", 1, True), m=1, k=1
    )
    task = front.model.getTask()
    mutants = [
        (task.getconname(row), partial(task.putaij, row, column), value)
        for row, column, value in zip(*task.getatrip(), strict=True)
    ]

    def put_bar(row, matrix, i, j, value):
        entries = {tuple(e[:4]): e[4] for e in zip(*task.getbarablocktriplet()[1:], strict=True)}
        entries[row, matrix, i, j] = value
        task.putbarablocktriplet(*map(list, zip(*entries, strict=True)), list(entries.values()))

    for *place, value in zip(*task.getbarablocktriplet()[1:], strict=True):
        mutants.append((task.getconname(place[0]), partial(put_bar, *place), value))
    assert task.getnumbarvar() == 2
    for owner, put, value in mutants:
        put(value * (1 + 1e-6))
        (fault,) = [check for check in verify(front.model).checks if not check.ok]
        assert fault.kind == "adapter"
        assert fault.block in owner
        put(value)
    record_property("mutants", len(mutants))
    assert verify(front.model).ok


def test_a_lost_conjugate_in_the_lowering(monkeypatch):
    lifted = lowering._lifted
    monkeypatch.setattr(
        lowering,
        "_lifted",
        lambda m, lift, order: lifted(m, replace(lift, conjugated=False), order),
    )
    found = [check for check in verify(KINDS["lift"]()).checks if not check.ok]
    assert [(check.kind, check.block) for check in found] == [("adapter", "root 1")]


def failed_blocks(subject):
    return [check.block for check in verify(subject).checks if not check.ok]


@pytest.mark.parametrize("fault", ["doubled", "removed", "stranger"])
def test_corrupt_ties_in_the_task(fault, monkeypatch):
    front = FusionFront()
    from picosquad.adapters.fusion import complex as matrices

    rows, state = matrices.hermitian_rows, front.state("X", 2, True)
    if fault == "doubled":
        monkeypatch.setattr(matrices, "hermitian_rows", lambda X, kind: rows(2 * X, kind))
    front.call("quantum_entr", state, m=1, k=0)
    if fault == "removed":
        front.model.getConstraint("quantum_entr#1: X").remove()
    if fault == "stranger":
        front.model.getTask().putafefentry(0, 1, 100.0)
    assert failed_blocks(front.model) == [
        "domain X" if fault == "stranger" else "quantum_entr#1: X"
    ]


@pytest.mark.parametrize("part", ["objective", "rows"])
def test_a_solved_program_that_is_not_the_model(part):
    P = picos.Problem()
    P += [x.sum == 1, x[0] >= 0.8]
    P.maximize = pq.entr(x).sum
    pq.solve(P, reduce=False)
    assert verify(P).ok
    ((record,), _) = blocks_of(P)
    getattr(record.held, part).constant[0] += 1e-6
    assert len(failed_blocks(P)) == 1


@pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")
def test_a_power_that_is_scaled_back_wrongly(monkeypatch):
    Z, P = picos.SymmetricVariable("Z", 2), picos.Problem()
    P += (picos.Constant([[2, 1], [1, 3]]) | Z) == 100
    P.maximize = pq.trace_mpower(Z, 1 / 2)
    optimum = pq.solve(P).value
    assert verify(P).ok
    monkeypatch.setattr(Plan, "unit_of_value", lambda plan, g: plan.unit * plan.ratio)
    result = pq.solve(P, "clarabel")
    # The solve judges its point by the exact function, so it may be right despite the blocks.
    assert result.status != "optimal" or result.value == pytest.approx(optimum, rel=2e-6)
    assert failed_blocks(P) == ["value"]


def test_a_rule_for_another_side_or_another_measure():
    source = representation("compact")
    (fault,) = faults(replace(source, options=replace(source.options, bound=None)))
    assert "bound = None" in fault.evidence.text
    source = representation("atoms")
    other = gauss(Atoms((Fraction(1, 8), Fraction(1, 2)), (Fraction(1, 2),) * 2), 2)
    found = faults(replace(source, approximant=replace(source.approximant, rule=other)))
    assert any("not one of" in fault.evidence.text for fault in found)


def test_an_unknown_claim_is_unsupported():
    source = representation("theorem 3")
    first, *others = source.system.blocks
    system = replace(source.system, blocks=(replace(first, claim="new"), *others))
    assert [fault.status for fault in faults(replace(source, system=system))] == ["unsupported"]


@pytest.mark.parametrize("t", [1e-6, 0.9999, 1 - 1e-9])
def test_sound_rules_for_extreme_exponents_pass(t):
    P = picos.Problem()
    P += [X.tr == 1, Y.tr == 1]
    P.maximize = pq.matrix_geo_mean(X, Y, t).tr
    assert pq.solve(P).value == pytest.approx(1, abs=1e-6)
    assert verify(P).ok
