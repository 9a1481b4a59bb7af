"""Divergences after the best measurement: the relative entropy, and the fidelity."""

from functools import cache

from ..representation.algebra import general_unknown, hermitian_unknown, sqrt, total
from ..representation.blocks import Domain, System, domain, lmi
from ..representation.description import CENTRE, OFFSET, SLOPE, NodePattern, nodes
from .perspective import X, Y, square_block

Z = general_unknown("Z", "n", "n")

#: The largest real trace of Z is tr (Y^½ X Y^½)^½.
FIDELITY = System((square_block("fidelity", Y, Z, X),), Z)


@cache
def measured(pattern: NodePattern) -> System:
    """Returns blocks for the least over Ω ≻ 0 of tr ΩY / c − tr X + tr X r(c Ω⁻¹).

    r is a rule for the logarithm.
    Ω is the multiplier of the last block, in which the nodes share Y / c. With P = U* X⁻¹ U,

        w tr X f_t(Ω⁻¹) = max tr (w X + 2√(sw) U − t P) − tr Ω (w X + √(sw) (U + U*) + s P).
    """
    blocks, parts, shares = [], [], []
    for node in nodes(pattern):
        t, s, w = node.t, node.s, node.w
        parts.append(w * X)
        shares.append(w * X)
        if node.at_one:
            continue
        U, P = general_unknown(f"U{node.j}", "n", "n"), hermitian_unknown(f"P{node.j}", "n")
        blocks.append(square_block(f"node {node.j}", P, U, X))
        parts.append(sqrt(s * w) * 2 * U - t * P)
        shares.append(sqrt(s * w) * (U + U.H) + s * P)
    rest = Y / CENTRE - SLOPE * total(shares)
    blocks = [*(blocks or domain(X)), lmi("shares", [[rest]], Domain(rest))]
    return System(tuple(blocks), OFFSET * X - X + SLOPE * total(parts))
