"""The user's model, read again so that its balls hold the user's own numbers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from picosquad.interface.frontends import frontend_of
from picosquad.linear.affine import Affine
from picosquad.linear.enclosure import Uncertifiable, enclosing
from picosquad.linear.memory import refuse_beyond_memory
from picosquad.model.transforms import Convexified, convexify
from picosquad.options import Options

from .names import names_document
from .transcript import Transcript

# As text, as numbers and as balls. FLINT aborts the interpreter if it runs out.
BYTES_A_COEFFICIENT = 900


@dataclass(frozen=True, eq=False)
class Stated:
    """A model as a certificate states it. Its objective is the user's, or `outer` of that is."""

    convexified: Convexified
    transcript: Transcript
    #: The user's variables by name.
    variables: dict[str, Affine]
    objective: str

    @classmethod
    def of(cls, subject: Any, rounding: float) -> "Stated":
        """Reads a model of any front end. It raises Uncertifiable if that assumes anything."""
        frontend = frontend_of(subject)
        with enclosing(rounding), np.errstate(all="ignore"):
            reading = frontend.read(subject)
            convexified = convexify(reading.statement.model)
        if convexified.model.assumptions:
            raise Uncertifiable(
                "a certificate assumes nothing, but this model is read with an assumption. "
                + " ".join(convexified.model.assumptions)
            )
        return cls.from_model(convexified, reading.variables, frontend.written(subject).objective)

    @classmethod
    def from_model(
        cls, convexified: Convexified, variables: dict[str, Affine], objective: str
    ) -> "Stated":
        # The claim is about the functions themselves, whatever rules the user has pinned.
        cones = [replace(cone, options=Options()) for cone in convexified.model.cones]
        transcript = Transcript(replace(convexified.model, cones=cones))
        refuse_beyond_memory(
            BYTES_A_COEFFICIENT * transcript.linear.nnz,
            f"the certificate has {transcript.linear.nnz:,} coefficients",
            "Allow the process more memory",
        )
        return cls(convexified, transcript, variables, objective)

    def document(self) -> dict[str, Any]:
        """Returns the `model` field of a certificate."""
        transcript, outer = self.transcript, self.convexified.outer
        document = transcript.document()
        if outer:
            document["outer"] = [outer.delta, outer.scale, outer.shift]
            document["outer_radii"] = list(outer.radii)
        labels = [kind.name for kind in transcript.kinds[: transcript.constraints]]
        document["names"] = names_document(
            self.variables, transcript.model, self.objective, labels, self.convexified.columns
        )
        return document
