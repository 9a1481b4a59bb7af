"""The asymptotic key rate of entanglement-based BB84, as a lower bound that can be quoted."""

import numpy as np
import picos
from scipy.special import entr

import picosquad as pq
from picosquad.verify import certify

error_rate = 0.05
X, Z, I = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.eye(2)
alice_measures = [np.kron(np.diag(outcome), I) for outcome in I]

rho = picos.HermitianVariable("rho", 4)
P = picos.Problem()
P += rho.tr == 1
for basis in (X, Z):
    P += (rho | np.kron(basis, basis)) == 1 - 2 * error_rate
P.minimize = pq.quantum_key_entr(rho, [np.eye(4)], alice_measures) / np.log(2)

pq.solve(P, tol=1e-7)
certificate = certify(P)
print(certificate)
assert certificate.ok

leak = entr([error_rate, 1 - error_rate]).sum() / np.log(2)
print(f"1 - 2h(Q) = {1 - 2 * leak:.10f}")
print(f"certified key rate: at least {np.floor(1e8 * (certificate.bound - leak)) / 1e8} bits")
assert 0 < (1 - leak) - certificate.bound < 1e-6
