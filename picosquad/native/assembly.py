"""A model's constraints and QICS's cones for its functions, as one program."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from ..evidence.standard_form import StandardForm
from ..linear.affine import Affine, Array, identity, largest, stacked, widened
from ..linear.hermitian import adjoint
from ..linear.packing import pack
from ..linear.program import Program, sections
from ..model.model import Constraint
from ..model.subspace import AffineSubspace
from . import structure
from .translation import QicsCone, Translation


class Translated:
    """The native cones of a model, apart from the choice of the program's variables."""

    def __init__(self, standard: StandardForm, inside: Array | None) -> None:
        """Translates each cone, and notes the size of its arguments at the point `inside`."""
        self.standard, model = standard, standard.model
        random, size = np.random.default_rng(0), largest(standard.points.constant) or 1
        points = [
            standard.variables(size * random.standard_normal(standard.subspace.dimension))
            for _ in "ab"
        ]
        usage = sp.vstack(
            [sp.csr_array(standard.cost[None]), standard.linear[: standard.constraint_rows]],
            format="csc",
        )
        self.each = [Translation(cone, points, usage[:, cone.columns]) for cone in model.cones]
        self.units = [
            1.0 if inside is None else max(largest(a.at(inside)) for a in c.arguments.values()) or 1
            for c in model.cones
        ]
        self.constraints = [c for c in model.constraints if not self._is_implied(c, points)]

    def _is_implied(self, constraint: Constraint, points: list[Array]) -> bool:
        """Returns whether the constraint is an LMI that a native cone's domain imposes already."""
        if constraint.kind != "psd" or self.standard.is_value[constraint.expression.columns].any():
            return False
        values = [constraint.expression.at(x) for x in points]
        return any(
            all(map(structure.have_one_spectrum, values, [pair[side] for pair in each.samples]))
            for each in self.each
            for side in (0, 1)
            if each.cone.domain_kind == "psd"
        )

    @property
    def cones(self) -> list[QicsCone]:
        return [cone for each in self.each for cone in each.cones]


class NativeAssembly:
    """The program's rows are those of `constraints`, and then the members of QICS's cones."""

    def __init__(self, translated: Translated, subspace: AffineSubspace) -> None:
        self.translated, model = translated, translated.standard.model
        self.constraints = subspace.remaining(translated.constraints)
        points, width = subspace.points(model.width), subspace.dimension
        source, values, members = np.arange(model.width), list[Affine](), []
        self._members = []
        for each, unit in zip(translated.each, translated.units, strict=True):
            own = stacked([member for cone in each.cones for member in cone.members])
            count = each.own.width - each.inputs
            needed = np.bincount(
                np.append(own.columns, each.value.columns), minlength=each.own.width
            )
            arguments = [
                each.cone.packed_argument(name).substituted(points)
                if needed[columns].any()
                else Affine.of(np.zeros(columns.stop - columns.start))
                for name, columns in each.columns.items()
            ]
            variables = stacked(
                [*arguments, Affine.from_columns((count, 1), unit * identity(count), width)]
            )
            self._members.append(1 / unit * own)
            members.append(self._members[-1].substituted(variables))
            start = model.width + sum(value.size for value in values)
            source[each.cone.columns] = start + np.arange(each.value.size)
            values.append(each.value.substituted(variables))
            width += count
        #: The model's variables in terms of the program's.
        self.x = stacked([points, *values]).picked(source)
        rows = stacked([constraint.rows for constraint in self.constraints]).substituted(self.x)
        kinds = [c.cone for c in self.constraints] + [k for c in translated.cones for k in c.kinds]
        self.program = Program(
            model.objective.substituted(self.x), stacked([rows, *members]), kinds
        )
        self._first_member = rows.size

    def totals(self, duals: Array) -> Array:
        """Returns multipliers for the standard form's rows, from the program's duals.

        The rows of an argument get the cone's whole subgradient with respect to that argument,
        which includes the multiplier of its domain.
        """
        standard = self.translated.standard
        found = dict(zip(self.constraints, sections(self.program.cones), strict=False))
        totals = np.zeros(standard.cones.length)
        for constraint, (_, rows) in zip(
            standard.constraints, sections(standard.kinds), strict=False
        ):
            if constraint in found:
                totals[rows] = duals[found[constraint][1]]
        totals = standard.cones.clipped(totals)
        cone_duals, subgradients, start = standard.cone_duals(totals), [], self._first_member
        for each, members in zip(self.translated.each, self._members, strict=True):
            subgradient = duals[start : start + members.size] @ widened(
                members.linear, each.own.width
            )
            subgradient += cone_duals[each.cone.columns] @ widened(
                each.value.linear, each.own.width
            )
            subgradients.append(
                {name: subgradient[columns] for name, columns in each.columns.items()}
            )
            start += members.size
        for group in standard.groups:
            for name, rows in group.domains.items():
                totals[rows] = np.concatenate(
                    [subgradients[index][name] for index in group.members]
                )
        return totals

    def rows_inside(self, rows: Array, slack: Array) -> Array:
        """Returns the standard form's rows, with the arguments of matrix cones from QICS's slack.

        The slack is strictly inside the cones, as the rows at QICS's point may not be.
        """
        standard, rows = self.translated.standard, rows.copy()
        starts = np.cumsum([self._first_member, *(members.size for members in self._members)])
        for group in standard.groups:
            cone, index = group.cone, group.members[0]
            if cone.is_separable:
                continue
            each, members = self.translated.each[index], self._members[index]
            given = slack[starts[index] : starts[index + 1]] - members.constant
            own = lsqr(widened(members.linear, each.own.width), given, atol=0, btol=0, iter_lim=8)[
                0
            ]
            for name, columns in each.columns.items():
                rows[group.domains[name]] = own[columns]
            if each.top_of:
                K, bottom = cone.weight_matrix, group.unpacked(rows)[1]
                rows[group.domains["Y"]] = pack(
                    each.top_of(adjoint(K) @ bottom @ K), cone.is_complex
                )
        return rows


def unsolved(subspace: AffineSubspace) -> AffineSubspace:
    """Returns the subspace of all the variables that vary, with the equalities left unsolved."""
    moves = np.diff(subspace.basis.indptr) > 0
    basis = identity(len(moves))[np.flatnonzero(moves)].T.tocsr()
    return replace(subspace, origin=subspace.origin * ~moves, basis=basis, solves_equalities=False)
