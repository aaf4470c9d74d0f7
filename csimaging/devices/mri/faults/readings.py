"""A scan's readings, as every estimator wants them."""

from typing import TYPE_CHECKING, cast

import numpy as np

from ...faults import Evidence
from ..noise import coil_covariance, mix_coils, whitening

if TYPE_CHECKING:
    from ..device import Scanner

TIMES_THE_LEVEL = 40.0  # A spike's power over that of the errors around it.
ROUND_OFF = 1e-8  # Powers below this share of the peak's are no evidence.


def scanner_of(evidence: Evidence) -> "Scanner":
    return cast("Scanner", evidence.device)


def mirrored(kspace: np.ndarray) -> np.ndarray:
    """The value at −k, for k = 0 at index n // 2 of every axis."""
    return np.roll(np.flip(kspace), [1 - size % 2 for size in kspace.shape], range(kspace.ndim))


def white_readings(evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """Prewhitened (coil, ...) readings with a peak of 1, and where one was taken. They are 0 elsewhere."""
    data = evidence.measurement.data
    taken = (scanner_of(evidence).taken(data) & np.isfinite(data)).all(axis=0)
    data = np.where(taken, data, 0)
    data = (data / (np.abs(data).max() or 1)).astype(np.complex64)
    mixing, _ = whitening(evidence.measurement)
    return data if mixing is None else mix_coils(mixing, data), taken


def principal_coils(values: np.ndarray, most: int) -> np.ndarray:
    """The strongest mixes of (coil, ...) ``values``."""
    mixes = np.linalg.eigh(coil_covariance(values.reshape(len(values), -1)))[1][:, ::-1][:, :most]
    return mix_coils(mixes.conj().T, values)
