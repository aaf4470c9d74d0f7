"""Cartesian MRI with one or many coils."""

from collections.abc import Callable

import numpy as np
import scipy.fft

from ..kernels.elementwise import gather, scatter
from ..kernels.threads import fft_workers, in_parallel
from .base import Constant, Operator

# Coils are summed in this many parts whatever the number of threads, so that results do not depend on it.
_PARTS = 4


def to_kspace(images: np.ndarray, axes: tuple[int, ...] = (-2, -1)) -> np.ndarray:
    """The orthonormal FFT, with the origin at index n // 2 on both sides."""
    return _centred(scipy.fft.fftn, images, axes)


def from_kspace(kspace: np.ndarray, axes: tuple[int, ...] = (-2, -1)) -> np.ndarray:
    """The inverse of `to_kspace`."""
    return _centred(scipy.fft.ifftn, kspace, axes)


def _centred(fft: Callable[..., np.ndarray], values: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    shifted = scipy.fft.ifftshift(values, axes)
    return scipy.fft.fftshift(
        fft(shifted, axes=axes, norm="ortho", overwrite_x=True, workers=fft_workers(values)), axes
    )


class Sense(Operator):
    """From an image to (coil, sample): each coil's centred k-space at the true places of ``mask``.

    ``maps`` is (coil, row, column). Only ``axes`` are transformed: along whole lines the readings can be
    taken back to image space once, which halves the work of every iteration.
    """

    complex_input = complex_output = True

    def __init__(self, maps: np.ndarray, mask: np.ndarray, axes: tuple[int, ...] = (-2, -1)) -> None:
        self.input_shape, self.output_shape = mask.shape, (len(maps), int(np.count_nonzero(mask)))
        power = np.sum(np.abs(maps) ** 2, axis=0)
        self.row_power = float(power.max())
        self.orthogonal_rows = len(maps) == 1 and bool(np.allclose(power, self.row_power, rtol=1e-5, atol=0))
        # The shifts that centre the FFT become another order of picking, and a phase on each sample.
        places, turns = list(np.nonzero(mask)), np.zeros(self.output_shape[1])
        for axis in axes:
            length = mask.shape[axis]
            frequency = places[axis] - length // 2
            places[axis] = frequency % length
            turns += frequency * (length // 2) % length / length
        # Rows a power of two apart fall in the same cache sets, which slows the FFT down the columns.
        self._padded_shape = mask.shape[0], mask.shape[1] + 8 * (mask.shape[1] % 64 == 0)
        self._indices = np.ravel_multi_index(places, self._padded_shape).astype(np.uint32)
        self._phases = Constant(np.exp(2j * np.pi * turns))
        self._maps, self._conjugates, self._axes = Constant(maps), Constant(maps.conj()), axes

    def _forward(self, x: np.ndarray) -> np.ndarray:
        maps, y = self._maps.like(x), np.empty(self.output_shape, x.dtype)

        def encode(start: int, stop: int) -> None:
            flat, plane = self._work_space(x.dtype)
            for coil in range(start, stop):
                self._transform(scipy.fft.fftn, np.multiply(maps[coil], x, out=plane))
                gather(flat, self._indices, y[coil : coil + 1])

        in_parallel(encode, len(maps), 10 * maps.size)
        y *= self._phases.like(x)
        return y

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        conjugates, y = self._conjugates.like(y), y * self._phases.like(y).conj()
        sums = np.empty((min(len(y), _PARTS), *self.input_shape), y.dtype)

        def decode(start: int, stop: int) -> None:
            flat, plane = self._work_space(y.dtype)
            for part in range(start, stop):
                for coil in range(part, len(y), _PARTS):
                    scatter(y[coil : coil + 1], self._indices, flat)
                    self._transform(scipy.fft.ifftn, plane)
                    np.multiply(plane, conjugates[coil], out=sums[part] if coil == part else plane)
                    if coil > part:
                        sums[part] += plane

        in_parallel(decode, len(sums), 10 * conjugates.size)
        return sums.sum(axis=0) if len(sums) > 1 else sums[0]

    def _work_space(self, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        """A buffer as one flat row, and as an image whose rows have a gap between them."""
        buffer = np.empty(self._padded_shape, dtype)
        return buffer.reshape(1, -1), buffer[:, : self.input_shape[1]]

    def _transform(self, fft: Callable[..., np.ndarray], plane: np.ndarray) -> None:
        """In place. Where the coils have not taken the threads, the FFT does."""
        result = fft(plane, axes=self._axes, norm="ortho", overwrite_x=True, workers=fft_workers(plane))
        if not np.may_share_memory(result, plane):  # SciPy works in place, and another backend might not.
            plane[:] = result
