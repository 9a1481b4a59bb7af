"""Equalities that repeat each other to about eight digits, as typed or measured data do.

As they stand they contradict each other, or add a condition that is nothing but their rounding.
The repeats are left out, and the model names that as an assumption.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ..linear.affine import Affine, Array, largest, stacked
from ..linear.null_space import components
from ..model.model import Constraint, Model
from ..model.subspace import EXACTLY_DEPENDENT, AffineSubspace, listed, unit_rows
from .typed import ROUNDED_ZERO

# Rows of length 1 that are this close to the span of the others may be repeats of them.
DEPENDENT = 1e-7
# What rounding to eight digits explains of a miss, beside all the terms that go into it.
EIGHT_DIGITS = 2e-8
# A coefficient below this share of its row is no number of eight decimals, and is meant as it is.
TYPED_SMALL = 1e-6
# A row takes part in a repeat if its factor is at least this.
TAKES_PART = 1e-4


def may_have_repeats(subspace: AffineSubspace) -> bool:
    """Returns whether solving the equalities failed, or met some that are nearly dependent."""
    is_inexact = max(subspace.most_dropped, subspace.disagreement) > EXACTLY_DEPENDENT
    return not subspace.solves_equalities or is_inexact or subspace.least_kept < DEPENDENT


def without_repeats(model: Model) -> Model | None:
    """Returns the model without its inexact repeats. None if it has none, or a contradiction."""
    equalities = [c for c in model.constraints if c.kind == "zero"]
    rows = stacked([unit_rows(c.rows) for c in equalities])
    is_kept, worst = np.ones(rows.size, bool), 0.0
    for places, _, blocks in components(rows.linear):
        for own, block in zip(places, blocks, strict=True) if blocks.shape[1] > 1 else ():
            if (found := _repeats(block, -rows.constant[own])) is None:
                return None
            if found[1] > EXACTLY_DEPENDENT:
                is_kept[own[found[0]]], worst = False, max(worst, found[1])
    if is_kept.all():
        return None
    masks = np.split(is_kept, np.cumsum([c.rows.size for c in equalities]))
    changed = {
        c: _with_rows(c, mask) for c, mask in zip(equalities, masks, strict=False) if not mask.all()
    }
    model = replace(model, constraints=[changed.get(c, c) for c in model.constraints])
    model.assume(
        f"Equalities that repeat others only to {worst:.0e} of their terms are taken to follow "
        f"from those, and are left out ({listed(list(changed))})."
    )
    return model


def _repeats(A: Array, b: Array) -> tuple[Array, float] | None:
    """Returns the rows of A x = b that repeat others, and the largest share by which they miss.

    Returns None if rounding to eight digits does not explain a miss.
    """
    Q, R, order = scipy.linalg.qr(A.T, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(R.diagonal()) > DEPENDENT)
    kept, repeats, triangle = order[:rank], order[rank:], R[:rank, :rank]
    if not (rank and len(repeats)):
        return repeats[:0], 0.0
    factors = scipy.linalg.solve_triangular(triangle, R[:rank, rank:]).T
    x = Q[:, :rank] @ scipy.linalg.solve_triangular(triangle, b[kept], trans="T")
    terms = np.abs(A) @ np.abs(x) + np.abs(b)
    terms = terms[repeats] + np.abs(factors) @ terms[kept]
    misses = np.abs(A[repeats] @ x - b[repeats])
    misses *= misses > ROUNDED_ZERO * largest(x)
    if (misses > EIGHT_DIGITS * terms).any():
        return None
    left_over = np.abs(A[repeats] - factors @ A[kept])
    is_small = (np.abs(A) > ROUNDED_ZERO) & (np.abs(A) < TYPED_SMALL)
    for row, own, left in zip(repeats, np.abs(factors) > TAKES_PART, left_over, strict=True):
        # Two rows that differ in one coefficient, or a tiny coefficient, state a condition.
        is_pair = own.sum() == 1 and _differ_once(A[row], A[kept[own]][0])
        if largest(left) > ROUNDED_ZERO and (is_pair or is_small[[row, *kept[own]]].any()):
            return None
    shares = misses / np.where(terms > 0, terms, 1)
    return repeats, max(largest(shares), largest(left_over))


def _differ_once(first: Array, second: Array) -> bool:
    """Returns whether rows of three or more coefficients are proportional at all but one."""
    ratios = first[second != 0] / second[second != 0]
    is_odd = np.abs(ratios - np.median(ratios)) > ROUNDED_ZERO
    return bool(len(ratios) > 2 and is_odd.sum() == 1)


def _with_rows(constraint: Constraint, is_kept: Array) -> Constraint:
    """Returns the equality with 0 = 0 in place of its other rows, so that it keeps its shape."""
    rows = constraint.rows.mapped(sp.diags_array(1.0 * is_kept, format="csr"))
    size = constraint.expression.size
    entries = rows.picked(np.arange(size))
    if rows.size > size:
        entries += 1j * rows.picked(np.arange(size, 2 * size))
    return replace(constraint, expression=entries.reshaped(constraint.expression.shape))


def without_rounded_zeros(model: Model) -> Model | None:
    """Returns the model with 0 for each constant of an equality that may be a rounded zero."""
    equalities = [c for c in model.constraints if c.kind == "zero" and not c.expression.is_constant]
    shares = {
        c: np.abs(c.expression.constant) / largest(c.expression.linear.data) for c in equalities
    }
    floor = ROUNDED_ZERO * max(map(largest, shares.values()), default=0)
    changed, worst = {}, 0.0
    for constraint, share in shares.items():
        rows, is_tiny = constraint.expression, (share > 0) & (share < floor)
        if is_tiny.any():
            cleared = Affine(rows.shape, rows.linear, rows.constant * ~is_tiny)
            changed[constraint] = replace(constraint, expression=cleared)
            worst = max(worst, largest(rows.constant[is_tiny]))
    if not changed:
        return None
    model = replace(model, constraints=[changed.get(c, c) for c in model.constraints])
    model.assume(
        f"Constants of up to {worst:.0e} in equalities ({listed(list(changed))}) are read as 0, "
        "since no point was found that meets them as they stand."
    )
    return model
