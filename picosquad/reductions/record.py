"""What a reduction did, and the numerical evidence for it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Reduction:
    """One entry of the log: the kind of step, what it was applied to, and what it did."""

    name: str
    subject: str
    detail: str
    #: The relative size of what was treated as zero, and the most that is allowed.
    residual: float
    threshold: float
    #: Whether the duals of the user's constraints can still be recovered after it.
    keeps_duals: bool = True
