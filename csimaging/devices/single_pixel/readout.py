"""How a camera's patterns become readings, and the way that needs no mirrors."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...operators.algebra import Weighted
from ...operators.base import Operator
from .detectors import Variances, build_sensor
from .optics import source_power
from .patterns import Patterns, Style
from .spec import Dmd, SinglePixelSpec


@dataclass(frozen=True, eq=False)
class Products:
    """A scene's inner products with the signed patterns, in the scene's units: (channel, block, pattern)."""

    values: np.ndarray
    """NaN where a block was not read or a reading saturated."""
    variance: np.ndarray | None
    """None if the readings' noise is unknown."""
    noise_estimate: float | None = None
    """A standard deviation that the readings themselves suggest."""


class Readout(ABC):
    """Images are (channel, row, column), and readings (channel, block, frame, detector)."""

    operator: Operator
    """From one channel of a scene to its expected readings, in the layout that the user sees."""
    layout: tuple[int, int]
    """Frames and detectors."""

    @abstractmethod
    def expect(self, images: np.ndarray) -> np.ndarray:
        """The mean readings, free of faults and not clipped."""

    @abstractmethod
    def simulate(self, images: np.ndarray, rng: np.random.Generator) -> np.ndarray: ...

    @abstractmethod
    def noise(self, readings: np.ndarray) -> Variances:
        """Each source's variance in these readings."""

    @abstractmethod
    def reduce(self, readings: np.ndarray, variance: np.ndarray | None) -> Products:
        """Undo what is known of the hardware. ``variance`` is that of each reading."""

    def cancelled_noise(self, readings: np.ndarray) -> dict[str, float]:
        """The share of a source's variance that never reaches the image."""
        return {}

    def saturation(self, readings: np.ndarray) -> float | None:
        """The largest reading over the most that the detector can output."""
        return None

    def warn_of_saturation(self, readings: np.ndarray) -> None:  # noqa: B027 (most readouts never saturate)
        """Warn if any of the readings are saturated."""


def by_block(read: Callable[[np.ndarray], np.ndarray], images: np.ndarray) -> np.ndarray:
    """What ``read`` makes of each channel, as (channel, block, pattern)."""
    return np.stack([np.atleast_2d(read(image)) for image in images])


class SignedReadout(Readout):
    """An ideal modulator: one signed reading for each pattern.

    A detector is then a balanced pair that is linear and instant: it sets the unit and adds its noise.
    """

    def __init__(self, spec: SinglePixelSpec, patterns: Patterns, style: Style) -> None:
        self._patterns, self._style, self.layout = patterns, style, (patterns.count, 1)
        self._frame_s = 1 / Dmd().pattern_rate_hz
        instant = spec.detector and spec.detector.model_copy(update={"bandwidth_hz": None, "dead_time_s": 0})
        self._sensor = build_sensor(
            spec.model_copy(update={"detector": instant}), self._frame_s, self._frame_s
        )
        self._has_detector, gain = spec.detector is not None, self._sensor.gain
        self.operator = Weighted(patterns.operator, gain) if self._has_detector else patterns.operator

    def expect(self, images: np.ndarray) -> np.ndarray:
        return self._sensor.gain * self._products(images)

    def simulate(self, images: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        readings = self.expect(images)
        detector_std = np.sqrt(sum(self._detector_noise(readings, images).values()))
        power = source_power(self._sensor.light, self._start_s(), rng)[:, None]
        return readings * power + detector_std * rng.standard_normal(readings.shape)

    def noise(self, readings: np.ndarray) -> Variances:
        flicker = self._sensor.light.flicker
        detector = self._detector_noise(readings, None)
        return detector | ({"flicker": (flicker * readings) ** 2} if flicker else {})

    def reduce(self, readings: np.ndarray, variance: np.ndarray | None) -> Products:
        values = readings[..., 0] / self._sensor.gain
        if variance is None:
            return Products(values, None)
        drift = self._sensor.light.drift_per_s * self._start_s() * values
        return Products(values, variance[..., 0] / self._sensor.gain**2 + drift**2)

    def _start_s(self) -> np.ndarray:
        return self._frame_s * np.arange(self._patterns.count)

    def _products(self, images: np.ndarray) -> np.ndarray:
        return by_block(self._patterns.operator.forward, images)[..., None]

    def _detector_noise(self, readings: np.ndarray, images: np.ndarray | None) -> Variances:
        if not self._has_detector:
            return {}
        arms = signed = readings / self._sensor.gain
        if self._style.signs != "nonnegative":
            gross = np.maximum(self._gross_light(signed, images), np.abs(signed))
            arms = np.concatenate([gross + signed, gross - signed], axis=-1) / 2
        return {
            name: self._sensor.gain**2 * variance.sum(axis=-1, keepdims=True)
            for name, variance in self._sensor.input_noise(arms).items()
        }

    def _gross_light(self, signed: np.ndarray, images: np.ndarray | None) -> np.ndarray:
        """The light in both arms together. Without ``images``, that of the even scene that fits best."""
        if images is not None:
            return by_block(self._patterns.envelope.forward, images)[..., None]
        white = np.ones((1, *self._patterns.operator.input_shape))
        flat = self._products(white)
        level = np.sum(flat * signed, axis=-2, keepdims=True) / (
            np.sum(flat**2, axis=-2, keepdims=True) + 1e-30
        )
        return level * self._gross_light(flat, white)
