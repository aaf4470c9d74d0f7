"""The base class of linear operators, and small helpers for them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..errors import InputError

Shape = tuple[int, ...]
Descent = Callable[[np.ndarray, float], np.ndarray]
"""From x and a length t to x − t·Aᴴ·(A·x − y)."""

_LANCZOS_STEPS = 8


class Operator(ABC):
    """A linear map A between arrays of fixed shapes. Single precision in gives single precision out.

    Subclasses write `_forward` and `_adjoint`, from contiguous floating-point arrays to new ones.
    """

    input_shape: Shape
    """The shape of x."""
    output_shape: Shape
    """The shape of A·x."""
    complex_input = False
    """True if x is complex."""
    complex_output = False
    """True if A·x is complex."""
    orthogonal_rows = False
    """True when A·Aᴴ equals diag(`row_power`), which makes a solver's data step exact."""
    groups: np.ndarray | None = None
    """An integer label for each output, equal for those that are sampled together: a line, a spoke or a
    trace. Cross-validation holds out whole groups, and never a negative one. None if there are no groups."""

    def __matmul__(self, other: Any) -> Any:
        """A·B for an operator B, and A·x for an array."""
        return Product(self, other) if isinstance(other, Operator) else self.forward(other)

    def take(self, planes: int | slice) -> "tuple[Operator, Callable[[np.ndarray], np.ndarray]] | None":
        """The operator on some planes of x, and a function that picks their readings out of all readings.

        It is None if a reading depends on several planes.

        Args:
            planes: An index or a slice of the first axis.
        """
        return None

    def forward(self, x: ArrayLike) -> np.ndarray:
        """A·x.

        Args:
            x: An array of `input_shape`.
        """
        return self._forward(_conform(x, self.input_shape, self.complex_input))

    def adjoint(self, y: ArrayLike) -> np.ndarray:
        """Aᴴ·y, where Re⟨A·x, y⟩ = Re⟨x, Aᴴ·y⟩.

        Args:
            y: An array of `output_shape`.
        """
        return self._adjoint(_conform(y, self.output_shape, self.complex_output))

    def normal(self, x: ArrayLike) -> np.ndarray:
        """Aᴴ·A·x.

        Args:
            x: An array of `input_shape`.
        """
        return self.adjoint(self.forward(x))

    @cached_property
    def row_power(self) -> float | np.ndarray:
        """A diagonal bound with A·Aᴴ ≤ diag(row_power), which sets a solver's step size.

        It is one number, or one for each output. For orthogonal rows it is their squared norms. By default it
        is just above ‖A‖², found by power iteration.
        """
        x = random_array(self.input_shape, self.complex_input, np.random.default_rng(0))
        estimate = 0.0
        for done in range(100):
            x = self.normal(x / np.linalg.norm(x))
            previous, estimate = estimate, float(np.linalg.norm(x))
            # The estimate can stall for some steps before an isolated large eigenvalue emerges.
            if done >= 25 and estimate - previous <= 1e-3 * estimate:
                break
        return 1.05 * estimate  # Power iteration underestimates.

    def _descent(self, y: np.ndarray, is_kept: np.ndarray) -> Descent | None:
        """A shortcut for the rows that are kept, if there is one. One thread at a time may use it."""
        return None

    @abstractmethod
    def _forward(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _adjoint(self, y: np.ndarray) -> np.ndarray: ...


class Product(Operator):
    """The composition outer·inner, which applies ``inner`` first."""

    def __init__(self, outer: Operator, inner: Operator) -> None:
        if outer.input_shape != inner.output_shape:
            raise InputError(
                f"In A @ B, A takes {outer.input_shape} and B gives {inner.output_shape}. They must match."
            )
        self._outer, self._inner, self.groups = outer, inner, outer.groups
        self.input_shape, self.output_shape = inner.input_shape, outer.output_shape
        self.complex_input = inner.complex_input or (outer.complex_input and not inner.complex_output)
        self.complex_output = outer.complex_output or inner.complex_output
        is_even = inner.orthogonal_rows and not np.ptp(inner.row_power)
        # Rows stay orthogonal only if both operators agree on whether the array between them is complex.
        is_alike = outer.complex_input == inner.complex_output
        self.orthogonal_rows = outer.orthogonal_rows and is_even and is_alike

    @cached_property
    def row_power(self) -> float | np.ndarray:
        return self._outer.row_power * float(np.max(self._inner.row_power))

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self._outer.forward(self._inner.forward(x))

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        x = self._inner.adjoint(self._outer.adjoint(y))
        return x if self.complex_input or not self.complex_output else np.ascontiguousarray(x.real)


class Constant:
    """An operator's own array, kept in each precision that it has been asked for."""

    def __init__(self, values: ArrayLike) -> None:
        self.values = np.asarray(values)
        self._copies: dict[np.dtype, np.ndarray] = {}

    def like(self, other: np.ndarray) -> np.ndarray:
        """The values in the precision of ``other``."""
        precision = other.real.dtype
        if precision not in self._copies:
            self._copies[precision] = in_precision(self.values, precision)
        return self._copies[precision]


def in_precision(values: ArrayLike, precision: DTypeLike) -> np.ndarray:
    """``values`` as a contiguous array of ``precision`` (float32 or float64), complex if they are."""
    dtype = np.result_type(precision, np.complex64) if np.iscomplexobj(values) else precision
    return np.asarray(values, dtype, order="C")


def as_numbers(name: str, values: Any, advice: str = "") -> np.ndarray:
    """``values`` as an array, which must hold numbers."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length. Give a regular array.") from None
    if array.dtype.kind not in "biufc":
        raise InputError(
            f"For {name}, give an array of numbers, not this {type(values).__name__}. {advice}".strip()
        )
    return array


def inner(a: np.ndarray, b: np.ndarray) -> float:
    """Re⟨a, b⟩."""
    return float(np.vdot(a, b).real)


def random_array(shape: Shape, is_complex: bool, rng: np.random.Generator) -> np.ndarray:
    """White Gaussian numbers of unit mean power."""
    if is_complex:
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
    return rng.standard_normal(shape)


def preconditioned_norm(operator: Operator, powers: np.ndarray) -> float:
    """Just above the squared spectral norm of diag(powers)^−½·A, by the Lanczos method."""
    weights = in_precision(1 / powers, np.float32)
    x = random_array(operator.input_shape, operator.complex_input, np.random.default_rng(0))
    x = in_precision(x, np.float32)
    x, before, diagonal, beside = x / np.linalg.norm(x), np.zeros_like(x), [], [0.0]
    for _ in range(_LANCZOS_STEPS):
        image = operator.adjoint(weights * operator.forward(x)) - beside[-1] * before
        diagonal.append(inner(x, image))
        image -= diagonal[-1] * x
        beside.append(math.sqrt(inner(image, image)))
        x, before = image * (1 / (beside[-1] or 1)), x
    # Lanczos underestimates.
    return 1.07 * float(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))[-1])


def dot_test(operator: Operator, seed: int = 0) -> float:
    """|Re⟨A·x, y⟩ − Re⟨x, Aᴴ·y⟩| / (‖A·x‖·‖y‖) for random x and y: round-off if the adjoint is right.

    Args:
        operator: A, whose adjoint is tested.
        seed: Draws x and y.
    """
    rng = np.random.default_rng(seed)
    x = random_array(operator.input_shape, operator.complex_input, rng)
    y = random_array(operator.output_shape, operator.complex_output, rng)
    mapped = operator.forward(x)
    gap = inner(mapped, y) - inner(x, operator.adjoint(y))
    return float(abs(gap) / (np.linalg.norm(mapped) * np.linalg.norm(y)))


def _conform(values: ArrayLike, shape: Shape, is_complex: bool) -> np.ndarray:
    array = np.asarray(values)
    if array.shape != shape:
        raise InputError(f"This operator takes an array of shape {shape}, not {array.shape}.")
    single = array.dtype.char in "fF"
    if is_complex or array.dtype.kind == "c":
        return np.ascontiguousarray(array, np.complex64 if single else np.complex128)
    return np.ascontiguousarray(array, np.float32 if single else np.float64)


class RealOperator(Operator):
    """An operator with real entries. It is applied to the real and imaginary parts of an array separately."""

    def forward(self, x: ArrayLike) -> np.ndarray:
        apply, x = super().forward, np.asarray(x)
        return apply(x.real) + 1j * apply(x.imag) if x.dtype.kind == "c" else apply(x)

    def adjoint(self, y: ArrayLike) -> np.ndarray:
        apply, y = super().adjoint, np.asarray(y)
        return apply(y.real) + 1j * apply(y.imag) if y.dtype.kind == "c" else apply(y)
