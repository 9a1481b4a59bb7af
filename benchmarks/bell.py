"""Certified device-independent bounds, beside closed forms and published values.

python benchmarks/bell.py [--match REGEX] [--solver NAME] [--without-qics] [--limit 300]

Entropies are in bits. The seconds are those of the processor, for building, solving and certifying.
"""

import argparse
import itertools
import re
import sys
import time
from functools import partial

import numpy as np
import picos
from scipy.special import entr

import picosquad as pq
from picosquad.bell import Behaviour
from picosquad.verify import certify

BIT = np.log(2)


def h(p):
    return (entr(p) + entr(1 - p)) / BIT


def chsh(value, weight=1, **key):
    """The entropy, given a CHSH value in which Alice's key input has this weight."""
    P = picos.Problem()
    device = Behaviour(P, alice=[2, 2], bob=[2, 2])
    E = device.correlator
    P += weight * (E(0, 0) + E(0, 1)) + E(1, 0) - E(1, 1) == value
    P.minimize = device.entropy(x=0, **key) / BIT
    return P


def chsh_entropy(value, weight=1, noise=0):
    """The closed form of H(A|E), for weights of at least 1."""
    overlap = np.sqrt(value**2 / 4 - weight**2)
    flipped = np.sqrt((1 - 2 * noise) ** 2 + 4 * noise * (1 - noise) * overlap**2)
    return 1 - h((1 + overlap) / 2) + h((1 + flipped) / 2)


def i3322():
    P = picos.Problem()
    device = Behaviour(P, alice=[2] * 3, bob=[2] * 3, level=3)
    signs = np.array([[1, 1, 1], [1, 1, -1], [1, -1, 0]])
    joint = sum(int(sign) * device.p(0, 0, x, y) for (x, y), sign in np.ndenumerate(signs))
    P.maximize = joint - device.p_alice(0, 0) - 2 * device.p_bob(0, 0) - device.p_bob(0, 1)
    return P


def lossy(efficiency, bob):
    """All statistics of a Bell pair. An input with two outcomes counts a missing click as 0."""

    def effects(angle, count):
        kets = [np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]
        zero, one = (efficiency * np.outer(ket, ket) for ket in kets)
        lost = (1 - efficiency) * np.eye(2)
        return enumerate([zero + lost, one] if count == 2 else [zero, one, lost])

    P = picos.Problem()
    device = Behaviour(P, alice=[2, 2], bob=bob)
    alices, bobs = [0, np.pi / 4], [np.pi / 8, -np.pi / 8, 0]
    for x, y in itertools.product(range(2), range(3)):
        for (a, A), (b, B) in itertools.product(effects(alices[x], 2), effects(bobs[y], bob[y])):
            P += device.p(a, b, x, y) == np.trace(A @ B) / 2
    P.minimize = device.entropy(x=0) / BIT
    return P


def cases():
    """Yields a name, a model's builder, and the value to compare with."""
    for value in np.linspace(2.05, 2.82, 10):
        yield f"chsh {value:.3f}", partial(chsh, value), chsh_entropy(value)
    yield "weighted chsh", partial(chsh, 3, 1.3), chsh_entropy(3, 1.3)
    yield "noisy chsh", partial(chsh, 2.4, noise=0.2), chsh_entropy(2.4, noise=0.2)
    # The reference is the limit at Tsirelson's bound.
    for value in (2.828, 2.82842):
        yield f"both outcomes {value}", partial(chsh, value, y=0), 1 + h(0.5 + 8**-0.5)
    yield "i3322", i3322, 0.250875
    # The reference is what the CHSH value of these statistics gives alone.
    alone = chsh_entropy(8**0.5 * 0.9**2 + 2 * 0.1**2)
    for bob in ([2, 2, 2], [2, 2, 3]):
        yield f"efficiency 0.9, bob={bob}", partial(lossy, 0.9, bob), alone


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--match", default="")
    parser.add_argument("--solver")
    parser.add_argument("--without-qics", action="store_true", help="as in the plain install")
    parser.add_argument("--limit", type=float, default=300)
    args = parser.parse_args()
    if args.without_qics:
        sys.modules["qics"] = None
    print("| case | status | solver | certified | reference | difference | seconds |")
    print("| --- " * 7 + "|")
    for name, build, reference in cases():
        if re.search(args.match, name):
            began = time.process_time()
            P = build()
            result = pq.solve(P, args.solver, time_limit=args.limit)
            bound = certify(P, time_limit=args.limit).bound
            print(
                f"| {name} | {result.status} | {result.solver} | {bound:.7f} | {reference:.7f} "
                f"| {bound - reference:.1e} | {time.process_time() - began:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
