"""An inverse problem, with nothing left in it of the device that posed it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .operators import Operator


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Find x from data = A·x + white noise. x is a signal, an image or (channel, row, column)."""

    operator: Operator
    """A, with no empty outputs. Solvers are fastest when its rows are orthogonal."""
    data: np.ndarray
    """The readings, weighted so that all have the same noise. Those along the last axis may be held out."""
    noise_std: float | None
    """√E|noise|² of a reading, or None if only the readings can tell."""
    noise_estimate: float | None = None
    """A stand-in for an unknown `noise_std`, if the readings offer one. It may hold some signal too."""
    nonnegative: bool = False
    complete: bool = False
    """True when `linear` gives the very image that was read, so that a prior could only take noise away."""
    sparse: bool = False
    """True when x is a few points on nothing, with no neighbourhoods for an image prior to work on."""
    linear: Callable[[], np.ndarray] | None = None
    """Gives the finished image that the field makes without a prior, if that is not least squares."""
    finish: Callable[[np.ndarray], np.ndarray] = np.asarray
    """From x to the image that the user gets."""
    extras: Callable[[np.ndarray], dict[str, np.ndarray]] | None = None
    """From the finished image to other views of it, by name."""
