"""Each function on variables of a given size, for `picosquad verify`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import picos

import picosquad as pq
from picosquad.options import Keywords, whole_number

Sample = Callable[["Arguments", Keywords], Any]


class Arguments:
    def __init__(self, n: int, is_complex: bool) -> None:
        self.n, self._kind = (
            whole_number("n", n, 1, 500),
            picos.HermitianVariable if is_complex else picos.SymmetricVariable,
        )
        self.X, self.Y = self._kind("X", n), self._kind("Y", n)
        self.x, self.y = picos.RealVariable("x", n), picos.RealVariable("y", n)
        self.K = np.eye(n) + np.eye(n, k=1)
        self.state = self.K @ self.K.T / (2 * n - 1)
        self.halves = [np.diag(1.0 * (np.arange(n) % 2 == parity)) for parity in (0, 1)]

    def bipartite(self) -> Any:
        return self._kind("X", 2 * self.n)


SAMPLES: dict[str, Sample] = {
    "quantum_entr": lambda a, o: pq.quantum_entr(a.X, **o),
    "quantum_rel_entr": lambda a, o: pq.quantum_rel_entr(a.X, a.Y, **o),
    "trace_logm": lambda a, o: pq.trace_logm(a.X, np.ones((a.n, a.n)), **o),
    "quantum_cond_entr": lambda a, o: pq.quantum_cond_entr(a.bipartite(), (2, a.n), **o),
    "quantum_key_entr": lambda a, o: pq.quantum_key_entr(a.X, [a.K], a.halves, **o),
    "renyi_key_entr": lambda a, o: pq.renyi_key_entr(a.X, [a.K / 2], a.halves, 1.5, **o),
    "renyi_key_theta": lambda a, o: pq.renyi_key_theta(a.X, [a.K / 2], a.halves, 1.5, **o),
    "channel_rel_entr": lambda a, o: pq.channel_rel_entr(a.X, [np.eye(a.n)], a.halves, **o),
    "petz_rel_entr": lambda a, o: pq.petz_rel_entr(a.X, a.Y, 0.75, **o),
    "sandwiched_rel_entr": lambda a, o: pq.sandwiched_rel_entr(a.state, a.Y, 1.5, **o),
    "measured_rel_entr": lambda a, o: pq.measured_rel_entr(a.X, a.Y, **o),
    "root_fidelity": lambda a, o: pq.root_fidelity(a.X, a.Y, **o),
    "tsallis_entr": lambda a, o: pq.tsallis_entr(a.X, 0.25, **o),
    "tsallis_rel_entr": lambda a, o: pq.tsallis_rel_entr(a.X, a.Y, 0.25, **o),
    "op_rel_entr": lambda a, o: pq.op_rel_entr(a.X, a.Y, **o),
    "logm": lambda a, o: pq.logm(a.X, **o),
    "matrix_geo_mean": lambda a, o: pq.matrix_geo_mean(a.X, a.Y, 1 / 3, **o),
    "trace_mpower": lambda a, o: pq.trace_mpower(a.X, -0.5, **o),
    "lieb_ando": lambda a, o: pq.lieb_ando(a.X, a.Y, a.K, 0.25, **o),
    "log_mean": lambda a, o: pq.log_mean(a.X, a.Y, **o),
    "agm": lambda a, o: pq.agm(a.X, a.Y, **o),
    "perspective": lambda a, o: pq.perspective(pq.OperatorMonotone.log(), a.X, a.Y, **o),
    "entr": lambda a, o: pq.entr(a.x, **o),
    "rel_entr": lambda a, o: pq.rel_entr(a.x, a.y, **o),
    "log": lambda a, o: pq.log(a.x, **o),
    "exp": lambda a, o: pq.exp(a.x, **o),
    "log_sum_exp": lambda a, o: pq.log_sum_exp(a.x, **o),
}

# These have no functional equation to iterate, so they take no k.
WITHOUT_K = {"tsallis_entr", "tsallis_rel_entr", "matrix_geo_mean", "trace_mpower", "lieb_ando"}
WITHOUT_K |= {
    "renyi_key_entr",
    "renyi_key_theta",
    "petz_rel_entr",
    "sandwiched_rel_entr",
    "measured_rel_entr",
    "root_fidelity",
}
