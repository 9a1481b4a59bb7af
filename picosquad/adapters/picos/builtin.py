"""PICOS's own entropy functions, in terms of ours."""

import inspect
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import picos
from picos.constraints import Constraint

from ...functions import entropies, keys, perspectives, powers, renyi
from ...functions.base import Call
from .application import Application
from .expression import Combination

_expressions, _constraints = picos.expressions, picos.constraints


def _of(call: Call) -> Combination:
    return Combination.of(Application.of(call))


def _relative_entropy(e: Any) -> Any:
    if e.Y is None:
        return -_of(entropies.quantum_entr(e.X))
    Y = e.Y if e.Y.shape == e.X.shape else e.Y * picos.I(e.X.shape[0])
    return _of(entropies.quantum_rel_entr(e.X, Y))


def _key_entropy(e: Any) -> Any:
    kraus = [np.eye(e.X.shape[0])] if e.K_list is None else list(e.K_list)
    return _of(keys.quantum_key_entr(e.X, kraus, e.Z_list))


def _renyi(name: str, kind: type[renyi.Trace], e: Any) -> Any:
    return _of(renyi.scaled_divergence(name, kind, e.X, e.Y, e.alpha, e.u))


_TRANSLATIONS: dict[type, Callable[[Any], Any]] = {
    _expressions.NegativeQuantumEntropy: _relative_entropy,
    _expressions.QuantumEntropy: lambda e: -_relative_entropy(e),
    _expressions.QuantumConditionalEntropy: lambda e: _of(
        entropies.quantum_cond_entr(e.X, [rows for rows, _ in e.dimensions], sorted(e.subsystems))
    ),
    _expressions.QuantumKeyDistribution: _key_entropy,
    _expressions.OperatorRelativeEntropy: lambda e: _of(perspectives.op_rel_entr(e.X, e.Y)),
    _expressions.TrOperatorRelativeEntropy: lambda e: _of(perspectives.op_rel_entr(e.X, e.Y)).tr,
    _expressions.MatrixGeometricMean: lambda e: _of(powers.matrix_geo_mean(e.X, e.Y, e.power)),
    _expressions.TrMatrixGeometricMean: lambda e: _of(powers.matrix_geo_mean(e.X, e.Y, e.power)).tr,
    _expressions.QuasiEntropy: lambda e: _of(
        powers.lieb_ando(e.X, e.Y, None, 1 - Fraction(e.alpha))
    ),
    _expressions.RenyiEntropy: partial(_renyi, "renyientr", renyi.Petz),
    _expressions.SandRenyiEntropy: partial(_renyi, "sandrenyientr", renyi.Sandwiched),
    _expressions.SandQuasiEntropy: lambda e: _of(renyi.sandwiched_trace(e.X, e.Y, e.alpha)),
}
_MODULES = ("quantrelentr", "quantcondentr", "quantkeydist", "oprelentr", "mtxgeomean", "renyientr")

EXPRESSIONS: tuple[Any, ...] = tuple(_TRANSLATIONS)
#: The expressions of PICOS that may have functions in them.
CONTAINERS: Any = _expressions.WeightedSum, _expressions.MaximumConvex, _expressions.MinimumConcave
CONSTRAINTS = tuple(
    kind
    for kind in vars(_constraints).values()
    if isinstance(kind, type) and kind.__module__.rpartition(".con_")[2] in _MODULES
)


def translated(expression: Any) -> Any:
    """Returns one of PICOS's entropies in terms of ours, and any other expression as it is."""
    kind = type(expression)
    if kind is _expressions.WeightedSum and not (expression.convex or expression.concave):
        # PICOS does not see that a difference of entropies may be either.
        pairs = zip(expression.weights.np2d.ravel(), expression.expressions, strict=True)
        first, *others = (float(weight) * translated(part) for weight, part in pairs)
        return sum(others, first)
    return _TRANSLATIONS[kind](expression) if kind in _TRANSLATIONS else expression


def translated_constraint(constraint: Any) -> Any:
    """Returns a constraint on one of PICOS's entropies as a `Bound`, and any other as it is."""
    if not issubclass(type(constraint), CONSTRAINTS):
        return constraint
    function, bound = constraint.expressions
    relation = Constraint.LE if hasattr(constraint, "upperBound") else Constraint.GE
    function = translated(function)
    return function._compared(bound, relation, function.is_matrix)


def with_mutables_replaced(expression: Any, mapping: Any) -> Any:
    """Returns a copy of one of PICOS's entropies with other variables.

    It replaces PICOS's own method, which forgets the exponent and the subsystems.
    """
    kind = type(expression)
    given = (getattr(expression, f"_{name}") for name in inspect.signature(kind).parameters)
    return kind(
        *(
            a._replace_mutables(mapping) if isinstance(a, _expressions.Expression) else a
            for a in given
        )
    )
