"""Where multipliers are sought: the model with no reduction, or the measure of its violation."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from picosquad.evidence.frame import Frame
from picosquad.evidence.infeasibility import least_violation
from picosquad.linear.affine import Array, Sparse
from picosquad.model.hull import Hull
from picosquad.model.model import Model
from picosquad.reductions.pipeline import is_long_vector, solved

from .transcript import Transcript


@dataclass(frozen=True, eq=False)
class Setting:
    frame: Frame
    #: The sign of the objective in the claim: 1, −1, or 0 for "infeasible".
    sign: int
    #: Takes the frame's multipliers to those of the certificate's rows.
    spread: Sparse
    #: Which of the certificate's rows are equalities that the frame's hull has solved.
    solved: Array


def plain_frame(model: Model) -> Frame:
    """Equalities are solved only to guide the search. Their multipliers are put back."""
    hull = Hull.whole(model)
    return Frame(model, hull if is_long_vector(model) else solved(hull, model))


def for_optimum(transcript: Transcript, frame: Frame) -> Setting:
    places = transcript.places(frame)
    rows = np.flatnonzero(places >= 0)
    spread = sp.csr_array(
        (1 / transcript.packing[rows], (rows, places[rows])), (len(places), frame.cones.length)
    )
    return Setting(
        frame, -1 if frame.model.maximise else 1, spread, transcript.is_zero & (places < 0)
    )


def for_infeasibility(optimum: Setting, with_functions: bool) -> Setting:
    model, hull, origins = least_violation(optimum.frame, with_functions)
    return Setting(Frame(model, hull), 0, optimum.spread @ origins, optimum.solved)
