"""The relative entropy of entanglement of a two-qubit state, from PICOS and from MOSEK Fusion.

For a Bell-diagonal state with largest weight p > 1/2 it is ln 2 − h(p), also after local unitaries.
"""

from pathlib import Path

import numpy as np
import picos
from mosek.fusion import Domain, Model, ObjectiveSense
from scipy.special import entr
from scipy.stats import unitary_group

import picosquad as pq
import picosquad.fusion as pqf
from picosquad.verify import certify, verify

weights = [0.75, 0.15, 0.07, 0.03]
bell = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]]).T / np.sqrt(2)
vectors = np.kron(*unitary_group.rvs(2, size=2, random_state=1)) @ bell
rho = (vectors * weights) @ vectors.conj().T

sigma = picos.HermitianVariable("sigma", 4)
P = picos.Problem()
P += sigma.tr == 1
P += sigma.partial_transpose(1) >> 0
P.minimize = pq.quantum_rel_entr(rho, sigma)

M = Model()
X = pqf.hermitian_variable(M, "sigma", 4)
M.constraint(pqf.trace(X), Domain.equalsTo(1.0))
pqf.psd(M, pqf.partial_transpose(X, (2, 2), 1))
M.objective(ObjectiveSense.Minimize, pqf.quantum_rel_entr(M, rho, X))

exact = np.log(2) - entr([weights[0], 1 - weights[0]]).sum()
print(f"closed form  {exact:.9f}")
for name, model in (("PICOS", P), ("Fusion", M)):
    result = pq.solve(model)
    print(f"{name:12} {result.value:.9f}  {result.status}, error at most {result.error:.0e}")
    assert abs(result.value - exact) < 1e-6

certificate = certify(P)
assert certify(M).ok
report = verify(P) + verify(M)
Path("build").mkdir(exist_ok=True)
print(str(report).splitlines()[0])
print("The report is in", report.save("build/report.html").resolve())
assert report.ok

print("The certificate is in", certificate.save("build/certificate.json").resolve())
print(f"certified: {certificate.bound} <= optimum <= {certificate.other}")
assert certificate.bound <= exact <= certificate.other
