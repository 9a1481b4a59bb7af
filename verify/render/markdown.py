"""The report as Markdown, with formulas between dollar signs."""

import re

from ..findings import Step
from . import elements as parts
from .contents import contents
from .outline import Outline


def document(outline: Outline) -> str:
    return _joined(contents(outline)) + "\n"


def _joined(elements: list[parts.Element]) -> str:
    return "\n\n".join(filter(None, map(_element, elements)))


def _element(element: parts.Element) -> str:
    match element:
        case parts.Heading(level, text):
            return f"{'#' * level} {_text(text)}"
        case parts.Verdict(text):
            return f"**{_text(text)}**"
        case parts.Paragraph(steps, lead, status):
            words = [f"**{_text(lead)}**"] * bool(lead)
            words += [f"*({_text(parts.status_word(status))})*"] * bool(status)
            return " ".join(words + [_step(step) + stop for step, stop in parts.sentences(steps)])
        case parts.Items(lines):
            return "\n".join(f"- {_text(line)}" for line in lines)
        case parts.Listing(rows):
            return _table([[_text(cell) for cell in row] for row in rows])
        case parts.Table(headings, rows):
            return _table([[_formula(cell) for cell in row] for row in (headings, *rows)])
        case parts.Details(title, content):
            return f"<details><summary>{title}</summary>\n\n{_joined(list(content))}\n\n</details>"
    return ""


def _table(rows: list[list[str]]) -> str:
    first, *others = rows
    return "\n".join(f"| {' | '.join(row)} |" for row in (first, [":--"] * len(first), *others))


def _step(step: Step) -> str:
    return f"{_text(step.text)} {_formula(step.formula) if step.formula else ''}".strip()


def _formula(formula: str) -> str:
    return "$" + formula.replace("<", "\\lt ").strip() + "$"


def _text(text: str) -> str:
    plain = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]#$|~])", r"\\\1", plain)
