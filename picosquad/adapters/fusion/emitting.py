"""Our functions as ordinary constraints of a Fusion model."""

from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec

import numpy as np
from mosek.fusion import Domain, Expr, Variable

from ...errors import ModelError
from ...functions.base import Call, Function, Use
from ...functions.composition import require_composable
from ...functions.statements import Statement
from ...linear.affine import Affine, Array, largest
from ...linear.constants import IMAGINARY_ALLOWANCE
from ...linear.enclosure import Ball
from ...linear.packing import packed, packed_size, unpacked
from ..emission import assemble, sketch
from ..manual import document
from . import complex as matrices
from .blocks import Layout, add_blocks
from .complex import ComplexExpression, is_expression, reshaped, shape_of
from .modelling import from_packed
from .nesting import inner_functions
from .registry import Placed, parametrised_arguments, registry_of
from .task import Terms, coefficients

Parameters = ParamSpec("Parameters")


def for_fusion(
    definition: Callable[Parameters, Call],
) -> Callable[Concatenate[Any, Parameters], Any]:
    """Returns the public function, which takes the model as its first argument."""

    def function(M: Any, /, *arguments: Parameters.args, **keywords: Parameters.kwargs) -> Any:
        return apply(M, definition(*arguments, **keywords))

    document(function, definition, for_fusion=True)
    return function


def apply(M: Any, call: Call) -> Any:
    """Adds the function's blocks, and returns its epigraph variable (hypograph, if concave).

    Everything that can fail is done before the model is touched.
    """
    registry, function = registry_of(M), call.function
    given = [
        _checked(M, function, *pair)
        for pair in zip(function.parameters, call.arguments, strict=True)
    ]
    shapes = [
        shape_of(value) if is_expression(value) else Affine.of(value).shape for value in given
    ]
    function.check_shapes(shapes)
    function.check_varying(list(map(is_expression, given)))
    terms = {index: _terms(value) for index, value in enumerate(given) if is_expression(value)}
    is_affine = function.is_affine
    for index, parts in terms.items():
        for inner in inner_functions(registry, parts, shapes[index], function.takes == "psd"):
            require_composable(function, index, inner)
            is_affine = False
    statement, inputs, arguments = Statement(), {}, []
    model = statement.model
    for index, (value, shape) in enumerate(zip(given, shapes, strict=True)):
        first = model.width
        if not is_expression(value):
            arguments.append(Affine.of(value))
            continue
        is_complex = isinstance(value, ComplexExpression)
        arguments.append(_variable(statement, shape, function.takes == "psd", is_complex))
        inputs[index] = slice(first, model.width)
    known = [sketch(v.mid) if isinstance(v, Ball) else name_of(M, v) for v in given]
    names = tuple(name or other for name, other in zip(known, function.parameters, strict=True))
    label = f"{function.name}#{len(registry.placed) + 1}"
    use, first = Use(function, tuple(arguments), names, call.options, label), model.width
    is_matrix, is_complex = function.output == "matrix", any(a.is_complex for a in arguments)
    bound = _variable(statement, function.shape(shapes), is_matrix, is_complex)
    place = slice(first, model.width)
    require_bound(statement, use, bound, "bound")
    reduced, assembly = assemble(statement)
    program, _ = assembly.program.embedded()
    layout = Layout.of(program, max(program.width, place.stop), place.stop)

    vector = M.variable(f"{label}: variables", len(layout.kept))
    links = {}
    for index, columns in inputs.items():
        name, value = f"{label}: {function.parameters[index]}", given[index]
        links[index] = columns, name
        if function.takes != "psd":
            rows = reshaped(value, [columns.stop - columns.start])
        else:
            rows = matrices.hermitian_rows(value, isinstance(value, ComplexExpression))
            matrices.require_hermitian(
                M, value, f"{label}, {function.parameters[index]} is Hermitian"
            )
        M.constraint(
            name, Expr.sub(vector.slice(columns.start, columns.stop), rows), Domain.equalsTo(0.0)
        )
    held: list[str] = []
    for cone in program.cones:
        name = f"{label}: {cone.name.removeprefix(use.label + ': ')}"
        held.append(name if name not in held else f"{name} ({len(held)})")
    add_blocks(M, layout, vector, held)
    own = coefficients(vector)[1]
    unnamed = [index for index in inputs if not known[index]]
    registry.placed.append(
        Placed(
            label,
            use,
            links,
            terms,
            place,
            is_complex,
            own,
            reduced,
            assembly,
            layout,
            held,
            unnamed,
        )
    )
    if not is_affine and any(
        variables.any() for parts in terms.values() for _, (_, variables, *_) in parts
    ):
        registry.bounds |= dict.fromkeys(own[place].tolist(), registry.placed[-1])
    for index, parts in terms.items():
        if any(has_parameters for _, (*_, has_parameters) in parts):
            parametrised_arguments(M)[links[index][1]] = given[index]
    entries = vector.slice(place.start, place.stop)
    if is_matrix:
        matrix = from_packed(entries, bound.order, is_complex)
        # Fusion's expressions do not know their model, and `verify` may be given just this one.
        object.__setattr__(matrix, "_model", M)
        return matrix
    if function.output == "scalar":
        return entries.index(0)
    widest = max(
        given, key=lambda value: value.getSize() if is_expression(value) else value.mid.size - 0.5
    )
    return entries.reshape(
        np.array(widest.getShape() if is_expression(widest) else widest.shape, np.int32)
    )


