"""Readings through mirrors that are on or off, and the way back to signed inner products."""

import numpy as np

from ...errors import warn
from .detectors import Variances, build_sensor
from .mirrors import MirrorLight, MirrorModel, stuck_shares
from .optics import source_power
from .patterns import Patterns
from .playlist import Playlist
from .readout import Products, Readout
from .spec import SinglePixelSpec

# Readings this far past the detector's ceiling cannot be in its units.
_BEYOND_CEILING = 1.5


class MirrorReadout(Readout):
    """A DMD and its detectors: one reading for each frame and detector."""

    def __init__(self, spec: SinglePixelSpec, patterns: Patterns, playlist: Playlist) -> None:
        self._spec, self._patterns, self._playlist = spec, patterns, playlist
        self._sensor = build_sensor(spec, playlist.frame_s, playlist.exposure_s)
        self._mirrors = MirrorLight(patterns, playlist)
        self.operator = MirrorModel(self._mirrors, self._sensor)
        self.layout = playlist.length, playlist.detectors
        self._has_even_pairs = playlist.scheme in ("pairs", "two_detectors") and not patterns.magnitudes

    def expect(self, images: np.ndarray) -> np.ndarray:
        return self._sensor.expect(np.stack([self._mirrors.nominal(image) for image in images]))

    def simulate(self, images: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        stuck = stuck_shares(self._spec)
        light = np.stack([self._mirrors.actual(image, *stuck) for image in images])
        light *= source_power(self._sensor.light, self._playlist.start_s, rng)[:, None]
        if message := self._sensor.check(light):
            warn(message)
        return self._sensor.read(light, rng)

    def noise(self, readings: np.ndarray) -> Variances:
        light = self._sensor.undo(readings)
        sources = self._sensor.input_noise(light)
        if flicker := self._sensor.light.flicker:
            sources["flicker"] = (flicker * light) ** 2
        smeared = {name: self._as_readings(variance, readings) for name, variance in sources.items()}
        return smeared | {
            name: np.full(light.shape, part) for name, part in self._sensor.output_noise().items()
        }

    def cancelled_noise(self, readings: np.ndarray) -> dict[str, float]:
        light = self._sensor.undo(readings)
        if self._playlist.detectors == 1 or not light.any():
            return {}
        return {"flicker": float(1 - np.sum(_difference(light) ** 2) / np.sum(light**2))}

    def saturation(self, readings: np.ndarray) -> float | None:
        return float(readings.max() / self._sensor.ceiling) if self._sensor.ceiling else None

    def warn_of_saturation(self, readings: np.ndarray) -> None:
        if count := np.count_nonzero(self._saturated(readings)):
            warn(f"{count} of {readings.size} readings are saturated. Lower the light or the gain.")
        elif (self.saturation(readings) or 0) > _BEYOND_CEILING:
            warn(
                f"The readings reach {readings.max():.3g}, and the detector only {self._sensor.ceiling:.3g} "
                f"{self._sensor.unit}. Convert them, or take the detector out of the spec."
            )

    def reduce(self, readings: np.ndarray, variance: np.ndarray | None) -> Products:
        is_read = ~np.isnan(readings)
        readings = np.where(is_read, readings, 0)
        light = self._sensor.undo(readings)
        mended = self._mended(np.where(is_read & ~self._spoilt(readings), light, np.nan))
        values = self._combined(mended)
        if variance is None:
            return Products(values, None, self._noise_in_sums(mended))
        noise = self._frame_variance(readings, light, np.where(is_read, variance, 0))
        return Products(values, self._combined_variance(noise) + self._fault_variance(light))

    def _combined(self, light: np.ndarray) -> np.ndarray:
        """From the light in each frame to the signed inner products."""
        frames, (shown, partner) = _difference(light), self._mirrors.weights
        return shown * frames[..., self._playlist.shown] + partner * frames[..., self._playlist.partner]

    def _combined_variance(self, frames: np.ndarray) -> np.ndarray:
        playlist, (shown, partner) = self._playlist, self._mirrors.weights
        # One reference shifts all its patterns alike, which an image absorbs. Many of them act as noise.
        felt = 1 - 1 / playlist.references if playlist.references else 1
        return shown**2 * frames[..., playlist.shown] + felt * partner**2 * frames[..., playlist.partner]

    def _noise_in_sums(self, light: np.ndarray) -> float | None:
        """Complementary pairs all have the same sum, so its scatter is the noise of their difference."""
        if not self._has_even_pairs:
            return None
        steps = np.diff(_in_pairs(light).sum(axis=-1))
        steps = np.abs(steps[~np.isnan(steps)])
        # The median size of a step between two Gaussian numbers is 0.954 of their standard deviation.
        return float(self._mirrors.weights[0] * np.median(steps) / 0.954) if steps.size else None

    def _as_readings(self, variance: np.ndarray, readings: np.ndarray) -> np.ndarray:
        """From a variance of the light to that of the readings."""
        return self._sensor.smear.apply_to_variance(variance) * self._sensor.slope(readings) ** 2

    def _frame_variance(self, readings: np.ndarray, light: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The variance of each frame's light, or of its difference between two detectors.

        What the spec explains of ``variance`` arose before the smear. The rest grows when that is undone.
        """
        flicker = self._sensor.light.flicker
        private = sum(self._sensor.input_noise(light).values(), np.zeros(light.shape))
        explained = self._as_readings(private + (flicker * light) ** 2, readings)
        share = np.divide(variance, explained, out=np.ones(light.shape), where=explained > variance)
        late = (variance - share * explained) * self._late_noise_gain() / self._sensor.slope(readings) ** 2
        # Two detectors see the same flicker, so only that of their difference is left.
        return (share * private + late).sum(axis=-1) + share.mean(axis=-1) * (
            flicker * _difference(light)
        ) ** 2

    def _late_noise_gain(self) -> float:
        """What undoing the smear does to the variance that white noise in the readings gives a product."""
        probe = np.zeros((max(self._playlist.length, 2), 1))
        probe[:2, 0] = (1, -1) if self._playlist.scheme == "pairs" else (1, 0)
        return float(np.sum(self._sensor.smear.undo(probe) ** 2) / np.sum(probe**2))

    def _fault_variance(self, light: np.ndarray) -> np.ndarray:
        """The square of what drift and grey steps do to each product, so that it is not fitted as detail."""
        drift = self._sensor.light.drift_per_s * self._playlist.start_s[:, None]
        variance = self._combined(drift * light) ** 2
        if self._patterns.stepped:
            fringes = self._patterns.operator
            for channel, (values,) in enumerate(self._combined(light)):
                rough_image = fringes.adjoint(values / fringes.row_power)
                variance[channel] += (self._patterns.read(rough_image) - values) ** 2
        return variance

    def _saturated(self, readings: np.ndarray) -> np.ndarray:
        in_units = (self.saturation(readings) or 0) <= _BEYOND_CEILING
        return (readings >= self._sensor.saturated_from) & in_units

    def _spoilt(self, readings: np.ndarray) -> np.ndarray:
        """Saturated readings, and those to which undoing the smear passes over a twentieth of their error."""
        saturated = self._saturated(readings)
        return saturated | (np.abs(self._sensor.smear.undo(saturated.astype(float))) > 0.05)

    def _mended(self, light: np.ndarray) -> np.ndarray:
        """``light`` with each lost half of a complementary pair found from the other half.

        The brightest frame is the first to saturate, and it is often the only one that reads the mean.
        """
        if not self._has_even_pairs:
            return light
        pairs = _in_pairs(light)
        sums = pairs.sum(axis=-1, keepdims=True)
        whole = np.count_nonzero(~np.isnan(sums), axis=-2, keepdims=True)
        total = np.nansum(sums, axis=-2, keepdims=True) / np.where(whole, whole, np.nan)
        return np.where(np.isnan(pairs), total - pairs[..., ::-1], pairs).reshape(light.shape)


def _in_pairs(light: np.ndarray) -> np.ndarray:
    """(channel, block, pattern, 2), whether a complement is the next frame or the second detector."""
    return light.reshape(*light.shape[:2], -1, 2)


def _difference(light: np.ndarray) -> np.ndarray:
    """The first detector's light, less the second's if there is one."""
    return light[..., 0] - light[..., 1:].sum(axis=-1)
