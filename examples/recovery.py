"""The relative entropy of recovery: how well a channel from B to BC rebuilds ABC from AB.

For √p |000⟩ + √(1 − p) |111⟩ no channel on B restores the coherence, so it is h(p).
"""

import numpy as np
import picos
from scipy.special import entr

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
P.minimize = pq.quantum_rel_entr(abc, joint.partial_trace(1, (2, 2, 4)))

result = pq.solve(P)
exact = entr([p, 1 - p]).sum()
print(f"relative entropy of recovery {result.value:.8f} nats; closed form {exact:.8f}")
assert abs(result.value - exact) < 1e-6
