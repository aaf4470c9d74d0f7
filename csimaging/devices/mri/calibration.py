"""The coils as reconstruction models them: virtual coils, their maps, and how their images combine."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...measurement import Arrays
from ...operators.base import Shape
from ...operators.sense import Sensitivities
from .espirit import blurred_images, espirit_maps, root_sum_of_squares, sampled_centre, unit_phase
from .noise import coil_covariance, mix_coils
from .scan import Scan

_MOST_ENERGY_DROPPED = 0.005
_MAP_ERROR = 0.004  # Of the image's RMS. Estimated maps are this far off, which acts as noise.
_MOST_COILS = 12
_SMALLEST_CENTRE = 4


def virtual_coils(scan: Scan, samples: np.ndarray, noise_std: float) -> np.ndarray:
    """Coil compression: the coils' principal components, (virtual coil, coil), less the weakest ones."""
    powers, mixes = np.linalg.eigh(coil_covariance(samples))
    noise = noise_std**2 * samples.shape[1]
    dropped = np.cumsum(np.maximum(powers - noise, 0))
    limit = min(_MOST_ENERGY_DROPPED * dropped[-1], len(samples) * noise)
    # With known maps no weak component is dropped, as the image may lie in just that one.
    weakest = int(np.searchsorted(dropped, limit)) if scan.maps is None else 0
    kept = mixes[:, weakest:][:, ::-1][:, :_MOST_COILS].conj().T
    if scan.phase_mix is None:
        return kept
    # The image's phase is that of the first virtual coil, so they are rotated to put `phase_mix` first.
    rotation, triangle = np.linalg.qr((kept @ scan.phase_mix.conj())[:, None], "complete")
    return unit_phase(triangle[0]).conj() * rotation.conj().T @ kept


