"""The Gibbs state maximises S(ρ) − tr Hρ, and the maximum is ln tr exp(−H)."""

import numpy as np
import picos
from scipy.linalg import expm

import picosquad as pq

H = np.array([[0, 1 - 1j, 0], [1 + 1j, 2, 3j], [0, -3j, 9]])

rho = picos.HermitianVariable("rho", 3)
P = picos.Problem()
P += rho.tr == 1
P.maximize = pq.quantum_entr(rho) - (rho | H).real

result = pq.solve(P)
partition = np.trace(expm(-H)).real
print(f"maximum {result.value:.8f}; ln tr exp(-H) = {np.log(partition):.8f}")
assert abs(result.value - np.log(partition)) < 2e-6
assert np.allclose(result[rho], expm(-H) / partition, atol=1e-4)
