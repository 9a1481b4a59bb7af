"""Handles arguments that are fixed, constant or singular, for all kinds of cone.

A function here that rewrites a cone adds what it needs to `model`, and returns the cone's value as
an expression, or None to keep the cone.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..evidence.ranks import assumed_rank
from ..linear.affine import NEGLIGIBLE, Affine, Array, largest
from ..linear.hermitian import EPSILON, adjoint
from ..model.cone import Cone
from ..model.model import Model
from .probe import Probe, support_of

# A fixed argument may be this far outside its domain, relative to its size.
FIXED_OUTSIDE_DOMAIN = 1e-9


def freeze(probe: Probe, model: Model, cone: Cone) -> Affine | None:
    """Rewrites the cone with constants for the arguments that the equalities fix."""
    frozen = {}
    for slot, argument in (("top", cone.top), ("bottom", cone.bottom)):
        fixed = None if argument.is_constant else probe.fixed(argument)
        if fixed is None:
            continue
        value, change = fixed
        probe.claim(argument, partial(_always, value), _read_as_zero(probe, cone, argument, value))
        if change > NEGLIGIBLE:
            probe.assume(
                f"An argument of {cone.label} is taken to be fixed by the equalities, which leave "
                f"it {change:.0e} of its slope."
            )
        space = cone.space_of(argument)
        below, inside = largest(space.negativity(value)), space.nearest_positive(value)
        if below > max(FIXED_OUTSIDE_DOMAIN * largest(value), probe.absolute_error):
            return _infeasible(model, cone, "has an argument fixed outside its domain")
        frozen[slot] = Affine.of(inside)
        probe.note("fixed argument", cone.label, "an argument is a constant", change, False)
    return model.value_of(replace(cone, **frozen)) if frozen else None  # type: ignore[arg-type]


def _always(value: Array, _: Array) -> Array:
    return value


def _read_as_zero(probe: Probe, cone: Cone, argument: Affine, value: Array) -> str:
    """Returns the sentence that names the rank of a fixed argument, unless that is exact."""
    subject, is_vector = f"a fixed argument of {cone.label}", cone.domain_kind == "nonneg"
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
    """Takes one step towards cheaper cones that have an interior, if there is one to take."""
    if cone.is_constant and not cone.options.pinned:
        return _evaluated(probe, model, cone)
    if cone.weight is not None and not cone.weight.any():
        return require_domains(model, cone)
    return cone.simplified(probe, model)


def _evaluated(probe: Probe, model: Model, cone: Cone) -> Affine | None:
    """Returns the value of a cone of constants, or None if that is not known accurately."""
    spectrum = cone.spectrum(cone.top.value, cone.bottom.value)
    if spectrum.shortfall:
        residual = spectrum.shortfall / spectrum.bottom.sum()
        if residual > probe.threshold:
            return None
        probe.note("constant argument", cone.label, "its measurement is known", residual, True)
    is_rounding = (spectrum.top == 0) & (spectrum.weight * spectrum.bottom <= probe.absolute_error)
    value = cone.value(replace(spectrum, bottom=spectrum.bottom * ~is_rounding))
    outside = largest((spectrum.weight * spectrum.bottom)[spectrum.top == 0])
    if outside and np.isfinite(value).all() and math.isinf(cone.g.at_zero):
        _name_part_off_support(probe, cone, outside)
    if not np.isfinite(value).all():
        return _infeasible(model, cone, "is infinite: its arguments break the support condition")
    return Affine.of(cone.codomain.unpack(value))


def _infeasible(model: Model, cone: Cone, reason: str) -> Affine:
    """Adds the constraint −1 >= 0, named for the reason, and returns 0 as the cone's value."""
    model.require("nonneg", Affine.of(-1.0), f"{cone.label} {reason}")
    return _zero(cone)


def _zero(cone: Cone) -> Affine:
    return Affine.of(0 * cone.codomain.identity)


def require_domains(model: Model, cone: Cone) -> Affine:
    """Returns the value 0 of a cone that has no weight left, and keeps its domains."""
    for argument in cone.arguments.values():
        if not argument.is_constant:
            model.require("psd", argument, f"{cone.label}: domain")
    return _zero(cone)


def require_support(probe: Probe, model: Model, cone: Cone, outside: Affine) -> None:
    """Requires the part of X `outside` the support of Y to vanish, as it must if g(0) = −∞.

    A part that is within rounding is only named as an assumption.
    """
    scale = cone.bottom.magnitude * (1 if cone.weight is None else largest(cone.weight))
    is_rounding = outside.is_constant and outside.magnitude <= probe.absolute_error
    if outside.magnitude > probe.threshold * scale and not is_rounding:
        model.require("zero", 1 / (scale or 1) * outside, f"the support condition of {cone.label}")
    elif outside.magnitude:
        _name_part_off_support(probe, cone, outside.magnitude)


def note_support(probe: Probe, cone: Cone, argument: Affine, Q: Array, residual: float) -> None:
    """Logs that the argument is restricted to the span of Q."""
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


def _name_part_off_support(probe: Probe, cone: Cone, size: float) -> None:
    """Records the assumption that a part of X of this size, off the support of Y, is 0."""
    probe.assume(
        f"One argument of {cone.label} is taken to keep to the support of the other: what it has "
        f"outside, about {size:.0e}, is read as 0."
    )
