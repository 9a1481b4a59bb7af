"""How fast two channels can be told apart, with and without a limit on the probe's energy.

Half of an entangled probe is sent through the unknown channel, in each of n rounds. If N must be
recognised almost surely, the chance of mistaking M for N falls as exp(−n D) at best, where D is the
relative entropy of the two outputs (Stein's lemma). The best probe gives D(N‖M).
"""

import numpy as np
import picos
from scipy.linalg import logm
from scipy.optimize import minimize_scalar
from scipy.special import rel_entr

import picosquad as pq
from picosquad.verify import certify


def best_exponent(N, M, energy=1):
    """The optimum over probes whose excited level has at most this weight, and a bound above it."""
    rho, P = picos.HermitianVariable("rho", 2), picos.Problem()
    P += [rho.tr == 1, rho[1, 1].real <= energy]
    P.maximize = pq.channel_rel_entr(rho, N, M)
    return pq.solve(P).value, certify(P).bound


def pauli_channel(chances):
    paulis = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    return list(np.sqrt(chances)[:, None, None] * paulis)


def thermal_damping(loss, heat):
    cooling = np.array([[[1, 0], [0, np.sqrt(1 - loss)]], [[0, np.sqrt(loss)], [0, 0]]])
    return [*np.sqrt(1 - heat) * cooling, *np.sqrt(heat) * cooling[:, ::-1, ::-1]]


def by_definition(N, M, energy):
    """Both channels commute with phase shifts, so some √(1 − e) |00⟩ + √e |11⟩ is a best probe."""

    def exponent(e):
        probe = np.diag(np.sqrt([1 - e, e]))
        first, second = (sum(np.outer(K @ probe, K @ probe) for K in kraus) for kraus in (N, M))
        return np.trace(first @ (logm(first) - logm(second))).real

    inside = minimize_scalar(lambda e: -exponent(e), bounds=(0, energy), options={"xatol": 1e-9})
    return -inside.fun


# A maximally entangled probe shows which Pauli error occurred, and no probe can do better.
p, q = [0.85, 0.05, 0.04, 0.06], [0.55, 0.2, 0.15, 0.1]
value, bound = best_exponent(pauli_channel(p), pauli_channel(q))
print(f"Pauli channels: {value:.6f} nats a round; in closed form {rel_entr(p, q).sum():.6f}")
assert 0 <= bound - rel_entr(p, q).sum() < 1e-6

N, M = thermal_damping(0.2, 0.1), thermal_damping(0.6, 0.3)
for energy in (0.1, 0.3, 1):
    (value, bound), expected = best_exponent(N, M, energy), by_definition(N, M, energy)
    print(f"damping, energy at most {energy}: {value:.6f}; by the definition {expected:.6f}")
    assert 0 <= bound - expected < 1e-6
