"""Whether a certificate is about a model that was read again, by an exact comparison.

The bound holds for every model within the file's rounding and radii. So it holds for the model
that was read again if that has the same structure and sense, and each of its balls lies within
the file's. If the balls only meet, as those of another version or machine may, the file's proof
is checked again on that model itself. Names and labels play no part.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from . import checker
from .certifying.drafting import require_bounded
from .certifying.statement import Stated

#: A number and its radius.
Enclosure = tuple[float, float | Fraction]
ZERO: Enclosure = 0.0, 0.0
ONLY_THE_BOUND = (
    "It lies within the rounding but not within the radii alone, so the other side is about the "
    "certificate's data and not about that model's."
)


def read_again(subject: Any) -> tuple[Any, bool]:
    """Returns the `model` field for the user's exact numbers, and whether it is maximised."""
    stated = Stated.of(subject, 0.0)
    require_bounded(stated.convexified.model, 0.0, math.inf)
    return stated.document(), stated.convexified.model.maximise


def difference(document: Any, model: Any, maximise: bool) -> str | None:
    """Returns why an accepted certificate's bound is not about the model, or None if it is."""
    if document["claim"] == ("minimum" if maximise else "maximum"):
        sense = "maximised" if maximise else "minimised"
        return f"it is about a {document['claim']}, but the model is {sense}"
    file, rounding = document["model"], Fraction(float(document["rounding"]))
    outside = _Comparison(rounding).first_difference(file, model)
    if outside is None:
        return None
    if apart := _Comparison(rounding, may_only_meet=True).first_difference(file, model):
        return apart
    return None if _proves_its_bound_for(document, model) else outside


def covers_other(document: Any, model: Any) -> bool:
    """Returns whether the model is within the radii alone, for which the other side is proved."""
    return _Comparison(Fraction(0)).first_difference(document["model"], model) is None


def _proves_its_bound_for(document: Any, model: Any) -> bool:
    """Returns whether the checker accepts the same proof and bound for the other model."""
    changes = {"model": model, "rounding": 0, "format_version": checker.VERSION}
    try:
        checker.check(document | changes | {"other": None, "point": None})
    except (checker.Refused, checker.NotACertificate):
        return False
    return True


