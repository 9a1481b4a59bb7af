"""The keyword options that every function takes."""

import math
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any, Literal, TypedDict

from .errors import ModelError

Side = Literal["lower", "upper"]
Form = Literal["paper", "compact"]

MAX_NODES = 64
MAX_ROOTS = 30
# Ratios beyond this are lost to rounding in any double-precision solver.
MAX_RATIO = 1e15


class Keywords(TypedDict, total=False):
    m: int | None
    k: int | None
    tol: float | None
    spectrum: tuple[float, float] | None
    bound: Side | None
    form: Form | None


@dataclass(frozen=True)
class Options:
    m: int | None = None
    k: int | None = None
    tol: float | None = None
    spectrum: tuple[float, float] | None = None
    bound: Side | None = None
    form: Form | None = None

    @classmethod
    def checked(cls, keywords: Keywords) -> "Options":
        known = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in known:
                raise ModelError(f"unknown option {name!r}; the options are {', '.join(known)}")
        given = cls(**keywords)
        if given.bound not in (None, "lower", "upper"):
            raise ModelError(f"bound must be 'lower' or 'upper', not {given.bound!r}")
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
        """Whether the user fixed the approximant, so that nothing may adapt."""
        return self.m is not None or self.k is not None

    def negated(self) -> "Options":
        """The same options for minus the function."""
        return replace(self, bound=opposite(self.bound))


def opposite(side: Side | None) -> Side | None:
    if side is None:
        return None
    return "upper" if side == "lower" else "lower"


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= value <= most:  # type: ignore[operator]
        limits = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ModelError(f"{name} must be a whole number {limits}, not {value!r}")
    return int(value)


def number(name: str, value: Any, least: float, most: float) -> float:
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
