"""What each front end's `evaluation` module provides, and the arithmetic that they share.

An evaluation measures the user's own objective and constraints at a point. It must not go through
the translation of the model, since that is what it is there to check.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ..linear.affine import Array, largest
from ..linear.hermitian import adjoint

# The relative rounding error that one evaluation may have.
EVALUATION_ERROR = 1e-13
#: The value of what a front end cannot evaluate.
UNKNOWN = np.full((1, 1), np.nan)


@dataclass(frozen=True)
class Jitter:
    """Small random changes, whose effect on a value shows how large its terms are."""

    #: Each number moves by about this fraction of itself,
    of_entry: float = 0.0
    #: plus this fraction of the largest entry of its variable,
    of_variable: float = 0.0
    #: plus this absolute amount.
    least: float = 0.0
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def variable(self, value: Array) -> Array:
        shared = self.of_variable * largest(value) + self.least
        return self._moved(value, self.of_entry * np.abs(value) + shared)

    def constant(self, value: Array) -> Array:
        return self._moved(value, self.of_entry * np.abs(np.where(np.isfinite(value), value, 0)))

    def _moved(self, value: Array, size: Array) -> Array:
        if not self.of_entry:
            return value
        noise = self.random.standard_normal((2, *value.shape))
        step = noise[0] + 1j * noise[1] if np.iscomplexobj(value) else noise[0]
        return np.asarray(value + size * step)


@dataclass(frozen=True)
class Requirement:
    """A constraint, a variable's bounds or a function's domain."""

    name: Callable[[], str]
    #: What the evaluation needs to measure it.
    source: Any


class Evaluation(Protocol):
    """The user's objective and requirements, evaluated without the translation."""

    requirements: list[Requirement]

    def measured(self, jitter: Jitter, sources: Sequence[Any]) -> list[Array]:
        """Returns numbers for each source, at the answer as the jitter moves it.

        A requirement holds if all of its numbers are nonnegative. The source None stands for the
        objective, whose one number is its value. NaN means that the front end cannot tell.
        """


def surplus(larger: Any, smaller: Any) -> Array:
    """Returns larger − smaller, entry by entry, plus a bound on its rounding error."""
    return np.ravel(np.real(larger - smaller) + EVALUATION_ERROR * _size(larger, smaller))


def closeness(left: Any, right: Any) -> Array:
    """Returns −|left − right|, entry by entry, plus a bound on its rounding error."""
    return np.ravel(EVALUATION_ERROR * _size(left, right) - np.abs(left - right))


def least_eigenvalue(larger: Array, smaller: Array | float = 0.0) -> Array:
    """Returns the least eigenvalue of larger − smaller, plus a bound on its rounding error.

    It takes the Hermitian part, and the arguments may be stacks of matrices.
    """
    difference = np.atleast_2d(larger - smaller)
    if not np.isfinite(difference).all():
        return UNKNOWN.ravel()
    least = np.linalg.eigvalsh((difference + adjoint(difference)) / 2)[..., 0]
    return np.ravel(
        least + EVALUATION_ERROR * difference.shape[-1] * largest(_size(larger, smaller))
    )


def exponential_surplus(x: Array, y: Array, z: Array) -> Array:
    """Returns numbers that are nonnegative if x ≥ y exp(z / y), or in its limit as y falls to 0."""
    tiny = np.finfo(float).tiny
    top, bottom = np.maximum(x, tiny), np.maximum(y, tiny)
    # In this form nothing overflows. Where x is too small to tell, the other form is exact enough.
    by_logarithm = surplus(bottom * (np.log(top) - np.log(bottom)), z)
    by_exponential = surplus(x, bottom * np.exp(z / bottom))
    return joined(x, y, np.fmax(by_logarithm, by_exponential))


def mean_surplus(factors: Array, weights: Array, bounded: Array) -> Array:
    """Returns numbers that are nonnegative if Π factor^weight ≥ |bounded|, along the first axis."""
    mean = np.prod(np.abs(factors) ** weights, axis=0)
    return joined(factors, surplus(mean, np.abs(bounded)))


def joined(*parts: Any) -> Array:
    return np.concatenate([np.ravel(part) for part in parts])


def _size(left: Any, right: Any) -> Array:
    return np.asarray(np.nan_to_num(np.abs(left) + np.abs(right), posinf=0))
