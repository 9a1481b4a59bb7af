"""The asymptotic key rate of entanglement-based BB84, as a lower bound that can be quoted."""

import numpy as np
from mosek.fusion import Domain, Model, ObjectiveSense
from scipy.special import entr

import picosquad as pq
import picosquad.fusion as pqf

error_rate = 0.05
X, Z, I = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.eye(2)
alice_measures = [np.kron(np.diag(outcome), I) for outcome in I]

with Model() as M:
    rho = pqf.hermitian_variable(M, "rho", 4)
    M.constraint(pqf.trace(rho), Domain.equalsTo(1.0))
    for basis in (X, Z):
        M.constraint(pqf.inner(np.kron(basis, basis), rho), Domain.equalsTo(1 - 2 * error_rate))
    M.objective(ObjectiveSense.Minimize, pqf.quantum_key_entr(M, rho, [np.eye(4)], alice_measures))
    result = pq.solve(M, bounds=True)

leak = entr([error_rate, 1 - error_rate]).sum()
rate, exact = (result.lower - leak) / np.log(2), 1 - 2 * leak / np.log(2)
print(f"key rate at least {rate:.8f} bits; 1 - 2h(Q) = {exact:.8f}")
assert -1e-8 < exact - rate < 2e-6
