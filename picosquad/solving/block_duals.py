"""Reading cuts out of the duals of a cone's blocks.

A cut at the solver's point is loose to first order in that point's error. One from the duals is as
tight as the solver's residual.
"""

from collections.abc import Callable, Mapping

import numpy as np

from ..evidence.frame import Frame, Piece
from ..evidence.lagrangian import Multipliers
from ..linear.affine import Array
from ..model.assembly import Assembly, Part
from ..model.cone import Cut


def multipliers_of(
    frame: Frame,
    assembly: Assembly,
    duals: Array,
    u: Array,
    cut_at: Callable[[Piece, Array, Array], Cut],
) -> Multipliers:
    """`cut_at` is for a cone whose blocks hold no squares. It gets the rows at u, and the price."""
    totals, rows = row_totals(frame, assembly, duals), frame.rows(frame.variables(u))
    prices, cuts = frame.prices(totals), dict[Piece, Cut]()
    for piece in frame.pieces:
        part, price = assembly.parts[piece.members[0]], prices[piece.columns]
        if not piece.cone.is_separable:
            cut = piece.cone.cut_from_blocks(part, duals, price)
            cuts[piece] = cut or cut_at(piece, rows, price)
    return split_totals(frame, totals, rows, cuts)


def split_totals(
    frame: Frame, totals: Array, rows: Array, given: Mapping[Piece, Cut]
) -> Multipliers:
    """What the cuts leave of the pull on each argument is the multiplier of its domain."""
    z, prices, cuts = totals.copy(), frame.prices(totals), list[Cut]()
    for piece in frame.pieces:
        price = prices[piece.columns]
        slopes = {name: totals[place] for name, place in piece.domains.items()}
        cuts.append(
            given.get(piece) or piece.cone.cut_from_slopes(*piece.arguments(rows), slopes, price)
        )
        own = piece.cone.slopes(cuts[-1], price).of
        for name, place in piece.domains.items():
            z[place] -= own[name]
    return Multipliers(frame.cones.clipped(z), cuts)


def row_multipliers(frame: Frame, duals: Array) -> Array:
    """Those of the constraints, which a program starts with, and zeros for the domains."""
    return np.pad(duals[: frame.constraint_rows], (0, frame.cones.length - frame.constraint_rows))


def row_totals(frame: Frame, assembly: Assembly, duals: Array) -> Array:
    """The same, with the blocks' whole pull on each argument in the place of its domain."""
    totals = frame.cones.clipped(row_multipliers(frame, duals))
    prices = frame.prices(totals)
    for piece in frame.pieces:
        parts = [assembly.parts[index] for index in piece.members]
        each = [_slopes(part, duals, prices[part.cone.columns]) for part in parts]
        for name, place in piece.domains.items():
            totals[place] = np.concatenate([slopes[name] for slopes in each])
    return totals


def _slopes(part: Part, duals: Array, price: Array) -> dict[str, Array]:
    """How the blocks and the priced value, together, pull on each packed argument."""
    cone, plan, blocks = part.cone, part.plan, part.fragment.program
    pull = np.zeros(blocks.width)
    pull[: blocks.objective.width] = plan.unit_of_value(cone.g) * price @ blocks.objective.linear
    pull[: blocks.rows.width] += duals[part.rows] @ blocks.rows.linear
    columns = part.fragment.columns
    return {name: pull[columns[name]] / plan.unit_of(name) for name in "YX" if name in columns}
