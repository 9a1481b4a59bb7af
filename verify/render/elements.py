"""The parts of a document, which each format knows how to set. Every string is plain text."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..findings import Curve, Step


@dataclass(frozen=True)
class Heading:
    level: int
    text: str


@dataclass(frozen=True)
class Verdict:
    text: str
    ok: bool


@dataclass(frozen=True)
class Paragraph:
    """Sentences after a bold `lead` and a status."""

    steps: Sequence[Step]
    lead: str = ""
    status: str = ""


@dataclass(frozen=True)
class Items:
    lines: Sequence[str]


@dataclass(frozen=True)
class Listing:
    """Lines, each beside a label that may be empty."""

    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """Its headings and its cells are formulas."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Details:
    """Folded on a screen, and in small type on paper."""

    title: str
    content: Sequence["Element"]


Element = Heading | Verdict | Paragraph | Items | Listing | Table | Details | Curve


def sentences(steps: Sequence[Step]) -> list[tuple[Step, str]]:
    """Each step with the stop after its formula, unless the next step carries the sentence on."""
    following = [step.text[:1] for step in steps[1:]] + [""]
    return [
        (step, "." if step.formula and not letter.islower() else "")
        for step, letter in zip(steps, following, strict=False)
    ]


def status_word(status: str) -> str:
    return "numerical" if status == "checked" else status
