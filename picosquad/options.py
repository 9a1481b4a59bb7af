"""The keyword options that every function takes, and checks of the numbers that users give."""

import math
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any, Literal, TypedDict

from .errors import ModelError

Side = Literal["lower", "upper"]
Form = Literal["paper", "compact"]

# The largest m and k that a user may ask for.
MAX_NODES = 64
MAX_ROOTS = 30
# Ratios of eigenvalues beyond this are lost to rounding in any double-precision solver.
MAX_RATIO = 1e15


class Keywords(TypedDict, total=False):
    """The options as a user passes them, for type checkers."""

    m: int | None
    k: int | None
    tol: float | None
    spectrum: tuple[float, float] | None
    bound: Side | None
    form: Form | None


@dataclass(frozen=True)
class Options:
    """The checked options of one use of a function. None leaves the choice to picosquad."""

    m: int | None = None
    k: int | None = None
    tol: float | None = None
    spectrum: tuple[float, float] | None = None
    bound: Side | None = None
    form: Form | None = None

    @classmethod
    def checked(cls, keywords: Keywords) -> "Options":
        """Returns the options that these keywords give, or raises ModelError."""
        known = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in known:
                raise ModelError(f"unknown option {name!r}; the options are {', '.join(known)}")
        given = cls(**keywords)
        checked_side(given.bound)
        if given.form not in (None, "paper", "compact"):
            raise ModelError(f"form must be 'paper' or 'compact', not {given.form!r}")
        if given.form == "compact" and given.k:
            raise ModelError("k must be 0 with form='compact', which takes no square roots")
        return replace(
            given,
            m=None if given.m is None else whole_number("m", given.m, 1, MAX_NODES),
            k=None if given.k is None else whole_number("k", given.k, 0, MAX_ROOTS),
            tol=None if given.tol is None else tolerance(given.tol),
            spectrum=None if given.spectrum is None else _interval(given.spectrum),
        )

    @property
    def pinned(self) -> bool:
        """Returns whether the user fixed m or k, so that the approximant must not be adapted."""
        return self.m is not None or self.k is not None

    def negated(self) -> "Options":
        """Returns the options for minus the function, whose bound is on the opposite side."""
        return replace(self, bound=opposite(self.bound))


def checked_side(bound: Side | None) -> Side | None:
    if bound not in (None, "lower", "upper"):
        raise ModelError(f"bound must be 'lower' or 'upper', not {bound!r}")
    return bound


def opposite(side: Side | None) -> Side | None:
    if side is None:
        return None
    return "upper" if side == "lower" else "lower"


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """Returns the value as an int, or raises ModelError unless it is a whole number in range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= value <= most:  # type: ignore[operator]
        limits = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ModelError(f"{name} must be a whole number {limits}, not {value!r}")
    return int(value)


def number(name: str, value: Any, least: float, most: float) -> float:
    """Returns the value as a float, or raises ModelError unless it is a real number in range."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise ModelError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)


def tolerance(value: Any, name: str = "tol") -> float:
    return number(name, value, 1e-15, 1)


def _interval(value: Any) -> tuple[float, float]:
    try:
        low, high = (float(end) for end in value)
    except (TypeError, ValueError):
        raise ModelError(f"spectrum must be a pair (lo, hi), not {value!r}") from None
    if not 0 < low <= high < math.inf:
        raise ModelError(f"spectrum must have 0 < lo <= hi < inf, not {value!r}")
    return low, high
