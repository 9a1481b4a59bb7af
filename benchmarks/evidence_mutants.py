"""Removes each check and charge of the evidence in turn. tests/test_evidence.py must then fail.

python benchmarks/evidence_mutants.py [REGEX]

A mutant exists only in the memory of a forked process, so no file is changed. The regular
expression keeps the mutants whose module and text match.
"""

import importlib
import os
import re
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# By module: a piece of its text, and what takes its place.
MUTANTS = {
    "far_side": [
        ("not np.isfinite(z).all()", "False"),
        ("not found.excess() <= 1", "False"),
        ("(outside > RESIDUAL_ROUNDINGS * ROUNDING * norms).any()", "False"),
        (
            ("not all(_is_in_dual_cone(group,", "False and all(_is_in_dual_cone(group,"),
            "False",
        ),
        ('cone.layout == "matrix"', "False"),
        ("missing_margin(standard, found, not is_close(standard, found, point)).any()", "False"),
        ("not is_close(standard, found, point)", "False"),
        ("(slopes > precision * terms).any()", "False"),
        ("rounding_at(standard, found, u) + ", ""),
        (" + subspace_error + beyond", " + beyond"),
        (" + subspace_error + beyond", " + subspace_error"),
        ("rounding += float(outside", "float(outside"),
        (" - abs(multipliers.extra_error)", ""),
        ("if math.isfinite(value)", "if True"),
    ],
    "lagrangian": [
        ("ROUNDING * terms + 2", "2"),
        (" + 2 * np.abs(found.residual) @ np.abs(u)", ""),
    ],
    "room": [
        (" + rounding_at(standard, found, point.u)", ""),
        ("abs(point.objective - found.at(point.x)) + ", ""),
        ("counts[rows] = cone_dual > 0", "pass"),
        ("counts[rows] = cone_dual.any() and (is_definite or everywhere)", "pass"),
        ("spare[rows] -= factor * weight", "pass"),
        (
            "weight = cone_dual * pack(weights_on(cone, name), cone.is_complex)",
            "weight = cone_dual * pack(np.eye(cone.top.order), False)",
        ),
        ("weight = pack(seen, cone.is_complex)", "pass"),
        ("np.abs(found.residual) + ROUNDING * found.terms", "np.abs(found.residual)"),
        ("np.abs(found.residual) + ROUNDING * found.terms", "ROUNDING * found.terms"),
    ],
    "cuts": [("rule.offset + below", "rule.offset"), (" + above * outer(own, own)", "")],
    "rules": [
        ("if is_rule else", "if True else"),
        ("range(LOOKS)", "range(0)"),
        ("excess[y <= 1].max(), ", ""),
        ("first - at_zero - SUM_ROUNDING * abs(first), ", ""),
        ("(excess / y)[y > 1].max(), ", ""),
        ("steepest - at_infinity, ", ""),
    ],
    "near_side": [
        ("not (np.isfinite(x).all() and np.isfinite(error_bounds).all())", "False"),
        ("standard.rows(x - error_bounds)", "standard.rows(x)"),
        ("np.abs(rows), rounding", "-rows, rounding"),
        ("rounding - cones.least(rows)", "-cones.least(rows)"),
        ("np.minimum(tolerated, MOST_TOLERATED * terms)", "tolerated"),
        ("np.minimum(tolerated, MOST_TOLERATED * terms)", "MOST_TOLERATED * terms"),
        ("np.minimum(terms, LARGEST_TOLERATED * data)", "terms"),
        ("standard.cost @ (x - error_bounds)", "standard.cost @ x"),
        (" + ROUNDING * (np.abs(standard.cost) @ sizes + abs(standard.offset))", ""),
    ],
    "values": [
        ("np.abs(terms - less_x) + ", ""),
        (" + np.abs(less_x - less_both)", ""),
        ("error_bounds + ROUNDING * sizes", "error_bounds"),
        (" + spectrum.shortfall", ""),
        ("argument_errors[0] * reach", "argument_errors[0]"),
        ("argument_errors[1] * reach", "argument_errors[1]"),
        (" + ROUNDING * np.sqrt(y * largest(y)) * (argument_errors[0] > 0)", ""),
        (" + ROUNDING * np.sqrt(x * largest(x)) * (argument_errors[1] > 0)", ""),
        ("precision * np.linalg.norm(a)", "0"),
    ],
    "standard": [
        ("constants[span] += constraint.folded", "pass"),
        ("all(premise.holds for premise in self.premises)", "True"),
        ("*self.subspace.assumptions, ", ""),
        (", *(p.sentence for p in self.premises if p.holds)", ""),
    ],
    "as_written": [
        ("not np.isfinite(x).all()", "False"),
        ("shares[worst] > UNDOING * reduced.subspace.noise", "False"),
        ("np.abs(scaled)", "-scaled"),
        ("cones.diagonal_scale(np.maximum(terms, 1 / HUGE))", "cones.identity"),
        (" + 4 * reduced.neglected", ""),
        ("np.maximum(argument_errors, ROUNDING * standard.row_sizes(sizes))", "argument_errors"),
        ("np.abs(standard.cone_duals(own)) @ np.abs(error_bounds) + ", ""),
        (" + precision * at_stake", ""),
    ],
    "bounds": [
        ("not np.isfinite(u).all()", "False"),
        ("if point.is_feasible else math.inf", "if True else math.inf"),
        (" + hidden + ", " + "),
        ("return first_order + (", "return ("),
        ("2 * math.sqrt(first_order * gap)", "0"),
        (" + bound.subspace_error", ""),
        ("if bound.is_asymmetric", "if False"),
        ("if not standard.is_justified", "if False"),
        ("if standard.is_justified", "if True"),
        ("if written.is_equality and", "if False and"),
        ("error_bound += abs(value - point.objective)", "pass"),
        ("math.inf if written.broken else upper + error_bound", "upper + error_bound"),
        ("else upper + error_bound", "else upper"),
        (" + written.gain", ""),
        ("Bound(bound.value - error_bound,", "Bound(bound.value,"),
        (" and standard not in self._contradicted", ""),
        ("if bound.value > self.upper", "if False"),
        ("self._written is None or bool(self._written.remeasure(standard, u, z).broken)", "True"),
        ("math.isfinite(upper - lower) and ", ""),
        ("min(abs(lower), abs(upper))", "max(abs(lower), abs(upper))"),
        ('"optimal" if self.meets(tolerance)', '"optimal" if True'),
        ("max(self.value, self.lower)", "self.value"),
        ("self._outer(self.lower, -1)", "self._outer(self.lower)"),
        ("self._outer(self.upper, 1)", "self._outer(self.upper)"),
        ("verdict.error <= tolerance.at(verdict.value)", "tolerance.at(verdict.value)"),
        ("tolerance.at(verdict.value) < math.inf", "tolerance.at(verdict.value)"),
        ("*self.model.assumptions, ", ""),
        (", *assumed_ranks(self.model)", ""),
        ("(self._of_lower, self._of_upper)", "(self._of_lower,)"),
        ("(self._of_lower, self._of_upper)", "(self._of_upper,)"),
    ],
    "ranks": [("if rest.any()", "if False"), ("for _ in range(rank)", "for _ in range(0)")],
    "premises": [
        ("largest(value - self.kept(value)) <=", "0 <="),
        ("all(self._is_stationary(value, each) for each in self.subspace.dropped)", "True"),
        ("not self.inner.exposing", "False"),
        ("values.min() < -floor", "False"),
        ("_vanishes(total, self.outer, rows)", "True"),
        ("_vanishes(rows, self.inner, rows)", "True"),
        ("self.inner.dimension >= self.outer.dimension - rank", "True"),
    ],
    "infeasibility": [
        ("standard.subspace.noise + standard.neglected", "standard.neglected"),
        ("standard.subspace.noise + standard.neglected", "standard.subspace.noise"),
        (" and not bounds.has_point", ""),
        ("bounds.is_broken_at(standard, violation.x)", "True"),
        ("has_values = with_functions or ", "has_values = "),
        (" or any(constraint.folded for constraint in standard.constraints)", ""),
    ],
    "unboundedness": [
        (" or not bounds.has_point", ""),
        ("return bounds.upper < -clear", "return bounds.upper < 0"),
        ("max(1, largest(model.objective.linear.data) / size)", "1"),
        ('directions.require("nonneg", -directions.objective, "no rise")', "pass"),
        (" or not bounds.upper < -ROUGH", ""),
        ('still.require("zero", cone.arguments[other], cone.label)', "pass"),
        ('model.require("zero", argument, cone.label)', "pass"),
        ("elif not argument.is_constant", "elif False"),
        ('new.require("nonneg", amount, "growth")', "pass"),
        ("is_still & (change", "(change"),
        ("(change > ROUGH**2)", "True"),
        ("(base > ROUNDING * largest(base))", "True"),
        ("is_still.all() * ", ""),
        ("spectrum[0] > len(base) * ROUNDING * spectrum[-1]", "True"),
        ("np.linalg.eigvalsh(change)[-1] > ROUGH**2", "True"),
        (" - SHORT_OF_IT * np.eye(len(L))", ""),
        ("np.vdot(weight, change).real > CLEAR * largest(weight)", "True"),
    ],
}


