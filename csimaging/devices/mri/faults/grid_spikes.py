"""Spikes on the Cartesian grid of a plane or a volume, as samples that outshine those around them."""

import numpy as np

from ..noise import coil_power, mix_coils
from .copies import is_echo, without_copies
from .readings import ROUND_OFF, TIMES_THE_LEVEL, mirrored

_WINDOW = 6  # Samples on each side that count as neighbours.
_ONCE_FOUND = 12.0  # Where there is one spike there are more, so the bar is lowered to this.


def spikes_on_grid(values: np.ndarray, taken: np.ndarray, has_spikes: bool) -> tuple[np.ndarray, np.ndarray]:
    """Where (coil, ...) k-space ``values`` hold suspects, and where proved spikes."""
    taken = taken & values.any(axis=0)  # An exact zero is a sample that was filled in.
    suspects, proved = np.zeros((2, *taken.shape), bool)
    bar = _ONCE_FOUND if has_spikes else TIMES_THE_LEVEL
    is_spared = is_echo(coil_power(values), 2 if has_spikes else 1)  # More of its flanks pass the lower bar.
    for coils in [values] if len(values) == 1 else [values, _evened(values, taken)]:
        power = (coil_power(coils) + ROUND_OFF) * taken
        is_alone = ~is_spared & (power > 4 * mirrored(power))  # A real image has each of its peaks twice.
        planes = zip(*(each.reshape(-1, *taken.shape[-2:]) for each in (power, is_alone)), strict=True)
        brightness = np.reshape([_brightness(plane, sought, bar) for plane, sought in planes], taken.shape)
        bright = brightness > bar
        suspects |= brightness > TIMES_THE_LEVEL
        if bright.any():
            proved |= without_copies(coils, power, bright, has_spikes)
    return suspects, proved


def _brightness(power: np.ndarray, is_sought: np.ndarray, bar: float) -> np.ndarray:
    """Each sample's power over that around it, or that in line with it, where straight edges put ridges.

    It is 0 for those that are not sought, or cannot reach the ``bar``.
    """
    taken, padded = power > 0, np.pad(power, _WINDOW)
    ratios = np.zeros(power.shape)
    offsets = np.hypot(*(np.indices((2 * _WINDOW + 1,) * 2) - _WINDOW))
    for row, column in _above_the_typical(power, is_sought, bar):
        window = padded[row : row + 2 * _WINDOW + 1, column : column + 2 * _WINDOW + 1]
        near = window[window > 0][np.argsort(offsets[window > 0], kind="stable")[1:17]]
        if len(near) < 3:
            near = power[taken][np.argsort(np.sum((np.argwhere(taken) - (row, column)) ** 2, axis=1))[1:17]]
        ridges = _level_in_line(power[row], column), _level_in_line(power[:, column], row)
        level = max(np.quantile(near, 0.7) if len(near) else np.inf, *ridges)
        ratios[row, column] = power[row, column] / level
    return ratios


def _above_the_typical(power: np.ndarray, is_sought: np.ndarray, bar: float) -> np.ndarray:
    """The places of ``bar`` times the geometric mean of the samples around, which a spike hardly moves."""
    places, taken = np.nonzero(is_sought), power > 0
    logs = np.log(power + ~taken)
    means = _window_sums(logs, *places) / np.maximum(_window_sums(taken, *places), 1)
    return np.transpose(places)[logs[places] > np.log(bar) + means]


def _window_sums(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """SciPy's filter would take longer to import than a quick solve takes to run."""
    side = 2 * _WINDOW + 1
    totals = np.pad(values, (_WINDOW + 1, _WINDOW), "symmetric").cumsum(axis=1, dtype=np.float32)
    totals = (totals[:, side:] - totals[:, :-side]).cumsum(axis=0)
    return totals[rows + side, columns] - totals[rows, columns]


def _level_in_line(power: np.ndarray, place: int) -> float:
    others = np.flatnonzero(power)
    nearest = others[np.argsort(np.abs(others - place), kind="stable")[1:7]]
    return float(np.median(power[nearest])) if len(nearest) else 0.0


def _evened(values: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """The coils, mixed so that the samples' directions are spread evenly. A spike's direction is its own."""
    directions = values[:, taken][:, :: np.count_nonzero(taken) // 2000 + 1]
    directions = directions / np.sqrt(coil_power(directions) + ROUND_OFF)
    shares, mixes = np.linalg.eigh(directions @ directions.conj().T)
    return mix_coils((mixes / np.sqrt(shares / (shares[-1] or 1) + 1e-3)).conj().T, values)
