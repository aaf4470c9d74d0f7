"""A source whose power wanders during the run.

Pair sums read that power outright. Behind a reference frame, a fine pattern passes half of the scene's light
whatever the scene, so the trend of its readings is the source's.
"""

import math

import numpy as np

from ...faults import Finding, simplification
from ...statistics import smoothed, spread, trend, varies
from .frames import Frames
from .trends import trend_left

# A swing this large is reported even where pairs make it harmless.
_WORTH_A_WORD = 0.005
_MOST_OUTLIERS = 0.04
_CLEARLY_WORSE = 0.05


def find_drift(frames: Frames) -> Finding | None:
    readout = frames.readout
    if not readout.has_mirrors or not frames.is_spread or "drift" in frames.evidence.found:
        return None
    places, levels, noise = _levels(frames)
    is_read = ~np.isnan(levels)
    if np.count_nonzero(is_read) < 32:
        return None
    scatter = np.nan_to_num(levels - trend(levels)) / noise
    if readout.has_pairs and np.mean(np.abs(scatter) > 4) > _MOST_OUTLIERS:
        return None  # On some hardware coarse patterns pass more light, and the sums follow the patterns.
    weights = is_read / (noise**2 * (1 + scatter**2 / 9))
    if not varies(levels[is_read], weights[is_read]):
        return None
    references = _references(frames, float(np.min(noise)))
    samples = [
        np.r_[own[is_read], more] for own, more in zip((places, levels, weights), references, strict=True)
    ]
    power, freedom = smoothed(samples[0], samples[1], samples[2], readout.layout[0])
    # Behind an AC-coupled amplifier the levels are no measure of the source.
    if not 0.5 * power.max() < power.min() or power[0] < 0.5 * _least_level(frames):
        return None
    start, power = power[0], power / power[0]
    if references[0].size:
        power[references[0].astype(int)] = references[1] / start

    before, after = (readout.products(frames.light / each) for each in (1, power[:, None]))
    change = np.sqrt(np.nanmean((after - before) ** 2))
    is_harmful = change > max(1e-3 * np.nanstd(frames.detail(after)), np.median(noise) * _area(frames))
    if readout.has_pairs:
        if np.ptp(power) < _WORTH_A_WORD and not is_harmful:
            return None
    else:
        gradient_norm = [frames.gradient_norm(frames.detail(each).sum(axis=0)) for each in (before, after)]
        if gradient_norm[1] > gradient_norm[0] - frames.margin / 2 - freedom / len(levels):
            return None
        if frames.is_random and not _outshines(frames, before - after, frames.detail(after)):
            return None
        if references[0].size and len(readout.flat) == 1:
            detail = after.sum(axis=0)[0] - start * readout.flat_products[0]
            power[readout.shown] *= 1 + trend_left(frames, detail, freedom) / (start * _area(frames))

    corrected = frames.corrected(drift=power)
    # Wandering ambient light moves the sums too, but it adds to the readings, and pairs cancel it.
    if readout.has_pairs and is_harmful and simplification(frames.evidence, corrected) < -_CLEARLY_WORSE:
        return None
    slope = float(np.polyfit(readout.start_s, power, 1)[0])
    message = f"the source's power wandered by {100 * np.ptp(power):.2g}% ({slope:+.2g} a second on average)"
    return Finding(slope, message, corrected)


def _outshines(frames: Frames, drift: np.ndarray, detail: np.ndarray) -> bool:
    """True if the ``drift`` in the products would put brighter points in the image than the scene has.

    Along scrambled Hadamard patterns, a few of the pixels vary as slowly as a source does.
    """
    of_drift, of_scene = (np.abs(frames.back_projected(each.sum(axis=0))).max() for each in (drift, detail))
    return bool(of_drift > of_scene)


def _levels(frames: Frames) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each pattern: its frame, the brightness of an even scene with its light, and that one's noise."""
    readout, (light, flat) = frames.readout, _all_detectors(frames)
    if readout.has_pairs:
        levels = light.reshape(-1, 2).sum(axis=1) / flat.reshape(-1, 2).sum(axis=1)
        places = readout.shown + (readout.layout[1] == 1) / 2
        noise = np.full(
            len(levels), max(spread(np.diff(levels)) / math.sqrt(2), spread(levels - trend(levels)) / 2)
        )
    else:
        shown = flat[readout.shown, 0]
        levels, places = light[readout.shown, 0] / np.where(shown > 0, shown, np.nan), readout.shown
        noise = frames.local_scale(levels - trend(levels))
    return places, levels, noise + 1e-7 * spread(levels) + 1e-100


def _references(frames: Frames, noise: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same for the all-on reference frames, with weights. They hold no detail, so they count for more."""
    light, flat = (each[:, 0] for each in _all_detectors(frames))
    is_reference = ~np.isnan(light) & (not frames.readout.reads_differences)
    is_reference[frames.readout.shown] = False
    places = np.flatnonzero(is_reference)
    return places, light[places] / flat[places], np.full(len(places), 4 / noise**2)


def _all_detectors(frames: Frames) -> tuple[np.ndarray, np.ndarray]:
    """The light, and an even scene's, at (frame, detector), summed over the channels and blocks."""
    light = frames.light.sum(axis=0)
    is_read = ~np.isnan(light).all(axis=(1, 2))
    return light[is_read].sum(axis=0), frames.readout.flat[is_read].sum(axis=0)


def _area(frames: Frames) -> float:
    return math.prod(frames.spec.sampling.block_in_use or frames.spec.pixels)


def _least_level(frames: Frames) -> float:
    """No product can pass the scene's total, so the large ones set a floor under its brightness."""
    return float(np.nanquantile(np.abs(frames.products.sum(axis=0)), 0.99)) / _area(frames)