@dataclass(frozen=True)
class _Comparison:
    """Each method returns the first thing in which the model does not fit the file, or None."""

    rounding: Fraction
    #: Whether a ball of the model's need only meet the file's, and not lie within it.
    may_only_meet: bool = False

    def first_difference(self, file: Any, model: Any) -> str | None:
        for part in ("constraints", "functions"):
            if len(file[part]) != len(model[part]):
                count = checker.counted(len(file[part]), part.removesuffix("s"))
                return f"it has {count}, and the model {len(model[part])}"
        if file["variables"] != model["variables"]:
            count = checker.counted(file["variables"], "real variable")
            return f"it has {count}, and the model {model['variables']}"
        if fault := self._in_block(file["objective"], model["objective"]):
            return f"the objective differs in {fault}"
        if not self._all_fit(_outer(model), _outer(file), None):
            return "the objective differs in its outer function"
        for part, find in (("constraints", self._in_block), ("functions", self._in_function)):
            labels = model.get("names", {}).get(part)
            for index, (in_file, in_model) in enumerate(zip(file[part], model[part], strict=True)):
                if fault := find(in_file, in_model):
                    label = f" ({labels[index]})" if labels and labels[index] else ""
                    return f"{part.removesuffix('s')} {index}{label} differs in {fault}"
        return None

    def _in_block(self, file: Any, model: Any) -> str | None:
        if (file["kind"], file["size"]) != (model["kind"], model["size"]):
            return "its kind or size"
        rows = list(_rows(file))
        constant_size = term_size = 0.0
        if file["kind"] not in ("nonneg", "soc"):
            constant_size = max(abs(b) for (b, _), _ in rows)
            term_size = max((abs(a) for _, terms in rows for a, _ in terms.values()), default=0.0)
        for index, (own_b, own_terms) in enumerate(_rows(model)):
            b, terms = rows[index]
            if not self._fits(own_b, b, constant_size):
                return f"the constant of row {index}: {_contrast(b, own_b)}"
            for column in sorted(terms.keys() | own_terms.keys()):
                a, own = terms.get(column, ZERO), own_terms.get(column, ZERO)
                # The rounding does not move a coefficient that is not listed.
                if not self._fits(own, a, term_size if column in terms else None):
                    return f"a coefficient of row {index}: {_contrast(a, own)}"
        return None

    def _in_function(self, file: Any, model: Any) -> str | None:
        if file["layout"] != model["layout"]:
            return "its layout"
        if not self._g_fits(file["g"], model["g"]):
            return "its scalar function g"
        for part in ("value", "top", "bottom"):
            if fault := self._in_block(file[part], model[part]):
                return f"its {part}, in {fault}"
        return None if self._weight_fits(file["weight"], model["weight"]) else "its weight"

    def _g_fits(self, file: Any, model: Any) -> bool:
        if file["name"] != model["name"]:
            return False
        if file["name"] == "rational":
            return self._all_fit(_rule(model), _rule(file), None)
        gap = abs(Fraction(file["parameter"] or 0) - Fraction(model["parameter"] or 0))
        return gap <= self.rounding if self.may_only_meet else gap == 0

    def _weight_fits(self, file: Any, model: Any) -> bool:
        if file is None or model is None:
            return file is model
        listed, own = (_balls(weight["entries"], weight.get("radii")) for weight in (file, model))
        own += [ZERO] * (len(listed) - len(own))
        # The rounding does not move imaginary parts that are not listed.
        return bool(
            file["columns"] == model["columns"]
            and self._all_fit(own[: len(listed)], listed, max(abs(entry) for entry, _ in listed))
            and all(self._fits(ball, ZERO, None) for ball in own[len(listed) :])
        )

    def _all_fit(self, own: list[Enclosure], listed: list[Enclosure], size: float | None) -> bool:
        if len(own) != len(listed):
            return False
        return all(self._fits(a, b, size) for a, b in zip(own, listed, strict=True))

    def _fits(self, own: Enclosure, listed: Enclosure, size: float | None) -> bool:
        """Returns whether |a − b| + r_a <= r_b + ε max(|b|, size), in exact arithmetic.

        With no size, the rounding does not count. For balls that need only meet, r_a changes sides.
        """
        (a, own_radius), (b, radius) = own, listed
        if a == b and own_radius <= radius:
            return True
        distance, allowed = abs(Fraction(a) - Fraction(b)), Fraction(radius)
        if size is not None:
            allowed += self.rounding * Fraction(max(abs(b), size))
        if self.may_only_meet:
            return distance <= allowed + Fraction(own_radius)
        return distance + Fraction(own_radius) <= allowed


def _contrast(listed: Enclosure, own: Enclosure) -> str:
    in_file, in_model = (f"{a} +- {float(r):.2g}" if r else f"{a}" for a, r in (listed, own))
    return f"the file has {in_file}, and the model {in_model}"


def _rows(block: Any) -> Iterator[tuple[Enclosure, dict[int, Enclosure]]]:
    """Yields each row's constant, and its coefficients by column."""
    radii = block.get("radii") or [(0, None)] * len(block["rows"])
    for (b, columns, values), (radius, own) in zip(block["rows"], radii, strict=True):
        yield (float(b), float(radius)), dict(zip(columns, _balls(values, own), strict=True))


def _balls(values: list[float], radii: list[float] | None) -> list[Enclosure]:
    return list(zip(map(float, values), map(float, radii or [0] * len(values)), strict=True))


def _outer(model: Any) -> list[Enclosure]:
    return _balls(model.get("outer", []), model.get("outer_radii"))


def _rule(g: Any) -> list[Enclosure]:
    rule, share = g["parameter"], Fraction(float(g.get("radius", 0)))
    values = [rule["offset"], rule["slope"], rule["centre"], *rule["t"], *rule["s"], *rule["w"]]
    return [(value, share * abs(Fraction(value))) for value in map(float, values)]
