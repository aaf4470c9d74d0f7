"""The SENSE model of Cartesian MRI: coil sensitivities, then the Fourier transform, then a mask."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import scipy

from ..kernels.dft import FORWARD, INVERSE, centred_dft, is_quick
from ..kernels.elementwise import add_conjugate_product, gather, scatter
from ..kernels.lanes import aligned
from ..kernels.threads import in_parallel
from .base import Constant, Operator

# Coils are summed in this many parts whatever the number of threads, so that results do not depend on it.
_PARTS = 4


def to_kspace(images: np.ndarray, axes: tuple[int, ...] = (-2, -1)) -> np.ndarray:
    """The orthonormal FFT, with the origin at index n // 2 on both sides."""
    return _transformed(images, axes, FORWARD)


def from_kspace(kspace: np.ndarray, axes: tuple[int, ...] = (-2, -1)) -> np.ndarray:
    """The inverse of `to_kspace`."""
    return _transformed(kspace, axes, INVERSE)


def _transformed(values: np.ndarray, axes: tuple[int, ...], sign: int) -> np.ndarray:
    dtype = np.result_type(values, np.complex64)
    # A few transforms in double precision, as of a simulation, would not repay their compilation.
    if axes and (dtype == complex or not any(is_quick(values.shape[axis]) for axis in axes)):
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

    @classmethod
    def of(cls, maps: "np.ndarray | Sensitivities") -> "Sensitivities":
        return maps if isinstance(maps, Sensitivities) else cls(maps)

    @cached_property
    def power(self) -> np.ndarray:
        """For each pixel, a bound on the squared norm of its (coil, map) matrix. Exact for one set."""
        overlaps = np.einsum("mcij,ncij->mnij", self._maps.values.conj(), self._maps.values)
        return np.abs(overlaps).sum(axis=1).max(axis=0)

    def view(self, coil: int, x: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Write the coil's image to ``out``: x times the coil's map, summed over the sets."""
        maps, planes = self._maps.like(x)[:, coil], x.reshape(-1, *x.shape[-2:])
        np.multiply(maps[0], planes[0], out=out)
        for coil_map, plane in zip(maps[1:], planes[1:], strict=True):
            out += coil_map * plane
        return out

    def gather(
        self, images: Callable[[list[int]], Iterator[np.ndarray]], dtype: np.dtype, work: float
    ) -> np.ndarray:
        """The adjoint of `view`, summed over the coils. ``images(coils)`` yields those coils' images."""
        maps = self._maps.like(np.empty(0, dtype))
        sums = np.zeros((min(self.coils, _PARTS), len(maps), *self.input_shape[-2:]), dtype)

        def add_up(start: int, stop: int) -> None:
            coils = [coil for coil in range(self.coils) if start <= coil * len(sums) // self.coils < stop]
            for coil, image in zip(coils, images(coils), strict=True):
                for total, coil_map in zip(sums[coil * len(sums) // self.coils], maps[:, coil], strict=True):
                    add_conjugate_product(total.ravel(), coil_map.ravel(), image.ravel())

        in_parallel(add_up, len(sums), work)
        return (sums.sum(axis=0) if len(sums) > 1 else sums[0]).reshape(self.input_shape)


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

        def encode(start: int, stop: int) -> None:
            plane = aligned(self.input_shape[-2:], x.dtype)
            for coil in range(start, stop):
                _transform(self._maps.view(coil, x, plane), self._axes, FORWARD)
                gather(plane.reshape(1, -1), self._indices, y[coil : coil + 1])

        in_parallel(encode, len(y), 15 * self._maps.size)
        return y

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        def decode(coils: list[int]) -> Iterator[np.ndarray]:
            plane = aligned(self.input_shape[-2:], y.dtype)
            for coil in coils:
                scatter(y[coil : coil + 1], self._indices, plane.reshape(1, -1))
                _transform(plane, self._axes, INVERSE)
                yield plane

        return self._maps.gather(decode, y.dtype, 15 * self._maps.size)
