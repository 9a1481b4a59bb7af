"""Each function's arguments as its blocks take them, and as the user gave them.

The verifier compares the two at a random point.
"""

from functools import cached_property
from typing import Any

import numpy as np
from mosek.fusion import Domain, Expr

from ...linear.affine import Affine, Array
from ...linear.hermitian import adjoint
from ..emission import Link
from .complex import ComplexExpression
from .names import by_name
from .reading import task_data
from .registry import Placed, parametrised_arguments, registry_of
from .task import TaskData, summed


class Links:
    def __init__(self, M: Any) -> None:
        self.M, self.data = M, task_data(M)
        self.linear = self.data.linear_rows()
        self.groups = by_name(self.linear.names)
        self.random = np.random.default_rng(0)

    def in_task(self, functions: list[Placed]) -> list[Link]:
        """Returns the links as the task has them, in the equalities that copy the arguments."""
        # The task's first variable is the constant 1.
        y = np.append(1.0, self.random.standard_normal(self.data.width - 1))
        return [
            self._link(placed, index, self._copy(placed, index, y), y)
            for placed in functions
            for index in placed.inputs
        ]

    def in_solve(self) -> list[Link]:
        """Returns the links as `pq.solve` last read them."""
        registry = registry_of(self.M)
        assert registry.read is not None
        variables, arguments = registry.read
        x = self.random.standard_normal(variables.width)
        y = variables.at(x).ravel()
        return [
            self._link(placed, index, arguments[placed.label][index].at(x), y)
            for placed in registry.placed
            for index in placed.inputs
        ]

    def _copy(self, placed: Placed, index: int, y: Array) -> Array:
        """Returns the value that the equalities give an argument's copy at y, or NaN if they
        differ.
        """
        (columns, name), argument = placed.inputs[index], placed.use.arguments[index]
        own, rows = y[placed.columns], self.groups.get(name, np.zeros(0, int))
        lower, upper = self.linear.lower[rows], self.linear.upper[rows]
        if len(rows) != len(own[columns]) or (lower != upper).any():
            return np.full(argument.shape, np.nan)
        # Each row says that the copy less the argument is its bound.
        own[columns] -= self.linear.rows.picked(rows).at(y).ravel() - lower
        return argument.at(own)

    def _link(self, placed: Placed, index: int, taken: Array, y: Array) -> Link:
        name, argument = placed.inputs[index][1], placed.use.arguments[index]
        if name in self._parametrised:
            values = [unit * rows.at(y) for unit, rows in self._parametrised[name]]
        else:
            scalars, bars = np.split(y, [self.data.scalars])
            values = [
                unit * summed(terms, argument.size, scalars, bars)
                for unit, terms in placed.terms[index]
            ]
        given = np.sum(values, axis=0).reshape(argument.shape)
        is_matrix = placed.use.function.takes == "psd"
        return Link(
            placed.use.label, name, taken, (given + adjoint(given)) / 2 if is_matrix else given
        )

    @cached_property
    def _parametrised(self) -> dict[str, list[tuple[complex, Affine]]]:
        """The parts of each argument that has parameters, at their present values.

        Fusion substitutes those values only in constraints, so each part is made one, in a clone.
        """
        arguments = parametrised_arguments(self.M)
        if not arguments:
            return {}
        parts = {name: _parts(value) for name, value in arguments.items()}
        with self.M.clone() as clone:
            for name, pairs in parts.items():
                for unit, part in pairs:
                    clone.constraint(
                        f"{name} times {unit}", Expr.flatten(part), Domain.equalsTo(0.0)
                    )
            clone.flushParameters()
            linear = TaskData(clone.getTask()).linear_rows()
        groups, rows = by_name(linear.names), linear.rows
        return {
            name: [
                (unit, rows.picked(members) - Affine.of(linear.lower[members]))
                for unit, _ in pairs
                for members in [groups[f"{name} times {unit}"]]
            ]
            for name, pairs in parts.items()
        }


def _parts(value: Any) -> list[tuple[complex, Any]]:
    is_complex = isinstance(value, ComplexExpression)
    return [(1, value.real), (1j, value.imag)] if is_complex else [(1, value)]
