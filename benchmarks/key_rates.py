"""Key rates over lossy channels, beside their closed forms.

python benchmarks/key_rates.py [--match REGEX] [--limit 60]

Each model minimises H(key | Eve) on the rounds that are kept, in nats per signal sent, over the
states that have the senders' marginal and the observed statistics. The cost of error correction
is a constant, and is left out. Signals are single photons, detectors have no dark counts, and
there are infinitely many rounds. None of the models has a positive definite feasible point.
"""

import argparse
import re
import time
import warnings

import numpy as np
import picos
from scipy.special import entr

import picosquad as pq

RTOL = 1e-3
LOSSES = range(0, 61, 10)

#: Rows: the two states of the Z basis, which give the key, and then those of the X basis.
BB84_STATES = np.vstack([np.eye(2), np.array([[1, 1], [1, -1]]) / np.sqrt(2)])
#: Takes a qubit into Bob's space, whose third level is the vacuum.
ARRIVED = np.eye(3, 2)
VACUUM = np.diag([0.0, 0.0, 1.0])


def bb84(decibels, error_rate=0.02):
    """Prepare-and-measure BB84, and its rate η (log 2 − h(Q)) / 4.

    Both bases are equally likely. The channel passes a share η of the photons, and depolarises
    them to an error rate Q. Alice's register has four levels, and her marginal has rank 2.

    On that marginal's support her register is a qubit that she measures in Z or X. Given a
    detection, the uncertainty relation then gives H(Z|E) ≥ log 2 − h(Q). A Bell pair with
    independent bit and phase flips attains it, and has the same statistics. A share η / 4 of the
    rounds is detected with both bases Z.
    """
    eta = transmission(decibels)
    source = BB84_STATES / 2
    marginal = source @ source.T
    noisy = (1 - 2 * error_rate) * projector(source.ravel())
    noisy += error_rate * np.kron(marginal, np.eye(2))
    state = after_loss(noisy, marginal, eta)
    outcomes = [projector(ARRIVED @ ket) / 2 for ket in BB84_STATES] + [VACUUM]
    problem, X = constrained(state, marginal, outcomes)
    sifting = np.kron(np.eye(2, 4), ARRIVED.T) / np.sqrt(2)
    problem.minimize = pq.quantum_key_entr(X, [sifting], first_qubit(2))
    return problem, eta * (np.log(2) - binary_entropy(error_rate)) / 4


def b92(decibels):
    """B92 over a channel with loss alone, and its rate η (1 − c²) (log 2 − h((1 + e) / 2)) / 2.

    Alice sends one of two states with overlap c. Bob tests for one of them at random, and keeps
    the rounds that rule it out: a share η (1 − c²) / 2. If c ≤ 1 − η, Eve can hide unambiguous
    discrimination in the loss. So c = 1 − η / 2 here, and the rate falls as η².

    With no errors, Eve's attack is |j⟩ ↦ √η |j⟩|e_j⟩ + √(1 − η) |vacuum⟩|f_j⟩. It keeps overlaps,
    so c = η c ⟨e_0|e_1⟩ + (1 − η) ⟨f_0|f_1⟩, and |⟨e_0|e_1⟩| is at least e = (c − 1 + η) / ηc,
    which is 1 / 2c. Two pure states with that overlap tell her h((1 + e) / 2).
    """
    eta = transmission(decibels)
    overlap, sine, cosine = 1 - eta / 2, np.sqrt(eta / 4), np.sqrt(1 - eta / 4)
    sent = np.array([[cosine, sine], [cosine, -sine]])
    ruling_out = np.array([[sine, -cosine], [sine, cosine]])
    marginal = sent @ sent.T / 2
    state = after_loss(projector(sent.ravel()) / 2, marginal, eta)
    outcomes = [projector(ARRIVED @ ket) / 2 for ket in (*sent, *ruling_out)] + [VACUUM]
    problem, X = constrained(state, marginal, outcomes)
    # The root of the sum of the two conclusive outcomes.
    sifting = np.kron(np.eye(2), np.diag([sine, cosine]) @ ARRIVED.T)
    problem.minimize = pq.quantum_key_entr(X, [sifting], first_qubit(2))
    kept = eta * (2 * sine * cosine) ** 2 / 2
    return problem, kept * (np.log(2) - binary_entropy((1 + 1 / (2 * overlap)) / 2))


