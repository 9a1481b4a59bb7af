"""The model of a certificate as formulas, for `picosquad check --show`."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from . import checker
from .expressions import Expressions, Number, grouped, real_text, sum_text
from .symbols import Symbols, label_lines

MEANINGS = {
    "D": "D(A‖B) = tr A (log A − log B).",
    "D_M": "D_M(A‖B) is the supremum of Σ a log(a / b) over the measurements {E}, for a = tr E A "
    "and b = tr E B.",
    "M": "M(g; A, B) is the infimum of Σ a g(b / a) over the measurements {E}, for a = tr E A and "
    "b = tr E B.",
    "Q": "Q(g, L; A, B) = Σ |⟨a|L|b⟩|² a g(b / a), over the eigenpairs a of A and b of B.",
    "limit": "At singular arguments a function is its limit from positive ones.",
    "radius": "(a ± r) is a number with its radius, to two digits. Before a whole matrix or a "
    "complex entry, each part has its own, and r is the largest.",
    "factor": "The file scales some variables, as by √2 off a diagonal. Their coefficients are "
    "divided out here, to 15 digits.",
    "label": "Lines that begin with # are the file's labels, which are unchecked text. So are the "
    "variables' names.",
}
_IN_ASCII = str.maketrans({
    "−": "-", "≤": "<=", "≥": ">=", "⪰": ">>", "≽": ">>", "⪯": "<<", "≼": "<<", "‖": "||",
    "±": "+-", "×": "x", "·": "*", "Σ": "sum", "∑": "sum", "⟨": "<", "⟩": ">", "²": "^2",
    "√": "sqrt ", "…": "...", "ᵀ": "^T", "ᴴ": "^H",
})  # fmt: skip


def formulas(document: Any, encoding: str = "utf-8") -> str:
    """Returns the model of an accepted certificate, as text that the encoding can hold."""
    with checker.precisely():
        model = checker.Model(document["model"], document["rounding"])
    lines = list(_Page(document, model).lines())
    try:
        "".join(lines).encode(encoding)
    except UnicodeEncodeError:
        lines = [_in_ascii(line) for line in lines]
    return "\n".join(lines)


def _in_ascii(line: str) -> str:
    line = line.translate(_IN_ASCII).encode("ascii", "backslashreplace").decode()
    # Escapes lengthen a label, which must still be too short for a terminal to wrap.
    is_label = line.startswith("  # ")
    return "\n".join(f"  {part}" for part in label_lines(line[4:])) if is_label else line


class _Page:
    def __init__(self, document: Any, model: checker.Model) -> None:
        self.claim, self.given, self.model = document["claim"], document["model"], model
        self.symbols = Symbols(model, self.given.get("names"))
        self.text = Expressions(self.symbols)
        #: The keys of the `MEANINGS` that the formulas need.
        self.used: set[str] = set()
        self._functions: dict[str, str] = {}

    def lines(self) -> Iterator[str]:
        model, symbols = self.model, self.symbols
        if symbols.fault:
            yield f"The file's names are not used, because {symbols.fault}."
        yield from _section("Variables", (each.declaration() for each in symbols.variables))
        heading = {"minimum": "Minimise", "maximum": "Maximise"}.get(self.claim, "Objective")
        yield from self._labelled(heading, model.objective.what, iter([self._objective()]))
        for block in model.constraints:
            yield from self._labelled(block.what.capitalize(), block.what, self._constraint(block))
        for function, given in zip(model.functions, self.given["functions"], strict=True):
            lines = self._function(function, given)
            yield from self._labelled(function.what.capitalize(), function.what, lines)
        yield from _section("Where", iter(self.text.definitions))
        needs = {
            "limit": bool(model.functions),
            "radius": checker.has_radii(model),
            "factor": any(abs(symbol.factor) != 1 for symbol in symbols.of_column.values()),
            "label": bool(symbols.labels),
        }
        meanings = (text for key, text in MEANINGS.items() if key in self.used or needs.get(key))
        yield from _section("Notation", meanings)

    def _labelled(self, heading: str, what: str, lines: Iterator[str]) -> Iterator[str]:
        return _section(heading, iter([*label_lines(self.symbols.labels.get(what, "")), *lines]))

    def _objective(self) -> str:
        (row,) = self.text.scalars(self.model.objective)
        if not self.model.outer or self.claim == "infeasible":
            return row
        radii = self.given.get("outer_radii", [0, 0, 0])
        delta, scale, shift = map(Number, self.given["outer"], radii)
        sign = checker.SIGNS[self.claim]
        inner = sum_text([(Number(1), ""), (Number(sign * delta.value, delta.radius), f"({row})")])
        term = f"log({inner}) / {real_text(delta.value.real, delta.radius.real)}"
        signed = [Number(sign * each.value, each.radius) for each in (scale, shift)]
        return sum_text(zip(signed, [term, ""], strict=True))

    def _constraint(self, block: checker.Block) -> Iterator[str]:
        if block.is_matrix:
            yield f"{self.text.matrix(block)} ⪰ 0"
            return
        rows = self.text.scalars(block)
        if block.kind == "soc":
            yield f"‖({', '.join(rows[1:])})‖ ≤ {rows[0]}"
            return
        relation = "= 0" if block.kind == "zero" else "≥ 0"
        if name := self.text.whole_vector(block):
            yield f"{name} {relation}, entry by entry"
            return
        yield from (f"{row} {relation}" for row in rows if row != "0")
        if empty := rows.count("0"):
            yield f"0 {relation}, in {checker.counted(empty, 'row')}"

    def _function(self, function: checker.Function, given: Any) -> Iterator[str]:
        g = self._g(given["g"])
        if function.layout == "entrywise":
            for value, y, x in zip(*map(self.text.scalars, function.blocks), strict=True):
                right = (
                    f"{g}({y})" if x == "1" else f"{grouped(x)} {g}({grouped(y)} / {grouped(x)})"
                )
                domain = [f"{each} ≥ 0" for each in (y, x) if each != "1"]
                yield ", ".join([f"{value} ≤ {right}", *domain])
            return
        X, Y = self.text.matrix(function.bottom), self.text.matrix(function.top)
        L = given["weight"] and self.text.weight(given["weight"], function.bottom.size)
        if function.layout == "matrix":
            yield f"{self.text.matrix(function.value)} ⪯ {_perspective(g, X, Y, L)}"
        else:
            (value,) = self.text.scalars(function.value)
            yield f"{value} ≤ {self._traced(function.layout, g, X, Y, L)}"
        if domain := [f"{each} ⪰ 0" for each in dict.fromkeys([X, Y]) if each != "I"]:
            yield ", ".join(domain)

    def _traced(self, layout: str, g: str, X: str, Y: str, L: str | None) -> str:
        if layout == "trace":
            return f"tr({_perspective(g, X, Y, L)})"
        if g == "log" and L is None:
            name = "D" if layout == "quasi" else "D_M"
            self.used.add(name)
            return f"−{name}({X}‖{Y})"
        self.used.add("Q" if layout == "quasi" else "M")
        return f"Q({g}, {L or 'I'}; {X}, {Y})" if layout == "quasi" else f"M({g}; {X}, {Y})"

    def _g(self, g: Any) -> str:
        """Returns the name of a scalar function, which it defines unless that is `log`."""
        if g["name"] == "log":
            return "log"
        formula = _formula(g)
        if formula not in self._functions:
            name = self._functions[formula] = self.symbols.fresh(f"g{len(self._functions) + 1}")
            self.text.definitions.append(f"{name}(y) = {formula}")
        return self._functions[formula]


def _section(heading: str, lines: Iterator[str]) -> Iterator[str]:
    for index, line in enumerate(lines):
        if index == 0:
            yield heading
        yield f"  {line}"


def _perspective(g: str, X: str, Y: str, L: str | None) -> str:
    root, inverse = f"{grouped(X)}^(1/2)", f"{grouped(X)}^(−1/2)"
    middle = f"{g}({Y})" if X == "I" else f"{root} {g}({inverse} {grouped(Y)} {inverse}) {root}"
    return middle if L is None else f"{L}* {middle} {L}"


def _formula(g: Any) -> str:
    """Returns g(y), for any g but the logarithm."""
    if g["name"] == "rational":
        return _rational(g["parameter"], g.get("radius", 0))
    if g["parameter"] is None:
        return {"log_mean": "(y − 1) / log(y)", "agm": "agm(y, 1)"}[g["name"]]
    p = Fraction(g["parameter"])
    is_float = p.denominator > 1024 and float(p) == p
    text = real_text(float(p)) if is_float else str(p).replace("-", "−")
    exponent = f"({text})" if p < 0 or "/" in text else text
    if g["name"] == "deformed_log":
        return f"(y^{exponent} − 1) / {exponent}"
    return f"y^{exponent}" if p > 0 else f"−y^{exponent}"


def _rational(rule: Any, share: float) -> str:
    offset, slope, centre = (real_text(rule[name]) for name in ("offset", "slope", "centre"))
    nodes = zip(*(map(real_text, rule[name]) for name in "wst"), strict=True)
    listed = ", ".join(f"({', '.join(node)})" for node in nodes)
    radius = f"; each number has the relative radius {share:.2g}" if share else ""
    return (
        f"{offset} + {slope} Σ w (u − 1)(s + t) / (s + t u), with u = y / {centre}, "
        f"over (w, s, t) = {listed}{radius}"
    )
