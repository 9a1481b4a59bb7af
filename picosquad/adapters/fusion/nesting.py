"""Finds the functions that occur in an argument, and the curvature that each gives it."""

from collections.abc import Iterator

import numpy as np

from ...functions.composition import Inner
from ...linear.affine import Array, largest
from ...linear.constants import ROUNDING_ALLOWANCE
from ...linear.hermitian import adjoint
from ...linear.jordan import matrices, vectors
from .registry import Placed, Registry
from .task import Terms

# The random starts of the search in `_least_image`, and the alternating steps from each.
SEARCH_STARTS, SEARCH_STEPS = 16, 10


def inner_functions(
    registry: Registry, parts: list[tuple[complex, Terms]], shape: tuple[int, int], as_matrix: bool
) -> Iterator[Inner]:
    """Yields a description of each function that occurs in an argument with these terms.

    With `as_matrix`, the argument is compared in the Löwner order.
    """
    entries, variables, factors = (
        np.concatenate(each)
        for each in zip(*((i, j, unit * a) for unit, (i, j, a, _) in parts), strict=True)
    )
    owners = [registry.bounds.get(j) for j in variables[factors != 0].tolist()]
    for placed in dict.fromkeys(filter(None, owners)):
        own, function = placed.columns[placed.bound], placed.use.function
        slopes, is_own = np.zeros((len(own), shape[0] * shape[1]), complex), np.isin(variables, own)
        np.add.at(slopes, (variables[is_own] - own[0], entries[is_own]), factors[is_own])
        slopes /= largest(slopes) or 1
        signs = [s for s in (1, -1) if _keeps_order(placed, s * slopes, shape, as_matrix)]
        yield Inner(
            placed.use.label,
            function.convex == (signs[0] > 0) if signs else None,
            None,
            all(each and each.use.function.is_nonnegative for each in owners) and signs == [1],
            function.stands_alone([not a.is_constant for a in placed.use.arguments]),
        )


def _keeps_order(placed: Placed, slopes: Array, shape: tuple[int, int], as_matrix: bool) -> bool:
    """Returns whether the argument increases with the function's value.

    Each row of `slopes` holds the argument's coefficients of one variable of that value.
    """
    is_matrix, order = placed.use.function.output == "matrix", placed.use.arguments[0].order
    if is_matrix and as_matrix:
        least = _least_image(slopes.reshape(-1, *shape), order, placed.is_complex)
    elif is_matrix:
        least = np.linalg.eigvalsh(matrices(slopes.real.T, order, placed.is_complex))
    else:
        least = _eigenpairs(slopes.reshape(-1, *shape))[0] if as_matrix else slopes.real
    return bool(least.min() >= -ROUNDING_ALLOWANCE)


def _least_image(images: Array, order: int, is_complex: bool) -> Array:
    """Returns the least eigenvalues found among the images of pure states under a linear map.

    The search is numerical. A negative value shows that the map is not positive.
    """
    v = np.random.default_rng(0).standard_normal((SEARCH_STARTS, order, 2)) @ [1, 1j]
    for _ in range(SEARCH_STEPS):
        states = vectors(v[:, :, None] * v[:, None].conj(), is_complex)
        w = _eigenpairs(np.tensordot(states, images, 1))[1]
        weights = np.einsum("sa,kab,sb->sk", w.conj(), images, w).real
        least, v = _eigenpairs(matrices(weights, order, is_complex))
    return least


def _eigenpairs(stack: Array) -> tuple[Array, Array]:
    """Returns the least eigenvalue and its eigenvector for the Hermitian part of each matrix."""
    values, basis = np.linalg.eigh(stack + adjoint(stack))
    return values[:, 0] / 2, basis[:, :, 0]
