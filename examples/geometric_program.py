"""The largest open box of a given area, as a geometric program in the logarithms of its sides."""

import numpy as np
import picos

import picosquad as pq

area = 48
# The floor is w·d, and the walls are 2·w·h and 2·d·h.
exponents = np.array([[1, 1, 0], [1, 0, 1], [0, 1, 1]])

logs = picos.RealVariable("logs", 3)
P = picos.Problem()
P += pq.log_sum_exp(exponents * logs + np.log([1, 2, 2])) <= np.log(area)
P.maximize = logs.sum

result = pq.solve(P)
exact = (area / 3) ** 1.5 / 2
print(
    f"volume {np.exp(result.value):.5f}, sides {np.exp(result[logs]).round(3)}; closed form {exact}"
)
assert abs(result.value - np.log(exact)) < 4e-6
