"""The hardware put together: from a section to its readings. Arrays here are (frequency, trace)."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...operators.base import random_array
from .earth import Earth, constant_q_echoes
from .spec import SurveySpec
from .sweeps import Sweep, sweeps_in


class Pickup(NamedTuple):
    """How much of the site's noise each reading lets in, after stacking."""

    noise_variance: np.ndarray
    hum: np.ndarray
    """The complex reading of the hum alone, when it starts at phase zero."""


class Rig:
    """The vibrator, earth and geophone of ``spec``, set to play the frequencies in ``mask``."""

    def __init__(self, spec: SurveySpec, mask: np.ndarray) -> None:
        self.spec, self.mask = spec, mask
        self.earth, self.frequencies_hz = spec.earth or Earth(), spec.frequencies_hz[:, None]
        self.sweeps: list[tuple[Sweep, list[int]]] = []
        if spec.vibrator and spec.vibrator.signal == "sweep":
            self.sweeps = sweeps_in(spec, spec.vibrator, mask)

    @cached_property
    def gain(self) -> np.ndarray:
        """A column of readings for each unit of the section's orthonormal spectrum."""
        # Echoes of a tone add up as the plain sum, which is √samples times the orthonormal one.
        ground = self._force_n * self.earth.mobility(self.frequencies_hz) * np.sqrt(self.spec.shape[0])
        return self._receiver(self.frequencies_hz) * (ground if self.spec.vibrator else 1)

    def echoes(self, samples: int) -> np.ndarray | None:
        """The matrix from a trace of ``samples`` to its attenuated spectrum, or None without a Q."""
        if self.earth.q is None:
            return None
        time_s = np.arange(samples) * self.spec.record_s / samples
        reference_hz = self.earth.reference_hz or 0.5 / self.spec.dt_s
        echoes = constant_q_echoes(self.spec.frequencies_hz, time_s, self.earth.q, reference_hz)
        return echoes / np.sqrt(self.spec.shape[0])

    def spectra(self, section: np.ndarray) -> np.ndarray:
        """What comes back from ``section`` at every frequency. It may be finer in time than the readings."""
        echoes = self.echoes(len(section))
        if echoes is not None:
            return echoes @ section
        return scipy.fft.rfft(section, axis=0)[: len(self.mask)] / np.sqrt(self.spec.shape[0])

    def simulate(self, section: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The readings of ``section``, with every fault and the site's noise."""
        readings = self._played(self.gain * self.spectra(section))
        if self.spec.vibrator:
            readings *= self.spec.vibrator.draw_faults(self.mask.shape, rng)
            if self.spec.ambient:
                # The hum starts each record at a phase of its own.
                records = np.cumsum(self.spec.vibrator.record_starts(self.mask), axis=0)
                phases = np.take_along_axis(rng.random((len(records) + 1, self.spec.traces)), records, axis=0)
                readings += self.pickup.hum * np.exp(2j * np.pi * phases)
                readings += np.sqrt(self.pickup.noise_variance) * random_array(self.mask.shape, True, rng)
        return readings

    def variances(self, readings: np.ndarray) -> dict[str, np.ndarray]:
        """E|noise|² from each source that changes from one acquisition to the next."""
        if not self.spec.vibrator:
            return {}
        sources = {
            name: share * np.abs(readings) ** 2 for name, share in self.spec.vibrator.fault_shares().items()
        }
        if self.spec.ambient:
            sources |= {
                "ambient noise": self.pickup.noise_variance,
                "mains hum": np.abs(self.pickup.hum) ** 2,
            }
        return {name: variance for name, variance in sources.items() if variance[self.mask].any()}

    def ghost_variance(self, readings: np.ndarray) -> np.ndarray:
        """A column with the power that harmonics and leakage have likely put into ``readings``.

        Sweeping over the readings themselves makes ghosts of the same size as sweeping over the earth did.
        """
        ghosts = np.abs(self._played(readings) - readings) ** 2
        return ghosts.sum(axis=1, keepdims=True) / np.maximum(self.mask.sum(axis=1, keepdims=True), 1)

    def readings_of(self, correlated: np.ndarray) -> np.ndarray:
        """The readings in a section of (time, trace): sums of record times pilot, if there are sweeps."""
        if not self.sweeps:
            return scipy.fft.rfft(correlated, axis=0, norm="ortho")
        power = np.zeros(self.mask.shape)
        for sweep, traces in self.sweeps:
            power[:, traces] += sweep.pilot_power()[:, None]
        return scipy.fft.rfft(correlated, axis=0) * self._force_n / np.where(self.mask, power, 1)

    @cached_property
    def pickup(self) -> Pickup:
        ambient, vibrator = self.spec.ambient, self.spec.vibrator
        assert ambient and vibrator, "The spec allows no site without a vibrator."
        frequency_hz, dt_s = np.broadcast_to(self.frequencies_hz, self.mask.shape), self.spec.dt_s
        # A tone is read as the mean of 2·exp(−2πift) times the record, over the dwell.
        bandwidth_hz = np.full(self.mask.shape, 2 / vibrator.dwell_s)
        hum = np.sinc((frequency_hz - ambient.mains_hz) * vibrator.dwell_s).astype(complex)
        for sweep, traces in self.sweeps:
            correlator = sweep.correlator()
            mains = np.exp(2j * np.pi * ambient.mains_hz * dt_s * np.arange(correlator.shape[1]))
            bandwidth_hz[sweep.rows, traces] = np.sum(np.abs(correlator) ** 2, axis=1)[:, None] / (2 * dt_s)
            hum[sweep.rows, traces] = (correlator @ mains)[:, None] / 2
        density = ambient.density(self.frequencies_hz) * np.abs(self._receiver(self.frequencies_hz)) ** 2
        recorded = ambient.mains_hz < 0.5 / dt_s
        amplitude = recorded * ambient.hum_m_per_s * self._receiver(np.array(ambient.mains_hz))
        return Pickup(density * bandwidth_hz / vibrator.stack, amplitude * hum / np.sqrt(vibrator.stack))

    def _played(self, steady: np.ndarray) -> np.ndarray:
        """What is read where steady tones would read ``steady``. Sweeps are run in the time domain."""
        readings = steady * self.mask
        if self.sweeps:
            per_newton = steady / np.where(self._force_n > 0, self._force_n, 1)
            responses = scipy.fft.irfft(per_newton, self.spec.shape[0], axis=0)
            for sweep, traces in self.sweeps:
                readings[sweep.rows, traces] = sweep.correlator() @ sweep.record(responses[:, traces])
        return readings

    @cached_property
    def _force_n(self) -> np.ndarray:
        vibrator = self.spec.vibrator
        return vibrator.force_n(self.frequencies_hz) if vibrator else np.ones(self.frequencies_hz.shape)

    def _receiver(self, frequency_hz: np.ndarray) -> np.ndarray:
        return (
            self.spec.geophone.response(frequency_hz) if self.spec.geophone else np.ones(frequency_hz.shape)
        )
