"""Each kind of cone, in one file, behind the interface of `model/cone.py`.

Each file states its F, and the inequality that makes its cuts lie above F. `hermitian.py` and
`squares.py` hold what several kinds share.
"""

from ..model.cone import Cone
from .entrywise import Entrywise
from .matrix import Matrix
from .measured import Measured
from .quasi import Quasi
from .sandwiched import Sandwiched
from .trace import Trace

#: Every kind, by the name that `Builder.cone` takes.
KINDS: dict[str, type[Cone]] = {
    kind.layout: kind for kind in (Entrywise, Matrix, Trace, Quasi, Measured, Sandwiched)
}
