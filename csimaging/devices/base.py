"""What every kind of device offers."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..measurement import Arrays, Measurement
from ..operators.base import Operator, Shape, as_numbers, random_array
from ..problem import Problem
from .spec import DeviceSpec

Spec = TypeVar("Spec", bound=DeviceSpec)


@dataclass(frozen=True, kw_only=True)
class Budget:
    """What an acquisition will cost and yield. A figure is None if the spec lacks the hardware for it."""

    readings: int
    """Numbers that the hardware outputs."""
    rate: float
    """Share of the full set of patterns, samples or frequencies."""
    time_s: float | None
    snr_db: float | None
    """Mean power of the readings over the power of their noise."""
    noise: dict[str, float]
    """Each source's share of the noise power, the largest first."""
    saturation: float | None = None
    """The largest reading over the most that the hardware can output."""

    @property
    def dominant_noise(self) -> str | None:
        return next(iter(self.noise), None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Choices:
    """All that a device could sample (patterns, lines, frequencies), laid out with like next to like."""

    frequency: np.ndarray
    """How fine each choice is, from 0 to 1. Every array here has this shape."""
    required: np.ndarray
    """True for choices that no design may leave out, such as a calibration centre."""
    count: int
    """How many choices the spec's rate or time affords."""
    energy: Callable[[np.ndarray], np.ndarray]
    """From a scene to its energy in each choice, over that choice's share of the noise."""
    as_file: Callable[[np.ndarray], tuple[dict[str, Any], np.ndarray]]
    """From a mask of choices to a sampling section, less its ``path``, and the array for that file."""
    draws: int = 1
    """Above 1, the device chooses anew this many times, and `as_file` takes the masks along a last axis."""
    stock: list[dict[str, Any]] = field(default_factory=list)
    """The sampling sections, less their amount, of the built-in strategies that a design has to beat."""


class Device(ABC, Generic[Spec]):
    """Hardware with two faces: `acquire` is its physics, and `operator` a calibrated lab's model."""

    spec_type: ClassVar[type[DeviceSpec]]
    typical_scene: str
    """The preset that stands in when a budget is asked for without a scene."""

    def __init__(self, spec: Spec, sampling: Arrays | None = None) -> None:
        self.spec = spec
        self.sampling = self._choose_sampling() if sampling is None else sampling

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape {self.shape}, rate {self.rate:.3g})"

    @property
    def shape(self) -> Shape:
        """The shape of a scene, and of the image that is recovered."""
        return tuple(self.spec.shape)

    @cached_property
    def operator(self) -> Operator:
        """The linear map from a scene to its expected readings, free of noise and of faults."""
        return self._model()

    def acquire(self, scene: ArrayLike, seed: int = 0) -> Measurement:
        """Simulate the readings of ``scene``, whose shape is `shape` or a whole multiple of it.

        ``seed`` draws the noise and the faults. The sampling has its own seed, in the spec.
        """
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"The seed must be a whole number from 0 up, not {seed!r}.")
        rng = np.random.default_rng(seed)
        readings, calibration = self._simulate(self._checked_scene(scene), rng)
        if self.spec.noise:
            taken = self._taken(readings)
            std = np.sqrt(_mean_power(readings[taken]) / 10 ** (self.spec.noise.snr_db / 10))
            readings = readings.astype(np.result_type(readings, float))
            readings[taken] += std * random_array(readings[taken].shape, np.iscomplexobj(readings), rng)
        return dataclasses.replace(self._measurement(readings, None, calibration), seed=int(seed))

    def record(self, readings: ArrayLike, noise_std: ArrayLike | None = None) -> Measurement:
        """Make a measurement of real ``readings``, laid out as `acquire` gives them.

        ``noise_std`` is √E|noise|² in the readings' units, one for all or one each. It defaults to what the
        spec implies; if the spec implies nothing, reconstruction estimates it.
        """
        return self._measurement(readings, noise_std, {})

    def budget(self, scene: ArrayLike | None = None) -> Budget:
        """The readings, time and noise to expect for ``scene``, or for a typical one."""
        from ..scenes import load_scene

        scene = load_scene(self.typical_scene, self.shape) if scene is None else scene
        readings = self._expected_readings(self._checked_scene(scene))
        taken = self._taken(readings)
        power = _mean_power(readings[taken])
        sources = {
            name: float(np.mean(np.broadcast_to(variance, readings.shape)[taken]))
            for name, variance in self._noise_variances(readings).items()
        }
        if self.spec.noise:
            sources["added white noise"] = power / 10 ** (self.spec.noise.snr_db / 10)
        total = sum(sources.values())
        return Budget(
            readings=int(np.count_nonzero(taken)),
            rate=self.rate,
            time_s=self.time_s,
            snr_db=float(10 * np.log10(power / total)) if total and power else None,
            noise={name: part / total for name, part in sorted(sources.items(), key=lambda s: -s[1]) if part},
            saturation=self._saturation(readings),
        )

    @property
    @abstractmethod
    def rate(self) -> float:
        """Share of the full set of patterns, samples or frequencies that is taken."""

    @property
    @abstractmethod
    def time_s(self) -> float | None:
        """Seconds that one acquisition takes, or None if the spec has no hardware that keeps time."""

    @abstractmethod
    def export_patterns(self, folder: str | Path) -> list[Path]:
        """Write what the hardware needs to play, in playing order. Returns the files."""

    # What a kind of device fills in for the rest of the package.

    @abstractmethod
    def _choose_sampling(self) -> Arrays:
        """Draw or read the sampling. A stored measurement rebuilds its device from these arrays alone."""

    @abstractmethod
    def _model(self) -> Operator:
        """Build `operator`."""

    @abstractmethod
    def _simulate(self, scene: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Arrays]:
        """The readings with the hardware's noise and faults, and any calibration scans taken beside them."""

    @abstractmethod
    def _conform(self, readings: np.ndarray) -> np.ndarray:
        """Finite ``readings`` in the layout of `_simulate`, or an error that gives both counts."""

    @abstractmethod
    def _problem(self, measurement: Measurement) -> Problem:
        """The inverse problem that one of this device's measurements poses."""

    @abstractmethod
    def _sampling_picture(self) -> np.ndarray:
        """A 2-D array, from 0 to 1, that shows a person what is sampled."""

    @abstractmethod
    def _choices(self) -> Choices:
        """What a design may choose from."""

    def _taken(self, readings: np.ndarray) -> np.ndarray:
        """True where ``readings`` holds a reading, and false where it only keeps a place."""
        return np.ones(readings.shape, bool)

    def _reference(self, scene: np.ndarray) -> np.ndarray:
        """What of a scene, or of an image recovered from it, a score should judge."""
        return coarsen(scene, self.shape)

    def _expected_readings(self, scene: np.ndarray) -> np.ndarray:
        return self.operator.forward(coarsen(scene, self.shape))

    def _noise_variances(self, readings: np.ndarray) -> dict[str, float | np.ndarray]:
        """E|noise|² from each source in the hardware, as far as the spec and the readings tell."""
        return {}

    def _saturation(self, readings: np.ndarray) -> float | None:
        return None

    def _checked_scene(self, scene: ArrayLike) -> np.ndarray:
        array = as_numbers("the scene", scene, "Load it with load_scene.")
        sizes = zip(array.shape, self.shape, strict=False)
        if array.ndim != len(self.shape) or any(fine % coarse or not fine for fine, coarse in sizes):
            raise InputError(
                f"The scene has shape {array.shape}, and the device takes {self.shape} or a whole multiple. "
                "Resize it with load_scene(scene, shape=device.shape)."
            )
        if faults := np.count_nonzero(~np.isfinite(array)):
            raise InputError(f"The scene holds {faults} NaN or infinite values. Replace them.")
        return array.astype(np.result_type(array, float), copy=False)

    def _checked_readings(self, readings: ArrayLike) -> np.ndarray:
        mend = "Read a file with load_measurement(path, device=)."
        data = self._conform(as_numbers("the readings", readings, mend).copy())
        if faults := np.count_nonzero(~np.isfinite(data) & self._taken(data)):
            raise InputError(f"{faults} of the readings are NaN or infinite. Mend them or take them again.")
        return data

    def _measurement(
        self, readings: ArrayLike, noise_std: ArrayLike | None, calibration: Arrays
    ) -> Measurement:
        data = self._checked_readings(readings)
        return Measurement(
            data=data,
            spec=self.spec.model_dump(mode="json"),
            sampling=self.sampling,
            noise_std=self._implied_noise(data) if noise_std is None else _checked_noise(noise_std, data),
            calibration=calibration,
        )

    def _implied_noise(self, data: np.ndarray) -> float | np.ndarray | None:
        variances = list(self._noise_variances(data).values())
        if self.spec.noise:
            variances.append(_mean_power(data[self._taken(data)]) / (1 + 10 ** (self.spec.noise.snr_db / 10)))
        if not variances:
            return None
        std = np.sqrt(sum(variances))
        return std if np.ndim(std) else float(std)


