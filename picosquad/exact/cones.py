"""Each of our cones as cones of QICS, all of which say t >= a convex function of the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.special import xlogy

from ..errors import UnsupportedError
from ..evidence.cuts import weights_on
from ..linear.affine import Affine, Array, Sparse, largest
from ..linear.hermitian import adjoint, psd_eigenpairs, recomposed
from ..linear.packing import packed, packed_size, unpacked
from ..linear.program import Rows
from ..model.cone import Cone
from ..model.model import Model
from . import structure

# QICS needs an interior, so a matrix that is always singular gets this share of the identity.
LIFT = 1e-11
# QICS cannot resolve (x^p − 1) / p or log(1 + px) / p for a smaller p. It gets their limits, and
# the cuts and Newton's steps are those of the true functions.
NEAR_LOG = 1e-4


@dataclass(frozen=True, eq=False)
class QicsCone:
    """A class of `qics.cones` with its arguments, and its members: columns, or packed matrices."""

    name: str
    parameters: tuple[Any, ...]
    members: list[Affine]
    kinds: list[Rows]
    #: Whether it has a number t, and matrices that are the varying arguments themselves.
    is_free: bool = False

    @property
    def dense_order(self) -> int:
        """Of the matrix that QICS factorises to invert its Hessian."""
        last = self.kinds[-1]
        if self.name == "QuantCondEntr":
            return int(last.length // self.parameters[0][0] ** 2)
        if self.name == "QuantKeyDist" and isinstance(self.parameters[0], int):
            return last.length // len(self.parameters[1])
        return last.length * (last.is_matrix and self.name not in ("PosSemidefinite", "QuantEntr"))


class Translation:
    """Over variables of its own: the packed arguments that vary, and then the unknowns."""

    def __init__(self, cone: Cone, points: Sequence[Array], usage: Sparse) -> None:
        """`points` are random ones, and `usage` has the model's coefficients of each value."""
        self.cone, self.own = cone, Model()
        self.samples = [(cone.top.at(x), cone.bottom.at(x)) for x in points]
        self.cones: list[QicsCone] = []
        self.columns: dict[str, slice] = {}
        #: Where QICS works the top out of the bottom X: the map that it applies to K* X K.
        self.top_of: Callable[[Array], Array] | None = None
        #: Whether an argument that varies had to be given an interior, which costs QICS many steps.
        self.is_lifted = False
        if cone.g.degree is None:
            raise self._refusal(cone.g.name)
        Y, X = self._argument("Y"), self._argument("X")
        self.inputs = self.own.width
        self.p = float(cone.g.degree) * (abs(cone.g.degree) > NEAR_LOG or cone.g.at_one != 0)
        if cone.layout == "measured":
            raise self._refusal("its maximum over measurements")
        if cone.spread < NEAR_LOG:
            self._add("NonNegOrthant", (Y.size,), [Y])
            value = Y - X
        elif cone.layout == "entrywise":
            value = self._entrywise(Y, X, usage)
        elif cone.layout == "matrix":
            value = self._matrix(Y, X)
        elif cone.layout == "sandwiched":
            kind = (
                ("SandQuasiEntr", (X.order, 1 - self.p)) if self.p else ("QuantRelEntr", (X.order,))
            )
            value = self._scalar(*kind, _inside(X), _inside(Y))
        else:
            value = self._quasi(Y, X) if cone.layout == "quasi" else self._trace(Y, X)
        if self.p and (cone.g.at_one != np.sign(self.p) or cone.g.slope != abs(self.p)):
            gain = cone.g.slope / abs(self.p)
            mass = X.inner(weights_on(cone, "X")) if cone.is_traced else X
            value = gain * value + (cone.g.at_one - np.sign(self.p) * gain) * mass
        if cone.layout == "matrix" and cone.weight is not None:
            value = value.between(adjoint(cone.weight), cone.weight)
        self.value = packed(value, cone.is_complex) if cone.layout == "matrix" else value.real

    def _argument(self, name: str) -> Affine:
        cone, argument = self.cone, self.cone.arguments[name]
        if argument.is_constant:
            return argument.reshaped((argument.size, 1)) if cone.layout == "entrywise" else argument
        first = self.own.width
        if cone.layout == "entrywise":
            variable = self.own.variable(argument.size)
        else:
            variable = self._unknown(argument.order)
        self.columns[name] = slice(first, self.own.width)
        return variable

    def _unknown(self, order: int) -> Affine:
        is_complex = self.cone.is_complex
        return unpacked(self.own.variable(packed_size(order, is_complex)), order, is_complex)

    def _entrywise(self, Y: Affine, X: Affine, usage: Sparse) -> Affine:
        """Logarithms that only ever count in one sum share a cone, and the first has the sum."""
        groups, weights = structure.summed_together(usage)
        if self.p:
            groups, weights = list(np.arange(Y.size)[:, None]), np.ones(Y.size)
        t, weighed = self.own.variable(len(groups)), sp.diags_array(weights, format="csr")
        Y, X = Y.mapped(weighed), X.mapped(weighed)
        for index, group in enumerate(groups):
            bound, y, x = t.picked(np.array([index])), Y.picked(group), X.picked(group)
            if self.p:
                self._add("OpPerspecTr", (1, self.p), [bound], [x, y])
            else:
                self._add("ClassRelEntr", (len(group),), [bound, x, y])
        firsts = np.array([group[0] for group in groups])
        return t.mapped(
            sp.csr_array(
                (-1 / weights[firsts], (firsts, np.arange(len(groups)))), (Y.size, len(groups))
            )
        )

    def _matrix(self, Y: Affine, X: Affine) -> Affine:
        T = self._unknown(X.order)
        self._add("OpPerspecEpi", (X.order, self.p or "log"), [], [T, _inside(X), _inside(Y)])
        return -T

    def _trace(self, Y: Affine, X: Affine) -> Affine:
        n, C = X.order, weights_on(self.cone, "X")
        if self.cone.weight is None:
            if self._is_entropy():
                return self._entropy(Y, X)
            return self._scalar("OpPerspecTr", (n, self.p or "log"), _inside(X), _inside(Y))
        C = _inside(Affine.of(C)).value
        if not (X.is_constant and largest(X.value - np.eye(n)) == 0):
            return self._matrix(Y, X).inner(C)
        values, vectors = psd_eigenpairs(C)
        if self.p:
            root = Affine.of(recomposed(values ** (1 / (1 - self.p)), vectors))
            return self._scalar("QuasiEntr", (n, 1 - self.p), _inside(root), Y)
        # tr C log Y = tr C log C − D(C‖Y), here for a C of trace 1.
        mass = values.sum()
        value = self._scalar("QuantRelEntr", (n,), Affine.of(C / mass), Y)
        return float(mass) * value + Affine.of(xlogy(values, values / mass).sum())

    def _quasi(self, Y: Affine, X: Affine) -> Affine:
        cone, K, n = self.cone, self.cone.weight, Y.order
        if K is not None and not cone.is_embedded:
            raise self._refusal("a weight K that is not unitary, or supports that differ")
        if K is None and self._is_entropy():
            return self._entropy(Y, X)
        if not self.p and (value := self._difference_of_entropies(X)):
            return value
        self.is_lifted = K is not None and len(K) < n
        if K is not None:
            rest = np.eye(n) - adjoint(K) @ K
            X = X.between(adjoint(K), K) + X.trace.mapped(LIFT * rest.reshape(-1, 1), (n, n))
        if self.p:
            return self._scalar("QuasiEntr", (n, 1 - self.p), X, Y)
        return self._scalar("QuantRelEntr", (n,), X, Y)

    def _is_entropy(self) -> bool:
        return not self.p and all(structure.is_scalar(top) for top, _ in self.samples)

    def _entropy(self, Y: Affine, X: Affine) -> Affine:
        t = self.own.variable(1)
        self._add("QuantEntr", (X.order,), [t, (1 / X.order * Y).trace], [X])
        return -t

    def _difference_of_entropies(self, X: Affine) -> Affine | None:
        """For a Y that is X pinched, or I ⊗ a partial trace of X."""
        K = np.eye(X.order) if self.cone.weight is None else self.cone.weight
        pairs = [(top, adjoint(K) @ bottom @ K) for top, bottom in self.samples]
        blocks, is_plain = structure.diagonal_blocks(pairs), self.cone.weight is None
        is_even = len(set(map(len, blocks))) == 1
        if len(blocks) == 1 or (is_plain and not is_even):
            return None
        if structure.holds(pairs, structure.pinched, blocks):
            self.top_of = partial(structure.pinched, blocks=blocks)
            projectors = [np.diag(1.0 * np.isin(np.arange(K.shape[1]), b)) for b in blocks]
            kraus = X.order if is_plain else [_graded(adjoint(K), blocks)]
            return self._scalar("QuantKeyDist", (kraus, projectors), X)
        if is_plain and structure.holds(pairs, structure.traced, blocks):
            self.top_of = partial(structure.traced, blocks=blocks)
            order = np.concatenate(blocks)
            X = X.picked((order[:, None] * X.order + order).ravel(), X.shape)
            return self._scalar("QuantCondEntr", ((len(blocks), len(blocks[0])), 0), X)
        return None

    def _scalar(self, name: str, parameters: tuple[Any, ...], *matrices: Affine) -> Affine:
        t = self.own.variable(1)
        self._add(name, parameters, [t], matrices)
        return -t

    def _add(
        self,
        name: str,
        parameters: tuple[Any, ...],
        columns: Sequence[Affine],
        matrices: Sequence[Affine] = (),
    ) -> None:
        is_complex = self.cone.is_complex
        kinds = [Rows("nonneg", column.size, is_block=True) for column in columns]
        kinds += [
            Rows("hermitian" if is_complex else "psd", m.order, is_block=True) for m in matrices
        ]
        members = [*(c.real for c in columns), *(packed(m, is_complex) for m in matrices)]
        is_free = bool(columns and matrices) and all(
            len(m.columns) == k.length for m, k in zip(matrices, kinds[len(columns) :], strict=True)
        )
        parameters += (is_complex,) * bool(matrices)
        self.cones.append(QicsCone(name, parameters, members, kinds, is_free))

    def _refusal(self, what: str) -> UnsupportedError:
        return UnsupportedError(
            f"QICS has no cone for {self.cone.label}, with {what}. It needs blocks, which go "
            "neither with method='exact' nor with a sandwiched divergence of two variables"
        )


def _graded(kraus: Array, blocks: list[Array]) -> Array:
    """Each block in a basis where it falls along the diagonal, to keep its small eigenvalues."""
    graded = np.zeros(kraus.shape, kraus.dtype)
    for block in blocks:
        graded[block] = adjoint(np.linalg.svd(kraus[block])[0]) @ kraus[block]
    return graded


def _inside(matrix: Affine) -> Affine:
    if not matrix.is_constant:
        return matrix
    values, vectors = psd_eigenpairs(matrix.value)
    floor = LIFT * (largest(values) or 1)
    return (
        matrix
        if values.min() >= floor
        else Affine.of(recomposed(np.maximum(values, floor), vectors))
    )
