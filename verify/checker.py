"""Check a picosquad certificate: a proved bound on the optimum of an entropy program.

    python checker.py CERTIFICATE.json [--problem FILE.cbf]

Exit status: 0 accepted, 1 refused, 2 not a certificate.

This file stands alone. It needs python-flint, whose balls enclose every number that it computes; a
comparison of balls is true only if it is true of all their members. The format, and the proof that
this file follows step by step, are in picosquad's docs/certificate-format.md.
"""

import argparse
import hashlib
import itertools
import json
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from flint import acb, acb_mat, acb_series, arb, arb_series, ctx, fmpq

FORMAT, VERSION = "picosquad certificate", 2
MOST_BYTES, MOST_VARIABLES, MOST_ORDER, MOST_NODES, LARGEST = 2**28, 10**6, 512, 256, 1e150
# Work in all, in about what one product takes inside flint; pieces for a rule; terms of P A.
MOST_WORK, MOST_PIECES, MOST_PRODUCTS = 10**10, 20_000, 10**7
BITS, TAYLOR_TERMS = 256, 16
KINDS, MATRICES = ("zero", "nonneg", "soc", "psd", "hermitian"), ("psd", "hermitian")
TRACES = "trace", "quasi", "measured"
_work = [0]

Ball = Any
#: The first few Taylor coefficients of a function, at a point.
Series = Callable[[Ball, int], list[Ball]]
#: A slope, as the Hermitian part of a sum of terms c F Λ G*.
Terms = list[tuple[Ball, Any, Any]]


class NotACertificate(ValueError):
    """The file is malformed, or beyond the limits."""


class Refused(ValueError):
    """The file does not prove its claim."""


# Reading. Nothing here trusts the file.


def expect(condition: bool, fault: str) -> None:
    if not condition:
        raise NotACertificate(fault)


def spend(work: int) -> None:
    _work[0] += work
    expect(_work[0] <= MOST_WORK, f"checking it takes more than {MOST_WORK} units of work")


def fields(value: Any, what: str, names: str) -> list[Any]:
    is_right = isinstance(value, dict) and set(value) == set(names.split())
    expect(is_right, f"{what} must have just these fields: {names}")
    return [value[name] for name in names.split()]


def items(value: Any, what: str, count: int | None = None) -> list[Any]:
    expect(isinstance(value, list), f"{what} must be a list")
    expect(count in (None, len(value)), f"{what} must have {count} entries, not {len(value)}")
    return list(value)


def numbers(value: Any, what: str, count: int | None = None) -> list[float]:
    given = items(value, what, count)
    fits = all(type(each) in (int, float) and abs(each) <= LARGEST for each in given)
    expect(fits, f"{what} must hold numbers of size at most {LARGEST}")
    return [float(each) for each in given]


def whole(value: Any, what: str, least: int, most: int) -> int:
    expect(type(value) is int and least <= value <= most, f"{what} must be from {least} to {most}")
    return int(value)


def decimal(value: Any, what: str) -> Ball:
    pattern = r"-?[0-9]{1,40}(\.[0-9]{1,40})?(e[-+]?[0-9]{1,3})?"
    expect(isinstance(value, str) and bool(re.fullmatch(pattern, value)), f"{what} is no decimal")
    return arb(value)


def sparse(indices: Any, values: Any, what: str, width: int) -> list[tuple[int, float]]:
    places = [whole(each, f"an index in {what}", 0, width - 1) for each in items(indices, what)]
    expect(all(a < b for a, b in itertools.pairwise(places)), f"indices must rise in {what}")
    return list(zip(places, numbers(values, what, len(places)), strict=True))


def matrix(value: Any, what: str, shape: tuple[int, int], rounding: float = 0) -> Any:
    """From its real parts and then its imaginary parts, if it has any, row by row."""
    count, given = shape[0] * shape[1], numbers(value, what)
    expect(len(given) in (count, 2 * count), f"{what} must be {shape[0]} by {shape[1]}")
    radius = arb(rounding) * max(map(abs, given))
    parts: list[Any] = [arb(each, radius) for each in given]
    return acb_mat(*shape, list(map(acb, parts[:count], parts[count:] or [0] * count)))


