"""The sandwiched Rényi divergence of a pure state from the PPT states, at several orders.

It is the Rényi entropy of either half, of order α / (2α − 1).
"""

import numpy as np
import picos
from scipy.stats import unitary_group

import picosquad as pq

dims = (2, 3)
psi = unitary_group.rvs(6, random_state=1)[0]
half = np.linalg.svd(psi.reshape(dims), compute_uv=False) ** 2

for alpha in (0.6, 0.9, 1 + 1e-6, 1.5, 2):
    sigma = picos.HermitianVariable("sigma", 6)
    P = picos.Problem()
    P += sigma.tr == 1
    P += sigma.partial_transpose(1, dims) >> 0
    P.minimize = pq.sandwiched_rel_entr(np.outer(psi, psi.conj()), sigma, alpha)

    result, order = pq.solve(P), alpha / (2 * alpha - 1)
    exact = np.log((half**order).sum()) / (1 - order)
    print(f"alpha = {alpha}: {result.value:.7f} nats; closed form {exact:.7f}")
    assert abs(result.value - exact) < 1e-6
