"""Iterative hard thresholding: x ← H_k(x + μ·Aᴴ·(y − A·x))."""

from typing import Any

import numpy as np

from ..errors import require_choice
from .linear_map import energy, norm
from .progress import relative_change
from .supports import Chooser, chooser, keep
from .task import OUT_OF_ITERATIONS, Outcome, Task

_DIVERGED = "the unit step diverges on this A. Use step='normalised'."


def iht(
    task: Task, *, sparsity: int, step: str = "normalised", block: Any = None, tree: Any = None
) -> Outcome:
    """The ``unit`` step is μ = 1 for columns of unit mean square length, and scales with A from there.

    The ``normalised`` step is the best one on the present support, halved until the misfit falls.
    """
    require_choice("step", step, ("normalised", "unit"))
    choose = chooser(task.A.input_shape, sparsity, block, tree)
    x, residual = task.A.zeros(), task.y
    for _ in range(task.limit):
        gradient, previous = task.A.adjoint(residual), x
        if step == "unit":
            x = keep(x + gradient / task.A.typical_column_norm**2, choose, sparsity)
            residual = task.residual(x)
        else:
            x, residual = _normalised_step(task, x, residual, gradient, choose, sparsity)
        change = relative_change(energy(x - previous), energy(x))
        task.monitor.record(x, change)
        if change <= task.tolerance:
            return Outcome(x)
        if norm(residual) > 1e6 * norm(task.y):
            return Outcome(x, _DIVERGED)
    return Outcome(x, OUT_OF_ITERATIONS)


def _normalised_step(
    task: Task, x: np.ndarray, residual: np.ndarray, gradient: np.ndarray, choose: Chooser, sparsity: int
) -> tuple[np.ndarray, np.ndarray]:
    """The next x and its residual. They are the present ones if no step lowers the misfit."""
    along = np.where(x != 0, gradient, 0)
    if energy(along) <= 1e-20 * energy(gradient):
        along = keep(gradient, choose, sparsity)
    if not along.any():
        return x, residual
    length = energy(along) / energy(task.A.forward(along))
    for _ in range(30):
        trial = keep(x + length * gradient, choose, sparsity)
        left = task.residual(trial)
        if energy(left) <= energy(residual):
            return trial, left
        length /= 2
    return x, residual
