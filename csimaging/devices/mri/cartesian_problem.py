"""From prewhitened Cartesian k-space to an inverse problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ...operators.base import Operator, Shape
from ...operators.sense import Sense, from_kspace, to_kspace
from ...problem import Problem
from .espirit import blurred_images, espirit_maps, root_sum_of_squares, sampled_centre, unit_phase
from .noise import mix_coils, noise_floor

_MOST_ENERGY_DROPPED = 0.005
_MAP_ERROR = 0.004  # Of the image's RMS. Estimated maps are this far off, which acts as noise.
_MOST_COILS = 12


def cartesian_problem(
    kspace: np.ndarray,
    mask: np.ndarray,
    noise_std: float | None,
    maps: np.ndarray | None = None,
    mixing: np.ndarray | None = None,
) -> Problem:
    """The problem of centred ``kspace``, (coil, row, column), whose coils have the same, independent noise.

    ``mixing`` is the (coil, coil) matrix that made them so, and ``maps`` are those of the mixed coils.
    Without maps, the image's magnitude is the root sum of squares of the coils as they were before mixing.
    """
    scan = _Scan(kspace, mask, noise_std, maps, mixing)
    operator, data = scan.pose()
    if noise_std is not None and scan.estimates_maps:
        noise_std = math.hypot(noise_std, _MAP_ERROR * float(np.linalg.norm(data)) / math.sqrt(mask.size))
    return Problem(
        operator=operator,
        data=data,
        noise_std=noise_std,
        noise_estimate=scan.noise if noise_std is None else None,
        complete=bool(mask.all()),
        linear=scan.zero_filled,
        finish=scan.image,
    )


class _SenseOnDemand(Operator):
    """Estimates unit-norm maps at first use. Zero filling needs none, so it works without a centre."""

    complex_input = complex_output = True

    def __init__(self, build: Callable[[], Sense], input_shape: Shape, output_shape: Shape) -> None:
        self._sense, self.row_power = cache(build), 1.0
        self.input_shape, self.output_shape = input_shape, output_shape

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self._sense().forward(x)

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._sense().adjoint(y)


@dataclass(eq=False)
class _Scan:
    kspace: np.ndarray
    mask: np.ndarray
    noise_std: float | None
    known_maps: np.ndarray | None
    mixing: np.ndarray | None

    @property
    def estimates_maps(self) -> bool:
        return self.known_maps is None and len(self.kspace) > 1

    def pose(self) -> tuple[Operator, np.ndarray]:
        kspace = self._virtual_kspace
        # Whole lines go back to image space once, and not in every iteration.
        whole = tuple(axis for axis in (-2, -1) if (self.mask == self.mask.take([0], axis)).all())[:1]
        if whole:
            kspace = from_kspace(kspace, whole)
        axes = tuple(axis for axis in (-2, -1) if axis not in whole)
        data = kspace[:, self.mask]
        if self.estimates_maps:
            return _SenseOnDemand(
                lambda: Sense(self._maps, self.mask, axes), self.mask.shape, data.shape
            ), data
        return Sense(self._maps, self.mask, axes), data

    def zero_filled(self) -> np.ndarray:
        images = from_kspace(self.kspace)
        return self._combined(images, mix_coils(self._compression[0], images))

    def image(self, x: np.ndarray) -> np.ndarray:
        """The coils' images of x, with whatever of the residual is not noise put back, combined."""
        predicted = to_kspace(mix_coils(self._compression.conj().T, self._maps) * x)
        residual = (self.kspace - predicted) * self.mask
        return self._combined(
            from_kspace(predicted + self._signal_share(residual) * residual), x * self._phase
        )

    @cached_property
    def noise(self) -> float:
        if self.noise_std is not None:
            return self.noise_std
        rows, columns = np.nonzero(self.mask)
        radius = np.hypot(rows / self.mask.shape[0] - 0.5, columns / self.mask.shape[1] - 0.5)
        return noise_floor(self._samples, radius)

    def _signal_share(self, residual: np.ndarray) -> float | np.ndarray:
        if self.noise_std is None:
            # Noise cannot be told from detail, so what was measured is kept, unless that would be all.
            return float(not self.mask.all())
        if not self.estimates_maps:
            return 0.0
        from scipy.ndimage import uniform_filter

        power = uniform_filter(root_sum_of_squares(residual.astype(complex)) ** 2, 9)
        noise = uniform_filter(self.mask * (len(residual) * self.noise_std**2), 9)
        return 1 - np.divide(noise, power, out=np.ones_like(power), where=power > abs(noise)).astype(
            np.float32
        )

    def _combined(self, images: np.ndarray, phase_of: np.ndarray) -> np.ndarray:
        """One image from the coils'. Without maps, only ``phase_of`` can give it a phase."""
        if self.known_maps is not None:
            power = root_sum_of_squares(self.known_maps) ** 2
            return (self.known_maps.conj() * images).sum(axis=0) / np.maximum(power, 1e-6 * power.max())
        if self.mixing is not None:
            images = mix_coils(np.linalg.inv(self.mixing), images)
        return root_sum_of_squares(images) * unit_phase(phase_of) if self.estimates_maps else images[0]

    @cached_property
    def _samples(self) -> np.ndarray:
        return self.kspace[:, self.mask]

    @cached_property
    def _compression(self) -> np.ndarray:
        """The principal mixes of the coils, (virtual coil, coil), less those that add next to nothing."""
        samples = self._samples.astype(complex)
        powers, mixes = np.linalg.eigh(samples @ samples.conj().T)
        noise = self.noise**2 * samples.shape[1]
        dropped = np.cumsum(np.maximum(powers - noise, 0))
        limit = min(_MOST_ENERGY_DROPPED * dropped[-1], len(samples) * noise)
        # Known maps can tell a weak signal from noise in any mix, and the image may lie in just that one.
        weakest = int(np.searchsorted(dropped, limit)) if self.estimates_maps else 0
        return mixes[:, weakest:][:, ::-1][:, :_MOST_COILS].conj().T

    @cached_property
    def _virtual_kspace(self) -> np.ndarray:
        return mix_coils(self._compression, self.kspace)

    @cached_property
    def _maps(self) -> np.ndarray:
        """The virtual coils' maps, times the image's smooth phase."""
        if self.known_maps is not None:
            return mix_coils(self._compression, self.known_maps) * self._phase
        if len(self.kspace) == 1:
            return self._phase[None]
        return espirit_maps(self._virtual_kspace, self.mask)

    @cached_property
    def _phase(self) -> np.ndarray:
        """The smooth phase that the maps took from the image."""
        if self.estimates_maps:
            return unit_phase(self._maps[0])  # Only the phase against some coil is known.
        centre = self.kspace[(slice(None), *sampled_centre(self.mask))]
        images = blurred_images(centre / (np.abs(centre).max(initial=0) or 1), self.mask.shape)
        return unit_phase(
            images[0] if self.known_maps is None else (self.known_maps.conj() * images).sum(axis=0)
        )
