"""One function in a sum, and the pairing of entropies that have opposite signs."""

from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import compress, product
from weakref import WeakKeyDictionary

import numpy as np
from scipy.optimize import linprog

from ...functions.differences import entropy_difference
from ...functions.entropies import Entropy
from ...functions.statements import Statement
from ...linear.affine import Array
from ...linear.enclosure import Ball, enclosing
from .application import Application, is_affine
from .data import Columns

UNPAIRED = (
    ", as far as the rules show. Entropies of both signs must have equal options, and split into "
    "differences S(P) − S(Φ(P)) for linear channels Φ: write a constant part as P.tr times it"
)
# What is left of an entropy's weight after pairing is dropped, up to this share of the largest.
NEGLIGIBLE = 1e-14


@dataclass(frozen=True, eq=False)
class Term:
    """weight · f(...), with its entries put through a linear map that keeps its curvature."""

    application: Application
    weight: Fraction = Fraction(1)
    operator: Ball | None = None
    #: Whether it is convex or concave in the Löwner order, and not entry by entry.
    is_matrix: bool = False
    #: For S(P) − S(Q) as a function of P alone, the entropy of Q.
    subtracted: Application | None = None
    #: How it differs from what the user wrote, if it does.
    assumption: str = ""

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

    def mapped(self, operator: Ball, is_matrix: bool) -> "Term":
        # Any expression may be certified later, so this product always gets its radii.
        with enclosing(0):
            whole = operator if self.operator is None else operator @ self.operator
        whole.mid.eliminate_zeros()
        return replace(self, operator=whole, is_matrix=is_matrix)

    def value(self) -> Array:
        """Row by row."""
        value = self.application.value().ravel()
        value = value if self.operator is None else self.operator.mid @ value
        return float(self.weight) * (value if self.is_matrix else value.real)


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
            *([uses[t] for t in own], [float(abs(t.weight) / unit) for t in own]),
            *([uses[t] for t in against], [float(abs(t.weight) / unit) for t in against]),
        )
        if not found.success:
            continue
        shares = [Fraction(max(x, 0)) * unit for x in found.x.tolist()]
        for term in against:
            # Its largest share takes up the solver's rounding, so that it is used up exactly.
            largest = max(np.flatnonzero(uses[term]), key=shares.__getitem__)
            shares[largest] += abs(term.weight) - sum(compress(shares, uses[term]))
        left = {t: abs(t.weight) - sum(compress(shares, uses[t])) for t in own}
        if min(*left.values(), *shares) < -NEGLIGIBLE * unit:
            continue
        assumptions = [t.assumption for t in uses] + [
            f"The weight of {t.application.string} is changed by {float(abs(left[t])):.0e}, to "
            "match those of the entropies that are subtracted from it."
            for t in own
            if 0 < abs(left[t]) <= NEGLIGIBLE * unit
        ]
        assumption = " ".join(filter(None, assumptions))
        rest = [t for t in terms if t not in uses]
        rest += [replace(t, weight=-side * left[t]) for t in own if left[t] > NEGLIGIBLE * unit]
        for (_, q, f), share in zip(pairs, shares, strict=True):
            weight = share * side * (1 if f.function.convex else -1)
            rest += [Term(f, weight, subtracted=q.application, assumption=assumption)] * (share > 0)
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
