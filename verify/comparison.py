"""Whether a certificate is about a model that was read again, by an exact comparison.

The bound holds for every model within the file's rounding and radii. So it holds for the model
that was read again if that has the same structure and sense, and each of its balls lies within
the file's. Names and labels play no part.
"""

import math
from collections.abc import Iterator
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
    require_bounded(stated.straight.model, 0.0, math.inf)
    return stated.document(), stated.straight.model.maximise


def difference(document: Any, model: Any, maximise: bool) -> str | None:
    """Returns why an accepted certificate's bound is not about the model, or None if it is."""
    if document["claim"] == ("minimum" if maximise else "maximum"):
        sense = "maximised" if maximise else "minimised"
        return f"it is about a {document['claim']}, but the model is {sense}"
    return next(_differences(document["model"], model, float(document["rounding"])), None)


def covers_other(document: Any, model: Any) -> bool:
    """Returns whether the model is within the radii alone, for which the other side is proved."""
    return next(_differences(document["model"], model, 0.0), None) is None


def _differences(file: Any, model: Any, rounding: float) -> Iterator[str]:
    """Yields what in the model is outside the file's balls. Only the first is meaningful."""
    for part in ("constraints", "functions"):
        if len(file[part]) != len(model[part]):
            count = checker.counted(len(file[part]), part.removesuffix("s"))
            yield f"it has {count}, and the model {len(model[part])}"
    if file["variables"] != model["variables"]:
        count = checker.counted(file["variables"], "real variable")
        yield f"it has {count}, and the model {model['variables']}"
    if fault := _in_block(file["objective"], model["objective"], rounding):
        yield f"the objective differs in {fault}"
    if not _is_inside_all(_outer(model), _outer(file)):
        yield "the objective differs in its outer function"
    for part, find in (("constraints", _in_block), ("functions", _in_function)):
        labels = model.get("names", {}).get(part)
        for index, (theirs, ours) in enumerate(zip(file[part], model[part], strict=True)):
            if fault := find(theirs, ours, rounding):
                label = f" ({labels[index]})" if labels and labels[index] else ""
                yield f"{part.removesuffix('s')} {index}{label} differs in {fault}"


def _in_block(file: Any, model: Any, rounding: float) -> str | None:
    """Returns the first thing in which a block of the model is outside the file's."""
    if (file["kind"], file["size"]) != (model["kind"], model["size"]):
        return "its kind or size"
    theirs, ours = list(_rows(file)), list(_rows(model))
    constant_size = term_size = 0.0
    if file["kind"] not in ("nonneg", "soc"):
        constant_size = max(abs(b) for (b, _), _ in theirs)
        term_size = max((abs(a) for _, terms in theirs for a, _ in terms.values()), default=0.0)
    for index, ((b, terms), (own_b, own_terms)) in enumerate(zip(theirs, ours, strict=True)):
        if not _is_inside(own_b, b, rounding, constant_size):
            return f"the constant of row {index}: the file has {b[0]}, and the model {own_b[0]}"
        for column in sorted(terms.keys() | own_terms.keys()):
            a, own = terms.get(column, ZERO), own_terms.get(column, ZERO)
            # A coefficient that is not listed does not move.
            if not _is_inside(own, a, rounding if column in terms else 0.0, term_size):
                return f"a coefficient of row {index}: the file has {a[0]}, and the model {own[0]}"
    return None


def _in_function(file: Any, model: Any, rounding: float) -> str | None:
    """Returns the first thing in which a function of the model is outside the file's."""
    if file["layout"] != model["layout"]:
        return "its layout"
    if not _is_same_g(file["g"], model["g"]):
        return "its scalar function g"
    for part in ("value", "top", "bottom"):
        if fault := _in_block(file[part], model[part], rounding):
            return f"its {part}, in {fault}"
    if file["weight"] is None or model["weight"] is None:
        return None if file["weight"] is model["weight"] else "its weight"
    theirs, ours = (_balls(w["entries"], w.get("radii")) for w in (file["weight"], model["weight"]))
    # Imaginary parts that are not listed are 0, and do not move.
    ours += [ZERO] * (len(theirs) - len(ours))
    size = max(abs(entry) for entry, _ in theirs)
    is_inside = (
        file["weight"]["columns"] == model["weight"]["columns"]
        and _is_inside_all(ours[: len(theirs)], theirs, rounding, size)
        and all(ball == ZERO for ball in ours[len(theirs) :])
    )
    return None if is_inside else "its weight"


def _is_same_g(file: Any, model: Any) -> bool:
    if file["name"] != model["name"]:
        return False
    if file["name"] == "rational":
        return _is_inside_all(_rule(model), _rule(file))
    return file["parameter"] is None or Fraction(file["parameter"]) == Fraction(model["parameter"])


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


def _is_inside_all(
    inner: list[Enclosure], outer: list[Enclosure], rounding: float = 0.0, size: float = 0.0
) -> bool:
    if len(inner) != len(outer):
        return False
    return all(_is_inside(a, b, rounding, size) for a, b in zip(inner, outer, strict=True))


def _is_inside(inner: Enclosure, outer: Enclosure, rounding: float, size: float) -> bool:
    """Returns whether |a − b| + r_a <= r_b + ε max(|b|, size), in exact arithmetic."""
    (a, inner_radius), (b, outer_radius) = inner, outer
    if a == b and inner_radius <= outer_radius:
        return True
    allowed = Fraction(outer_radius) + Fraction(rounding) * Fraction(max(abs(b), size))
    return abs(Fraction(a) - Fraction(b)) + Fraction(inner_radius) <= allowed
