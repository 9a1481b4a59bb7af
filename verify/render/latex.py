"""The report as a LaTeX document, whose body can be pasted into a paper's appendix."""

import re
import unicodedata
from collections.abc import Sequence

from ..findings import Step
from . import elements as parts
from .contents import contents
from .outline import Outline

_OPENING = r"""\documentclass{article}
\usepackage[margin=2.2cm]{geometry}
\usepackage{amsmath,amssymb}
\begin{document}
% The body, from here to \end{document}, needs only amsmath and amssymb.
\begingroup\raggedright\setlength{\parskip}{4pt plus 1pt}\setlength{\lineskip}{3pt}
"""
_CLOSING = "\n\\par\\endgroup\n\\end{document}\n"
_TIGHT = r"\setlength{\itemsep}{0pt}\setlength{\parsep}{0pt}\setlength{\topsep}{0pt}"
_LABELS = r"\setlength{\labelwidth}{5.5em}\setlength{\labelsep}{1em}\setlength{\leftmargin}{6.5em}"
# A tabular cannot break across pages.
_MOST_ROWS = 24

# In typewriter type these are where ASCII has them, in every font encoding.
_SPECIAL = set('\\{}$&#^_%~<>|"`')
_SIGNS = {
    "×": r"\times", "‖": r"\|", "·": r"\cdot", "⊗": r"\otimes", "≽": r"\succeq", "≼": r"\preceq",
    "≤": r"\leq", "≥": r"\geq", "−": "-", "ᵀ": "{}^T", "ᴴ": "{}^H", "⟨": r"\langle",
    "∑": r"\Sigma", "…": r"\ldots", "⊙": r"\odot", "∈": r"\in", "²": "{}^2", "³": "{}^3",
    "∞": r"\infty", "†": r"\dagger", "⟩": r"\rangle", "λ": r"\lambda", "Λ": r"\Lambda",
}  # fmt: skip
# LaTeX calls these what Unicode does.
_GREEK = set("αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΥΦΨΩ")


def document(outline: Outline) -> str:
    return _OPENING + _joined(contents(outline)) + _CLOSING


def _joined(elements: Sequence[parts.Element]) -> str:
    return "\n\n".join(filter(None, map(_element, elements)))


def _element(element: parts.Element) -> str:
    match element:
        case parts.Heading(level, text):
            return f"\\{'sub' * (level - 1)}section*{{{_text(text)}}}"
        case parts.Verdict(text):
            return f"\\textbf{{{_text(text)}}}"
        case parts.Paragraph(steps, lead, status):
            words = [f"\\textbf{{{_text(lead)}}}"] * bool(lead)
            words += [f"\\textsc{{({_text(parts.status_word(status))})}}"] * bool(status)
            return " ".join(words + [_step(step) + stop for step, stop in parts.sentences(steps)])
        case parts.Items(lines):
            return _list(r"$\bullet$", _TIGHT, [f"\\item{{}} {_text(line)}" for line in lines])
        case parts.Listing(rows):
            items = [f"\\item[{{\\itshape {_text(label)}}}] {_text(line)}" for label, line in rows]
            return _list("", _TIGHT + _LABELS, items)
        case parts.Table(headings, rows):
            starts = range(0, len(rows), _MOST_ROWS)
            return "\n\n".join(_table(headings, rows[i : i + _MOST_ROWS]) for i in starts)
        case parts.Details(title, [parts.Paragraph(), *_] as content):
            return f"{{\\footnotesize\\emph{{{title}.}} {_joined(content)}\\par}}"
        case parts.Details(_, content):
            return f"{{\\footnotesize {_joined(content)}\\par}}"
    return ""


def _list(label: str, settings: str, items: list[str]) -> str:
    return "\n".join([f"\\begin{{list}}{{{label}}}{{{settings}}}", *items, "\\end{list}"])


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    first, *others = (" & ".join(f"${cell}$" for cell in row) + r" \\" for row in (headings, *rows))
    columns = "r" + "l" * (len(headings) - 1)
    return "\n".join(
        [
            f"{{\\centering\\small\\def\\arraystretch{{1.15}}\\begin{{tabular}}{{{columns}}}\\hline",
            first + r" \hline",
            *others,
            r"\hline\end{tabular}\par}",
        ]
    )


def _step(step: Step) -> str:
    formula = step.formula.replace(r"\quad", r"\quad\allowbreak")
    return f"{_text(step.text)} {f'${formula}$' if formula else ''}".strip()


def _text(text: str) -> str:
    escaped = "".join(map(_character, " ".join(text.split())))
    # A hyphen that follows no letter or digit is a minus, and two must not join into a dash.
    return re.sub(r"(?<![A-Za-z0-9{])-(?!})", "${-}$", escaped)


def _character(character: str) -> str:
    if character in _SPECIAL:
        return f"\\texttt{{\\symbol{{{ord(character)}}}}}"
    if character in _SIGNS:
        return f"${{{_SIGNS[character]}}}$"
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1]
        return f"${{\\{name.title() if character.isupper() else name.lower()}}}$"
    return character if " " <= character <= "~" else f"{{[U+{ord(character):04X}]}}"
