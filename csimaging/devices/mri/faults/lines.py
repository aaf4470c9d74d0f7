"""Cartesian lines that have the wrong phase or sign. They can be named, but not corrected.

A scene of constant phase has y(−k) = conj(y(k)), so a line times the one opposite has the same phase for
every line. A phase that varies over the scene mixes each line with its neighbours. That can turn a pair's
phase only as far as it also spoils the pair's correlation, so pairs that correlate well are evidence.
"""

import numpy as np

from ....kernels.threads import one_blas_thread
from ...faults import Evidence, Finding
from ..noise import mix_coils
from .readings import ROUND_OFF, white_readings

_REACH, _REACH_OF_THE_MIX = 32, 8  # Samples on each side of k = 0.
_WEAKEST_MIX = 1e-3
_LEAST_OVERLAP = 12  # Samples that two lines must have in common.
_LEAST_MISMATCH = 1e-3
# Fitted on heads, photographs, gratings and points, with and without a smooth phase.
_MOST_VARIANCE, _FEWEST_PAIRS, _SIGMAS = 0.7, 2, 2.5
_LISTED = 6


def find_line_phases(evidence: Evidence) -> Finding | None:
    """The value lists the lines in doubt."""
    kspace, shape = evidence.shared(nearly_real_centre), evidence.measurement.data.shape
    for axis, name in (-2, "rows"), (-1, "columns"):
        first = shape[axis] // 2 - kspace.shape[axis] // 2
        if lines := [first + line for line in _turned_lines(np.moveaxis(kspace, axis, 0))]:
            listed = ", ".join(map(str, lines[:_LISTED])) + " and others" * (len(lines) > _LISTED)
            return Finding(lines, f"some of k-space's {name} {listed} have the wrong phase or sign", None)
    return None


@one_blas_thread()
def nearly_real_centre(evidence: Evidence) -> np.ndarray:
    """The centre of k-space, in the mix of the coils whose image is most nearly real.

    Its sides are odd, so flipping it gives its mirror image. The mix w maximises |Σ (w·y(k))·(w·y(−k))| for
    whitened coils, which makes it a leading singular vector.
    """
    values = _centre(evidence.shared(white_readings)[0], _REACH)
    near = _centre(values, _REACH_OF_THE_MIX).reshape(len(values), -1)
    if len(values) == 1 or not near.any():
        return values[0]
    near = near / np.sqrt(np.linalg.norm(near, axis=0) + ROUND_OFF)
    powers, mixes = np.linalg.eigh(near @ near.conj().T)
    is_kept = powers > _WEAKEST_MIX * powers[-1]
    whitening = (mixes[:, is_kept] / np.sqrt(powers[is_kept])).conj().T
    white = whitening @ near
    kspace = mix_coils(np.linalg.svd(white @ white[:, ::-1].T)[0][:, 0].conj() @ whitening, values)
    return kspace / np.abs(kspace).max()


def _centre(values: np.ndarray, reach: int) -> np.ndarray:
    halves = [(size // 2, min((size - 1) // 2, reach)) for size in values.shape[1:]]
    return values[:, *(slice(middle - half, middle + half + 1) for middle, half in halves)]


@one_blas_thread()
def _turned_lines(kspace: np.ndarray) -> list[int]:
    """Both lines of each pair in (line, ...) ``kspace`` whose phase differs from that of most pairs."""
    offsets = np.arange(len(kspace)) - len(kspace) // 2
    products, mismatch = correlated(kspace, np.flip(kspace))
    is_pair = np.eye(len(kspace), dtype=bool)
    # A scene that is symmetric makes a line its own mirror image, which says nothing of the mixing.
    with_others = np.where(is_pair | is_pair[::-1], np.inf, mismatch).min(axis=1).clip(max=1)
    variances = mismatch.diagonal() / np.minimum(with_others, with_others[::-1])  # Of the phase, at most.
    are_clear = (variances < _MOST_VARIANCE) & (offsets != 0)
    if np.count_nonzero(are_clear) < 2 * _FEWEST_PAIRS:
        return []
    products, variances = products.diagonal()[are_clear], variances[are_clear]
    differ = np.angle(products[:, None] / products) ** 2 > _SIGMAS**2 * (variances[:, None] + variances)
    commonest = np.argmin(np.where(differ.any(axis=1), differ.sum(axis=1), np.inf))
    return np.flatnonzero(are_clear)[differ[commonest]].tolist()


def correlated(own: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each line's product with each ``other``, and 1 − |correlation|², over the samples that both have."""
    # The root of each magnitude keeps a few bright samples from deciding alone.
    own, other = (each.reshape(len(each), -1) for each in (own, other))
    own, other = (each / np.sqrt(np.abs(each) + ROUND_OFF) for each in (own, other))
    has_own, has_other = ((each != 0).astype(np.float32) for each in (own, other))
    products, overlap = own @ other.T, has_own @ has_other.T
    powers = (np.abs(own) ** 2 @ has_other.T) * (has_own @ np.abs(other.T) ** 2)
    correlation = np.abs(products) ** 2 / (powers + ROUND_OFF**2) * (overlap >= _LEAST_OVERLAP)
    return products, 1 - correlation + _LEAST_MISMATCH
