"""Recognises the functions that CVXPY replaces by fitted formulas, by those formulas' constants."""

from typing import Any

import numpy as np

from .tree import dense, kind_of, walk


def approximated(node: Any) -> str | None:
    """Returns the name of the function whose fitted formula contains this node, if any."""
    kind = kind_of(node)
    if kind == "maximum" and len(node.args) == 10:
        leaves = (each for each in walk(node.args) if kind_of(each) == "Constant")
        numbers = {dense(leaf.value).item() for leaf in leaves if leaf.size == 1}
        return "loggamma" if {2.18382, 0.918939} <= numbers else None
    if kind == "Constant" and node.shape == (7, 7):
        first = dense(node.value).diagonal()[:2]
        return "log_normcdf" if (first == np.sqrt([0.02301291, 0.08070214])).all() else None
    return None
