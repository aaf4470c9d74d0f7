"""A camera's readings as its fault estimators see them."""

import weakref
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....measurement import Measurement
from ...faults import Evidence
from ...statistics import outlier_limit, running_scale, spread
from ..calibration import blurred
from ..orderings import pieces
from ..readout import Readout, by_block
from ..spec import SinglePixelSpec

SMOOTH = 0.25
"""Below this `Frames.roughness`, hardly any random reading can be misplaced."""


class Frames:
    """Readings and light are (channel, block, frame, detector), and products (channel, block, pattern)."""

    def __init__(self, evidence: Evidence, readout: Readout) -> None:
        self.evidence: Evidence = weakref.proxy(evidence)  # It keeps this, and a cycle would keep both.
        self.readout, self.measurement = readout, evidence.measurement
        self.spec: SinglePixelSpec = evidence.device.spec
        self.readings = readout.framed(self.measurement.data)
        self.is_quick = evidence.effort == "quick"

    @cached_property
    def light(self) -> np.ndarray:
        """NaN where a reading is missing or clipped."""
        readings = np.where(self.readout.at_ceiling(self.readings), np.nan, self.readings)
        return self.readout.light(readings, self.measurement.calibration)

    @cached_property
    def products(self) -> np.ndarray:
        return self.readout.products(self.light)

    @cached_property
    def is_blank(self) -> bool:
        return not np.nan_to_num(self.products).any()

    @cached_property
    def is_spread(self) -> bool:
        """True if each pattern covers much of its field, so that no one place in the scene can stand out."""
        return self.spec.sampling.strategy not in ("haar", "raster", "count_min", "count_sketch")

    @cached_property
    def is_ordered(self) -> bool:
        """True if the patterns may differ in fineness, and so their products in size."""
        return self.spec.sampling.strategy in ("hadamard", "fourier", "haar", "file")

    @cached_property
    def is_random(self) -> bool:
        """True if the patterns are like white noise, so that no scene in a lab resembles one."""
        sampling = self.spec.sampling
        if sampling.strategy != "file":
            return self.is_spread and not self.is_ordered
        patterns, (rows, columns) = self.readout.patterns, sampling.block_in_use or self.spec.pixels
        pictures = [patterns.picture(patterns.count * part // 5)[:rows, :columns] for part in range(1, 5)]
        spectra = np.abs(np.fft.fft2([each - each.mean() for each in pictures]))
        flatness = np.sqrt(np.mean(spectra**2)) / (spectra.max() or 1)
        is_dense = np.mean(np.not_equal(pictures, 0)) > 0.2
        return bool(is_dense and flatness * outlier_limit(spectra.size) > 1)

    @cached_property
    def residuals(self) -> np.ndarray:
        """Each product less its value in the pilot's image."""
        return self.products - self.products_of(self.seen(self.evidence.x))

    @cached_property
    def roughness(self) -> float:
        """The mean square of a step from row to row of the pilot's image, over its variance.

        It is about 0.1 in a photograph. Random readings that are all wrong raise it to 3·√rate, or at most 2.
        """
        images = self.seen(self.evidence.x)
        steps = images[:, 1:] - images[:, :-1]
        return float(np.vdot(steps, steps) / (steps.size * images.var() or 1))

    def local_scale(self, values: np.ndarray) -> np.ndarray:
        """The standard deviation of each of ``values``, one a pattern, judged by patterns about as fine."""
        if not self.is_ordered:
            return running_scale(values, values.shape[-1])
        scale = np.empty(values.shape)
        scale[..., self._coarsest_first] = running_scale(values[..., self._coarsest_first])
        return scale

    def falls_off(self, products: np.ndarray) -> bool:
        """True if the coarse patterns' ``products`` are clearly the larger, as in nearly any image."""
        sizes = np.sqrt(np.abs(products[..., self._coarsest_first]))
        count = sizes.shape[-1]
        coarse, fine = (
            part[~np.isnan(part)] for part in (sizes[..., 1 : count // 6], sizes[..., count // 2 :])
        )
        return not (coarse.size and fine.size) or bool(np.median(coarse) > 1.25 * np.median(fine))

    @property
    def has_total(self) -> bool:
        """True if an all-on pattern reads the whole scene's light."""
        return bool(self.readout.is_all_on.any()) and self.is_spread and len(self.readout.flat) == 1

    @cached_property
    def is_out_of_order(self) -> bool:
        """True if many products lie on either side of the all-on pattern's, which must bound them all."""
        if not self.has_total:
            return False
        products = self.products.sum(axis=0)[0]
        read, total = products[~np.isnan(products)], products[self.readout.is_all_on][0]
        low, usual, high = np.quantile(read, (0.005, 0.5, 0.995))
        if not low < total < high - 0.05 * (high - low) or self.falls_off(products - usual):
            return False
        slack = outlier_limit(len(read)) * self.evidence.noise_std + 2 * self.least_step
        return bool(low + slack < total < high - slack)

    @cached_property
    def least_step(self) -> float:
        """The converter's step as light, if the spec gives it or the readings take few enough values."""
        detector, readings = self.spec.detector, self.readings
        if detector and detector.step_v:
            return detector.step_v / self.readout.gain
        values = np.unique(readings[~np.isnan(readings)])
        return (
            float(np.diff(values).min() / self.readout.gain) if 8 < len(values) < 0.9 * readings.size else 0.0
        )

    @cached_property
    def noise_bound(self) -> float:
        """The noise of a product if it is known, and else the scatter of the finest patterns' products."""
        if (known := self.evidence.problem.noise_std) is not None:
            return known
        finest = self.products[..., self._coarsest_first[-max(self.readout.patterns.count // 4, 16) :]]
        return spread(finest - np.nanmedian(finest))

    @cached_property
    def _coarsest_first(self) -> np.ndarray:
        strategy = self.spec.sampling.strategy
        if strategy not in ("hadamard", "fourier"):
            return np.arange(self.readout.patterns.count)
        return np.argsort(
            pieces(self.spec.pixels, strategy).flat[self.measurement.sampling["indices"]], kind="stable"
        )

    def detail(self, products: np.ndarray) -> np.ndarray:
        """``products`` less those of the even scene that fits them best. NaN for a pattern of all ones."""
        even = self.readout.flat_products * ~np.isnan(products)
        level = np.nansum(products * even, axis=-1) / np.maximum(np.sum(even**2, axis=-1), 1e-6)
        return np.where(self.readout.is_all_on, np.nan, products - level[..., None] * even)

    def back_projected(self, products: np.ndarray) -> np.ndarray:
        """A first image of one channel's (block, pattern) ``products``, with zero for those that are NaN."""
        operator = self.readout.patterns.operator
        values = np.nan_to_num(products).reshape(operator.output_shape)
        values = values / (operator.row_power if self.spec.sampling.strategy in ("fourier", "haar") else 1)
        return (
            operator.adjoint((values / (np.abs(values).max() or 1)).astype(np.float32)) * np.abs(values).max()
        )

    def gradient_norm(self, products: np.ndarray) -> float:
        """ln of the ℓ½ mean of a first image's gradient. Misplaced readings raise it."""
        image = self.back_projected(products)
        roots = [np.sqrt(np.abs(np.diff(image, axis=axis))) for axis in (0, 1)]
        return 2 * float(np.log(sum(root.sum(dtype=float) for root in roots) + 1e-300))

    @property
    def margin(self) -> float:
        """The fall in `gradient_norm` that chance does not reach."""
        return 0.005 + 1.2 / np.sqrt(min(self.readout.flat_products.size, int(np.prod(self.spec.pixels))))

    def seen(self, x: np.ndarray) -> np.ndarray:
        """A solution ``x`` of the camera's problem as the mirrors see it, at (channel, row, column)."""
        images, calibration = x.reshape(-1, *self.spec.pixels), self.spec.calibration
        return blurred(images, calibration.blur_px) if calibration and calibration.blur_px else images

    def products_of(self, images: np.ndarray) -> np.ndarray:
        return by_block(self.readout.patterns.operator.forward, images)

    def image_of(self, measurement: Measurement) -> np.ndarray:
        """What the mirrors saw, by a quick solve of a ``measurement`` with some readings hidden."""
        trial = self.evidence.of(measurement)
        problem = trial.problem
        if problem.noise_std is None:  # A guess will do, and spares a search by cross-validation.
            problem = replace(problem, noise_std=problem.noise_estimate or 0.05 * spread(problem.data))
        return self.seen(trial.solve(problem))

    def corrected(
        self, readings: np.ndarray | None = None, source: np.ndarray | None = None, **calibration: np.ndarray
    ) -> Measurement:
        """The measurement with other ``readings``, whose frames were at ``source``, and more calibration."""
        old, device = self.measurement, self.evidence.device
        changed = replace(old, calibration=old.calibration | calibration)
        if readings is None:
            return changed
        data, std = self.readout.unframed(readings), old.noise_std
        if std is not None and np.array_equal(std, device._implied_noise(old.data)):  # type: ignore[arg-type]
            std = device._implied_noise(data)  # What the spec implies hangs on the readings, faults and all.
        elif isinstance(std, np.ndarray) and source is not None:
            each = self.readout.framed(np.broadcast_to(std, data.shape))
            std = self.readout.unframed(np.take(each, source, axis=2, mode="clip"))
        return replace(changed, data=data, noise_std=std)
