"""Readings of the wrong sign, and readings on top of an offset, steady or not."""

from dataclasses import replace

import numpy as np

from ....measurement import Arrays
from ....operators.blocks import BlockPatterns
from ...faults import Finding, simplification
from ...statistics import smoothed, spread, trend, varies
from ..inverse import can_centre
from .frames import Frames
from .trends import trend_left

# In standard errors.
_SURELY_NEGATIVE, _SURELY_OFFSET = 5.0, 4.5
_FAINT_FREEDOM = 8.0
_SIDE_LOBE = 0.3  # Of a bright point, in a first image.


def find_swapped_pairs(frames: Frames) -> Finding | None:
    """Light is never negative, so a negative image has each pattern in its complement's place."""
    readout = frames.readout
    if (readout.has_mirrors and not readout.has_pairs) or "swapped_pairs" in frames.evidence.found:
        return None
    if not readout.has_mirrors and not _is_signed(frames):
        return None  # Readings of patterns from 0 up are negative when the amplifier is AC coupled.
    if not _is_negative(frames):
        return None
    if not readout.has_pairs:
        message = "the image was negative, so the readings have the wrong sign"
        return Finding(True, message, frames.corrected(-frames.readings))
    swapped = frames.readings.reshape(*frames.readings.shape[:2], -1, 2)[..., ::-1]
    source = np.arange(readout.layout[0]) ^ (readout.layout[1] == 1)
    calibration = frames.measurement.calibration
    moved: Arrays = {name: calibration[name][source] for name in ("monitor", "drift") if name in calibration}
    if "dark" in calibration:
        moved["dark"] = calibration["dark"].reshape(-1, 2)[:, ::-1].reshape(calibration["dark"].shape)
    message = "the pairs are swapped: each complement comes before its pattern"
    return Finding(True, message, frames.corrected(swapped, source, **moved))


def find_offset(frames: Frames) -> Finding | None:
    """Fine patterns' products average zero, so their mean is an offset that no pair cancelled."""
    readout, operator = frames.readout, frames.readout.patterns.operator
    if readout.reads_differences or not frames.is_spread or len(readout.flat) > 1:
        return None
    if isinstance(operator, BlockPatterns) and can_centre(operator):
        return None  # `pose` takes the offset out of these exactly.
    offsets = np.array([_offset(frames, products) for (products,) in frames.products])
    if not offsets.any():
        return None
    if readout.has_mirrors and np.abs(offsets).max() < 2 * frames.evidence.noise_std:
        return None  # The noise of a lone reference frame offsets every product too.
    per_light = readout.products(np.ones((1, *readout.flat.shape)), fill_in=False)[0, 0, -1]
    added = offsets / per_light * readout.gain
    total = frames.evidence.found.get("offset", 0) + float(added.mean())
    corrected = frames.corrected(frames.readings - added[:, None, None, None])
    if simplification(frames.evidence, corrected) < 0:
        return None
    return Finding(total, f"an offset of {total:.3g} in every reading", corrected)


def find_baseline(frames: Frames) -> Finding | None:
    """A balanced detector's zero may wander. Fine patterns' products average zero, and so show it."""
    readout = frames.readout
    is_one_trace = frames.readings.size == readout.patterns.count
    if readout.has_mirrors or not (is_one_trace and frames.is_spread and _is_signed(frames)):
        return None
    detail = frames.detail(frames.products)[0, 0]
    places = np.flatnonzero(~np.isnan(detail))
    if len(places) < 32 or "baseline" in frames.evidence.found:
        return None
    scatter = detail - trend(detail)
    weights = 1 / (frames.local_scale(scatter) ** 2 + scatter**2 / 9)[places]
    if not varies(detail[places], weights):
        return _faint_baseline(frames, detail)
    baseline, freedom = smoothed(places, detail[places], weights, len(detail))
    gain = frames.gradient_norm(detail[None]) - frames.gradient_norm((detail - baseline)[None])
    is_proved = gain > frames.margin + freedom / len(places) or _is_negative_light(frames, baseline, detail)
    if not (is_proved or frames.is_random):
        return None
    return _without(frames, baseline + trend_left(frames, detail - baseline, freedom), is_proved)


