"""A function of your own: ln(1 + x) gives the capacity of a MIMO channel, by water-filling."""

import numpy as np
import picos
import sympy

import picosquad as pq

x = sympy.Symbol("x")
g = pq.OperatorMonotone.from_expression(sympy.log(1 + x))
channel, power = np.array([[1, 0.5j], [0.2, 1.5]]), 4

Q, H = picos.HermitianVariable("Q", 2), picos.Constant(channel)
P = picos.Problem()
P += Q.tr == power
P.maximize = pq.perspective(g, H * Q * H.H, np.eye(2)).tr

result = pq.solve(P)
gains = np.linalg.svd(channel, compute_uv=False) ** 2
exact = np.log(gains * (power + (1 / gains).sum()) / 2).sum()
print(f"capacity {result.value:.8f} nats; by water-filling {exact:.8f}")
assert abs(result.value - exact) < 1e-6 * exact
