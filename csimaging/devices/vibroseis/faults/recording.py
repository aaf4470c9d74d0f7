"""Faults of the recording: spikes in the spectra, traces out of order, and conjugated spectra."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from ....errors import CsimagingWarning
from ....measurement import Measurement
from ....operators.attenuation import real_rows
from ....solvers.solve import solve
from ...faults import Evidence, Finding
from ...statistics import FALSE_ALARM, outlier_limit, running_scale
from .statics import correlations
from .stations import Stations

if TYPE_CHECKING:
    from ..device import Survey

_FEWEST_IN_A_CORE, _LONGEST_CORE = 24, 4096  # Readings, and samples. The pursuit holds a dense matrix.
_CORE_MARGIN = 1.7  # Over the Gaussian limit, since the pursuit also fits some of the noise.
_HARMLESS = 0.01  # Of the norm of a core's readings.
_SPIKE_MARGIN = 1.45  # Over the Gaussian limit, as errors have longer tails. Sound sections reach 1.25.
_MOST_COMPARED = 256  # Stations, each of which is compared with all the others.
_WINDOW, _FEWEST_WINDOWS = 8, 8  # Samples in each, and windows that hold echoes.


def find_spikes(evidence: Evidence, stations: Stations) -> Finding | None:
    """Outliers at one frequency of one trace. A reflector cannot mimic one, as it changes all frequencies."""
    spectra, mask, neighbours = stations.spectra, stations.mask, stations.from_neighbours
    errors = mask * np.abs(spectra - [neighbours(spectra), *map(spectra.take, neighbours.sides)])
    usual = np.where(mask, errors[0], np.nan)
    capped = np.minimum(usual, 4 * np.nanmedian(usual, axis=1, keepdims=True))  # Or it would raise the scale.
    # The error to expect is that of nearby stations at this frequency, or of this trace at nearby ones.
    scale = np.maximum(running_scale(capped, 32), running_scale(usual.T, max(len(mask) // 4, 8)).T)
    # Across a long gap the earth changes more, as a random walk would, but not by more than a whole echo.
    growth = np.sqrt(np.maximum(neighbours.distance / neighbours.distance[mask].mean(), 1))
    scale = np.maximum(scale, stations.level / 8)
    scale = np.maximum(scale, np.minimum(growth * scale, stations.level))
    # The least error is large only at the spike: its neighbours still agree with their other side.
    ratio = errors.min(axis=0) / scale
    is_spike = ratio > _SPIKE_MARGIN * outlier_limit(mask.sum()) / np.sqrt(2)
    if not is_spike.any():
        return None
    lost = np.zeros(evidence.measurement.data.shape, bool)
    lost[stations.rows] = stations.in_survey_layout(is_spike, False)
    return _without(evidence.measurement, lost)


def find_spikes_in_a_core(evidence: Evidence) -> Finding | None:
    """Readings that a few reflectors do not explain, though they explain all the others.

    Reflectors are sparse in time and spikes in frequency, so one pursuit can pick both (Donoho and Huo,
    "Uncertainty principles and ideal atomic decomposition", 2001).
    """
    measurement, rig = evidence.measurement, cast("Survey", evidence.device).rig
    (rows,), samples = np.nonzero(rig.mask[:, 0]), rig.spec.shape[0]
    if "spikes" in evidence.found or len(rows) < _FEWEST_IN_A_CORE or samples > _LONGEST_CORE:
        return None
    absorbed = rig.echoes(samples, rig.spec.frequencies_hz[rows])
    echoes = np.exp(-2j * np.pi / samples * np.outer(rows, range(samples))) if absorbed is None else absorbed
    gain = np.where(rig.gain == 0, 1, rig.gain)[rows, 0]
    readings = measurement.data.ravel()[rows] * gain.conj() / np.abs(gain)
    atoms = np.hstack([real_rows(np.abs(gain)[:, None] * echoes), np.eye(2 * len(rows))])
    atoms /= np.linalg.norm(atoms, axis=0) + 1e-300
    y = real_rows(readings[:, None] / (np.abs(readings).max() or 1))[:, 0]
    with warnings.catch_warnings(action="ignore", category=CsimagingWarning):
        x = solve(atoms, y, "omp", sparsity=len(rows) // 3).x
    misses = np.hypot(*(y - atoms[:, :samples] @ x[:samples]).reshape(2, -1))
    limit = _CORE_MARGIN * outlier_limit(len(rows)) * running_scale(misses, len(rows) // 8)
    is_spike = misses > np.maximum(limit, _HARMLESS * np.linalg.norm(y))
    if not is_spike.any():
        return None
    lost = np.zeros(measurement.data.shape, bool)
    lost.flat[rows[is_spike]] = True
    return replace(_without(measurement, lost), alternative="layers that repeat evenly")


def _without(old: Measurement, lost: np.ndarray) -> Finding:
    mask = old.sampling["mask"].astype(bool)
    kept = replace(old, data=old.data * ~lost, sampling={"mask": mask & ~lost.reshape(mask.shape)})
    return Finding(np.flatnonzero(lost).tolist(), f"spikes in {lost.sum()} of the readings", kept)


def find_disorder(evidence: Evidence, stations: Stations) -> Finding | None:
    """Shuffled traces. In any earth, a trace correlates best with its neighbours.

    Each trace's best match is chosen on the even frequencies, and compared with its neighbours on the odd
    ones. If it correlates significantly better than they do, the traces are out of order.
    """
    count = len(stations.traces)
    finding = Finding(True, "the traces are out of order, as most do not resemble their neighbours", None)
    is_zero, is_read = stations.mask & (stations.spectra == 0), stations.spectra != 0
    if (is_zero & is_read.any(axis=0) & is_read.any(axis=1, keepdims=True)).sum() > stations.mask.sum() / 4:
        return finding  # Each trace has the gaps of another station's frequencies.
    if stations.mask.mean() < 0.9 or len(stations.rows) < 2:
        return None
    probes = np.unique(np.linspace(0, count - 1, _MOST_COMPARED).astype(int))
    picking, judging = (
        half / (np.linalg.norm(half, axis=0) + 1e-15)
        for half in (stations.spectra[::2], stations.spectra[1::2])
    )
    alike = (picking[:, probes].conj().T @ picking).real
    alike[np.arange(len(probes)), probes] = -np.inf

    def match(these: np.ndarray, those: np.ndarray) -> np.ndarray:
        """The correlation at the best lag, so that steep dips and statics do not count."""
        return correlations(judging[:, these] * judging[:, those].conj(), stations.hertz[1::2])[1].max(axis=0)

    adjacent, ends = np.zeros(count), stations.pairs[:2, stations.pairs[2] == 1]
    np.maximum.at(adjacent, ends, np.tile(match(*ends), (2, 1)))
    lead = match(probes, alike.argmax(axis=1)) - adjacent[probes]
    return finding if lead.mean() > 3 * lead.std() / np.sqrt(len(lead)) + 0.02 else None


def find_conjugation(evidence: Evidence, stations: Stations) -> Finding | None:
    """Conjugation reverses time, so that absorption seems to raise the mean frequency down each trace."""
    count = stations.spec.shape[0] // _WINDOW
    if not (stations.spec.earth and stations.spec.earth.q) or count < _FEWEST_WINDOWS:
        return None
    # Noise and the aliases of unread frequencies differ between neighbours, and so cancel in the products.
    predicted = stations.in_time(stations.from_neighbours(stations.spectra)).conj()
    power, moment = (
        (stations.in_time(spectra) * predicted).real[: count * _WINDOW].reshape(count, -1).sum(axis=1)
        for spectra in (stations.spectra, stations.spectra * stations.hertz)
    )
    weights = np.minimum(power, np.quantile(power, 0.75))  # So that a bright spot counts as any other echo.
    is_heard = weights > max(weights.max() / 30, 0)
    if is_heard.sum() < _FEWEST_WINDOWS:
        return None
    (slope, _), covariance = np.polyfit(
        np.flatnonzero(is_heard), moment[is_heard] / power[is_heard], 1, w=weights[is_heard] ** 0.25, cov=True
    )
    # Power falls as exp(−2πft/Q), so the mean frequency falls at 2π/Q times the variance of the frequency.
    variance = np.cov(stations.hertz[:, 0], aweights=stations.level[:, 0] ** 2, ddof=0)
    fall = 2 * np.pi / stations.spec.earth.q * variance * _WINDOW * stations.spec.dt_s
    log_odds = 2 * fall * slope / (covariance[0, 0] + 1e-30)
    if log_odds < -np.log(FALSE_ALARM) or slope < 3 * np.sqrt(covariance[0, 0]):
        return None
    return Finding(
        True, "late echoes are the sharpest, as when the spectra are conjugated or time is reversed", None
    )
