"""From a preset or a file to the scene that a device needs, and on to a measurement file."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..formats.arrays import HDF5_SUFFIXES, require_suffix
from ..formats.atomic import check_output
from ..formats.files import suffix_of
from ..formats.segy import SEGY_SUFFIXES, read_segy
from ..measurement import Arrays, Measurement
from ..scenes import load_scene
from ..scenes.recipe import Recipe
from .base import Device
from .files import input_files

_DELAY_MS_FIELD = 109


@dataclass(frozen=True)
class SceneSource:
    """A preset's name or a file, and how to read it. See `load_scene` for the last two."""

    name: str
    oversample: int = 1
    """How many times finer than the device's grid the scene is, on each axis."""
    variable: str | None = None
    quantity: Any = None

    @property
    def files(self) -> list[Path]:
        """The files that the scene is read from, which no output may replace."""
        return [Path(self.name), self._file]

    def load(self, device: Device[Any]) -> np.ndarray:
        """The scene at the shape of ``device``, and at its sample interval if it has one."""
        if self.oversample < 1:
            raise InputError(f"oversample is how many times finer the scene is, not {self.oversample}.")
        if self.oversample > 1 and self._is_segy:
            raise InputError(f"{self._file}: a recorded section has no finer detail. Leave out oversample.")
        pixels, channels = device.shape[:2], device.shape[2:]
        shape = (*(side * self.oversample if side > 1 else 1 for side in pixels), *channels)
        dt_s = sample_interval(device)
        scene = load_scene(
            self.name,
            shape,
            variable=self.variable,
            quantity=self.quantity,
            dt_s=dt_s and dt_s / self.oversample,
        )
        if dt_s and not (self.quantity or "quantity" in self._keys) and np.abs(scene).max() > 1 < scene.min():
            warn(
                f"{self.name} is above 1 everywhere, which no reflectivity is. Set its quantity to velocity."
            )
        return scene

    def headers(self, device: Device[Any]) -> Arrays:
        """The SEG-Y headers of the traces that `load` gives a survey. Any other scene has none."""
        dt_s = sample_interval(device)
        if not (dt_s and self._is_segy):
            return {}
        headers = read_segy(self._file, dt_s=dt_s).headers
        first_sample, first_trace = (self._keys.get(span, [0])[0] for span in ("rows", "columns"))
        count = device.shape[1] if len(device.shape) > 1 else 1
        traces = headers["traces"][int(first_trace) :][:count].copy()
        traces[:, headers["trace_fields"] == _DELAY_MS_FIELD] += round(1000 * dt_s * int(first_sample))
        # One trace stands for flat layers at every station, and its header describes none of them.
        return headers | {"traces": traces} if len(traces) == count else {}

    @cached_property
    def _keys(self) -> dict[str, Any]:
        path = Path(self.name).expanduser()
        return Recipe.read(path).keys if suffix_of(path) in (".yaml", ".yml") else {}

    @property
    def _file(self) -> Path:
        return Path(str(self._keys.get("path", self.name)))

    @property
    def _is_segy(self) -> bool:
        return suffix_of(self._file) in SEGY_SUFFIXES


def sample_interval(device: Device[Any]) -> float | None:
    """Seconds between the rows of the device's image, or None if they are not times."""
    return getattr(device.spec, "dt_s", None)


def simulate_to_file(device: Device[Any], scene: SceneSource, output: str, *, seed: int = 0) -> Measurement:
    """Acquire ``scene`` and save the measurement, with the scene's headers if it has any."""
    require_suffix(output, HDF5_SUFFIXES)
    check_output(output, [*scene.files, *input_files(device)])
    measurement = dataclasses.replace(device.acquire(scene.load(device), seed), headers=scene.headers(device))
    measurement.save(output)
    return measurement
