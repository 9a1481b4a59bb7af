"""The rules of disciplined convex programming, which say when one function may take another."""

from dataclasses import dataclass

from ..errors import ConvexityError
from ..model.transforms import ONLY_ALONE
from .base import Function


@dataclass(frozen=True)
class Inner:
    """What is known of an argument that is not affine."""

    name: str
    #: None if it is neither convex nor concave.
    convex: bool | None
    #: The order in which it is convex or concave: "matrix" (Löwner) or "entries". It is None for a
    #: scalar, where the two coincide.
    order: str | None
    is_nonnegative: bool = False
    stands_alone: bool = False


def require_composable(function: Function, index: int, inner: Inner) -> None:
    """Raises ConvexityError unless the function may take `inner` as its argument `index`.

    It may if an epigraph or hypograph variable of `inner` can replace it without changing the
    optimum.
    """
    if fault := _fault(function, index, inner):
        raise ConvexityError(
            f"{function.name} cannot take {inner.name} as {function.parameters[index]}: {fault}"
        )


def _fault(function: Function, index: int, inner: Inner) -> str:
    """Returns the reason why the composition is not allowed, or "" if it is."""
    trend, parameter = function.trends[index], function.parameters[index]
    if inner.stands_alone:
        return f"that {ONLY_ALONE}"
    if not trend:
        return f"it neither rises nor falls with {parameter}, which must therefore be affine"
    needs_convex = function.convex == (trend > 0)
    if inner.convex != needs_convex:
        return (
            f"it is {_CURVATURES[function.convex]} and {'rises' if trend > 0 else 'falls'} with "
            f"{parameter}, which must therefore be {_CURVATURES[needs_convex]}, and is "
            f"{_CURVATURES[inner.convex]}"
        )
    own = "matrix" if function.takes == "psd" else "entries"
    if inner.order not in (None, own):
        return (
            f"it is monotone {_ORDERS[own]}, and {parameter} is {_CURVATURES[inner.convex]} only "
            f"{_ORDERS[inner.order or own]}"
        )
    if needs_convex and function.takes != "real" and not inner.is_nonnegative:
        return f"it rises only where {parameter} is nonnegative, which that is not known to be"
    return ""


_CURVATURES = {True: "convex", False: "concave", None: "neither convex nor concave"}
_ORDERS = {"matrix": "in the Löwner order", "entries": "entry by entry"}
