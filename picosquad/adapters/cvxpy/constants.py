"""Constants and parameters, as balls around the user's own numbers."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...linear.affine import Affine, Array
from ...linear.enclosure import Ball
from ...linear.hermitian import real_if_possible
from .tree import dense


@dataclass(frozen=True, eq=False)
class Nonzeros:
    """The entries of a constant that may differ from 0, and their numbers in C order."""

    places: Array
    values: Ball

    @classmethod
    def of(cls, constant: Affine) -> "Nonzeros":
        entries = flat(constant.ball)
        places = np.flatnonzero((entries.mid != 0) | (entries.radii != 0))
        return cls(places, entries[places])

    @classmethod
    def of_sparse(cls, matrix: Any) -> "Nonzeros":
        entries = sp.coo_array(matrix, copy=True)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        return cls(np.ravel_multi_index(entries.coords, entries.shape), given(entries.data))

    def as_sparse(self, shape: tuple[int, int]) -> Ball:
        where = np.divmod(self.places, shape[1])
        return self.values.rearranged(lambda values: sp.csr_array((values, where), shape))


def flat(ball: Ball) -> Ball:
    return ball.rearranged(np.ravel)


def given(value: Any) -> Ball:
    """Returns the entries of one of the user's arrays, in C order. An infinite one is exact."""
    entries = real_if_possible(dense(value).ravel())
    if np.isfinite(entries).all():
        return Ball.given(entries)
    return Ball(entries, Ball.given(np.where(np.isfinite(entries), entries, 0)).radius)


def times(factors: Ball, x: Affine) -> Affine:
    """Returns the product entry by entry."""
    return x.mapped(flat(factors).rearranged(lambda d: sp.diags_array(d, format="csr")))


def absolute(ball: Ball) -> Ball:
    if np.iscomplexobj(ball.mid):
        return squared(ball).power(Fraction(1, 2))
    return Ball(np.abs(ball.mid), ball.radius)


def reciprocal(ball: Ball) -> Ball:
    if np.iscomplexobj(ball.mid):
        return Ball.of(ball.conj * squared(ball).power(-1))
    return Ball.of(absolute(ball).power(-1) * np.sign(ball.mid))


def squared(ball: Ball) -> Ball:
    """Returns |x|² entry by entry."""
    square: Ball = (ball * ball.conj).real
    return square
