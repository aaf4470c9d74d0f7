"""Operators that pick entries, and operators made from others."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from ..errors import InputError
from ..kernels.elementwise import gather, scatter
from ..kernels.lanes import aligned
from ..kernels.threads import in_parallel
from .base import Constant, Descent, Operator, Shape


class Select(Operator):
    """The entries of an array at distinct flat ``indices``."""

    orthogonal_rows = True

    def __init__(self, shape: Shape, indices: np.ndarray) -> None:
        self.input_shape, self.output_shape, self.row_power = shape, (len(indices),), 1.0
        self._indices = indices.astype(np.uint32)

    def _forward(self, x: np.ndarray) -> np.ndarray:
        y = np.empty(self.output_shape, x.dtype)
        gather(x.reshape(1, -1), self._indices, y.reshape(1, -1))
        return y

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        x = aligned(self.input_shape, y.dtype)
        scatter(y.reshape(1, -1), self._indices, x.reshape(1, -1))
        return x


class Derived(Operator):
    """The base of operators that wrap another, ``inner``, whose shapes and types they take by default."""

    def __init__(self, inner: Operator) -> None:
        self.inner = inner
        self.input_shape, self.output_shape = inner.input_shape, inner.output_shape
        self.complex_input, self.complex_output = inner.complex_input, inner.complex_output
        self.orthogonal_rows = inner.orthogonal_rows


class Reshaped(Derived):
    """A on arrays of another ``shape``, which are transposed by ``order`` and then read row by row."""

    def __init__(self, inner: Operator, shape: Shape, order: tuple[int, ...] | None = None) -> None:
        super().__init__(inner)
        self.input_shape, self._order = shape, order or tuple(range(len(shape)))
        self.groups = inner.groups

    @cached_property
    def row_power(self) -> float | np.ndarray:
        return self.inner.row_power

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self.inner.forward(x.transpose(self._order).reshape(self.inner.input_shape))

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        x = self.inner.adjoint(y).reshape([self.input_shape[axis] for axis in self._order])
        return np.ascontiguousarray(x.transpose(np.argsort(self._order)))


class Weighted(Derived):
    """diag(weights)·A. The weights broadcast against the output."""

    def __init__(self, inner: Operator, weights: float | np.ndarray) -> None:
        super().__init__(inner)
        self._weights, self.groups = Constant(weights), inner.groups
        self.complex_output |= np.iscomplexobj(weights)
        self.row_power = np.abs(weights) ** 2 * inner.row_power

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self._weights.like(x) * self.inner.forward(x)

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.inner.adjoint(self._weights.like(y).conj() * y)


class Sampled(Derived):
    """The outputs of A at distinct flat ``indices``."""

    def __init__(self, inner: Operator, indices: np.ndarray) -> None:
        super().__init__(inner)
        self._select = Select(inner.output_shape, indices)
        self.output_shape, power = self._select.output_shape, inner.row_power
        self.row_power = np.broadcast_to(power, inner.output_shape).flat[indices] if np.ndim(power) else power
        if inner.groups is not None:
            self.groups = np.broadcast_to(inner.groups, inner.output_shape).flat[indices]

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self._select.forward(self.inner.forward(x))

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.inner.adjoint(self._select.adjoint(y))

    def _descent(self, y: np.ndarray, is_kept: np.ndarray) -> Descent | None:
        return self.inner._descent(
            self._select.adjoint(y), self._select.adjoint(is_kept.astype(y.real.dtype)) > 0
        )


class ZeroFilled(Derived):
    """The outputs of A, in order, where ``mask`` is true, and zeros elsewhere."""

    def __init__(self, inner: Operator, mask: np.ndarray) -> None:
        super().__init__(inner)
        self._select = Select(mask.shape, np.flatnonzero(mask))
        self.output_shape = mask.shape
        self.row_power = self._select.adjoint(np.broadcast_to(inner.row_power, inner.output_shape).ravel())

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self._select.adjoint(self.inner.forward(x).reshape(-1))

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.inner.adjoint(self._select.forward(y).reshape(self.inner.output_shape))


class PerPlane(Operator):
    """One of ``operators`` for each plane along a new first axis: a block-diagonal matrix.

    The readings are (plane, *readings) if all planes give the same shape, and otherwise flat, plane after
    plane. A plane may have axes of its own, such as colours or sets of coil maps. With ``in_threads``, planes
    are applied in parallel, so their operators must share no plan or buffer.
    """

    def __init__(self, operators: Sequence[Operator], in_threads: bool = False) -> None:
        self.operators, self.in_threads, first = tuple(operators), in_threads, operators[0]
        if any(each.input_shape != first.input_shape for each in operators):
            raise InputError(
                "The operators of a series take planes of different shapes. Give them one shape."
            )
        self._ends = np.cumsum([0, *(math.prod(each.output_shape) for each in operators)]).tolist()
        is_regular = all(each.output_shape == first.output_shape for each in operators)
        self.input_shape = (len(operators), *first.input_shape)
        self.output_shape = (len(operators), *first.output_shape) if is_regular else (self._ends[-1],)
        self.complex_input = any(each.complex_input for each in operators)
        self.complex_output = any(each.complex_output for each in operators)
        self.orthogonal_rows = all(each.orthogonal_rows for each in operators)
        # One of very few groups is too much of its plane to hold out.
        if all(each.groups is not None and len(np.unique(each.groups)) > 2 for each in operators):
            self.groups = self._groups_of_all()

    def take(self, planes: int | slice) -> tuple[Operator, Callable[[np.ndarray], np.ndarray]]:
        if isinstance(planes, int):
            return self.operators[planes], lambda y: self.split(y)[planes]
        part = PerPlane(self.operators[planes], self.in_threads)
        return part, lambda y: part.join(self.split(y)[planes])

    @property
    def shared(self) -> Operator | None:
        """The operator of every plane, if they all have the same."""
        first = self.operators[0]
        return first if all(each is first for each in self.operators) else None

    @cached_property
    def row_power(self) -> float | np.ndarray:
        powers = [each.row_power for each in self.operators]
        if self.shared or all(np.ndim(power) == 0 and power == powers[0] for power in powers):
            return powers[0]
        return self.join([np.broadcast_to(each.row_power, each.output_shape) for each in self.operators])

    def join(self, readings: Sequence[np.ndarray]) -> np.ndarray:
        """The ``readings`` of each plane as one array, laid out like the output."""
        return np.concatenate(readings, axis=None).reshape(self.output_shape)

    def split(self, y: np.ndarray) -> list[np.ndarray]:
        """The inverse of `join`."""
        flat, spans = y.reshape(-1), zip(self.operators, pairwise(self._ends), strict=True)
        return [flat[start:stop].reshape(each.output_shape) for each, (start, stop) in spans]

    def _groups_of_all(self) -> np.ndarray:
        """The planes' `groups`, relabelled so that no two planes have a label in common."""
        own = [np.broadcast_to(np.asarray(each.groups), each.output_shape) for each in self.operators]
        return self.join([groups * np.int32(len(own)) + index for index, groups in enumerate(own)])

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self.join(self._each(lambda plane: self.operators[plane].forward(x[plane])))

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        parts = self.split(y)
        return np.stack(self._each(lambda plane: self.operators[plane].adjoint(parts[plane])))

    def _each(self, apply: Callable[[int], np.ndarray]) -> list[np.ndarray]:
        def run(start: int, stop: int) -> list[np.ndarray]:
            return [apply(plane) for plane in range(start, stop)]

        work = 10 * math.prod(self.input_shape) if self.in_threads else 0
        return list(chain.from_iterable(in_parallel(run, len(self.operators), work)))


class PerChannel(PerPlane):
    """A applied to each of ``channels`` arrays, which lie along a new first axis."""

    def __init__(self, inner: Operator, channels: int) -> None:
        super().__init__([inner] * channels)
        self.inner = inner


def kept_rows(operator: Operator, kept: np.ndarray) -> tuple[Operator, Callable[[np.ndarray], np.ndarray]]:
    """The operator of the rows where ``kept`` is true, and a function that picks their readings.

    ``kept`` has the output's shape. A `PerPlane` stays one, and planes that keep the same rows still share
    their operator.
    """
    if not isinstance(operator, PerPlane):
        return Sampled(operator, np.flatnonzero(kept)), lambda y: y[kept]
    masks = operator.split(kept)
    if operator.shared and all(np.array_equal(mask, masks[0]) for mask in masks):
        planes = [kept_rows(operator.operators[0], masks[0])[0]] * len(masks)
    else:
        planes = [kept_rows(each, mask)[0] for each, mask in zip(operator.operators, masks, strict=True)]
    fewer = PerPlane(planes, operator.in_threads)
    return fewer, lambda y: y[kept].reshape(fewer.output_shape)
