"""An error and its bound on logarithmic axes, as SVG."""

import math
from html import escape

from ..findings import Curve

WIDTH, HEIGHT, LEFT, BOTTOM, MARGIN = 640, 260, 56, 36, 14
FLOOR = 1e-17


def svg(curve: Curve) -> str:
    xs = [math.log10(max(x, 1e-300)) for x in curve.x]
    error, bound = (
        [math.log10(min(max(v, FLOOR), 1e300)) for v in part] for part in (curve.error, curve.bound)
    )
    if not xs or xs[-1] - xs[0] < 1e-3:
        return ""
    top = math.ceil(max(error + bound) + 0.2)
    least = max(math.floor(min(error + bound)), top - 14)

    def across(x: float) -> float:
        return round(LEFT + (x - xs[0]) / (xs[-1] - xs[0]) * (WIDTH - LEFT - MARGIN), 1)

    def down(y: float) -> float:
        return round(MARGIN + (top - max(y, least)) / (top - least) * (HEIGHT - BOTTOM - MARGIN), 1)

    parts = []
    for y in range(top, least - 1, -math.ceil((top - least) / 7)):
        parts.append(f'<path class="grid" d="M{LEFT} {down(y)}H{WIDTH - MARGIN}"/>')
        parts.append(f'<text x="{LEFT - 6}" y="{down(y) + 4}" text-anchor="end">1e{y}</text>')
    for step in range(5):
        x, anchor = xs[0] + step * (xs[-1] - xs[0]) / 4, "end" if step == 4 else "middle"
        parts.append(
            f'<text x="{across(x)}" y="{HEIGHT - 18}" text-anchor="{anchor}">{10**x:.2g}</text>'
        )
    for name, values in (("bound", bound), ("error", error)):
        points = " ".join(f"{across(x)},{down(y)}" for x, y in zip(xs, values, strict=False))
        parts.append(f'<polyline class="{name}" points="{points}"/>')
    caption = f"The error |r − g| (solid) and {escape(curve.bound_name)} (dashed) against x."
    return (
        f'<figure><svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{caption}">'
        f"{''.join(parts)}</svg><figcaption>{caption}</figcaption></figure>"
    )
