"""Key rates at 50 error rates: one model whose constants change, beside 50 fresh models.

python benchmarks/sweeps.py [--points 50]

Both times cover `pq.solve` alone.
"""

import argparse
import time

import numpy as np
import picos
from key_rates import ARRIVED, BB84_STATES, VACUUM, after_loss, first_qubit, projector
from measure import print_header, print_row
from mosek.fusion import Domain, Expr, Model, ObjectiveSense

import picosquad as pq
import picosquad.fusion as pqf


def lossy_bb84(error_rate):
    """Prepare and measure at 10 dB, as in key_rates.py. The feasible states are all singular."""
    source = BB84_STATES / 2
    marginal = source @ source.T
    noisy = (1 - 2 * error_rate) * projector(source.ravel())
    state = after_loss(noisy + error_rate * np.kron(marginal, np.eye(2)), marginal, 0.1)
    outcomes = [projector(ARRIVED @ ket) / 2 for ket in BB84_STATES] + [VACUUM]
    events = [np.kron(projector(signal), outcome) for signal in np.eye(4) for outcome in outcomes]
    for i, j in zip(*np.triu_indices(4, 1), strict=True):
        pair = np.outer(np.eye(4)[i], np.eye(4)[j])
        events += [np.kron(part, np.eye(3)) for part in (pair + pair.T, 1j * (pair - pair.T))]
    return state, events, [np.kron(np.eye(2, 4), ARRIVED.T) / np.sqrt(2)], first_qubit(2)


def entangled(bases):
    """Both parties measure a noisy entangled pair in these bases, and the first gives the key."""
    d = len(bases[0])

    def protocol(error_rate):
        noise = error_rate * d / (d - 1)
        state = (1 - noise) * projector(np.eye(d).ravel()) / d + noise * np.eye(d * d) / d**2
        events = [np.eye(d * d)] + [
            np.kron(projector(ket), projector(ket.conj())) for basis in bases for ket in basis
        ]
        return state, events, [np.eye(d * d)], [np.kron(projector(k), np.eye(d)) for k in np.eye(d)]

    return protocol


def misaligned(d):
    """Three bases with no symmetry, as when they are calibrated rather than ideal."""
    random = np.random.default_rng(0)
    drawn = random.normal(size=(2, d, d)) + 1j * random.normal(size=(2, d, d))
    return [np.eye(d), *np.linalg.qr(drawn)[0]]


PROTOCOLS = {
    "BB84, entangled": entangled([BB84_STATES[:2], BB84_STATES[2:]]),
    "BB84, lossy": lossy_bb84,
    "qutrits, three bases": entangled(misaligned(3)),
    "four levels, three bases": entangled(misaligned(4)),
}


def in_picos(state, events, kraus, key):
    """The model, and what gives it another state's statistics."""
    problem, X = picos.Problem(), picos.HermitianVariable("X", len(state))
    problem.minimize = pq.quantum_key_entr(X, kraus, key)
    seen = picos.block([[(X | picos.Constant(event)).real] for event in events])

    def observe(state):
        problem.remove_all_constraints()
        problem.add_constraint(seen == [np.trace(event @ state).real for event in events])

    return problem, observe


def in_fusion(state, events, kraus, key):
    M = Model()
    X, statistics = pqf.hermitian_variable(M, "X", len(state)), M.parameter(len(events))
    seen = Expr.vstack([pqf.inner(event, X) for event in events])
    M.constraint(Expr.sub(seen, statistics), Domain.equalsTo(0.0))
    M.objective(ObjectiveSense.Minimize, pqf.quantum_key_entr(M, X, kraus, key))
    return M, lambda state: statistics.setValue([np.trace(e @ state).real for e in events])


def timed(model, method):
    began = time.perf_counter()
    result = pq.solve(model, method=method)
    assert result.status == "optimal"
    return time.perf_counter() - began, result.value


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=50)
    parser.add_argument("--method")
    options = parser.parse_args()
    rates = np.linspace(0.01, 0.11, options.points)
    print_header("protocol", "front end", "fresh, seconds", "sweep, seconds", "ratio", "difference")
    for name, protocol in PROTOCOLS.items():
        for front, build in ("PICOS", in_picos), ("Fusion", in_fusion):
            fresh, swept, (model, observe) = [], [], build(*protocol(rates[0]))
            for rate in [rates[0], *rates]:
                other, observe_other = build(*protocol(rate))
                observe_other(protocol(rate)[0])
                fresh.append(timed(other, options.method))
            for rate in rates:
                observe(protocol(rate)[0])
                swept.append(timed(model, options.method))
            # The first fresh solve has only loaded the solvers.
            (cold, values), (warm, others) = np.transpose(fresh[1:]), np.transpose(swept)
            seconds = (f"{each:.2f}" for each in (cold.sum(), warm.sum(), warm.sum() / cold.sum()))
            print_row(name, front, *seconds, f"{abs(values - others).max():.0e}")


if __name__ == "__main__":
    main()
