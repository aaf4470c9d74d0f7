"""What is learnt of a problem before any method runs: its scale, a pilot image, and its noise.

It is the same for every method, and nothing that a method computes comes back here. The search for faults and
the check see only this, so their verdict cannot depend on the method.
"""

import math
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..devices.statistics import spread
from ..operators.base import inner
from ..problem import Problem
from ..solvers.progress import Solution
from . import tuning
from .cross_validation import CrossValidation
from .limits import LIMITS
from .plan import PilotSolve
from .scaled import ScaledProblem
from .schedules import pilot_solve, settle


class Pilot:
    """Each part is worked out at first use, and then kept."""

    def __init__(
        self, problem: Problem, precision: str, effort: str, nonnegative: bool | None = None
    ) -> None:
        self.problem, self.precision, self.effort = problem, precision, effort
        self._nonnegative = None if nonnegative == problem.nonnegative else nonnegative

    def of(self, problem: Problem) -> "Pilot":
        """The same settings, for another ``problem``."""
        return Pilot(problem, self.precision, self.effort, self._nonnegative)

    @cached_property
    def scaled(self) -> ScaledProblem:
        scaled = ScaledProblem.of(self.problem, self.precision)
        return scaled if self._nonnegative is None else replace(scaled, nonnegative=self._nonnegative)

    @cached_property
    def stated_noise(self) -> float | None:
        """The relative noise as the device knows or estimates it, without a solve."""
        std = self.problem.noise_estimate if self.problem.noise_std is None else self.problem.noise_std
        if std is None:
            return None
        scaled = self.scaled
        if (noise := scaled.relative_noise(std)) < 1 or not CrossValidation.can_judge(scaled):
            return noise
        # Readings cannot vary less than their noise. A converter adds none to a reading that stays put.
        is_refuted = np.sqrt(np.mean(self._detail**2)) * LIMITS.quieter < noise
        return spread(self._detail) if is_refuted else noise

    @cached_property
    def _detail(self) -> np.ndarray:
        """How far each reading is from a blank image's, in the units of the relative noise."""
        scaled = self.scaled
        return np.abs(scaled.misfit(scaled.background)) * scaled.relative_noise(scaled.scale)

    @property
    def assumed_noise(self) -> float:
        """The relative noise that the pilot solve is made for."""
        return tuning.NOMINAL_NOISE if self.stated_noise is None else self.stated_noise

    @cached_property
    def solve(self) -> PilotSolve:
        return pilot_solve(self.scaled, _over_signal(self.assumed_noise), self.effort)

    @property
    def solution(self) -> Solution:
        return self.solve.solution

    @cached_property
    def settled(self) -> Solution:
        """The pilot solve, gone on with until it has converged."""
        return settle(self.scaled, _over_signal(self.assumed_noise), self.solve)

    @cached_property
    def is_rough(self) -> bool:
        """Wrong readings give an image with no edges or flat parts, or one that is rough throughout."""
        x = self.solution.x
        return any(
            _looks_like_noise(plane, self.scaled) for plane in (x if self.scaled.has_own_readings else [x])
        )

    @property
    def is_in_doubt(self) -> bool:
        """True if held-out readings should be asked whether the model is right."""
        scaled = self.scaled
        # Readings of low frequencies give a smooth image whatever is wrong with them.
        is_blind = scaled.operator.orthogonal_rows and not scaled.is_spread
        is_blind &= self.effort != "quick"
        return is_blind or self.assumed_noise > LIMITS.heavy_noise or self.is_rough

    @cached_property
    def noise(self) -> float:
        """The relative noise: as stated, unless the readings show more; else estimated from them."""
        stated, estimate = self.stated_noise, self.problem.noise_estimate
        if not CrossValidation.can_judge(self.scaled):
            return stated or 0.0
        if stated is None:
            # Readings cannot vary less than their noise. Those of a grating predict nothing, and most are 0.
            return min(self.cross_validation.estimate_noise(), spread(self._detail))
        if self.problem.noise_std is None:
            return self._tested(stated)
        most = LIMITS.noisier * max(stated, LIMITS.least_noise)
        # Only redundancy can overrule it. To held-out readings, fine texture looks just like noise.
        if estimate and (shown := self.scaled.relative_noise(estimate)) > most:
            shown = self.cross_validation.lower_noise(shown)
            return shown if shown > most else stated
        return stated

    @property
    def noise_over_signal(self) -> float:
        """What a prior's weight follows."""
        return _over_signal(self.noise)

    def _tested(self, estimate: float) -> float:
        """A device's ``estimate`` of the noise may hold signal. A residual of that size bears it out."""
        left = self.scaled.residual_noise(self.solution._own_residual_norm)
        is_worth_it = self.effort != "quick" or estimate > tuning.COSTLY_NOISE
        if not is_worth_it or left > tuning.BORNE_OUT * estimate:
            return estimate
        return self.cross_validation.lower_noise(estimate)

    @property
    def noise_std(self) -> float:
        """`noise` as √E|noise|² of one of the problem's readings."""
        return self.noise / self.scaled.relative_noise(1.0)

    @cached_property
    def cross_validation(self) -> CrossValidation:
        if not self.problem._traces:
            return CrossValidation(self.scaled)
        operator = copy(self.scaled.operator)
        operator.groups = None  # The errors of whole traces would show their dips, and hide the noise.
        return CrossValidation(replace(self.scaled, operator=operator))


def _over_signal(noise: float) -> float:
    """``noise`` against the signal alone. The scale counts the noise too, which matters once it is most."""
    return noise / math.sqrt(max(1 - noise**4, tuning.LEAST_SIGNAL_SHARE))


def _looks_like_noise(x: np.ndarray, problem: ScaledProblem) -> bool:
    steps = [np.diff(x, axis=axis) for axis in range(x.ndim)[-2:] if x.shape[axis] > 1]
    powers = [inner(step, step) / step.size for step in steps]
    if not steps or not max(powers):
        return False
    density = np.mean([np.abs(step).mean() for step in steps]) / math.sqrt(np.mean(powers))
    # Fewer readings give a smoother image with fewer edges, whether they are right or wrong.
    share = min(problem.sampling_ratio / LIMITS.usual_ratio, 1) ** 0.25
    is_by_edges = problem.is_spread and density < share * LIMITS.sparse_gradient
    is_rough = np.mean(powers) > 2 * (share * LIMITS.rough) ** 2 * x.var()
    return bool(density > LIMITS.dense_gradient or (is_rough and not is_by_edges))
