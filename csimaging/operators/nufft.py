"""Non-Cartesian MRI: the non-uniform FFT (NUFFT), and the density of a trajectory's samples."""

import math
from functools import cache, cached_property, lru_cache

import numpy as np
import scipy

from ..kernels.dft import FORWARD, INVERSE, centred_dft
from ..kernels.gridding import interpolate, spread
from ..kernels.lanes import aligned
from .base import Operator, Shape, preconditioned_norm
from .sense import Sensitivities

_TOLERANCE = {"complex64": 1e-4, "complex128": 1e-9}
# Oversampling the grid by 1.25 is much faster than by 2, but cannot reach double precision.
_OVERSAMPLING = {"complex64": 1.25, "complex128": 2.0}
_ROUGH = 1e-2  # A tolerance that will do for a preconditioner.


class Nufft(Operator):
    """From an image to (coil, ...): y_c(k) = Σ_r maps_c(r)·x(r)·exp(−2πi·k·r) / √pixels.

    ``maps`` is as in `Sensitivities`, and r counts pixels from index n // 2. ``points`` is (..., 2): k in
    cycles per pixel, with the row axis first. On the grid this is the centred orthonormal FFT.
    ``tolerance`` is the relative error in single precision, to a factor of three. By default it is 1e-4.
    """

    complex_input = complex_output = True

    def __init__(
        self, maps: np.ndarray | Sensitivities, points: np.ndarray, tolerance: float | None = None
    ) -> None:
        self._tolerance = _TOLERANCE | ({"complex64": tolerance} if tolerance else {})
        self._maps, self._points = Sensitivities.of(maps), points.reshape(-1, 2)
        self._grid = self._maps.input_shape[-2:]
        self.input_shape, self.output_shape = self._maps.input_shape, (self._maps.coils, *points.shape[:-1])
        self._plans: dict[str, _Plan] = {}

    @cached_property
    def row_power(self) -> np.ndarray:
        """The density of the samples around each one, scaled until it bounds A·Aᴴ."""
        density = _bounding_density(self._grid, self._points.astype(float).tobytes())
        return (self._maps.power.max() * density).reshape(self.output_shape[1:])

    def _forward(self, x: np.ndarray) -> np.ndarray:
        plan, y = self._plan(x.dtype), np.empty((self._maps.coils, len(self._points)), x.dtype)
        x = x * plan.deapodisation

        def encode(coils: slice) -> None:
            plan.to_samples(self._maps.view(coils, x), y[coils])

        self._maps.for_batches(encode, 20 * self._maps.size)
        return y.reshape(self.output_shape)

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        plan, y = self._plan(y.dtype), y.reshape(len(y), -1)
        x = self._maps.gather(lambda coils: plan.to_images(y[coils]), y.dtype, 20 * self._maps.size)
        return np.multiply(x, plan.deapodisation, out=x)

    def _plan(self, dtype: np.dtype) -> "_Plan":
        if dtype.name not in self._plans:
            self._plans[dtype.name] = _Plan(self._grid, self._points, dtype, self._tolerance[dtype.name])
        return self._plans[dtype.name]


