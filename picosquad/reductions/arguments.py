"""Cones with special arguments: constant, singular, or a multiple of the identity."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..evidence.ranks import assumed_rank
from ..linear.affine import ROUNDING, Affine, Array, largest
from ..linear.hermitian import (
    EPSILON,
    adjoint,
    negativity,
    psd_eigenpairs,
    recomposed,
    square_root_factor,
)
from ..linear.packing import unpack
from ..model.cone import Cone
from ..model.model import Model
from .algebra import BLOCK_THRESHOLD
from .probe import Probe, support_of
from .record import Reduction

# A fixed argument may be this far outside its domain, beside its size.
DOMAIN_ALLOWANCE = 1e-9
# Splitting Y repeats X and makes K dense, which only small blocks repay.
LARGEST_REPEATED = 12
ZERO = Affine.of(0.0)


def freeze(probe: Probe, model: Model, cone: Cone) -> Affine | None:
    """Arguments that the equalities fix become constants."""
    frozen = {}
    for slot, argument in (("top", cone.top), ("bottom", cone.bottom)):
        fixed = None if argument.is_constant else probe.fixed(argument)
        if fixed is None:
            continue
        value, change = fixed
        probe.claim(argument, partial(_always, value), _read_as_zero(probe, cone, argument, value))
        if change > ROUNDING:
            probe.assume(
                f"An argument of {cone.label} is taken to be fixed by the equalities, which leave "
                f"it {change:.0e} of its slope."
            )
        if cone.layout == "entrywise":
            below, inside = -value.min(), np.maximum(value, 0)
        else:
            below = negativity(value)
            inside = recomposed(*psd_eigenpairs(value)) if below else value
        if below > max(DOMAIN_ALLOWANCE * largest(value), probe.stray):
            return _impossible(model, cone, "has an argument fixed outside its domain")
        frozen[slot] = Affine.of(inside)
        probe.note("fixed argument", cone.label, "an argument is a constant", change, False)
    return model.value_of(replace(cone, **frozen)) if frozen else None  # type: ignore[arg-type]


def _always(value: Array, _: Array) -> Array:
    return value


def _read_as_zero(probe: Probe, cone: Cone, argument: Affine, value: Array) -> str:
    """Returns the sentence that names the rank of a fixed argument, unless that is exact."""
    subject, is_vector = f"a fixed argument of {cone.label}", cone.layout == "entrywise"
    if not is_vector and (sentence := assumed_rank(value, subject)):
        return sentence
    vanishes = value <= 0 if is_vector else np.diag(value.diagonal().real <= 0)
    return vanishing(probe, argument, vanishes, subject)


def vanishing(probe: Probe, argument: Affine, vanishes: Array, subject: str) -> str:
    """Returns the sentence that names these entries as zeros, unless they are exact ones."""
    inexact = vanishes & ~probe.is_exactly_zero(argument)
    if not inexact.any():
        return ""
    return (
        f"In {subject}, {inexact.sum()} of the entries are read as 0. They may be as large as "
        f"{probe.size_of(argument, inexact):.0e}."
    )


def simplify(probe: Probe, model: Model, cone: Cone) -> Affine | None:
    """One step towards cheaper cones that have an interior; None if there is none to take."""
    if cone.is_constant and not cone.options.pinned:
        return _evaluated(probe, model, cone)
    if cone.layout == "entrywise":
        return _without_zeros(probe, model, cone)
    if cone.weight is not None and not cone.weight.any():
        return _require_domains(model, cone)
    if cone.layout == "trace" and cone.weight is not None:
        return _plain_weight(model, cone)
    if cone.weight is not None and cone.layout == "matrix":
        return _weighted_on_support(probe, model, cone)
    if cone.layout != "quasi":
        return _pencil_on_support(probe, model, cone)
    if cone.bottom.is_constant:
        return _constant_bottom(probe, model, cone)
    if cone.top.is_constant:
        return _constant_top(probe, model, cone)
    return _on_supports(probe, model, cone)


def _evaluated(probe: Probe, model: Model, cone: Cone) -> Affine | None:
    spectrum = cone.spectrum(cone.top.value, cone.bottom.value)
    if spectrum.shortfall:
        residual = spectrum.shortfall / spectrum.bottom.sum()
        if residual > probe.threshold:
            return None
        probe.note("constant argument", cone.label, "its measurement is known", residual, True)
    is_stray = (spectrum.top == 0) & (spectrum.weight * spectrum.bottom <= probe.stray)
    value = cone.packed_value(replace(spectrum, bottom=spectrum.bottom * ~is_stray))
    outside = largest((spectrum.weight * spectrum.bottom)[spectrum.top == 0])
    if outside and np.isfinite(value).all() and math.isinf(cone.g.at_zero):
        name_stray_part(probe, cone, outside)
    if not np.isfinite(value).all():
        return _impossible(model, cone, "is infinite: its arguments break the support condition")
    is_matrix = cone.layout == "matrix"
    return Affine.of(unpack(value, cone.value_order, cone.is_complex) if is_matrix else value)


def _impossible(model: Model, cone: Cone, reason: str) -> Affine:
    model.require("nonneg", Affine.of(-1.0), f"{cone.label} {reason}")
    return _zero(cone)


def _zero(cone: Cone) -> Affine:
    size = cone.columns.stop - cone.first
    return Affine.of(np.zeros((cone.value_order,) * 2 if cone.layout == "matrix" else size))


def _require_domains(model: Model, cone: Cone) -> Affine:
    for argument in cone.arguments.values():
        if not argument.is_constant:
            model.require("psd", argument, f"{cone.label}: domain")
    return _zero(cone)


def _require_support(probe: Probe, model: Model, cone: Cone, outside: Affine) -> None:
    """Where g(0) = −∞, X must vanish wherever Y does."""
    scale = cone.bottom.magnitude * (1 if cone.weight is None else largest(cone.weight))
    is_stray = outside.is_constant and outside.magnitude <= probe.stray
    if outside.magnitude > probe.threshold * scale and not is_stray:
        model.require("zero", 1 / (scale or 1) * outside, f"the support condition of {cone.label}")
    elif outside.magnitude:
        name_stray_part(probe, cone, outside.magnitude)


def _without_zeros(probe: Probe, model: Model, cone: Cone) -> Affine | None:
    """Entries with an argument that is always zero are linear in the other."""
    no_top, no_bottom = (probe.zeros(argument) for argument in (cone.top, cone.bottom))
    if not (no_top | no_bottom).any():
        return None
    own = all(
        a.picked(np.flatnonzero(no)).is_constant
        for a, no in ((cone.top, no_top), (cone.bottom, no_bottom))
    )
    for argument, no in ((cone.top, no_top), (cone.bottom, no_bottom)):
        vanishes = no.reshape(argument.shape)
        sentence = vanishing(probe, argument, vanishes, f"an argument of {cone.label}")
        probe.claim(argument, partial(np.multiply, ~vanishes), sentence)
    probe.note("support", cone.label, f"{(no_top | no_bottom).sum()} entries vanish", 0.0, own)
    total = Affine.of(np.zeros(cone.top.size))
    for which, argument, factor in (
        (no_top & ~no_bottom, cone.bottom, cone.g.at_zero),
        (no_bottom & ~no_top, cone.top, cone.g.slope_at_infinity),
    ):
        entries = argument.picked(np.flatnonzero(which))
        if which.any() and math.isinf(factor):
            _require_support(probe, model, cone, entries)
        elif which.any():
            model.require("nonneg", entries, f"{cone.label}: domain")
            total += factor * entries.spread(which)
    rest = ~(no_top | no_bottom)
    if rest.any():
        top, bottom = (a.picked(np.flatnonzero(rest)) for a in (cone.top, cone.bottom))
        share = np.broadcast_to(cone.share, rest.shape)[rest]
        total += model.value_of(replace(cone, top=top, bottom=bottom, share=share)).spread(rest)
    return total


def _plain_weight(model: Model, cone: Cone) -> Affine | None:
    """A weight with no spare columns, real for real arguments, and absent if it is c·I."""
    assert cone.weight is not None
    gram = cone.weight @ adjoint(cone.weight)
    is_real = not (cone.top.is_complex or cone.bottom.is_complex)
    scale = float(gram[0, 0].real)
    if largest(gram - scale * np.eye(len(gram))) <= 1e-14 * scale:
        return scale * model.value_of(replace(cone, weight=None, share=scale * cone.share))
    L = square_root_factor(gram.real if is_real else gram)
    if L.shape[1] < cone.weight.shape[1] or (is_real and np.iscomplexobj(cone.weight)):
        return model.value_of(replace(cone, weight=L))
    return None


def _pencil_on_support(probe: Probe, model: Model, cone: Cone) -> Affine | None:
    if cone.g.at_zero > -math.inf:
        return None
    Q, kernel, residual = probe.support(cone.top)
    if kernel.size == 0 or Q.size == 0:
        return None
    _note_support(probe, cone, cone.top, Q, residual)
    claim_support(probe, cone, cone.top, Q, residual)
    _require_support(probe, model, cone, cone.bottom.between(np.eye(len(Q)), kernel))
    top, bottom = (argument.between(adjoint(Q), Q) for argument in (cone.top, cone.bottom))
    value = model.value_of(replace(cone, top=top, bottom=bottom))
    return value.between(Q, adjoint(Q)) if cone.layout == "matrix" else value


def _weighted_on_support(probe: Probe, model: Model, cone: Cone) -> Affine | None:
    """Where X keeps to the support of Y, the perspective is one on it and one off it."""
    assert cone.weight is not None
    (Q, kernel, residual), L, X = probe.support(cone.top), cone.weight, cone.bottom
    if not (kernel.size and Q.size):
        return None
    if X.between(adjoint(Q), kernel).magnitude > probe.threshold * X.magnitude:
        return None
    _note_support(probe, cone, cone.top, Q, residual)
    claim_support(probe, cone, cone.top, Q, residual)
    model.require("psd", X.between(adjoint(kernel), kernel), f"{cone.label}: domain")
    top, bottom = (argument.between(adjoint(Q), Q) for argument in (cone.top, X))
    value = model.value_of(replace(cone, top=top, bottom=bottom, weight=adjoint(Q) @ L))
    outside = kernel @ adjoint(kernel) @ L
    if cone.g.at_zero > -math.inf:
        return value + cone.g.at_zero * X.between(adjoint(outside), outside)
    _require_support(probe, model, cone, X.between(adjoint(kernel), outside))
    return value


def _constant_bottom(probe: Probe, model: Model, cone: Cone) -> Affine:
    """x g(y / x) = x^(1−p) g(y) + (a term in x alone), so only tr L* g(Y) L remains."""
    g, K = cone.g, _coupling(cone)
    x, vectors = psd_eigenpairs(cone.bottom.value)
    seen = (adjoint(K) @ vectors)[:, x > 0]
    x = x[x > 0]
    scale = x ** float(1 - (g.degree or 0))
    rest = (np.abs(seen) ** 2).sum(axis=0) @ (x * g.evaluate(1 / x) - g.at_one * scale)
    probe.note("constant argument", cone.label, f"X is a constant of rank {len(x)}", 0.0, True)
    identity = Affine.of(np.eye(cone.top.order))
    trace = replace(
        cone, layout="trace", bottom=identity, weight=seen * np.sqrt(scale), bottom_name="I"
    )
    return model.value_of(trace) + Affine.of(rest)


def _constant_top(probe: Probe, model: Model, cone: Cone) -> Affine | None:
    """x g(y / x) = y^p x g(1 / x) + (a term linear in x), so only an entropy of X remains."""
    g, K = cone.g, _coupling(cone)
    y, vectors = psd_eigenpairs(cone.top.value)
    if y.min() == 0:
        return _on_supports(probe, model, cone)
    scale = y ** float(g.degree or 0)
    linear = cone.bottom.inner(recomposed(g.evaluate(y) - g.at_one * scale, K @ vectors))
    probe.note("constant argument", cone.label, "Y is a constant", 0.0, True)
    identity = Affine.of(np.eye(cone.bottom.order))
    weight = K @ vectors * np.sqrt(scale)
    return linear + model.value_of(
        replace(cone, layout="trace", top=identity, weight=weight, top_name="I")
    )


def _on_supports(probe: Probe, model: Model, cone: Cone) -> Affine | None:
    """Each argument on its own support, with K carrying the difference."""
    K, bottom = _coupling(cone), cone.bottom
    right, kernel, top_residual = probe.support(cone.top)
    left, _, bottom_residual = probe.support(bottom)
    if (left.shape[1], right.shape[1]) == K.shape:
        return None
    for argument, Q, residual in ((cone.top, right, top_residual), (bottom, left, bottom_residual)):
        if Q.shape[1] < len(Q):
            claim_support(probe, cone, argument, Q, residual)
    total, outside = ZERO, K @ kernel
    if kernel.size and cone.g.at_zero > -math.inf:
        total = cone.g.at_zero * bottom.inner(outside @ adjoint(outside))
    elif largest(adjoint(left) @ outside) > 100 * probe.threshold * largest(K):
        _require_support(probe, model, cone, bottom.between(np.eye(len(K)), outside))
        met = adjoint(left) @ outside / largest(K)
        left = left @ support_of((met @ adjoint(met))[None])[1]
    for argument, Q, residual in ((cone.top, right, top_residual), (bottom, left, bottom_residual)):
        if Q.shape[1] < len(Q):
            _note_support(probe, cone, argument, Q, residual)
    top, bottom = cone.top.between(adjoint(right), right), bottom.between(adjoint(left), left)
    smaller = replace(cone, top=top, bottom=bottom, weight=adjoint(left) @ K @ right)
    if top.size and bottom.size:
        return total + model.value_of(smaller)
    return total + _require_domains(model, smaller)


def split_top(probe: Probe, model: Model, cone: Cone) -> Affine | None:
    """The sum over Y's own blocks, where that is cheaper. A block y·I leaves a perspective."""
    if cone.layout != "quasi" or cone.options.pinned or cone.bottom.order > LARGEST_REPEATED:
        return None
    samples = probe.span(cone.top)
    algebra = probe.algebra(samples)
    n = cone.bottom.order

    def cost(order: int) -> float:
        # Between an eigendecomposition's cube and an interior-point step's sixth power.
        return float((n + order) ** 4.5 + 5**4.5)

    parts = sum(
        cost(min(c.copies, n)) / 2 if c.order == 1 else c.copies * cost(c.order)
        for c in algebra.components
    )
    if (algebra.is_one_block and cone.top.order > 1) or parts > 0.8 * cost(cone.top.order):
        return None
    own = algebra.residual(probe.anywhere(cone.top)) <= BLOCK_THRESHOLD
    residual = algebra.residual(samples)
    probe.log.append(
        Reduction("blocks", cone.label, f"Y has {algebra}", residual, BLOCK_THRESHOLD, own)
    )
    K, total = _coupling(cone), ZERO
    for component in algebra.components:
        block = component.affine_block(cone.top, probe.noise_in(cone.top))
        if component.order == 1:
            weight = K @ component.bases[:, :, 0].T
            top = block.mapped(np.eye(n).reshape(-1, 1), (n, n))
            total += model.value_of(replace(cone, layout="trace", top=top, weight=weight))
        else:
            for Q in component.bases:
                weight = K @ Q * (largest(K @ Q) > 1e-13 * largest(K))
                total += model.value_of(replace(cone, top=block, weight=weight))
    return total


