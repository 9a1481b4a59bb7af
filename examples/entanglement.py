"""The relative entropy of entanglement of a pure state, which is the entropy of either half."""

import numpy as np
import picos
from scipy.special import entr
from scipy.stats import unitary_group

import picosquad as pq

dims = (2, 3)
psi = unitary_group.rvs(6, random_state=1)[0]

sigma = picos.HermitianVariable("sigma", 6)
P = picos.Problem()
P += sigma.tr == 1
P += sigma.partial_transpose(1, dims) >> 0
P.minimize = pq.quantum_rel_entr(np.outer(psi, psi.conj()), sigma)

result = pq.solve(P)
exact = entr(np.linalg.svd(psi.reshape(dims), compute_uv=False) ** 2).sum()
print(f"entanglement {result.value:.8f} nats; closed form {exact:.8f}")
assert abs(result.value - exact) < 1e-6
