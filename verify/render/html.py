"""The report as one HTML file that needs nothing else: MathML, inline SVG and no script."""

from functools import lru_cache
from html import escape, unescape
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from ..findings import Check, Step
from .outline import LEGEND, TITLE, Outline, body, fault_line
from .plot import svg

_STYLE = """
.picosquad { font: 16px/1.5 system-ui, sans-serif; max-width: 58rem; margin: 0 auto; \
padding: 0 1rem 2rem;
  color: #1c2330; background: #fff; overflow-wrap: anywhere; }
.picosquad h2 { margin: 2rem 0 0; font-size: 1.2rem; }
.picosquad .verdict { padding: .8rem 1rem; border-radius: 6px; font-weight: 600; \
font-size: 1.15rem; }
.picosquad .note, .picosquad figcaption, .picosquad .kind { color: #586174; font-size: .9rem; }
.picosquad details { border-top: 1px solid #dde1e8; padding: .5rem 0; }
.picosquad summary { cursor: pointer; }
.picosquad .status { padding: .1rem .5rem; border-radius: 4px; font-size: .85rem; \
font-weight: 600; }
.picosquad .proved { background: #dcf3e3; color: #14532d; }
.picosquad .checked { background: #e0ebfb; color: #1e3a8a; }
.picosquad .failed, .picosquad .unsupported { background: #fde2e2; color: #7f1d1d; }
.picosquad li, .picosquad .claim { margin: .3rem 0; }
.picosquad .formula { display: inline-block; max-width: 100%; overflow: auto hidden; \
vertical-align: middle; padding: .2rem; }
.picosquad math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", math; \
font-size: 1.08em; }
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
        f"<title>{TITLE}</title></head>\n<body>{fragment(outline, unfolded=True)}</body></html>\n"
    )


def fragment(outline: Outline, unfolded: bool = False) -> str:
    parts = [
        f"<h1>{TITLE}</h1>",
        f'<p class="verdict {"proved" if outline.ok else "failed"}">{escape(outline.verdict)}</p>',
        _list([fault_line(check, False) for check in outline.faults]),
        f'<p class="note">{LEGEND}</p>',
    ]
    for group in outline.groups:
        parts.append(
            f'<h2>{escape(group.function)}</h2><p class="note">{escape(group.description)}</p>'
        )
        parts += [_check(check, unfolded) for check in group.checks]
    for title, lines in outline.appendices:
        parts.append(f"<h2>{title}</h2>{_list(lines)}")
    content = "\n".join(parts)
    return f'<style>{_STYLE}</style><div class="picosquad">{content}</div>'


def _check(check: Check, unfolded: bool) -> str:
    status, steps = escape(check.status), "".join(f"<li>{_step(step)}</li>" for step in body(check))
    return (
        f"<details{' open' * (unfolded or not check.ok)}><summary>"
        f'<span class="status {status}">{status}</span> <strong>{escape(check.block)}</strong> '
        f'<span class="kind">{escape(check.kind)}</span></summary>'
        f'<p class="claim">Claim: {_step(check.claim)}</p><ol>{steps}</ol>'
        f"{svg(check.curve) if check.curve else ''}</details>"
    )


def _list(lines: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>" if lines else ""


def _step(step: Step) -> str:
    formula = f' <span class="formula">{_mathml(step.formula)}</span>' if step.formula else ""
    return escape(step.text) + formula


@lru_cache(maxsize=4096)
def _mathml(formula: str) -> str:
    # The style sheet draws a matrix's brackets, which needs no font that can stretch them.
    return _serialised(convert_to_element(formula.replace("{bmatrix}", "{matrix}")))


def _serialised(element: Element) -> str:
    text = unescape(element.text or "")
    tag = "mo" if text in _RELATIONS else element.tag if element.tag in _TAGS else "mrow"
    width = "1em" if element.get("width") == "1em" else ".17em"
    attributes = {"mspace": f' width="{width}"', "mo": ' stretchy="false"'}.get(tag, "")
    return f"<{tag}{attributes}>{escape(text)}{''.join(map(_serialised, element))}</{tag}>"
