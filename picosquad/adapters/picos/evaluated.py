"""Functions of PICOS constants, which are evaluated at once, and the radii of those values.

PICOS's arithmetic keeps only the number. But it builds each expression's name from the names of its
operands, and keeps those, so the name of the value can say where the value came from.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import picos
from picos import glyphs
from picos.expressions import ComplexAffineExpression

from ...functions.base import Use
from ...functions.statements import Statement
from ...linear.affine import Affine, Array
from ...linear.enclosure import Ball, Uncertifiable, is_enclosing
from ...model.model import Model
from .application import Application

# These operations pass an operand's error on unchanged, up to its sign.
_ADDITIONS = glyphs.add, glyphs.sub, glyphs.neg, glyphs.parenth


class _Name(str):
    """The name of a constant that is the value of this application."""

    application: Application


def as_constant(application: Application, value: Array) -> Any:
    """Returns the value as a PICOS constant, which may be subtracted or multiply a variable."""
    name = _Name(application.string)
    name.application = application
    return picos.Constant(name, value)


class _Operation(str):
    """The name of an expression, with the operands that PICOS's own name for it leaves out."""

    glyph: Any
    operands: list[str]


def keeping_names(total: Any, terms: Any, is_sum: bool = False) -> Any:
    """Returns what was made of these terms, named so that the values among them can be found."""
    if not (isinstance(terms, list | tuple) and isinstance(total, ComplexAffineExpression)):
        return total
    names = [getattr(term, "string", "") for term in terms]
    if not any(next(_values_in(name), None) for name in names):
        return total
    name = _Operation(total.string)
    name.glyph, name.operands = glyphs.add if is_sum else None, names
    return total.renamed(name)


def with_evaluation_errors(expression: Affine, name: str, model: Model) -> Affine:
    """Returns the expression of this name, with radii for the error of each such value in it."""
    for application, is_added in _values_in(name):
        use = with_evaluated_arguments(application.use(Statement(model), Affine.of), model)
        value = use.evaluated(model)
        if value is None or not is_enclosing():
            continue
        if not is_added or value.shape not in ((1, 1), expression.shape):
            raise Uncertifiable(
                f"the value of {application.string} was rounded, and is then used other than as a "
                "term of a sum; put it in the model as a plain number"
            )
        error = Ball.around(np.zeros(value.shape), value.ball - application.value())
        expression += Affine.of(error * np.ones(expression.shape))
    return expression


def with_evaluated_arguments(use: Use, model: Model) -> Use:
    """Returns the use, with `with_evaluation_errors` applied to each constant argument."""
    arguments = (
        with_evaluation_errors(argument, name, model) if argument.is_constant else argument
        for argument, name in zip(use.arguments, use.names, strict=True)
    )
    return replace(use, arguments=tuple(arguments))


def _values_in(name: str) -> Iterator[tuple[Application, bool]]:
    """Yields each function whose value went into the name, and whether it was only added."""
    waiting = [(name, True)]
    while waiting:
        name, is_added = waiting.pop()
        if isinstance(name, _Name):
            yield name.application, is_added
        is_added = is_added and getattr(name, "glyph", None) in _ADDITIONS
        waiting += [(operand, is_added) for operand in getattr(name, "operands", ())]
