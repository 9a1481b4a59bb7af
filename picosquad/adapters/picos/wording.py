"""A PICOS problem or expression in words, for a report."""

from typing import Any

import picos

from ..written import Written, abridged, declared, shortened
from .data import in_name_order

_SENSES = {"min": "minimise", "max": "maximise", "find": "find"}


def written(subject: Any) -> Written:
    if not isinstance(subject, picos.Problem):
        text = shortened(getattr(subject, "string", None) or str(subject))
        return Written("", "expression", text, (), _variables(getattr(subject, "variables", ())))
    direction, function = subject.objective
    return Written(
        shortened(subject.name or ""),
        _SENSES[direction],
        "a feasible point" if function is None else shortened(function.string),
        abridged(map(str, subject.constraints.values()), len(subject.constraints)),
        _variables(subject.variables.values()),
    )


def _variables(variables: Any) -> tuple[str, ...]:
    ordered = list(in_name_order(variables))
    return abridged(map(_variable, ordered), len(ordered))


def _variable(variable: Any) -> str:
    kind = type(variable).__name__.removesuffix("Variable")
    kind = kind if "Hermitian" in kind else kind.lower().replace("triangular", " triangular")
    line = declared(variable.name, variable.shape, kind)
    for relation, limits in zip("≥≤", variable.bound_dicts, strict=True):
        values = set(limits.values())
        if len(values) == 1 and len(limits) == variable.dim:
            line += f", {relation} {values.pop():.12g}"
        elif values:
            line += f", with {'lower' if relation == '≥' else 'upper'} bounds"
    return line
