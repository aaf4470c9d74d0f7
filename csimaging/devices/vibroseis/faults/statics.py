"""Statics: the time shift that the weathered layer gives each station."""

from dataclasses import replace

import numpy as np
import scipy

from ...faults import Evidence, Finding, simplification
from .stations import INCOHERENT, Stations, covary

_LONGEST_SHIFT_S = 0.04
_LEAST_PHASE = 0.1  # Radians at the band's typical frequency.
_LEAST_DOUBTFUL_PHASE = 0.2  # The folds and throws of a sound section leave up to this.
# The share of the misfit that a correction may leave. Shifts can lower any misfit a little.
_MOST_LEFT = 0.75


def find_statics(evidence: Evidence, stations: Stations) -> Finding | None:
    if evidence.effort == "quick" and not _phases_vary_alike(stations):
        return None
    shifts_s, spread_s, is_white = stations.white_part(_arrival_times(stations))
    power = np.sum(np.abs(stations.spectra) ** 2, axis=1)
    phase = 2 * np.pi * spread_s * np.sqrt(power @ stations.hertz[:, 0] ** 2 / (power.sum() or 1))
    if phase <= _LEAST_PHASE:
        return None
    advances = np.exp(2j * np.pi * stations.spec.frequencies_hz[:, None] * shifts_s)
    whole, low = stations.misfit(advances[stations.rows])
    if whole > _MOST_LEFT * stations.misfit()[0] or low > INCOHERENT:
        return None
    is_proved = is_white and stations.improves_both_halves(advances[stations.rows])
    if not is_proved and phase < _LEAST_DOUBTFUL_PHASE:
        return None
    measurement = evidence.measurement
    corrected = replace(measurement, data=measurement.data * stations.in_survey_layout(advances))
    if simplification(evidence, corrected) < 0:
        return None
    message = f"statics with a spread of {1000 * spread_s:.2g} ms"
    message += ", of which a slow part stays in the image" if is_proved else ""
    return Finding(
        spread_s,
        message,
        corrected,
        None if is_proved else "an earth of rough layers",
    )


def _phases_vary_alike(stations: Stations) -> bool:
    """A quick test for statics: a delayed trace lags its neighbours in both lower quarters of the band."""
    crossed = stations.spectra * stations.from_neighbours(stations.spectra).conj()
    low, high = (np.sin(np.angle(part.sum(axis=0))) for part in np.array_split(crossed, 4)[:2])
    return covary(low, high, _LEAST_PHASE)


def correlations(crossed: np.ndarray, hertz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A column of lags in seconds, and the cross-correlation at each of the cross-spectra ``crossed``."""
    lags_s = np.arange(-_LONGEST_SHIFT_S, _LONGEST_SHIFT_S, 1 / (16 * hertz.max()))[:, None]
    return lags_s, (np.exp(2j * np.pi * lags_s * hertz.T).astype(np.complex64) @ crossed).real


def _arrival_times(stations: Stations) -> np.ndarray:
    """How late each trace is, in seconds: the times that best fit the delays between nearby pairs."""
    (first, second, gaps), hertz = stations.pairs, stations.hertz
    identity = scipy.sparse.identity(len(stations.traces), format="csr")
    difference, pairs = identity[second] - identity[first], np.arange(len(gaps))
    crossed = stations.spectra[:, second] * stations.spectra[:, first].conj()
    times_s = np.zeros(len(stations.traces))
    # Low frequencies go first, to avoid cycle skipping. Each round searches nearer to the last estimate.
    for top_hz in hertz.max() * np.geomspace(0.15, 1.5, 8):
        spread_s, expected_s = min(0.4 / top_hz, _LONGEST_SHIFT_S), difference @ times_s
        low_pass = (np.exp(-((hertz / top_hz) ** 2)) + 1e-12).astype(np.float32)
        lags_s, correlation = correlations(low_pass * crossed, hertz)
        near = correlation * np.exp(-(((lags_s - expected_s) / spread_s) ** 2) / 2)
        peak = near.argmax(axis=0).clip(1, len(lags_s) - 2)
        before, top, after = (correlation[peak + side, pairs] for side in (-1, 0, 1))
        bend = np.maximum(2 * top - before - after, 1e-30)
        delay_s = lags_s[peak, 0] + (lags_s[1] - lags_s[0]) * np.clip((after - before) / (2 * bend), -4, 4)
        weight = bend / gaps**2 / (1 + (3 * (delay_s - expected_s) / spread_s) ** 2)
        normal = difference.T @ difference.multiply(weight[:, None]) + 1e-5 * weight.mean() * identity
        times_s = scipy.sparse.linalg.spsolve(normal.tocsc(), difference.T @ (weight * delay_s))
    return times_s
