"""The walk over a CVXPY expression, which gives each node as a column of affine entries."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ...errors import ModelError
from ...functions import entropies
from ...functions.base import Function, Use
from ...linear.affine import Affine, stacked
from ...linear.constants import ROUNDING_ALLOWANCE
from ...linear.enclosure import Uncertifiable, is_enclosing
from ...options import Options
from . import atoms
from .affine_atoms import LINEAR, PRODUCTS, WRAPS, product, runs_of
from .arrays import as_matrix, matrices, zeros
from .conic import Conic, Requirement, Scope
from .constants import Nonzeros, given, reciprocal
from .constraints import CONSTRAINTS, Duals
from .folding import folded
from .matrix_atoms import HERMITIAN_ARGUMENTS
from .names import Names
from .quadratic import quad_form
from .scalars import scalar_sum
from .support import support
from .symmetry import is_hermitian, is_hermitian_where, is_undeclared
from .tree import NotDCP, dense, is_computed, kind_of, value_of, walk
from .variables import basis_of

#: The quantum atoms, as our functions.
ENTROPIES: dict[str, Function] = {
    "von_neumann_entr": entropies.quantum_entr(None).function,
    "quantum_rel_entr": entropies.quantum_rel_entr(None, None).function,
}
# A longer cumulative sum gets variables of its own, since its matrix would be full.
LONGEST_CUMSUM = 64


class Translator:
    """Translates CVXPY nodes, and collects their cones in `conic`."""

    def __init__(self, names: Names) -> None:
        self.conic, self.names = Conic(), names
        #: The entries of each variable, by its id.
        self.variables: dict[int, Affine] = {}
        self._unit: Affine | None = None
        self._expressions: dict[int, Affine] = {}
        self._constants: dict[int, Affine] = {}
        #: Nodes that were made here. They are kept so that no other node gets their `id`.
        self._made: list[Any] = []
        #: Constants that lack the sign that CVXPY gives them, as a cube of a negative one does.
        self._wrong_signs: list[Any] = []
        #: Arguments that only the equalities can make Hermitian, each with its atom.
        self._unsymmetric: list[tuple[Affine, Any]] = []
        #: Upper bounds whose use CVXPY has not checked, each with its own cone and its atom.
        self._unchecked_bounds: list[tuple[Affine, Requirement, Any]] = []

    def scope(self, node: Any) -> Scope:
        return Scope(self.conic, partial(self.names.of, node), self._unit)

    def declare(self, variables: list[Any]) -> None:
        """Gives the variables their columns, and states their attributes."""
        model = self.conic.statement.model
        for variable in variables:
            if variable.attributes["integer"] or variable.attributes["boolean"]:
                raise ModelError(
                    f"{variable.name()} is an integer variable, and pq.solve takes only "
                    "continuous ones"
                )
            basis, first = basis_of(variable), model.width
            model.width += basis.shape[1]
            self.variables[variable.id] = Affine.from_columns((variable.size, 1), basis, first)
        self._state_attributes(variables)

    def _state_attributes(self, variables: list[Any]) -> None:
        for constraint in (each for variable in variables for each in variable.domain):
            self._made.append(constraint)
            first = len(self.conic.requirements)
            self.constraint(constraint)
            # The zeros of a sparse variable meet its bounds already, and would leave no interior.
            for each in self.conic.requirements[first:]:
                x = each.expression
                is_needed = (np.diff(x.linear.indptr) > 0) | (x.constant < 0)
                if each.kind == "nonneg" and each.kept is None and not is_needed.all():
                    each.kept = np.flatnonzero(is_needed)

    def constraint(self, node: Any) -> Duals:
        """States a constraint, and returns the function that gives its duals."""
        kind = kind_of(node)
        if kind == "FiniteSet":
            raise ModelError(
                "FiniteSet needs integer variables, and pq.solve takes only continuous ones"
            )
        if kind not in CONSTRAINTS:
            raise ModelError(f"picosquad does not know the constraint {kind}")
        if not node.is_dcp():
            raise NotDCP(f"{self.names.of(node)} does not follow the DCP rules")
        if not any(each.size for each in node.args):
            return lambda *_: [np.zeros(each.shape) for each in node.dual_variables]
        return CONSTRAINTS[kind](self.scope(node), self, node)

    def finish(self) -> None:
        """Writes all that was stated into the model."""
        self._check()
        self.conic.write()

    def expression(self, node: Any) -> Affine:
        """Returns the entries, with epigraph or hypograph variables for each nonlinear atom."""
        if id(node) not in self._expressions:
            kind = kind_of(node)
            if kind == "Variable":
                return self.variables[node.id]
            if node.is_constant() and kind not in _WITH_CONSTRAINTS:
                entries = self.scope(node).constant(self.constant(node))
            else:
                entries = self._short_cut(node) or self._atom(node, kind)
            self._expressions[id(node)] = entries
        return self._expressions[id(node)]

    def _short_cut(self, node: Any) -> Affine | None:
        is_plain = node.size == 1 and self._unit is None and not is_enclosing()
        return scalar_sum(node, self.variables) if is_plain else None

    def real(self, node: Any) -> Affine:
        """Returns the entries of an expression that must be real.

        This checks the numbers, since CVXPY takes some products of complex factors for real.
        """
        x = self.expression(node)
        if not (np.iscomplexobj(x.constant) or np.iscomplexobj(x.linear.data)):
            return x
        if x.imag.magnitude > ROUNDING_ALLOWANCE * x.magnitude:
            raise ModelError(f"{self.names.of(node)} must be real, but is complex; use cp.real")
        return x.real

    def hermitian(self, node: Any) -> Affine:
        """Returns the expression as a matrix, which is required to be Hermitian."""
        matrix = as_matrix(self.expression(node), node.shape)
        self.scope(node).require_finite(matrix)
        return self.conic.statement.hermitian(matrix, self.names.of(node))

    def psd(self, node: Any) -> Affine:
        """Returns an argument of a quantum atom or cone."""
        if not node.is_constant():
            return self.hermitian(node)
        matrix = self._psd_constant(node)
        return self.scope(node).constant(matrix).reshaped(matrix.shape)

    def constant(self, node: Any) -> Affine:
        """Returns the value of an expression that has no variables."""
        if id(node) not in self._constants:
            self._constants[id(node)] = self._value(node, kind_of(node))
        return self._constants[id(node)]

    def _value(self, node: Any, kind: str) -> Affine:
        if not node.size:
            return zeros(0)
        if kind in ("Constant", "Parameter"):
            return Affine.of(given(value_of(node)))
        if kind in LINEAR:
            return LINEAR[kind](node, *map(self.constant, node.args))
        if kind in PRODUCTS:
            return self._product(node, self.constant)
        if kind == "Power" and not node.p.value:
            return Affine.of(np.ones(node.size))
        scope = Scope(self.conic, partial(self.names.of, node))
        if kind == "SuppFuncAtom":
            scope.assume(f"The constant {scope.name()} is as CVXPY's own solver finds it.")
            try:
                return Affine.of(dense(node.value))
            except cp.error.SolverError as error:
                raise ModelError(f"{scope.name()} has no value: {error}") from None
        if kind in _WITH_CONSTRAINTS:
            return self._atom(node, kind)
        if kind in ENTROPIES:
            return self._constant_entropy(node)
        arguments = list(map(self.constant, node.args))
        value = folded(scope, node, self._with_hermitian(node, arguments))
        if node.is_nonneg() and (value.constant.real < 0).any():
            self._wrong_signs.append(node)
        return value

    def _atom(self, node: Any, kind: str) -> Affine:
        if kind == "cumsum" and runs_of(node).shape[1] > LONGEST_CUMSUM:
            return self._long_cumsum(node)
        if kind in LINEAR:
            return LINEAR[kind](node, *map(self.expression, node.args))
        if kind in PRODUCTS:
            entries = self._product(node, self.expression)
        elif kind in _SPECIAL:
            entries = _SPECIAL[kind](self, node)
        elif kind in atoms.ATOMS:
            read = self.expression if kind in atoms.OF_COMPLEX else self.real
            arguments = self._with_hermitian(node, list(map(read, node.args)))
            entries = atoms.ATOMS[kind](self.scope(node), node, *arguments)
        else:
            raise ModelError(f"picosquad does not know the atom {kind} in {self.names.of(node)}")
        if self._wrong_signs and not node.is_affine():
            self._require_true_signs(node)
        return entries

    def _require_true_signs(self, node: Any) -> None:
        """Refuses an atom whose curvature CVXPY has derived from a sign that is false."""
        if all(each.is_affine() for each in node.args):
            return
        for part in walk(node.args):
            if any(part is each for each in self._wrong_signs):
                raise NotDCP(
                    f"CVXPY takes {self.names.of(part)} for nonnegative in {self.names.of(node)}, "
                    "but it is negative"
                )

    def _product(self, node: Any, read: Callable[[Any], Affine]) -> Affine:
        """Returns a product or quotient with a constant. `read` translates the other factor."""
        if kind_of(node) == "DivExpression":
            divisor = Nonzeros.of(self.constant(node.args[1]))
            if len(divisor.places) < node.args[1].size or not divisor.values.mid.all():
                raise ModelError(f"{self.names.of(node)} divides by zero")
            side, constant = 1, Nonzeros(divisor.places, reciprocal(divisor.values))
        else:
            side = 0 if node.args[0].is_constant() else 1
            constant = self._nonzeros(node.args[side])
        # A parameter may miss its declared sign by CVXPY's tolerance.
        factor, values = node.args[side], constant.values.mid.real
        if not node.args[1 - side].is_affine() and (
            (factor.is_nonneg() and (values < 0).any())
            or (factor.is_nonpos() and (values > 0).any())
        ):
            raise NotDCP(f"{self.names.of(factor)} lacks the sign that CVXPY gives it")
        return product(node, side, constant, read(node.args[1 - side]))

    def _nonzeros(self, node: Any) -> Nonzeros:
        """Returns a constant's entries, without filling in a sparse matrix where it can."""
        kind = kind_of(node)
        if kind in ("Constant", "Parameter") and sp.issparse(value := value_of(node)):
            return Nonzeros.of_sparse(value)
        if kind in WRAPS:
            return self._nonzeros(node.args[0])
        if kind == "NegExpression":
            inner = self._nonzeros(node.args[0])
            return Nonzeros(inner.places, -inner.values)
        if kind == "transpose" and node.ndim == 2 and node.axes is None:
            inner = self._nonzeros(node.args[0])
            row, column = np.divmod(inner.places, node.shape[0])
            return Nonzeros(column * node.shape[1] + row, inner.values)
        return Nonzeros.of(self.constant(node))

    def _long_cumsum(self, node: Any) -> Affine:
        """Returns new variables, whose differences are required to be the entries."""
        scope, x, runs = self.scope(node), self.expression(node.args[0]), runs_of(node)
        total = scope.variable(x.size)
        total = total + 1j * scope.variable(x.size) if x.is_complex else total
        earlier = np.zeros(x.size, int)
        earlier[runs[:, 1:]] = runs[:, :-1] + 1
        scope.require("zero", total - x - stacked([zeros(1), total]).picked(earlier))
        return total

    def _with_hermitian(self, node: Any, arguments: list[Affine]) -> list[Affine]:
        """Returns the arguments, with one that the atom needs Hermitian required to be so."""
        index = HERMITIAN_ARGUMENTS.get(kind_of(node))
        if index is None:
            return arguments
        source, parts = node.args[index], []
        self.scope(node).require_finite(arguments[index])
        for matrix in matrices(arguments[index], source.shape):
            if not (kind_of(source) in WRAPS or is_hermitian(matrix) or is_undeclared(matrix)):
                self._unsymmetric.append((matrix, node))
                parts.append(0.5 * (matrix + matrix.adjoint))
            else:
                parts.append(self.conic.statement.hermitian(matrix, self.names.of(source)))
        return [*arguments[:index], stacked(parts), *arguments[index + 1 :]]

    def _check(self) -> None:
        """Refuses what only the whole problem shows to be wrong."""
        for bound, own, node in self._unchecked_bounds:
            if self.conic.may_gain_from(int(bound.columns[0]), own):
                raise NotDCP(f"{self.names.of(node)} is used against the sign of its matrix")
        equalities = [each.rows for each in self.conic.requirements if each.kind == "zero"]
        for matrix, node in self._unsymmetric:
            if not is_hermitian_where(matrix, equalities):
                raise ModelError(
                    f"{self.names.of(node)} needs a symmetric or Hermitian matrix, but its "
                    "argument is not one; write it in a symmetric form, such as I + A @ X @ A.T"
                )

    def _constant_entropy(self, node: Any) -> Affine:
        arguments, names = map(self._psd_constant, node.args), map(self.names.of, node.args)
        use = Use(ENTROPIES[kind_of(node)], tuple(arguments), tuple(names), Options())
        use.function.check_shapes([each.shape for each in use.arguments])
        value = use.evaluated(self.conic.statement.model)
        if value is None and is_enclosing():
            raise Uncertifiable(f"{self.names.of(node)} is infinite, as far as floats can tell")
        return value or Affine.of(np.inf)

    def _psd_constant(self, node: Any) -> Affine:
        """Returns a constant matrix, which may be outside the PSD cone only by its precision."""
        ball, function = (
            as_matrix(self.constant(node), node.shape).ball,
            ENTROPIES["quantum_rel_entr"],
        )
        return Affine.of(function.constant_ball(self.names.of(node), ball))

    def _entropy(self, node: Any) -> Affine:
        scope, function = self.scope(node), ENTROPIES[kind_of(node)]
        arguments, t = list(map(self.psd, node.args)), scope.variable(1)
        if self._unit is not None and len(arguments) == 1:
            # The perspective of S(X) is −D(X ‖ s I).
            function, eye = ENTROPIES["quantum_rel_entr"], scope.eye(arguments[0].order)
            scope.bound(function, [*arguments, eye], -t)
        else:
            scope.bound(function, arguments, t, lambda: tuple(map(self.names.of, node.args)))
        return t

    def _quad_form(self, node: Any) -> Affine:
        x, P = self.expression(node.args[0]), self._nonzeros(node.args[1])
        if not np.isfinite(P.values.mid).all():
            raise ModelError(f"{self.names.of(node)} contains NaN or infinity")
        matrix = P.as_sparse((x.size, x.size))
        is_convex = matrix.mid.diagonal().real.sum() >= 0
        form = matrix if is_convex else -matrix
        bound = quad_form(self.scope(node), x, form, is_computed(node.args[1]))
        # CVXPY takes it for affine if all the eigenvalues are below 1e-10.
        if len(P.places) and (node.is_atom_concave() if is_convex else node.is_atom_convex()):
            self._unchecked_bounds.append((bound, self.conic.requirements[-1], node))
        return bound if is_convex else -bound

    def _huber(self, node: Any) -> Affine:
        return atoms.huber(self.scope(node), self.real(node.args[0]), self.constant(node.M))

    def _dotsort(self, node: Any) -> Affine:
        x, weights = self.real(node.args[0]), self.constant(node.args[1])
        return atoms.dotsort(self.scope(node), node, x, weights)

    def _perspective(self, node: Any) -> Affine:
        """Returns s f(x / s), which has the cones of f with each constant term multiplied by s."""
        inner = copy(self)
        inner._unit, inner._expressions = self.expression(node.args[0]), {}
        # The domain of f includes the bounds of its variables.
        inner._state_attributes([each for each in node.args[1:] if each.bounds])
        return inner.real(node.f)

    def _indicator(self, node: Any) -> Affine:
        for constraint in node.args:
            self.constraint(constraint)
        return zeros(1)

    def _partial_problem(self, node: Any) -> Affine:
        """Returns the inner objective. The inner variables join the model, which optimises them."""
        (problem,) = node.args
        for constraint in problem.constraints:
            self.constraint(constraint)
        return self.real(problem.objective.args[0])

    def _support(self, node: Any) -> Affine:
        inner, x, constraints = Translator(self.names), node._parent.x, node._parent.constraints
        nodes = walk([x, *constraints])
        inner.declare(list({n.id: n for n in nodes if isinstance(n, cp.Variable)}.values()))
        for constraint in constraints:
            inner.constraint(constraint)
        inner._check()
        # Those are the equalities that make arguments Hermitian.
        for each in inner.conic.statement.model.constraints:
            inner.scope(node).require(each.kind, each.expression)
        y = node.args[0]
        if y.size != x.size:
            raise ModelError(f"the argument of {self.names.of(node)} must have shape {x.shape}")
        # CVXPY pairs their entries in Fortran order.
        own, other = (np.arange(x.size).reshape(each.shape).ravel("F") for each in (x, y))
        entries = inner.variables[x.id].picked(own)
        return support(self.scope(node), self.real(y).picked(other), entries, inner.conic)


# The nodes that carry constraints, which hold even when there are no variables.
_WITH_CONSTRAINTS = "indicator", "PartialProblem"
_SPECIAL: dict[str, Callable[[Translator, Any], Affine]] = {
    **dict.fromkeys(ENTROPIES, Translator._entropy),
    "QuadForm": Translator._quad_form,
    "huber": Translator._huber,
    "dotsort": Translator._dotsort,
    "perspective": Translator._perspective,
    "indicator": Translator._indicator,
    "PartialProblem": Translator._partial_problem,
    "SuppFuncAtom": Translator._support,
}
