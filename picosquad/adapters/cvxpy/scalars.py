"""A short cut for sums such as x[i] + 2 * y - 1, of which a problem may have many thousands.

It makes one sparse matrix for the sum, where the general way makes one for each node.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...linear.affine import Affine
from .arrays import places
from .tree import kind_of


def scalar_sum(node: Any, variables: dict[int, Affine]) -> Affine | None:
    """Returns a real sum of multiples of entries of variables, or None for any other scalar."""
    coefficients: dict[int, float] = defaultdict(float)
    constant, terms = 0.0, [(1.0, node)]
    while terms:
        factor, node = terms.pop()
        kind = kind_of(node)
        if (number := _number(node)) is not None:
            constant += factor * number
        elif kind == "AddExpression":
            terms += [(factor, each) for each in reversed(node.args)]
        elif kind == "NegExpression":
            terms.append((-factor, node.args[0]))
        elif kind == "multiply" and (number := _number(node.args[0])) is not None:
            terms.append((factor * number, node.args[1]))
        elif kind == "multiply" and (number := _number(node.args[1])) is not None:
            terms.append((factor * number, node.args[0]))
        else:
            variable = node.args[0] if kind == "index" else node
            if kind_of(variable) != "Variable" or variable.is_complex():
                return None
            entry = node.numeric([places(variable.shape)]).item() if kind == "index" else 0
            linear = variables[variable.id].linear
            for place in range(linear.indptr[entry], linear.indptr[entry + 1]):
                coefficients[int(linear.indices[place])] += factor * linear.data[place]
    columns = sorted(column for column, value in coefficients.items() if value)
    values = np.array([coefficients[column] for column in columns], float)
    parts = values, np.array(columns, np.int32), np.array([0, len(columns)], np.int32)
    linear = sp.csr_array(parts, (1, max(columns, default=-1) + 1))
    return Affine((1, 1), linear, np.array([constant]))


def _number(node: Any) -> float | None:
    """Returns the value of a finite real constant or parameter."""
    if kind_of(node) not in ("Constant", "Parameter") or node.shape or node.is_complex():
        return None
    value = float(node.value)
    return value if np.isfinite(value) else None
