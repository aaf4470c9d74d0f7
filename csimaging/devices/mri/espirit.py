"""Coil maps from the centre of k-space, by ESPIRiT (Uecker et al., Magn. Reson. Med. 71, 2014)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...kernels.threads import one_blas_thread
from ...operators.base import Shape
from .noise import coil_power

_LARGEST_CENTRE = 24
_KERNEL = 5
_SIGNAL_SHARE = 0.01  # Singular values below this share of the largest are taken for noise.
_GRID = 48  # Maps are smooth, so they are found on a coarse grid.
_POWER_STEPS = 8
_SECOND_SET_SIGNAL = 0.03  # A second set must hold this share of the blurred images' norm.
_SECOND_SET_EIGENVALUES = 0.8, 0.97  # It fades in between these. At 1, the data fully supports it.
_STRIP = 32  # Rows whose projectors are held at once.
_EDGE = 0.1  # The share of the field of view, at each edge, where the far side leaks in.


@one_blas_thread()
def espirit_maps(centre: np.ndarray, shape: Shape) -> np.ndarray:
    """Unit-norm maps, (map, coil, *shape), from a fully sampled (coil, row, column) ``centre`` of k-space.

    There is a second set if the signal needs one, as it does where the object folds over or touches opposite
    edges. The image's smooth phase is moved into the maps, which leaves an image that is nearly real.
    """
    centre = centre[(slice(None), *(_middle(length, _LARGEST_CENTRE) for length in centre.shape[1:]))]
    centre = (centre / (np.abs(centre).max() or 1)).astype(np.complex64)
    grid = min(_GRID, shape[0]), min(_GRID, shape[1])
    kernel, coarse_images = _kernel(centre), blurred_images(centre, grid)
    projectors = _pixel_projectors(kernel, grid)
    coarse = _leading_vectors(projectors, coarse_images, _POWER_STEPS)[0]
    # The first principal coil is bright everywhere, so phases relative to it are smooth.
    flat = centre.reshape(len(centre), -1)
    principal = np.linalg.eigh(flat @ flat.conj().T)[1][:, -1]
    coarse = coarse * unit_phase(np.tensordot(principal.conj(), coarse, 1)).conj()

    def interpolated(to: Shape) -> np.ndarray:
        maps = _interpolation(grid[0], to[0]) @ coarse @ _interpolation(grid[1], to[1]).T
        maps *= 1 / (root_sum_of_squares(maps) + 1e-30)
        return maps

    maps, images = interpolated(shape)[None], blurred_images(centre, shape)
    second = _two_sets(projectors, interpolated(grid))[1]
    if np.linalg.norm(_overlap(second, coarse_images)) > _SECOND_SET_SIGNAL * np.linalg.norm(coarse_images):
        # The two sets swap within a few pixels, so they cannot be interpolated.
        strips = [slice(start, start + _STRIP) for start in range(0, shape[0], _STRIP)]
        maps = np.concatenate(
            [_two_sets(_pixel_projectors(kernel, shape, at), maps[0, :, at]) for at in strips],
            axis=2,
        )
    for one_set in maps:
        one_set *= unit_phase(_overlap(one_set, images))
    return maps


def calibration_centre(kspace: np.ndarray, taken: np.ndarray, planned: np.ndarray) -> np.ndarray:
    """The calibration region: the centre of ``kspace`` that was ``planned`` in full, with any holes filled.

    A hole is predicted from its neighbours in all coils, by the covariance of the patches that are whole.
    """
    box = sampled_centre(planned)
    centre, known = kspace[:, box[0], box[1]], taken[box]
    if known.all():
        return centre
    size = tuple(min(3, side) for side in known.shape)
    is_whole = sliding_window_view(known, size).all(axis=(-2, -1))
    if is_whole.mean() < 0.3:
        return kspace[(slice(None), *sampled_centre(taken))]
    centre = centre.astype(complex)
    windows = np.moveaxis(sliding_window_view(centre, size, axis=(1, 2)), 0, 2)
    patches = windows[is_whole].reshape(np.count_nonzero(is_whole), -1)
    covariance = patches.T @ patches.conj()
    covariance += (1e-6 * covariance.diagonal().real.mean() or 1) * np.eye(len(covariance))
    for hole in np.argwhere(~known):
        row, column = np.clip(hole - 1, 0, np.subtract(known.shape, size))
        patch = windows[row, column]
        seen = np.broadcast_to(known[row : row + size[0], column : column + size[1]], patch.shape).ravel()
        fitted = covariance[:, seen] @ np.linalg.solve(covariance[seen][:, seen], patch.ravel()[seen])
        centre[:, hole[0], hole[1]] = fitted.reshape(patch.shape)[:, hole[0] - row, hole[1] - column]
    return centre.astype(kspace.dtype)


def sampled_centre(mask: np.ndarray, limit: Shape | None = None) -> tuple[slice, slice]:
    """The largest box, up to ``limit``, that grows evenly from k = 0 with every point sampled."""
    sizes, growing = [0, 0], [0, 1]
    largest = np.minimum(np.minimum(mask.shape, limit or mask.shape), 2 * _LARGEST_CENTRE)
    if mask[mask.shape[0] // 2, mask.shape[1] // 2]:
        sizes = [1, 1]
        while growing:
            for axis in list(growing):
                sizes[axis] += 1
                if sizes[axis] > largest[axis] or not mask[_box(mask, sizes)].all():
                    sizes[axis] -= 1
                    growing.remove(axis)
    return _box(mask, sizes)


@one_blas_thread()
def blurred_images(centre: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Low-resolution images of ``shape`` from a ``centre`` of k-space. A Hann window stops ringing."""
    down, across = (
        _waves(size, length) * np.hanning(length + 2)[1:-1].astype(np.float32)
        for size, length in zip(shape, centre.shape[1:], strict=True)
    )
    return down @ centre @ across.T


