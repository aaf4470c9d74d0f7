"""What a sparse solver is given, and what it gives back."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .linear_map import LinearMap, norm
from .progress import Monitor


@dataclass(frozen=True)
class Task:
    """One system A·x ≈ y, and when to stop working on it."""

    A: LinearMap
    y: np.ndarray
    tolerance: float
    limit: int
    """The most iterations."""
    monitor: Monitor

    def residual(self, x: np.ndarray) -> np.ndarray:
        return self.y - self.A.forward(x)

    def goal(self, noise_norm: float | None = None) -> float:
        """The ‖A·x − y‖₂ at which the readings count as explained."""
        return max(noise_norm or 0.0, self.tolerance * norm(self.y))


class Outcome(NamedTuple):
    x: np.ndarray
    trouble: str = ""
    """Why the solver did not converge, and what to do. Empty if it did."""


OUT_OF_ITERATIONS = "its iterations ran out. Raise max_iterations or tolerance."
NO_FIT = "no x fits the readings that closely. If they are noisy, use bpdn with a larger noise_norm."


def require_count(name: str, value: Any, at_least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise InputError(f"{name} must be a whole number of at least {at_least}, not {value!r}.")


def require_size(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a finite number, zero or more, not {value!r}.")


def require_share(name: str, value: Any) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value!r}.")
