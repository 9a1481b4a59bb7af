"""A cone's value at a point, with a bound on how far errors in its arguments can lower it.

The value is a weighted sum of terms x g(y / x) over a spectrum. The error bound is the same sum of
the change in each term, when first x and then y is lowered by its own error.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..linear.affine import Array, largest
from ..model.cone import Cone
from ..model.spectral import Spectrum
from ..model.tolerances import ROUNDING, SUPPORT_SHIFT

# Where y may be 0, an x that is within this many of its own errors of 0 is taken to be 0 as well.
BOTH_VANISH = 100


@dataclass(frozen=True, eq=False)
class Value:
    """A cone's value. Its arrays are packed as the cone's columns are."""

    spectrum: Spectrum
    #: The value of the true function, with no quadrature.
    exact: Array
    #: In exact arithmetic the value is at least `exact` less this.
    error_bound: Array
    #: The size of its terms.
    size: Array


@np.errstate(invalid="ignore")
def value_of(cone: Cone, top: Array, bottom: Array, argument_errors: tuple[Array, Array]) -> Value:
    """Returns F(top, bottom), given the error of each matrix, or of each entry of a vector."""
    spectrum, (y_error, x_error) = cone.spectrum(top, bottom), argument_errors
    y, x = spectrum.top, spectrum.bottom
    if cone.is_separable:
        spectrum = replace(spectrum, bottom=np.where(x > x_error, x, 0))
    elif spectrum.vectors is not None:
        # With Y = U diag(y) U*, an error ε in Y moves y_i by up to ε |row i of U⁻¹|².
        magnification = (np.abs(np.linalg.pinv(spectrum.vectors)) ** 2).sum(axis=1)
        # Each is the square of a singular value, which is known beside the largest one.
        y_error = y_error * magnification + ROUNDING * np.sqrt(y * largest(y)) * (y_error > 0)
        x_error = x_error * magnification + ROUNDING * np.sqrt(x * largest(x)) * (x_error > 0)
    low_y, low_x = np.maximum(y - y_error, 0), np.maximum(x - x_error, 0)
    low_x[(low_y == 0) & (x <= BOTH_VANISH * x_error)] = 0
    terms, at_low_x = cone.terms(spectrum), cone.terms(replace(spectrum, bottom=low_x))
    at_both_low = cone.terms(Spectrum(low_y, low_x, spectrum.weight))
    error_bounds = np.abs(terms - at_low_x) + np.abs(at_low_x - at_both_low)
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
    counts_move: bool = False,
) -> Value:
    """Returns the value at the variables x, with arguments just outside the domain moved inside.

    A matrix that is not diagonal has an error of `precision` times its norm. The
    `argument_errors`, top first, are added to that. With `counts_move`, so is the move, and the
    error bound then reaches back past the arguments as they were.
    """
    pairs = [(cone.arguments[name].at(x), cone.domains[name]) for name in "YX"]
    below = [space.negativity(a) for a, space in pairs]
    top_error, bottom_error = (
        np.add(more, space.eigenvalue_error(a, precision))
        for (a, space), more in zip(pairs, argument_errors or (np.zeros(()),) * 2, strict=True)
    )
    for shift in (0, SUPPORT_SHIFT):
        moves = [2 * (gap + shift * largest(a)) for (a, _), gap in zip(pairs, below, strict=True)]
        top, bottom = (
            a + move * space.identity for (a, space), move in zip(pairs, moves, strict=True)
        )
        top_move, bottom_move = (np.ravel(move) if counts_move else 0 for move in moves)
        value = value_of(cone, top, bottom, (top_error + top_move, bottom_error + bottom_move))
        if np.isfinite(value.exact).all():
            break
    return value
