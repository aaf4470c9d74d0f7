"""Noise that is correlated between coils: simulating it, and prewhitening it."""

import math

import numpy as np

from ...errors import InputError, warn
from ...formats.arrays import read_array
from ...kernels.elementwise import flat_real
from ...kernels.threads import one_blas_thread
from ...measurement import Measurement
from ...operators.base import random_array
from .spec import Receiver

_ORDER = 6
_FEW_COILS = 4
_FILTER_LOSS = 1.25  # A receiver's filter weakens the noise's high frequencies, by 1.1 in a real spiral.
_LEAST_NOISE_SHARE = 0.25  # An interpolated readout has lost them all.


def ring_noise(coils: int, samples: int, correlation: float, rng: np.random.Generator) -> np.ndarray:
    """(coil, sample) noise of unit power. Coils n apart on the ring correlate by ``correlation`` to the n."""
    apart = np.abs(np.subtract.outer(np.arange(coils), np.arange(coils)))
    covariance = correlation ** np.minimum(apart, coils - apart)
    return np.linalg.cholesky(covariance) @ random_array((coils, samples), True, rng)


def receiver_noise(receiver: Receiver, coils: int, samples: int, rng: np.random.Generator) -> np.ndarray:
    """(coil, sample) noise of unit mean power, with the receiver's covariance."""
    if not receiver.covariance_path:
        return ring_noise(coils, samples, receiver.noise_correlation, rng)
    covariance = np.atleast_2d(read_array(receiver.covariance_path))
    is_square = covariance.shape == (coils, coils) and np.isfinite(covariance).all()
    variances, modes = np.linalg.eigh(covariance if is_square else [[0.0]])
    if variances[0] <= -1e-6 * variances[-1] or not np.allclose(covariance, covariance.conj().T):
        raise InputError(
            f"{receiver.covariance_path}: is no covariance of {coils} coils. Give a Hermitian matrix of "
            f"shape ({coils}, {coils}) with no negative eigenvalue."
        )
    return modes * np.sqrt(np.abs(variances) / variances.mean()) @ random_array((coils, samples), True, rng)


def root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(np.abs(values), dtype=float))))


def coil_power(values: np.ndarray) -> np.ndarray:
    """Σ|value|² over the first axis."""
    pairs = flat_real(np.ascontiguousarray(values, np.result_type(values, 1j))).reshape(len(values), -1)
    squares = np.einsum("ci,ci->i", pairs, pairs)
    return (squares[::2] + squares[1::2]).reshape(values.shape[1:])


def whitening(measurement: Measurement) -> tuple[np.ndarray | None, float | None]:
    """The (coil, coil) matrix that makes the noise white, if one is known, and the noise level after.

    The matrix is C^(−1/2), with the covariance C scaled to a mean variance of 1, which keeps the level.
    """
    std, scan = measurement.noise_std, measurement.calibration.get("noise_scan")
    covariance = None
    if isinstance(std, np.ndarray):
        by_coil = np.broadcast_to(std, measurement.data.shape).reshape(len(measurement.data), -1)
        if np.ptp(by_coil, axis=1).any():
            warn("MRI reconstruction takes one noise level a coil, so noise_std is averaged over each coil.")
        covariance, std = np.diag(np.mean(by_coil**2, axis=1)), root_mean_square(by_coil)
    if scan is not None:
        covariance = coil_covariance(scan)
    if covariance is None or len(covariance) == 1:
        return None, std
    variances, modes = np.linalg.eigh(covariance / np.mean(covariance.diagonal().real))
    # A dead or doubled channel has a mode with no noise and no signal, which must not be amplified.
    gains = np.where(variances > 1e-6, variances, 1) ** -0.5
    return (modes * gains) @ modes.conj().T, std


@one_blas_thread()
def mix_coils(mixing: np.ndarray, values: np.ndarray) -> np.ndarray:
    """``mixing`` times the first axis of complex ``values``, in their precision."""
    mixed = mixing.astype(values.dtype) @ values.reshape(len(values), math.prod(values.shape[1:]))
    return mixed.reshape(*mixing.shape[:-1], *values.shape[1:])


@one_blas_thread()
def coil_covariance(samples: np.ndarray) -> np.ndarray:
    """Σ s·sᴴ over (coil, sample) ``samples``, in double precision. Short blocks stay in the cache."""
    blocks = (block.astype(complex) for block in np.array_split(samples, samples.size // 2**15 + 1, axis=1))
    return np.sum([block @ block.conj().T for block in blocks], axis=0)


def noise_floor(samples: np.ndarray, radius: np.ndarray) -> float:
    """The noise level of (coil, sample) ``samples``: the median principal component of outer k-space."""
    outer = samples[:, radius >= np.quantile(radius, 0.95)]
    return float(np.sqrt(abs(np.median(np.linalg.eigvalsh(coil_covariance(outer)))) / outer.shape[1]))


def high_differences(readouts: np.ndarray) -> np.ndarray:
    """Differences along the last axis that keep the power of white noise, and drop an oversampled signal."""
    return np.diff(readouts, _ORDER) / math.sqrt(math.comb(2 * _ORDER, _ORDER))


def readout_noise(readouts: np.ndarray, taken: np.ndarray, radius: np.ndarray) -> float:
    """The noise of (coil, ..., sample) ``readouts``, whose samples lie at ``radius`` from the centre.

    With few coils, even the median mix of the outermost samples holds signal. But an oversampled readout is
    smooth, whatever the object, its motion or the gradients did, so its high differences hold noise alone.
    """
    floor, radius = noise_floor(readouts[:, taken], radius[taken]), radius[..., _ORDER // 2 : -_ORDER // 2]
    if len(readouts) > _FEW_COILS or not radius.size:
        return floor
    out_of_band = noise_floor(high_differences(readouts).reshape(len(readouts), -1), radius.ravel())
    return float(np.clip(_FILTER_LOSS * out_of_band, _LEAST_NOISE_SHARE * floor, floor))
