"""Whole frames of a series that are blank, or that have another gain or sign than their neighbours.

A joint solve would spread such a frame over those around it. A flash of the scene looks just like a wrong
gain, so the frame is solved at its neighbours' level and then given its own back, which harms neither.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from ..measurement import Measurement
from ..problem import Problem
from .faults import Evidence, Finding

if TYPE_CHECKING:
    from .stack import FrameSeries

_LEVELS = "frame_levels"
"""The calibration array by which each frame's image is multiplied."""
_LEAST_STEP = 0.15  # In nepers. A smaller one costs the neighbours nothing.
_TIMES_THE_USUAL_STEP = 6.0
_COHERENT = 0.5  # The correlation from which two frames show one scene.
_WEAKEST_GAIN = 0.2  # A fainter frame is mostly noise, which levelling would amplify.
_FRAMES_NAMED = 4


def find_bad_frames(evidence: Evidence) -> Finding | None:
    """The value gives the gain of each such frame against its neighbours, and 0 for a blank one."""
    measurement, series = evidence.measurement, cast("FrameSeries", evidence.device)
    if series.frames < 3:
        return None
    known = evidence.found.get("frames", {})
    levels = measurement.calibration.get(_LEVELS, np.ones(series.frames))
    readings = measurement.data.reshape(series.frames, -1)
    is_blank = ~np.any((readings != 0) & np.isfinite(readings), axis=1)
    if 0 < is_blank.mean() < 0.5:
        gains, levelled = 1.0 - is_blank, _with_nearest_frames(measurement, series, is_blank)
        # Noise is in every real reading, but a count of photons may be zero.
        are_counts = not np.any(np.nan_to_num(measurement.data.real) % 1)
        is_proved = np.any(measurement.noise_std) and not are_counts
        levels = levels if is_proved else levels * gains
    elif np.any((gains := _odd_gains(evidence.x)) != 1):
        by_frame = gains.reshape(-1, *[1] * (measurement.data.ndim - 1))
        levelled, levels = replace(measurement, data=measurement.data / by_frame), levels * gains
    elif np.any(levels != 1):
        even = {name: array for name, array in measurement.calibration.items() if name != _LEVELS}
        alternative = "a scene that changes so for one frame"
        return Finding(known, _described(known), replace(measurement, calibration=even), alternative)
    else:
        return None
    found = dict(known)
    for index in np.flatnonzero(gains != 1):
        label = series.label(measurement, int(index))
        found[label] = found.get(label, 1) * float(np.copysign(abs(gains[index]), gains[index].real))
    levelled = replace(levelled, calibration=levelled.calibration | {_LEVELS: levels})
    return Finding(found, f"{_described(found)}, kept from spreading to other frames", levelled)


def at_own_levels(problem: Problem, measurement: Measurement) -> Problem:
    """``problem``, whose image gives each levelled frame its own level back."""
    if (levels := measurement.calibration.get(_LEVELS)) is None:
        return problem
    linear, unfinish = problem.linear, problem.unfinish

    def times(image: np.ndarray, factors: np.ndarray) -> np.ndarray:
        return image * factors.reshape(-1, *[1] * (image.ndim - 1))

    return replace(
        problem,
        finish=lambda x: times(problem.finish(x), levels),
        linear=linear and (lambda: times(linear(), levels)),
        unfinish=unfinish and (lambda image: unfinish(times(image, 1 / np.where(levels, levels, 1)))),
    )


def _odd_gains(x: np.ndarray) -> np.ndarray:
    """The gain of each frame of ``x`` that steps away from its neighbours and back again, and else 1."""
    frames = x.reshape(len(x), -1) / (np.abs(x).max() or 1)
    norms = np.linalg.norm(frames, axis=1).astype(float) + 1e-30
    correlations = np.sum(frames[1:] * frames[:-1].conj(), axis=1) / (norms[1:] * norms[:-1])
    # Only a sign is taken of the phase, since flow and breathing turn that of a real scan.
    steps = norms[1:] / norms[:-1] * np.where(correlations.real < 0, -1, 1)
    sizes = np.abs(np.log(steps + 0j))
    is_jump = (sizes > _LEAST_STEP + _TIMES_THE_USUAL_STEP * np.quantile(sizes, 0.4)) & (
        np.abs(correlations) > _COHERENT
    )
    gains = np.ones(len(x))
    for index in np.flatnonzero(is_jump[:-1] & is_jump[1:]):
        before, after = steps[index], 1 / steps[index + 1]
        if abs(np.log(before / after + 0j)) < 0.5 * sizes[index : index + 2].min():
            gains[index + 1] = (before + after) / 2
    if is_jump[0] and not is_jump[1]:
        gains[0] = 1 / steps[0]
    if is_jump[-1] and not is_jump[-2]:
        gains[-1] = steps[-1]
    return np.where(np.abs(gains) > _WEAKEST_GAIN, gains, 1)


def _with_nearest_frames(
    measurement: Measurement, series: "FrameSeries", is_blank: np.ndarray
) -> Measurement:
    """Each blank frame gives way to the nearest that was read, with that one's sampling."""
    read = np.flatnonzero(~is_blank)
    sources = read[np.abs(np.arange(series.frames)[:, None] - read).argmin(axis=1)]
    return series.take(measurement, sources.tolist())


def _described(gains: dict[str, float]) -> str:
    phrases = [
        f"a gain of {gain:.2g} in {label}" if gain else f"no signal in {label}"
        for label, gain in gains.items()
    ]
    if len(phrases) > _FRAMES_NAMED:
        phrases[_FRAMES_NAMED - 1 :] = [f"and the like in {len(phrases) - _FRAMES_NAMED + 1} more"]
    return ", ".join(phrases)
