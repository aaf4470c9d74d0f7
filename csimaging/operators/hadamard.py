"""Walsh-Hadamard patterns on images of any shape."""

import math

import numpy as np

from ..kernels.hadamard import less_with_signs, masked_difference, walsh_hadamard, with_signs
from ..kernels.lanes import aligned
from .algebra import Select
from .base import Descent, RealOperator, Shape


def next_power_of_two(length: int) -> int:
    return 1 << (length - 1).bit_length()


def bit_reversed(length: int) -> np.ndarray:
    """The first ``length`` integers with their bits reversed, in a word just wide enough for them."""
    values = np.zeros(1, np.int64)
    while values.size < length:
        values = np.concatenate([2 * values, 2 * values + 1])
    return values[:length]


def walsh_indices(length: int) -> np.ndarray:
    """Which rows, and which columns, of the next Sylvester matrix serve an axis of this length.

    All of them for a power of two. Otherwise they are evenly spread columns and the rows of lowest sequency:
    a square ±1 matrix that is still invertible (a leading block of H, permuted), though not orthogonal.
    """
    return np.sort(bit_reversed(length))


def sequency_ranks(length: int) -> np.ndarray:
    """Each row's rank by sequency, its number of sign changes. For a power of two, that number itself."""
    padded = next_power_of_two(length)
    sequency = np.arange(padded)
    rows = bit_reversed(padded)[sequency ^ (sequency >> 1)]
    return np.argsort(np.argsort(rows)[walsh_indices(length)]).argsort()


class Hadamard(RealOperator):
    """S·H·D: optional random signs D, the ±1 Sylvester matrix H along each axis, and a choice S of rows.

    ``indices`` are flat positions in the natural-order spectrum, which has the image's shape.
    """

    def __init__(self, shape: Shape, indices: np.ndarray, signs: np.ndarray | None = None) -> None:
        self.input_shape, self.output_shape = shape, (len(indices),)
        padded = tuple(next_power_of_two(length) for length in shape)
        self.orthogonal_rows, self.row_power = padded == shape, float(math.prod(padded))
        self._signs = np.ones(math.prod(shape), np.int8) if signs is None else signs.astype(np.int8).ravel()
        self._pixels: Select | None = None
        if padded != shape:
            places = np.ravel_multi_index(np.ix_(*map(walsh_indices, shape)), padded).ravel()
            self._pixels, indices = Select((math.prod(padded),), places), places[indices]
        self._rows = Select((math.prod(padded),), indices)

    def _forward(self, x: np.ndarray) -> np.ndarray:
        values = aligned((x.size,), x.dtype)
        with_signs(x.reshape(-1), self._signs, values)
        if self._pixels:
            values = self._pixels._adjoint(values)
        walsh_hadamard(values)
        return self._rows._forward(values)

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        values = self._rows._adjoint(y)
        walsh_hadamard(values)
        x = np.empty(self.input_shape, y.dtype)
        with_signs(self._pixels._forward(values) if self._pixels else values, self._signs, x.reshape(-1))
        return x

    def _descent(self, y: np.ndarray, is_kept: np.ndarray) -> Descent | None:
        """The readings stay in their places in the spectrum, which spares picking them out and back."""
        if self._pixels or np.iscomplexobj(y):
            return None
        target, is_read = self._rows._adjoint(y), self._rows._adjoint(is_kept.astype(y.dtype)).astype(np.int8)
        values = aligned(target.shape, y.dtype)

        def descend(x: np.ndarray, length: float) -> np.ndarray:
            flat, out = x.reshape(-1), np.empty(x.shape, y.dtype)
            with_signs(flat, self._signs, values)
            walsh_hadamard(values)
            masked_difference(values, target, is_read, y.dtype.type(length))
            walsh_hadamard(values)
            less_with_signs(flat, values, self._signs, out.reshape(-1))
            return out

        return descend
