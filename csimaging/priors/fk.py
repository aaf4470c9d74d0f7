"""Sparsity of a seismic section in frequency and wavenumber, window by window."""

import itertools
from collections import Counter

import numpy as np
import scipy

from .base import PlanePrior


class WindowedFk(PlanePrior):
    """Drops the plane waves of each window that are weaker than the threshold, and adds up the windows.

    Within a window, events are nearly straight, and each is a line in the 2-D Fourier transform. Unlike
    cosines, plane waves tell a dip from its mirror image, which suits the steep events of a gather.
    The windows are sine tapers that overlap by half, and each call moves them a little.

    Args:
        window: Samples and traces in a window. Both are even.
    """

    passes = 100

    def __init__(self, window: tuple[int, int] = (64, 32)) -> None:
        self._window, self._calls = window, Counter[int]()

    def _prox_plane(self, index: int, plane: np.ndarray, threshold: float, out: np.ndarray) -> None:
        call = self._calls[index]
        self._calls[index] += 1
        sides = [
            min(side, length + length % 2) for side, length in zip(self._window, plane.shape, strict=True)
        ]
        taper = np.outer(*(np.sin(np.pi * (np.arange(side) + 0.5) / side) for side in sides)).astype(
            plane.dtype
        )
        # Irrational steps never bring the windows back to where they were.
        before = [
            side // 2 + int(call * step % 1 * side / 2)
            for side, step in zip(sides, (0.755, 0.57), strict=True)
        ]
        counts = [
            -(-(first + length) // side)
            for first, length, side in zip(before, plane.shape, sides, strict=True)
        ]
        height, width = counts[0] * sides[0], counts[1] * sides[1]
        after = (
            height + sides[0] // 2 - before[0] - len(plane),
            width + sides[1] // 2 - before[1] - plane.shape[1],
        )
        padded = np.pad(plane, list(zip(before, after, strict=True)), "symmetric")
        total = np.zeros_like(padded)
        for top, left in itertools.product((0, sides[0] // 2), (0, sides[1] // 2)):
            part = np.s_[top : top + height, left : left + width]
            windows = padded[part].reshape(counts[0], sides[0], counts[1], sides[1]).swapaxes(1, 2)
            spectra = scipy.fft.rfft2(taper * windows, norm="ortho")
            spectra *= np.abs(spectra) > threshold / 2  # The taper halves the size of white noise.
            windows = taper * scipy.fft.irfft2(spectra, sides, norm="ortho")
            total[part] += windows.swapaxes(1, 2).reshape(height, width)
        out[:] = total[before[0] :, before[1] :][: len(plane), : plane.shape[1]]