def _coupling(cone: Cone) -> Array:
    return np.eye(cone.top.order) if cone.weight is None else cone.weight


def _note_support(probe: Probe, cone: Cone, argument: Affine, Q: Array, residual: float) -> None:
    own = support_of(probe.anywhere(argument))[0].shape == Q.shape
    detail = f"an argument of order {len(Q)} lives on a space of dimension {Q.shape[1]}"
    probe.note("support", cone.label, detail, residual, own)


def claim_support(probe: Probe, cone: Cone, argument: Affine, Q: Array, residual: float) -> None:
    """Records that the argument keeps to the span of Q. A constant's rank is named elsewhere."""
    is_exact = probe.is_exactly_zero(argument).all(axis=0).sum() == len(Q) - Q.shape[1]
    sentence = (
        f"An argument of {cone.label} is taken to keep to a subspace of dimension {Q.shape[1]} in "
        f"{len(Q)}: what it has outside, up to {max(residual, EPSILON):.0e} of its size, is "
        "read as 0."
    )
    is_named = not (is_exact or argument.is_constant)
    probe.claim(argument, lambda value: value @ Q @ adjoint(Q), sentence * is_named)


def name_stray_part(probe: Probe, cone: Cone, size: float) -> None:
    probe.assume(
        f"One argument of {cone.label} is taken to keep to the support of the other: what it has "
        f"outside, about {size:.0e}, is read as 0."
    )
