"""Reflectivity from models, well logs and recorded sections."""

from fractions import Fraction
from pathlib import Path

import numpy as np

from ..errors import InputError, warn
from ..formats.las import read_las
from ..formats.limits import check_shape
from ..formats.segy import read_segy, stated_intervals

USUAL_DT_S = 0.004


def reflectivity(model: np.ndarray) -> np.ndarray:
    """The reflection coefficients of a velocity or impedance ``model``, (time,) or (time, trace).

    r[i] = (ln model[i + 1] − ln model[i]) / 2, and the last sample is zero. The unit does not matter.
    """
    model = np.asarray(model)
    if model.ndim == 0 or np.iscomplexobj(model) or not (np.isfinite(model) & (model > 0)).all():
        raise InputError("A velocity or impedance model must be finite and above zero. Fill its null values.")
    logarithm = np.log(model, dtype=float)
    return np.diff(logarithm, axis=0, append=logarithm[-1:]) / 2


def well_reflectivity(path: Path, dt_s: float | None) -> np.ndarray:
    """The trace of a LAS log in two-way time, counted from the top of the sonic log."""
    log = read_las(path)
    if dt_s is None:
        warn(f"{path}: sampled every {USUAL_DT_S * 1000:g} ms. Give dt_s for another interval.")
        dt_s = USUAL_DT_S
    times = 2 * _integral(log.slowness_s_per_m, log.depth_m)
    samples = int(times[-1] / dt_s)
    if samples < 2:
        raise InputError(f"{path}: the log spans only {times[-1] * 1000:.3g} ms. Use a smaller dt_s.")
    check_shape((samples,), path)
    # A log is far finer than the seismic samples, so each takes the mean over its interval.
    total = _integral(np.log(log.density_g_per_cm3 / log.slowness_s_per_m), times)
    means = np.diff(np.interp(np.arange(samples + 1) * dt_s, times, total)) / dt_s
    return reflectivity(np.exp(means))


def recorded_section(path: Path, dt_s: float | None) -> np.ndarray:
    """The traces of a SEG-Y file, resampled if ``dt_s`` is not the interval that its headers agree on."""
    stated = stated_intervals(path)
    section = read_segy(path, dt_s=None if len(stated) == 1 else dt_s)
    ratio = Fraction(section.dt_s / (dt_s or section.dt_s)).limit_denominator(1000)
    if ratio == 1:
        return section.data
    if not 1 / 100 <= ratio <= 100:
        raise InputError(
            f"{path}: its interval of {section.dt_s:g} s is far from dt_s = {dt_s:g}. Use seconds."
        )
    from scipy.signal import resample_poly

    warn(f"{path}: resampled from {section.dt_s:g} s to dt_s = {dt_s:g} s.")
    return resample_poly(section.data, ratio.numerator, ratio.denominator, axis=0)


def _integral(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The running integral by trapezoids, from zero."""
    return np.append(0, np.cumsum(np.diff(positions) * (values[1:] + values[:-1]) / 2))
