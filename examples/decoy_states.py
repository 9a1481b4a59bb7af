"""Decoy-state BB84 at 50 dB of loss, where the rate is so small that only `rtol` means anything.

In the limit of many signals, a sifted pulse of intensity μ gives

    μ e^−μ · Y₁ (1 − h(e₁)) − f · Q_μ h(E_μ)

bits, where Y₁ and e₁ are the yield and the error rate of single photons, and Q_μ and E_μ are those
of the pulses. The first term is the key entropy of one qubit with phase errors e₁, as in
bb84_key_rate.py, and the second is what error correction leaks. The formula is as in Qrackling
(github.com/Free-Space-QKD-Lab-HWU/Qrackling, qkd_protocol/decoyBB84_model.m), which credits the
thesis of Xiongfeng Ma. Assumed: phase-randomised pulses, so that photon numbers are Poissonian and
Eve cannot tell the intensities apart; and detectors that do not depend on the basis.
"""

import numpy as np
import picos
from scipy.optimize import linprog
from scipy.special import entr
from scipy.stats import poisson

import picosquad as pq

TRANSMISSION, DARK_COUNTS, MISALIGNMENT, EFFICIENCY, CUTOFF = 1e-5, 1e-8, 0.01, 1.1, 6
intensities = np.array([0.5, 0.1, 0.01])
arrives = -np.expm1(-TRANSMISSION * intensities)
gains = arrives + DARK_COUNTS
wrong = MISALIGNMENT * arrives + DARK_COUNTS / 2
shares = poisson.pmf(np.arange(CUTOFF + 1), intensities[:, None])
beyond = poisson.sf(CUTOFF, intensities)


def h(p):
    return (entr(p) + entr(1 - p)) / np.log(2)


# For each photon number, the chance of a click with the wrong bit, and with the right one.
errors, agreements = (picos.RealVariable(name, CUTOFF + 1, lower=0) for name in ("e", "a"))
P = picos.Problem()
P += errors + agreements <= 1
for chances, seen in (errors, wrong), (agreements, gains - wrong):
    P += [
        picos.Constant(shares) * chances <= seen,
        picos.Constant(shares) * chances >= seen - beyond,
    ]
single = errors[1] // agreements[1]
P.minimize = shares[0, 1] * pq.rel_entr(single, picos.sum(single) / 2).sum / np.log(2)

result = pq.solve(P, rtol=1e-4, bounds=True)
leak = EFFICIENCY * gains[0] * h(wrong[0] / gains[0])
print(f"{result.status}: at least {result.lower - leak:.3e} bits for each sifted pulse")


def extreme(seen, sign):
    """Of a single photon's chance, by linear programming in units of the transmission."""
    limits = np.append(seen, beyond - seen) / TRANSMISSION
    found = linprog(sign * np.eye(CUTOFF + 1)[1], np.vstack([shares, -shares]), limits)
    return found.x[1] * TRANSMISSION


# The entropy falls with the errors and rises with the agreements, so each is at its extreme.
most, least = extreme(wrong, -1), extreme(gains - wrong, 1)
expected = shares[0, 1] * (most + least) * (1 - h(most / (most + least)))
print(f"by two linear programs: {expected - leak:.3e}")
assert result.status == "optimal" and abs(result.lower / expected - 1) < 2e-4