def unit_phase(values: np.ndarray) -> np.ndarray:
    """values / |values|, and 1 at a zero."""
    size = np.abs(values)
    return np.divide(values, size, out=np.ones_like(values), where=size > 1e-30)


def root_sum_of_squares(images: np.ndarray) -> np.ndarray:
    return np.sqrt(coil_power(images))


def _middle(length: int, size: int) -> slice:
    start = max(0, length // 2 - size // 2)
    return slice(start, start + size)


def _box(mask: np.ndarray, sizes: list[int]) -> tuple[slice, slice]:
    return _middle(mask.shape[0], sizes[0]), _middle(mask.shape[1], sizes[1])


def _waves(pixels: int, frequencies: int) -> np.ndarray:
    """exp(2πi·k·r), (pixels, frequencies), with both counted from their centres."""
    cycles = np.outer((np.arange(pixels) - pixels // 2) / pixels, np.arange(frequencies) - frequencies // 2)
    return np.exp(2j * np.pi * cycles).astype(np.complex64)


def _overlap(maps: np.ndarray, images: np.ndarray) -> np.ndarray:
    return np.einsum("cij,cij->ij", maps.conj(), images)


def _leading_vectors(
    projectors: np.ndarray, start: np.ndarray, steps: int, across: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's leading eigenvector and eigenvalue, by power iteration, orthogonal to ``across``."""
    vectors = start
    for _ in range(steps):
        vectors = np.einsum("abij,bij->aij", projectors, vectors)
        if across is not None:
            vectors -= across * _overlap(across, vectors)
        values = root_sum_of_squares(vectors)
        vectors *= 1 / (values + 1e-30)
    return vectors, values


def _two_sets(projectors: np.ndarray, first: np.ndarray) -> np.ndarray:
    """The set of maps nearest to ``first``, and the best one that is orthogonal to it."""
    first = _leading_vectors(projectors, first, 2)[0]
    # Power iteration starts from the coil that the first set explains least.
    left_over = np.einsum("ccij->cij", projectors).real - np.abs(first) ** 2
    start = np.arange(len(first))[:, None, None] == left_over.argmax(axis=0)
    second, values = _leading_vectors(projectors, start.astype(first.dtype), 5, first)
    return np.stack([first, second * np.interp(values, _SECOND_SET_EIGENVALUES, (0, 1)).astype(np.float32)])


def _kernel(centre: np.ndarray) -> np.ndarray:
    """The projection on the calibration matrix's signal space, as a (coil, coil, row, column) kernel."""
    coils = len(centre)
    height, width = (min(_KERNEL, max(1, length // 3)) for length in centre.shape[1:])
    windows = sliding_window_view(centre, (height, width), axis=(1, 2))
    patches = windows.transpose(3, 4, 0, 1, 2).reshape(height * width * coils, -1)
    powers, kernels = np.linalg.eigh(patches @ patches.conj().T)
    # Most eigenvalues hold only noise, so their median measures the noise floor.
    floor = 4 * np.median(powers[-min(patches.shape) :])
    signal = kernels[:, powers >= min(max(_SIGNAL_SHARE**2 * powers[-1], floor), 0.01 * powers[-1])]
    pairs = (signal @ signal.conj().T).reshape(height, width, coils, height, width, coils)
    by_offset = np.zeros((2 * height - 1, 2 * width - 1, coils, coils), centre.dtype)
    for i, j in np.ndindex(height, width):
        by_offset[i : i + height, j : j + width] += pairs[i, j, :, ::-1, ::-1].transpose(1, 2, 0, 3)
    return by_offset.transpose(2, 3, 0, 1) / (height * width)


def _pixel_projectors(kernel: np.ndarray, shape: Shape, rows: slice = slice(None)) -> np.ndarray:
    """The ``kernel`` in image space, at some ``rows`` of a grid of ``shape``: (coil, coil, row, column)."""
    height, width = kernel.shape[2:]
    down = _waves(shape[0], height)[rows] @ kernel
    return (down.reshape(-1, width) @ _waves(shape[1], width).T).reshape(*down.shape[:-1], -1)


def _interpolation(coarse: int, fine: int) -> np.ndarray:
    """A (fine, coarse) matrix between centred grids: cubic inside, and a straight line out to each edge.

    ESPIRiT's maps wrap around, which true maps do not, so the cells along the edges are not used.
    """
    places = (np.arange(fine) - fine // 2) * coarse / fine + coarse // 2
    if coarse < 8:
        return np.eye(fine, dtype=np.complex64)

    def cubic(at: np.ndarray) -> np.ndarray:
        gap = np.abs(at[:, None] - np.arange(coarse))
        near, far = (1.5 * gap - 2.5) * gap**2 + 1, ((2.5 - 0.5 * gap) * gap - 4) * gap + 2
        return np.select([gap < 1, gap < 2], [near, far])

    margin = max(1, round(_EDGE * coarse))
    inside = places.clip(margin, coarse - margin - (coarse == fine))
    beyond = places - inside
    slope = cubic(inside) - cubic(inside - np.sign(beyond))
    return (cubic(inside) + np.abs(beyond)[:, None] * slope).astype(np.complex64)
