"""The matrix logarithm, quantum relative entropy and their relatives on ordinary SDP solvers.

On arrays each function returns its exact value, and on PICOS expressions an expression.
`picosquad.fusion` has them for MOSEK Fusion, and `picosquad.verify` proves their blocks.
"""

from .adapters.picos.plugin import for_picos as _for_picos
from .adapters.picos.plugin import install as _install
from .adapters.picos.plugin import register
from .errors import AccuracyWarning, ModelError
from .files.problem import read
from .functions import channels as _channels
from .functions import entropies as _entropies
from .functions import keys as _keys
from .functions import measured as _measured
from .functions import perspectives as _perspectives
from .functions import powers as _powers
from .functions import renyi as _renyi
from .functions import scalar as _scalar
from .functions.operator_monotone import OperatorMonotone
from .interface.checking import check
from .interface.result import Result
from .interface.solving import solve

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "ModelError",
    "OperatorMonotone",
    "Result",
    "agm",
    "channel_rel_entr",
    "check",
    "entr",
    "exp",
    "lieb_ando",
    "log",
    "log_mean",
    "log_sum_exp",
    "logm",
    "matrix_geo_mean",
    "measured_rel_entr",
    "op_rel_entr",
    "perspective",
    "petz_rel_entr",
    "quantum_cond_entr",
    "quantum_entr",
    "quantum_key_entr",
    "quantum_rel_entr",
    "read",
    "register",
    "rel_entr",
    "renyi_key_entr",
    "renyi_key_theta",
    "root_fidelity",
    "sandwiched_rel_entr",
    "solve",
    "trace_logm",
    "trace_mpower",
    "tsallis_entr",
    "tsallis_rel_entr",
]

quantum_entr = _for_picos(_entropies.quantum_entr)
quantum_rel_entr = _for_picos(_entropies.quantum_rel_entr)
quantum_cond_entr = _for_picos(_entropies.quantum_cond_entr)
quantum_key_entr = _for_picos(_keys.quantum_key_entr)
renyi_key_entr = _for_picos(_keys.renyi_key_entr)
renyi_key_theta = _for_picos(_keys.renyi_key_theta)
channel_rel_entr = _for_picos(_channels.channel_rel_entr)
petz_rel_entr = _for_picos(_renyi.petz_rel_entr)
sandwiched_rel_entr = _for_picos(_renyi.sandwiched_rel_entr)
measured_rel_entr = _for_picos(_measured.measured_rel_entr)
root_fidelity = _for_picos(_measured.root_fidelity)
tsallis_entr = _for_picos(_entropies.tsallis_entr)
tsallis_rel_entr = _for_picos(_entropies.tsallis_rel_entr)
op_rel_entr = _for_picos(_perspectives.op_rel_entr)
logm = _for_picos(_perspectives.logm)
trace_logm = _for_picos(_perspectives.trace_logm)
log_mean = _for_picos(_perspectives.log_mean)
agm = _for_picos(_perspectives.agm)
perspective = _for_picos(_perspectives.perspective)
matrix_geo_mean = _for_picos(_powers.matrix_geo_mean)
trace_mpower = _for_picos(_powers.trace_mpower)
lieb_ando = _for_picos(_powers.lieb_ando)
entr = _for_picos(_scalar.entr)
rel_entr = _for_picos(_scalar.rel_entr)
log = _for_picos(_scalar.log)
exp = _for_picos(_scalar.exp)
log_sum_exp = _for_picos(_scalar.log_sum_exp)

_install()
