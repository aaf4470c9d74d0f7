"""A problem, with what solving, correcting and checking it all need to know. Each part is worked out once."""

from dataclasses import replace
from functools import cached_property

from ..problem import Problem
from ..solvers.progress import Solution
from .cross_validation import CrossValidation
from .scaled import ScaledProblem
from .schedules import kept_trial

_BORNE_OUT = 0.8


class Inversion:
    def __init__(
        self, problem: Problem, precision: str, effort: str, nonnegative: bool | None = None
    ) -> None:
        self.problem, self.precision, self.effort = problem, precision, effort
        self._nonnegative = nonnegative
        self.first_solution: Solution | None = None
        """A method's own solution of `scaled` at `noise`, if it made one. It spares the check a `trial`."""

    def of(self, problem: Problem) -> "Inversion":
        """The same settings, for another ``problem``."""
        return Inversion(problem, self.precision, self.effort, self._nonnegative)

    @cached_property
    def scaled(self) -> ScaledProblem:
        scaled = ScaledProblem.of(self.problem, self.precision)
        return scaled if self._nonnegative is None else replace(scaled, nonnegative=self._nonnegative)

    @cached_property
    def stated_noise(self) -> float | None:
        """The relative noise as the device knows or estimates it, without a solve."""
        std = self.problem.noise_estimate if self.problem.noise_std is None else self.problem.noise_std
        return None if std is None else self.scaled.relative_noise(std)

    @cached_property
    def noise(self) -> float:
        """The relative noise: from the device's model, else its estimate, else from held-out readings."""
        stated = self.stated_noise
        if self.problem.noise_std is not None or not CrossValidation.can_judge(self.scaled):
            return stated or 0.0
        if stated is None:
            return self.cross_validation.estimate_noise()
        if self.effort == "quick":
            return stated
        # A residual of that size bears the estimate out, and spares the search.
        left = self.scaled.residual_noise(kept_trial(self.scaled, stated).residual_norm)
        return stated if left > _BORNE_OUT * stated else self.cross_validation.lower_noise(stated)

    @property
    def trial(self) -> Solution:
        """A cheap solution of `scaled` at `noise`."""
        return kept_trial(self.scaled, self.noise)

    def is_trial(self, solution: Solution | None) -> bool:
        return any(solution is each for each in self.scaled.trials.values())

    @cached_property
    def cross_validation(self) -> CrossValidation:
        return CrossValidation(self.scaled)
