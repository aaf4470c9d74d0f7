"""From readings to an inverse problem in the scene's units, with the same noise on every reading."""

from functools import partial

import numpy as np

from ...operators.algebra import Sampled, Weighted
from ...operators.attenuation import AttenuatedSpectra, RotatedSpectra
from ...operators.base import Operator
from ...operators.fourier import TraceSpectra
from ...problem import Problem
from ...solvers.data_fit import DataFit
from .rig import Rig
from .sections import relative_impedance

_LARGEST_ROTATIONS = 2**25
"""Numbers in the rotations of all traces together, past which they cost more than they save."""
_FAINTEST = 0.25
"""The least power of signal over noise for which a reading is kept."""


def pose(rig: Rig, readings: np.ndarray, noise_std: np.ndarray | None) -> Problem:
    """The problem of ``readings``, whose ``noise_std`` is also (frequency, trace), or None if unknown."""
    mask, gain = rig.mask, np.where(rig.gain == 0, 1, rig.gain)
    if noise_std is not None and rig.sweeps:
        noise_std = np.sqrt(noise_std**2 + rig.ghost_variance(readings))
    weights, level = _whitening(mask, np.abs(gain), noise_std)
    operator, data = _weighted_model(rig, weights, readings / gain)
    linear = None
    if rig.earth.q or not np.allclose(weights[mask], 1):
        damping = _noise_over_signal(operator, data, level)
        linear = partial(_wiener, operator, data, damping)
        operator, data = _without_drowned_rows(operator, data, damping)
    return Problem(
        operator=operator,
        data=data,
        noise_std=level,
        sparse=rig.spec.traces == 1,
        linear=linear,
        extras=lambda image: {"impedance": relative_impedance(image)},
    )


def _whitening(
    mask: np.ndarray, gain: np.ndarray, noise_std: np.ndarray | None
) -> tuple[np.ndarray, float | None]:
    """Weights around 1 that even out the noise of readings/gain, and the noise that each is left with."""
    typical = None if noise_std is None else float(np.median(noise_std[mask]))
    # Faults scale with the reading, so a reading near zero would otherwise claim to be perfect.
    relative = np.maximum(noise_std / typical, 1e-2) if noise_std is not None and typical else 1
    precision = mask * gain / relative
    middle = float(np.median(precision[mask]))
    return precision / middle, None if typical is None else typical / middle


def _weighted_model(rig: Rig, weights: np.ndarray, spectra: np.ndarray) -> tuple[Operator, np.ndarray]:
    shape, taken = rig.spec.shape, np.flatnonzero(rig.mask)
    echoes = rig.echoes(shape[0])
    rotations = 1 if (weights == weights[:, :1]).all() else rig.spec.traces
    if echoes is not None and rotations * (2 * rig.mask.sum(axis=0).max()) ** 2 <= _LARGEST_ROTATIONS:
        rotated = RotatedSpectra(echoes, weights, shape)
        return rotated, rotated.rotate(spectra)
    operator = Sampled(TraceSpectra(shape) if echoes is None else AttenuatedSpectra(echoes, shape), taken)
    weights, data = weights.ravel()[taken], spectra.ravel()[taken]
    return (operator, data) if np.allclose(weights, 1) else (Weighted(operator, weights), weights * data)


def _noise_over_signal(operator: Operator, data: np.ndarray, noise_std: float | None) -> float:
    """The row power at which signal and noise are equal: the least that the data do not rule out.

    For white Gaussian reflectivity, E|reading|² = noise variance · (1 + row power / that power).
    """
    power, energy = np.broadcast_to(operator.row_power, data.shape), np.abs(data) ** 2
    if noise_std == 0 or not energy.any():
        return 0.0

    def minus_log_likelihood(candidate: float) -> float:
        excess = 1 + power / candidate
        variance = excess * (np.mean(energy / excess) if noise_std is None else noise_std**2)
        return float(np.sum(np.log(variance) + energy / variance))

    candidates = np.median(power) * np.logspace(-10, 4, 57)
    costs = np.array([minus_log_likelihood(candidate) for candidate in candidates])
    return float(candidates[costs < costs.min() + 3][0])


def _wiener(operator: Operator, data: np.ndarray, damping: float) -> np.ndarray:
    """Damped least squares, which gives up where noise has won."""
    fit, zero = DataFit(operator, data), np.zeros(operator.input_shape)
    for _ in range(1 if operator.orthogonal_rows else 100):
        image = fit.proximal(zero, damping)
    return image


def _without_drowned_rows(
    operator: Operator, data: np.ndarray, damping: float
) -> tuple[Operator, np.ndarray]:
    """Such rows tell next to nothing, and a solver that fitted them would amplify their noise."""
    power = np.broadcast_to(operator.row_power, data.shape)
    kept = np.flatnonzero(power >= _FAINTEST * min(damping, power.max()))
    return (operator, data) if len(kept) == len(data) else (Sampled(operator, kept), data[kept])
