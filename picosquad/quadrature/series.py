"""From Taylor coefficients at 1 to Löwner measures, refusing those that have none."""

from collections.abc import Sequence
from fractions import Fraction

import mpmath

from ..errors import ModelError
from .measures import Atoms, Measure, Moments
from .orthogonal import nodes_and_weights, recurrence, times_ends

# These give the moments for rules of up to 32 nodes.
TAYLOR_TERMS = 66
# The step from moments to nodes loses many digits, so moments are computed to this many.
DIGITS = 200

_INTEGRANDS = {(): "", (0,): "t·", (1,): "(1 − t)·", (0, 1): "t(1 − t)·"}


def measures_from_taylor(
    coefficients: Sequence[Fraction], at_zero: Fraction | None, is_exact: bool = True
) -> tuple[Moments, Moments | None]:
    """Returns ν, and μ if a finite g(0) is given, for g(1 + d) = Σ coefficients[j] d^j."""
    signed = [(-1) ** j * c for j, c in enumerate(coefficients[1:])]
    nu = Moments(tuple(c / signed[0] for c in signed), is_exact)
    if at_zero is None:
        return nu, None
    # (1 − t) dμ is proportional to dν.
    mu = [Fraction(1)]
    for c in signed:
        mu.append(mu[-1] - c / (coefficients[0] - at_zero))
    return nu, Moments(tuple(mu), is_exact)


def checked(measure: Moments, noise: float) -> Measure:
    """Returns the measure, as atoms if it has finitely many. Raises ModelError if it is none.

    `noise` is the error of each moment. Moments are those of a measure on [0, 1] exactly when no
    polynomial that is nonnegative there has a negative integral, and the orthogonal polynomials are
    the worst cases.
    """
    atoms = None
    with mpmath.workdps(2 * DIGITS):
        known = [mpmath.mpf(moment.numerator) / moment.denominator for moment in measure.known]
        for ends, factor in _INTEGRANDS.items():
            _, b = recurrence(times_ends(known, ends))
            for degree in range(len(b)):
                integral, error_bound = mpmath.fprod(b[: degree + 1]), noise * 4 ** (degree + 1)
                if integral < -error_bound:
                    raise ModelError(
                        "the function is not operator monotone: its moments give a negative "
                        f"integral to {factor}p(t)², for a polynomial p of degree {degree}, "
                        "so they are not those of a measure on [0, 1]"
                    )
                if integral <= error_bound:
                    if atoms is None or 2 * degree + len(ends) < 2 * atoms[0] - len(atoms[1]):
                        atoms = degree + len(ends), ends
                    break
    if atoms is None:
        return measure
    found = as_atoms(measure, *atoms)
    mismatch = max(
        abs(a - b) for a, b in zip(found.moments(len(known)), measure.known, strict=True)
    )
    # Rounded moments hide the atoms beyond the first few, whose share of later moments is small.
    if mismatch > max(noise**0.25, 1e-25):
        raise ModelError(
            f"the function is not operator monotone: its first moments force a measure of "
            f"{atoms[0]} atoms, and the later ones do not agree with it"
        )
    return found


def as_atoms(measure: Moments, m: int, ends: tuple[int, ...] = ()) -> Atoms:
    """Returns the measure's m-point rule with these ends, as point masses."""
    nodes, weights = nodes_and_weights(measure.known, m, ends, digits=40)
    nodes, weights = ([as_exact(value) for value in part] for part in (nodes, weights))
    return Atoms(tuple(nodes), tuple(weights))


def as_exact(value: mpmath.mpf) -> Fraction:
    return Fraction(*map(int, mpmath.libmp.to_rational(value._mpf_)))
