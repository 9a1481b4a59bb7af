"""Moving a rule clear of its function, which it touches, so that balls can tell them apart."""

import numpy as np

from picosquad.evidence.rules import RationalFunction
from picosquad.quadrature.function import Monotone

# Far above the rounding of the nodes, and far below any tolerance.
CLEARANCE = 1e-11
# A pole at 0 is moved this far, so that the rule has a value there.
POLE = 1e-14


def raised(rule: RationalFunction, g: Monotone) -> RationalFunction:
    """Returns the rule strictly above g. Its new node at t = 0 adds a multiple of y − 1."""
    below, above = rule.shortfall(g)
    linear = CLEARANCE + 2 * above / rule.slope
    offset = rule.offset + 2 * below + CLEARANCE * abs(rule.offset)
    return RationalFunction(
        np.append(rule.t * (1 - CLEARANCE), 0),
        np.append(np.where(rule.s > 0, rule.s * (1 + CLEARANCE), POLE), 1),
        np.append(rule.w, linear),
        rule.centre,
        offset + rule.slope * (linear + CLEARANCE),
        rule.slope,
    )


def lowered(rule: RationalFunction) -> RationalFunction:
    """Returns a rule that is strictly below this one."""
    linear = CLEARANCE * (rule.t == 0) * rule.w
    offset = rule.offset - CLEARANCE * (abs(rule.offset) + rule.slope) - rule.slope * linear.sum()
    t, s = rule.t * (1 + CLEARANCE), rule.s * (1 - CLEARANCE)
    return RationalFunction(t, s, rule.w - linear, rule.centre, offset, rule.slope)
