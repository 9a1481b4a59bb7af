"""The measured relative entropy of recovery, for √p |000⟩ + √(1 − p) |111⟩.

No channel from B to BC restores the coherence, so the rebuilt state is at best the same mixture of
|000⟩ and |111⟩. That leaves a qubit, whose best measurement is one angle to search for.
The result lies between the bound by the fidelity and the unmeasured h(p) of recovery.py.
"""

import numpy as np
import picos
from scipy.optimize import minimize_scalar
from scipy.special import entr, rel_entr

import picosquad as pq

p = 0.3
psi = np.sqrt([p, 0, 0, 0, 0, 0, 0, 1 - p])
abc = picos.Constant(np.outer(psi, psi))
ab = abc.partial_trace(2)

choi = picos.HermitianVariable("J", 8)
P = picos.Problem()
P += choi >> 0
P += choi.partial_trace(1, (2, 4)) == np.eye(2)
joint = (ab.partial_transpose(1) @ picos.I(4)) * (picos.I(2) @ choi)
P.minimize = pq.measured_rel_entr(abc, joint.partial_trace(1, (2, 2, 4)))
result = pq.solve(P)


def seen_at(angle):
    """By a measurement that is turned by this angle from the pure state."""
    own = np.cos(angle) ** 2
    turn = np.arcsin(p**0.5) + angle
    mixed = p * np.sin(turn) ** 2 + (1 - p) * np.cos(turn) ** 2
    return rel_entr([own, 1 - own], [mixed, 1 - mixed]).sum()


searched = -minimize_scalar(lambda a: -seen_at(a), bounds=(0, 0.7), options={"xatol": 1e-10}).fun
print(f"measured relative entropy of recovery {result.value:.7f} nats; by search {searched:.7f}")
assert abs(result.value - searched) < 1e-6
assert -np.log(p**2 + (1 - p) ** 2) < result.value < entr([p, 1 - p]).sum()
