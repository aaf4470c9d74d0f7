"""Between a grid and samples off it, through a separable window.

``corners`` is the flat index of each window's first cell, and ``weights`` is (sample, axis, tap). Only the
length of ``taps`` counts. Grids and samples are complex, and given as their `flat_real` views.
"""

import numpy as np

from .compiler import kernel
from .lanes import PAIR, load, store


@kernel
def interpolate(
    grid: np.ndarray,
    columns: int,
    corners: np.ndarray,
    weights: np.ndarray,
    taps: tuple[int, ...],
    samples: np.ndarray,
) -> None:
    for n in range(corners.size):
        down, across = weights[n, 0], weights[n, 1]
        total = zero = 0 * load(grid, (0,), PAIR)
        for a in range(len(taps)):
            row, first = zero, 2 * (corners[n] + a * columns)
            for b in range(len(taps)):
                row = row + across[b] * load(grid, (first + 2 * b,), PAIR)
            total = total + down[a] * row
        store(samples, (2 * n,), total)


@kernel
def spread(
    samples: np.ndarray,
    columns: int,
    corners: np.ndarray,
    weights: np.ndarray,
    taps: tuple[int, ...],
    grid: np.ndarray,
) -> None:
    """The adjoint of `interpolate`."""
    for j in range(grid.size):
        grid[j] = 0
    for n in range(corners.size):
        down, across, corner = weights[n, 0], weights[n, 1], corners[n]
        sample = load(samples, (2 * n,), PAIR)
        for b in range(len(taps)):
            column = across[b] * sample
            for a in range(len(taps)):
                cell = (2 * (corner + a * columns + b),)
                store(grid, cell, load(grid, cell, PAIR) + down[a] * column)
