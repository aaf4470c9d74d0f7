"""Least squares by conjugate gradients."""

import numpy as np

from ..operators.base import inner
from .data_fit import DataFit
from .progress import Callback, Monitor, Solution


def least_squares(
    fit: DataFit,
    start: np.ndarray,
    *,
    max_iterations: int,
    tolerance: float,
    callback: Callback | None = None,
) -> Solution:
    """The x nearest to ``start`` that minimises ‖(A·x − y)/√D‖, with D the operator's `row_power`.

    Orthogonal rows take one step. It stops on the gradient's norm, relative to its first.
    """
    monitor, x, residual = Monitor(max_iterations, callback), start.copy(), -fit.residual(start)
    gradient = direction = fit.operator.adjoint(fit.scaled(residual))
    first = power = inner(gradient, gradient)
    while power > tolerance**2 * first and len(monitor.history) < max_iterations:
        change = fit.operator.forward(direction)
        step = power / inner(change, fit.scaled(change))
        x += step * direction
        residual -= step * change
        gradient = fit.operator.adjoint(fit.scaled(residual))
        previous, power = power, inner(gradient, gradient)
        direction = gradient + power / previous * direction
        monitor.record(x, (power / first) ** 0.5)
    misfit = float(np.linalg.norm(fit.residual(x)))
    return Solution(x, power <= tolerance**2 * first, tuple(monitor.history), misfit, misfit**2 / 2)
