"""The sensitivities of a simulated receive array."""

import numpy as np

from ...operators.base import Shape
from .encoding import pixel_positions

# In half fields of view: just outside the image's corners.
_RING_RADIUS = 1.5


def loop_maps(count: int, shape: Shape, fine_shape: Shape) -> np.ndarray:
    """The (coil, row, column) maps of overlapping loops on a ring, with a root sum of squares of 1.

    A loop is two long wires across the plane, at a and b, whose field at z = x + iy is 1/(z − a) − 1/(z − b).
    """
    maps = np.ones((count, *fine_shape), np.complex64)
    if count == 1:
        return maps
    rows, columns = pixel_positions(shape, fine_shape)
    z = (columns + 1j * rows) / (max(shape) / 2)
    half_width = min(1.2 * np.pi / count, np.pi / 4)
    for coil in range(count):
        a, b = _RING_RADIUS * np.exp(1j * (2 * np.pi * coil / count + np.array([-half_width, half_width])))
        maps[coil] = (1 / (z - a) - 1 / (z - b)) / (1 / b - 1 / a)  # All are in phase at the centre.
    maps /= np.sqrt(sum(np.abs(coil_map) ** 2 for coil_map in maps))
    return maps
