"""What the verifier finds, as plain data. Formulas are LaTeX, and never hold a user's text."""

from dataclasses import dataclass
from typing import Literal

from picosquad.adapters.written import Written
from picosquad.interface.frontends import Certified, Outcome

Kind = Literal["schur", "pade", "perspective", "bound", "adapter", "moments"]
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
    #: The general block, among the report's shapes, that this one is an instance of.
    shape: str = ""

    @property
    def ok(self) -> bool:
        return self.status in ("proved", "checked")


@dataclass(frozen=True)
class Section:
    """One cone: what X and Y stand for in its formulas, and how it is represented."""

    function: str
    description: str
    #: The rule's floats t, 1 − t and w, as the blocks have them.
    nodes: tuple[float, ...] = ()
    complements: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()
    #: c, α and β; None without a rule, and where each entry of a vector has its own.
    centre: float | None = None
    offset: float | None = None
    slope: float | None = None


@dataclass(frozen=True)
class Opening:
    """What was verified, what `pq.solve` found for it, and what has been certified of it."""

    model: Written
    result: Outcome | None
    certified: Certified | None
    #: The uses of functions in it, as the checks name them.
    functions: tuple[str, ...]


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
HOMOGENEITY = (
    "Homogeneity, by which arguments and values are rescaled: a perspective is homogeneous of "
    "degree one in both arguments together, and that of a power is homogeneous in each alone."
)
SPECTRAL = (
    "The spectral theorem: an identity between perspectives of one pair, or between functions of "
    "left and right multiplication, holds if it holds for numbers."
)
DUALITY = (
    "Semidefinite duality: for definite arguments the blocks have an interior, so their maximum "
    "is the least over a multiplier of the priced maximum."
)
MEASURED = (
    "The variational formula for the measured relative entropy: D_M(X‖Y) is the supremum over "
    "ω ≻ 0 of tr X log ω − tr Yω + tr X."
)
TRACE_NORM = "The trace norm of A is the largest real trace of AK over the contractions K."
