"""One function in a sum, and the pairing of entropies that have opposite signs."""

from dataclasses import dataclass, replace
from itertools import product
from weakref import WeakKeyDictionary

import numpy as np
from scipy.optimize import linprog

from ...functions.differences import entropy_difference
from ...functions.entropies import Entropy
from ...functions.statements import Statement
from ...linear.affine import Array, Sparse
from .application import Application, is_affine
from .data import Columns

UNPAIRED = (
    ", as far as the rules show. Entropies of both signs must have equal options, and split into "
    "differences S(P) − S(Φ(P)) for linear channels Φ: write a constant part as P.tr times it"
)


@dataclass(frozen=True, eq=False)
class Term:
    """weight · f(...), with its entries put through a linear map that keeps its curvature."""

    application: Application
    weight: float = 1.0
    operator: Sparse | None = None
    #: Whether it is convex or concave in the Löwner order, and not entry by entry.
    is_matrix: bool = False

    @property
    def curvature(self) -> int:
        """1 if it is convex, −1 if concave, and 0 if both."""
        if self.application.is_affine:
            return 0
        return 1 if self.application.function.convex == (self.weight > 0) else -1

    @property
    def is_entropy(self) -> bool:
        function, (argument, *_) = self.application.function, self.application.arguments
        is_plain = self.operator is None and is_affine(argument) and self.application.expressions
        return bool(is_plain) and function == Entropy("quantum_entr")

    def mapped(self, operator: Sparse, is_matrix: bool) -> "Term":
        whole = operator if self.operator is None else operator @ self.operator
        whole.eliminate_zeros()
        return replace(self, operator=whole, is_matrix=is_matrix)

    def value(self) -> Array:
        """Row by row."""
        value = self.application.value().ravel()
        value = value if self.operator is None else self.operator @ value
        return self.weight * (value if self.is_matrix else value.real)


def may_pair(terms: tuple[Term, ...]) -> bool:
    """Whether more entropies could yet make the sum convex or concave."""
    variables = {t: t.application.arguments[0].variables for t in terms if t.is_entropy}

    def has_partner(term: Term) -> bool:
        others = (own for t, own in variables.items() if t.curvature != term.curvature)
        return term in variables and any(own & variables[term] for own in others)

    return any(all(has_partner(t) for t in terms if t.curvature == side) for side in (1, -1))


def paired(terms: tuple[Term, ...]) -> tuple[Term, ...] | None:
    """The same sum with one curvature, by differences S(P) − S(Φ(P)) for channels Φ."""
    # A term that occurs twice must count twice.
    terms = tuple(map(replace, terms))
    for side in (-1, 1):
        against = [t for t in terms if t.curvature == -side]
        own = [t for t in terms if t.curvature == side and t.is_entropy]
        if not all(t.is_entropy for t in against):
            continue
        pairs = [(p, q, f) for p, q in product(own, against) if (f := _difference(p, q))]
        if not pairs:
            continue
        # Each entropy of the wrong sign must be used up, and none of the others overdrawn.
        uses = {t: [t in pair for pair in pairs] for t in own + against}
        unit = max(abs(t.weight) for t in against)
        found = linprog(
            np.zeros(len(pairs)),
            *([uses[t] for t in own], [abs(t.weight) / unit for t in own]),
            *([uses[t] for t in against], [abs(t.weight) / unit for t in against]),
        )
        if not found.success:
            continue
        shares = np.maximum(found.x, 0) * unit
        left = {t: abs(t.weight) - shares @ uses[t] for t in uses}
        if min(left.values()) < -1e-14 * unit or max(left[t] for t in against) > 1e-14 * unit:
            continue
        rest = [t for t in terms if t not in uses]
        rest += [replace(t, weight=-side * left[t]) for t in own if left[t] > 1e-14 * unit]
        for (*_, f), share in zip(pairs, shares.tolist(), strict=True):
            rest += [Term(f, share * side * (1 if f.function.convex else -1))] * (share > 0)
        return tuple(rest)
    return None


# A sum is paired again each time that it grows.
_FOUND: WeakKeyDictionary[Application, WeakKeyDictionary[Application, Application | None]]
_FOUND = WeakKeyDictionary()


def _difference(whole: Term, part: Term) -> Application | None:
    first, second = whole.application, part.application
    found = _FOUND.setdefault(first, WeakKeyDictionary())
    if second not in found:
        columns = Columns(Statement().model)
        function = entropy_difference(*(columns.affine(a.arguments[0]) for a in (first, second)))
        is_one = function and first.options == second.options
        found[second] = replace(first, function=function) if function and is_one else None
    return found[second]
