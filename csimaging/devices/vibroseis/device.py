"""A vibroseis survey."""

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...measurement import Arrays, Measurement
from ...operators.algebra import Sampled, Weighted
from ...operators.base import Operator
from ...operators.fourier import TraceSpectra
from ...problem import Problem
from ..base import Choices, Device
from .frequencies import STOCK_STRATEGIES, draw_mask, read_mask
from .sections import band_passed, merge_traces, on_grid, relative_impedance
from .spec import SurveySpec


class Survey(Device[SurveySpec]):
    """Reads chosen frequencies of each trace of a reflectivity section."""

    spec_type = SurveySpec
    typical_scene = "layered-earth"

    @property
    def rate(self) -> float:
        return float(self._mask[self.spec.in_band].mean())

    @property
    def time_s(self) -> float | None:
        return None

    def export_patterns(self, folder: str | Path) -> list[Path]:
        from ...formats.arrays import write_table

        Path(folder).mkdir(parents=True, exist_ok=True)
        trace, row = np.nonzero(self._mask.T)
        path = Path(folder) / "tones.csv"
        write_table(path, {"trace": trace, "frequency_hz": self.spec.frequencies_hz[row]})
        return [path]

    @property
    def _mask(self) -> np.ndarray:
        return self.sampling["mask"]

    @property
    def _layout(self) -> tuple[int, ...]:
        return (len(self._mask), *self.shape[1:])

    def _choose_sampling(self) -> Arrays:
        if self.spec.sampling.strategy == "file":
            return {"mask": read_mask(self.spec)}
        if self.spec.sampling.time_s:
            raise InputError("sampling.time_s needs a vibrator to keep time. Add one, or give a rate.")
        return {"mask": draw_mask(self.spec, self.spec.sampling.amount(int(self.spec.in_band.sum()), float))}

    def _model(self) -> Operator:
        return Weighted(TraceSpectra(self.shape), self._mask.reshape(self._layout))

    def _simulate(self, scene: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Arrays]:
        return self._expected_readings(scene), {}

    def _expected_readings(self, scene: np.ndarray) -> np.ndarray:
        return self.operator.forward(on_grid(merge_traces(scene, self.spec.traces), self.shape))

    def _conform(self, readings: np.ndarray) -> np.ndarray:
        if readings.shape != self._layout:
            raise InputError(f"The readings have shape {readings.shape}, and the survey takes {self._layout}.")
        return np.where(self._taken(readings), readings, 0).astype(complex)

    def _taken(self, readings: np.ndarray) -> np.ndarray:
        return self._mask.reshape(self._layout)

    def _reference(self, scene: np.ndarray) -> np.ndarray:
        section = on_grid(merge_traces(scene, self.spec.traces), self.shape)
        return section if self.spec.traces == 1 else band_passed(section, self.spec.in_band)

    def _problem(self, measurement: Measurement) -> Problem:
        taken, std = np.flatnonzero(self._mask), measurement.noise_std
        return Problem(
            operator=Sampled(TraceSpectra(self.shape), taken),
            data=measurement.data.ravel()[taken],
            noise_std=None if std is None else float(np.mean(std)),
            sparse=self.spec.traces == 1,
            extras=lambda image: {"impedance": relative_impedance(image)},
        )

    def _sampling_picture(self) -> np.ndarray:
        return self._mask.astype(float)

    def _choices(self) -> Choices:
        spec, band = self.spec, self.spec.in_band

        def energy(scene: np.ndarray) -> np.ndarray:
            section = on_grid(merge_traces(scene, spec.traces), (self.shape[0], spec.traces))
            return np.sum(np.abs(np.fft.rfft(section, axis=0, norm="ortho")[band]) ** 2, axis=1)

        def as_file(chosen: np.ndarray) -> tuple[dict[str, Any], np.ndarray]:
            mask = np.zeros(self._mask.shape, bool)
            mask[band] = chosen.reshape(len(chosen), -1)
            return {"strategy": "file"}, mask.reshape(self._layout)

        return Choices(
            frequency=np.linspace(0, 1, band.sum()),
            required=np.zeros(band.sum(), bool),
            count=max(1, round(self.rate * band.sum())),
            energy=energy,
            as_file=as_file,
            draws=spec.traces if spec.sampling.per_trace else 1,
            stock=[{"strategy": name, "per_trace": spec.sampling.per_trace} for name in STOCK_STRATEGIES],
        )
