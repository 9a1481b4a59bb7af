"""The general block that an emitted one is an instance of, so that a report prints one proof.

This serves the reader alone: each block's status comes from a proof of that very block.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from picosquad.formulations.means import harmonic_block
from picosquad.formulations.perspective import mean_block, node_block, square_block
from picosquad.representation.algebra import Scalar, argument, general_unknown, hermitian_unknown
from picosquad.representation.blocks import AboveSquare, BelowMean, BelowNode, Block, Node

from .findings import Check
from .schur import prove_block

A, B, X = (argument(name, "n") for name in "ABX")
P, T, Z = (hermitian_unknown(name, "n") for name in "PTZ")
U = general_unknown("U", "n", "n")
NODE = Node(0, *(Scalar.named(f"{letter}j") for letter in "tsw"))


@lru_cache(maxsize=2048)
def shape_of(block: Block) -> Check | None:
    """The proof of the general block, under the shape's name."""
    claim = block.claim
    build: Callable[..., Block]
    own: tuple[Any, ...]
    general: tuple[Any, ...]
    if isinstance(claim, BelowMean):
        name, build = "mean block", mean_block
        own, general = ("", claim.unknown, claim.first, claim.second), ("", Z, A, B)
    elif isinstance(claim, AboveSquare):
        name, build = "square block", square_block
        own, general = ("", claim.unknown, claim.factor, claim.pivot), ("", P, U, A)
    elif isinstance(claim, BelowNode) and claim.L is None:
        name = "harmonic block" if claim.positive else "node block"
        build = harmonic_block if claim.positive else node_block
        own, general = (claim.unknown, claim.node, claim.top, claim.bottom), (T, NODE, Z, X)
    else:
        return None
    if not prove_block(block).ok or build(*own).entries != block.entries:
        return None
    proof = prove_block(build(*general))
    return replace(proof, block=name) if proof.ok else None
