"""A Fusion model in words. Fusion keeps names but no formulas, so these come from its task."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...linear.affine import Affine, Array
from ...linear.packing import pack
from ..written import Written, abridged, declared, shortened
from .names import by_name, split_name
from .reading import task_data
from .registry import OURS, Placed, registry_of
from .task import ConicRows

_UNNAMED = "(unnamed)"
# A sum of more entries of one variable than this prints as an inner product.
_MAX_ENTRIES = 3
_DOMAINS = {
    "rzero": "= 0", "rplus": "≥ 0", "rminus": "≤ 0", "r": "is free", "svec_psd_cone": "≽ 0",
    "quadratic_cone": "is in a quadratic cone", "rquadratic_cone": "is in a rotated quadratic cone",
    "primal_exp_cone": "is in an exponential cone", "primal_power_cone": "is in a power cone",
    "primal_geo_mean_cone": "is in a geometric mean cone",
    "dual_geo_mean_cone": "is in a dual geometric mean cone",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class _Variable:
    name: str
    shape: tuple[int, ...]
    kind: str
    columns: Array
    #: The coefficients that give its trace, if it is a square matrix.
    trace: Array | None = None


def written(M: Any) -> Written:
    return _Wording(M).written()


class _Wording:
    def __init__(self, M: Any) -> None:
        self.name, self.registry, self.data = M.getName(), registry_of(M), task_data(M)
        self.bounds, self.linear = self.data.variable_bounds(), self.data.linear_rows()
        self.affine = self.data.affine_rows()
        self.own = [*self._scalar_variables(), *self._psd_variables()]
        self.variables = self.own + [self._value(placed) for placed in self.registry.placed]
        self.owners = np.full(self.data.width, -1)
        for index, variable in enumerate(self.variables):
            self.owners[variable.columns] = index

    def written(self) -> Written:
        groups, conic = by_name(self.linear.names), defaultdict(list)
        for position, rows in enumerate(self.data.conic_rows()):
            conic[split_name(rows.name)[0] or position].append(rows)
        # Fusion does not tell where one unnamed constraint ends, so each row stands alone.
        named = [("", np.array([row])) for row in groups.pop("", ()) if not self._is_free(row)]
        named += [(name, rows) for name, rows in groups.items() if not _is_implied(name)]
        named.sort(key=lambda pair: pair[1][0])
        lines = [partial(self._linear_constraint, *pair) for pair in named]
        lines += [
            partial(self._conic_constraint, parts)
            for name, parts in conic.items()
            if not _is_implied(str(name))
        ]
        lines += [
            partial(str, line)
            for placed in self.registry.placed
            for line in self._arguments(placed, groups)
        ]
        if count := self.data.task.getnumdjc():
            lines.append(partial(str, f"disjunctive constraints, {count} in all"))
        objective, maximise = self.data.objective()
        return Written(
            shortened(self.name or ""),
            "maximise" if maximise else "minimise",
            shortened(self._formula(objective)),
            abridged((line() for line in lines), len(lines)),
            abridged(map(self._declaration, self.own), len(self.own)),
        )

    def _scalar_variables(self) -> list[_Variable]:
        found = []
        for name, columns in by_name(self.bounds.names).items():
            shape = tuple(i + 1 for i in split_name(self.bounds.names[columns[-1]])[1])
            if name in self.registry.hermitian:
                n = self.registry.hermitian[name]
                found.append(_Variable(name, (n, n), "Hermitian", columns, pack(np.eye(n), True)))
            elif name != "1.0" and not OURS.match(name):
                is_square = len(shape) == 2 and shape[0] == shape[1] > 1
                trace = np.eye(shape[0]).ravel() if is_square else None
                found.append(
                    _Variable(name or _UNNAMED, shape or (len(columns),), "real", columns, trace)
                )
        return found

    def _psd_variables(self) -> list[_Variable]:
        found = []
        for index, n in enumerate(map(int, self.data.orders)):
            name = self.data.task.getbarvarname(index).removesuffix("[]") or _UNNAMED
            if OURS.match(name):
                continue
            columns = np.arange(*self.data.starts[index : index + 2])
            found.append(_Variable(name, (n, n), "PSD", columns, np.eye(n)[np.triu_indices(n)]))
        return found

    @staticmethod
    def _value(placed: Placed) -> _Variable:
        shape = placed.use.function.shape([argument.shape for argument in placed.use.arguments])
        is_matrix = placed.use.function.output == "matrix"
        trace = pack(np.eye(shape[0]), placed.is_complex) if is_matrix else None
        return _Variable(placed.use.label, shape, "function", placed.columns[placed.bound], trace)

    def _declaration(self, variable: _Variable) -> str:
        line = declared(variable.name, variable.shape, variable.kind)
        if variable.kind == "PSD":
            return line
        line += ", with integer entries" * bool(
            np.isin(variable.columns, self.data.integers()).any()
        )
        relation = _relation(
            self.bounds.lower[variable.columns], self.bounds.upper[variable.columns]
        )
        return f"{line}, {relation}" if relation else line

    def _is_free(self, row: int) -> bool:
        """Returns whether the row has no bounds, as the rows of a removed constraint have none."""
        return bool(np.isinf(self.linear.lower[row]) and np.isinf(self.linear.upper[row]))

    def _linear_constraint(self, name: str, members: Array) -> str:
        relation = _relation(self.linear.lower[members], self.linear.upper[members])
        formula = self._formula(self.linear.rows.picked(members))
        return _constraint(name, formula, relation or "is free")

    def _conic_constraint(self, parts: list[ConicRows]) -> str:
        name, domain = split_name(parts[0].name)[0], parts[0].domain
        rows = self.affine.picked(np.concatenate([part.indices for part in parts]))
        rows -= Affine.of(np.concatenate([part.shift for part in parts]))
        relation = _DOMAINS.get(domain, f"is in a {domain.replace('_', ' ')}")
        if domain == "svec_psd_cone" and name == f"{self._names_in(rows)} is PSD":
            return f"{self._names_in(rows)} {relation}"
        return _constraint(name, self._formula(rows), relation)

    def _arguments(self, placed: Placed, groups: dict[str, Array]) -> list[str]:
        """Returns a line for each argument without a name, which says what it depends on."""
        lines = []
        for index in placed.unnamed:
            rows = self.linear.rows.picked(groups.get(placed.inputs[index][1], np.zeros(0, int)))
            names = self._names_in(rows)
            meaning = f"an affine function of {names}" if names else "set by parameters"
            lines.append(f"in {placed.label}, the argument {placed.use.names[index]} is {meaning}")
        return lines

    def _variables_in(self, rows: Affine) -> list[_Variable]:
        return [self.variables[i] for i in np.unique(self.owners[rows.linear.indices]) if i >= 0]

    def _names_in(self, rows: Affine) -> str:
        return ", ".join(variable.name for variable in self._variables_in(rows))

    def _formula(self, rows: Affine) -> str:
        if rows.size != 1:
            names = self._names_in(rows)
            return f"(affine in {names})" if names else "a constant"
        row = np.zeros(self.data.width)
        row[rows.linear.indices] = rows.linear.data
        terms = [term for each in self._variables_in(rows) for term in self._terms(each, row)]
        # The task's first variable is the constant 1.
        terms.append((row[0] + rows.constant[0], ""))
        text = " ".join(_signed(factor, name) for factor, name in terms if factor)
        return "-" + text[2:] if text.startswith("-") else text[2:] or "0"

    def _terms(self, variable: _Variable, row: Array) -> list[tuple[float, str]]:
        """Returns the row's terms in one variable, each as a factor and a text."""
        factors = row[variable.columns]
        used = np.flatnonzero(factors)
        if len(factors) == 1:
            return [(factors[0], variable.name)]
        if variable.trace is not None and np.array_equal(factors, factors[0] * variable.trace):
            return [(factors[0], f"tr({variable.name})")]
        is_plain = variable.kind == "real" or variable.trace is None
        if is_plain and (factors == factors[0]).all():
            return [(factors[0], f"∑({variable.name})")]
        if variable.kind == "real" and len(used) <= _MAX_ENTRIES:
            names = self.bounds.names
            return [(factors[i], names[variable.columns[i]] or f"{_UNNAMED}[{i}]") for i in used]
        return [(1, f"⟨[{'×'.join(map(str, variable.shape))}], {variable.name}⟩")]


def _is_implied(name: str) -> bool:
    """Returns whether a constraint was added along with a function or a PSD constraint."""
    is_symmetry = name.endswith(" is Hermitian") and OURS.match(name.replace(", ", ": ", 1))
    return bool(OURS.match(name) or is_symmetry) or name.endswith(": Hermitian")


def _constraint(name: str, formula: str, relation: str) -> str:
    return f"{name}: " * bool(name) + f"{formula} {relation}"


def _signed(factor: float, name: str) -> str:
    size = "" if name and abs(factor) == 1 else f"{abs(factor):.12g}" + "·" * bool(name)
    return f"{'-' if factor < 0 else '+'} {size}{name}"


def _relation(lower: Array, upper: Array) -> str:
    def limit(values: Array) -> str:
        return f"{values[0] + 0:.12g}" if (values == values[0]).all() else f"[{len(values)}]"

    if (lower == upper).all():
        return f"= {limit(lower)}"
    sides = (("≥", lower), ("≤", upper))
    return " and ".join(f"{sign} {limit(side)}" for sign, side in sides if np.isfinite(side).any())
