"""The one nonlinear object of a model: a concave perspective of two affine arguments."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..linear.affine import ROUNDING, Affine, Array, largest
from ..linear.hermitian import adjoint
from ..linear.packing import pack, packed, packed_size
from ..options import Options
from ..quadrature.function import Monotone
from ..representation.description import Layout
from .measurement import measured_spectrum
from .sandwich import sandwiched_spectrum
from .spectral import Spectrum, pencil_spectrum, quasi_spectrum


@dataclass(frozen=True, eq=False)
class Cone:
    """The perspective of g at Y = `top` and X = `bottom`, in the given layout."""

    layout: Layout
    g: Monotone
    top: Affine
    bottom: Affine
    #: L of the matrix and trace layouts, or K of the quasi one. None is the identity.
    weight: Array | None = None
    options: Options = field(default_factory=Options)
    label: str = ""
    top_name: str = "Y"
    bottom_name: str = "X"
    #: How many times its value counts in the function that it is a piece of.
    share: float | Array = 1.0
    #: The first of the model's variables that stand for its value.
    first: int = 0
    #: Below 1 for the logarithm of 1 + δq with q of size 1, where it is δ.
    spread: float = 1.0
    #: The radius of each entry of the weight, in a model that was read for a certificate.
    weight_radius: Array | None = None

    @property
    def arguments(self) -> dict[str, Affine]:
        return {"X": self.bottom, "Y": self.top}

    @property
    def is_constant(self) -> bool:
        return self.top.is_constant and self.bottom.is_constant

    @property
    def is_complex(self) -> bool:
        has_complex_weight = self.weight is not None and np.iscomplexobj(self.weight)
        return self.top.is_complex or self.bottom.is_complex or has_complex_weight

    @property
    def is_traced(self) -> bool:
        """Whether it takes matrices to one number."""
        return self.layout not in ("matrix", "entrywise")

    @property
    def value_order(self) -> int:
        """In the matrix layout."""
        return self.top.order if self.weight is None else self.weight.shape[1]

    @cached_property
    def is_embedded(self) -> bool:
        """Whether it is the quasi cone with no weight at K* X K, because K K* = I."""
        K = self.weight
        if self.layout != "quasi" or K is None or self.g.slope_at_infinity or not K.size:
            return False
        return largest(K @ adjoint(K) - np.eye(len(K))) <= ROUNDING

    @property
    def columns(self) -> slice:
        if self.layout == "matrix":
            return slice(self.first, self.first + packed_size(self.value_order, self.is_complex))
        return slice(self.first, self.first + (self.top.size if self.layout == "entrywise" else 1))

    def packed_argument(self, name: str) -> Affine:
        argument = self.arguments[name]
        return argument if self.layout == "entrywise" else packed(argument, self.is_complex)

    def spectrum(self, top: Array, bottom: Array) -> Spectrum:
        if self.layout == "entrywise":
            top, bottom = np.maximum(top.ravel(), 0), np.maximum(bottom.ravel(), 0)
            return Spectrum(top, bottom, np.ones(len(top)))
        if self.layout == "measured":
            return measured_spectrum(top, bottom)
        if self.layout == "sandwiched":
            return sandwiched_spectrum(top, bottom, float(self.g.degree or 0))
        decompose = quasi_spectrum if self.layout == "quasi" else pencil_spectrum
        return decompose(top, bottom, self.weight)

    def packed_value(self, spectrum: Spectrum) -> Array:
        """The exact value, as the variables in `columns` hold it."""
        if self.layout == "entrywise":
            return self.g.perspective(spectrum.top, spectrum.bottom)
        if self.layout != "matrix":
            return np.array([spectrum.total(self.g)])
        with np.errstate(invalid="ignore"):
            return pack(spectrum.matrix(self.g, self.weight), self.is_complex)
