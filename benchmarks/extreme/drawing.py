"""Random floats: scales, orders, and matrices of every condition."""

import numpy as np

from .precise import Spectrum, exact


class Redraw(Exception):
    """The model that these data give has no value that is known for sure."""


class Draw:
    """The data of one model. `notes` says what was drawn."""

    def __init__(self, *seed):
        self.random = np.random.default_rng(seed)
        self.n, self.is_complex = self.choice([2, 2, 2, 3, 3, 4]), self.chance(1 / 2)
        self.notes = []

    def choice(self, options):
        return options[self.random.integers(len(options))]

    def chance(self, probability):
        return bool(self.random.random() < probability)

    def between(self, low, high):
        return float(self.random.uniform(low, high))

    def decades(self, low, high):
        return 10 ** self.between(low, high)

    def noted(self, name, number):
        self.notes.append(f"{name} {number:.12g}")
        return number

    def scale(self, name="scale"):
        """Most often 1, and otherwise from 1e-12 to 1e12."""
        return 1.0 if self.chance(2 / 3) else self.noted(name, self.decades(-12, 12))

    def alpha(self, low, high):
        """An order in the range. One in three is near 1, down to a distance of 1e-9."""
        if self.chance(1 / 3):
            side = self.choice([-1] * (low < 1) + [1] * (high > 1))
            return self.noted("alpha", 1 + side * self.choice([1e-9, self.decades(-9, -3)]))
        return self.noted("alpha", self.choice([self.between(low, high), max(low, 1.5), high]))

    def normal(self, *shape):
        real = self.random.normal(size=shape)
        return real + 1j * self.random.normal(size=shape) if self.is_complex else real

    def unitary(self, n):
        return np.linalg.qr(self.normal(n, n))[0]

    def spread(self, n, decades=18):
        """Positive numbers that sum to 1, whose ratios reach up to this many decades."""
        width = self.choice([self.between(0, 3), self.between(0, decades), decades])
        exponents = np.r_[0, self.random.uniform(0, width, n - 2), width]
        numbers = 10 ** -self.random.permutation(exponents)
        return numbers / numbers.sum()

    def hermitian(self):
        return _hermitian(self.normal(self.n, self.n))

    def operator(self, rows, columns):
        """A contraction, of condition up to 1e9, so that its square has up to 1e18."""
        k = min(rows, columns)
        if self.chance(1 / 3):
            return np.eye(rows, k) * self.spread(k, 9) @ np.eye(k, columns)
        return self.unitary(rows)[:, :k] * self.spread(k, 9) @ self.unitary(columns)[:k]

    def psd(self, scale=1.0, definite=False):
        """A matrix whose floats are exactly Hermitian and PSD, with about this trace.

        Rounding leaves a nearly singular matrix indefinite as often as not. No function has a
        value there, so such a matrix is drawn again.
        """
        kinds = [self._diagonal, self._dense, self._dense, self._graded, self._gibbs, self._pure]
        kind = self.choice(kinds + [self._singular, self._singular_diagonal] * (not definite))
        for _ in range(20):
            matrix = _hermitian(kind(scale))
            values = Spectrum(exact(matrix)).values
            if min(values) > 0 or (min(values) == 0 and max(values) > 0 and not definite):
                ratio = float(min(values) / max(values))
                self.notes.append(f"{kind.__name__[1:]} of eigenvalue ratio {ratio:.0e}")
                return matrix
        raise Redraw

    def _diagonal(self, scale):
        return np.diag(scale * self.spread(self.n))

    def _dense(self, scale):
        U = self.unitary(self.n)
        return scale * U * self.spread(self.n) @ U.conj().T

    def _graded(self, scale):
        """Dense, with small eigenvalues that its floats determine to full precision."""
        factor = np.sqrt(self.spread(self.n))[:, None] * self.normal(self.n, 2 * self.n)
        return scale * factor @ factor.conj().T / np.linalg.norm(factor) ** 2

    def _gibbs(self, scale):
        energies, U = np.linalg.eigh(self.hermitian())
        weights = np.exp(-self.between(0, 41) * (energies - energies[0]) / np.ptp(energies))
        return scale * U * (weights / weights.sum()) @ U.conj().T

    def _pure(self, scale):
        """Meant to have a low rank, which rounding spoils."""
        factor = self.normal(self.n, self.random.integers(1, self.n))
        return scale * factor @ factor.conj().T / np.linalg.norm(factor) ** 2

    def _singular(self, scale):
        """Whole numbers times a power of two, so the rank is exact."""
        factor = np.round(2 * self.normal(self.n, self.random.integers(1, self.n)))
        size = max(1, np.linalg.norm(factor) ** 2)
        return 2.0 ** np.round(np.log2(scale / size)) * (factor @ factor.conj().T)

    def _singular_diagonal(self, scale):
        entries = self.spread(self.n)
        entries[self.random.integers(self.n)] = 0
        return np.diag(scale * entries / entries.sum())


def _hermitian(matrix):
    return (matrix + matrix.conj().T) / 2
