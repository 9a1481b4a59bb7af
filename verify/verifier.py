"""Which checks each generated cone gets."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from picosquad.adapters.emission import Emitted, Link
from picosquad.bell.emitted import relaxations_in
from picosquad.errors import UnsupportedError
from picosquad.interface.frontends import (
    blocks_of,
    call_frontend,
    certified_of,
    frontend_of,
    last_solve,
)
from picosquad.linear import packing
from picosquad.model.assembly import Part
from picosquad.representation import lowering
from picosquad.representation.blocks import BelowNode
from picosquad.representation.description import Representation

from . import lemmas, real_cones
from .bell import report_on_relaxation
from .bound import prove_bound
from .definition import check_definition
from .findings import Check, Opening, Section, Step
from .held_data import Comparison, check_links
from .measured import prove_fidelity, prove_measured
from .pade import prove_rule
from .report import Report
from .schur import prove_block
from .shapes import shape_of
from .wiring import Statement, prove_wiring


def verify(subject: Any) -> Report:
    """Checks that the blocks of a model represent its functions, and returns a `Report`.

    Parameters
    ----------
    subject : a model of any front end, or one PICOS or Fusion expression
        After `pq.solve` its blocks are those that were solved, and otherwise those that the front
        end's own solver would get.

    Examples
    --------
    >>> import picos, picosquad as pq
    >>> X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    >>> P += X.tr == 1
    >>> P.maximize = pq.quantum_entr(X)
    >>> from picosquad.verify import verify
    >>> verify(P).ok
    True
    """
    frontend = frontend_of(subject)
    try:
        records, is_ours = blocks_of(subject)
    except UnsupportedError as error:
        report = Report((Check("perspective", "model", "unsupported", Step(str(error))),))
    else:
        report = sum(map(report_on, records), Report(()))
        links = _link_checks(call_frontend(subject, "links", list[Link](), is_ours))
        report = replace(report, checks=report.checks + links)
    report = sum(map(report_on_relaxation, relaxations_in(subject)), report)
    functions = tuple(section.function for section in report.sections)
    _, result = last_solve(subject)
    opening = Opening(frontend.written(subject), result, certified_of(subject), functions)
    return replace(report, openings=(opening,))


def _link_checks(links: list[Link]) -> tuple[Check, ...]:
    by_function = defaultdict(list)
    for link in links:
        by_function[link.function].append(link)
    return tuple(replace(check_links(own), function=name) for name, own in by_function.items())


def report_on(record: Emitted) -> Report:
    checks: list[Check] = []
    sections: list[Section] = []
    shapes: list[Check] = []
    comparison, parts = Comparison(record), record.assembly.parts
    counts, seen = Counter(part.cone.label for part in parts), Counter[str]()
    for part in parts:
        label = part.cone.label
        seen[label] += 1
        label += f", part {seen[label]} of {counts[label]}" * (counts[label] > 1)
        sections.append(_section(label, part))
        shapes += filter(None, map(shape_of, part.representation.system.blocks))
        found = [*proofs(part.representation, record.status is not None), comparison.blocks(part)]
        checks += [replace(check, function=label) for check in found]
    checks += [replace(check_definition(use), function=use.label) for use in record.uses]
    for use in record.uses:
        for system in dict.fromkeys(use.systems):
            found = [*map(prove_block, system.blocks), prove_fidelity(system)]
            checks += [replace(check, function=use.label) for check in found]
    if record.uses:
        checks.append(replace(comparison.other_rows(), function=record.uses[-1].label))
    return Report(
        tuple(checks), tuple(sections), tuple(record.reductions), (), tuple(dict.fromkeys(shapes))
    )


def proofs(representation: Representation, is_fitted: bool = False) -> Iterator[Check]:
    """The symbolic checks, none of which depends on the size of the matrices."""
    system, r = representation.system, representation.approximant
    blocks = list(map(prove_block, system.blocks))
    for block, check in zip(system.blocks, blocks, strict=True):
        shape = shape_of(block)
        yield replace(check, shape=shape.block) if shape else check
    if any(check.status == "unsupported" for check in blocks):
        return
    if representation.is_complex:
        yield real_cones.real_embedding(packing.REAL_EMBEDDING)
    if representation.layout == "entrywise":
        yield real_cones.second_order(lowering.SECOND_ORDER)
    forms = {block.claim.positive for block in system.blocks if isinstance(block.claim, BelowNode)}
    yield from map(lemmas.closed_form, sorted(forms or [False] * (r is not None)))
    if representation.lifts:
        yield lemmas.kronecker_lift(representation.lifts)
    if r is not None and r.k:
        yield (
            lemmas.functional_equation(r.g) if r.family == "iterated" else lemmas.square_roots(r.k)
        )
    is_measured = representation.layout == "measured"
    wiring = (prove_measured if is_measured else prove_wiring)(system, Statement.of(representation))
    fault = _unlike_request(representation, is_fitted)
    yield replace(wiring, status="failed", evidence=Step(fault)) if fault and wiring.ok else wiring
    if r is not None:
        rule = prove_rule(r.rule, None if r.is_positive_form else r.g.degree)
        yield rule
        if rule.ok and not (r.k and r.family == "rational"):
            yield prove_bound(r)


def _unlike_request(representation: Representation, is_fitted: bool) -> str | None:
    """The blocks may be right for another function than the one that was asked for."""
    r, options, g = representation.approximant, representation.options, representation.g
    if r is None:
        is_power = g.degree and np.allclose(
            g.evaluate(np.array([2.0])), np.sign(float(g.degree)) * 2 ** float(g.degree)
        )
        return None if is_power else f"{g.name} is not a power."
    is_exact, least = r.rule.kind == "atoms", len(r.rule.ends)
    if options.m is not None and not is_exact and r.rule.m != max(options.m, least):
        return f"m = {options.m} was asked for, and the rule has {r.rule.m} nodes."
    if options.k is not None and r.k != options.k:
        return f"k = {options.k} was asked for, and there are {r.k} steps."
    if (options.pinned or not is_fitted) and r.side != options.bound:
        return f"bound = {options.bound} was asked for, and the rule is {r.side}."
    is_of_g = r.g is g and r.rule.measure == (g.mu if r.is_positive_form else g.nu)
    if not is_of_g or (r.k and r.family != "iterated" and not g.is_log):
        return f"The approximant is not one of {g.name}."
    numbers = representation.numbers
    centre = np.atleast_1d(numbers["c"])
    if r.is_positive_form:
        offset, slope = np.array(g.at_zero), np.array(g.at_one - g.at_zero)
    else:
        slope = g.slope * centre ** float(g.degree or 0)
        offset = g.evaluate(centre) + r.gap * slope
    is_scaled = np.allclose(numbers["alpha"], offset, 1e-14, 1e-15) and np.allclose(
        numbers["beta"], slope, 1e-14, 0
    )
    if (
        not is_scaled
        or (g.degree is None and (centre != 1).any())
        or (r.is_positive_form and g.at_zero < 0)
    ):
        return "The offset and the scale are not the function's value and slope at the centre."
    return None


def _section(label: str, part: Part) -> Section:
    plan, r = part.plan, part.representation.approximant
    description = _described(part.representation)
    if (plan.unit, plan.ratio) != (1, 1):
        x, y = (float(plan.unit_of(name)) for name in "XY")
        divided = f"X and Y divided by {x!r}" if x == y else f"X divided by {x!r} and Y by {y!r}"
        description += f" The blocks see {divided}, and the value is scaled back."
    if r is None:
        return Section(label, description)
    t, s, w = (tuple(map(float, values)) for values in (r.rule.t, r.rule.s, r.rule.w))
    c, alpha, beta = (
        None if np.ptp(values) else float(np.ravel(values)[0])
        for values in (r.centre, r.offset, r.slope)
    )
    return Section(label, description, t, s, w, c, alpha, beta)


def _described(representation: Representation) -> str:
    r, meanings, orders = (
        representation.approximant,
        representation.meanings,
        representation.block_orders,
    )
    field = "complex" if representation.is_complex else "real"
    form = "exactly" if r is None else f"with m = {r.rule.m} and k = {r.k}"
    size = f"{len(orders)} {field} block{'s' * (len(orders) > 1)} of order up to {max(orders)}"
    if representation.layout == "entrywise":
        size += f" for each of {representation.length} entries"
    renamed = [f"{name} stands for {meanings[name]}" for name in "XY" if meanings[name] != name]
    if len(renamed) == 2 and meanings["X"] == meanings["Y"]:
        renamed = [f"X and Y each stand for {meanings['X']}"]
    names = f" In the formulas {' and '.join(renamed)}." * bool(renamed)
    lift = " The blocks hold the Kronecker lifts of X and Y." * bool(representation.lifts)
    return (
        f"The function g = {representation.g.name} is represented {form}, by {size}.{names}{lift}"
    )
