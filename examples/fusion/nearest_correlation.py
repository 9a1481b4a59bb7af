"""The correlation matrix nearest to M in relative entropy. For M = c R it is R itself."""

import numpy as np
from mosek.fusion import Domain, Model, ObjectiveSense

import picosquad as pq
import picosquad.fusion as pqf

n, c = 6, 1.5
R = np.corrcoef(np.random.default_rng(1).standard_normal((n, 3 * n)))

with Model() as M:
    Y = M.variable("Y", Domain.inPSDCone(n))
    M.constraint(Y.diag(), Domain.equalsTo(1.0))
    M.objective(ObjectiveSense.Minimize, pqf.quantum_rel_entr(M, c * R, Y))
    result = pq.solve(M)
    distance = abs(result[Y] - R).max()

exact = n * c * np.log(c)
print(f"distance {result.value:.8f}; closed form {exact:.8f}; Y - R {distance:.0e}")
assert abs(result.value - exact) < 1e-6 * exact
