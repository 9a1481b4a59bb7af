"""Splitting cones and LMIs along their common blocks. Blocks of order 1 become vectors."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from ..linear.affine import CHUNK, Affine, Array, largest, sparsified, stacked
from ..linear.hermitian import adjoint, square_root_factor
from ..model.cone import Cone
from ..model.model import Constraint, Model
from .algebra import BLOCK_THRESHOLD, Algebra, Component, cleared
from .arguments import claim_support
from .probe import Probe
from .record import Reduction


def split_cone(probe: Probe, model: Model, cone: Cone) -> Affine | None:
    """A perspective of block-diagonal arguments is block diagonal."""
    K = cone.weight if cone.layout == "quasi" else None
    if cone.layout == "entrywise" or (K is not None and not cone.is_embedded):
        return None
    if cone.layout == "matrix" and cone.weight is not None:
        return None
    samples = probe.span(cone.bottom)
    if K is not None:
        samples = adjoint(K) @ np.concatenate([samples, [np.eye(len(K))]]) @ K
    samples = np.concatenate([probe.span(cone.top), samples])
    algebra = probe.algebra(samples)
    if not algebra.reduces(cone.top.is_complex or cone.bottom.is_complex) and cone.top.order > 1:
        return None
    cone = cone if K is None else replace(cone, weight=None)
    _note(probe, cone.label, algebra, samples)
    # Blocks that are nothing but rounding are cleared, and that decides a support.
    for argument in (each for each in (cone.top, cone.bottom) if not each.is_constant):
        Q, kernel, residual = probe.support(argument)
        if kernel.size:
            claim_support(probe, cone, argument, Q, residual)
    total = Affine.of(np.zeros(cone.top.shape if cone.layout == "matrix" else 1))
    scalars, blocks = _by_order(algebra)
    if scalars:
        top = _diagonal(scalars, cone.top, probe.noise_in(cone.top))
        bottom = _diagonal(
            [_under(c, K)[0] for c in scalars], cone.bottom, probe.noise_in(cone.bottom)
        )
        weights = np.array([_weight(cone, component).real.item() for component in scalars])
        weighs = weights > 1e-14 * _total_weight(cone)
        _name_weight(probe, cone, largest(weights[~weighs]))
        for argument in (top, bottom) if not weighs.all() else ():
            model.require("nonneg", argument.picked(np.flatnonzero(~weighs)), cone.label)
        if weighs.any():
            top, bottom = (argument.picked(np.flatnonzero(weighs)) for argument in (top, bottom))
            entries = replace(cone, layout="entrywise", top=top, bottom=bottom, weight=None)
            if cone.layout != "matrix":
                entries = replace(entries, share=cone.share * weights[weighs])
            values = model.value_of(entries)
            if cone.layout == "matrix":
                total += values.mapped(_embedding(scalars), cone.top.shape)
            else:
                total += values.inner(weights[weighs])
    for component in blocks:
        below, weight = _under(component, K)
        top = component.affine_block(cone.top, probe.noise_in(cone.top))
        piece = replace(
            cone, top=top, bottom=below.affine_block(cone.bottom, probe.noise_in(cone.bottom))
        )
        piece = piece if weight is None else replace(piece, weight=weight)
        if cone.layout == "matrix":
            total += model.value_of(piece).mapped(component.embedding, cone.top.shape)
        elif cone.weight is None:
            total += component.copies * model.value_of(
                replace(piece, share=cone.share * component.copies)
            )
        else:
            weight = _weight(cone, component)
            if largest(weight) <= 1e-14 * _total_weight(cone):
                _name_weight(probe, cone, largest(weight))
                weight = 0 * weight
            total += model.value_of(replace(piece, weight=square_root_factor(weight)))
    return total


def _name_weight(probe: Probe, cone: Cone, weight: float) -> None:
    if weight:
        probe.assume(f"A part of {cone.label} whose weight is {weight:.0e} is left out.")


def _under(component: Component, K: Array | None) -> tuple[Component, Array | None]:
    """What the bottom argument has of a block of K* X K, and the weight that embeds that."""
    if K is None:
        return component, None
    values, vectors = np.linalg.eigh(component.block(adjoint(K) @ K))
    if (values > 0.5).all():
        return replace(component, bases=K @ component.bases), None
    if not (values > 0.5).any():
        return replace(component, bases=0 * (K @ component.bases)), None
    support = vectors[:, values > 0.5]
    return replace(component, bases=K @ component.bases @ support), adjoint(support)


def split_constraints(probe: Probe, model: Model) -> Model:
    """A block-diagonal matrix is PSD when one copy of each block is."""
    constraints = []
    for constraint in model.constraints:
        constraints += _split_lmi(probe, constraint) if constraint.kind == "psd" else [constraint]
    return replace(model, constraints=constraints)


def _split_lmi(probe: Probe, constraint: Constraint) -> list[Constraint]:
    matrix = constraint.expression
    samples = probe.span(matrix)
    algebra = probe.algebra(samples)
    if not algebra.reduces(matrix.is_complex) and matrix.order > 1:
        return [constraint]
    _note(probe, constraint.name, algebra, samples)
    scalars, blocks = _by_order(algebra)

    def piece(expression: Affine, components: list[Component]) -> Constraint:
        kind = "nonneg" if components is scalars else "psd"
        lift = partial(_lifted, constraint, components)
        return replace(constraint, kind=kind, expression=expression, lift=lift)  # type: ignore[arg-type]

    noise = probe.noise_in(matrix)
    pieces = [piece(c.affine_block(matrix, noise), [c]) for c in blocks]
    return [*pieces, piece(_diagonal(scalars, matrix, noise), scalars)] if scalars else pieces


def _lifted(parent: Constraint, components: list[Component], dual: Array) -> Array:
    blocks = dual.reshape(len(components), components[0].order, -1)
    whole: Array = np.sum(
        [c.embedded(block) / c.copies for c, block in zip(components, blocks, strict=True)], axis=0
    )
    return parent.lift(whole) if parent.lift else whole


def _by_order(algebra: Algebra) -> tuple[list[Component], list[Component]]:
    components = algebra.components
    return [c for c in components if c.order == 1], [c for c in components if c.order > 1]


def _embedding(scalars: list[Component]) -> sp.csr_array:
    return sp.hstack([component.embedding for component in scalars], format="csr")


def _diagonal(scalars: list[Component], matrix: Affine, noise: float) -> Affine:
    step = max(CHUNK // matrix.size, 1)
    parts = [
        sparsified(np.array([_mean(c) for c in scalars[first : first + step]]))
        for first in range(0, len(scalars), step)
    ]
    diagonal = stacked([matrix.mapped(part) for part in parts]).real
    is_exact = all(component.is_exact for component in scalars)
    return cleared(diagonal, matrix, np.arange(diagonal.size), noise, is_exact)


def _mean(scalar: Component) -> Array:
    """Takes a matrix's entries to the mean of the copies of this block of order 1."""
    vectors = scalar.bases[:, :, 0]
    return np.asarray(adjoint(vectors) @ vectors / scalar.copies).ravel()


def _weight(cone: Cone, component: Component) -> Array:
    """What multiplies the block's perspective in the trace."""
    L = cone.weight
    gram = np.eye(cone.top.order) if L is None else L @ adjoint(L)
    return component.copies * component.block(gram)


def _total_weight(cone: Cone) -> float:
    return 1.0 if cone.weight is None else float(np.linalg.norm(cone.weight) ** 2)


def _note(probe: Probe, subject: str, algebra: Algebra, samples: Array) -> None:
    if samples.shape[-1] > 1:
        is_diagonal = all(component.order == 1 for component in algebra.components)
        name = "real data" if algebra.is_one_block else "diagonal" if is_diagonal else "blocks"
        detail = f"order {samples.shape[-1]} becomes {algebra}"
        probe.log.append(
            Reduction(name, subject, detail, algebra.residual(samples), BLOCK_THRESHOLD)
        )
