"""Each kind of cone, in one file, behind the interface of `model/cone.py`."""

from ..model.cone import Cone
from .entrywise import Entrywise
from .matrix import Matrix
from .measured import Measured
from .quasi import Quasi
from .sandwiched import Sandwiched
from .trace import Trace

#: By the name that `Builder.cone` takes.
KINDS: dict[str, type[Cone]] = {
    kind.layout: kind for kind in (Entrywise, Matrix, Trace, Quasi, Measured, Sandwiched)
}
