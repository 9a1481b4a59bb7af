"""The least biased die whose mean is 4.5 has probabilities that grow geometrically."""

import numpy as np
import picos
from scipy.optimize import brentq
from scipy.special import entr, softmax

import picosquad as pq

faces = np.arange(1, 7)

p = picos.RealVariable("p", 6)
P = picos.Problem()
P += p.sum == 1
P += (p | faces) == 4.5
P.maximize = pq.entr(p).sum

result = pq.solve(P)
exact = entr(softmax(faces * brentq(lambda rate: softmax(rate * faces) @ faces - 4.5, 0, 5))).sum()
print(f"entropy {result.value:.8f} at {result[p].round(4)}; by root finding {exact:.8f}")
assert abs(result.value - exact) < 2e-6
