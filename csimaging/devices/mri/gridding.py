"""From prewhitened samples off the grid to an inverse problem."""

import numpy as np

from ...operators.base import Shape
from ...operators.nufft import Nufft, SampleDensity
from ...operators.sense import to_kspace
from ...problem import Problem
from .espirit import blurred_images, espirit_maps, root_sum_of_squares, sampled_centre, unit_phase
from .masks import CALIBRATION_WIDTH, centre_block
from .noise import mix_coils, noise_floor

_MOST_COILS = 12
_DENSITY_ROUNDS = 12
_NARROWEST_CENTRE = 12
# Samples are fitted on a grid this much wider than the centre, whose rim takes the errors of truncation.
_RIM = 8


def trajectory_problem(
    samples: np.ndarray,
    points: np.ndarray,
    shape: Shape,
    noise_std: float | None,
    maps: np.ndarray | None,
    mixing: np.ndarray | None,
) -> Problem:
    """The problem of (coil, sample) ``samples`` at (sample, 2) ``points``, in cycles per pixel.

    ``mixing`` made the coils' noise white, and ``maps`` are those of the mixed coils. Without maps, the
    image's magnitude is the root sum of squares of the coils as they were before mixing.
    """
    unmixing = np.eye(len(samples)) if mixing is None else np.linalg.inv(mixing)
    if len(samples) > _MOST_COILS:
        wide = samples.astype(complex)
        strongest = np.linalg.eigh(wide @ wide.conj().T)[1][:, -_MOST_COILS:].conj().T
        samples, maps = mix_coils(strongest, samples), None if maps is None else mix_coils(strongest, maps)
        unmixing = unmixing @ strongest.conj().T
    if maps is None and len(samples) == 1:
        maps = np.ones((1, *shape), np.complex64)
    centre, mask = _gridded_centre(samples, points, shape)
    if maps is None:
        maps = espirit_maps(centre, mask)
        physical = mix_coils(unmixing, maps)
        to_scene = root_sum_of_squares(physical) * unit_phase(physical[0])
    else:
        to_scene = _smooth_phase(centre, mask, maps)
        maps = maps * to_scene
    operator = Nufft(maps, points)

    def gridding() -> np.ndarray:
        power = root_sum_of_squares(maps) ** 2
        combined = operator.adjoint(density_compensation(points, shape) * samples)
        return to_scene * combined / np.maximum(power, 1e-6 * power.max())

    return Problem(
        operator=operator,
        data=samples,
        noise_std=noise_std,
        noise_estimate=noise_floor(samples, np.hypot(*points.T)) if noise_std is None else None,
        linear=gridding,
        finish=lambda x: to_scene * x,
    )


def density_compensation(points: np.ndarray, shape: Shape) -> np.ndarray:
    """The cells of k-space that each sample stands for, at most 1, by Pipe and Menon's iteration."""
    density, weights = SampleDensity(shape, points), np.ones(len(points), np.float32)
    for _ in range(_DENSITY_ROUNDS):
        weights = weights / density(weights)
    return weights


def _gridded_centre(samples: np.ndarray, points: np.ndarray, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """Cartesian (coil, row, column) k-space that is filled in around its centre, and that centre's mask."""
    from scipy.sparse.linalg import LinearOperator, cg

    width = _covered_width(points * shape)
    small = tuple(min(width + _RIM, size) for size in shape)
    coarse_points = points * shape / small
    near = np.abs(coarse_points).max(axis=1) <= 0.5
    nufft = Nufft(np.ones((1, *small)), coarse_points[near])
    weights = 1 / SampleDensity(small, coarse_points[near])(np.ones(np.count_nonzero(near)))

    def back(values: np.ndarray) -> np.ndarray:
        return nufft.adjoint(weights * values).ravel()

    pixels = small[0] * small[1]
    normal = LinearOperator((pixels, pixels), lambda x: back(nufft.forward(x.reshape(small))), dtype=complex)
    images = [cg(normal, back(coil[None, near]), rtol=1e-4, maxiter=15)[0].reshape(small) for coil in samples]
    widths = tuple(min(width, size) for size in shape)
    centre, mask = np.zeros((len(samples), *shape), np.complex64), centre_block(shape, widths)
    centre[:, mask] = to_kspace(np.array(images))[:, centre_block(small, widths)]
    return centre, mask


def _smooth_phase(centre: np.ndarray, mask: np.ndarray, maps: np.ndarray) -> np.ndarray:
    """The phase of the blurred image. Folded into the maps, it leaves an image that is nearly real."""
    block = centre[(slice(None), *sampled_centre(mask))]
    return unit_phase(
        np.sum(maps.conj() * blurred_images(block / (np.abs(block).max() or 1), mask.shape), axis=0)
    )


def _covered_width(cycles: np.ndarray) -> int:
    """The widest centre, within limits, that has a sample near each of its cells."""
    from scipy.spatial import KDTree

    offsets = np.arange(CALIBRATION_WIDTH) - CALIBRATION_WIDTH // 2
    cells = np.stack(np.meshgrid(offsets, offsets), axis=-1).reshape(-1, 2)
    near = cycles[np.abs(cycles).max(axis=1) <= CALIBRATION_WIDTH]
    bare = cells[KDTree(near).query(cells)[0] > 0.8]
    return max(_NARROWEST_CENTRE, 2 * int(np.abs(bare).max(axis=1).min(initial=CALIBRATION_WIDTH // 2)))
