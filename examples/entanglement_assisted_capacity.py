"""The entanglement-assisted capacity of the depolarising channel: max S(B|E) + S(B)."""

import numpy as np
import picos
from scipy.special import entr

import picosquad as pq

noise = 0.3
weights = np.array([1 - 3 * noise / 4, noise / 4, noise / 4, noise / 4])
paulis = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# The isometry into the output B and the environment E.
V = picos.Constant(np.einsum("e,eba->bea", np.sqrt(weights), paulis).reshape(8, 2))

rho = picos.HermitianVariable("rho", 2)
P = picos.Problem()
P += rho.tr == 1
both = V * rho * V.H
P.maximize = pq.quantum_cond_entr(both, (2, 4), 0) + pq.quantum_entr(both.partial_trace(1, (2, 4)))

result = pq.solve(P)
exact = np.log(4) - entr(weights).sum()
print(f"capacity {result.value:.8f} nats; closed form {exact:.8f}")
assert abs(result.value - exact) < 2e-6
