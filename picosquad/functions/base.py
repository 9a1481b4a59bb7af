"""What every function has, and what a front end needs to place one in a model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, ClassVar, Literal

import numpy as np

from ..cones import KINDS
from ..errors import ModelError
from ..linear.affine import Affine, Array, largest, stacked
from ..linear.constants import (
    ROUNDING_ALLOWANCE,
    as_array,
    as_psd,
    as_psd_ball,
    real_up_to_rounding,
    require_square,
)
from ..linear.enclosure import Ball, Uncertifiable, data_rounding, is_enclosing
from ..linear.hermitian import EPSILON, adjoint, negativity, psd_eigenpairs, recomposed
from ..linear.matrix_functions import Eigenpairs, assumed_of, is_psd_to_rounding
from ..model.cone import Cone
from ..model.model import ConstraintKind, LogTransform, Model
from ..options import Keywords, Options
from ..quadrature.function import LOG, Monotone, simplified
from ..representation.blocks import System

Shape = tuple[int, int]
ONE = Affine.of(1.0)

# A solver's point may be this far outside a domain, beside its size, and still have a value.
DOMAIN_ALLOWANCE = 1e-5


class Function(ABC):
    parameters: ClassVar[tuple[str, ...]] = ("X",)
    output: ClassVar[Literal["scalar", "matrix", "entries"]] = "scalar"
    #: `psd` matrices, or arrays of `nonnegative` or any `real` entries.
    takes: ClassVar[Literal["psd", "nonnegative", "real"]] = "psd"
    name: str
    convex: bool
    #: For each argument: 1 if the value rises with it, −1 if it falls, and 0 if it may do either.
    trends: ClassVar[tuple[int, ...]] = (0, 0, 0)
    is_nonnegative: ClassVar[bool] = False
    #: As a mean is at its ends. `convex` then says nothing, and `bound` is the value itself.
    is_affine: ClassVar[bool] = False

    @abstractmethod
    def value(self, *arguments: Array) -> Any:
        """The definition, on arrays in the domain."""

    @abstractmethod
    def bound(self, build: "Builder", *arguments: Affine) -> Affine:
        """An expression that is at least the value if convex, at most if concave, and can be it."""

    def enclosure(self, *arguments: Ball) -> Ball:
        """Returns a ball that holds the value at all these constant arguments."""
        raise Uncertifiable(f"{self.name} has no formula in balls")

    def check(self, shapes: Sequence[Shape]) -> None:
        """Refuses shapes that do not fit each other or the function's constants."""
        distinct = set(shapes) if self.takes == "psd" else set(shapes) - {(1, 1)}
        if len(distinct) > 1:
            sizes = [f"{p} is {r}×{c}" for p, (r, c) in zip(self.parameters, shapes, strict=True)]
            raise ModelError(f"the shapes differ: {' and '.join(sizes)}")

    def notation(self, names: Sequence[str]) -> str:
        """How it prints, applied to arguments with these names."""
        return f"{self.name}({', '.join(names)})"

    def stands_alone(self, varying: Sequence[bool]) -> bool:
        """Whether, with these arguments varying, it is only a rising function of a convex one."""
        return False

    def inner_spectrum(self, low: float, high: float, size: int) -> tuple[float, float] | None:
        """That of its cones' arguments, given that of its own, which have this many entries."""
        return low, high

    def gain(self, *arguments: Array) -> float:
        """About the most that an error in one of its cones is magnified on the way to its value."""
        return 1.0

    def entry_error(self, errors: Array, tops: Array) -> float:
        """What these errors in the entries of its entrywise cone, at these tops, do to it."""
        return float(errors.sum() if self.output == "scalar" else errors.max())

    def shape(self, shapes: Sequence[Shape]) -> Shape:
        return (1, 1) if self.output == "scalar" else max(shapes, key=math.prod)

    def constant(self, parameter: str, value: Any) -> Array:
        """A checked constant argument."""
        if self.takes == "psd":
            return as_psd(parameter, value)
        array = real_up_to_rounding(as_array(parameter, value))
        if np.iscomplexobj(array):
            raise ModelError(f"{parameter} must be real")
        if self.takes == "real":
            return array
        if array.min() < -ROUNDING_ALLOWANCE * largest(array):
            raise ModelError(f"{parameter} must be nonnegative, but has {array.min():.3g}")
        return np.maximum(array, 0)

    def constant_ball(self, parameter: str, value: Any) -> Ball:
        """Returns a ball at the checked constant argument that holds it as it was given, too."""
        if isinstance(value, Ball):
            checked = self.constant_ball(parameter, value.mid)
            return Ball.around(checked.mid, Ball(checked.mid, checked.radii + value.radii))
        if self.takes == "psd":
            return as_psd_ball(parameter, value)
        return Ball.around(self.constant(parameter, value), Ball(as_array(parameter, value).real))

    def check_shapes(self, shapes: Sequence[Shape]) -> None:
        if self.takes == "psd":
            for parameter, shape in zip(self.parameters, shapes, strict=True):
                require_square(parameter, shape)
        self.check(shapes)

    def value_near(self, arguments: Sequence[Array]) -> Array:
        """The value, as a matrix, at a solver's point, which may be just outside the domain."""
        shape = self.shape([argument.shape for argument in arguments])
        inside = []
        for argument in arguments:
            if self.takes == "psd":
                argument = (argument + adjoint(argument)) / 2
                below = negativity(argument)
                inside.append(argument + 2 * below * np.eye(len(argument)))
            else:
                below = max(0.0, -argument.min()) if self.takes == "nonnegative" else 0.0
                inside.append(np.abs(argument) if below else argument)
            if below > DOMAIN_ALLOWANCE * max(1.0, largest(argument)):
                return np.full(shape, math.inf if self.convex else -math.inf)
        value = np.reshape(self.value(*inside), shape)
        return value if np.isfinite(value).all() else self._without_stray_weight(inside, value)

    def _without_stray_weight(self, arguments: list[Array], infinite: Array) -> Array:
        """A residual outside the support gives infinity, but hardly moves the nearby values."""
        units = [largest(a) * (np.eye(len(a)) if self.takes == "psd" else 1) for a in arguments]
        near, nearer = (
            np.reshape(
                self.value(*(a + step * unit for a, unit in zip(arguments, units, strict=True))),
                infinite.shape,
            )
            for step in (1e-12, 1e-13)
        )
        with np.errstate(invalid="ignore"):
            return (
                nearer
                if largest(near - nearer) <= 1e-7 * max(map(largest, arguments))
                else infinite
            )


