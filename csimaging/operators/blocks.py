"""Stored patterns, applied to the whole image or to each of its blocks."""

import numpy as np

from .base import Constant, RealOperator, Shape


def block_grid(shape: Shape, block: Shape) -> tuple[int, int]:
    """How many rows and columns of blocks cover an image."""
    return -(-shape[0] // block[0]), -(-shape[1] // block[1])


class BlockPatterns(RealOperator):
    """From an image to (block, pattern): ``matrix`` times each block. Blocks and pixels go row by row.

    The image is padded with zeros, right and below, to whole blocks. Without ``block`` the image is the one
    block, and the output is flat. ``row_power`` may give the squared norms of rows known to be orthogonal.
    """

    def __init__(
        self, shape: Shape, matrix: np.ndarray, block: Shape | None = None, row_power: np.ndarray | None = None
    ) -> None:
        self._matrix, self._block = Constant(matrix), block or shape
        self._grid = block_grid(shape, self._block)
        self._padding = [(0, -length % side) for length, side in zip(shape, self._block, strict=True)]
        self.input_shape = shape
        self.output_shape = (self._grid[0] * self._grid[1], len(matrix)) if block else (len(matrix),)
        if row_power is not None:
            self.row_power = row_power
            self.orthogonal_rows = not np.any(self._padding)

    def _forward(self, x: np.ndarray) -> np.ndarray:
        (down, across), (height, width) = self._grid, self._block
        blocks = np.pad(x, self._padding).reshape(down, height, across, width).swapaxes(1, 2)
        return (blocks.reshape(down * across, -1) @ self._matrix.like(x).T).reshape(self.output_shape)

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        (down, across), (height, width) = self._grid, self._block
        blocks = (y @ self._matrix.like(y)).reshape(down, across, height, width)
        padded = blocks.swapaxes(1, 2).reshape(down * height, across * width)
        return np.ascontiguousarray(padded[: self.input_shape[0], : self.input_shape[1]])