class _Plan:
    """An FFT onto an oversampled grid, from which each sample is interpolated through a small window.

    Interpolating with the window multiplies the image by the window's Fourier transform (apodisation), so the
    image is first multiplied by the reciprocal, `deapodisation`. The window's weights are stored, as every
    coil and iteration needs the same. That makes it about three times as fast as FINUFFT.

    References:
        Barnett, Magland and af Klinteberg, "A parallel nonuniform fast Fourier transform library based on an
        'exponential of semicircle' kernel", SIAM Journal on Scientific Computing 41(5), 2019.
    """

    def __init__(self, shape: Shape, points: np.ndarray, dtype: np.dtype, tolerance: float) -> None:
        factor, real = _OVERSAMPLING[dtype.name], np.finfo(dtype).dtype
        width = math.ceil(-math.log(tolerance) / (math.pi * math.sqrt(1 - 1 / factor)))
        steepness = 0.97 * math.pi * width * (1 - 0.5 / factor)
        self._dtype = dtype
        self._periods = [
            scipy.fft.next_fast_len(max(math.ceil(factor * size), 2 * width), real=True) for size in shape
        ]
        # The grid is extended periodically, so that no window has to wrap, and up to whole SIMD vectors.
        rows, columns = ((period + width + 8) // 8 * 8 for period in self._periods)
        self._shapes = shape, (shape[0], columns), (rows, columns)

        def window(offsets: np.ndarray) -> np.ndarray:
            return np.exp(steepness * (np.sqrt(np.maximum(1 - (2 / width * offsets) ** 2, 0)) - 1))

        firsts, scales, self._weights = [], [], np.empty((len(points), 2, width), real)
        nodes, weights = _quadrature(width)
        for axis, (size, period) in enumerate(zip(shape, self._periods, strict=True)):
            cells = (points[:, axis] - np.rint(points[:, axis])).astype(float) * period
            first = np.ceil(cells - width / 2)
            self._weights[:, axis] = window(
                np.arange(width, dtype=real)[:, None] + (first - cells).astype(real)
            ).T
            firsts.append(first.astype(int) + self._shapes[2][axis] // 2)
            waves = np.cos(2 * np.pi / period * np.outer(np.arange(size) - size // 2, nodes))
            scales.append(math.sqrt(period / size) / (waves * weights * window(nodes)).sum(axis=1))
        self._corners = np.ravel_multi_index(firsts, (rows, columns))
        self.deapodisation = np.outer(*scales).astype(real)

    def to_samples(self, images: np.ndarray, samples: np.ndarray) -> None:
        halfway, grid = (aligned(shape, self._dtype) for shape in self._shapes[1:])
        for image, own in zip(images, samples, strict=True):
            centred_dft(image, halfway, -1, self._periods[1], FORWARD)
            centred_dft(halfway, grid, -2, self._periods[0], FORWARD)
            interpolate(grid, self._corners, self._weights, own)

    def to_images(self, samples: np.ndarray) -> np.ndarray:
        images = aligned((len(samples), *self._shapes[0]), self._dtype)
        halfway, grid = (aligned(shape, self._dtype) for shape in self._shapes[1:])
        for image, own in zip(images, samples, strict=True):
            spread(own, self._corners, self._weights, grid)
            centred_dft(grid, halfway, -2, self._periods[0], INVERSE)
            centred_dft(halfway, image, -1, self._periods[1], INVERSE)
        return images


@cache
def _quadrature(width: int) -> np.ndarray:
    """The nodes and weights of Gauss-Legendre quadrature across a window, for its Fourier transform."""
    return np.multiply(np.polynomial.legendre.leggauss(3 * width + 8), width / 2)


class SampleDensity:
    """From weights on the (sample, 2) ``points`` to their sum around each one, per cell of k-space.

    Sample j counts towards sample i by |⟨a_i, a_j⟩|², where a are the rows of a one-coil `Nufft`.
    """

    def __init__(self, shape: Shape, points: np.ndarray, tolerance: float | None = None) -> None:
        # That squared inner product is the spectrum of a triangle that is twice as wide as the image.
        rows, columns = (1 - np.abs(np.arange(-size, size, dtype=np.float32)) / size for size in shape)
        self._nufft = Nufft(2 * np.sqrt(np.outer(rows, columns))[None], points, tolerance)

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        spread = self._nufft.forward(self._nufft.adjoint(weights.astype(np.complex64)[None]))[0]
        return np.maximum(spread.real, weights)  # A sample counts itself in full, whatever the round-off.


@lru_cache(2)
def _bounding_density(shape: Shape, trajectory: bytes) -> np.ndarray:
    """`Nufft.row_power` of one uniform coil. It is kept, since slices and repeats share their trajectory."""
    points = np.frombuffer(trajectory).reshape(-1, 2)
    density = SampleDensity(shape, points, _ROUGH)(np.ones(len(points)))
    return density * preconditioned_norm(Nufft(np.ones((1, *shape), np.float32), points, _ROUGH), density)
