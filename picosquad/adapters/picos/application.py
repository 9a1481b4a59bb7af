"""A function applied to PICOS expressions and constants."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from picos.expressions import ComplexAffineExpression, Expression, RealVariable

from ...errors import ModelError
from ...functions.base import Call, Function, Shape, Use
from ...functions.composition import Inner, require_composable
from ...functions.statements import Statement
from ...linear.affine import Affine, Array
from ...linear.enclosure import Ball
from ...options import Options
from ..emission import require_memory, sketch
from .data import Columns, real_part


@dataclass(frozen=True, eq=False)
class Application:
    """A function with its arguments, each a PICOS expression with variables or a checked array."""

    function: Function
    arguments: tuple[Any, ...]
    names: tuple[str, ...]
    options: Options
    #: For each constant argument, how far checking it has moved each entry, if it has.
    radii: tuple[Array | None, ...]

    @classmethod
    def of(cls, call: Call) -> "Application":
        """Returns the call with its arguments checked, or raises ModelError."""
        function = call.function
        checked = _aligned(
            function, [_checked(function, *pair) for pair in enumerate(call.arguments)]
        )
        arguments = tuple(a.mid if isinstance(a, Ball) else a for a in checked)
        radii = tuple(a.radius if isinstance(a, Ball) else None for a in checked)
        names = tuple(
            given.string if isinstance(given, Expression) else sketch(argument)
            for given, argument in zip(call.arguments, arguments, strict=True)
        )
        application = cls(function, arguments, names, call.options, radii)
        function.check_shapes([argument.shape for argument in application.arguments])
        function.check_varying([isinstance(argument, Expression) for argument in arguments])
        statement = Statement()
        columns = Columns(statement.model)
        require_memory(application.use(statement, lambda a: columns.affine(_stand_in(a))))
        return application

    @property
    def shape(self) -> Shape:
        return self.function.shape([argument.shape for argument in self.arguments])

    @property
    def string(self) -> str:
        return self.function.notation(self.names)

    @property
    def expressions(self) -> list[Any]:
        return [argument for argument in self.arguments if isinstance(argument, Expression)]

    @property
    def is_affine(self) -> bool:
        return self.function.is_affine and all(e.convex and e.concave for e in self.expressions)

    @property
    def stands_alone(self) -> bool:
        return self.function.stands_alone([isinstance(a, Expression) for a in self.arguments])

    def use(self, statement: Statement, affine: Callable[[Any], Affine]) -> Use:
        """Returns the `Use` of the function. `affine` translates each argument."""
        arguments = list(map(affine, self.arguments))
        for index, name in enumerate(self.names):
            if (radius := self.radii[index]) is not None:
                arguments[index] = Affine.of(Ball(self.arguments[index], radius))
            elif self.function.takes == "psd" and not arguments[index].is_constant:
                arguments[index] = statement.hermitian(arguments[index], name)
        return Use(self.function, tuple(arguments), self.names, self.options)

    def value(self) -> Array:
        """Returns the value at the variables' values. PICOS raises NotValued if one has none."""
        for expression in self.expressions:
            expression.safe_value  # noqa: B018
        return self.function.value_near([getattr(a, "np2d", a) for a in self.arguments])

    def changed(self, change: Callable[[Any], Any]) -> "Application":
        """Returns a copy in which `change` is applied to each argument that is an expression."""
        arguments = [change(a) if isinstance(a, Expression) else a for a in self.arguments]
        names = [getattr(a, "string", name) for a, name in zip(arguments, self.names, strict=True)]
        return replace(self, arguments=tuple(arguments), names=tuple(names))


def is_affine(argument: Any) -> bool:
    return isinstance(argument, np.ndarray | ComplexAffineExpression)


def _stand_in(argument: Any) -> Any:
    """Returns an affine argument as it is, and a variable of the same shape for any other."""
    return argument if is_affine(argument) else RealVariable("inner", argument.shape)


def _checked(function: Function, index: int, given: Any) -> Any:
    """Returns a constant argument as a ball, and any other as an expression that it may take."""
    parameter = function.parameters[index]
    if not isinstance(given, Expression) or given.constant:
        constant = function.constant_ball(parameter, given)
        return constant.rearranged(lambda A: A if A.ndim == 2 else A.reshape(-1, 1))
    refined = given.refined
    if not is_affine(refined):
        if inner := _described(refined):
            require_composable(function, index, inner)
    elif function.takes != "psd" and (refined := real_part(refined)) is None:
        raise ModelError(f"{parameter} must be real, but {given.string} is complex")
    return refined


def _described(expression: Any) -> Inner | None:
    """Returns the curvature of an argument for the composition rules, or None if it is affine.

    Among PICOS's own expressions, only scalars have a curvature.
    """
    if hasattr(expression, "as_inner"):
        inner: Inner | None = expression.as_inner()
        return inner
    is_curved = expression.scalar and (expression.convex or expression.concave)
    return Inner(expression.string, expression.convex if is_curved else None, None)


def _aligned(function: Function, arguments: list[Any]) -> list[Any]:
    """Returns the arguments, with a constant vector transposed to match a variable row vector."""
    if function.takes == "psd":
        return arguments
    rows = [a.shape for a in arguments if isinstance(a, Expression) and a.shape[0] == 1]
    return [a.T if isinstance(a, Ball) and a.shape[::-1] in rows else a for a in arguments]
