"""Solving a model again after its constants have changed."""

import numpy as np
import picos
import pytest
import reference
from scipy.special import entr

import picosquad as pq
from picosquad.verify import certify, verify

pytestmark = pytest.mark.slow

sweeps = pytest.importorskip("sweeps")


@pytest.mark.parametrize("build", [sweeps.in_picos, sweeps.in_fusion])
@pytest.mark.parametrize(("name", "share"), [("BB84, entangled", 1), ("BB84, lossy", 0.1 / 4)])
def test_a_sweep_follows_the_closed_form(build, name, share):
    """It passes through points with more symmetry, and with another face, and it jumps."""
    protocol, solves = sweeps.PROTOCOLS[name], []
    model, observe = build(*protocol(0.02))
    for rate in 0.02, 0.022, 0.024, 0.0, 0.001, 0.5, 0.3, 0.302:
        observe(protocol(rate)[0])
        result = pq.solve(model, bounds=True)
        truth = share * (np.log(2) - entr(rate) - entr(1 - rate))
        assert result.status == "optimal" and result.lower - 1e-9 <= truth <= result.upper + 1e-9
        solves.append(result.sizes["solves"])
    assert solves[0] > 0 and solves[2] == 0
    assert pq.check(model).ok and verify(model).ok
    assert certify(model).bound == pytest.approx(truth, abs=1e-5)


def test_a_sweep_through_an_infeasible_model(random):
    X, P, H = picos.SymmetricVariable("X", 3), picos.Problem(), np.diag([0.0, 1, 2])
    P += X.tr == 1
    P.minimize = pq.quantum_rel_entr(X, reference.state(random, 3))
    for energy, status in (0.5, "optimal"), (0.4, "optimal"), (-0.1, "infeasible"), (0, "optimal"):
        held = P.add_constraint(energy == (X | H))
        assert pq.solve(P).status == status
        P.remove_constraint(held.id)


def test_a_named_solver_gets_the_last_rules(random):
    X, P = picos.SymmetricVariable("X", 3), picos.Problem()
    P.minimize = pq.quantum_rel_entr(reference.state(random, 3), X)
    P += X[0, 1] == 0.2
    rules = []
    for trace in 1, 1.01:
        held = P.add_constraint(X.tr == trace)
        result = pq.solve(P, solver="clarabel")
        assert (result.status, result.solver) == ("optimal", "clarabel")
        rules.append([section.nodes for section in verify(P).sections])
        P.remove_constraint(held.id)
    assert rules[0] == rules[1]
