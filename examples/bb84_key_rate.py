"""The asymptotic key rate of entanglement-based BB84, as a lower bound that can be quoted."""

import numpy as np
import picos
from scipy.special import entr

import picosquad as pq

error_rate = 0.05
X, Z, I = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.eye(2)
alice_measures = [np.kron(np.diag(outcome), I) for outcome in I]

rho = picos.HermitianVariable("rho", 4)
P = picos.Problem()
P += rho.tr == 1
for basis in (X, Z):
    P += (rho | np.kron(basis, basis)) == 1 - 2 * error_rate
P.minimize = pq.quantum_key_entr(rho, [np.eye(4)], alice_measures) / np.log(2)

result = pq.solve(P, bounds=True)
leak = entr([error_rate, 1 - error_rate]).sum() / np.log(2)
print(f"key rate at least {result.lower - leak:.8f} bits; 1 - 2h(Q) = {1 - 2 * leak:.8f}")
assert -1e-8 < (1 - leak) - result.lower < 1e-6
