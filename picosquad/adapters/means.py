"""A weighted geometric mean as rotated second-order cones, for the front ends that have one."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from ..linear.affine import Affine, Array, stacked
from ..model.model import Model


def inner_mean(model: Model, factors: Affine, weights: Sequence[Fraction]) -> Affine:
    """Returns auxiliary variables for an intermediate mean, whose optimal value is that mean."""
    size, powers = factors.size // len(weights), np.array(weights, float)[:, None]

    def best(x: Array) -> Array:
        return np.asarray(np.prod(np.maximum(factors.at(x).reshape(-1, size), 0) ** powers, axis=0))

    return model.helper((size, 1), best)


def square_roots(
    model: Model, factors: Affine, counts: Sequence[int], mean: Affine
) -> Iterator[tuple[Affine, Affine, Affine]]:
    """Yields triples (x, a, b), whose cones x² <= a b say that mean^N <= Π factor^count.

    N is Σ count; if it is 1 there are none. The factors come one after another, each as long as
    the mean.

    Both sides are multiplied by the power of the mean that makes N a power of 2. The counts are
    then added in binary: two terms of one digit carry their geometric mean into the next.
    """
    digits = (sum(counts) - 1).bit_length()
    powers = np.array([*counts, 2**digits - sum(counts)])
    terms = stacked([factors, mean])
    table = np.arange(terms.size).reshape(len(powers), mean.size)
    carried: list[Affine] = []
    for digit in range(digits):
        pool = stacked([*carried, terms.picked(table[powers >> digit & 1 == 1].ravel())])
        left, right = map(pool.picked, np.arange(pool.size).reshape(2, -1))
        carried = [mean if digit == digits - 1 else inner_mean(model, pool, [Fraction(1, 2)] * 2)]
        yield carried[0], left, right
