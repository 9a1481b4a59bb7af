"""Whole models for any front end: thermal states, thin sets, and vectors of wide range."""

import numpy as np

from .layouts import Goal
from .precise import Spectrum, exact, log_sum, mp, root


def _hamiltonian(draw):
    scale = draw.choice([draw.scale(), draw.noted("scale", draw.decades(-6, -4))])
    return scale * draw.hermitian() if draw.chance(1 / 2) else draw.psd(scale)


def ground_state(draw, writer):
    H, total = _hamiltonian(draw), draw.scale("trace")
    X = writer.state(draw.n, draw.is_complex, total)
    return Goal(writer.inner(H, X), False, total * min(Spectrum(exact(H)).values))


def free_energy(draw, writer):
    H, X = _hamiltonian(draw), writer.state(draw.n, draw.is_complex)
    objective = writer.plus(writer.call("quantum_entr", X), writer.inner(-H, X))
    return Goal(objective, True, mp.log(mp.fsum(mp.exp(-e) for e in Spectrum(exact(H)).values)))


def cold_state(draw, writer):
    """The most entropy at an energy that is just above the least, or just below it."""
    H, X = _hamiltonian(draw), writer.state(draw.n, draw.is_complex)
    energies = Spectrum(exact(H)).values
    least, width = min(energies), max(energies) - min(energies)
    margin = draw.noted("margin", draw.choice([-1, 1, 1]) * draw.decades(-13, -1))
    limit = float(least + margin * max(map(abs, energies)))
    writer.at_most(writer.inner(H, X), limit)
    objective = writer.call("quantum_entr", X)
    if limit < least:
        return Goal(objective, True, -mp.inf)
    gaps, room = [(e - least) / width for e in energies], (limit - least) / width

    def slope(log_beta):
        return mp.fsum((room - gap) * mp.exp(-mp.exp(log_beta) * gap) for gap in gaps)

    # The dual function, at its least over β ≥ 0.
    beta = mp.exp(root(slope, -100, 100))
    return Goal(objective, True, beta * room + mp.log(mp.fsum(mp.exp(-beta * g) for g in gaps)))


def thin_cap(draw, writer):
    """A qubit with a tiny population, whose coherence can be the square root of that."""
    thickness, gain = draw.noted("thickness", draw.decades(-18, -6)), draw.decades(0, 6)
    flip, phase = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
    along, across = draw.choice([(phase, flip), (flip, phase)])
    if draw.is_complex:
        across = np.array([[0, 1j], [-1j, 0]])
    X = writer.state(2, draw.is_complex)
    writer.at_most(writer.inner((np.eye(2) + along) / 2, X), thickness)
    coherence = 2 * mp.sqrt(thickness * (1 - mp.mpf(thickness)))
    return Goal(writer.inner(gain * across, X), True, gain * coherence)


def thin_simplex(draw, writer):
    """One probability is tiny, and the logarithm of each counts."""
    thickness, p = draw.noted("thickness", draw.decades(-18, -6)), writer.simplex(draw.n)
    writer.at_most(writer.dot(np.eye(draw.n)[0], p), thickness)
    optimum = mp.log(thickness) + log_sum([1] * (draw.n - 1), 1 - mp.mpf(thickness))
    return Goal(writer.dot(np.ones(draw.n), writer.call("log", p)), True, optimum)


def thin_slab(draw, writer):
    """Two bounds on one probability, which nearly meet or just cross."""
    low = draw.between(0.05, 0.2)
    high = low + draw.noted("thickness", draw.choice([-1, 1, 1]) * draw.decades(-13, -6))
    p, first = writer.simplex(2), np.array([1.0, 0])
    writer.at_most(writer.dot(first, p), high)
    writer.at_most(writer.dot(-first, p), -low)
    optimum = log_sum([mp.mpf(high), 1 - mp.mpf(high)], 1) if low <= high else mp.inf
    return Goal(writer.dot(np.ones(2), writer.call("entr", p)), True, -optimum)


def likelihood(draw, writer):
    counts, total = draw.scale() * draw.spread(draw.n), draw.scale("total")
    objective = writer.dot(counts, writer.call("log", writer.simplex(draw.n, total)))
    return Goal(objective, True, log_sum(exact(counts), total))


def nearest_distribution(draw, writer):
    prior, total = draw.scale() * draw.spread(draw.n), draw.scale("total")
    terms = writer.call("rel_entr", writer.simplex(draw.n, total), prior)
    optimum = total * mp.log(total / mp.fsum(exact(prior)))
    return Goal(writer.dot(np.ones(draw.n), terms), False, optimum)
