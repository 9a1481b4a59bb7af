"""The functions for MOSEK Fusion models, and the helpers that complex models need.

Each function takes the model first, adds its blocks to it, and returns an expression that bounds
it on its convex side: above a convex function and below a concave one.
"""

try:
    import mosek.fusion as _fusion  # noqa: F401
except ImportError as _error:
    raise ImportError(
        "picosquad.fusion needs MOSEK's Python package: `pip install mosek`, which is picosquad's "
        "extra `mosek`. Building models and solving them with pq.solve need no licence.",
        name="mosek",
    ) from _error

from .adapters.fusion.complex import (
    ComplexExpression,
    inner,
    mul,
    partial_trace,
    partial_transpose,
    trace,
)
from .adapters.fusion.emitting import for_fusion as _for_fusion
from .adapters.fusion.modelling import equal, hermitian_variable, psd
from .functions import channels as _channels
from .functions import entropies as _entropies
from .functions import keys as _keys
from .functions import measured as _measured
from .functions import perspectives as _perspectives
from .functions import powers as _powers
from .functions import renyi as _renyi
from .functions import scalar as _scalar

__all__ = [
    "ComplexExpression",
    "agm",
    "channel_rel_entr",
    "entr",
    "equal",
    "exp",
    "hermitian_variable",
    "inner",
    "lieb_ando",
    "log",
    "log_mean",
    "log_sum_exp",
    "logm",
    "matrix_geo_mean",
    "measured_rel_entr",
    "mul",
    "op_rel_entr",
    "partial_trace",
    "partial_transpose",
    "perspective",
    "petz_rel_entr",
    "psd",
    "quantum_cond_entr",
    "quantum_entr",
    "quantum_key_entr",
    "quantum_rel_entr",
    "rel_entr",
    "renyi_key_entr",
    "renyi_key_theta",
    "root_fidelity",
    "sandwiched_rel_entr",
    "trace",
    "trace_logm",
    "trace_mpower",
    "tsallis_entr",
    "tsallis_rel_entr",
]

quantum_entr = _for_fusion(_entropies.quantum_entr)
quantum_rel_entr = _for_fusion(_entropies.quantum_rel_entr)
quantum_cond_entr = _for_fusion(_entropies.quantum_cond_entr)
quantum_key_entr = _for_fusion(_keys.quantum_key_entr)
renyi_key_entr = _for_fusion(_keys.renyi_key_entr)
renyi_key_theta = _for_fusion(_keys.renyi_key_theta)
channel_rel_entr = _for_fusion(_channels.channel_rel_entr)
petz_rel_entr = _for_fusion(_renyi.petz_rel_entr)
sandwiched_rel_entr = _for_fusion(_renyi.sandwiched_rel_entr)
measured_rel_entr = _for_fusion(_measured.measured_rel_entr)
root_fidelity = _for_fusion(_measured.root_fidelity)
tsallis_entr = _for_fusion(_entropies.tsallis_entr)
tsallis_rel_entr = _for_fusion(_entropies.tsallis_rel_entr)
op_rel_entr = _for_fusion(_perspectives.op_rel_entr)
logm = _for_fusion(_perspectives.logm)
trace_logm = _for_fusion(_perspectives.trace_logm)
log_mean = _for_fusion(_perspectives.log_mean)
agm = _for_fusion(_perspectives.agm)
perspective = _for_fusion(_perspectives.perspective)
matrix_geo_mean = _for_fusion(_powers.matrix_geo_mean)
trace_mpower = _for_fusion(_powers.trace_mpower)
lieb_ando = _for_fusion(_powers.lieb_ando)
entr = _for_fusion(_scalar.entr)
rel_entr = _for_fusion(_scalar.rel_entr)
log = _for_fusion(_scalar.log)
exp = _for_fusion(_scalar.exp)
log_sum_exp = _for_fusion(_scalar.log_sum_exp)
