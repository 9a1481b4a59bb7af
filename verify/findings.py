"""What the verifier finds, as plain data. Formulas are LaTeX, and never hold a user's text."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["schur", "pade", "perspective", "bound", "adapter"]
Status = Literal["proved", "checked", "failed", "unsupported"]


@dataclass(frozen=True)
class Step:
    text: str
    formula: str = ""


@dataclass(frozen=True)
class Curve:
    """An approximant's error, and a bound on it, at some points."""

    x: tuple[float, ...]
    error: tuple[float, ...]
    bound: tuple[float, ...]
    bound_name: str


@dataclass(frozen=True)
class Check:
    """`proved` is by exact reasoning, and `checked` numerical."""

    kind: Kind
    block: str
    status: Status
    claim: Step
    steps: tuple[Step, ...] = ()
    #: Side conditions, and the theorems that are used and not proved.
    conditions: tuple[Step, ...] = ()
    assumptions: tuple[str, ...] = ()
    #: For a failure, the residual or a counterexample.
    evidence: Step | None = None
    curve: Curve | None = None
    #: The use of a function that it belongs to.
    function: str = ""

    @property
    def ok(self) -> bool:
        return self.status in ("proved", "checked")


@dataclass(frozen=True)
class Section:
    """One cone: what X and Y stand for in its formulas, and how it is represented."""

    function: str
    description: str


class Refuted(Exception):
    """Ends a proof that has gone wrong."""

    def __init__(self, text: str, formula: str = "", block: str = "") -> None:
        super().__init__(text)
        self.evidence, self.block = Step(text, formula), block


SCHUR = (
    "Schur's lemma: with a positive definite pivot, "
    "a block is PSD exactly when its Schur complement is."
)
CLOSURE = (
    "Singular arguments follow from positive definite ones by continuity, "
    "since the blocks define closed sets."
)
MONOTONE = (
    "Operator monotonicity of the square root and of minus the inverse; hence the geometric mean, "
    "and each perspective of f_t, grow with the arguments that are replaced by lower bounds."
)
CONTRACTION = (
    "Geometric means are strict contractions in Thompson's metric, so matrices that lie below "
    "means of each other lie below the fixed point."
)
SPECTRAL = (
    "The spectral theorem: an identity between perspectives of one pair, or between functions of "
    "left and right multiplication, holds if it holds for numbers."
)
