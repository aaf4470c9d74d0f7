"""Spikes in spokes and spirals, found along each readout."""

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d

from ..noise import coil_power
from .readings import ROUND_OFF, TIMES_THE_LEVEL

_TAPS = 17
_LEAK = 1e-6  # The share of the power within the band that the test of a readout lets through.
_REACH = 0.75  # From the centre to the image's corners and a little more, in fields of view.
_MOST_IN_A_READOUT = 24
_SAME_PLACE = 0.3  # Cycles per field of view.
_FIELD = 1.1  # The width of the object that a proof allows for, in fields of view.
_MODEL_ERROR = 3e-4  # Of the power. A curved readout feels bright peaks beside its path.
_REDUNDANT = 0.1  # A sample whose neighbours leave less than this share of its power open adds little.


def spikes_in_readouts(
    values: np.ndarray, taken: np.ndarray, cycles: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where (coil, readout, sample) ``values``, read at ``cycles`` a field of view, hold suspects, and
    which of those are proved."""
    power = coil_power(values)
    suspects = _bright(power + ROUND_OFF)
    suspects &= ~_has_twin(suspects, taken, power, cycles)
    suspects |= _out_of_band(values * ~suspects, taken & ~suspects, cycles)
    suspects &= ~_has_twin(suspects, suspects, power, cycles)
    trusted, proved = taken & ~suspects, np.zeros_like(taken)
    for readout, sample in np.argwhere(suspects):
        surprise, variance = _surprise(values[:, readout], cycles[readout], trusted[readout], sample)
        if surprise < TIMES_THE_LEVEL:
            suspects[readout, sample] = False
        elif variance < _REDUNDANT:
            proved[readout, sample] = True
        else:  # A grating has a second peak, at −k.
            from_mirror = np.linalg.norm(cycles + cycles[readout, sample], axis=-1)
            is_alone = power[readout, sample] > 4 * power[from_mirror < 2.5].max(initial=0)
            suspects[readout, sample] = is_alone
            proved[readout, sample] = is_alone and (from_mirror[taken] < _SAME_PLACE).any()
    return suspects, proved


def _has_twin(suspects: np.ndarray, others: np.ndarray, power: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """True for a suspect with one of the ``others`` as strong at −k, as on the ridges of a scene's edges."""
    has_twin = np.zeros_like(suspects)
    for place in zip(*np.nonzero(suspects), strict=True):
        are_alike = others & (power < 2 * power[place]) & (power[place] < 2 * power)
        are_alike[place] = False
        has_twin[place] = (np.linalg.norm(cycles[are_alike] + cycles[place], axis=-1) < _SAME_PLACE).any()
    return has_twin


def _surprise(
    values: np.ndarray, cycles: np.ndarray, trusted: np.ndarray, sample: int
) -> tuple[float, float]:
    """How far a readout's ``sample`` is from what its ``trusted`` neighbours predict, and how well they can.

    The samples of any object in the field of view correlate as sinc(Δk), which gives the best linear
    prediction (kriging). Returns its squared error over that which the neighbours' own roughness would
    explain, and its variance as a share of the signal's power.
    """
    near = np.flatnonzero(trusted)
    near = near[np.argsort(abs(near - sample))[: _TAPS - 1]]
    k = cycles[np.r_[near, sample]].astype(float)
    covariance = np.sinc(_FIELD * (k[:, None] - k)).prod(axis=-1) + _MODEL_ERROR * np.eye(len(k))
    root = np.linalg.cholesky(covariance)
    innovations = coil_power(np.linalg.solve(root, values[:, np.r_[near, sample]].T).T)
    return innovations[-1] * len(near) / (innovations[:-1].sum() + ROUND_OFF), root[-1, -1] ** 2


def _bright(power: np.ndarray) -> np.ndarray:
    """A spike outshines the same sample of the other readouts, and the samples next to it in its own."""
    spikes, level = np.zeros(power.shape, bool), uniform_filter1d(np.median(power, axis=0), _TAPS)
    for readout, sample in np.argwhere(power > TIMES_THE_LEVEL * level):
        around = power[readout, max(sample - 3, 0) : sample + 4]
        spikes[readout, sample] = power[readout, sample] > TIMES_THE_LEVEL * np.median(around)
    return spikes


def _out_of_band(values: np.ndarray, taken: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """An oversampled readout is band-limited, and a spike is not."""
    spikes, samples = np.zeros(taken.shape, bool), taken.shape[1]
    if samples < 2 * _TAPS:
        return spikes
    precision = _band_precision(samples, float(np.linalg.norm(np.diff(cycles, axis=1), axis=-1).max()))
    by_sample = np.ascontiguousarray(values.T).reshape(samples, -1).view(np.float32)
    errors = (precision.astype(np.float32) @ by_sample).view(values.dtype).reshape(values.T.shape).T
    gains = coil_power(errors) / precision.diagonal()
    # What all readouts do at the same moment, such as an abrupt start, is no spike.
    level, floor = np.median(gains, axis=0), max(np.median(gains), _LEAK)
    if len(gains) < _TAPS:  # Spikes could set the median of so few.
        level[_TAPS:] = floor
    level = np.maximum(np.maximum(level, uniform_filter1d(level, _TAPS)), floor)
    for readout in np.flatnonzero((gains > TIMES_THE_LEVEL * level).any(axis=1)):
        spikes[readout, _peeled(errors[:, readout].T, precision, level, ~taken[readout])] = True
    return spikes


def _band_precision(samples: int, step: float) -> sparse.csr_array:
    """H, where yᴴ·H·y is large unless y is the spectrum of an object, sampled ``step`` cycles apart."""
    taps, band = np.arange(_TAPS), min(1.0, 2 * _REACH * step)
    window = np.linalg.inv(np.sinc(band * np.subtract.outer(taps, taps)) + _LEAK * np.eye(_TAPS))
    # The sum of that window's matrix over every place along the readout.
    lags, places = range(1 - _TAPS, _TAPS), np.ones(samples - _TAPS + 1)
    diagonals = [np.convolve(places, window.diagonal(lag)) for lag in lags]
    precision = sparse.diags_array(diagonals, offsets=list(lags), format="csr")
    return precision / precision.diagonal().max()


def _peeled(
    errors: np.ndarray, precision: sparse.csr_array, level: np.ndarray, gaps: np.ndarray
) -> list[int]:
    """The fewest samples of a readout that explain its (sample, coil) ``errors``, by matching pursuit."""
    chosen, diagonal = np.flatnonzero(gaps).tolist(), precision.diagonal()
    for step in range(_MOST_IN_A_READOUT + 1):
        rows = precision[chosen].toarray()
        inverse = np.linalg.pinv(rows[:, chosen], hermitian=True)
        sizes = inverse @ errors[chosen]
        left = coil_power((errors - rows.T @ sizes).T)
        gains = left / np.maximum(diagonal - np.sum(rows * (inverse @ rows), axis=0), 1e-6 * diagonal)
        gains[gains < TIMES_THE_LEVEL * level] = 0
        best = int(np.argmax(gains))
        if not gains[best] or step == _MOST_IN_A_READOUT:
            break
        chosen.append(best)
    around = np.maximum(level, uniform_filter1d(left / diagonal, 3 * _TAPS))
    is_spike = coil_power(sizes.T) > TIMES_THE_LEVEL * around[chosen] * inverse.diagonal()
    return [place for place, spike in zip(chosen, is_spike, strict=True) if spike and not gaps[place]]