def parsed(data: bytes) -> Any:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        expect(len(dict(pairs)) == len(pairs), "a field is given twice")
        return dict(pairs)

    expect(len(data) <= MOST_BYTES, f"it is larger than {MOST_BYTES} bytes")
    try:
        return json.loads(data, object_pairs_hook=once_each)
    except (ValueError, RecursionError) as error:
        raise NotACertificate(f"it is not valid JSON: {error!s:.100}") from None


class Block:
    """Affine rows, which are a vector, or the upper triangle of a Hermitian matrix."""

    def __init__(self, value: Any, what: str, width: int, rounding: float) -> None:
        self.what, (self.kind, size, rows) = what, fields(value, what, "kind size rows")
        expect(self.kind in KINDS, f"the kind of {what} must be one of {KINDS}")
        self.is_matrix = self.kind in MATRICES
        n = self.size = whole(
            size, f"the size of {what}", 1, MOST_ORDER if self.is_matrix else 10**7
        )
        count = {"psd": n * (n + 1) // 2, "hermitian": n * n}.get(self.kind, n)
        given = [items(row, f"a row of {what}", 3) for row in items(rows, f"{what}'s rows", count)]
        self.constants = numbers([row[0] for row in given], what)
        self.terms = [sparse(row[1], row[2], what, width) for row in given]
        #: For each row, its place (i, j) and whether it is the imaginary part there.
        self.places = [(i, i, False) for i in range(n)]
        if self.is_matrix:
            self.places = [(i, j, False) for j in range(n) for i in range(j + 1)]
            self.places += [(i, j, True) for j in range(n) for i in range(j)] * (count == n * n)
        # In a matrix or an equality, the largest number sets the rounding of them all.
        shares, self.rounding = self.is_matrix or self.kind == "zero", arb(rounding)
        self.constant_floor = shares * max(map(abs, self.constants))
        self.term_floor = shares * max((abs(a) for row in self.terms for _, a in row), default=0)

    def blurred(self, number: float, floor: float) -> Ball:
        return arb(number, self.rounding * max(abs(number), floor))

    def at(self, x: list[Ball], is_raised: bool = False) -> list[Ball]:
        """The rounding lets a matrix's diagonal be raised, which makes a singular one definite."""
        lift = self.rounding * self.constant_floor * is_raised
        rows = zip(self.constants, self.terms, self.places, strict=True)
        return [sum((x[k] * a for k, a in row), lift * (i == j) + b) for b, row, (i, j, _) in rows]

    def unpacked(self, rows: Sequence[Ball]) -> Any:
        result = acb_mat(self.size, self.size)
        for (i, j, is_imaginary), part in zip(self.places, rows, strict=True):
            result[i, j] += acb(0, part) if is_imaginary else acb(part)
            result[j, i] = result[i, j].conjugate()
        return result

    def packed(self, square: Any) -> list[Ball]:
        """The rows of its Hermitian part."""
        entries = ((square[i, j] + square[j, i].conjugate()) / 2 for i, j, _ in self.places)
        return [
            e.imag if place[2] else e.real for e, place in zip(entries, self.places, strict=True)
        ]

    def holds(self, rows: Sequence[Ball], margins: Sequence[Ball]) -> bool:
        """Whether the rows, less a margin on each diagonal entry, are in the cone."""
        rows = [
            r - margins[i] if i == j else r for r, (i, j, _) in zip(rows, self.places, strict=True)
        ]
        if self.kind == "soc":
            return bool(rows[0] >= 0 and rows[0] * rows[0] >= sum(r * r for r in rows[1:]))
        return is_psd(self.unpacked(rows)) if self.is_matrix else all(r >= 0 for r in rows)


def is_psd(square: Any) -> bool:
    """By elimination. A pivot must be positive, unless its whole row is exactly zero."""
    spend(10 * square.nrows() ** 3)
    rows = square.tolist()
    for k, pivots in enumerate(rows):
        if all(entry.is_zero() for entry in pivots[k:]):
            continue
        if not pivots[k].real > 0:
            return False
        for i in range(k + 1, len(rows)):
            factor = pivots[i].conjugate() / pivots[k].real
            rows[i][i:] = [a - factor * b for a, b in zip(rows[i][i:], pivots[i:], strict=True)]
    return True


def adjoint(given: Any) -> Any:
    return given.transpose().conjugate()


def norm(given: Any) -> Ball:
    """At least the Frobenius norm."""
    return sum((e.abs_upper() ** 2 for e in given.entries()), arb(0)).sqrt().upper()


# Functions and rules. All are operator monotone, so their derivatives alternate in sign.


class Rule:
    """r(y) = offset + slope Σ w (u − 1)(s + t) / (s + t u), with u = y / centre."""

    def __init__(self, value: Any, what: str) -> None:
        *scalars, t, s, w = fields(value, what, "offset slope centre t s w")
        self.offset, self.slope, self.centre = map(arb, numbers(scalars, what))
        count = whole(len(items(t, what)), f"the number of nodes in {what}", 1, MOST_NODES)
        nodes = list(zip(*(numbers(part, what, count) for part in (t, s, w)), strict=True))
        is_monotone = all(min(node) >= 0 and node[0] + node[1] > 0 for node in nodes)
        if not (is_monotone and self.slope >= 0 and self.centre > 0):
            raise Refused(f"{what} has a negative number, a zero centre or a node with s = t = 0")
        self.nodes = [(arb(t), arb(s), self.slope * w) for t, s, w in nodes]

    def series(self, y: Ball, terms: int) -> list[Ball]:
        spend(300 * len(self.nodes))
        u = arb_series([y / self.centre, 1 / self.centre], prec=terms)
        total = sum((u * t + s).inv() * (w * (s + t)) for t, s, w in self.nodes)
        return padded((u - 1) * total + self.offset, terms)


def padded(series: Any, terms: int) -> list[Ball]:
    return [series[k].real for k in range(terms)]


def function_of(value: Any, what: str) -> Series:
    name, parameter = fields(value, what, "name parameter")
    if name == "rational":
        return guarded(Rule(parameter, what).series)
    if name in ("power", "deformed_log"):
        is_fraction = re.fullmatch(r"(-?[1-9][0-9]{0,99})/([1-9][0-9]{0,99})", str(parameter))
        expect(isinstance(parameter, str) and bool(is_fraction), f"{what} needs a fraction, not 0")
        p = fmpq(*map(int, parameter.split("/")))
        expect(-1 <= p <= 1, f"the exponent of {what} must be from -1 to 1")
    else:
        expect(name in ("log", "log_mean", "agm") and parameter is None, f"{what} is unknown")
    formulas: dict[str, Callable[[Any], Any]] = {
        "log": lambda y: y.log(),
        "power": lambda y: (y.log() * arb(p)).exp() * (1 if p > 0 else -1),
        "deformed_log": lambda y: ((y.log() * arb(p)).exp() - 1) * (1 / arb(p)),
        "log_mean": log_mean,
        "agm": lambda y: y.agm(),
    }
    return guarded(lambda y, n: padded(formulas[name](acb_series([y, 1], prec=n)), n))


def log_mean(y: Any) -> Any:
    if y[0] == 1:
        # Here the formula is 0 / 0. This is the series of log(1 + h) / h.
        return acb_series([fmpq((-1) ** k, k + 1) for k in range(y.prec)], prec=y.prec).inv()
    return (y - 1) * y.log().inv()


def guarded(g: Series) -> Series:
    """NaN, with which no comparison holds, where a ball is not wholly inside the domain."""

    def series(y: Ball, terms: int) -> list[Ball]:
        with suppress(ZeroDivisionError):
            if y > 0:
                return g(y, terms)
        return [arb("nan")] * terms

    return series


def is_below(f: Series, h: Series, low: Ball, high: Ball) -> bool:
    """Whether f <= h between these exact numbers.

    To the right of a point, a Taylor polynomial of odd degree lies above such a function, and one
    of even degree below it. A piece on which neither that nor monotonicity decides is cut in two.
    """
    if not 0 < low <= high:
        return False
    pieces = [(low, high)]
    for _ in range(MOST_PIECES):
        if not pieces:
            return True
        spend(10_000)
        a, b = pieces.pop()
        least, start = h(a, 1)[0], f(a, 1)[0]
        if not start <= least:
            return False
        if f(b, 1)[0] <= least:
            continue
        if b < 2 * a:
            lower = [*h(a, TAYLOR_TERMS - 1), 0]
            gaps = [c - d for c, d in zip(lower, f(a, TAYLOR_TERMS), strict=True)]
            if gaps[0] + sum(c.min(0) * (b - a) ** k for k, c in enumerate(gaps) if k) >= 0:
                continue
        middle = (a * b).sqrt().mid()
        pieces += [(a, middle), (middle, b)]
    return False


def is_above_everywhere(rule: Rule, g: Series) -> bool:
    """Both rise and are concave, which settles the two ends."""
    low, high = arb(2) ** -200, arb(2) ** 200
    at_zero = rule.offset - sum(w * (s + t) / s for t, s, w in rule.nodes)
    last_slope = sum(w for t, _, w in rule.nodes if t.is_zero()) / rule.centre
    ends_hold = g(low, 1)[0] <= at_zero and g(high, 2)[1] <= last_slope
    return bool(ends_hold) and is_below(g, rule.series, low, high)


class Function:
    """The constraint value ⪯ P_g(top, bottom), in one of five layouts."""

    def __init__(self, value: Any, what: str, width: int, rounding: float) -> None:
        self.layout, g, weight, *blocks = fields(value, what, "layout g weight value top bottom")
        self.what, self.g = what, function_of(g, f"g of {what}")
        self.blocks = value_, top, bottom = [Block(b, what, width, rounding) for b in blocks]
        is_vector, is_matrix = self.layout == "entrywise", self.layout == "matrix"
        expect(is_vector or is_matrix or self.layout in TRACES, f"{what} has no layout")
        kinds = ("nonneg",) if is_vector else MATRICES
        fits = top.kind == bottom.kind in kinds and value_.kind == (
            top.kind if is_matrix else "nonneg"
        )
        fits &= top.size == bottom.size or (self.layout == "quasi" and weight is not None)
        fits &= weight is None or not (is_vector or self.layout == "measured")
        n = bottom.size
        columns, entries = (
            (n, None)
            if weight is None
            else fields(weight, f"the weight of {what}", "columns entries")
        )
        fits &= value_.size == (1 if self.layout in TRACES else columns)
        expect(fits, f"{what} has wrong shapes")
        self.L: Any
        self.exact: Any
        if weight is None:
            self.exact = self.L = None if is_vector else acb_mat(n, n, 1)
            return
        least, most = (top.size,) * 2 if self.layout == "quasi" else (1, MOST_ORDER)
        shape = n, whole(columns, f"the columns of {what}'s weight", least, most)
        self.exact, self.L = (matrix(entries, what, shape, r) for r in (0, rounding))
        is_real = len(entries or ()) == n * columns
        expect(is_real or value_.kind != "psd", f"{what} has a real value and a complex weight")

    def squares(self, value: Any) -> tuple[Rule, list[Any]]:
        rule, Z = fields(value, f"the squares of {self.what}", "rule Z")
        rule, shape = Rule(rule, f"the rule of {self.what}"), (self.L.nrows(), self.L.ncols())
        spend(10 * len(rule.nodes) * max(shape) ** 3)
        return rule, [matrix(each, "Z", shape) for each in items(Z, "Z", len(rule.nodes))]

    def cut(self, value: Any, price: list[Ball]) -> Iterator[tuple[list[Ball], list[Ball]]]:
        """For the top and then the bottom: the slope of the priced cut, and at each diagonal entry
        of that argument, how much it can add to an entry of the cut itself."""
        if value is None:
            if not all(each.is_zero() for each in price):
                raise Refused(f"{self.what} has a price and no cut")
            yield from (([arb(0)] * len(b.places), [arb(0)] * b.size) for b in self.blocks[1:])
            return
        if self.layout == "entrywise":
            ratios = numbers(value, f"the ratios of {self.what}", len(price))
            if not min(ratios) > 0:
                raise Refused(f"a ratio of {self.what} is not positive")
            tangents = [(arb(ratio), *self.g(arb(ratio), 2)) for ratio in ratios]
            for slopes in [[d for _, _, d in tangents], [g - y * d for y, g, d in tangents]]:
                yield [p * d for p, d in zip(price, slopes, strict=True)], list(map(abs, slopes))
            return
        scale = self.blocks[0].unpacked(price) if self.layout == "matrix" else price[0]
        each = self.outcomes(value) if self.layout == "measured" else self.completed(value)
        for block, terms in zip(self.blocks[1:], each, strict=True):
            first, *rest = (F * scale * adjoint(G) * c for c, F, G in terms)
            reach = sum(abs(c) * norm(F) * norm(G) for c, F, G in terms)
            yield block.packed(sum(rest, first)), [reach] * block.size

    def outcomes(self, value: Any) -> tuple[Terms, Terms]:
        """Of the measurement with the elements m m* / κ, and one more whose ratio is taken as 1."""
        ratios, vectors = fields(value, f"the cut of {self.what}", "ratios vectors")
        n = self.blocks[1].size
        ratios, M = numbers(ratios, "the ratios", n), matrix(vectors, "the vectors", (n, n))
        spend(30 * n**3)
        kappa = max(sum(map(abs, row), arb(0)).upper() for row in (adjoint(M) * M).tolist())
        if not (min(ratios) > 0 and kappa > 0):
            raise Refused(f"a ratio of {self.what} is not positive, or it has no vectors")
        tangents = [(arb(ratio), *self.g(arb(ratio), 2)) for ratio in [1, *ratios]]
        columns = [acb_mat(n, 1, column) for column in M.transpose().tolist()]
        on_top, on_bottom = (
            [(rest, self.L, self.L)]
            + [((d - rest) / kappa, m, m) for d, m in zip(own, columns, strict=True)]
            for rest, *own in ([d for _, _, d in tangents], [g - y * d for y, g, d in tangents])
        )
        return on_top, on_bottom

    def completed(self, value: Any) -> tuple[Terms, Terms]:
        (rule, Zs), L = self.squares(value), self.L
        if not is_above_everywhere(rule, self.g):
            raise Refused(f"the rule of {self.what} is not proved to lie above its function")
        on_top, on_bottom = [], [(rule.offset - sum(w for _, _, w in rule.nodes), L, L)]
        for (t, s, w), Z in zip(rule.nodes, Zs, strict=True):
            near = adjoint(L - Z * t) if self.layout == "quasi" else L - Z * t
            on_top.append((w / rule.centre, near, near))
            on_bottom.append((w * t, Z, L * 2 + Z * s))
        return on_top, on_bottom

    def holds_at(self, x: list[Ball], witness: Any) -> bool:
        """Whether the value is under the function at x, with the arguments' constants raised."""
        v, y, b = (block.at(x, is_raised=block is not self.blocks[0]) for block in self.blocks)
        if self.layout == "entrywise":
            expect(witness is None, f"{self.what} takes no witness")
            return all(
                y >= 0 >= v if b.is_zero() else b > 0 and v <= b * self.g(y / b, 1)[0]
                for v, y, b in zip(v, y, b, strict=True)
            )
        expect(self.layout != "measured", f"{self.what} has no witness, so there can be no point")
        floors, squares = fields(witness, f"the witness of {self.what}", "floors squares")
        (rule, Zs), L, (value, top, bottom) = self.squares(squares), self.exact, self.blocks
        least_y, least_x = map(arb, numbers(floors, "the floors", 2))
        Y, X = top.unpacked(y), bottom.unpacked(b)
        if not (
            least_y > 0 and top.holds(y, [least_y] * top.size)
            and least_x > 0 and bottom.holds(b, [least_x] * bottom.size)
            and is_below(rule.series, self.g, (least_y / X.trace().real.upper() / 2).lower(),
                         (2 * Y.trace().real / least_x).upper())
        ):  # fmt: skip
            return False
        B, total, loss = Y * (1 / rule.centre), adjoint(L) * X * L * rule.offset, arb(0)
        delta = (L * B if self.layout == "quasi" else B * L) - X * L
        for (t, s, w), Z in zip(rule.nodes, Zs, strict=True):
            rest = delta - X * Z * s - (Z * B if self.layout == "quasi" else B * Z) * t
            total += (adjoint(L) * delta - (adjoint(Z) * rest + adjoint(delta) * Z) * t) * w
            loss += w * t * norm(rest) ** 2 / (s * least_x + t * least_y / rule.centre)
        least = value.packed(total) if self.layout == "matrix" else [total.trace().real]
        return value.holds([a - b for a, b in zip(least, v, strict=True)], [loss] * value.size)


# The proof


class Model:
    def __init__(self, value: Any, rounding: float) -> None:
        names = "variables objective constraints functions"
        has_outer = isinstance(value, dict) and "outer" in value
        width, objective, constraints, functions, *outer = fields(
            value, "the model", names + " outer" * has_outer
        )
        self.outer = [arb(x) for own in outer for x in numbers(own, "the outer function", 3)]
        expect(all(x > 0 for x in self.outer[:2]), "the outer function must rise")
        n = self.width = whole(width, "the number of variables", 0, MOST_VARIABLES)
        self.objective = Block(objective, "the objective", n, rounding)
        is_row = (self.objective.kind, self.objective.size) == ("nonneg", 1)
        expect(is_row, "the objective must be one row, of the kind nonneg")
        numbered = enumerate(items(constraints, "the constraints"))
        self.constraints = [Block(each, f"constraint {i}", n, rounding) for i, each in numbered]
        numbered = enumerate(items(functions, "the functions"))
        self.functions = [Function(each, f"function {i}", n, rounding) for i, each in numbered]
        self.blocks = self.constraints + [b for each in self.functions for b in each.blocks]
        kinds = {(f["layout"], f["weight"] is None) for f in functions}
        self.version = 2 if outer or kinds & {("measured", True), ("matrix", False)} else 1

    def apply_outer(self, row: Ball) -> Ball:
        """sign · objective, given sign times its row. It is NaN where the logarithm is."""
        if not self.outer:
            return row
        delta, scale, shift = self.outer
        return shift + scale * (delta * row).log1p() / delta


@dataclass
class DualBound:
    """sign · objective >= floor, if each multiplier less its margins is in the dual cone."""

    floor: Ball
    multipliers: list[list[Ball]]
    margins: list[list[Ball]]


def dual_bound(model: Model, proof: Any, sign: int) -> DualBound:
    given, cuts, inverse = fields(proof, "the proof", "multipliers cuts inverse")
    blocks, first = model.blocks, len(model.constraints)
    pairs = zip(blocks, items(given, "the multipliers", len(blocks)), strict=True)
    own = [list(map(arb, numbers(z, f"{b.what}'s multiplier", len(b.places)))) for b, z in pairs]
    # Steps 1 and 2: what multiplies each row, and the Lagrangian's constant and residual.
    pulls, reaches = list(own), {}
    for index, cut in enumerate(items(cuts, "the cuts", len(model.functions))):
        k = first + 3 * index
        pulls[k] = [-price for price in own[k]]
        for m, (slope, reach) in enumerate(model.functions[index].cut(cut, own[k]), k + 1):
            pulls[m], reaches[m] = [a + b for a, b in zip(own[m], slope, strict=True)], reach
    floor, residual = arb(0), [arb(0)] * model.width
    for block, pull in zip([model.objective, *blocks], [[arb(-sign)], *pulls], strict=True):
        for (i, j, _), z, constant, terms in zip(
            block.places, pull, block.constants, block.terms, strict=True
        ):
            z = z if i == j else 2 * z
            floor -= z * block.blurred(constant, block.constant_floor)
            for column, a in terms:
                residual[column] -= z * block.blurred(a, block.term_floor)
    # Step 4: each row's weight becomes a margin on its block's multiplier.
    rows = [(k, row) for k, block in enumerate(blocks) for row in range(len(block.places))]
    margins = [[arb(0)] * block.size for block in blocks]
    for index, weight in row_weights(model, rows, residual, inverse).items():
        k, row = rows[index]
        block, (i, j, _) = blocks[k], blocks[k].places[row]
        floor -= weight * abs(block.blurred(block.constants[row], block.constant_floor))
        for place in (0, 0) if block.kind == "soc" else (i, j):
            margins[k][place] += weight / 2
    for index, function in enumerate(model.functions):
        k = first + 3 * index
        weights = (
            margins[k] if function.layout == "entrywise" else itertools.repeat(sum(margins[k]))
        )
        for m in (k + 1, k + 2):
            more = zip(margins[m], reaches[m], weights, strict=False)
            margins[m] = [margin + reach * weight for margin, reach, weight in more]
    return DualBound(floor, own, [[margin.upper() for margin in each] for each in margins])


def row_weights(
    model: Model, rows: list[tuple[int, int]], residual: list[Ball], inverse: Any
) -> dict[int, Ball]:
    """Step 3: ω with Σ |residual_j x_j| <= Σ ω_i |(A x)_i| for all x, from a P with P A near I."""
    pairs = (
        items(row, "an inverse's row", 2) for row in items(inverse, "the inverse", model.width)
    )
    P = [sparse(indices, values, "the inverse", len(rows)) for indices, values in pairs]
    products = sum(len(model.blocks[rows[i][0]].terms[rows[i][1]]) for row in P for i, _ in row)
    expect(products <= MOST_PRODUCTS, f"P A takes more than {MOST_PRODUCTS} products")
    errors = []
    for j, row in enumerate(P):
        error = {j: arb(1)}
        for i, factor in row:
            block = model.blocks[rows[i][0]]
            for column, a in block.terms[rows[i][1]]:
                error[column] = error.get(column, 0) - block.blurred(a, block.term_floor) * factor
        errors.append({column: entry.abs_upper() for column, entry in error.items()})

    def needed(y: list[Ball]) -> list[Ball]:
        """|residual| + |I − P A|* y."""
        total = [each.abs_upper() for each in residual]
        for share, error in zip(y, errors, strict=True):
            for column, entry in error.items():
                total[column] += share * entry
        return total

    y = [arb(0)] * model.width
    for _ in range(8):
        least = needed(y)
        if all(a <= b and b.is_finite() for a, b in zip(least, y, strict=True)):
            weights: dict[int, Ball] = {}
            for share, row in zip(y, P, strict=True):
                for i, factor in row:
                    weights[i] = weights.get(i, 0) + share * abs(factor)
            return weights
        y = [(each * 1.25).upper() for each in least]
    raise Refused("the residual falls on a variable that the rows are not shown to bound")


def require_margins(model: Model, found: DualBound) -> None:
    for block, z, margins in zip(model.blocks, found.multipliers, found.margins, strict=True):
        if block.kind != "zero" and not block.holds(z, margins):
            raise Refused(f"a multiplier of {block.what} is not far enough inside its cone")


def value_at(model: Model, point: Any) -> Ball:
    """The objective at a point that is feasible for some model within the rounding."""
    given, witnesses = fields(point, "the point", "x witnesses")
    x = list(map(arb, numbers(given, "the point", model.width)))
    for block in model.constraints:
        rows, holds = block.at(x), True
        for row, terms in zip(rows, block.terms, strict=True) if block.kind == "zero" else ():
            size = sum((abs(x[j]) * block.term_floor for j, _ in terms), arb(block.constant_floor))
            holds &= abs(row) <= block.rounding * size
        if not (holds if block.kind == "zero" else block.holds(rows, [0] * block.size)):
            raise Refused(f"the point is not proved to meet {block.what}")
    witnesses = items(witnesses, "the witnesses", len(model.functions))
    for function, witness in zip(model.functions, witnesses, strict=True):
        if not function.holds_at(x, witness):
            raise Refused(f"the point is not proved to meet {function.what}")
    return model.objective.at(x)[0]


@contextmanager
def precisely() -> Iterator[None]:
    """With this file's precision, and its allowance of work."""
    before, _work[0] = (ctx.prec, ctx.cap), 0
    ctx.prec, ctx.cap = BITS, TAYLOR_TERMS
    try:
        yield
    finally:
        ctx.prec, ctx.cap = before


@precisely()
def check(document: Any) -> str:
    """The theorem that the document proves. Raises NotACertificate or Refused."""
    expect(isinstance(document, dict) and document.get("format") == FORMAT, f"it is no {FORMAT}")
    version = whole(document.get("format_version"), "for this checker, format_version", 1, VERSION)
    names = "format format_version claim bound other rounding problem model proof point"
    _, _, claim, bound, other, rounding, problem, model, proof, point = fields(
        document, "it", names
    )
    signs = {"minimum": 1, "maximum": -1, "infeasible": 0}
    expect(isinstance(claim, str) and claim in signs, f"the claim must be one of {list(signs)}")
    expect(problem is None or bool(re.fullmatch("'[0-9a-f]{64}'", repr(problem))), "a bad digest")
    sign, (rounding,) = signs[claim], numbers([rounding], "the rounding")
    expect(0 <= rounding < 1, "the rounding must be from 0 to below 1")
    expect((other is None) == (point is None), "the other bound and the point go together")
    expect(sign != 0 or bound is point is None, "an infeasible model has no bound and no point")
    least = sign * decimal(bound, "the bound") if sign else None
    most = None if other is None else sign * decimal(other, "the other bound")
    model = Model(model, rounding)
    expect(version >= model.version, f"the model needs format_version {model.version}")
    found = dual_bound(model, proof, sign)
    require_margins(model, found)
    floor = model.apply_outer(found.floor) if sign else found.floor
    if not (floor >= least if sign else floor > 0):
        raise Refused(f"the multipliers prove only {(floor * (sign or 1)).str(17, radius=False)}")
    if most is not None and not model.apply_outer(sign * value_at(model, point)) <= most:
        raise Refused("the objective at the point is beyond the other bound")
    order = max((block.size for block in model.blocks if block.is_matrix), default=1)
    more, less = ("at least", "at most")[:: sign or 1]
    return (
        f"The model has {model.width} variables, {len(model.constraints)} constraints and "
        f"{len(model.functions)} functions, with matrices of order up to {order}.\n"
        f"Theorem. In every model within the relative rounding {rounding!r} of it, "
        + (
            f"the objective is {more} {bound} at each feasible point."
            if sign
            else "no point is feasible."
        )
        + f"\nIn one of them it is {less} {other} at a feasible point." * (other is not None)
    )


def run(path: str, problem: str | None, compare: Callable[[Any, str], str] | None = None) -> int:
    """`compare` may read the problem file, and raises Refused unless the model is that file's."""
    try:
        with open(path, "rb") as file:
            document = parsed(file.read(MOST_BYTES + 1))
        theorem = check(document)
        if problem is not None:
            with open(problem, "rb") as file:
                if hashlib.file_digest(file, "sha256").hexdigest() != document["problem"]:
                    raise Refused("it was not made for that problem file")
            reading = compare(document, problem) if compare else "The models were not compared."
            theorem += f"\nIt names that problem file by its SHA-256. {reading}"
    except (OSError, NotACertificate, Refused) as error:
        verdict, status = ("Refused", 1) if isinstance(error, Refused) else ("Not a certificate", 2)
        print(f"{verdict}: {ascii(str(error))[1:-1]}", file=sys.stderr)
        return status
    print(f"{theorem}\nAccepted.")
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("certificate")
    parser.add_argument("--problem", metavar="FILE.cbf", help="the file that it must name")
    options = parser.parse_args()
    sys.exit(run(options.certificate, options.problem))
