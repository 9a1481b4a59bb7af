"""Finding a point inside the constraints, or else the face of the cones that they all lie in.

The PSD and nonnegative rows, made homogeneous, range over a subspace. Either it meets the
interior of the cones, or some Z in the cones is orthogonal to it. Then Z is orthogonal to every
feasible X, so that X Z = 0: equalities that the user never wrote (facial reduction).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, lsqr

from ..linear.affine import Affine, Array, Sparse, largest, stacked
from ..linear.packing import pack, unpack, unpacking
from ..linear.program import Program, Rows, per_cone, sections
from ..linear.projection import LeastSquares
from ..model.hull import Hull, Infeasible
from ..model.model import Constraint, Model
from .record import Reduction

# A certificate counts only if it holds to this relative error.
FACE_THRESHOLD = 1e-12
# A set of thickness t lets off-diagonal entries reach √t, so only rounding may be taken for none.
THICKNESS = 2e-14
_INSIDE = 1e-7

#: Solves a program to an accuracy, for its variables and duals.
Solve = Callable[[Program, float], tuple[Array, Array] | None]


@dataclass(frozen=True, eq=False)
class Geometry:
    """At most one of these is known."""

    interior: Array | None = None
    face: Hull | None = None


def examine(model: Model, hull: Hull, solve: Solve, log: list[Reduction]) -> Geometry:
    domains = domains_of(model)
    if not domains:
        return Geometry()
    search = _Search(domains, model, hull)
    fit = LeastSquares(search.matrix)
    coordinates = search.by_projection(fit)
    for accuracy in (1e-4, 1e-10) if search.matrix.shape[0] > 400 else (1e-10,):
        if coordinates is not None:
            break
        solution = solve(search.program(), accuracy)
        if solution is None:
            return Geometry()
        candidate, dual = solution[0][:-1], solution[1][: search.matrix.shape[0]]
        if search.depth(search.matrix @ candidate) > (
            _INSIDE if accuracy > 1e-8 else _INSIDE / 100
        ):
            coordinates = candidate
        elif face := search.face(fit, search.matrix @ candidate, dual, log):
            return Geometry(face=face)
    if coordinates is not None:
        z = coordinates[:-1] / coordinates[-1] * search.scale
        return Geometry(interior=hull.points(model.width).at(z).ravel())
    return Geometry()


def domains_of(model: Model) -> list[Constraint]:
    """The constraints and arguments that are free of the cones' values."""
    values = model.value_columns
    found = [c for c in model.constraints if c.kind in ("nonneg", "psd")]
    for cone in model.cones:
        kind = "nonneg" if cone.layout == "entrywise" else "psd"
        found += [Constraint(kind, argument, cone.label) for argument in cone.arguments.values()]  # type: ignore[arg-type]
    found = list({id(c.expression): c for c in found}.values())
    return [
        c for c in found if not (c.expression.is_constant or values[c.expression.columns].any())
    ]


