"""A model and its cuts, as the plain data of docs/certificate-format.md."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from picosquad.cones.entrywise import Tangents
from picosquad.cones.measured import Measurement
from picosquad.cones.squares import Squares
from picosquad.evidence.rules import RationalFunction
from picosquad.evidence.standard_form import StandardForm
from picosquad.linear.affine import Affine, Array, Sparse, identity, stacked, widened
from picosquad.linear.enclosure import Ball, Uncertifiable, enclosing
from picosquad.linear.program import Rows, sections
from picosquad.model.cone import Cone, Cut
from picosquad.model.model import Model
from picosquad.quadrature.function import Monotone
from picosquad.quadrature.means import arithmetic_geometric, logarithmic
from picosquad.quadrature.measures import Atoms
from picosquad.reductions.units import in_large_units

from .. import checker

# Covers reading a user's nodes and weights as simple fractions, and rounding them to a rule.
ATOMS_RADIUS = 2.0**-40


class Transcript:
    """The blocks of a model in the file's order, each with its place in the model's own terms."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.kinds: list[Rows] = []
        self.rows: list[Affine] = []
        with enclosing(0):
            self._add_constraints(model)
            self.constraints = len(self.kinds)
            self._add_cones(model)
        whole = stacked(self.rows)
        self.linear: Sparse = widened(whole.linear, model.width)
        self.constant: Array = whole.constant
        self.is_zero = np.repeat(
            np.array([kind.kind == "zero" for kind in self.kinds], bool),
            np.array([kind.length for kind in self.kinds], int),
        )
        #: The same rows in variables of a sensible size, in which to search.
        self.rescaled = in_large_units(model)
        written = self.rescaled.written
        units = identity(model.width) if written is None else written.linear
        self._per_unit = sp.csr_array((1 / units.data, units.indices, units.indptr), units.shape)

    def _add_constraints(self, model: Model) -> None:
        for constraint in model.constraints:
            kind = constraint.cone
            if kind.is_matrix:
                self._add(kind, 0.5 * (constraint.expression + constraint.expression.adjoint))
                continue
            rows = constraint.rows
            for start in range(0, rows.size, max(kind.size, 1)):
                self._add(
                    Rows(kind.kind, kind.size, kind.name),
                    rows.picked(np.arange(start, start + kind.size)),
                )

    def _add_cones(self, model: Model) -> None:
        for cone in model.cones:
            if cone.layout not in checker.LAYOUTS:
                raise Uncertifiable(
                    f"the checker does not know the {cone.layout} cone of {cone.label}"
                )
            self._add(cone.codomain.rows(""), cone.codomain.variable(cone.first))
            for argument in (cone.top, cone.bottom):
                self._add(cone.space_of(argument).rows(f"an argument of {cone.label}"), argument)

    def as_rescaled(self, x: Array) -> Array:
        return np.asarray(x[: self.model.width] @ self._per_unit)

    def as_written(self, gradient: Array) -> Array:
        return np.asarray(self._per_unit @ gradient[: self._per_unit.shape[1]])

    def _add(self, kind: Rows, expression: Affine) -> None:
        if kind.is_matrix:
            j, i = np.tril_indices(kind.size)
            upper, strict = (
                expression.picked(p) for p in (i * kind.size + j, (i * kind.size + j)[i != j])
            )
            if kind.kind == "psd" and strict.imag.radius:
                raise Uncertifiable(f"{kind.name} is real only up to rounding")
            expression = stacked(
                [upper.real, strict.imag] if kind.kind == "hermitian" else [upper.real]
            )
        self.kinds.append(kind)
        self.rows.append(expression.real)

    def document(self) -> dict[str, Any]:
        blocks = list(map(_block, self.kinds, self.rows))
        with enclosing(0):
            objective = -self.model.objective if self.model.maximise else self.model.objective
        return {
            "variables": self.model.width,
            "objective": _block(Rows("nonneg", 1), objective),
            "constraints": blocks[: self.constraints],
            "functions": [
                {"layout": cone.layout, "g": _function(cone.g, cone.label), "weight": _weight(cone)}
                | dict(
                    zip(
                        ("value", "top", "bottom"),
                        blocks[self.constraints + 3 * index :],
                        strict=False,
                    )
                )
                for index, cone in enumerate(self.model.cones)
            ],
        }

    def places(self, standard: StandardForm) -> Array:
        """Returns the standard form's row for each of its own, or −1 where there is none."""
        parts, start = [], 0
        for constraint in self.model.constraints:
            is_listed = standard.subspace.leaves_open(constraint)
            length = constraint.cone.length
            parts.append(start + np.arange(length) if is_listed else np.full(length, -1))
            start += length * is_listed
        found: dict[tuple[int, str], Array] = {}
        for group in standard.groups:
            for name, span in group.domains.items():
                rows = np.r_[span]
                sizes = [self.model.cones[member].top.size for member in group.members[:-1]]
                for member, own in zip(
                    group.members, np.split(rows, np.cumsum(sizes, dtype=int)), strict=True
                ):
                    found[member, name] = own
        for index in range(len(self.model.cones)):
            kinds = self.kinds[self.constraints + 3 * index :]
            parts += [
                found.get((index, name), np.full(k.length, -1))
                for name, k in zip("vYX", kinds, strict=False)
            ]
        return np.concatenate([np.zeros(0, int), *parts])

    def value_rows(self) -> Iterator[tuple[Cone, slice]]:
        spans = [span for _, span in sections(self.kinds)][self.constraints :: 3]
        return zip(self.model.cones, spans, strict=True)

    @cached_property
    def packing(self) -> Array:
        """What the model's own packing multiplies each row by: √2 off a matrix's diagonal."""
        factors = np.ones(self.linear.shape[0])
        for kind, span in sections(self.kinds):
            if kind.is_matrix:
                factors[span] = np.sqrt(2)
                factors[span.start + diagonal_rows(kind)] = 1
        return factors


