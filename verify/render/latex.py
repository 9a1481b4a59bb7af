"""The report as a LaTeX document, whose body can be pasted into a paper's appendix."""

from ..findings import Step
from .outline import LEGEND, TITLE, Outline, body, fault_line

_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2.2cm]{geometry}
\usepackage{amsmath,amssymb}
\begin{document}
% The body, from here to \end{document}, needs only amsmath and amssymb.
"""

# In typewriter type these are where ASCII has them, in every font encoding.
_SPECIAL = set('\\{}$&#^_%~<>|"`')
_SIGNS = {
    "×": r"\times", "‖": r"\|", "·": r"\cdot", "⊗": r"\otimes", "≽": r"\succeq", "≼": r"\preceq",
    "≤": r"\leq", "≥": r"\geq", "−": "-", "ᵀ": "^T", "ᴴ": "^H", "⟨": r"\langle", "⟩": r"\rangle",
    "∑": r"\sum", "ρ": r"\rho", "σ": r"\sigma", "τ": r"\tau", "ω": r"\omega", "ψ": r"\psi",
}  # fmt: skip


def document(outline: Outline) -> str:
    parts = [f"\\section*{{{TITLE}}}", f"\\textbf{{{_text(outline.verdict)}}} {LEGEND}"]
    parts.append(_list([fault_line(check, False) for check in outline.faults]))
    for group in outline.groups:
        parts += [f"\\subsection*{{{_text(group.function)}}}", _text(group.description)]
        for check in group.checks:
            title = _text(f"{check.block} ({check.kind}): {check.status}.")
            parts.append(
                f"\\paragraph{{{title}}} "
                + " ".join([_step(check.claim, False), *map(_step, body(check))])
            )
    for title, lines in outline.appendices:
        parts += [f"\\subsection*{{{title}}}", _list(lines)]
    return (
        _PREAMBLE
        + "\\begingroup\\sloppy\n"
        + "\n\n".join(filter(None, parts))
        + "\n\\par\\endgroup\n\\end{document}\n"
    )


def _list(lines: list[str]) -> str:
    items = "".join(f"\\item{{}} {_text(line)}\n" for line in lines)
    return f"\\begin{{itemize}}\n{items}\\end{{itemize}}" if lines else ""


def _step(step: Step, may_display: bool = True) -> str:
    if not step.formula:
        return _text(step.text)
    is_displayed = may_display and "bmatrix" in step.formula
    return f"{_text(step.text)} " + (
        f"\\[{step.formula}\\]" if is_displayed else f"${step.formula}$."
    )


def _text(text: str) -> str:
    return "".join(map(_character, " ".join(text.split())))


def _character(character: str) -> str:
    if character in _SPECIAL:
        return f"\\texttt{{\\symbol{{{ord(character)}}}}}"
    if character in _SIGNS:
        return f"${{}}{_SIGNS[character]}$"
    return character if " " <= character <= "~" else f"{{[U+{ord(character):04X}]}}"
