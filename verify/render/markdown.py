"""The report as Markdown, with formulas between dollar signs."""

import re

from ..findings import Step
from .outline import LEGEND, TITLE, Outline, body, fault_line


def document(outline: Outline) -> str:
    parts = [f"# {TITLE}", f"**{_text(outline.verdict)}** {LEGEND}"]
    parts += ["\n".join(f"- {_text(fault_line(check, False))}" for check in outline.faults)]
    for group in outline.groups:
        parts += [f"## {_text(group.function)}", _text(group.description)]
        for check in group.checks:
            parts += [
                f"### {_text(f'{check.block} ({check.kind}): {check.status}')}",
                _step(check.claim),
            ]
            parts += ["\n".join(f"{i}. {_step(step)}" for i, step in enumerate(body(check), 1))]
    for title, lines in outline.appendices:
        parts += [f"## {title}", "\n".join(f"- {_text(line)}" for line in lines)]
    return "\n\n".join(filter(None, parts)) + "\n"


def _step(step: Step) -> str:
    formula = step.formula.replace("<", "\\lt ")
    return f"{_text(step.text)} {f'${formula}$' if formula else ''}".strip()


def _text(text: str) -> str:
    plain = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]#$|~])", r"\\\1", plain)
