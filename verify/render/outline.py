"""A report's findings, tallied and grouped, and their summary for a terminal."""

from collections import Counter
from dataclasses import dataclass

from picosquad.reductions.record import Reduction

from ..findings import Check, Opening, Section
from .opening import certified_line, result_line


@dataclass(frozen=True)
class Group:
    function: str
    section: Section | None
    checks: list[Check]


@dataclass(frozen=True)
class Outline:
    checks: tuple[Check, ...]
    sections: tuple[Section, ...]
    reductions: tuple[Reduction, ...]
    openings: tuple[Opening, ...]
    shapes: tuple[Check, ...]

    @property
    def ok(self) -> bool:
        return bool(self.checks) and self.are_reductions_within and not self.faults

    @property
    def are_reductions_within(self) -> bool:
        return all(each.residual <= each.threshold for each in self.reductions)

    @property
    def faults(self) -> list[Check]:
        return [check for check in self.checks if not check.ok]

    @property
    def assumptions(self) -> list[str]:
        return list(dict.fromkeys(text for check in self.checks for text in check.assumptions))

    @property
    def verdict(self) -> str:
        if not self.checks:
            return "Not verified: there was nothing to check."
        return f"{'Verified' if self.ok else 'Not verified'}: {_tally(self.checks)}."

    @property
    def groups(self) -> list[Group]:
        sections = {section.function: section for section in self.sections}
        groups: dict[str, Group] = {}
        for check in self.checks:
            name = check.function or "Statements"
            groups.setdefault(name, Group(name, sections.get(name), [])).checks.append(check)
        return list(groups.values())

    def summary(self) -> str:
        lines = [self.verdict, *(f"  {g.function}: {_tally(g.checks)}" for g in self.groups)]
        lines += [f"  {fault_line(check)}" for check in self.faults]
        lines += [f"  reduction: {reduction_line(each)}" for each in self.reductions]
        for opening in self.openings:
            if opening.model.sense != "expression":
                lines += [result_line(opening.result)] if opening.result else []
                assumed = opening.result.assumptions if opening.result else ()
                lines += [f"The result assumes: {sentence}" for sentence in assumed]
                lines.append(certified_line(opening.certified))
        return "\n".join(lines)


def fault_line(check: Check, with_formula: bool = True) -> str:
    reason = check.evidence or check.claim
    line = (
        f"{check.status} ({check.kind}) in {', '.join(filter(None, [check.function, check.block]))}"
    )
    return (
        f"{line}: {reason.text} {reason.formula}".strip()
        if with_formula or not reason.formula
        else line
    )


def reduction_line(reduction: Reduction) -> str:
    outcome = "numerical" if reduction.residual <= reduction.threshold else "failed"
    return (
        f"{reduction.name} in {reduction.subject}: {reduction.detail} "
        f"({outcome}: residual {reduction.residual:.0e}, threshold {reduction.threshold:.0e})"
    )


def _tally(checks: tuple[Check, ...] | list[Check]) -> str:
    counts = Counter[str](check.status for check in checks)
    words = {
        "failed": "failed",
        "unsupported": "unsupported",
        "proved": "proved",
        "checked": "checked numerically",
    }
    return ", ".join(f"{counts[status]} {word}" for status, word in words.items() if counts[status])
