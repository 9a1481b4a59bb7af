"""Short names for variables, expressions and constraints, which are the same in every process."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np

from ..emission import sketch
from ..written import shortened
from .tree import dense, kind_of

# A name shows an expression only to this depth, and only this many arguments of each node.
MAX_LEVELS, MAX_ARGUMENTS = 8, 6

_OPERATORS = {
    "AddExpression": " + ",
    "MulExpression": " @ ",
    "multiply": " * ",
    "DivExpression": " / ",
    "Equality": " == ",
    "Inequality": " <= ",
}
_RELATIONS = {"Zero": "== 0", "NonNeg": ">= 0", "NonPos": "<= 0", "PSD": ">> 0"}
_SPELLINGS = {
    "Concatenate": "concatenate",
    "GeoMean": "geo_mean",
    "Hstack": "hstack",
    "MatrixFrac": "matrix_frac",
    "Pnorm": "pnorm",
    "Power": "power",
    "QuadForm": "quad_form",
    "Sum": "sum",
    "SuppFuncAtom": "suppfunc",
    "Trace": "trace",
    "Vstack": "vstack",
    "diag_mat": "diag",
    "diag_vec": "diag",
}


class Names:
    """The names of a problem's nodes.

    Unnamed leaves are numbered in their order in the problem, not by CVXPY's global counter.
    """

    def __init__(self, nodes: Iterable[Any]) -> None:
        self._leaves: dict[int, str] = {}
        counts: Counter[str] = Counter()
        for leaf in (node for node in nodes if kind_of(node) in ("Variable", "Parameter")):
            prefix = "var" if isinstance(leaf, cp.Variable) else "param"
            is_named = leaf.name() != f"{prefix}{leaf.id}"
            name = leaf.name() if is_named else prefix
            if leaf.id not in self._leaves:
                counts[name] += 1
                is_first = is_named and counts[name] == 1
                self._leaves[leaf.id] = name if is_first else f"{name}#{counts[name]}"

    def of(self, node: Any) -> str:
        if kind_of(node) in ("Variable", "Parameter"):
            return str(self._leaves.get(node.id, node.name()))
        return shortened(getattr(node, "label", None) or self._text(node, MAX_LEVELS))

    def _text(self, node: Any, levels: int) -> str:
        kind = kind_of(node)
        if kind in ("Variable", "Parameter"):
            return self._leaves[node.id]
        if kind == "Constant":
            return _constant(node)
        if kind in ("Promote", "broadcast_to", "Minimize", "Maximize") or kind.endswith("_wrap"):
            return self._text(node.args[0], levels)
        if kind == "reshape" and node.size == 1:
            return self._text(node.args[0], levels)
        if not levels:
            return "…"
        if kind == "PartialProblem":
            return f"partial_optimize({self._text(node.args[0].objective, levels - 1)})"
        shown = [node.f, node.args[0]] if kind == "perspective" else node.args
        texts = [self._text(each, levels - 1) for each in shown[:MAX_ARGUMENTS]]
        texts += ["…"] * (len(shown) > MAX_ARGUMENTS)
        if kind in _RELATIONS:
            return f"{texts[0].removesuffix(' - 0')} {_RELATIONS[kind]}"
        if kind in ("AddExpression", "Equality", "Inequality"):
            return _OPERATORS[kind].join(texts).replace(" + -", " - ")
        if kind in _OPERATORS:
            return _OPERATORS[kind].join(map(_bracketed, texts))
        if kind == "NegExpression":
            return f"-{_bracketed(texts[0])}"
        if kind == "transpose" and node.ndim == 2:
            return f"{_bracketed(texts[0])}.T"
        if kind in ("index", "special_index"):
            return f"{_bracketed(texts[0])}[{_key(getattr(node, '_orig_key', node.key))}]"
        if kind == "Power":
            texts.append(self._text(node.p, 1))
        elif kind == "Pnorm":
            texts.append(str(node.original_p))
        elif kind in ("sum_largest", "lambda_sum_largest"):
            texts.append(str(node.k))
        if getattr(node, "axis", None) is not None and isinstance(node, cp.Expression):
            texts.append(f"axis={node.axis}")
        return f"{_SPELLINGS.get(kind, kind)}({', '.join(texts)})"


def _constant(node: Any) -> str:
    if getattr(node, "_name", None):
        return str(node._name)
    return sketch(dense(node.value) if node.size == 1 else np.broadcast_to(0, node.shape))


def _bracketed(text: str) -> str:
    """Adds brackets if the text has a space outside all of its own."""
    depth = 0
    for letter in text:
        depth += (letter in "([") - (letter in ")]")
        if letter == " " and not depth:
            return f"({text})"
    return text


def _key(key: Any) -> str:
    if isinstance(key, tuple):
        return ", ".join(map(_key, key))
    if isinstance(key, slice):
        ends = (key.start, key.stop, key.step)[: 2 if key.step is None else 3]
        return ":".join("" if end is None else str(end) for end in ends)
    return "…" if np.ndim(key) or key is Ellipsis else str(key)
