"""Station gains: how well each vibrator and geophone is coupled to the ground."""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
import scipy

from ....measurement import Measurement
from ...faults import Evidence, Finding
from ...statistics import spread
from .stations import INCOHERENT, Neighbours, Stations, covary

if TYPE_CHECKING:
    from ..device import Survey

_LEAST_SPREAD = 0.08  # In a stack with no fault, neighbouring traces differ in gain by half of this.
_MOST_LEFT = 0.92  # The share of the misfit that a correction may leave.
_USUAL_STEP = 0.55  # Of the spread. Three bright spots that passed for gains had 0.4 or less, and gains 0.7.
_WIDEST_SPOT = 7  # Stations. A wider bright spot is too smooth to be taken for gains.


def find_gains(evidence: Evidence, stations: Stations) -> Finding | None:
    measurement, survey = evidence.measurement, cast("Survey", evidence.device)
    expected = stations.from_neighbours(np.abs(stations.spectra))
    if not _varies_alike_across_the_band(stations, expected):
        return None
    log_gains = stations.white_part(_log_rms(stations.spectra, stations.mask, expected))[0]
    if stations.misfit(np.exp(-log_gains))[1] > min(_MOST_LEFT * stations.misfit()[1], INCOHERENT):
        return None
    # A reconstructed image has the neighbours at every frequency, and so gives better estimates of the RMS.
    image = evidence.of(_levelled(measurement, survey, stations, log_gains)).x.reshape(survey.shape[0], -1)
    spectra = stations.weights * stations.select(survey.rig.gain * survey.rig.spectra(image))
    expected = np.abs([spectra, *stations.split(stations.in_time(spectra))])
    around, parts = Neighbours(np.ones_like(stations.mask)), [stations.spectra, *stations.halves]
    strengths = [
        _log_rms(own, stations.mask, around(part)) for own, part in zip(parts, expected, strict=True)
    ]
    whole, *halves = _without_bright_spots(np.array(strengths))
    log_gains, log_spread, is_white = stations.white_part(whole)
    repeats = all(
        np.abs(half - log_gains).sum() < np.abs(half).sum() for half, _, _ in map(stations.white_part, halves)
    )
    # Geology may swamp one half. The ranks of the steps between neighbours may still agree.
    early, late = (np.argsort(np.argsort(np.diff(half))) - (len(half) - 2) / 2 for half in halves)
    may_repeat = repeats or not stations.halves.any() or covary(early, late, 0)
    # Two bright spots, one above the other, mimic a gain at a few stations. Gains step at most of them.
    is_widespread = spread(np.diff(whole)) / np.sqrt(2) > _USUAL_STEP * log_spread
    if log_spread < _LEAST_SPREAD or not may_repeat or not (repeats or is_widespread):
        return None
    is_proved = repeats and is_white and is_widespread
    size = float(np.sqrt(np.expm1(log_spread**2)))
    levelled = _levelled(measurement, survey, stations, log_gains)
    alternative = None if is_proved else "a reflector that varies in strength"
    return Finding(size, f"station gains with a spread of {size:.2f}", levelled, alternative)


def _without_bright_spots(strengths: np.ndarray) -> np.ndarray:
    """The log RMS of whole traces and their halves, set to the local median where the halves disagree."""
    usual = scipy.ndimage.median_filter(strengths, (1, 2 * _WIDEST_SPOT + 1), mode="mirror")
    _, early, late = strengths - usual
    discord, common = np.abs(early - late), np.minimum(np.abs(early), np.abs(late))
    return np.where((discord > 4 * spread(discord)) & (discord > common / 2), usual, strengths)


def _log_rms(spectra: np.ndarray, mask: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The logarithm of each trace's RMS over the whole band, though it reads only a part.

    ``expected`` has the magnitudes that its neighbours suggest, which tell how much lies in that part.
    """
    own, part, whole = (np.sum(v**2, axis=0) for v in (np.abs(spectra), expected * mask, expected))
    floor = 1e-6 * whole.mean() + 1e-18
    return np.log((own + floor) * (whole + floor) / (part + floor)) / 2


def _varies_alike_across_the_band(stations: Stations, expected: np.ndarray) -> bool:
    """A gain scales a station's low and high frequencies alike. Noise, and errors of ``expected``, do not."""
    energy = np.cumsum(stations.mask * np.mean(expected**2, axis=1, keepdims=True), axis=0)
    is_low = energy <= energy[-1] / 2
    low, high = (
        np.diff(_log_rms(stations.spectra * half, stations.mask & half, expected))
        for half in (is_low, ~is_low)
    )
    return covary(low, high, _LEAST_SPREAD)


def _levelled(
    measurement: Measurement, survey: "Survey", stations: Stations, log_gains: np.ndarray
) -> Measurement:
    """The measurement with each station's readings, and their noise, divided by its gain."""
    gains = stations.in_survey_layout(np.exp(log_gains) / np.exp(log_gains).mean())
    if (noise_std := measurement.noise_std) is not None:
        variance = np.broadcast_to(noise_std, measurement.data.shape) ** 2
        # A spec that states a spread has counted it as noise, which it no longer is.
        rest = variance - survey.noise_variances(measurement.data).get("coupling", 0)
        if (rest > -1e-9 * variance).all():
            variance = rest * (rest > 1e-9 * variance)
        noise_std = np.sqrt(variance) / gains if variance.any() else None if np.any(noise_std) else 0.0
    return replace(measurement, data=measurement.data / gains, noise_std=noise_std)
