"""The quantum capacity of amplitude damping.

The channel is degradable: more damping turns its output into the environment's. The coherent
information is then the concave S(F|E), where F is what that second damping discards.
"""

import numpy as np
import picos
from scipy.optimize import minimize_scalar
from scipy.special import entr

import picosquad as pq


def damping(gamma):
    """The isometry into the output and the environment."""
    return picos.Constant([[1, 0], [0, np.sqrt(gamma)], [0, np.sqrt(1 - gamma)], [0, 0]])


gamma = 0.2
V, W = damping(gamma), damping((1 - 2 * gamma) / (1 - gamma))

rho = picos.HermitianVariable("rho", 2)
P = picos.Problem()
P += rho.tr == 1
P += rho >> 0
output = (V * rho * V.H).partial_trace(1)
P.maximize = pq.quantum_cond_entr(W * output * W.H, (2, 2), 1)


def h(p):
    return entr(p) + entr(1 - p)


result = pq.solve(P)
exact = -minimize_scalar(lambda p: h(gamma * p) - h((1 - gamma) * p), bounds=(0, 1)).fun
print(f"capacity {result.value:.8f} nats; by a search over diagonal inputs {exact:.8f}")
assert abs(result.value - exact) < 1e-6
