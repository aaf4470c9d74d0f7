"""The data term ½‖A·x − y‖², and the steps that lower it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..operators.base import Descent, Operator, in_precision, inner
from ..priors.base import Prior
from .progress import Monitor, Solution

# Long steps close in sooner, but then keep ADMM's over-relaxed iterates swinging about the answer.
_LONG_STEPS, _SHARE_OF_BEST_STEP, _LONGEST_STEP = 16, 0.88, 1.5


class Step(NamedTuple):
    """One iteration's settings. Held fixed, they minimise ½‖A·x − y‖² + threshold·rho·R(x)."""

    prior: Prior
    threshold: float
    """How hard the prior shrinks."""
    rho: float
    """ADMM's penalty: how far the data step holds back from fitting y, in the units of A·Aᴴ."""


class DataFit:
    """Holds A and y for one solve. The precision of ``data`` is the precision of the solve."""

    def __init__(self, operator: Operator, data: np.ndarray) -> None:
        self.operator, self.data = operator, data
        self._power = in_precision(operator.row_power, data.real.dtype)
        self._dual: np.ndarray | None = None
        self._pull: np.ndarray | None = None
        self._steps = 0

    @cached_property
    def _shortcut(self) -> Descent | None:
        return self.operator._descent(self.data, np.ones(self.data.shape, bool))

    def residual(self, x: np.ndarray) -> np.ndarray:
        return self.operator.forward(x) - self.data

    def scaled(self, y: np.ndarray, rho: float = 0.0) -> np.ndarray:
        """y/(D + rho), with D the operator's `row_power`."""
        # A row of no power reads nothing, so its 0/0 may count as zero.
        return y * (1 / (self._power + max(float(rho), 1e-30)))

    def descend(self, x: np.ndarray, rho: float) -> np.ndarray:
        """x − Aᴴ·(A·x − y)/(D + rho), with D the operator's `row_power`.

        For orthogonal rows this is the proximal step of length 1/rho, and otherwise a safe gradient step.
        """
        if self._shortcut and x.dtype == self.data.dtype:
            return self._shortcut(x, 1 / (float(self._power) + rho))
        step = self.operator.adjoint(self.scaled(self.residual(x), rho))
        return np.subtract(x, step, out=step)

    def proximal(self, v: np.ndarray, rho: float) -> np.ndarray:
        """argmin ½‖A·x − y‖² + ½·rho·‖x − v‖².

        The answer is v − Aᴴ·u, where (A·Aᴴ + rho)·u = A·v − y. Unless the rows are orthogonal, u takes
        one preconditioned step from its last value, so the answer becomes exact as the solver settles.
        """
        if self.operator.orthogonal_rows:
            return self.descend(v, rho)
        if self._dual is None or self._pull is None:
            self._dual, self._pull = np.zeros_like(self.data), np.zeros_like(v)
        gap = self.residual(v - self._pull)
        gap -= rho * self._dual
        step = self.scaled(gap, rho)
        pull = self.operator.adjoint(step)
        length, self._steps = 1.0, self._steps + 1
        if self._steps <= _LONG_STEPS:
            # `row_power` bounds the worst direction. A line search, which is free here, may go further.
            best = inner(gap, step) / ((inner(pull, pull) + rho * inner(step, step)) or 1)
            length = min(max(_SHARE_OF_BEST_STEP * best, 1.0), _LONGEST_STEP)
        # The old arrays stay as they are, since a copy of this fit may hold them.
        step *= length
        self._dual, self._pull = np.add(step, self._dual, out=step), self._pull + length * pull
        return v - self._pull

    def solution(self, x: np.ndarray, monitor: Monitor, converged: bool) -> Solution:
        return Solution(x, converged, tuple(monitor.history), float(np.linalg.norm(self.residual(x))), None)
