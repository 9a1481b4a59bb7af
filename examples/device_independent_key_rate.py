"""A certified device-independent key rate against the detectors' efficiency, with a plot.

Alice and Bob share a Bell pair. They test it with CHSH's measurements, and count a missing click as
the outcome 0. For the key Bob measures as Alice does, and notes whether his detector clicked. The
rate is H(A|E) − H(A|B), for infinitely many rounds. All the statistics of the test give more key
than its CHSH value alone, for which H(A|E) has a closed form.
"""

import itertools

import numpy as np
import picos
from matplotlib.figure import Figure
from scipy.special import entr

import picosquad as pq
from picosquad.bell import Behaviour
from picosquad.verify import certify

ALICE, BOB = [0, np.pi / 4], [np.pi / 8, -np.pi / 8]


def bits(probabilities):
    return entr(probabilities).sum() / np.log(2)


def statistics(efficiency, alice, bob):
    """Returns p(a, b) for these angles. The outcome 2 is a missing click."""
    same = np.cos(alice - bob) ** 2
    detector = np.vstack([efficiency * np.eye(2), [1 - efficiency] * 2])
    return detector @ np.array([[same, 1 - same], [1 - same, same]]) @ detector.T / 2


BINNED = np.array([[1, 0, 1], [0, 1, 0]])


def error_correction(efficiency):
    joint = BINNED @ statistics(efficiency, 0, 0)
    return bits(joint) - bits(joint.sum(axis=0))


def certified_rate(efficiency):
    P = picos.Problem()
    device = Behaviour(P, alice=[2, 2], bob=[2, 2], level=2)
    for x, y in itertools.product((0, 1), repeat=2):
        table = BINNED @ statistics(efficiency, ALICE[x], BOB[y]) @ BINNED.T
        P += [device.p(a, b, x, y) == p for (a, b), p in np.ndenumerate(table)]
    P.minimize = device.entropy(x=0, nodes=5) / np.log(2)
    pq.solve(P, tol=1e-4)
    return certify(P).bound - error_correction(efficiency)


def chsh_rate(efficiency):
    value = 8**0.5 * efficiency**2 + 2 * (1 - efficiency) ** 2
    p = 0.5 + 0.5 * np.sqrt(value**2 / 4 - 1)
    return 1 - bits([p, 1 - p]) - error_correction(efficiency)


efficiencies = [0.91, 0.94, 0.97, 0.99]
rates = []
for efficiency in efficiencies:
    rates.append(rate := certified_rate(efficiency))
    print(f"efficiency {efficiency}: {rate:.4f} bits, and {chsh_rate(efficiency):.4f} from CHSH")
    # Eve may know which detectors fail, and then Alice's bit is secret only if hers clicked.
    assert chsh_rate(efficiency) < rate < efficiency - error_correction(efficiency)

figure = Figure(figsize=(6, 3.4), layout="constrained")
axes = figure.subplots(subplot_kw={"xlabel": "detector efficiency", "ylabel": "key bits per round"})
fine = np.linspace(0.908, 0.999, 200)
axes.plot(fine, list(map(chsh_rate, fine)), label="from the CHSH value, in closed form")
axes.plot(efficiencies, rates, "o", label="from all statistics, certified")
axes.legend()
figure.savefig("device_independent_key_rate.png", dpi=110)
print("wrote device_independent_key_rate.png")
