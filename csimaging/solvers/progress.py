"""What a solver reports, while it runs and when it ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Progress:
    """What a callback is given after each iteration."""

    iteration: int
    """Iterations done so far."""
    limit: int
    """The most that the solver will do."""
    change: float
    """What the solver stops on: ‖x − previous x‖ / ‖x‖ unless it says otherwise."""
    x: np.ndarray
    """The current estimate. Copy it to keep it."""


Callback = Callable[[Progress], None]


@dataclass(frozen=True)
class Solution:
    """A solver's answer."""

    x: np.ndarray
    """The answer, in the shape of A's input."""
    converged: bool
    """False if the iterations ran out before the stopping rule was met."""
    history: tuple[float, ...]
    """`Progress.change` at each iteration."""
    residual_norm: float
    """‖A·x − y‖₂."""
    cost: float | None
    """The method's objective at ``x``, or None if it has none."""
    _prior_residual_norm: float | None = None
    """The residual of the prior's own image, if ``x`` was moved from there towards the readings."""

    @property
    def _own_residual_norm(self) -> float:
        return self._prior_residual_norm or self.residual_norm

    @property
    def iterations(self) -> int:
        """How many iterations ran."""
        return len(self.history)


class Monitor:
    """Keeps a solver's history, calls its callback, and stops it on a NaN."""

    def __init__(self, limit: int, callback: Callback | None) -> None:
        self._limit, self._callback = limit, callback
        self.history: list[float] = []

    def record(self, x: np.ndarray, change: float) -> None:
        if not math.isfinite(change):
            raise FloatingPointError(
                f"The solver met a NaN or an overflow in iteration {len(self.history) + 1}."
            )
        self.history.append(change)
        if self._callback:
            self._callback(Progress(len(self.history), self._limit, change, x))


def relative_change(moved_squared: float, size_squared: float) -> float:
    """‖Δx‖ / ‖x‖ from their squares, and 1 for a step that ends at zero."""
    return math.sqrt(moved_squared / size_squared) if size_squared else float(moved_squared > 0)
