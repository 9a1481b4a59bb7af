"""A cone's exact value at a point, and how far rounding in its arguments could move it."""

from dataclasses import dataclass, replace

import numpy as np

from ..linear.affine import Array, largest
from ..model.cone import Cone
from ..model.spectral import Spectrum
from .standard_form import ROUNDING

# Rounding can leave this share of one argument outside the other's support.
STRAY = 1e-14
# Where the top may be 0, a bottom within this many of its blurs is taken to vanish with it.
BOTH_VANISH = 100


@dataclass(frozen=True, eq=False)
class Value:
    spectrum: Spectrum
    #: Packed as the cone's columns are. The true value is at least exact − doubt.
    exact: Array
    error_bound: Array
    size: Array


@np.errstate(invalid="ignore")
def value_of(cone: Cone, top: Array, bottom: Array, argument_errors: tuple[Array, Array]) -> Value:
    """`blurs` say how far each argument, or each entry of a vector, may be off."""
    spectrum = cone.spectrum(top, bottom)
    y, x = spectrum.top, spectrum.bottom
    if cone.is_separable:
        spectrum = replace(spectrum, bottom=np.where(x > argument_errors[1], x, 0))
    elif spectrum.vectors is not None:
        reach = (np.abs(np.linalg.pinv(spectrum.vectors)) ** 2).sum(axis=1)
        argument_errors = (
            argument_errors[0] * reach
            + ROUNDING * np.sqrt(y * largest(y)) * (argument_errors[0] > 0),
            argument_errors[1] * reach
            + ROUNDING * np.sqrt(x * largest(x)) * (argument_errors[1] > 0),
        )
    low_y, low_x = np.maximum(y - argument_errors[0], 0), np.maximum(x - argument_errors[1], 0)
    low_x[(low_y == 0) & (x <= BOTH_VANISH * argument_errors[1])] = 0
    terms, less_x, less_both = (
        cone.terms(each)
        for each in (
            spectrum,
            replace(spectrum, bottom=low_x),
            Spectrum(low_y, low_x, spectrum.weight),
        )
    )
    error_bounds = np.abs(terms - less_x) + np.abs(less_x - less_both)
    # Near a ratio of 1, a logarithm is far smaller than the numbers that it comes from.
    sizes = np.abs(terms) + cone.g.slope * np.minimum(x, y)
    return Value(
        spectrum,
        cone.value(spectrum),
        cone.summed(spectrum, error_bounds + ROUNDING * sizes) + spectrum.shortfall,
        np.abs(cone.summed(spectrum, sizes)),
    )


def value_near(
    cone: Cone,
    x: Array,
    precision: float = ROUNDING,
    argument_errors: tuple[Array, Array] | None = None,
) -> Value:
    """At a point that may be just outside the domain, with the arguments moved inside first.

    A matrix is known to `precision` of its norm, unless it is diagonal, and to `blurs` more.
    """
    pairs = [(cone.arguments[name].at(x), cone.domains[name]) for name in "YX"]
    below = [space.negativity(a) for a, space in pairs]
    top_error, bottom_error = (
        np.asarray(more + space.eigenvalue_error(a, precision))
        for (a, space), more in zip(
            pairs, argument_errors or (np.zeros(()), np.zeros(())), strict=True
        )
    )
    for floor in (0, STRAY):
        top, bottom = (
            a + 2 * (gap + floor * largest(a)) * space.identity
            for (a, space), gap in zip(pairs, below, strict=True)
        )
        value = value_of(cone, top, bottom, (top_error, bottom_error))
        if np.isfinite(value.exact).all():
            break
    return value