def outcome(module, old, new):
    """Returns pytest's exit status on the direct tests, with the module's text changed."""
    path = ROOT / "picosquad" / "evidence" / f"{module}.py"
    text = path.read_text()
    if old and text.count(old) != 1:
        raise SystemExit(f"{module}.py has {old!r} {text.count(old)} times")
    code = compile(text.replace(old, new), path, "exec")
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    honest = SourceFileLoader.get_code
    SourceFileLoader.get_code = lambda loader, name: (
        code if name == f"picosquad.evidence.{module}" else honest(loader, name)
    )
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    options = ["-x", "--noconftest", "--tb=no", "--assert=plain", "-p", "no:cacheprovider"]
    os._exit(pytest.main([*options, str(ROOT / "tests" / "test_evidence.py")]))


def main():
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    # Imported once, for all the forks. picosquad itself is imported afresh in each.
    for library in "picos", "scipy.linalg", "scipy.sparse.linalg", "scipy.special":
        importlib.import_module(library)
    if outcome("bounds", "", "") != pytest.ExitCode.OK:
        raise SystemExit("the tests fail without a mutation")
    pattern = sys.argv[1] if len(sys.argv) > 1 else ""
    chosen = [
        (module, old, new)
        for module, changes in MUTANTS.items()
        for old, new in changes
        if re.search(pattern, f"{module} {old}")
    ]
    survivors = 0
    for module, old, new in chosen:
        if outcome(module, old, new) != pytest.ExitCode.TESTS_FAILED:
            survivors += 1
            print(f"survives in {module}: {old!r} -> {new!r}", flush=True)
    print(f"{len(chosen) - survivors} of {len(chosen)} mutants are killed")
    raise SystemExit(bool(survivors))


if __name__ == "__main__":
    main()