def mdi_bb84(decibels, error_rate=0.02):
    """Measurement-device-independent BB84, and its rate η (log 2 − h(Q)) / 16.

    Alice and Bob both send BB84 states, and both photons arrive with probability η. A relay
    announces either the singlet, with an error rate Q in each basis, or failure. The senders'
    joint marginal has rank 4 of 16.

    The argument of `bb84` applies to the senders' two qubits, given a singlet. That is announced
    in a share η / 4 of the rounds, and both bases are Z in a quarter of those.
    """
    eta = transmission(decibels)
    source = np.kron(BB84_STATES, BB84_STATES) / 4
    marginal = source @ source.T
    singlet = projector(np.array([0, 1, -1, 0]) / np.sqrt(2))
    announced = eta * ((1 - 2 * error_rate) * singlet + error_rate / 2 * np.eye(4))
    success = source @ announced @ source.T
    outcomes = [projector(level) for level in np.eye(2)]
    state = np.kron(success, outcomes[0]) + np.kron(marginal - success, outcomes[1])
    problem, X = constrained(state, marginal, outcomes)
    sifting = np.kron(np.kron(np.eye(2, 4), np.eye(2, 4)), np.eye(1, 2))
    problem.minimize = pq.quantum_key_entr(X, [sifting], first_qubit(2))
    return problem, eta * (np.log(2) - binary_entropy(error_rate)) / 16


MODELS = {"BB84": bb84, "B92": b92, "MDI BB84": mdi_bb84}


def constrained(state, marginal, outcomes):
    """The states with this marginal, and the statistics of `state` for each signal and outcome."""
    problem, X = picos.Problem(), picos.HermitianVariable("X", len(state))
    problem += X >> 0
    problem += X.partial_trace(1, (len(marginal), len(outcomes[0]))) == picos.Constant(marginal)
    for signal in np.eye(len(marginal)):
        for outcome in outcomes:
            event = np.kron(projector(signal), outcome)
            problem += (X | event).real == np.trace(event @ state)
    return problem, X


def after_loss(state, marginal, eta):
    """A state of Alice's register and a photon, which arrives with probability eta."""
    embedding = np.kron(np.eye(len(marginal)), ARRIVED)
    return eta * embedding @ state @ embedding.T + (1 - eta) * np.kron(marginal, VACUUM)


def first_qubit(rest):
    """The measurement of the key."""
    return [np.kron(projector(bit), np.eye(rest)) for bit in np.eye(2)]


def transmission(decibels):
    return 10 ** (-decibels / 10)


def projector(ket):
    return np.outer(ket, ket.conj())


def binary_entropy(p):
    return entr(p) + entr(1 - p)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--match", default="")
    parser.add_argument("--limit", type=float, default=60)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pq.AccuracyWarning)
    print("| model | dB | rate | status | relative error | bracket / rate | seconds |")
    print("| --- " * 7 + "|")
    for name in filter(re.compile(options.match).search, MODELS):
        for decibels in LOSSES:
            problem, rate = MODELS[name](decibels)
            began = time.perf_counter()
            result = pq.solve(problem, rtol=RTOL, bounds=True, time_limit=options.limit)
            seconds = time.perf_counter() - began
            print(
                f"| {name} | {decibels} | {rate:.4e} | {result.status} "
                f"| {abs(result.value / rate - 1):.1e} "
                f"| {result.lower / rate:.6f} to {result.upper / rate:.6f} | {seconds:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
