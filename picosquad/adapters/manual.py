"""Builds each front end's `help()` for a function from the one docstring of its definition."""

import inspect
import re
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from ..options import Options

_OPTIONS = """\
m, k : integers, optional
    The numbers of quadrature nodes and of square roots. They fix the approximant, which
    `pq.solve` otherwise fits itself.
tol : number, optional
    The error allowed to the approximant in the front end's own solve.
spectrum : (low, high), optional
    The eigenvalues, or entries, of the arguments that vary, on which `tol` must hold.
bound : "lower" or "upper", optional
    The side of the function on which the approximant lies everywhere.
form : "paper" or "compact", optional
    The paper's blocks, or those of twice the order of the arguments.
"""
_PICOS = """\
The exact value on arrays. On PICOS expressions an expression, which also constrains its arguments
to their domains. They are affine, or functions that the rules of convex composition allow.
"""
_FUSION = """\
A Fusion expression that is at least the function if that is convex, and at most if concave. Its
blocks are added to the model, and constrain the arguments to their domains.
"""


def document(
    function: Callable[..., Any], definition: Callable[..., Any], for_fusion: bool
) -> None:
    """Gives a public function the docstring of its definition, and a signature with the options."""
    Parameter = inspect.Parameter
    own = [p for p in inspect.signature(definition).parameters.values() if p.kind != p.VAR_KEYWORD]
    own = [parameter.replace(annotation=Parameter.empty) for parameter in own]
    model = [Parameter("model", Parameter.POSITIONAL_ONLY)] * for_fusion
    options = [
        Parameter(each.name, Parameter.KEYWORD_ONLY, default=None) for each in fields(Options)
    ]
    vars(function)["__signature__"] = inspect.Signature([*model, *own, *options])
    function.__name__ = function.__qualname__ = definition.__name__
    function.__module__ = "picosquad.fusion" if for_fusion else "picosquad"
    text, _, example = (inspect.getdoc(definition) or "").partition("\nExamples\n--------\n")
    imports = ">>> import numpy as np, picosquad as pq\n"
    if for_fusion:
        text = text.replace(
            "----------\n", "----------\nmodel : mosek.fusion.Model\n    The model.\n"
        )
        imports += (
            ">>> import mosek.fusion, picosquad.fusion as pqf\n>>> M = mosek.fusion.Model()\n"
        )
        example = re.sub(
            r"value = pq\.(\w+)\((.*)\)", r"f = pqf.\1(M, \2)\n>>> value = pq.solve(M)[f]", example
        )
    returns = f"\nReturns\n-------\n{_FUSION if for_fusion else _PICOS}"
    function.__doc__ = (
        f"{text}{_OPTIONS}{returns}\nExamples\n--------\n{imports}{example}" if example else text
    )
