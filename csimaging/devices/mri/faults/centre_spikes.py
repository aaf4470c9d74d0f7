"""Spikes in the fully sampled centre of the grid, where the signal is too bright for one to stand out."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..espirit import sampled_centre
from ..noise import coil_power
from .copies import around, is_echo
from .readings import ROUND_OFF, TIMES_THE_LEVEL, mirrored, principal_coils

_MOST_SPIKES = 24
_BRIGHT_PLANES = 3  # Of a volume, on each side of the echo.
_MORE_SYMMETRIC = 3.0  # Without a spike, a sample is this much nearer to its mirror image in magnitude.
_USUAL_ASYMMETRY = 0.15  # A scene's smooth phase makes them differ by this share.


def spikes_in_the_centre(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """True at each sample of (coil, ...) k-space that contradicts those around it and its mirror image.

    Coil maps, empty background and smooth phase all tie a patch of k-space to itself and to its mirror
    image through k = 0. The patches' covariance learns those ties. A grating may break them too, but it
    changes a sample and its mirror image alike.
    """
    planes, power = values.reshape(len(values), -1, *mask.shape), coil_power(values)
    excess, middle = np.zeros(planes.shape[1:]), planes.shape[1] // 2
    for plane in range(len(excess))[max(middle - _BRIGHT_PLANES, 0) : middle + _BRIGHT_PLANES + 1]:
        excess[plane] = _excess_power(planes[:, plane], mask)
    mended = np.maximum(power - excess.reshape(power.shape), 0)
    if (
        mended[*np.array(power.shape) // 2] < mended.max() / 2
    ):  # The echo is elsewhere, and so are the mirrors.
        return np.zeros(power.shape, bool)
    mirror = np.sqrt(mirrored(power))
    before, after = (abs(np.sqrt(each) - mirror) for each in (power, mended))
    spikes = (before > _MORE_SYMMETRIC * after + _USUAL_ASYMMETRY * mirror) & ~is_echo(power)
    # A phase that varies over the scene moves a grating's twin away from the mirror image.
    twins = mirrored(power * ~is_echo(power, 2))
    for place in np.argwhere(spikes):
        spikes[*place] = power[*place] > 2 * around(twins, place, 2).max()
    return spikes


def _excess_power(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """What each outlier of (coil, row, column) k-space adds to its sample's power, and 0 elsewhere."""
    excess = np.zeros(mask.shape)
    reach = [
        min(size // 2 - box.start, box.stop - 1 - size // 2, 16)
        for size, box in zip(mask.shape, sampled_centre(mask), strict=True)
    ]
    block = tuple(
        slice(size // 2 - half, size // 2 + half + 1) for size, half in zip(mask.shape, reach, strict=True)
    )
    if min(reach) < 3:
        return excess
    patch_count = (2 * reach[0] - 1) * (2 * reach[1] - 1)
    coil_count = int(np.clip(patch_count // 100, 1, 4))
    read = principal_coils(values[:, block[0], block[1]], coil_count)
    centre, width = read.copy(), 5 if len(read) == 1 and min(reach) >= 7 else 3
    model = _PatchModel(centre, width)
    rings = np.rint(np.hypot(*(np.indices(centre.shape[1:]) - np.reshape(reach, (2, 1, 1))))).astype(int)
    sizes, gains = model.outliers(centre)
    for _ in range(_MOST_SPIKES):
        by_ring = np.array([np.median(gains[abs(rings - ring) <= 1]) for ring in range(rings.max() + 1)])
        row, column = np.unravel_index(np.argmax(gains / (by_ring[rings] + ROUND_OFF)), gains.shape)
        gain = gains[row, column]
        centre[:, row, column] -= sizes[:, row, column]
        sizes, gains = model.outliers(centre)
        around = gains[max(row - 2, 0) : row + 3, max(column - 2, 0) : column + 3]
        if gain < TIMES_THE_LEVEL * max(np.quantile(around, 0.75), ROUND_OFF) or not rings[row, column]:
            break
        excess[block][row, column] = coil_power(read[:, row, column]) - coil_power(centre[:, row, column])
    return excess


class _PatchModel:
    """A Gaussian model of the patches of (coil, row, column) k-space that is centred on an odd grid."""

    def __init__(self, centre: np.ndarray, width: int) -> None:
        self._width, coils = width, len(centre)
        patches = self._patches(centre)
        self._precision = np.eye(patches.shape[1], dtype=centre.dtype)
        for _ in range(3):  # Tyler's estimator, in which a patch with a spike counts no more than another.
            lengths = np.sum(patches.conj() * (patches @ self._precision), axis=1).real
            covariance = (patches.conj().T / (lengths + 1e-20)) @ patches
            covariance /= np.mean(covariance.diagonal().real) or 1
            self._precision = np.linalg.inv(covariance + 1e-4 * np.eye(len(covariance), dtype=np.float32))
        own = self._precision.reshape((2, width, width, coils) * 2)[0, :, :, :, 0]
        grid = np.subtract(centre.shape[1:], width - 1)
        blocks = np.broadcast_to(np.einsum("ijcijd->ijdc", own), (*grid, width, width, coils, coils))
        self._inverses = np.linalg.inv(self._gathered(blocks))

    def outliers(self, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each sample less what the rest predict, and how far the misfit would fall without that."""
        grid, width = np.subtract(centre.shape[1:], self._width - 1), self._width
        pulls = self._patches(centre) @ self._precision[:, : len(self._precision) // 2]
        pulls = self._gathered(pulls.reshape(*grid, width, width, -1))
        sizes = np.einsum("ijcd,ijd->cij", self._inverses, pulls)
        return sizes, np.einsum("ijc,cij->ij", pulls.conj(), sizes).real

    def _patches(self, centre: np.ndarray) -> np.ndarray:
        both = np.stack([centre, centre[:, ::-1, ::-1].conj()])
        windows = sliding_window_view(both, (self._width, self._width), axis=(2, 3))
        return windows.transpose(2, 3, 0, 4, 5, 1).reshape(-1, 2 * self._width**2 * len(centre))

    def _gathered(self, by_patch: np.ndarray) -> np.ndarray:
        """From (patch row, patch column, row, column, ...) to each sample's sum over its patches."""
        rows, columns, width = *by_patch.shape[:2], self._width
        sums = np.zeros((rows + width - 1, columns + width - 1, *by_patch.shape[4:]), by_patch.dtype)
        for i, j in np.ndindex(width, width):
            sums[i : i + rows, j : j + columns] += by_patch[:, :, i, j]
        return sums
