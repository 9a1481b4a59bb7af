"""Entanglement-based BB84's key rate against the number of signals, with α optimised.

The formula is the one in the code of "Rényi security framework against coherent attacks applied to
decoy-state QKD" (github.com/Optical-Quantum-Communication-Theory/Renyi-security-framework, in
RenyiBB84KeyRateFunc.m and RenyiTildeDownPA.m). In bits for each of N signals it is

    min over ρ of [ α/(α − 1) γ D(q‖p(ρ)) + (1 − γ) H_α(key | E) ]
      − (1 − γ) leak − ( ⌈log 1/ε_EC⌉ + α/(α − 1) log 1/ε_PA − 2 ) / N.

A share γ of the rounds is tested, and p(ρ) is the distribution of their outcomes. Assumed here: no
loss, ideal qubit measurements, and a key from Z and tests in X. Both parties choose the test rounds
together, so no round is lost to sifting; with independent choices only a share γ² would be tests,
and (1 − γ)² would give key. A run is accepted only if its test frequencies are exactly q. A real
protocol accepts a range of them, and gets less.
"""

import numpy as np
import picos
from matplotlib.figure import Figure
from scipy.optimize import minimize_scalar
from scipy.special import entr, rel_entr

import picosquad as pq
from picosquad.verify import certify

ERROR_RATE, EFFICIENCY, EPSILON = 0.02, 1.1, 1e-10
q = np.array([ERROR_RATE, 1 - ERROR_RATE])
leak = EFFICIENCY * entr(q).sum() / np.log(2)
flip = np.array([[0, 1], [1, 0]])
x_error = (np.eye(4) - np.kron(flip, flip)) / 2
alice_measures = [np.kron(np.diag(outcome), np.eye(2)) for outcome in np.eye(2)]


def entropy_problem(alpha, tested):
    rho, P = picos.HermitianVariable("rho", 4), picos.Problem()
    P += rho.tr == 1
    p = picos.block([[(rho | x_error).real], [(rho | np.eye(4) - x_error).real]])
    key = pq.renyi_key_entr(rho, [np.eye(4)], alice_measures, alpha)
    penalty = alpha / (alpha - 1) * tested * pq.rel_entr(q, p).sum
    P.minimize = (penalty + (1 - tested) * key) / np.log(2)
    return P


def by_phase_errors(alpha, tested):
    """The key entropy is log 2 less the Rényi entropy, of order 1/α, of the errors in X."""

    def entropy(error):
        p = np.array([error, 1 - error])
        key = np.log(2) - np.log((p ** (1 / alpha)).sum()) / (1 - 1 / alpha)
        return alpha / (alpha - 1) * tested * rel_entr(q, p).sum() + (1 - tested) * key

    return minimize_scalar(entropy, bounds=(0, 0.5), options={"xatol": 1e-12}).fun / np.log(2)


def rate(entropy, alpha, tested, signals):
    bits = np.log2(1 / EPSILON)
    return (
        entropy - (1 - tested) * leak - (np.ceil(bits) + alpha / (alpha - 1) * bits - 2) / signals
    )


def best_order(tested, signals):
    def loss(digits):
        alpha = 1 + 10**digits
        return -rate(pq.solve(entropy_problem(alpha, tested)).value, alpha, tested, signals)

    return 1 + 10 ** minimize_scalar(loss, bounds=(-7, 0), options={"xatol": 0.1}).x


all_signals, rates = [1e4, 1e5, 1e6, 1e8, 1e10], []
for signals in all_signals:
    tested = 3 * signals ** (-1 / 3)
    alpha = best_order(tested, signals)
    P = entropy_problem(alpha, tested)
    pq.solve(P)
    certificate = certify(P)
    assert 0 < by_phase_errors(alpha, tested) - certificate.bound < 1e-5
    rates.append(np.floor(1e5 * rate(certificate.bound, alpha, tested, signals)) / 1e5)
    print(f"N = {signals:.0e}: alpha - 1 = {alpha - 1:.1e}, at least {rates[-1]} bits a signal")

figure = Figure(figsize=(5, 3.5), layout="constrained")
axes = figure.add_subplot(xscale="log", xlabel="signals", ylabel="key bits for each signal")
axes.plot(all_signals, rates, "o-", label="certified")
axes.axhline(1 - entr(q).sum() / np.log(2) - leak, color="grey", ls="--", label="asymptotic")
axes.legend(loc="lower right")
figure.savefig("finite_size_bb84.png", dpi=150)
