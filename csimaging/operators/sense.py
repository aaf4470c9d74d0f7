"""The SENSE model of Cartesian MRI: coil sensitivities, then the Fourier transform, then a mask."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from ..kernels.dft import FORWARD, INVERSE, centred_dft, is_quick
from ..kernels.elementwise import add_conjugate_products, gather, scatter
from ..kernels.lanes import aligned
from ..kernels.threads import in_parallel
from .base import Constant, Operator

# Coils are summed in this many parts whatever the number of threads, so that results do not depend on it.
_PARTS = 4
_BATCH = 140_000  # Pixels of all the coils that are worked on at once. They fit the second-level cache.


def to_kspace(images: np.ndarray, axes: tuple[int, ...] = (-2, -1), is_rare: bool = False) -> np.ndarray:
    """The orthonormal FFT, with the origin at index n // 2 on both sides.

    One that ``is_rare`` would not repay compiling our own in double precision too, and is left to NumPy.
    """
    return _transformed(images, axes, FORWARD, is_rare)


def from_kspace(kspace: np.ndarray, axes: tuple[int, ...] = (-2, -1), is_rare: bool = False) -> np.ndarray:
    """The inverse of `to_kspace`."""
    return _transformed(kspace, axes, INVERSE, is_rare)


def _transformed(values: np.ndarray, axes: tuple[int, ...], sign: int, is_rare: bool) -> np.ndarray:
    dtype = np.result_type(values, np.complex64)
    if is_rare and dtype == np.complex128:
        fft = np.fft.fftn if sign == FORWARD else np.fft.ifftn
        return np.fft.fftshift(fft(np.fft.ifftshift(values, axes), axes=axes, norm="ortho"), axes)
    if axes and not any(is_quick(values.shape[axis]) for axis in axes):
        return _by_scipy(values.astype(dtype, copy=False), axes, sign)
    result = aligned(values.shape, dtype)
    result[...] = values
    _transform(result, axes, sign)
    return result


def _transform(values: np.ndarray, axes: tuple[int, ...], sign: int) -> None:
    for axis in axes:
        if is_quick(values.shape[axis]):
            centred_dft(values, values, axis, values.shape[axis], sign)
        else:
            values[...] = _by_scipy(values, (axis,), sign)


def _by_scipy(values: np.ndarray, axes: tuple[int, ...], sign: int) -> np.ndarray:
    fft = scipy.fft.fftn if sign == FORWARD else scipy.fft.ifftn
    return np.fft.fftshift(
        fft(np.fft.ifftshift(values, axes), axes=axes, norm="ortho", overwrite_x=True), axes
    )


class Sensitivities:
    """Coil maps: (coil, row, column), or (map, coil, row, column) for several sets of maps.

    With several sets, as ESPIRiT finds for a folded field of view, x has one plane for each set.
    """

    def __init__(self, maps: np.ndarray) -> None:
        sets = maps.reshape(-1, *maps.shape[-3:])
        self.coils, self.size, self.input_shape = sets.shape[1], maps.size, maps.shape[:-3] + maps.shape[-2:]
        self._maps = Constant(np.ascontiguousarray(sets, np.result_type(sets, np.complex64)))
        count = -(-sets[0].size // _BATCH)
        count = min(count + (count > 1) * (count % 2), self.coils)  # An even number suits two threads.
        self._batches = [slice(*ends) for ends in pairwise(self.coils * n // count for n in range(count + 1))]

    @classmethod
    def of(cls, maps: "np.ndarray | Sensitivities") -> "Sensitivities":
        return maps if isinstance(maps, Sensitivities) else cls(maps)

    @cached_property
    def power(self) -> np.ndarray:
        """For each pixel, a bound on the squared norm of its (coil, map) matrix. Exact for one set."""
        overlaps = np.einsum("mcij,ncij->mnij", self._maps.values.conj(), self._maps.values)
        return np.abs(overlaps).sum(axis=1).max(axis=0)

    def for_batches(self, task: Callable[[slice], None], work: float) -> None:
        """Run ``task`` on each batch of coils."""

        def run(start: int, stop: int) -> None:
            for coils in self._batches[start:stop]:
                task(coils)

        in_parallel(run, len(self._batches), work)

    def view(self, coils: slice, x: np.ndarray) -> np.ndarray:
        """The images of some ``coils``: x times their maps, summed over the sets."""
        maps, planes = self._maps.like(x)[:, coils], x.reshape(-1, *x.shape[-2:])
        images = np.multiply(maps[0], planes[0], out=aligned(maps.shape[1:], x.dtype))
        for one_set, plane in zip(maps[1:], planes[1:], strict=True):
            images += one_set * plane
        return images

    def gather(self, images: Callable[[slice], np.ndarray], dtype: np.dtype, work: float) -> np.ndarray:
        """The adjoint of `view`, summed over the coils. ``images(coils)`` gives those of a batch."""
        maps, parts = self._maps.like(np.empty(0, dtype)), min(len(self._batches), _PARTS)
        sums = np.zeros((parts, len(maps), maps[0, 0].size), dtype)

        def add_up(start: int, stop: int) -> None:
            for part in range(start, stop):
                for coils in self._batches[part::parts]:
                    own = images(coils).reshape(-1, sums.shape[-1])
                    for total, one_set in zip(sums[part], maps[:, coils], strict=True):
                        add_conjugate_products(total, one_set.reshape(own.shape), own)

        in_parallel(add_up, parts, work)
        return (sums.sum(axis=0) if parts > 1 else sums[0]).reshape(self.input_shape)


class Sense(Operator):
    """From an image to (coil, sample): each coil's centred k-space where ``mask`` is true.

    ``maps`` is as in `Sensitivities`. Only ``axes`` are transformed. A fully sampled readout axis can be
    inverse-transformed once beforehand (hybrid space), which halves the work of every iteration.
    """

    complex_input = complex_output = True

    def __init__(
        self, maps: np.ndarray | Sensitivities, mask: np.ndarray, axes: tuple[int, ...] = (-2, -1)
    ) -> None:
        self._maps, self._axes = Sensitivities.of(maps), axes
        self.input_shape = self._maps.input_shape
        self.output_shape = self._maps.coils, int(np.count_nonzero(mask))
        self.row_power = float(self._maps.power.max())
        self.orthogonal_rows = self._maps.size == mask.size and bool(
            np.allclose(self._maps.power, self.row_power, rtol=1e-5, atol=0)
        )
        self._indices = np.flatnonzero(mask).astype(np.uint32)

    def _forward(self, x: np.ndarray) -> np.ndarray:
        y = np.empty(self.output_shape, x.dtype)

        def encode(coils: slice) -> None:
            images = self._maps.view(coils, x)
            _transform(images, self._axes, FORWARD)
            gather(images.reshape(len(images), -1), self._indices, y[coils])

        self._maps.for_batches(encode, 15 * self._maps.size)
        return y

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        def decode(coils: slice) -> np.ndarray:
            images = aligned((len(y[coils]), *self.input_shape[-2:]), y.dtype)
            scatter(y[coils], self._indices, images.reshape(len(images), -1))
            _transform(images, self._axes, INVERSE)
            return images

        return self._maps.gather(decode, y.dtype, 15 * self._maps.size)
