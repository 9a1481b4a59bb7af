"""The Gibbs state at several temperatures, with one model and a parameter."""

import numpy as np
from mosek.fusion import Domain, Expr, Model, ObjectiveSense
from scipy.linalg import expm

import picosquad as pq
import picosquad.fusion as pqf

H = np.array([[0, 1 - 1j, 0], [1 + 1j, 2, 3j], [0, -3j, 9]])

with Model() as M:
    rho, beta = pqf.hermitian_variable(M, "rho", 3), M.parameter("beta")
    M.constraint(pqf.trace(rho), Domain.equalsTo(1.0))
    energy = Expr.mul(beta, pqf.inner(H, rho))
    M.objective(ObjectiveSense.Maximize, Expr.sub(pqf.quantum_entr(M, rho), energy))
    for value in (0.1, 1.0, 3.0):
        beta.setValue(value)
        result, exact = pq.solve(M), np.log(np.trace(expm(-value * H)).real)
        print(f"beta {value}: maximum {result.value:.8f}; ln tr exp(-beta H) = {exact:.8f}")
        assert abs(result.value - exact) < 1e-6 * max(1, exact)
