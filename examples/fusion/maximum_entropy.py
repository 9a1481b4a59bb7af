"""The least biased waiting time with a given mean is geometric."""

import numpy as np
from mosek.fusion import Domain, Expr, Model, ObjectiveSense

import picosquad as pq
import picosquad.fusion as pqf

mean, times = 2.0, np.arange(60.0)

with Model() as M:
    p = M.variable("p", len(times))
    M.constraint(Expr.sum(p), Domain.equalsTo(1.0))
    M.constraint(Expr.dot(times, p), Domain.equalsTo(mean))
    M.objective(ObjectiveSense.Maximize, Expr.sum(pqf.entr(M, p)))
    result = pq.solve(M)

exact = (1 + mean) * np.log(1 + mean) - mean * np.log(mean)
print(f"entropy {result.value:.8f}; closed form {exact:.8f}")
assert abs(result.value - exact) < 2e-6
