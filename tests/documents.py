"""Small certificates that are written out by hand, and changes to any certificate."""

import copy
import math


def block(kind, size, *rows, radii=None):
    """Each row is a constant, or (constant, {column: coefficient})."""
    rows = [row if isinstance(row, tuple) else (row, {}) for row in rows]
    listed = [[b, list(terms), list(terms.values())] for b, terms in rows]
    return {"kind": kind, "size": size, "rows": listed} | ({"radii": radii} if radii else {})


def scalar(b, terms=None, kind="nonneg"):
    return block(kind, 1, (b, terms or {}))


def function(layout, value, top, bottom, g="log", parameter=None, weight=None):
    g = {"name": g, "parameter": parameter}
    return {
        "layout": layout,
        "g": g,
        "weight": weight,
        "value": value,
        "top": top,
        "bottom": bottom,
    }


def certificate(width, objective, constraints=(), functions=(), **fields):
    model = {"variables": width, "objective": objective,
             "constraints": list(constraints), "functions": list(functions)}  # fmt: skip
    return {"format": "picosquad certificate", "format_version": 3, "claim": "minimum",
            "bound": "0", "other": None, "rounding": 0.0, "problem": None, "model": model,
            "proof": None, "point": None} | fields  # fmt: skip


def at_least_one():
    """min x with x >= 1, which is 1. The point is 1.25."""
    return certificate(
        1, scalar(0.0, {0: 1.0}), [scalar(-1.0, {0: 1.0})], bound="0.9", other="1.3",
        proof={"multipliers": [[1.0]], "cuts": [], "inverse": [[[0], [1.0]]]},
        point={"x": [1.25], "witnesses": []},
    )  # fmt: skip


def with_outer():
    """min 3 + 2 log(1 + x / 2) / (1/2) with x >= 1."""
    least, most = (3 + 4 * math.log1p(x / 2) for x in (1, 1.25))
    document = at_least_one() | {"bound": f"{least - 0.01:.6f}", "other": f"{most + 0.01:.6f}"}
    document["model"]["outer"] = [0.5, 2.0, 3.0]
    return document


#: r(y) = y − 1.
LINE = {"offset": 0.0, "slope": 1.0, "centre": 1.0, "t": [0.0], "s": [1.0], "w": [1.0]}


def under_a_line():
    """max t with t <= r(3), which is 2. The point is 1.9."""
    own = function("entrywise", scalar(0.0, {0: 1.0}), scalar(3.0), scalar(1.0), "rational", LINE)
    return certificate(
        1, scalar(0.0, {0: 1.0}), [], [own], claim="maximum", bound="2.1", other="1.8",
        proof={"multipliers": [[1.0], [0.0], [0.0]], "cuts": [[3.0]], "inverse": [[[], []]]},
        point={"x": [1.9], "witnesses": [None]},
    )  # fmt: skip


def places(value, path=()):
    yield path, value
    if isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places(each, (*path, key))


def changed(document, path, new):
    result = part = copy.deepcopy(document)
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = new
    return result


def with_radii(document, radius):
    """Each number of its blocks and weights has at least this radius."""
    result = copy.deepcopy(document) | {"format_version": 3}
    for _, part in list(places(result["model"])):
        if isinstance(part, dict) and "rows" in part:
            part.setdefault("radii", [[radius, [radius] * len(row[1])] for row in part["rows"]])
        if isinstance(part, dict) and "entries" in part:
            part.setdefault("radii", [radius] * len(part["entries"]))
    return result
