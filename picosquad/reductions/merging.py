"""Merges many logarithms of short vectors into one cone, whose blocks are built in one piece."""

from dataclasses import replace

import numpy as np

from ..linear.affine import Affine, stacked
from ..model.cone import Cone
from ..model.model import Model
from ..options import Options

# Up to this many, each keeps its own rule and its own section in a report.
MOST_APART = 16


def with_logarithms_merged(model: Model) -> Model:
    """Returns the model with one cone for all its plain logarithms, if it has many.

    A quadrature rule has a centre for each entry, so they need share only their bottom of 1.
    """
    alike = [cone for cone in model.cones if _is_plain_logarithm(cone)]
    if len(alike) <= MOST_APART:
        return model
    top = stacked([cone.top for cone in alike])
    label = f"{alike[0].label} and {len(alike) - 1} more"
    whole = replace(alike[0], top=top, bottom=Affine.of(np.ones(top.size)), label=label, share=1.0)
    starts = dict(zip(alike, np.cumsum([0] + [cone.top.size for cone in alike]), strict=False))
    values: list[Affine] = []

    def part(new: Model, cone: Cone) -> Affine | None:
        if cone not in starts:
            return None
        values.extend([] if values else [new.value_of(whole)])
        return values[0].picked(starts[cone] + np.arange(cone.top.size))

    return model.with_cones(part)


def _is_plain_logarithm(cone: Cone) -> bool:
    """Returns whether the cone is log y of each entry, with the default options."""
    is_log = cone.is_separable and cone.g.is_log and cone.options == Options()
    return is_log and cone.bottom.is_constant and bool((cone.bottom.constant == 1).all())
