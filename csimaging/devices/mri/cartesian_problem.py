"""From prewhitened Cartesian k-space to an inverse problem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...operators.base import Operator
from ...operators.sense import Sense, from_kspace, to_kspace
from ...problem import Problem
from .espirit import blurred_images, espirit_maps, root_sum_of_squares, sampled_centre, unit_phase

_ENERGY_KEPT = 0.995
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
    scan = _Scan(kspace, mask, maps, mixing)
    # With no noise model there is no telling noise from detail, so what was measured is kept.
    keep_samples = noise_std is None and not mask.all()
    operator, data = scan.pose()
    return Problem(
        operator=operator,
        data=data,
        noise_std=noise_std,
        noise_estimate=scan.noise_at_the_edge() if noise_std is None else None,
        linear=scan.zero_filled,
        finish=scan.with_samples_put_back if keep_samples else scan.image,
    )


@dataclass(eq=False)
class _Scan:
    kspace: np.ndarray
    mask: np.ndarray
    known_maps: np.ndarray | None
    mixing: np.ndarray | None

    def pose(self) -> tuple[Operator, np.ndarray]:
        kspace = self._virtual_kspace
        # Whole lines go back to image space once, and not in every iteration.
        whole = tuple(axis for axis in (-2, -1) if (self.mask == self.mask.take([0], axis)).all())[:1]
        if whole:
            kspace = from_kspace(kspace, whole)
        axes = tuple(axis for axis in (-2, -1) if axis not in whole)
        return Sense(self._maps, self.mask, axes), kspace[:, self.mask]

    def zero_filled(self) -> np.ndarray:
        images = from_kspace(self.kspace)
        if self.known_maps is not None:
            power = root_sum_of_squares(self.known_maps) ** 2
            return (self.known_maps.conj() * images).sum(axis=0) / np.maximum(power, 1e-6 * power.max())
        if len(images) == 1:
            return self._unmixed(images)[0]
        principal = np.tensordot(self._compression[0], images, 1)
        return root_sum_of_squares(self._unmixed(images)) * unit_phase(principal)

    def image(self, x: np.ndarray) -> np.ndarray:
        image = x * self._phase
        if self.known_maps is None and self.mixing is not None:
            image *= root_sum_of_squares(self._unmixed(self._physical(self._maps)))
        return image

    def with_samples_put_back(self, x: np.ndarray) -> np.ndarray:
        maps = self._physical(self._maps)
        images = from_kspace(np.where(self.mask, self.kspace, to_kspace(maps * x)))
        if self.known_maps is not None:
            power = root_sum_of_squares(maps) ** 2
            return (maps.conj() * images).sum(axis=0) * self._phase / np.maximum(power, 1e-6 * power.max())
        if len(images) == 1:
            return self._unmixed(images)[0]
        return root_sum_of_squares(self._unmixed(images)) * unit_phase(x * self._phase)

    def noise_at_the_edge(self) -> float:
        """Far from the centre little signal is left, and least of all in the weakest mix of the coils."""
        rows, columns = np.nonzero(self.mask)
        radius = np.hypot(rows / self.mask.shape[0] - 0.5, columns / self.mask.shape[1] - 0.5)
        edge = np.argsort(radius)[-max(len(rows) // 20, min(len(rows), 200)) :]
        samples = self.kspace[:, rows[edge], columns[edge]].astype(complex)
        powers = np.linalg.eigvalsh(samples @ samples.conj().T / len(edge))
        return float(np.sqrt(max(np.median(powers), 0)))

    @cached_property
    def _compression(self) -> np.ndarray:
        """The principal mixes of the coils, (virtual coil, coil), strongest first."""
        source = self.kspace[:, self.mask] if self.known_maps is None else self.known_maps[:, ::4, ::4]
        samples = source.reshape(len(source), -1).astype(complex)
        powers, mixes = np.linalg.eigh(samples @ samples.conj().T)
        signal = np.cumsum((powers - powers[0])[::-1])
        kept = min(int(np.searchsorted(signal, _ENERGY_KEPT * signal[-1])) + 1, _MOST_COILS)
        return (
            mixes[:, ::-1][:, : kept if signal[-1] > powers[0] else _MOST_COILS].conj().T.astype(np.complex64)
        )

    @cached_property
    def _virtual_kspace(self) -> np.ndarray:
        return np.tensordot(self._compression, self.kspace, 1) if len(self.kspace) > 1 else self.kspace

    @cached_property
    def _maps(self) -> np.ndarray:
        """The virtual coils' maps, times the image's smooth phase."""
        if self.known_maps is not None:
            return np.tensordot(self._compression, self.known_maps, 1) * self._phase
        if len(self.kspace) == 1:
            return self._phase[None]
        return espirit_maps(self._virtual_kspace, self.mask)

    @cached_property
    def _phase(self) -> np.ndarray:
        """The smooth phase that the maps took from the image."""
        if self.known_maps is None and len(self.kspace) > 1:
            return unit_phase(self._maps[0])  # Only the phase against some coil is known.
        centre = self.kspace[(slice(None), *sampled_centre(self.mask))]
        images = blurred_images(centre / (np.abs(centre).max(initial=0) or 1), self.mask.shape)
        return unit_phase(
            images[0] if self.known_maps is None else (self.known_maps.conj() * images).sum(axis=0)
        )

    def _physical(self, virtual: np.ndarray) -> np.ndarray:
        return np.tensordot(self._compression.conj().T, virtual, 1)

    def _unmixed(self, images: np.ndarray) -> np.ndarray:
        if self.mixing is None:
            return images
        return np.tensordot(np.linalg.inv(self.mixing).astype(images.dtype), images, 1)
