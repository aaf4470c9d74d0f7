"""Runs of readings that are all zero or frozen, as a loose cable or a full buffer leaves them."""

import numpy as np

from ...faults import Finding
from ..recordings.gaps import where
from .frames import Frames

_SHORTEST = 6
# Coarse converters, few photons and simple noise-free scenes all repeat values of their own accord.
_MOST_OTHER_TIES = 0.02
_DARK = 0.1


def find_dropouts(frames: Frames) -> Finding | None:
    is_noiseless = frames.measurement.noise_std is not None and not np.any(frames.measurement.noise_std)
    if not frames.is_spread or (is_noiseless and not frames.is_random):
        return None
    readings = np.where(frames.readout.at_ceiling(frames.readings), np.nan, frames.readings)
    is_read = ~np.isnan(readings).all(axis=2, keepdims=True)
    is_tied = np.all((np.diff(readings, axis=2) == 0) | ~is_read, axis=(0, 1, 3))
    if np.count_nonzero(is_tied) < _SHORTEST - 1:
        return None
    is_out = np.zeros(len(is_tied) + 1, bool)
    for first, last in np.flatnonzero(np.diff(is_tied, prepend=False, append=False)).reshape(-1, 2):
        is_out[first : last + 1] |= last - first + 1 >= _SHORTEST
    if is_out.all():
        return None
    if max(is_tied[~is_out[1:]].mean(), np.mean(readings[:, :, ~is_out] == 0)) > _MOST_OTHER_TIES:
        # Ties are common here. But mirrors pass about half of the light, so no scene gives dark frames.
        light = np.nansum(frames.light, axis=(0, 1, 3))
        is_out &= frames.readout.has_mirrors & (light < _DARK * np.quantile(light[~is_out], 0.05))
    if not 0 < is_out.mean() < 0.5:
        return None
    count = frames.evidence.found.get("dropouts", 0) + int(np.count_nonzero(is_out))
    corrected = frames.corrected(np.where(is_out[:, None], np.nan, frames.readings))
    return Finding(count, f"the detector was stuck at {where(is_out)}", corrected)