def diagonal_rows(kind: Rows) -> Array:
    return np.cumsum(np.arange(1, kind.size + 1)) - 1 if kind.is_matrix else np.arange(kind.size)


def cut_documents(standard: StandardForm, cuts: list[Cut]) -> list[Any]:
    """Returns the document of a cut for each of the model's cones, in their order."""
    found: dict[int, Any] = {}
    for group, cut in zip(standard.groups, cuts, strict=True):
        if isinstance(cut, Tangents):
            ends = np.cumsum([standard.model.cones[member].top.size for member in group.members])
            found |= dict(
                zip(group.members, (r.tolist() for r in np.split(cut.ratio, ends)), strict=False)
            )
        elif isinstance(cut, Measurement):
            outcomes = {"ratios": np.exp(-cut.h).tolist(), "vectors": _entries(cut.basis)}
            found[group.members[0]] = outcomes
        else:
            assert isinstance(cut, Squares)
            found[group.members[0]] = squares_document(cut)
    return [found[index] for index in range(len(found))]


def squares_document(cut: Squares) -> dict[str, Any]:
    return {"rule": _rule(cut.rule), "Z": list(map(_entries, cut.Z))}


def sparse_rows(matrix: Sparse) -> Iterator[list[Any]]:
    matrix = sp.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    indices, values = matrix.indices.tolist(), matrix.data.tolist()
    for start, stop in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True):
        yield [indices[start:stop], values[start:stop]]


def own_rule(g: Monotone) -> RationalFunction:
    """Returns a function that is given by atoms as a rule, which it is."""
    grid = g.nu.grid_above
    return RationalFunction(grid.t, grid.s, grid.mass, 1.0, g.at_one, g.slope)


def _block(kind: Rows, rows: Affine) -> dict[str, Any]:
    block = {"kind": kind.kind, "size": int(kind.size)}
    if rows.radius is None or not rows.radius.magnitude:
        listed = zip(rows.constant.tolist(), sparse_rows(rows.linear), strict=True)
        return block | {"rows": [[constant, *terms] for constant, terms in listed]}
    # As the real and imaginary parts of one matrix, coefficients and radii share their columns.
    A, b = rows.balls()
    both = list(sparse_rows(A.mid + 1j * A.radii))
    return block | {
        "rows": [
            [constant, columns, [each.real for each in terms]]
            for constant, (columns, terms) in zip(b.mid.tolist(), both, strict=True)
        ],
        "radii": [
            [radius, [each.imag for each in terms]]
            for radius, (_, terms) in zip(b.radii.tolist(), both, strict=True)
        ],
    }


def _function(g: Monotone, label: str) -> dict[str, Any]:
    if g.degree is not None and not g.is_log:
        name = "deformed_log" if g.at_one == 0 else "power"
        return {"name": name, "parameter": f"{g.degree.numerator}/{g.degree.denominator}"}
    if g.is_log or g is logarithmic() or g is arithmetic_geometric():
        return {
            "name": "log" if g.is_log else "log_mean" if g is logarithmic() else "agm",
            "parameter": None,
        }
    if isinstance(g.nu, Atoms):
        return {"name": "rational", "parameter": _rule(own_rule(g)), "radius": ATOMS_RADIUS}
    raise Uncertifiable(
        f"the checker does not know the function in {label}: it knows logarithms, powers, the "
        "logarithmic and arithmetic-geometric means, and functions that are given by atoms"
    )


def _rule(rule: RationalFunction) -> dict[str, Any]:
    scalars = {name: float(getattr(rule, name)) for name in ("offset", "slope", "centre")}
    return scalars | {name: getattr(rule, name).tolist() for name in "tsw"}


def _weight(cone: Cone) -> dict[str, Any] | None:
    if cone.weight is None:
        return None
    # A weight of no columns is one column of zeros.
    L = (
        Ball(cone.weight, cone.weight_radius)
        if cone.weight.size
        else Ball(np.zeros((len(cone.weight), 1)))
    )
    is_complex = bool(L.sizes.imag.any())
    weight = {"columns": L.shape[1], "entries": _entries(L.mid, is_complex)}
    return weight | ({"radii": _entries(L.radii, is_complex)} if L.radii.any() else {})


def _entries(matrix: Array, is_complex: bool = False) -> list[float]:
    parts = [matrix.real, matrix.imag] if is_complex or matrix.imag.any() else [matrix.real]
    return list(np.ravel(parts).tolist())
