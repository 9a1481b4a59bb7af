"""A Fusion model's objective and constraints at an answer, by the rows and cones of its task."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ...linear.affine import Affine, Array
from ..evaluation import (
    UNKNOWN,
    Jitter,
    Requirement,
    closeness,
    exponential_surplus,
    joined,
    least_eigenvalue,
    mean_surplus,
    surplus,
)
from .names import by_name, split_name
from .reading import bound_of
from .registry import Placed, registry_of
from .task import Bounded, ConicRows, TaskData


class Evaluation:
    """The evaluation of a Fusion model; see `adapters.evaluation.Evaluation`.

    Each function's blocks are replaced by its exact value. The rows that copy its arguments stay.
    """

    def __init__(self, M: Any, reading: Any, values: dict[str, Any]) -> None:
        data: TaskData = reading.data
        placed, bounds = registry_of(M).placed, data.variable_bounds()
        blocks = {name for each in placed for name in each.names}
        self.point = np.append(values["fusion"]["scalars"], values["fusion"]["bars"])
        self.variables = [
            *by_name(bounds.names).values(),
            *(np.arange(*ends) for ends in pairwise(data.starts)),
        ]
        self.objective, self.requirements = data.objective()[0], list[Requirement]()
        for kind, bounded in ("domain of", bounds), ("constraint", data.linear_rows()):
            for name, members in by_name(bounded.names).items():
                is_free = np.isinf([bounded.lower[members], bounded.upper[members]]).all()
                if name not in blocks and not is_free:
                    self._require(kind, name, partial(_within, bounded, members))
        for name, matrix in data.psd_variables():
            if (name := split_name(name)[0]) not in blocks:
                self._require("domain of", name, partial(_definite, matrix))
        conic = [rows for rows in data.conic_rows() if split_name(rows.name)[0] not in blocks]
        affine = data.affine_rows() if conic else Affine.of(0.0)
        for rows in conic:
            self._require("constraint", rows.name, partial(_in_cone, rows, affine))
        for each in placed:
            self._require("bound on", each.use.label, partial(_bounds_its_function, each))

    def _require(self, kind: str, name: str, measure: Callable[[Array], Array]) -> None:
        self.requirements.append(Requirement(lambda: f"the {kind} {name or '(unnamed)'}", measure))

    def measured(self, jitter: Jitter, sources: Sequence[Any]) -> list[Array]:
        x = self.point.copy()
        for columns in self.variables:
            x[columns] = jitter.variable(x[columns])
        return [(source or self.objective.at)(x).ravel() for source in sources]


def _within(bounded: Bounded, members: Array, x: Array) -> Array:
    values = bounded.rows.picked(members).at(x).ravel()
    return joined(surplus(values, bounded.lower[members]), surplus(bounded.upper[members], values))


def _definite(matrix: Affine, x: Array) -> Array:
    return least_eigenvalue(matrix.at(x))


def _in_cone(conic: ConicRows, affine: Affine, x: Array) -> Array:
    """Returns numbers that are all nonnegative if the conic constraint holds at x."""
    values, shift = affine.picked(conic.indices).at(x).ravel(), conic.shift
    v = values - shift
    match conic.domain:
        case "rzero":
            return closeness(values, shift)
        case "rplus":
            return surplus(values, shift)
        case "rminus":
            return surplus(shift, values)
        case "quadratic_cone":
            return surplus(v[0], np.linalg.norm(v[1:]))
        case "rquadratic_cone":
            return joined(v[:2], surplus(2 * v[0] * v[1], v[2:] @ v[2:]))
        case "primal_exp_cone":
            return exponential_surplus(*v[:, None])
        case "primal_power_cone":
            count, weights = len(conic.weights), conic.weights / conic.weights.sum()
            return mean_surplus(v[:count], weights, np.array(np.linalg.norm(v[count:])))
        case "primal_geo_mean_cone" | "dual_geo_mean_cone":
            count = len(v) - 1
            scale = count if conic.domain == "dual_geo_mean_cone" else 1
            return mean_surplus(v[:-1], np.full(count, 1 / count), np.array(v[-1] / scale))
        case "svec_psd_cone":
            order = math.isqrt(2 * len(v))
            matrix = np.zeros((order, order))
            # The Hermitian part halves what is off the diagonal, where svec has a factor √2.
            matrix[np.triu_indices(order)] = v
            return least_eigenvalue(matrix * np.where(np.eye(order), 1, math.sqrt(2)))
    return UNKNOWN


def _bounds_its_function(placed: Placed, x: Array) -> Array:
    """Returns numbers that are all nonnegative if the returned expression bounds its function."""
    function, own = placed.use.function, x[placed.columns]
    if placed.use.options.pinned:
        return UNKNOWN
    bound = bound_of(placed).at(own)
    sides = bound, placed.use.value_at(own).reshape(bound.shape)
    larger, smaller = sides if function.convex else sides[::-1]
    return (least_eigenvalue if function.output == "matrix" else surplus)(larger, smaller)
