"""Slow trends under readings whose own scatter is the scene's detail."""

import math

import numpy as np
import scipy

from ....operators.algebra import Derived, Sampled
from ....operators.base import Operator
from ....problem import Problem
from .frames import Frames, spread

_SURE = 8.0  # Standard deviations of χ².
_MOST_BINS = 1024


def _binned(values: np.ndarray, weights: np.ndarray, bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    totals = np.bincount(bins, weights)
    return np.bincount(bins, weights * values) / np.where(totals, totals, 1), totals


def varies(levels: np.ndarray, weights: np.ndarray) -> bool:
    """A χ² test of the means of a few long stretches, and of many short ones."""
    levels = levels - np.average(levels, weights=weights)
    for count in (6, 24):
        means, totals = _binned(levels, weights, np.arange(len(levels)) * count // len(levels))
        if np.sum(totals * means**2) > count + _SURE * math.sqrt(2 * count):
            return True
    return False


def smoothed(
    places: np.ndarray, levels: np.ndarray, weights: np.ndarray, count: int
) -> tuple[np.ndarray, float]:
    """The level in each of ``count`` frames by Whittaker's smoother, and about how many numbers that took.

    It minimises Σ w·(level − g)² + λ·‖Δᵈg‖². The order d, 1 for a random walk or 2 for a smooth curve, and
    λ are those of the greatest marginal likelihood.
    """
    from scipy.linalg import cho_solve_banded, cholesky_banded

    size = min(len(levels), _MOST_BINS)
    centre, unit = np.average(levels, weights=weights), np.median(weights) ** -0.5
    bins = np.round(places * (size - 1) / places.max()).astype(int)
    means, totals = _binned((levels - centre) / unit, weights * unit**2, bins)
    fits = []
    for order, stencil in ((1, [1.0, -1.0]), (2, [1.0, -2.0, 1.0])):
        rows = np.ones(size - order)
        bands = np.zeros((order + 1, size))
        for lag in range(order + 1):
            bands[lag, : size - lag] = np.convolve(
                rows, np.multiply(stencil[lag:], stencil[: order + 1 - lag])
            )
        for width in np.geomspace(0.3, size / 2, 16):
            weight = np.median(totals[totals > 0]) * width ** (2 * order)
            matrix = weight * bands
            matrix[0] += totals + 1e-9
            factor = cholesky_banded(matrix, lower=True)
            curve = cho_solve_banded((factor, True), totals * means)
            misfit = totals @ (means - curve) ** 2 + weight * np.sum(np.diff(curve, order) ** 2)
            cost = misfit + 2 * np.log(factor[0]).sum() - (size - order) * np.log(weight)
            fits.append((cost, size / width / 2.5 + order, curve))
    _, freedom, curve = min(fits, key=lambda fit: fit[0])
    return centre + unit * np.interp(np.arange(count), np.linspace(0, places.max(), size), curve), freedom


class _Detrended(Derived):
    """A, less the ``slowest`` cosines along its output."""

    def __init__(self, inner: Operator, slowest: int) -> None:
        super().__init__(inner)
        self._slowest, self.row_power = slowest, float(np.max(inner.row_power))

    def detrend(self, y: np.ndarray) -> np.ndarray:
        cosines = scipy.fft.dct(y, norm="ortho")
        cosines[: self._slowest] = 0
        return scipy.fft.idct(cosines, norm="ortho")

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self.detrend(self.inner.forward(x))

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.inner.adjoint(self.detrend(y))


def trend_left(frames: Frames, products: np.ndarray, freedom: float) -> np.ndarray:
    """The error of a trend that was fitted with about ``freedom`` numbers and taken out of ``products``.

    Such a fit takes some of the scene's detail for trend. So an image is solved from what no slow trend can
    touch, and the trend that this image leaves is the error.
    """
    detail = frames.detail(products[None, None])[0, 0]
    # Spikes are still in, and would pull the image.
    kept = np.flatnonzero(np.abs(detail) < (12 if frames.is_ordered else 5) * frames.local_scale(detail))
    values, slowest = products[kept], int(min(freedom + 1, len(kept) / 5))
    operator = _Detrended(Sampled(frames.readout.patterns.operator, kept), slowest)
    problem = Problem(operator=operator, data=operator.detrend(values), noise_std=0.05 * spread(values))
    left = values - operator.inner.forward(frames.evidence.solve(problem, iterations=64))
    error = np.interp(np.arange(len(products)), kept, left - operator.detrend(left))
    return np.where(frames.readout.is_all_on, 0, error)
