"""From prewhitened Cartesian k-space to an inverse problem."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ...operators.base import Operator, Shape
from ...operators.off_resonance import OffResonant
from ...operators.sense import Sense, from_kspace, to_kspace
from .calibration import CoilModel, virtual_coils
from .espirit import calibration_centre, root_sum_of_squares
from .grappa import fill_kspace
from .noise import mix_coils, noise_floor
from .scan import Scan, ScanProblem


def cartesian_problem(
    scan: Scan, planned: np.ndarray, since_echo_s: np.ndarray, shared: tuple[float, CoilModel] | None = None
) -> ScanProblem:
    """The problem of a scan that was to read the mask ``planned``, at times that broadcast against it.

    A plane of a series or a volume is given the noise and the coils, as ``shared``.
    """
    model = _CartesianModel(scan, planned, since_echo_s, shared)
    operator, data = model.pose()
    noise = model.coils.with_map_error(model.noise, data)
    return ScanProblem(
        operator=operator,
        data=data,
        axes=model.coils.axes,
        noise_std=None if scan.noise_std is None else noise,
        noise_estimate=noise if scan.noise_std is None else None,
        complete=bool(scan.taken.all()) and model.field_hz is None,
        linear=model.zero_filled,
        finish=model.image,
        unfinish=model.coils.unknowns,
        maps=lambda: model.coils.maps,
        coil_images=lambda x: scan.unmixed(model.coils.coil_images(x)),
        combine=model.coils.image,
        extras=model.coils.views,
        coil_count=len(scan.data),
        mask=scan.taken,
        grappa=model.grappa,
    )


def noise_and_compression(scan: Scan) -> tuple[float, np.ndarray]:
    """The noise of a plane of k-space, or of a stack of them, and its `virtual_coils`."""
    samples, (rows, columns) = scan.data[:, scan.taken], np.nonzero(scan.taken)[-2:]
    radius = np.hypot(rows / scan.taken.shape[-2] - 0.5, columns / scan.taken.shape[-1] - 0.5)
    noise = noise_floor(samples, radius) if scan.noise_std is None else scan.noise_std
    return noise, virtual_coils(scan, samples, noise)


def plane_coils(scan: Scan, planned: np.ndarray, compression: np.ndarray) -> CoilModel:
    """The coils of a plane whose maps come from its own centre."""

    def centre() -> np.ndarray:
        return calibration_centre(mix_coils(compression, scan.data), scan.taken, planned)

    return CoilModel(scan, planned.shape, compression, centre)


def _line_numbers(mask: np.ndarray) -> np.ndarray | None:
    """The line of each sample, or None for single points. No other line could predict the central ones."""
    for axis, places in enumerate(np.nonzero(mask)):
        counts = mask.sum(axis=1 - axis)
        if counts.sum() > 0.9 * np.count_nonzero(counts) * np.count_nonzero(mask.any(axis=axis)) and (
            axis or not counts.all()
        ):
            return np.where(abs(places - mask.shape[axis] // 2) > 1, places, -1)
    return None


class _OnDemand(Operator):
    """Builds an operator with unit-norm maps at first use. Zero filling needs none, and so no centre."""

    complex_input = complex_output = True

    def __init__(self, build: Callable[[], Operator], input_shape: Shape, output_shape: Shape) -> None:
        self._operator, self.row_power = cache(build), 1.0
        self.input_shape, self.output_shape = input_shape, output_shape

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self._operator().forward(x)

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._operator().adjoint(y)


class _CartesianModel:
    def __init__(
        self,
        scan: Scan,
        planned: np.ndarray,
        since_echo_s: np.ndarray,
        shared: tuple[float, CoilModel] | None,
    ) -> None:
        self._scan, self._mask, self._times = scan, scan.taken, np.broadcast_to(since_echo_s, planned.shape)
        # Points are read across the plane, all at the same time after their echo.
        self.field_hz = scan.field_hz if since_echo_s.any() else None
        if shared is None:
            noise, compression = noise_and_compression(scan)
            shared = noise, plane_coils(scan, planned, compression)
        self.noise, self.coils = shared

    def pose(self) -> tuple[Operator, np.ndarray]:
        mask = self._mask
        # Whole lines go back to image space once, and not in every iteration.
        lines = (axis for axis in (-2, -1) if self.field_hz is None and (mask == mask.take([0], axis)).all())
        whole = tuple(lines)[:1]
        data = self._scan.data[:, mask]
        if whole:
            by_line = (-1, mask.shape[1]) if whole == (-1,) else (mask.shape[0], -1)
            data = from_kspace(data.reshape(len(data), *by_line), whole, is_rare=True).reshape(data.shape)
        data = mix_coils(self.coils.compression, data)

        def build() -> Operator:
            axes = tuple(axis for axis in (-2, -1) if axis not in whole)
            sense = Sense(self.coils.sensitivities, mask, axes)
            return sense if self.field_hz is None else OffResonant(sense, self.field_hz, self._times[mask])

        operator = build() if self.coils.can_calibrate else _OnDemand(build, mask.shape, data.shape)
        operator.groups = _line_numbers(mask)
        return operator, data

    def encode(self, images: np.ndarray) -> np.ndarray:
        """The whole k-space of coil ``images``."""
        if self.field_hz is None:
            return to_kspace(images, is_rare=True)
        fourier = self._one_coil(self.field_hz)
        return np.stack([fourier.forward(image) for image in images]).reshape(images.shape)

    def decode(self, kspace: np.ndarray) -> np.ndarray:
        """The adjoint of `encode`."""
        if self.field_hz is None:
            return from_kspace(kspace, is_rare=True)
        fourier = self._one_coil(self.field_hz)
        return np.stack([fourier.adjoint(plane.reshape(1, -1)) for plane in kspace])

    def zero_filled(self) -> np.ndarray:
        return self.coils.combine(self.decode(self._scan.data))

    def grappa(self, weight: float) -> np.ndarray:
        """The virtual coils are filled in. What was read is kept as it is."""
        compression, centre = self.coils.compression, self.coils.checked_calibration()
        filled = fill_kspace(mix_coils(compression, self._scan.data), self._mask, centre, weight)
        kspace = np.where(self._mask, self._scan.data, mix_coils(compression.conj().T, filled))
        return self.coils.combine(self.decode(kspace))

    def image(self, x: np.ndarray) -> np.ndarray:
        """The coils' images of x, with whatever of the residual is not noise put back, combined."""
        images = self.coils.coil_images(x)
        residual = (self._scan.data - self.encode(images)) * self._mask
        return self.coils.combine(images + self.decode(self._signal_share(residual) * residual), x)

    def _one_coil(self, field_hz: np.ndarray) -> Operator:
        everywhere = np.ones(self._mask.shape, bool)
        return OffResonant(Sense(everywhere[None].astype(float), everywhere), field_hz, self._times.ravel())

    def _signal_share(self, residual: np.ndarray) -> float | np.ndarray:
        noise_std = self._scan.noise_std
        if noise_std is None:
            # Noise cannot be told from detail, so what was measured is kept, unless that would be all.
            return float(not self._mask.all())
        if not self.coils.estimates_maps:
            return 0.0
        from scipy.ndimage import uniform_filter

        power = uniform_filter(root_sum_of_squares(residual.astype(complex)) ** 2, 9)
        noise = uniform_filter(self._mask * (len(residual) * noise_std**2), 9)
        return 1 - np.divide(noise, power, out=np.ones_like(power), where=power > abs(noise)).astype(
            np.float32
        )
