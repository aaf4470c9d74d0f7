"""Readings through mirrors that are on or off, and the way back to signed inner products."""

from functools import cached_property

import numpy as np

from ...errors import warn
from ...measurement import Arrays
from .detectors import Variances, build_sensor
from .mirrors import MirrorLight, MirrorModel, stuck_shares
from .optics import drifted_power, lighting
from .patterns import Patterns
from .playlist import Playlist
from .readout import Products, Readout
from .recordings.gaps import where
from .slow_noise import FrameTiming
from .spec import SinglePixelSpec

# Readings this far past the detector's ceiling cannot be in its units.
_BEYOND_CEILING = 1.5


class MirrorReadout(Readout):
    """A DMD and its detectors: one reading for each frame and detector."""

    has_mirrors = True

    def __init__(self, spec: SinglePixelSpec, patterns: Patterns, playlist: Playlist) -> None:
        self._spec, self.patterns, self._playlist = spec, patterns, playlist
        self.is_spectral = bool(spec.bands)
        timing = FrameTiming(
            playlist.frame_s, playlist.exposure_s, playlist.length, playlist.scheme == "pairs"
        )
        self.sensor = build_sensor(spec, timing)
        self._mirrors = MirrorLight(patterns, playlist)
        self.operator = MirrorModel(self._mirrors, self.sensor)
        self.layout = playlist.length, playlist.detectors
        self.gain, self.shown, self.start_s = self.sensor.gain, playlist.shown, playlist.start_s
        self.has_pairs = self.reads_differences = playlist.scheme in ("pairs", "two_detectors")
        self.has_even_pairs = self.has_pairs and not patterns.magnitudes
        self.reads_differences |= playlist.scheme == "all_off_reference"
        if playlist.frames_in_memory < playlist.length:
            self.frames_in_memory = playlist.frames_in_memory
        if self.sensor.smear.carry > 0.02:
            self.settling = 1 - playlist.exposure_s / playlist.frame_s

    @cached_property
    def is_even_frame(self) -> np.ndarray:
        return (self._playlist.sign == 0) | self.is_all_on[self._playlist.pattern]

    def expect(self, images: np.ndarray) -> np.ndarray:
        return self.sensor.expect(np.stack([self._mirrors.nominal(image) for image in images]))

    def simulate(self, images: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        light = self._actual_light(images)
        power, ambient = lighting(self.sensor.light, self.sensor.timing, self.start_s, rng)
        light *= power[:, None]
        if message := self.sensor.check(light):
            warn(message)
        light += self.sensor.ambient * (ambient[:, None] - 1)  # The sensor adds the steady part.
        return self.sensor.read(light, rng), power

    def noise(self, readings: np.ndarray) -> Variances:
        light = self.sensor.undo(readings)
        sources = self.sensor.input_noise(light)
        if flicker := self.sensor.flicker:
            sources[self.sensor.flicker_name] = (flicker * light) ** 2
        smeared = {name: self._as_readings(variance, readings) for name, variance in sources.items()}
        return smeared | {
            name: np.full(light.shape, part) for name, part in self.sensor.output_noise().items()
        }

    def unsmeared(self, readings: np.ndarray) -> np.ndarray:
        kept = np.where(self._affected_by_saturation(readings), np.nan, readings)
        return np.where(np.isnan(kept), np.nan, self.sensor.smear.undo(self._filled(kept)))

    def steady(self, images: np.ndarray) -> np.ndarray:
        light = self._actual_light(images) * drifted_power(self.sensor.light, self.start_s)[:, None]
        return self.sensor.smear.undo(self.sensor.expect(light))

    def frame_noise(self, unsmeared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        light, slope = self.sensor.undo(self.sensor.smear.apply(unsmeared)), self.sensor.slope(unsmeared)
        early = sum(self.sensor.input_noise(light).values(), np.zeros(light.shape)) * slope**2
        return early + sum(self.sensor.output_noise().values()), self.sensor.flicker * light * slope

    def cancelled_noise(self, readings: np.ndarray) -> dict[str, float]:
        light = self.sensor.undo(readings)
        if self._playlist.detectors == 1 or not light.any():
            return {}
        return {self.sensor.flicker_name: float(1 - np.sum(_difference(light) ** 2) / np.sum(light**2))}

    def saturation(self, readings: np.ndarray) -> float | None:
        return float(np.nanmax(readings) / self.sensor.ceiling) if self.sensor.ceiling else None

    def at_ceiling(self, readings: np.ndarray) -> np.ndarray:
        return self._saturated(readings) & (readings <= 1.01 * (self.sensor.ceiling or 0))

    def warn_of_saturation(self, readings: np.ndarray) -> None:
        if (saturated := self._saturated(readings)).any():
            warn(
                f"{np.count_nonzero(saturated)} of {readings.size} readings are saturated, at "
                f"{where(saturated)}. Lower the light or the gain."
            )
        elif (self.saturation(readings) or 0) > _BEYOND_CEILING:
            warn(
                f"The readings reach {np.nanmax(readings):.3g}, and the detector only "
                f"{self.sensor.ceiling:.3g} {self.sensor.unit}. Convert them, or take the detector out of "
                "the spec."
            )

    def reduce(self, readings: np.ndarray, variance: np.ndarray | None, calibration: Arrays) -> Products:
        light = self.light(np.where(self._affected_by_saturation(readings), np.nan, readings), calibration)
        values = self.products(light)
        if variance is None:
            return Products(values, None, self._noise_in_sums(light))
        is_lost, readings = np.isnan(light), self._filled(readings)
        noise = self._frame_variance(readings, self.sensor.undo(readings), np.nan_to_num(variance))
        # A half that is found from the other half doubles that one's noise, and so the pair's variance.
        noise = np.where(is_lost.any(axis=-1), 3 * np.median(noise), noise)
        # The sums of two detectors hold flicker that their difference does not.
        shown = self._noise_in_sums(light) if self._playlist.detectors == 1 and self.has_even_pairs else None
        return Products(values, self._combined_variance(noise) + self._grey_step_variance(values), shown)

    def products(self, light: np.ndarray, fill_in: bool = True) -> np.ndarray:
        frames = _difference(self._filled_in(light) if fill_in else light)
        shown, partner = self._mirrors.weights
        return shown * frames[..., self._playlist.shown] + partner * frames[..., self._playlist.partner]

    def light_of(self, image: np.ndarray) -> np.ndarray:
        return self._mirrors.nominal(image)

    def _actual_light(self, images: np.ndarray) -> np.ndarray:
        stuck = stuck_shares(self._spec)
        return np.stack([self._mirrors.actual(image, *stuck) for image in images])

    def _undo(self, readings: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(readings), np.nan, self.sensor.undo(self._filled(readings)))

    def _filled(self, readings: np.ndarray) -> np.ndarray:
        """``readings`` with a uniform scene's in their gaps, since the smear cannot be undone across NaN."""
        is_lost = np.isnan(readings)
        if not is_lost.any():
            return readings
        dark = self.sensor.expect(np.zeros(readings.shape))
        surplus = readings.shape[2] - self._playlist.length
        unit = self.gain * self.sensor.smear.apply(np.pad(self.flat, [(0, 0), (0, surplus), (0, 0)], "edge"))
        level = np.nansum(readings - dark) / (np.sum(unit * ~is_lost) or 1)
        return np.where(is_lost, dark + level * unit, readings)

    def _combined_variance(self, frames: np.ndarray) -> np.ndarray:
        playlist, (shown, partner) = self._playlist, self._mirrors.weights
        # One reference shifts all its patterns alike, which an image absorbs. Many of them act as noise.
        as_noise = 1 - 1 / playlist.references if playlist.references else 1
        return shown**2 * frames[..., playlist.shown] + as_noise * partner**2 * frames[..., playlist.partner]

    def _noise_in_sums(self, light: np.ndarray) -> float | None:
        """Pairs over the same pixels have the same sum, so its scatter is the noise of their difference.

        Most pairs cover the whole scene. Those of Haar patterns cover one cell, three at a time.
        """
        if not self.has_pairs:
            return None
        sums = _in_pairs(light).sum(axis=-1)
        steps = np.diff(sums)
        if not self.has_even_pairs:
            envelope = self.patterns.envelope
            labels = np.atleast_2d(envelope.forward(np.random.default_rng(0).random(envelope.input_shape)))[0]
            order = np.argsort(labels)
            steps = np.diff(sums[..., order])[..., np.diff(labels[order]) < 1e-12 * labels.max()]
        steps = np.abs(steps[~np.isnan(steps)])
        # The median size of a step between two Gaussian numbers is 0.954 of their standard deviation.
        if not steps.size:
            return None
        size = np.median(steps) / 0.954
        if size < 1e-3 * steps.mean():  # Behind a coarse converter, most sums are equal.
            size = np.sqrt(np.mean(np.minimum(steps, np.quantile(steps, 0.98)) ** 2) / 2)
        return float(self._mirrors.weights[0] * size)

    def _as_readings(self, variance: np.ndarray, readings: np.ndarray) -> np.ndarray:
        """From a variance of the light to that of the readings."""
        return self.sensor.smear.apply_to_variance(variance) * self.sensor.slope(readings) ** 2

    def _frame_variance(self, readings: np.ndarray, light: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The variance of each frame's light, or of its difference between two detectors.

        What the spec explains of ``variance`` arose before the smear. The rest grows when that is undone.
        """
        flicker = self.sensor.flicker
        private = sum(self.sensor.input_noise(light).values(), np.zeros(light.shape))
        explained = self._as_readings(private + (flicker * light) ** 2, readings)
        share = np.divide(variance, explained, out=np.ones(light.shape), where=explained > variance)
        late = (variance - share * explained) * self._late_noise_gain() / self.sensor.slope(readings) ** 2
        # Two detectors see the same flicker, so only that of their difference is left.
        of_flicker = share.mean(axis=-1) * (flicker * _difference(light)) ** 2
        return (share * private + late).sum(axis=-1) + of_flicker

    def _late_noise_gain(self) -> float:
        """What undoing the smear does to the variance that white noise in the readings gives a product."""
        probe = np.zeros((max(self._playlist.length, 2), 1))
        probe[:2, 0] = (1, -1) if self._playlist.scheme == "pairs" else (1, 0)
        return float(np.sum(self.sensor.smear.undo(probe) ** 2) / np.sum(probe**2))

    def _grey_step_variance(self, products: np.ndarray) -> np.ndarray:
        """The square of what grey steps do to each fringe's product, so that it is not fitted as detail."""
        variance = np.zeros(products.shape)
        if self.patterns.stepped:
            fringes = self.patterns.operator
            for channel, (values,) in enumerate(np.nan_to_num(products)):
                rough_image = fringes.adjoint(values / fringes.row_power)
                variance[channel] += (self.patterns.read(rough_image) - values) ** 2
        return variance

    def _saturated(self, readings: np.ndarray) -> np.ndarray:
        saturated = readings >= self.sensor.saturated_from
        # A few readings far past the ceiling are over range. Many of them are in another unit.
        beyond = readings > _BEYOND_CEILING * (self.sensor.ceiling or np.inf)
        return saturated & (np.count_nonzero(beyond) <= 0.02 * readings.size)

    def _affected_by_saturation(self, readings: np.ndarray) -> np.ndarray:
        """Saturated readings, and those to which undoing the smear passes over a twentieth of their error."""
        saturated = self._saturated(readings)
        if not saturated.any():
            return saturated
        return saturated | (np.abs(self.sensor.smear.undo(saturated.astype(float))) > 0.05)

    def _filled_in(self, light: np.ndarray) -> np.ndarray:
        """``light``, with each lost frame that follows from the scene's total light filled in.

        The brightest frame is the first to saturate, and it is often the only one that reads the mean.
        """
        if not np.isnan(light).any():
            return light
        flat = self.flat
        if self.has_even_pairs:
            pairs = _in_pairs(light)
            total = _median(pairs.sum(axis=-1))[..., None, None]
            light = np.where(np.isnan(pairs), total - pairs[..., ::-1], pairs).reshape(light.shape)
            level = total / _in_pairs(flat[None]).sum(axis=-1, keepdims=True)[..., :1, :]
        elif self.patterns.magnitudes:  # The widest patterns say the most of the whole field.
            weights = flat**4 * ~np.isnan(light)
            sums = [np.nansum(weights * each, axis=(2, 3), keepdims=True) for each in (light, flat)]
            level = sums[0] / np.where(sums[1], sums[1], np.nan)
        else:
            level = _median((light / np.where(flat > 0, flat, np.nan))[..., 0])[..., None, None]
        return np.where(np.isnan(light) & self.is_even_frame[:, None], level * flat, light)


def _median(values: np.ndarray) -> np.ndarray:
    """The median of what is not NaN along the last axis, or NaN if all is."""
    return np.ma.median(np.ma.masked_invalid(values), axis=-1).filled(np.nan)


def _in_pairs(light: np.ndarray) -> np.ndarray:
    """(channel, block, pattern, 2), whether a complement is the next frame or the second detector."""
    return light.reshape(*light.shape[:2], -1, 2)


def _difference(light: np.ndarray) -> np.ndarray:
    """The first detector's light, less the second's if there is one."""
    return light[..., 0] - light[..., 1:].sum(axis=-1)
