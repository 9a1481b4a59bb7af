"""Hypographs of perspectives: Theorem 3, its smaller blocks, and their compact relative."""

from functools import cache

from ..representation.algebra import (
    Expr,
    Scalar,
    argument,
    constant,
    hermitian_unknown,
    sqrt,
    total,
)
from ..representation.blocks import (
    AboveSquare,
    BelowMean,
    BelowNode,
    Block,
    Node,
    System,
    domain,
    lmi,
)
from ..representation.description import (
    BLOCK_SCALE,
    CENTRE,
    OFFSET,
    SLOPE,
    Lift,
    NodePattern,
    nodes,
)

Y, X = argument("Y", "n"), argument("X", "n")
L = constant("L", "n", "r")

# Proposition 4: with these for X and Y, and vec(K) for L, the trace layout is the quasi one.
KRONECKER_LIFT = (Lift("X", "left", conjugated=False), Lift("Y", "right", conjugated=True))


@cache
def theorem_3(pattern: NodePattern, k: int, weighted: bool) -> System:
    """Returns m + k blocks of order 2n for P_r(Y, X), where r = r_{m,k}."""
    blocks, Z_k = square_roots(k)
    parts = []
    for node in nodes(pattern):
        T = hermitian_unknown(f"T{node.j}", "n")
        blocks.append(node_block(T, node, Z_k, X))
        parts.append(node.w * T)
    value = OFFSET * X + SLOPE * 2**k * total(parts)
    return System(tuple(blocks), compressed(value, weighted))


@cache
def smaller_blocks(pattern: NodePattern, k: int) -> System:
    """Returns blocks of order n + r for L* P_r(Y, X) L, where L is n × r (Section 3.3)."""
    blocks, Z_k = square_roots(k)
    parts = []
    for node in nodes(pattern):
        if node.at_zero:
            parts.append(node.w * (L.H @ (Z_k - X) @ L))
            continue
        tau = hermitian_unknown(f"T{node.j}", "r")
        entries = [
            [node.s * X + node.t * Z_k, X @ L],
            [L.H @ X, L.H @ X @ L - node.t * tau],
        ]
        blocks.append(lmi(f"node {node.j}", entries, BelowNode(tau, node, Z_k, X, L)))
        parts.append(node.w * tau)
    return System(tuple(blocks), OFFSET * (L.H @ X @ L) + SLOPE * 2**k * total(parts))


@cache
def compact(pattern: NodePattern, weighted: bool, is_scaled: bool = False) -> System:
    """Returns blocks for P_r(Y, X) at k = 0, well scaled even for nodes very near 0 or 1.

    w P_{f_t}(Z, X) = w Δ − w t Δ M⁻¹ Δ, with Δ = Z − X and M = (1 − t) X + t Z. If `is_scaled`, the
    blocks have Δ / z, which is of size 1 where Z is within a small z of X.
    """
    z = BLOCK_SCALE if is_scaled else Scalar.of(1)
    blocks, Z = square_roots(0)
    delta = Z - X
    parts = []
    for node in nodes(pattern):
        parts.append(node.w * compressed(delta, weighted))
        if not node.at_zero:
            P = hermitian_unknown(f"P{node.j}", "r" if weighted else "n")
            U = sqrt(node.w * node.t) / z * (delta @ L if weighted else delta)
            blocks.append(square_block(f"node {node.j}", P, U, node.s * X + node.t * Z))
            parts.append(-z * z * P)
    return System(tuple(blocks), OFFSET * compressed(X, weighted) + SLOPE * total(parts))


def square_roots(k: int) -> tuple[list[Block], Expr]:
    """Returns k blocks and a Z_k with Z_k ⪯ X #_{2^−k} Z_0, where Z_0 is Y over the centre."""
    Z = [Y / CENTRE] + [hermitian_unknown(f"Z{i}", "n") for i in range(1, k + 1)]
    blocks = [mean_block(f"root {i + 1}", Z[i + 1], Z[i], X) for i in range(k)]
    # A mean block makes both arguments PSD; the node blocks alone do not.
    return blocks or domain(X, Y), Z[k]


def mean_block(name: str, Z: Expr, A: Expr, B: Expr) -> Block:
    """Returns the block [A Z; Z B] ⪰ 0, whose largest Z is the geometric mean A # B."""
    return lmi(name, [[A, Z], [Z, B]], BelowMean(Z, A, B))


def node_block(T: Expr, node: Node, Z: Expr, X: Expr) -> Block:
    """Returns the block for T ⪯ P_{f_t}(Z, X), at the node t."""
    t = node.t
    entries = [
        [Z - X - T, -sqrt(t) * T],
        [-sqrt(t) * T, X - t * T],
    ]
    return lmi(f"node {node.j}", entries, BelowNode(T, node, Z, X))


def square_block(name: str, P: Expr, U: Expr, M: Expr) -> Block:
    """Returns the block [M U; U* P] ⪰ 0, which says that P ⪰ U* M⁻¹ U."""
    return lmi(name, [[M, U], [U.H, P]], AboveSquare(P, U, M))


def compressed(matrix: Expr, weighted: bool) -> Expr:
    """Returns L* matrix L if `weighted`, and else the matrix."""
    return L.H @ matrix @ L if weighted else matrix
