"""`certify`, which drafts a certificate for a model and has the checker accept it."""

import hashlib
import json
import math
import time
from typing import Any

from picosquad.files.cbf import FileModel
from picosquad.interface.frontends import Certified, frontend_of, last_answer, note_certified
from picosquad.linear.enclosure import Uncertifiable
from picosquad.linear.memory import TooLarge
from picosquad.options import number

from .. import checker
from ..certificate import Certificate, checked
from .drafting import drafted

# Four units in the last place.
ROUNDING = 2.0**-50
# Further solves have no reductions, and could take hours where the first took a second.
LEAST_SECONDS, SOLVES_WORTH = 60, 20


def certify(model: Any, rounding: float = ROUNDING, time_limit: float | None = None) -> Certificate:
    """Proves the bound below a minimum or above a maximum, or infeasibility, after `pq.solve`.

    Parameters
    ----------
    model
        What `pq.solve` last solved. It is left as it is.
    rounding : number
        The bound holds for all data that are within this share of the model's.
    time_limit : seconds, optional
        For further solves; by default the longer of 60 and 20 times what the solver took.

    Examples
    --------
    >>> import picos, picosquad as pq
    >>> X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    >>> P += X.tr == 1
    >>> P.maximize = pq.quantum_entr(X)
    >>> result = pq.solve(P)
    >>> from picosquad.verify import certify
    >>> round(certify(P).bound, 4)
    0.6931
    """
    rounding = number("rounding", rounding, 0, 1e-3)
    if time_limit is not None:
        time_limit = number("time_limit", time_limit, 1e-9, math.inf)
    frontend_of(model)
    solved = last_answer(model)
    if solved is None:
        return Certificate(False, reason="pq.solve has not solved the model as it now stands")
    limit = time_limit or max(LEAST_SECONDS, SOLVES_WORTH * solved[0].work.seconds)
    try:
        document = drafted(*solved, rounding, time.monotonic() + limit)
        document["problem"] = model._digest if isinstance(model, FileModel) else None
        data = json.dumps(document, separators=(",", ":")).encode()
        certificate = checked(data, solved[0].model.maximise)
    except (Uncertifiable, checker.Refused, checker.NotACertificate, TooLarge) as error:
        return Certificate(False, reason=str(error).rstrip("."))
    claim, bound, other = (document[name] for name in ("claim", "bound", "other"))
    digest = hashlib.sha256(data).hexdigest()
    note_certified(model, Certified(claim, bound or "", other, rounding, digest))
    return certificate
