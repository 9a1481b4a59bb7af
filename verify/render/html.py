"""The report as one HTML file that needs nothing else: MathML, inline SVG and no script."""

from collections.abc import Sequence
from functools import lru_cache
from html import escape, unescape
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from picosquad.interface.display import NO_MATHJAX

from ..findings import Step
from . import elements as parts
from .contents import TITLE, contents
from .outline import Outline
from .plot import svg

# A notebook has its own style for tables, which these rules must outweigh.
_STYLE = """
.picosquad { font: 16px/1.5 system-ui, sans-serif; max-width: 58rem; margin: 0 auto; \
padding: 0 1rem 2rem;
  color: #1c2330; background: #fff; overflow-wrap: anywhere; }
.picosquad h2 { margin: 2rem 0 .5rem; font-size: 1.3rem; border-bottom: 1px solid #dde1e8; }
.picosquad h3 { margin: 1.5rem 0 .3rem; font-size: 1.1rem; }
.picosquad p { margin: .6rem 0; }
.picosquad .verdict { padding: .6rem 1rem; border-radius: 6px; font-weight: 600; }
.picosquad summary, .picosquad figcaption { color: #586174; font-size: .9rem; }
.picosquad details { margin: -.3rem 0 .6rem; padding-left: .8rem; border-left: 2px solid #dde1e8; }
.picosquad summary { cursor: pointer; }
.picosquad table { border-collapse: collapse; margin: .6rem 0; font-size: 1em !important; \
color: inherit !important; }
.picosquad tr { background: none !important; }
.picosquad th, .picosquad td { padding: .1rem .6rem; text-align: left !important; \
vertical-align: top !important; }
.picosquad .listing th { width: 5.5rem; text-align: right !important; font-weight: 400; \
color: #586174; white-space: nowrap; }
.picosquad .numbers { overflow-x: auto; margin-bottom: .6rem; }
.picosquad .numbers table { border: solid #586174; border-width: 1px 0; }
.picosquad .numbers th { border-bottom: 1px solid #dde1e8; }
.picosquad .status { padding: .1rem .5rem; border-radius: 4px; font-size: .85rem; \
font-weight: 600; }
.picosquad .proved { background: #dcf3e3; color: #14532d; }
.picosquad .checked { background: #e0ebfb; color: #1e3a8a; }
.picosquad .failed, .picosquad .unsupported { background: #fde2e2; color: #7f1d1d; }
.picosquad li { margin: .3rem 0; }
.picosquad .formula { display: inline-flex; align-items: baseline; max-width: 100%; \
overflow: auto hidden; white-space: nowrap; padding: .2rem .1rem; }
.picosquad math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", \
"Noto Sans Math", "DejaVu Math TeX Gyre", math; font-size: 1.08em; }
.picosquad mtable { border: solid currentColor; border-width: 0 1.5px; border-radius: 5px; \
margin: 0 .2em; }
.picosquad figure { margin: .5rem 0; max-width: 40rem; }
.picosquad svg text { font-size: 12px; fill: #586174; }
.picosquad .grid { stroke: #e6e9ef; }
.picosquad polyline { fill: none; stroke-width: 1.7; }
.picosquad polyline.error { stroke: #1d4ed8; }
.picosquad polyline.bound { stroke: #b45309; stroke-dasharray: 6 4; }
"""

# A loaded report's formulas come from a file, so only these reach the page.
_TAGS = {"math", "mrow", "mi", "mn", "mo", "mtext", "mspace", "msub", "msup", "msubsup",
         "mfrac", "msqrt", "mroot", "mover", "munder", "munderover",
         "mtable", "mtr", "mtd"}  # fmt: skip
_RELATIONS = set("⪯⪰≻⟺⊗∘")


def document(outline: Outline) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{TITLE}</title></head>\n<body>{fragment(outline)}</body></html>\n"
    )


def fragment(outline: Outline) -> str:
    content = "\n".join(map(_element, contents(outline)))
    return f'<style>{_STYLE}</style><div class="picosquad {NO_MATHJAX}">{content}</div>'


def _element(element: parts.Element) -> str:
    match element:
        case parts.Heading(level, text):
            return f"<h{level}>{escape(text)}</h{level}>"
        case parts.Verdict(text, ok):
            return f'<p class="verdict {"proved" if ok else "failed"}">{escape(text)}</p>'
        case parts.Paragraph(steps, lead, status):
            words = [f"<strong>{escape(lead)}</strong>"] * bool(lead)
            word = escape(parts.status_word(status))
            words += [f'<span class="status {escape(status)}">{word}</span>'] * bool(status)
            words += [_step(step, stop) for step, stop in parts.sentences(steps)]
            return f"<p>{' '.join(words)}</p>"
        case parts.Items(lines):
            return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>"
        case parts.Listing(pairs):
            body = "".join(f"<tr><th>{escape(a)}</th><td>{escape(b)}</td></tr>" for a, b in pairs)
            return f'<table class="listing">{body}</table>'
        case parts.Table(headings, rows):
            body = _row("th", headings) + "".join(_row("td", row) for row in rows)
            return f'<div class="numbers"><table>{body}</table></div>'
        case parts.Details(title, content):
            return f"<details><summary>{title}</summary>{''.join(map(_element, content))}</details>"
        case _:
            return svg(element)


def _row(tag: str, formulas: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{_mathml(formula)}</{tag}>' for formula in formulas)}</tr>"


def _step(step: Step, stop: str) -> str:
    if not step.formula:
        return escape(step.text)
    # A browser does not break a formula, so each of a list of them stands alone.
    *pieces, last = step.formula.split(", \\quad ")
    formulas = [_mathml(piece) + "," for piece in pieces] + [_mathml(last) + stop]
    return " ".join([escape(step.text), *(f'<span class="formula">{f}</span>' for f in formulas)])


@lru_cache(maxsize=4096)
def _mathml(formula: str) -> str:
    # The style sheet draws a matrix's brackets, which needs no font that can stretch them.
    return _serialised(convert_to_element(formula.replace("{bmatrix}", "{matrix}")))


def _serialised(element: Element, before: str = "") -> str:
    """Returns the element as MathML. `before` is the text of the one that precedes it."""
    text = unescape(element.text or "")
    tag = "mo" if text in _RELATIONS else element.tag if element.tag in _TAGS else "mrow"
    width = "1em" if element.get("width") == "1em" else ".17em"
    attributes = {"mspace": f' width="{width}"', "mo": ' stretchy="false"'}.get(tag, "")
    # A browser would space these as it does a binary operator.
    if tag == "mo" and (text in ("|", "/") or (before, text) == ("=", "−")):
        attributes += ' lspace="0" rspace="0"'
    texts = ["", *(unescape(child.text or "") for child in element)]
    return f"<{tag}{attributes}>{escape(text)}{''.join(map(_serialised, element, texts))}</{tag}>"
