"""The capacity of a channel that sends a bit as one of two pure states (the Holevo quantity)."""

import numpy as np
import picos
from scipy.special import entr

import picosquad as pq

kets = np.array([[1, 0], [np.cos(0.6), 1j * np.sin(0.6)]])
states = [np.outer(ket, ket.conj()) for ket in kets]

p = picos.RealVariable("p", 2, lower=0)
P = picos.Problem()
P += p.sum == 1
average = picos.sum([p[i] * state for i, state in enumerate(states)])
P.maximize = pq.quantum_entr(average) - (p | [pq.quantum_entr(state) for state in states])

result = pq.solve(P)
exact = entr((1 + np.cos(0.6) * np.array([1, -1])) / 2).sum()
print(f"capacity {result.value:.8f} nats; closed form {exact:.8f}")
assert abs(result.value - exact) < 1e-6
