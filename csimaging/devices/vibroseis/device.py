"""A vibroseis survey."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError, warn
from ...formats.trace_positions import line_places
from ...measurement import Arrays, Measurement
from ...operators.algebra import Weighted
from ...operators.attenuation import AttenuatedSpectra
from ...operators.base import Operator
from ...operators.fourier import TraceSpectra
from ...problem import Problem
from ..base import Choices, Device
from ..faults import Fault
from ..readings_file import ReadOptions, Recording
from .faults.corrections import CORE_FAULTS, STATION_FAULTS
from .frequencies import STOCK_STRATEGIES, choose_mask, duration_s
from .inversion import VOLUME_AXES, pose
from .rig import Rig
from .sections import band_passed, merge_traces, on_grid
from .spec import SurveySpec

_MOST_ZEROS = 0.1


class Survey(Device[SurveySpec]):
    """Reads chosen frequencies of each trace of a reflectivity section or volume, at normal incidence.

    Readings are complex and (frequency, trace) or (frequency, inline, crossline), with the rows of
    ``numpy.fft.rfft`` and zero where nothing is read. `record` also takes them as one vector in playing
    order, or as traces.
    """

    spec_type = SurveySpec
    typical_scene = "layered-earth"

    def __init__(self, spec: SurveySpec, sampling: Arrays | np.ndarray | None = None) -> None:
        super().__init__(spec, sampling)
        mask, expected = self.sampling.get("mask"), spec.mask_shape
        if mask is None or mask.shape != expected or not mask.any():
            raise InputError(
                f"The stored sampling lacks a mask of shape {expected}. Save the measurement again."
            )
        self._mask = mask.astype(bool).reshape(len(mask), -1)
        self.rig = Rig(spec, self._mask)
        if spec.traces == 1:
            self.typical_scene = "core"

    @property
    def axes(self) -> tuple[str, ...]:
        return VOLUME_AXES if self.spec.is_volume else super().axes

    @property
    def rate(self) -> float:
        return float(self._mask[self.spec.in_band].mean())

    @property
    def time_s(self) -> float | None:
        return duration_s(self.spec, self._mask)

    def record(
        self, readings: ArrayLike, noise_std: ArrayLike | None = None, *, pilot: ArrayLike | None = None
    ) -> Measurement:
        """Make a measurement of real ``readings``. Dead traces and NaN readings are left out, with a warning.

        Args:
            readings: Spectra as `acquire` gives them, or one vector in playing order, or real traces as
                (sample, record). With sweeps or a pilot, traces of `shape`'s length are correlated lags
                from 0 on. Longer ones are uncorrelated, one for each sweep in playing order. A volume's
                traces may also be (sample, inline, crossline).
            noise_std: √E|noise|² of a reading, one for all or (frequency, trace). It defaults to what the
                spec implies; if the spec implies nothing, reconstruction estimates it.
            pilot: The sweep that was played, a sample every ``dt_s``: one for all, or (sample, record).
                It defaults to the file at ``recording.pilot_path``, or else to the survey's own sweeps.
        """
        from .recordings.field_records import spectra_in

        spectra, mask, calibration = spectra_in(self.rig, readings, pilot, self.arrange)
        survey = self if mask is self._mask else self._with_mask(mask)
        survey = survey.without(~np.isfinite(spectra) | ~spectra.any(axis=0))
        return survey._measurement(self._laid_out(spectra), noise_std, calibration)

    def without(self, lost: np.ndarray) -> Self:
        """The survey less the readings where ``lost``, (frequency, trace) or (trace,), is true. It warns."""
        mask = self._mask & ~lost
        if np.array_equal(mask, self._mask) or not mask.any():
            return self
        dead = np.flatnonzero(self._mask.any(axis=0) & ~mask.any(axis=0))
        holed = np.flatnonzero((mask != self._mask).any(axis=0) & mask.any(axis=0))
        for traces, fault in ((dead, "are dead"), (holed, "have NaN or infinite readings")):
            if len(traces):
                listing = ", ".join(map(str, traces[:8])) + ", …" * (len(traces) > 8)
                warn(f"{len(traces)} traces {fault} ({listing}, from 0). The reconstruction fills them in.")
        return self._with_mask(mask)

    def _with_mask(self, mask: np.ndarray) -> Self:
        return type(self)(self.spec, {"mask": mask.reshape(self.spec.mask_shape)})

    def export_patterns(self, folder: str | Path, format: str | None = None) -> list[Path]:
        from .export.playlist import write_playlist

        if format is not None:
            return super().export_patterns(folder, format)
        return write_playlist(self.rig, Path(folder))

    def choose_sampling(self) -> Arrays:
        return {"mask": choose_mask(self.spec).reshape(self.spec.mask_shape)}

    def _sampling_keys(self, given: np.ndarray) -> dict[str, Any]:
        return {"strategy": "file", "skip": 0}

    def _adopt_sampling(self, given: np.ndarray) -> Arrays:
        return {"mask": choose_mask(self.spec, given).reshape(self.spec.mask_shape)}

    def open_file(self, file: Path, options: ReadOptions) -> Recording:
        from .recordings.seismic_files import open_survey

        return open_survey(file, self, options)

    def build_operator(self) -> Operator:
        echoes = self.rig.echoes(self.shape[0])
        spectra = TraceSpectra(self.shape) if echoes is None else AttenuatedSpectra(echoes, self.shape)
        return Weighted(spectra, self._laid_out(self.rig.gain * self._mask))

    def simulate(self, scene: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Arrays]:
        return self._laid_out(self.rig.simulate(merge_traces(scene, self.shape), rng)), {}

    def expected_readings(self, scene: np.ndarray) -> np.ndarray:
        return self._laid_out(self._steady_readings(scene) * self._mask)

    def noise_variances(self, readings: np.ndarray) -> dict[str, float | np.ndarray]:
        # A place with no reading holds the mean, since `record` takes no noise level of zero.
        return {
            name: self._laid_out(np.where(self._mask, variance, variance[self._mask].mean()))
            for name, variance in self.rig.variances(readings.reshape(self._mask.shape)).items()
        }

    def taken(self, readings: np.ndarray) -> np.ndarray:
        return self._laid_out(self._mask)

    def arrange(self, readings: np.ndarray) -> np.ndarray:
        mask, count = self._mask, np.count_nonzero(self._mask)
        given = readings.shape if readings.ndim != 1 else (len(readings), 1)
        if given in (mask.shape, self.spec.mask_shape):
            spectra = readings.reshape(mask.shape)
        elif given in [(count, 1), (1, count)]:
            spectra = self._from_playing_order(readings.ravel())
        elif given == (count, 2) and not np.iscomplexobj(readings):
            spectra = self._from_playing_order(readings[:, 0] + 1j * readings[:, 1])
        else:
            raise InputError(
                f"Got {readings.size} readings of shape {readings.shape}. Give {count} in playing order, "
                f"spectra of shape {self.spec.readings_shape}, a real section of shape {self.shape}, "
                "or uncorrelated records with their pilot."
            )
        return self._laid_out(np.where(mask, spectra, 0).astype(complex))

    def pose(self, measurement: Measurement) -> Problem:
        std = measurement.noise_std
        if std is not None:
            std = np.broadcast_to(std, measurement.data.shape).reshape(self._mask.shape)
        autocorrelation = measurement.calibration.get("autocorrelation")
        is_line = len(measurement.headers.get("traces", ())) == self.spec.traces and not self.spec.is_volume
        positions = line_places(measurement.headers) if is_line else None
        problem = pose(self.rig, measurement.data.reshape(self._mask.shape), std, autocorrelation, positions)
        return replace(problem, doubts=tuple(self._doubts(measurement)))

    def _doubts(self, measurement: Measurement) -> Iterator[str]:
        if "foreign_units" in measurement.calibration:
            yield "The traces are not in this vibrator's units. For a processed stack, use vibroseis-ideal."
        empty = np.mean(measurement.data[self.taken(measurement.data)] == 0)
        if measurement.seed is None and empty > _MOST_ZEROS:
            yield (
                f"{empty:.0%} of the readings are exactly zero, as if other frequencies had been played. "
                "Check the order of the traces, and the sampling and its seed."
            )

    def faults(self) -> list[Fault]:
        return list(CORE_FAULTS if self.spec.traces == 1 else STATION_FAULTS)

    def visible(self, scene: np.ndarray) -> np.ndarray:
        section = on_grid(merge_traces(scene, self.shape), self.shape)
        # A single trace is sparse, so its whole spectrum is recovered. Of a section, only the band is.
        return section if self.spec.traces == 1 else band_passed(section, self.spec.in_band)

    def sampling_picture(self) -> np.ndarray:
        # A single column would be too thin to see.
        width = 1 if self.spec.traces > 1 else len(self._mask) // 2
        return np.repeat(self._mask, width, axis=1).astype(float)

    def choices(self) -> Choices:
        spec, band = self.spec, self.spec.in_band
        available, sampling, visited = int(band.sum()), spec.sampling, self._mask.any(axis=0)
        if spec.at_once > 1:
            raise InputError("A design cannot keep a fleet's frequencies disjoint. Use compare.")

        def energy(scene: np.ndarray) -> np.ndarray:
            return (np.sum(np.abs(self._steady_readings(scene)) ** 2, axis=1) / self._noise_shares)[band]

        def as_file(chosen: np.ndarray) -> tuple[dict[str, Any], np.ndarray]:
            mask = np.zeros(self._mask.shape, bool)
            mask[band] = chosen.reshape(available, -1)
            return {"strategy": "file"}, self._laid_out(mask & visited)

        kept = {"per_trace": sampling.per_trace, "subband": sampling.subband}
        skipped = {"skip": sampling.skip} if sampling.skip else {}
        return Choices(
            frequency=np.linspace(0, 1, available),
            required=np.zeros(available, bool),
            count=int(np.clip(round(self.rate / visited.mean() * available), 1, available)),
            energy=energy,
            as_file=as_file,
            draws=spec.traces if sampling.per_trace else 1,
            stock=[{"strategy": name, **kept, **skipped} for name in STOCK_STRATEGIES],
        )

    @cached_property
    def _noise_shares(self) -> np.ndarray:
        """The site's noise at each frequency over its mean, when the whole band is played."""
        band = self.spec.in_band
        if self.spec.ambient:
            pickup = Rig(self.spec, band[:, None]).pickup
            variance = (pickup.noise_variance + np.abs(pickup.hum) ** 2)[:, 0]
            if mean := variance[band].mean():
                return np.maximum(variance / mean, 1e-6)
        return np.ones(len(band))

    def _steady_readings(self, scene: np.ndarray) -> np.ndarray:
        """The readings of steady tones at every frequency, with no faults and no noise."""
        return self.rig.gain * self.rig.spectra(merge_traces(scene, self.shape))

    def _from_playing_order(self, readings: np.ndarray) -> np.ndarray:
        spectra = np.zeros(self._mask.shape, complex)
        spectra.T[self._mask.T] = readings
        return spectra

    def _laid_out(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.spec.readings_shape)
