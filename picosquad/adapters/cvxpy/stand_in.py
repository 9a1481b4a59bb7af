"""The same problem with variables in place of the atoms and cones that CVXPY would approximate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
from cvxpy.atoms.suppfunc import SuppFuncAtom
from cvxpy.constraints import PSD, OpRelEntrConeQuad, RelEntrConeQuad

from ...errors import ModelError
from ...functions import entropies, perspectives, scalar
from ...functions.base import Call

ATOMS: dict[type, Callable[..., Call]] = {
    cp.von_neumann_entr: entropies.quantum_entr,
    cp.quantum_rel_entr: entropies.quantum_rel_entr,
}
#: Each says that the function of its first two arguments is at most the third.
CONES: dict[type, Callable[..., Call]] = {
    OpRelEntrConeQuad: perspectives.op_rel_entr,
    RelEntrConeQuad: scalar.rel_entr,
}


@dataclass(frozen=True, eq=False)
class Copy:
    """An affine expression, and the variables that equal its real and imaginary parts."""

    expression: Any
    parts: list[Any]


@dataclass(frozen=True, eq=False)
class Taken:
    """An atom or a constraint that we state ourselves."""

    source: Any
    arguments: list[Copy]
    #: For an atom, the variable that bounds it.
    bound: Any = None


class StandIn:
    def __init__(self, problem: Any) -> None:
        self.taken: list[Taken] = []
        self._links: list[Any] = []
        self._seen: dict[int, Any] = {}
        objective, constraints = self._replaced(problem.objective), []
        for constraint in {id(each): each for each in problem.constraints}.values():
            # CVXPY would double the order of a complex LMI.
            is_complex = (
                isinstance(constraint, PSD)
                and constraint.args[0].ndim == 2
                and constraint.args[0].is_complex()
            )
            if type(constraint) in CONES or is_complex:
                self.taken.append(Taken(constraint, list(map(self._copy, constraint.args))))
            else:
                constraints.append(self._replaced(constraint))
        # CVXPY states no problem in cones that lacks a variable or a constraint.
        self.spare = cp.Variable()
        self.problem = cp.Problem(objective, [*constraints, *self._links, self.spare == 0])

    def _replaced(self, node: Any) -> Any:
        if id(node) not in self._seen:
            self._seen[id(node)] = self._without_atoms(node)
        return self._seen[id(node)]

    def _without_atoms(self, node: Any) -> Any:
        if type(node) in ATOMS and node.is_constant():
            return cp.Constant(ATOMS[type(node)](*(a.value for a in node.args)).exact())
        if type(node) in ATOMS:
            self.taken.append(Taken(node, list(map(self._copy, node.args)), cp.Variable()))
            return self.taken[-1].bound
        if held_apart(node):
            if _has_ours(node):
                raise ModelError(
                    "picosquad cannot take quantum atoms or cones inside perspective, suppfunc, "
                    "indicator or partial_optimize"
                )
            return node
        arguments = [self._replaced(each) if hasattr(each, "args") else each for each in node.args]
        is_same = all(new is old for new, old in zip(arguments, node.args, strict=True))
        return node if is_same else node.copy(arguments)

    def _copy(self, expression: Any) -> Copy:
        if expression.is_constant():
            return Copy(expression, [])
        flat = cp.vec(self._replaced(expression), order="C")
        parts = [cp.real(flat), cp.imag(flat)] if flat.is_complex() else [flat]
        copy = Copy(expression, [cp.Variable(flat.size) for _ in parts])
        self._links += [own == part for own, part in zip(copy.parts, parts, strict=True)]
        return copy


def held_apart(node: Any) -> list[Any]:
    """What a node has in it that cannot be replaced by way of its arguments."""
    if isinstance(node, cp.perspective):
        return [node.f]
    if isinstance(node, SuppFuncAtom):
        return [node._parent.x, *node._parent.constraints]
    if isinstance(node, cp.Problem):
        return [node.objective, *node.constraints]
    return list(node.args) if isinstance(node, cp.transforms.indicator) else []


def _has_ours(node: Any) -> bool:
    parts = held_apart(node) or getattr(node, "args", [])
    return type(node) in ATOMS | CONES or any(map(_has_ours, parts))
