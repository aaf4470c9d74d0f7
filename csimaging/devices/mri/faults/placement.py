"""Cartesian lines that lie in the place of others. They can be named, but not corrected.

Many a line has a twin: the same line in a nearby frame, or its mirror image through k = 0. The scene cannot
know the mask, so a line that is the twin of one line and of no other shows where it belongs.
"""

from typing import TYPE_CHECKING, cast

import numpy as np

from ....kernels.threads import one_blas_thread
from ...faults import Evidence, Finding
from ..noise import coil_power
from .lines import correlated, nearly_real_centre
from .readings import ROUND_OFF, mirrored, principal_coils, white_readings

if TYPE_CHECKING:
    from ..series import ScannerSeries

_FRAMES_APART = 4
# Fitted on the corpus's parts named fit and report.
_MOST_MISMATCH, _CLEARLY_NEARER, _SAME_POWER = 0.4, 2.2, 1.2
_AS_NEAR = 3.0
_FEWEST_PAIRS = 2
_MOST_ZEROS = 0.02
_MANY_STEPS = 10  # Of a converter, whose step is the least size that was read.


@one_blas_thread()
def find_misplaced_lines(evidence: Evidence) -> Finding | None:
    values, taken = evidence.shared(white_readings)
    power = coil_power(values)
    # Stripes leave zeros at k and −k alike, and a coarse converter leaves them among faint samples.
    is_lost = taken & (power == 0)
    if is_lost.any() and power.any():
        step = np.abs(values[values != 0]).min()
        is_lost &= mirrored(power) > max((_MANY_STEPS * step) ** 2, ROUND_OFF)
    if np.count_nonzero(is_lost) > _MOST_ZEROS * np.count_nonzero(taken):
        share = np.mean(power[taken] == 0)
        return Finding(True, f"{share:.0%} of the mask's samples are zero, as if others had been read", None)
    kspace = evidence.shared(nearly_real_centre)
    for axis, name in (-2, "rows"), (-1, "columns"):
        if _has_two_centres(np.moveaxis(kspace, axis, 0)):
            return Finding(True, f"some of k-space's {name} are in the place of others", None)
    return None


def _has_two_centres(kspace: np.ndarray) -> bool:
    """True if pairs of lines in (line, ...) ``kspace`` mirror each other about different places."""
    (lines,) = np.nonzero(kspace.reshape(len(kspace), -1).any(axis=1))
    if len(lines) < 4 * _FEWEST_PAIRS:
        return False
    own = kspace[lines].reshape(len(lines), -1)
    mismatch = correlated(own, own[:, ::-1])[1]
    nearest, second = np.sort(mismatch, axis=1)[:, :2].T
    twins, places = mismatch.argmin(axis=1), np.arange(len(lines))
    is_clear = _are_twins(own, own[twins], nearest, second)
    is_pair = is_clear & is_clear[twins] & (twins[twins] == places) & (twins > places)
    if not is_pair.any():
        return False
    # Where a mirror image was not read, its neighbour may match fairly well, but not as the true ones do.
    is_pair &= nearest < _AS_NEAR * np.median(nearest[is_pair])
    counts = np.bincount((lines + lines[twins])[is_pair])
    return bool(counts.sum() - counts.max() >= _FEWEST_PAIRS)


@one_blas_thread()
def find_misplaced_frames(evidence: Evidence) -> Finding | None:
    """The value lists the frames whose lines match other lines of nearby frames better than their own."""
    series, data = cast("ScannerSeries", evidence.device), evidence.measurement.data
    masks = series.sampling["mask"].astype(bool)
    if not (masks == masks[..., :1]).all():
        return None
    frames, lines = np.nonzero(masks[..., 0])
    readouts = np.nan_to_num(data[frames, :, lines]).swapaxes(0, 1)
    readouts = (readouts / (np.abs(readouts).max() or 1)).astype(np.complex64)
    readouts = principal_coils(readouts, 2).swapaxes(0, 1)
    labels = []
    for frame in range(series.frames):
        own, near = frames == frame, (frames != frame) & (np.abs(frames - frame) <= _FRAMES_APART)
        if not (own.any() and near.any()):
            continue
        mismatch = correlated(readouts[own], readouts[near].conj())[1]
        best = mismatch.argmin(axis=1)
        rival = np.where(lines[near][best, None] == lines[near], np.inf, mismatch).min(axis=1)
        has_twin = _are_twins(readouts[own], readouts[near][best], mismatch.min(axis=1), rival)
        is_stray = has_twin & (lines[near][best] != lines[own]) & np.isin(lines[own], lines[near])
        if np.count_nonzero(is_stray) >= _FEWEST_PAIRS:
            labels.append(series.label(evidence.measurement, frame))
    if not labels:
        return None
    listed = ", ".join(labels[:4]) + " and others" * (len(labels) > 4)
    message = f"lines in or next to {listed} are out of place, as if frames were out of step"
    return Finding(labels, message, None)


def _are_twins(own: np.ndarray, twins: np.ndarray, mismatch: np.ndarray, rival: np.ndarray) -> np.ndarray:
    """True where lines match closely, and far better than a ``rival`` does. A grating's copy is fainter."""
    first, second = (np.sum(np.abs(each.reshape(len(each), -1)) ** 2, axis=1) for each in (own, twins))
    is_as_strong = np.maximum(first, second) < _SAME_POWER * np.minimum(first, second)
    return is_as_strong & (mismatch < _MOST_MISMATCH) & (_CLEARLY_NEARER * mismatch < rival)
