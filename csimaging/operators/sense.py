"""Cartesian MRI with one or many coils."""

from collections.abc import Callable

import numpy as np
import scipy.fft

from ..kernels.elementwise import gather, scatter
from ..kernels.threads import fft_workers, in_parallel
from .base import Constant, Operator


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
        self._indices = np.ravel_multi_index(places, mask.shape).astype(np.uint32)
        self._phases = Constant(np.exp(2j * np.pi * turns))
        self._maps, self._conjugates, self._axes = Constant(maps), Constant(maps.conj()), axes

    def _forward(self, x: np.ndarray) -> np.ndarray:
        maps, y = self._maps.like(x), np.empty(self.output_shape, x.dtype)

        def encode(start: int, stop: int) -> None:
            for coil in range(start, stop):
                kspace = self._transform(scipy.fft.fftn, maps[coil] * x)
                gather(kspace.reshape(1, -1), self._indices, y[coil : coil + 1])

        in_parallel(encode, len(maps), 10 * maps.size)
        y *= self._phases.like(x)
        return y

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        conjugates, y = self._conjugates.like(y), y * self._phases.like(y).conj()
        images = np.empty(conjugates.shape, y.dtype)

        def decode(start: int, stop: int) -> None:
            for coil in range(start, stop):
                scatter(y[coil : coil + 1], self._indices, images[coil].reshape(1, -1))
                np.multiply(
                    self._transform(scipy.fft.ifftn, images[coil]), conjugates[coil], out=images[coil]
                )

        in_parallel(decode, len(images), 10 * images.size)
        return images.sum(axis=0) if len(images) > 1 else images[0]

    def _transform(self, fft: Callable[..., np.ndarray], plane: np.ndarray) -> np.ndarray:
        """Where the coils have not taken the threads, the FFT does."""
        return fft(plane, axes=self._axes, norm="ortho", overwrite_x=True, workers=fft_workers(plane))
