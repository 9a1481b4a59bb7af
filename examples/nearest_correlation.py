"""The correlation matrix nearest to M in relative entropy. For M = c R it is R itself."""

import numpy as np
import picos

import picosquad as pq

n, c = 6, 1.5
R = np.corrcoef(np.random.default_rng(1).standard_normal((n, 3 * n)))

Y = picos.SymmetricVariable("Y", n)
P = picos.Problem()
P += picos.maindiag(Y) == 1
P.minimize = pq.quantum_rel_entr(c * R, Y)

result = pq.solve(P)
exact = n * c * np.log(c)
print(f"distance {result.value:.8f}; closed form {exact:.8f}; Y - R {abs(result[Y] - R).max():.0e}")
assert abs(result.value - exact) < 1e-6 * exact
