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
# After pairing, the rest of an entropy's weight is dropped if below this fraction of the largest.
NEGLIGIBLE_REMAINDER = 1e-14


@dataclass(frozen=True, eq=False)
class Term:
    """The term weight · operator(f(...)), for a linear map `operator` that keeps the curvature."""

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
        """Whether it is a multiple of the von Neumann entropy of an affine expression."""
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
        """Returns the entries of its value, row by row."""
        value = self.application.value().ravel()
        value = value if self.operator is None else self.operator.mid @ value
        return float(self.weight) * (value if self.is_matrix else value.real)


def may_pair(terms: tuple[Term, ...]) -> bool:
    """Returns whether adding more entropies could still make the sum convex or concave."""
    variables = {t: t.application.arguments[0].variables for t in terms if t.is_entropy}

    def has_partner(term: Term) -> bool:
        others = (own for t, own in variables.items() if t.curvature != term.curvature)
        return term in variables and any(own & variables[term] for own in others)

    return any(all(has_partner(t) for t in terms if t.curvature == side) for side in (1, -1))


def paired(terms: tuple[Term, ...]) -> tuple[Term, ...] | None:
    """Returns the same sum with terms of one curvature, or None if none is found.

    Each entropy of the wrong sign goes into differences S(P) − S(Φ(P)) for channels Φ. A linear
    program divides the weights among the possible pairs.
    """
    # A term that occurs twice must count twice.
    terms = tuple(map(replace, terms))
    for side in (-1, 1):
        opposite = [t for t in terms if t.curvature == -side]
        own = [t for t in terms if t.curvature == side and t.is_entropy]
        if not all(t.is_entropy for t in opposite):
            continue
        pairs = [(p, q, f) for p, q in product(own, opposite) if (f := _difference(p, q))]
        if not pairs:
            continue
        # Each entropy of the wrong sign gets its whole weight, and the others at most theirs.
        uses = {t: [t in pair for pair in pairs] for t in own + opposite}
        unit = max(abs(t.weight) for t in opposite)
        found = linprog(
            np.zeros(len(pairs)),
            *([uses[t] for t in own], [float(abs(t.weight) / unit) for t in own]),
            *([uses[t] for t in opposite], [float(abs(t.weight) / unit) for t in opposite]),
        )
        if not found.success:
            continue
        shares = [Fraction(max(x, 0)) * unit for x in found.x.tolist()]
        for term in opposite:
            # Its largest share takes up the solver's rounding, so that it is used up exactly.
            largest = max(np.flatnonzero(uses[term]), key=shares.__getitem__)
            shares[largest] += abs(term.weight) - sum(compress(shares, uses[term]))
        remainder = {t: abs(t.weight) - sum(compress(shares, uses[t])) for t in own}
        if min(*remainder.values(), *shares) < -NEGLIGIBLE_REMAINDER * unit:
            continue
        assumptions = [t.assumption for t in uses] + [
            f"The weight of {t.application.string} is changed by {float(abs(remainder[t])):.0e}, "
            "to match those of the entropies that are subtracted from it."
            for t in own
            if 0 < abs(remainder[t]) <= NEGLIGIBLE_REMAINDER * unit
        ]
        assumption = " ".join(filter(None, assumptions))
        rest = [t for t in terms if t not in uses]
        rest += [
            replace(t, weight=-side * remainder[t])
            for t in own
            if remainder[t] > NEGLIGIBLE_REMAINDER * unit
        ]
        for (_, q, f), share in zip(pairs, shares, strict=True):
            weight = share * side * (1 if f.function.convex else -1)
            rest += [Term(f, weight, subtracted=q.application, assumption=assumption)] * (share > 0)
        return tuple(rest)
    return None


# The results of `_difference`, since a sum is paired again each time that it grows.
_DIFFERENCES: WeakKeyDictionary[Application, WeakKeyDictionary[Application, Application | None]]
_DIFFERENCES = WeakKeyDictionary()


def _difference(whole: Term, part: Term) -> Application | None:
    """Returns the difference of two entropies as a function of the first's argument, or None."""
    first, second = whole.application, part.application
    found = _DIFFERENCES.setdefault(first, WeakKeyDictionary())
    if second not in found:
        columns = Columns(Statement().model)
        function = entropy_difference(*(columns.affine(a.arguments[0]) for a in (first, second)))
        is_pairable = function and first.options == second.options
        found[second] = replace(first, function=function) if function and is_pairable else None
    return found[second]
