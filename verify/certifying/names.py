"""The user's names and labels, as the `names` field of docs/certificate-format.md."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from picosquad.adapters.written import shortened
from picosquad.linear.affine import Affine, Sparse
from picosquad.model.model import Model

from ..symbols import is_factor


def names_document(
    variables: dict[str, Affine],
    model: Model,
    objective: str,
    constraints: Sequence[str],
    transformed: Iterable[int] = (),
) -> dict[str, Any]:
    """Returns the `names` field of a certificate's model.

    `constraints` has a label for each of the file's constraint blocks. The `transformed` columns
    stand for a nonlinear function of the user's variable, and so do not get its name.
    """
    taken, named = set(transformed), []
    for name, variable in variables.items():
        structure, rows, constants = _real_parts(variable)
        parts: list[list[float] | None] = []
        for start, stop, constant in zip(rows.indptr[:-1], rows.indptr[1:], constants, strict=True):
            parts.append(None)
            if stop - start == 1 and constant == 0:
                column, factor = int(rows.indices[start]), float(rows.data[start])
                if column not in taken and is_factor(factor):
                    taken.add(column)
                    parts[-1] = [column, factor]
        if any(parts):
            shape = list(map(int, variable.shape))
            named.append({"name": name, "shape": shape, "structure": structure, "parts": parts})
    return {
        "objective": shortened(objective),
        "constraints": list(map(shortened, constraints)),
        "functions": [shortened(cone.label) for cone in model.cones],
        "variables": named,
    }


def _real_parts(variable: Affine) -> tuple[str, Sparse, Any]:
    """Returns its structure, and its parts' coefficients and constants in the file's order."""
    n, real = variable.order, np.arange(variable.size)
    structure, imaginary = ("complex", real) if variable.is_complex else ("real", real[:0])
    if n > 1 and variable.shape == (n, n) and _is_hermitian(variable):
        j, i = np.tril_indices(n)
        structure, real = "symmetric", i * n + j
        if variable.is_complex:
            structure, imaginary = "hermitian", real[i != j]
    linear, constant = variable.linear, variable.constant
    rows = sp.csr_array(sp.vstack([linear[real].real, linear[imaginary].imag]), copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return structure, rows, np.append(constant[real].real, constant[imaginary].imag)


def _is_hermitian(variable: Affine) -> bool:
    turned = variable.adjoint
    has_same_constant = np.array_equal(variable.constant, turned.constant)
    return has_same_constant and not (variable.linear - turned.linear).count_nonzero()
