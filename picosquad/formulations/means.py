"""Weighted geometric means, exactly, and the iteration Φ built from them (Section 4.2)."""

from fractions import Fraction
from functools import cache

from ..quadrature.function import Equation
from ..representation.algebra import Expr, hermitian_unknown, sqrt, total
from ..representation.blocks import BelowNode, Block, Node, System, domain, lmi
from ..representation.description import OFFSET, SLOPE, NodePattern, nodes
from .perspective import X, Y, compressed, mean_block, node_block, square_block


@cache
def exact_power(p: Fraction, weighted: bool) -> System:
    """Returns blocks for X #_p Y if 0 < p < 1, and for −X #_p Y if −1 <= p < 0, with no error.

    For p < 0, X #_p Y = X (X #_{−p} Y)⁻¹ X.

    The value is an unknown below the mean, and a user's T lies below that unknown. Putting T itself
    into the block would lose the points of the hypograph with T far below the mean.
    """
    blocks, Z = weighted_mean(Y, X, abs(p), "")
    blocks = blocks or domain(X, Y)
    if p < 0:
        P = hermitian_unknown("P", "n")
        blocks.append(square_block("inverse", P, X, Z))
        Z = -P
    return System(tuple(blocks), compressed(Z, weighted))


def weighted_mean(B: Expr, A: Expr, p: Fraction, tag: str) -> tuple[list[Block], Expr]:
    """Returns ⌈log₂ q⌉ blocks and a Z with Z ⪯ A #_p B, where q is the denominator of p.

    Z is the mean of A, B and Z itself, with whole weights that add up to a power of two. Each step
    pairs the two odd weights into one midpoint, after which all the weights can be halved.
    """
    if p in (0, 1):
        return [], B if p else A
    Z = hermitian_unknown(f"Z{tag}", "n")
    weight_left = 1 << (p.denominator - 1).bit_length()
    points = [(p.denominator - p.numerator, A), (p.numerator, B), (weight_left - p.denominator, Z)]
    blocks: list[Block] = []
    while weight_left > 1:
        odd = sorted((point for point in points if point[0] % 2), key=lambda point: point[0])
        points = [point for point in points if point[0] % 2 == 0]
        if odd:
            (less, first), (more, second) = odd
            step = f"{tag}{'_' if tag else ''}{len(blocks) + 1}"
            middle = Z if 2 * less == weight_left else hermitian_unknown(f"G{step}", "n")
            blocks.append(mean_block(f"mean {step}", middle, first, second))
            points += [(2 * less, middle), (more - less, second)]
        points = [(weight // 2, point) for weight, point in points if weight]
        weight_left = weight_left // 2 if len(points) > 1 else 1
    return blocks, Z


@cache
def iterated(
    equation: Equation, pattern: NodePattern, k: int, positive: bool, weighted: bool
) -> System:
    """Returns blocks for P_r(Φ^k(Y, X)), where r is a rule for f_t⁺ if `positive`, else for f_t."""
    blocks, top, bottom = domain(X, Y), Y, X
    exponents = sorted({p for _, p in equation.h1 + equation.h2})
    for step in range(1, k + 1):
        mean = {}
        for letter, p in zip("abcdefghijklmnopqrstuvwxyz", exponents, strict=False):
            new, mean[p] = weighted_mean(top, bottom, p, f"{step}{letter}")
            blocks += new
        top, bottom = (total([c * mean[p] for c, p in h]) for h in (equation.h1, equation.h2))
    parts = []
    for node in nodes(pattern):
        T = hermitian_unknown(f"T{node.j}", "n")
        blocks.append((harmonic_block if positive else node_block)(T, node, top, bottom))
        parts.append(node.w * T)
    return System(tuple(blocks), compressed(OFFSET * bottom + SLOPE * total(parts), weighted))


def harmonic_block(T: Expr, node: Node, Z: Expr, X: Expr) -> Block:
    """Returns the block for T ⪯ ((1 − t) Z⁻¹ + t X⁻¹)⁻¹, the perspective of f_t⁺."""
    t, s = node.t, node.s
    entries = [
        [Z - s * T, -sqrt(s * t) * T],
        [-sqrt(s * t) * T, X - t * T],
    ]
    return lmi(f"node {node.j}", entries, BelowNode(T, node, Z, X, positive=True))
