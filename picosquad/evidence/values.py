"""A cone's exact value at a point, and how far rounding in its arguments could move it."""

from dataclasses import dataclass, replace

import numpy as np

from ..linear.affine import Array, largest
from ..linear.hermitian import is_diagonal, negativity, recomposed
from ..linear.packing import pack
from ..model.cone import Cone
from ..model.spectral import Spectrum
from .frame import ROUNDING

# Rounding can leave this share of one argument outside the other's support.
STRAY = 1e-14
# Where the top may be 0, a bottom within this many of its blurs is taken to vanish with it.
BOTH_VANISH = 100


@dataclass(frozen=True, eq=False)
class Value:
    spectrum: Spectrum
    #: Packed as the cone's columns are. The true value is at least exact − doubt.
    exact: Array
    doubt: Array
    size: Array


@np.errstate(invalid="ignore")
def value_of(cone: Cone, top: Array, bottom: Array, blurs: tuple[Array, Array]) -> Value:
    """`blurs` say how far each argument, or each entry of a vector, may be off."""
    spectrum = cone.spectrum(top, bottom)
    y, x = spectrum.top, spectrum.bottom
    if cone.layout == "entrywise":
        spectrum = replace(spectrum, bottom=np.where(x > blurs[1], x, 0))
    elif spectrum.vectors is not None:
        reach = (np.abs(np.linalg.pinv(spectrum.vectors)) ** 2).sum(axis=1)
        blurs = (
            blurs[0] * reach + ROUNDING * np.sqrt(y * largest(y)) * (blurs[0] > 0),
            blurs[1] * reach + ROUNDING * np.sqrt(x * largest(x)) * (blurs[1] > 0),
        )
    low_y, low_x = np.maximum(y - blurs[0], 0), np.maximum(x - blurs[1], 0)
    low_x[(low_y == 0) & (x <= BOTH_VANISH * blurs[1])] = 0
    terms, less_x, less_both = (
        each.terms(cone.g) if cone.layout != "entrywise" else cone.packed_value(each)
        for each in (
            spectrum,
            replace(spectrum, bottom=low_x),
            Spectrum(low_y, low_x, spectrum.weight),
        )
    )
    doubts = np.abs(terms - less_x) + np.abs(less_x - less_both)
    # Near a ratio of 1, a logarithm is far smaller than the numbers that it comes from.
    sizes = np.abs(terms) + cone.g.slope * np.minimum(x, y)

    def summed(each: Array) -> Array:
        if cone.layout == "matrix":
            return pack(recomposed(each, spectrum.seen(cone.weight)), cone.is_complex)
        counts = spectrum.weight > 0
        return (
            each
            if cone.layout == "entrywise"
            else np.array([spectrum.weight[counts] @ each[counts]])
        )

    return Value(
        spectrum,
        cone.packed_value(spectrum),
        summed(doubts + ROUNDING * sizes) + spectrum.shortfall,
        np.abs(summed(sizes)),
    )


def value_near(
    cone: Cone, x: Array, precision: float = ROUNDING, blurs: tuple[Array, Array] | None = None
) -> Value:
    """At a point that may be just outside the domain, with the arguments moved inside first.

    A matrix is known to `precision` of its norm, unless it is diagonal, and to `blurs` more.
    """
    arguments, is_vector = (cone.top.at(x), cone.bottom.at(x)), cone.layout == "entrywise"
    below = [np.maximum(-a, 0) if is_vector else np.array(negativity(a)) for a in arguments]
    top_blur, bottom_blur = (
        np.asarray(more + (0 if is_vector or is_diagonal(a) else precision * np.linalg.norm(a)))
        for a, more in zip(arguments, blurs or (np.zeros(()), np.zeros(())), strict=True)
    )
    for floor in (0, STRAY):
        top, bottom = (
            a + 2 * (gap + floor * largest(a)) * (1 if is_vector else np.eye(len(a)))
            for a, gap in zip(arguments, below, strict=True)
        )
        value = value_of(cone, top, bottom, (top_blur, bottom_blur))
        if np.isfinite(value.exact).all():
            break
    return value