def coarsen(scene: np.ndarray, shape: Shape) -> np.ndarray:
    """The mean of ``scene`` over each cell of a grid of ``shape``, which divides the scene's own."""
    if scene.shape == shape:
        return scene
    split = [
        size for fine, coarse in zip(scene.shape, shape, strict=True) for size in (coarse, fine // coarse)
    ]
    return scene.reshape(split).mean(axis=tuple(range(1, len(split), 2)))


def _mean_power(values: np.ndarray) -> float:
    return float(np.mean(np.square(np.abs(values), dtype=float)))


def _checked_noise(noise_std: ArrayLike, data: np.ndarray) -> float | np.ndarray:
    std = as_numbers("noise_std", noise_std, "Leave it out to have it estimated.")
    if std.dtype.kind == "c" or not np.all(np.isfinite(std) & (std >= 0)) or (std.ndim and not std.all()):
        raise InputError("noise_std must be finite and positive, or a single 0 for no noise.")
    sizes = zip(std.shape[::-1], data.shape[::-1], strict=False)
    if std.ndim > data.ndim or any(size not in (1, full) for size, full in sizes):
        raise InputError(f"noise_std has shape {std.shape}. Give one number, or one a reading: {data.shape}.")
    return std.astype(float) if std.ndim else float(std)