def _is_negative_light(frames: Frames, baseline: np.ndarray, detail: np.ndarray) -> bool:
    """True if a scene would need a point far darker than black to give this ``baseline``."""
    points, rest = (frames.back_projected(each[None]) for each in (baseline, detail - baseline))
    return bool(-points.min() > max(np.ptp(rest), _SIDE_LOBE * points.max()))


def _faint_baseline(frames: Frames, detail: np.ndarray) -> Finding | None:
    """With most of a scrambled set read, a first image is good enough to show what the detail hides."""
    if frames.is_ordered or frames.evidence.device.rate <= 0.5 or np.isnan(detail).mean() > 0.01:
        return None
    # The pilot would fit a baseline too. A solve for heavy noise leaves it in the residual.
    problem = frames.evidence.problem
    rough = frames.evidence.solve(replace(problem, noise_std=0.2 * spread(problem.data)), iterations=4)
    left = np.nan_to_num(frames.detail(frames.products - frames.products_of(frames.seen(rough)))[0, 0])
    if not left.any() or not varies(left, np.full(len(left), 1 / np.mean(left**2))):
        return None
    baseline = trend_left(frames, detail, _FAINT_FREEDOM)
    gain = frames.gradient_norm(detail[None]) - frames.gradient_norm((detail - baseline)[None])
    return _without(frames, baseline, gain > frames.margin)


def _without(frames: Frames, baseline: np.ndarray, is_proved: bool) -> Finding:
    baseline = frames.readout.gain * baseline
    swing = float(np.ptp(baseline))
    corrected = frames.corrected(frames.readings - baseline[:, None])
    alternative = None if is_proved else "a few points in the scene"
    return Finding(swing, f"the readings' zero wandered by {swing:.3g}", corrected, alternative)


def _is_signed(frames: Frames) -> bool:
    matrix = frames.measurement.sampling.get("matrix")
    return frames.spec.sampling.strategy not in ("raster", "count_min") and (
        matrix is None or matrix.min() < 0
    )


def _is_negative(frames: Frames) -> bool:
    products = frames.products.sum(axis=0)
    even = frames.readout.flat_products * ~np.isnan(products)
    if not (norm := np.linalg.norm(even)) > 1e-3:
        return False
    if not frames.readout.reads_differences:  # An offset must not pass for a negative mean.
        products = products - np.median(products[~np.isnan(products)])
    if not frames.is_ordered and frames.is_spread:
        products = np.clip(products, *(4 * spread(products) * np.array([-1, 1])))
    mean = np.nansum(products * even) / norm
    if mean >= 0:
        return False
    detail = products - mean * even / norm
    if -mean > _SURELY_NEGATIVE * spread(detail) > 0:
        return True
    # A few bright points have next to no mean, but they all point one way.
    image = frames.back_projected(products).astype(float)
    skewness = np.mean(image**3) / (np.mean(image**2) ** 1.5 or 1)
    return bool(skewness < -max(0.3, 2 * _SURELY_NEGATIVE * np.sqrt(6 / image.size)))


def _offset(frames: Frames, products: np.ndarray) -> float:
    """b of products = level·(pattern's sum) + b + detail, by robust least squares, or 0 if unsure."""
    is_read, is_all_on = ~np.isnan(products), frames.readout.is_all_on
    sums = frames.readout.flat_products[0]
    model = np.stack([np.ones(len(sums)), sums / (np.abs(sums).max() or 1)], axis=1)[is_read]
    if len(model) < 32:
        return 0.0
    fit = np.array([np.median(products[is_read]), 0.0])
    left = np.full(len(sums), np.nan)
    for _ in range(3):
        left[is_read] = products[is_read] - model @ fit
        scale = frames.local_scale(np.where(is_all_on, np.nan, left))
        # The all-on pattern reads no detail, so it is as sure as the surest.
        weights = np.where(is_all_on, scale.min() ** -2, 1 / (scale**2 + left**2 / 6))[is_read]
        weights /= (top := weights.max())
        normal = model.T @ (weights[:, None] * model) + 1e-12 * np.eye(2)
        fit = np.linalg.solve(normal, model.T @ (weights * products[is_read]))
        if abs(fit[0]) < _SURELY_OFFSET * np.sqrt(np.linalg.inv(normal)[0, 0] / top):
            return 0.0
    is_material = abs(fit[0]) > 1e-3 * np.sqrt(np.nanmean(left[~is_all_on] ** 2)) + 1e-9 * abs(fit[1])
    return float(fit[0]) if is_material else 0.0