def require_bound(statement: Statement, use: Use, bound: Affine, name: str) -> None:
    """Requires `bound` to be at least a convex use's value, or at most a concave one's."""
    use = statement.listed(use)
    is_constant = not use.options.pinned and all(a.is_constant for a in use.arguments)
    if is_constant and (exact := use.evaluated(statement.model)):
        # A constant is fixed by an equality, since users also subtract such values.
        statement.model.require("zero", bound - exact.reshaped(bound.shape), name)
        return
    value = use.place(statement.model).reshaped(bound.shape)
    if use.function.is_affine:
        statement.model.require(
            "zero", _entries(bound - value, use.function.output == "matrix"), name
        )
        return
    surplus = bound - value if use.function.convex else value - bound
    statement.model.require("psd" if use.function.output == "matrix" else "nonneg", surplus, name)


def _entries(expression: Affine, is_hermitian: bool) -> Affine:
    return packed(expression, expression.is_complex) if is_hermitian else expression


def _variable(
    statement: Statement, shape: tuple[int, int], is_hermitian: bool, is_complex: bool
) -> Affine:
    if not is_hermitian:
        return statement.model.variable(shape[0] * shape[1]).reshaped(shape)
    return unpacked(
        statement.model.variable(packed_size(shape[0], is_complex)), shape[0], is_complex
    )


def _checked(M: Any, function: Function, parameter: str, value: Any) -> Any:
    """Returns an argument as an expression, or as a checked ball if it is a constant."""
    if not is_expression(value):
        return function.constant_ball(parameter, value)
    if isinstance(value, ComplexExpression) and function.takes != "psd":
        real, (_, _, imaginary, has_parameters) = (terms for _, terms in _terms(value))
        if has_parameters or largest(imaginary) > IMAGINARY_ALLOWANCE * largest(real[2]):
            raise ModelError(f"{parameter} must be real")
        value = value.real
    if isinstance(value, Variable) and value.getModel() is not M:
        raise ModelError(f"{parameter} belongs to another model")
    constant: Array = np.zeros(shape_of(value), complex)
    is_constant = True
    for unit, (entries, variables, values, has_parameters) in _terms(value):
        if not np.isfinite(values).all():
            raise ModelError(f"{parameter} contains NaN or infinity")
        is_constant &= not has_parameters and largest(values[variables != 0]) == 0
        np.add.at(constant.reshape(-1), entries, unit * values)
    if not is_constant:
        return value
    return function.constant_ball(
        parameter, constant if function.takes == "psd" else constant.reshape(value.getShape())
    )


def _terms(value: Any) -> list[tuple[complex, Terms]]:
    """Returns the terms of the real and of any imaginary part, each with its unit 1 or i."""
    if isinstance(value, ComplexExpression):
        return [(1, coefficients(value.real)), (1j, coefficients(value.imag))]
    return [(1, coefficients(value))]


def name_of(M: Any, value: Any) -> str:
    """Returns the name of a variable, or nothing if it has none or is no variable."""
    if isinstance(value, ComplexExpression):
        return value._name
    if not isinstance(value, Variable):
        return ""
    first, task = int(coefficients(value)[1][0]), M.getTask()
    if first >= 0:
        name = task.getvarname(first)
    else:
        lengths = np.cumsum([task.getlenbarvarj(j) for j in range(task.getnumbarvar())])
        name = task.getbarvarname(int(np.searchsorted(lengths, -first)))
    return str(name.rpartition("[")[0])
