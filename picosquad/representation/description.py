"""A Representation: a system of blocks with its sizes and numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from ..linear.affine import Array
from ..options import Options
from ..quadrature.approximant import Approximant
from ..quadrature.function import Monotone
from .algebra import Scalar
from .blocks import Node, System

CENTRE, OFFSET, SLOPE, BLOCK_SCALE = (Scalar.named(name) for name in ("c", "alpha", "beta", "z"))

#: The number of nodes, whether the first is at 0, and whether the last is at 1.
NodePattern = tuple[int, bool, bool]


def nodes(pattern: NodePattern) -> list[Node]:
    """Returns nodes with the named numbers t_j, s_j and w_j, and exactly 0 and 1 at the ends."""
    m, has_zero, has_one = pattern
    result = []
    for j in range(1, m + 1):
        t, s, w = (Scalar.named(f"{letter}{j}") for letter in "tsw")
        if has_zero and j == 1:
            t, s = Scalar.of(0), Scalar.of(1)
        elif has_one and j == m:
            t, s = Scalar.of(1), Scalar.of(0)
        result.append(Node(j, t, s, w))
    return result


@dataclass(frozen=True)
class Lift:
    """In the blocks the argument stands for A ⊗ I (`left`) or I ⊗ A, perhaps conjugated."""

    argument: str
    side: Literal["left", "right"]
    conjugated: bool


@dataclass(frozen=True, eq=False)
class Representation:
    """One cone as it is emitted: its blocks, with the sizes, constants and rule that fill them."""

    label: str
    #: The name of the kind of cone, which tells the verifier what the blocks claim.
    layout: str
    g: Monotone
    #: What the blocks have in place of g; None where they represent g itself.
    approximant: Approximant | None
    system: System
    #: The dimension of each space, and the order of each argument before any lift.
    dimensions: Mapping[str, int]
    orders: Mapping[str, int]
    #: Constant matrices, constant arguments among them.
    constants: Mapping[str, Array]
    is_complex: bool
    #: What X and Y are in the user's terms, and what the user asked for.
    meanings: Mapping[str, str]
    options: Options
    #: Whether the arguments are vectors, and whether the value is a matrix and not a trace.
    takes_vectors: bool
    gives_matrix: bool
    lifts: tuple[Lift, ...] = ()
    #: The length of the vectors, if it takes those.
    length: int = 1
    block_scale: float = 1.0

    @cached_property
    def numbers(self) -> dict[str, Any]:
        """The floats that stand for the named scalars."""
        r = self.approximant
        if r is None:
            return {}
        numbers: dict[str, Any] = {
            "c": r.centre,
            "alpha": r.offset,
            "beta": r.slope,
            "z": self.block_scale,
        }
        for letter, values in zip("tsw", (r.rule.t, r.rule.s, r.rule.w), strict=True):
            numbers.update({f"{letter}{j}": value for j, value in enumerate(values, 1)})
        return numbers

    @property
    def block_orders(self) -> list[int]:
        return [sum(self.dimensions[s] for s in block.spaces) for block in self.system.blocks]
