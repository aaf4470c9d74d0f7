"""A problem in units that take the data's scale, and the operator's, out of every choice."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from ..errors import InputError
from ..operators.algebra import Sampled
from ..operators.base import Operator, in_precision
from ..problem import Problem
from ..solvers.data_fit import DataFit, Step


@dataclass(frozen=True, eq=False)
class Task:
    """data = A·x + noise, where x is the image over `scale` and so varies by about 1."""

    operator: Operator
    data: np.ndarray
    background: np.ndarray
    """The flat image that fits best, or zero for an image with signs."""
    scale: float
    nonnegative: bool
    sparse: bool

    @classmethod
    def of(cls, problem: Problem, precision: DTypeLike) -> "Task":
        operator, largest = problem.operator, float(np.abs(problem.data).max(initial=0))
        if not largest:
            raise InputError("Every reading is zero, so there is no image. Check the source and the file.")
        # Twice scaled, because the first pass must already be within the range of single precision.
        unit = largest / math.sqrt(np.max(operator.row_power))
        data = in_precision(problem.data / unit, precision)
        flat = in_precision(
            np.ones(operator.input_shape, complex if operator.complex_input else float), precision
        )
        level = 0.0
        if problem.nonnegative:
            response = operator.forward(flat)
            level = max(float(np.vdot(response, data).real / (np.vdot(response, response).real or 1)), 0)
        rough = cls(operator, data, level * flat, unit, problem.nonnegative, problem.sparse)
        spread = math.sqrt(np.mean(np.abs(rough.start - rough.background) ** 2) / rough.coverage)
        spread = max(spread, 1e-3 * level, 1e-6 / math.sqrt(flat.size))
        task = replace(rough, data=data / spread, background=rough.background / spread, scale=unit * spread)
        task.__dict__["start"] = rough.start / spread
        return task

    def fit(self) -> DataFit:
        return DataFit(self.operator, self.data)

    @cached_property
    def start(self) -> np.ndarray:
        """The background, and what the readings add to it."""
        return self.fit().descend(self.background, 0)

    @cached_property
    def coverage(self) -> float:
        """Readings for each unknown, counting real numbers, and at most 1."""
        return min(1.0, self.data.nbytes / self.background.nbytes)

    @cached_property
    def power(self) -> float:
        """The typical squared norm of a row of A."""
        powers = np.asarray(self.operator.row_power)
        return float(np.median(powers[powers > 0]))

    def relative_noise(self, noise_std: float) -> float:
        """The noise that a typical reading puts on its real component of x."""
        return noise_std / self.scale / math.sqrt(self.power * (2 if np.iscomplexobj(self.data) else 1))

    def step(self, threshold: float, damping: float) -> Step:
        """``damping`` is for rows of unit norm."""
        return Step(float(threshold), float(damping * self.power))

    def split(self, share: float) -> tuple["Task", "Task"]:
        """The task without a random ``share`` of its readings, and with those alone."""
        count = self.data.shape[-1]
        held = np.zeros(count, bool)
        # The first reading is often the only one of the mean, which no other could predict.
        held[1 + np.random.default_rng(0).permutation(count - 1)[: max(1, round(share * count))]] = True
        return self._part(~held), self._part(held)

    def _part(self, chosen: np.ndarray) -> "Task":
        indices = np.flatnonzero(np.broadcast_to(chosen, self.data.shape))
        return replace(self, operator=Sampled(self.operator, indices), data=self.data.reshape(-1)[indices])
