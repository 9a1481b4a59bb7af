"""Splitting cones and LMIs along their common blocks. Blocks of order 1 become vectors."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from ..linear.affine import CHUNK, Affine, Array, sparsified, stacked
from ..linear.hermitian import adjoint
from ..model.cone import Cone
from ..model.model import Constraint, Model
from .algebra import BLOCK_THRESHOLD, Algebra, Component, cleared
from .arguments import claim_support
from .probe import Probe
from .record import Reduction


def common_blocks(probe: Probe, cone: Cone, K: Array | None = None) -> Algebra | None:
    """Returns the blocks that Y shares with X, or with K* X K, if they make the cone cheaper."""
    samples = probe.span(cone.bottom)
    if K is not None:
        samples = adjoint(K) @ np.concatenate([samples, [np.eye(len(K))]]) @ K
    samples = np.concatenate([probe.span(cone.top), samples])
    algebra = probe.algebra(samples)
    if not algebra.reduces(cone.top.is_complex or cone.bottom.is_complex) and cone.top.order > 1:
        return None
    _note(probe, cone.label, algebra, samples)
    # Blocks that are nothing but rounding are cleared, and that decides a support.
    for argument in (each for each in (cone.top, cone.bottom) if not each.is_constant):
        Q, kernel, residual = probe.support(argument)
        if kernel.size:
            claim_support(probe, cone, argument, Q, residual)
    return algebra


def split_constraints(probe: Probe, model: Model) -> Model:
    """Returns the model with each LMI replaced by one copy of each of its blocks."""
    constraints = []
    for constraint in model.constraints:
        constraints += _split_lmi(probe, constraint) if constraint.kind == "psd" else [constraint]
    return replace(model, constraints=constraints)


def _split_lmi(probe: Probe, constraint: Constraint) -> list[Constraint]:
    """Returns an LMI for each block, and one vector inequality for all blocks of order 1."""
    matrix = constraint.expression
    samples = probe.span(matrix)
    algebra = probe.algebra(samples)
    if not algebra.reduces(matrix.is_complex) and matrix.order > 1:
        return [constraint]
    _note(probe, constraint.name, algebra, samples)
    scalars, blocks = by_order(algebra)

    def piece(expression: Affine, components: list[Component]) -> Constraint:
        kind = "nonneg" if components is scalars else "psd"
        lift = partial(_lifted, constraint, components)
        return replace(constraint, kind=kind, expression=expression, lift=lift)  # type: ignore[arg-type]

    noise = probe.noise_in(matrix)
    pieces = [piece(c.affine_block(matrix, noise), [c]) for c in blocks]
    return (
        [*pieces, piece(diagonal_entries(scalars, matrix, noise), scalars)] if scalars else pieces
    )


def _lifted(parent: Constraint, components: list[Component], dual: Array) -> Array:
    """Returns the dual of the whole LMI from that of these blocks, shared among their copies."""
    blocks = dual.reshape(len(components), components[0].order, -1)
    whole: Array = np.sum(
        [c.embedded(block) / c.copies for c, block in zip(components, blocks, strict=True)], axis=0
    )
    return parent.lift(whole) if parent.lift else whole


def by_order(algebra: Algebra) -> tuple[list[Component], list[Component]]:
    """Returns its blocks of order 1, and the others."""
    components = algebra.components
    return [c for c in components if c.order == 1], [c for c in components if c.order > 1]


def diagonal_embedding(scalars: list[Component]) -> sp.csr_array:
    """Returns the map from the values of these blocks of order 1 to the matrix's entries."""
    return sp.hstack([component.embedding for component in scalars], format="csr")


def diagonal_entries(scalars: list[Component], matrix: Affine, noise: float) -> Affine:
    """Returns the values of these blocks of order 1 in the matrix, as a column."""
    step = max(CHUNK // matrix.size, 1)
    parts = [
        sparsified(np.array([_mean(c) for c in scalars[first : first + step]]))
        for first in range(0, len(scalars), step)
    ]
    diagonal = stacked([matrix.mapped(part) for part in parts]).real
    is_exact = all(component.is_exact for component in scalars)
    return cleared(diagonal, matrix, np.arange(diagonal.size), noise, is_exact)


def _mean(scalar: Component) -> Array:
    """Returns the row that takes a matrix's entries to the mean of this block's copies."""
    vectors = scalar.bases[:, :, 0]
    return np.asarray(adjoint(vectors) @ vectors / scalar.copies).ravel()


def _note(probe: Probe, subject: str, algebra: Algebra, samples: Array) -> None:
    """Logs the block structure, with how well it fits the samples."""
    if samples.shape[-1] > 1:
        is_diagonal = all(component.order == 1 for component in algebra.components)
        name = "real data" if algebra.is_one_block else "diagonal" if is_diagonal else "blocks"
        detail = f"order {samples.shape[-1]} becomes {algebra}"
        probe.log.append(
            Reduction(name, subject, detail, algebra.residual(samples), BLOCK_THRESHOLD)
        )
