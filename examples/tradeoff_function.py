"""A certified tradeoff function: H(A|X=0, E) ≥ intercept + slope · S for all devices.

S is the CHSH value. Finite-size proofs need one such affine bound that holds for all statistics,
so the model has no constraint. The best one with a given slope is a tangent of the closed form.
"""

import numpy as np
import picos
from scipy.special import entr

import picosquad as pq
from picosquad.bell import Behaviour
from picosquad.verify import certify

slope = 1.25

P = picos.Problem()
device = Behaviour(P, alice=[2, 2], bob=[2, 2], level=2)
E = device.correlator
S = E(0, 0) + E(0, 1) + E(1, 0) - E(1, 1)
P.minimize = device.entropy(x=0, nodes=6) / np.log(2) - slope * S
pq.solve(P)
intercept = certify(P).bound
print(f"certified: H(A|X=0, E) >= {intercept:.5f} + {slope} S bits")

values = np.linspace(2, 2.828, 1000)
p = 0.5 + 0.5 * np.sqrt(values**2 / 4 - 1)
gaps = 1 - (entr(p) + entr(1 - p)) / np.log(2) - (intercept + slope * values)
print(f"it comes within {gaps.min():.1e} of the closed form, at S = {values[gaps.argmin()]:.2f}")
assert 0 < gaps.min() < 2e-3
