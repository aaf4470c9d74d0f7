"""Least squares by conjugate gradients."""

import numpy as np

from .data_fit import DataFit
from .progress import Callback, Monitor, Solution


def least_squares(
    fit: DataFit, *, iterations: int = 50, tolerance: float = 1e-4, callback: Callback | None = None
) -> Solution:
    """The x of least norm that minimises ‖(A·x − y)/√D‖, with D the operator's `row_power`.

    Orthogonal rows take one step. The stopping rule is on the gradient's norm, relative to its first.
    """
    monitor, residual = Monitor(iterations, callback), fit.data.copy()
    gradient = direction = fit.back_project(residual)
    x = np.zeros_like(gradient)
    first = power = _inner(gradient, gradient)
    while power > tolerance**2 * first and len(monitor.history) < iterations:
        change = fit.operator.forward(direction)
        step = power / _inner(change, fit.scaled(change))
        x += step * direction
        residual -= step * change
        gradient = fit.back_project(residual)
        previous, power = power, _inner(gradient, gradient)
        direction = gradient + power / previous * direction
        monitor.record(x, (power / first) ** 0.5)
    misfit = float(np.linalg.norm(fit.residual(x)))
    return Solution(x, power <= tolerance**2 * first, tuple(monitor.history), misfit, misfit**2 / 2)


def _inner(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.vdot(a, b).real)
