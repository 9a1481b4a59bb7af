"""A function's statement in cones against its definition, at one point. This is numerical."""

from dataclasses import replace

import numpy as np

from picosquad.evidence.best_bounds import Tolerance
from picosquad.evidence.values import value_near
from picosquad.functions.base import Use
from picosquad.linear.affine import Affine, Array, largest
from picosquad.linear.packing import pack, packed_size, unpacked
from picosquad.model.model import Model
from picosquad.options import Options
from picosquad.reductions.pipeline import as_written
from picosquad.solving.settings import Settings
from picosquad.solving.solve import answer

from .findings import Check, Step

TOLERANCE = 1e-7


def check_definition(use: Use) -> Check:
    """The user's constants are kept if they can be, so that their special forms are covered."""
    random = np.random.default_rng(0)
    claim = Step(
        "With exact functions in its cones, the statement is the function. This check is numerical."
    )
    for keep_constants in (True, False):
        values = [
            a.value if keep_constants and a.is_constant else _random(use, a, random)
            for a in use.arguments
        ]
        exact = np.reshape(
            use.function.value(*values), use.function.shape([v.shape for v in values])
        )
        if np.isfinite(exact).all():
            break
    found = _stated(use, values, keep_constants)
    expected = exact if found.shape == exact.shape else exact.sum()
    gap = largest(found - expected) / max(1, largest(np.asarray(expected)))
    evidence = Step(f"At random arguments the two differ by {gap:.1e}.")
    if gap <= TOLERANCE:
        return Check("adapter", "definition", "checked", claim, (evidence,))
    return Check("adapter", "definition", "failed", claim, evidence=evidence)


def _random(use: Use, argument: Affine, random: np.random.Generator) -> Array:
    if use.function.takes != "psd":
        return random.uniform(0.5, 2, argument.shape)
    factor = random.standard_normal(
        argument.shape
    ) + 1j * argument.is_complex * random.standard_normal(argument.shape)
    matrix: Array = factor @ factor.conj().T / len(factor) + np.eye(len(factor)) / 3
    return matrix if argument.is_complex else matrix.real


def _stated(use: Use, values: list[Array], keep_constants: bool) -> Array:
    model, arguments, point = Model(), [], [np.zeros(0)]
    for given, value in zip(use.arguments, values, strict=True):
        if (keep_constants and given.is_constant) or use.function.takes != "psd":
            arguments.append(Affine.of(value))
        else:
            order, is_complex = given.order, given.is_complex
            arguments.append(
                unpacked(model.variable(packed_size(order, is_complex)), order, is_complex)
            )
            point.append(pack(value, is_complex))
    x = np.concatenate(point)
    result = replace(use, arguments=tuple(arguments), options=Options()).place(model)
    if model.width - model.value_columns.sum() > len(x):
        return _solved(model, result, x, use.function.convex)
    # The objective is the one expression that reductions keep in step with the cones.
    model.objective = result
    model = as_written(model).model
    x = np.append(x, np.zeros(model.width - len(x)))
    for cone in model.cones:
        x[cone.columns] = value_near(cone, x).exact
    return model.objective.at(x)


def _solved(model: Model, result: Affine, x: Array, is_convex: bool) -> Array:
    """A statement with variables of its own is an optimum over them."""
    if len(x):
        model.require("zero", model.variables_at(np.arange(len(x))) - Affine.of(x), "the point")
    model.set_objective(result.inner(np.ones(result.shape)), not is_convex)
    value = answer(model, Settings(Tolerance(TOLERANCE / 3))).verdict.value
    return np.full((1, 1), -value if model.maximise else value)
