"""Reading a stored report, of this format or an earlier one."""

from typing import Any

from picosquad.adapters.written import Written
from picosquad.errors import ModelError
from picosquad.interface.frontends import Certified, Outcome
from picosquad.reductions.record import Reduction

from .findings import Check, Curve, Opening, Section, Step

FORMAT_VERSION = 3


def fields_of(stored: dict[str, Any]) -> dict[str, Any]:
    if stored["format_version"] > FORMAT_VERSION:
        raise ModelError(
            f"the report has format {stored['format_version']}; it needs a newer picosquad"
        )
    if stored["format_version"] == 1:
        stored = _from_version_1(stored)
    if stored["format_version"] == 2:
        stored = _from_version_2(stored)
    return {
        "checks": tuple(map(_check, stored["checks"])),
        "sections": tuple(map(_section, stored["sections"])),
        "reductions": tuple(Reduction(**reduction) for reduction in stored["reductions"]),
        "openings": tuple(map(_opening, stored["openings"])),
        "shapes": tuple(map(_check, stored["shapes"])),
    }


def _from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """That version kept neither the model, nor the rules' numbers, nor the shapes of blocks."""
    no_rule = {"nodes": (), "complements": (), "weights": ()}
    no_scale = {"centre": None, "offset": None, "slope": None}
    return stored | {
        "format_version": 2,
        "checks": [check | {"shape": ""} for check in stored["checks"]],
        "sections": [section | no_rule | no_scale for section in stored["sections"]],
        "openings": [],
        "shapes": [],
    }


def _from_version_2(stored: dict[str, Any]) -> dict[str, Any]:
    """That version did not record what a result assumes."""
    openings = [
        opening | {"result": opening["result"] and opening["result"] | {"assumptions": ()}}
        for opening in stored["openings"]
    ]
    return stored | {"format_version": 3, "openings": openings}


def _check(stored: dict[str, Any]) -> Check:
    curve, evidence = stored["curve"], stored["evidence"]
    if curve is not None:
        x, error, bound = (tuple(map(float, curve[name])) for name in ("x", "error", "bound"))
        curve = Curve(x, error, bound, curve["bound_name"])
    parts = {
        "claim": Step(**stored["claim"]),
        "steps": tuple(Step(**step) for step in stored["steps"]),
        "conditions": tuple(Step(**step) for step in stored["conditions"]),
        "assumptions": tuple(stored["assumptions"]),
        "evidence": evidence and Step(**evidence),
        "curve": curve,
    }
    return Check(**(stored | parts))


def _section(stored: dict[str, Any]) -> Section:
    rule = {name: tuple(map(float, stored[name])) for name in ("nodes", "complements", "weights")}
    if len({len(column) for column in rule.values()}) > 1:
        raise ValueError("a rule's nodes and weights differ in number")
    fields: dict[str, Any] = stored | rule | _numbers(stored, "centre", "offset", "slope")
    return Section(**fields)


def _opening(stored: dict[str, Any]) -> Opening:
    model, result, certified = stored["model"], stored["result"], stored["certified"]
    lines = {name: tuple(map(str, model[name])) for name in ("constraints", "variables")}
    return Opening(
        Written(**(model | lines)),
        result and _outcome(result),
        certified and Certified(**(certified | {"rounding": float(certified["rounding"])})),
        tuple(map(str, stored["functions"])),
    )


def _outcome(stored: dict[str, Any]) -> Outcome:
    fields: dict[str, Any] = stored | _numbers(stored, "value", "error", "lower", "upper")
    fields["assumptions"] = tuple(map(str, stored["assumptions"]))
    return Outcome(**fields)


def _numbers(stored: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: None if stored[name] is None else float(stored[name]) for name in names}
