"""Variables and constraints that complex Fusion models need."""

from dataclasses import replace
from typing import Any

from mosek.fusion import Domain, Expr

from ...errors import ModelError
from ...linear.packing import unpacking
from ...options import whole_number
from .complex import ComplexExpression, as_complex, in_psd_cone, mapped, psd_rows, skew_rows
from .registry import registry_of


def hermitian_variable(M: Any, name: str, n: int, *, psd: bool = False) -> ComplexExpression:
    """An n × n Hermitian matrix of n² real variables, PSD if `psd` is true."""
    registry, n = registry_of(M), whole_number("n", n, 1)
    if not isinstance(name, str) or M.hasVariable(name):
        raise ModelError(f"name must be a string that no variable of the model has, not {name!r}")
    variable = M.variable(name, n * n)
    X: ComplexExpression = from_packed(variable, n, True)
    registry.hermitian[name] = n
    if psd:
        _require_psd(M, X, f"{name} is PSD")
    return replace(X, _name=name, _variable=variable)


def from_packed(vector: Any, order: int, is_complex: bool) -> Any:
    matrix = mapped(vector, unpacking(order, is_complex), (order, order))
    if not is_complex:
        return matrix
    matrix = as_complex("the matrix", matrix)
    return ComplexExpression(matrix.real, matrix.imag, True)


def psd(M: Any, X: Any, name: str | None = None) -> Any:
    """Constrains X to be Hermitian and PSD. Fusion's own PSD domain would only symmetrise it."""
    return _require_psd(M, X, _fresh_name(M, name, "psd"))


def _require_psd(M: Any, X: Any, name: str) -> Any:
    rows, skew = psd_rows(X), skew_rows(X)
    if skew is not None:
        M.constraint(f"{name}: Hermitian", skew, Domain.equalsTo(0.0))
    return M.constraint(name, rows, in_psd_cone(rows))


def equal(M: Any, X: Any, Y: Any, name: str | None = None) -> Any:
    """Constrains two matrices, real or complex and either of them constant, to be equal."""
    name, gap = _fresh_name(M, name, "equal"), as_complex("X", X) - as_complex("Y", Y)
    return M.constraint(name, Expr.vstack(gap.real, gap.imag), Domain.equalsTo(0.0))


def _fresh_name(M: Any, name: str | None, kind: str) -> str:
    registry = registry_of(M)
    if name is None:
        return f"{kind} {next(registry.counter)}"
    if not isinstance(name, str) or M.hasConstraint(name):
        raise ModelError(f"name must be a string that no constraint of the model has, not {name!r}")
    return name