class _Search:
    def __init__(self, domains: list[Constraint], model: Model, hull: Hull) -> None:
        self.hull, self.domains = hull, domains
        self.cones = [*(domain.cone for domain in domains), Rows("nonneg", 1)]
        rows = [1 / largest(part.linear.data) * part for part in (d.rows for d in domains)]
        stack = stacked(rows).substituted(hull.points(model.width))
        #: The last coordinate multiplies the constants, in units of their own size.
        self.scale = 1.0 if largest(stack.constant) < 1e-14 else largest(stack.constant)
        constants = np.append(stack.constant / self.scale, 1)[:, None]
        linear = sp.vstack([stack.linear, sp.csr_array((1, hull.dimension))])
        self.matrix = sp.hstack([linear, sp.csr_array(constants)], format="csr")
        self.identity = self._mapped(np.zeros(len(constants)), np.ones_like)

    def _eigenpairs(self, vector: Array) -> list[tuple[Array, Array | None]]:
        return [
            np.linalg.eigh(unpack(vector[rows], cone.size, cone.kind == "hermitian"))
            if cone.is_matrix
            else (vector[rows], None)
            for cone, rows in sections(self.cones)
        ]

    def _mapped(self, vector: Array, function: Callable[[Array], Array]) -> Array:
        """With the function applied to the eigenvalues."""
        return np.concatenate(
            [
                function(values)
                if Q is None
                else pack((Q * function(values)) @ Q.conj().T, cone.kind == "hermitian")
                for cone, (values, Q) in zip(self.cones, self._eigenpairs(vector), strict=True)
            ]
        )

    def depth(self, vector: Array) -> float:
        values = np.concatenate([values for values, _ in self._eigenpairs(vector)])
        return float(values.min() / (largest(values) or 1))

    def by_projection(self, fit: LeastSquares) -> Array | None:
        """Most models have a point inside that is close to the identity."""
        target = self.identity
        for _ in range(6):
            coordinates = fit.solve(target)
            point = self.matrix @ coordinates
            if self.depth(point) > 1e-4:
                return coordinates
            floor = 0.1 * largest(point)
            target = self._mapped(point, lambda values: np.maximum(np.abs(values), floor))  # noqa: B023
        return None

    def program(self) -> Program:
        """Maximise the least eigenvalue, with the mean eigenvalue held to at most 1."""
        width = self.matrix.shape[1] + 1
        mean = np.append(self.matrix.T @ self.identity, 0) / (self.identity @ self.identity)
        linear = sp.hstack([self.matrix, sp.csr_array(-self.identity[:, None])])
        linear = sp.vstack([linear, sp.csr_array(mean[None])], format="csr")
        constant = np.append(np.zeros(len(self.identity)), -1)
        objective = Affine((1, 1), sp.csr_array(-np.eye(1, width, width - 1)), np.zeros(1))
        rows = Affine((len(constant), 1), linear, constant)
        return Program(objective, rows, [*self.cones, Rows("zero", 1)])

    def face(self, fit: LeastSquares, X: Array, Z: Array, log: list[Reduction]) -> Hull | None:
        X, Z = self._polished(fit, X / (largest(X) or 1), Z / (largest(Z) or 1))
        certificate = self._mapped(Z, lambda values: values * (values > 1e-7))
        residual = max(largest(fit.project(certificate)), largest(self._product(X) @ certificate))
        threshold = max(FACE_THRESHOLD, self.hull.noise)
        if residual > threshold * largest(certificate) or not certificate.any():
            return None
        thickness = (self.matrix.T @ certificate)[-1] / largest(certificate)
        if certificate[-1] > 0 or thickness > max(THICKNESS, self.hull.noise):
            return None
        equalities, lost = [], 0
        for domain, (values, Q) in zip(self.domains, self._eigenpairs(Z), strict=False):
            matrix, exposed = (
                1 / largest(domain.expression.linear.data) * domain.expression,
                values > 1e-7,
            )
            if exposed.any():
                lost += int(exposed.sum())
                if Q is None:
                    part = matrix.picked(np.flatnonzero(exposed))
                else:
                    part = matrix.between(np.eye(len(Q)), Q[:, exposed])
                equalities += [part.real, part.imag]
        try:
            face = self.hull.where_zero(equalities, 100 * threshold)
        except Infeasible:
            return None
        # Singular values near the threshold would mean that noise had cut off real directions.
        if face.least_kept < 1e-6 or face.dimension == self.hull.dimension:
            return None
        detail = f"{lost} eigenvalues vanish at every feasible point"
        log.append(Reduction("face", "the model", detail, residual, threshold, False))
        return replace(face, noise=max(face.noise, FACE_THRESHOLD, 10 * residual))

    def _polished(self, fit: LeastSquares, X: Array, Z: Array) -> tuple[Array, Array]:
        """Newton's method on X∘Z = 0, from a solver's eight digits to rounding."""
        X, Z = fit.project(X), Z - fit.project(Z)
        before = np.inf
        for _ in range(12):
            times_x = self._product(X)
            residual = times_x @ Z
            if largest(residual) < 3e-16 or largest(residual) > before / 3:
                break
            before, times_z = largest(residual), self._product(Z)
            difference = times_z - times_x
            jacobian = LinearOperator(
                (len(X), len(X)),
                matvec=lambda d, A=times_x, B=difference: A @ d + B @ fit.project(d),
                rmatvec=lambda r, A=times_x, B=difference: A @ r + fit.project(B @ r),
            )
            step = lsqr(jacobian, -residual, damp=1e-8, atol=1e-8, btol=1e-5, iter_lim=100)[0]
            X, Z = X + fit.project(step), Z + step - fit.project(step)
        return X, Z

    def _product(self, vector: Array) -> Sparse:
        """The operator W ↦ (X W + W X) / 2."""
        rows, columns, values, start = [], [], [], 0
        entries = self._unpacking @ vector
        for cone in self.cones:
            count, order = (1, cone.size) if cone.is_matrix else (cone.size, 1)
            base, i, k, j = np.indices((count, order, order, order)).reshape(4, -1)
            rows.append(start + base + i * order + j)
            columns.append(start + base + k * order + j)
            values.append(entries[start + base + i * order + k])
            start += count * order**2
        places = np.concatenate(rows), np.concatenate(columns)
        left = sp.csr_array((np.concatenate(values), places), (start, start))
        return (self._unpacking.conj().T @ left @ self._unpacking).real.tocsr()

    @cached_property
    def _unpacking(self) -> Sparse:
        return per_cone(
            self.cones, lambda c: unpacking(c.size, c.kind == "hermitian") if c.is_matrix else None
        )
