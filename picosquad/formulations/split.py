"""Relative entropy and its relatives with blocks of order 2n, in place of the lift's 2n²."""

from functools import cache

from ..representation.algebra import (
    argument,
    constant,
    general_unknown,
    hermitian_unknown,
    sqrt,
    total,
)
from ..representation.blocks import System, domain
from ..representation.description import CENTRE, OFFSET, SLOPE, NodePattern, nodes
from .perspective import square_block

X, Y = argument("X", "n"), argument("Y", "r")
K = constant("K", "n", "r")


@cache
def split(pattern: NodePattern) -> System:
    """Returns blocks for ⟨K, P_r(R_Y, L_X) K⟩, where L_X A = X A and R_Y A = A Y.

    With Δ = KB − XK and B = Y / c, a node contributes w ⟨K, Δ⟩ − w t ⟨Δ, (s L_X + t R_B)⁻¹ Δ⟩.
    The inverse of the sum is a minimum over one matrix W (a dual form of Kosaki's formula):

        w t ⟨Δ, (s L_X + t R_B)⁻¹ Δ⟩ = min tr U* X⁻¹ U + tr V B⁻¹ V*,
        U = √(w t s) Δ − √t W,   V = t √w Δ + √s W.
    """
    B = Y / CENTRE
    delta = K @ B - X @ K
    blocks, parts = [], []
    for node in nodes(pattern):
        j, t, s, w = node.j, node.t, node.s, node.w
        parts.append(w * (K.H @ delta))
        if node.at_zero:
            continue
        W = general_unknown(f"W{j}", "n", "r")
        P, Q = hermitian_unknown(f"P{j}", "r"), hermitian_unknown(f"Q{j}", "n")
        U = sqrt(w * t * s) * delta - sqrt(t) * W
        V = t * sqrt(w) * delta + sqrt(s) * W
        if not node.at_one:
            blocks.append(square_block(f"node {j} left", P, U, X))
            parts.append(-P)
        blocks.append(square_block(f"node {j} right", Q, V.H, B))
        parts.append(-Q)
    if all(node.at_zero or node.at_one for node in nodes(pattern)):
        blocks += domain(X, Y)
    return System(tuple(blocks), OFFSET * (K.H @ X @ K) + SLOPE * total(parts))
