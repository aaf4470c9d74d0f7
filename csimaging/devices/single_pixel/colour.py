"""Colour: users hold (row, column, channel), and solvers (channel, row, column)."""

import numpy as np

from ...operators.algebra import PerChannel
from ...operators.base import Operator


def channels_first(scene: np.ndarray) -> np.ndarray:
    """A grey or colour scene as (channel, row, column)."""
    return np.moveaxis(np.atleast_3d(scene), -1, 0)


def channels_last(x: np.ndarray) -> np.ndarray:
    """A solver's grey or colour image as users hold it."""
    return np.ascontiguousarray(np.moveaxis(x, 0, -1)) if x.ndim == 3 else x


class InColour(PerChannel):
    """A applied to each channel of a (row, column, 3) scene. The output has the channels first."""

    def __init__(self, inner: Operator) -> None:
        super().__init__(inner, 3)
        self.input_shape = (*inner.input_shape, 3)

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return super()._forward(channels_first(x))

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        return channels_last(super()._adjoint(y))
