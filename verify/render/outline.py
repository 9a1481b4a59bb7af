"""What a report says and in which order, whatever its format."""

from collections import Counter
from dataclasses import dataclass

from picosquad.reductions.record import Reduction

from ..findings import Check, Section, Step

TITLE = "Correctness report"
LEGEND = (
    "Proved means exact reasoning on the blocks as they were emitted, for matrices of every size. "
    "Checked means numerical."
)


@dataclass(frozen=True)
class Group:
    function: str
    description: str
    checks: list[Check]


@dataclass(frozen=True)
class Outline:
    checks: tuple[Check, ...]
    sections: tuple[Section, ...]
    reductions: tuple[Reduction, ...]

    @property
    def ok(self) -> bool:
        within = all(each.residual <= each.threshold for each in self.reductions)
        return bool(self.checks) and within and not self.faults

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
        descriptions = {section.function: section.description for section in self.sections}
        groups: dict[str, Group] = {}
        for check in self.checks:
            name = check.function or "Statements"
            groups.setdefault(name, Group(name, descriptions.get(name, ""), [])).checks.append(
                check
            )
        return list(groups.values())

    @property
    def appendices(self) -> list[tuple[str, list[str]]]:
        lists = {
            "Reductions": list(map(reduction_line, self.reductions)),
            "Assumptions": self.assumptions,
        }
        return [(title, lines) for title, lines in lists.items() if lines]

    def summary(self) -> str:
        lines = [self.verdict, *(f"  {g.function}: {_tally(g.checks)}" for g in self.groups)]
        lines += [f"  {fault_line(check)}" for check in self.faults]
        lines += [f"  reduction: {reduction_line(each)}" for each in self.reductions]
        return "\n".join(lines)


def body(check: Check) -> list[Step]:
    """What follows a check's claim."""
    return [*check.steps, *check.conditions, *([check.evidence] if check.evidence else [])]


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
    outcome = "checked" if reduction.residual <= reduction.threshold else "failed"
    return (
        f"{reduction.name} in {reduction.subject}: {reduction.detail} "
        f"({outcome}: residual {reduction.residual:.0e}, threshold {reduction.threshold:.0e})"
    )


def _tally(checks: tuple[Check, ...] | list[Check]) -> str:
    counts = Counter(check.status for check in checks)
    order = ("failed", "unsupported", "proved", "checked")
    return ", ".join(f"{counts[status]} {status}" for status in order if counts[status])  # type: ignore[index]