@dataclass(frozen=True, eq=False)
class Call:
    """A function with its arguments as the user gave them."""

    function: Function
    arguments: tuple[Any, ...]
    options: Options

    @classmethod
    def of(cls, function: Function, *arguments: Any, options: Keywords) -> "Call":
        return cls(function, arguments, Options.checked(options))

    def exact(self) -> Any:
        """The value where every argument is a constant."""
        function = self.function
        arrays = list(map(function.constant, function.parameters, self.arguments))
        if function.takes == "psd":
            function.check_shapes([array.shape for array in arrays])
        else:
            # A vector may be a row, a column or flat.
            squeezed = [np.squeeze(array) for array in arrays]
            function.check([(len(a), a.size // len(a)) if a.ndim else (1, 1) for a in squeezed])
            shape = max((array.shape for array in arrays), key=math.prod)
            arrays = [array.reshape(shape if array.size > 1 else ()) for array in arrays]
        value = function.value(*arrays)
        return value if np.ndim(value) else float(value)


@dataclass(frozen=True, eq=False)
class Use:
    """A function applied to affine arguments, with the user's names for them."""

    function: Function
    arguments: tuple[Affine, ...]
    names: tuple[str, ...]
    options: Options
    #: Tells it from other uses of the same function.
    tag: str = ""
    #: Those of its blocks that belong to no cone, as they were placed, for the verifier.
    systems: list[System] = field(default_factory=list, init=False)

    @property
    def label(self) -> str:
        return f"{self.tag or self.function.name}({', '.join(self.names)})"

    def place(self, model: Model) -> Affine:
        """Adds its cones to the model, and returns the expression that stands for its value."""
        build = self._builder(model)
        try:
            return self.function.bound(build, *build.arguments)
        except Uncertifiable as error:
            raise Uncertifiable(
                f"in {self.label}, {error}. If a constant is singular, state the model on its "
                "support, or in a basis in which it is diagonal"
            ) from None

    def evaluated(self, model: Model) -> Affine | None:
        """Returns its value at arguments that are all constants, or None if that is infinite."""
        build, exact = self._builder(model), self.value_at(np.zeros(model.width))
        if self.function.takes == "psd":
            for argument, name in zip(self.arguments, self.names, strict=True):
                model.assume_in_a_solve(assumed_of(argument.value, build.in_words(name)))
        if not np.isfinite(exact).all():
            return None
        if not is_enclosing():
            return Affine.of(exact)
        try:
            value = self.function.enclosure(*(argument.ball for argument in build.arguments))
        except Uncertifiable as error:
            raise Uncertifiable(
                f"{self.label} is a function of constants, and {error}; put its value in the "
                "model as a plain number"
            ) from None
        return Affine.of(value).reshaped(exact.shape)

    def _builder(self, model: Model) -> "Builder":
        build = Builder(model, self, tuple(a.within(data_rounding()) for a in self.arguments))
        for argument, name in zip(self.arguments, self.names, strict=True):
            if argument.is_constant and argument.radius:
                build.note_cleaning(argument.ball, name)
        return build

    def value_at(self, x: Array) -> Array:
        return self.function.value_near([argument.at(x) for argument in self.arguments])


@dataclass(frozen=True)
class Builder:
    """What a function's `bound` builds with. For a certificate it keeps every radius."""

    model: Model
    use: Use
    #: The use's arguments, widened by the rounding of the data.
    arguments: tuple[Affine, ...]

    def cone(
        self,
        layout: str,
        g: Monotone,
        top: Affine,
        bottom: Affine,
        weight: Array | Ball | None = None,
    ) -> Affine:
        """Adds a cone of the kind with this name, and returns what stands for its value."""
        kind, use, shape = KINDS[layout], self.use, max(top.shape, bottom.shape, key=math.prod)
        g = g.exact() if is_enclosing() else simplified(g)
        options = use.options.negated() if use.function.convex else use.options
        if options.spectrum:
            inner = use.function.inner_spectrum(*options.spectrum, use.arguments[0].size)
            options = replace(options, spectrum=inner)
        names = self.name_of(top), self.name_of(bottom)
        top, bottom = (self._in_domain(a, kind.is_separable) for a in (top, bottom))
        L, radius = (weight.mid, weight.radius) if isinstance(weight, Ball) else (weight, None)
        cone = kind(g, top, bottom, L, options, use.label, *names, weight_radius=radius)
        if g.degree == 1 and not kind.is_separable:
            return self._linear(cone)
        top, bottom = self._as_given(top), self._as_given(bottom)
        if not kind.is_separable:
            return self.model.value_of(replace(cone, top=top, bottom=bottom))
        # A number goes with each entry of the other argument.
        top, bottom = (a.picked(np.arange(math.prod(shape)) % a.size) for a in (top, bottom))
        return self.model.value_of(replace(cone, top=top, bottom=bottom)).reshaped(shape)

    def _in_domain(self, argument: Affine, is_vector: bool) -> Affine:
        """Returns the argument. A constant outside the domain becomes a constraint that fails."""
        name = f"{self.name_of(argument)} is in the domain"
        if is_vector or argument.size == 1:
            is_outside = (abs(argument.linear).sum(axis=1) == 0) & (argument.constant.real < 0)
            if not is_outside.any():
                return argument
            self.require("nonneg", argument.picked(np.flatnonzero(is_outside)).real, name)
            return argument - Affine.of((argument.constant * is_outside).reshape(argument.shape))
        if not (argument.is_constant and negativity(argument.value)):
            return argument
        self.require("psd", argument, name)
        inside = recomposed(*psd_eigenpairs(argument.value))
        return Affine.of(Ball.around(inside, argument.ball) if is_enclosing() else inside)

    def _linear(self, cone: Cone) -> Affine:
        """For g(y) = g(0) + y, the perspective is g(0) X + Y."""
        self.require_psd(cone.top, cone.bottom)
        return cone.g.at_zero * cone.weighted("X", cone.bottom) + cone.weighted("Y", cone.top)

    def eigenpairs(self, matrix: Ball, name: str) -> Eigenpairs:
        """Returns those of a constant PSD matrix, and names what a solve assumes by using them."""
        self.model.assume_in_a_solve(assumed_of(matrix.mid, self.in_words(name)))
        return Eigenpairs.of(matrix)

    def note_cleaning(self, constant: Ball, name: str) -> None:
        """Names a constant that was moved into the domain by more than rounding."""
        moved = largest(constant.radii)
        if moved > 4 * len(constant.mid) * EPSILON * largest(constant.mid):
            self.model.assume_in_a_solve(
                f"{self.in_words(name)} is moved by {moved:.0e}, to bring it into the domain."
            )

    def factor_of_weight(self, weight: Ball, name: str) -> Ball:
        """Returns a factor of a constant weight. A certificate needs it PSD within the rounding."""
        self.note_cleaning(weight, name)
        if is_enclosing() and not is_psd_to_rounding(weight):
            self.model.assume(f"{self.in_words(name)} is moved beyond the rounding, to be PSD.")
        pairs = self.eigenpairs(Ball.given(weight), name)
        return pairs.factor() if pairs.rank else Ball(np.zeros((len(weight.mid), 1)))

    def in_words(self, name: str) -> str:
        return f"The constant {name} in {self.use.label}"

    def narrow_log(self, top: Affine, spread: Fraction) -> Affine:
        """log(top) / δ, for a number that is within about δ = `spread` of 1."""
        value, cones = self.cone("entrywise", LOG, top, ONE), self.model.cones
        cones[-1] = replace(cones[-1], share=float(1 / spread), spread=float(spread))
        return 1 / spread * value

    def log_transformed(self, q: Affine, delta: Fraction) -> Affine:
        """log(1 + δq) / δ for a convex q. The model must use it as `model.bends` allows."""
        model, f = self.model, self.model.variable(1)
        origin = self.require("nonneg", f - q, "excess")
        model.transforms.append(LogTransform(model.width - 1, origin, delta, self.use.label))
        return f

    def helper(
        self, shape: Shape, best: Callable[..., Any], is_complex: bool | None = None
    ) -> Affine:
        """A variable of the function's own, whose `best` value is given at the arguments."""
        arguments = self.use.arguments
        return self.model.helper(shape, lambda x: best(*(a.at(x) for a in arguments)), is_complex)

    def below(self, value: Affine, is_matrix: bool = False) -> Affine:
        return self.model.below(value, is_matrix, f"{self.use.label}: inner value")

    def block(self, system: System, **matrices: Affine) -> None:
        """Requires the one block of a system, whose entries are single matrices of one order."""
        (block,), parts = system.blocks, []
        for row in block.entries:
            for ((factor, (symbol,)),) in (entry.terms for entry in row):
                matrix = float(factor.rational) * matrices[symbol.name]
                parts.append(matrix.adjoint if symbol.starred else matrix)
        count, n = len(block.entries), parts[0].order
        places = np.arange((count * n) ** 2).reshape(count, count, n, n).swapaxes(1, 2)
        whole = stacked(parts).picked(places.ravel(), (count * n, count * n))
        self.require("psd", whole, block.name)
        self.use.systems.append(system)

    def require(self, kind: ConstraintKind, expression: Affine, name: str) -> int:
        return self.model.require(kind, expression, f"{self.use.label}: {name}")

    def require_psd(self, *arguments: Affine) -> None:
        for argument in arguments:
            if not argument.is_constant:
                self.model.require(
                    "psd", self._as_given(argument), f"{self.name_of(argument)} is PSD"
                )

    def _as_given(self, argument: Affine) -> Affine:
        """Returns an untouched argument without its widening, which the checker adds itself."""
        pairs = zip(self.arguments, self.use.arguments, strict=True)
        return next((given for widened, given in pairs if argument is widened), argument)

    def name_of(self, argument: Affine) -> str:
        for known, name in zip(self.arguments, self.use.names, strict=True):
            if argument is known:
                return name
        return "I" if argument.is_constant else f"a linear map of {', '.join(self.use.names)}"


def identity_like(matrix: Affine) -> Affine:
    return Affine.of(np.eye(matrix.order))