class CoilModel:
    """Virtual coil c sees Σₘ maps[m, c]·x[m]. With one set of maps, x has no axis for them.

    ``compression`` maps the scan's coils to the virtual ones. ``centre()`` gives their calibration region,
    the fully sampled block at the centre of k-space, which may be empty.
    """

    def __init__(
        self, scan: Scan, shape: Shape, compression: np.ndarray, centre: Callable[[], np.ndarray]
    ) -> None:
        self._scan, self._shape, self.compression, self._find_centre = scan, shape, compression, centre
        self.estimates_maps = scan.maps is None and len(scan.data) > 1

    @property
    def can_calibrate(self) -> bool:
        return not self.estimates_maps or self._is_wide(self._calibration)

    @property
    def axes(self) -> tuple[str, ...]:
        """The axes of x."""
        return ("map", "row", "column") if self.can_calibrate and len(self.maps) > 1 else ("row", "column")

    @cached_property
    def maps(self) -> np.ndarray:
        """(map, virtual coil, row, column). They hold the image's smooth phase, so x is nearly real."""
        if self._scan.maps is not None:
            return self._given_maps * self._phase[:, None]
        if not self.estimates_maps:
            return self._phase[None] * self.compression.astype(np.complex64)
        maps = espirit_maps(self.checked_calibration(), self._shape)
        if self._scan.reference is not None and self._is_wide(self._centre):
            maps = maps * self._smooth_phase(maps)[:, None]  # The reference scan has a phase of its own.
        return maps

    def checked_calibration(self) -> np.ndarray:
        """The virtual coils' block of k-space that maps and GRAPPA's kernels are fitted on."""
        if not self._is_wide(self._calibration):
            raise InputError(self._no_centre())
        return self._calibration

    def use_sets(self, count: int) -> None:
        """Drop sets of `maps`, or add empty ones, to have ``count``."""
        missing = np.zeros((max(count - len(self.maps), 0), *self.maps.shape[1:]), self.maps.dtype)
        self.maps = np.concatenate([self.maps[:count], missing])

    @property
    def operator_maps(self) -> np.ndarray:
        """`maps` as the operators take them."""
        return self.maps if len(self.maps) > 1 else self.maps[0]

    @cached_property
    def sensitivities(self) -> Sensitivities:
        """The same, made once for the operators of all frames."""
        return Sensitivities(self.operator_maps)

    def with_map_error(self, noise_std: float, data: np.ndarray) -> float:
        """The noise of the virtual coils' ``data``, and what estimated maps add to it."""
        if not self.estimates_maps:
            return noise_std
        return math.hypot(
            noise_std, _MAP_ERROR * float(np.linalg.norm(data)) / math.sqrt(math.prod(self._shape))
        )

    def coil_images(self, x: np.ndarray) -> np.ndarray:
        """What each of the scan's coils sees of x."""
        planes = x.reshape(-1, *self._shape)
        virtual = sum(maps * plane for maps, plane in zip(self.maps, planes, strict=True))
        return mix_coils(self.compression.conj().T, np.asarray(virtual))

    def combine(self, images: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """One image from the coils' images: by least squares for one given set of maps, or else by RSS.

        The root sum of squares (RSS) has no phase, so it takes one from the given maps, from x or from the
        first virtual coil.
        """
        given = self._scan.maps
        if given is not None and len(given) == 1:
            power = root_sum_of_squares(given[0]) ** 2
            return (given[0].conj() * images).sum(axis=0) / np.maximum(power, 1e-6 * power.max())
        if given is not None:
            phase_of = (given[0].conj() * images).sum(axis=0)
        elif not self.estimates_maps:
            return images[0]
        elif x is None:
            phase_of = mix_coils(self.compression[0], images)
        else:  # Only the phase relative to some coil is known.
            phase_of = x.reshape(-1, *self._shape)[0] * unit_phase(self.maps[0, 0])
        return root_sum_of_squares(self._scan.unmixed(images)) * unit_phase(phase_of)

    def image(self, x: np.ndarray) -> np.ndarray:
        return self.combine(self.coil_images(x), x)

    @property
    def views(self) -> Callable[[np.ndarray], Arrays] | None:
        """As `Problem.extras`. One coil has no maps to show."""
        has_maps = len(self._scan.data) > 1 and self.can_calibrate
        return (lambda _: {"coil_maps": self._physical_maps()}) if has_maps else None

    def _physical_maps(self) -> np.ndarray:
        """The maps that take the finished image to each physical coil's, with an axis for two sets."""
        if self._scan.maps is not None:
            sets = [self._scan.unmixed(one_set) for one_set in self._scan.maps]
        else:
            mixes = self._scan.unmixed(self.compression.conj().T)
            sets = [mix_coils(mixes, one_set) for one_set in self.maps]
            gain = unit_phase(self.maps[0, 0]).conj() / (root_sum_of_squares(sets[0]) + 1e-30)
            for one_set in sets:
                one_set *= gain
        return np.stack(sets) if len(sets) > 1 else sets[0]

    def unknowns(self, image: np.ndarray) -> np.ndarray:
        """An x whose coil images `combine` to ``image``. A second set of maps gets none of it."""
        x = np.zeros((len(self.maps), *self._shape), np.complex64)
        x[0] = 1
        gain = self.image(x)
        x[0] = np.divide(image, gain, out=np.zeros_like(gain), where=gain != 0)
        return x if len(x) > 1 else x[0]

    @cached_property
    def _centre(self) -> np.ndarray:
        return self._find_centre()

    @cached_property
    def _calibration(self) -> np.ndarray:
        reference = self._scan.reference
        if reference is None:
            return self._centre
        rows, columns = sampled_centre(np.asarray(reference.any(axis=0)), self._shape)
        return mix_coils(self.compression, reference[:, rows, columns])

    @cached_property
    def _given_maps(self) -> np.ndarray:
        assert self._scan.maps is not None
        return np.stack([mix_coils(self.compression, one_set) for one_set in self._scan.maps])

    @cached_property
    def _phase(self) -> np.ndarray:
        if self._scan.maps is None:
            return self._smooth_phase(self.compression[None, ..., None].astype(np.complex64))
        return self._smooth_phase(self._given_maps)

    def _smooth_phase(self, maps: np.ndarray) -> np.ndarray:
        """The phase of the blurred image under each set of ``maps``."""
        images = blurred_images(self._centre / (np.abs(self._centre).max(initial=0) or 1), self._shape)
        return unit_phase((maps.conj() * images).sum(axis=1))

    def _is_wide(self, block: np.ndarray) -> bool:
        return min(block.shape[1:]) >= min(_SMALLEST_CENTRE, *self._shape)

    def _no_centre(self) -> str:
        gapless = min(self._calibration.shape[1:])
        need = f"Coil maps and GRAPPA need {_SMALLEST_CENTRE} adjacent lines or more at the centre of k-space"
        if self._scan.reference is not None:
            return f"{need}, and the reference scan has {gapless}. Put its k = 0 at index n // 2."
        return (
            f"{need}, and this scan has {gapless}. Give its reference scan (coils.reference_path) or "
            "its maps (coils.maps_path), or use the method linear. In a simulation, raise "
            "sampling.calibration."
        )
