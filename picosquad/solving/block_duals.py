"""Reading cuts out of the duals of a cone's blocks.

A cut at the solver's point is loose to first order in that point's error. One from the duals is as
tight as the solver's residual.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from ..evidence.cuts import Cut, Measurement, Squares, Tangents, weight_of
from ..evidence.frame import Frame, Piece
from ..evidence.lagrangian import Multipliers
from ..evidence.rules import Rule
from ..linear.affine import Array
from ..linear.hermitian import adjoint
from ..linear.packing import unpack
from ..model.assembly import Assembly, Part
from ..quadrature.approximant import Approximant
from ..quadrature.function import Monotone
from ..repair.motion import positive

LOG_RATIOS = np.arange(-70, 70.1, 0.5)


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
        part = assembly.parts[piece.members[0]]
        if piece.cone.layout == "measured":
            cuts[piece] = _measurement(part, duals, prices[piece.columns])
        elif piece.cone.layout != "entrywise":
            is_compact, price = part.plan.is_compact, prices[piece.columns]
            cuts[piece] = _squares(part, duals) if is_compact else cut_at(piece, rows, price)
    return split_totals(frame, totals, rows, cuts)


def split_totals(
    frame: Frame, totals: Array, rows: Array, given: Mapping[Piece, Cut]
) -> Multipliers:
    """What the cuts leave of the pull on each argument is the multiplier of its domain."""
    z, prices, cuts = totals.copy(), frame.prices(totals), list[Cut]()
    for piece in frame.pieces:
        price = prices[piece.columns]
        slopes = {name: totals[place] for name, place in piece.domains.items()}
        cuts.append(given.get(piece) or _tangents(piece, rows, slopes, price))
        own = cuts[-1].slopes(piece.cone, price).of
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


def as_rule(r: Approximant) -> Rule:
    t, s, w = (np.array(part) for part in (r.rule.t, r.rule.s, r.rule.w))
    return Rule(t, s, w, float(r.centre), float(r.offset), float(r.slope))


def _squares(part: Part, duals: Array) -> Squares:
    """The dual of [[M, U], [U*, P]] is [[·, −ZΛ], [·, Λ]], where Z completes its square."""
    assert part.plan.approximant is not None
    cone, rule, found = part.cone, as_rule(part.plan.approximant), {}
    height, breadth = weight_of(cone).shape
    for block, rows in part.fragment.program.sections():
        if block.name.startswith("node"):
            dual = unpack(duals[part.rows][rows], block.size, block.kind == "hermitian")
            n = breadth if block.name.endswith("right") else height
            if cone.layout == "matrix":
                found[block.name] = -dual[:n, n:] @ np.linalg.pinv(dual[n:, n:], hermitian=True)
            else:
                found[block.name] = -dual[:n, n:] / (dual[n:, n:].diagonal().real.mean() or np.inf)
    Z = np.zeros((len(rule.t), height, breadth), complex if cone.is_complex else float)
    for j, (t, s, w) in enumerate(zip(rule.t, rule.s, rule.w, strict=True)):
        name = f"node {j + 1}"
        if name in found:
            Z[j] = found[name] / np.sqrt(w * t)
        elif t > 0:
            # The two halves hold √(wts) Z and t √w Z*.
            Z[j] = np.sqrt(s / (w * t)) * found.get(f"{name} left", 0)
            Z[j] += adjoint(found[f"{name} right"]) / np.sqrt(w)
    return Squares(rule, Z)


def _measurement(part: Part, duals: Array, price: Array) -> Measurement:
    """The blocks' pull on Y is the price times e^H."""
    block, rows = list(part.fragment.program.sections())[-1]
    dual = unpack(duals[part.rows][rows], block.size, block.kind == "hermitian")
    values, basis = positive(dual / (abs(price[0]) * part.plan.unit or 1))
    return Measurement(np.log(values / part.representation.numbers["c"]), basis)


def _tangents(piece: Piece, rows: Array, slopes: dict[str, Array], price: Array) -> Tangents:
    """At the point's ratios, moved as far as it takes for their slopes to be within these."""
    top, bottom = (np.abs(part) + 1e-300 for part in piece.arguments(rows))
    ratio, g = np.log(top) - np.log(bottom), piece.cone.g
    ends = {name: _log_ratio(g, name, slopes[name] / price) for name in slopes}
    ratio = np.clip(ratio, ends.get("Y", ends.get("X")), ends.get("X", ends.get("Y")))
    ratio = np.where(price > 0, ratio, np.log(top) - np.log(bottom))
    return Tangents(np.exp(np.clip(np.nan_to_num(ratio), LOG_RATIOS[0], LOG_RATIOS[-1])))


def _log_ratio(g: Monotone, name: str, wanted: Array) -> Array:
    """Where the tangent has this slope in the argument: from a table, then by Newton's method."""
    target = -np.log(np.maximum(wanted, 1e-300)) if name == "Y" else wanted
    u = np.interp(target, _table(g, name), LOG_RATIOS)
    for _ in range(3):
        value, rate = _rising(g, name, u)
        u += np.clip(np.nan_to_num((target - value) / rate), -0.25, 0.25)
    return np.asarray(u)


@lru_cache(maxsize=64)
def _table(g: Monotone, name: str) -> Array:
    return np.maximum.accumulate(_rising(g, name, LOG_RATIOS)[0])


def _rising(g: Monotone, name: str, u: Array) -> tuple[Array, Array]:
    """−log of the slope in Y, or the slope in X, which both rise with u; and their rates."""
    ratio = np.exp(u)
    height, slope, bend = g.derivatives(ratio)
    if name == "Y":
        return -np.log(slope), bend * ratio / slope
    return height - ratio * slope, bend * ratio**2
