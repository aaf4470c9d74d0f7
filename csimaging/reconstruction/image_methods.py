"""One solve with a recipe: the choice of method and weight, and the checks on the answer."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

from numpy.typing import DTypeLike

from ..errors import warn
from ..problem import Problem
from ..solvers.progress import Callback, Progress, Solution
from .held_out import Trials, held_out_error
from .recipes import RECIPES, trial
from .scaled import ScaledProblem, roughness
from .schedules import Job
from .weights import weight_for

_ABOVE_THE_NOISE = 1.2
_UNSETTLED = 0.003  # The residual that a solve may leave of perfect readings.
_MISFIT = 3.0  # A residual this many times the noise is not noise.
_ROUGH = 0.6  # An image this rough may be no image at all.
_FEWEST_TO_DOUBT = 200  # Readings. With fewer, a right model may predict nothing either.


class ImageSolve:
    """Holds what the steps of one `reconstruct` call share."""

    def __init__(self, problem: Problem, precision: DTypeLike, effort: str, options: dict[str, Any]) -> None:
        self._problem, self._precision, self._effort, self._options = problem, precision, effort, options

    def best_method(self, rate: float) -> str:
        """What ``auto`` stands for. With everything read, nothing tells an unknown noise from texture."""
        may_be_exact = rate >= 1 and not self._problem.noise_std and not self._options
        if may_be_exact and (self._problem.complete or self._is_invertible):
            return "linear"
        return "dct" if self._effort == "quick" else "nonlocal"

    def solve(self, method: str, callback: Callback | None) -> tuple[Solution, dict[str, Any]]:
        """The solution, whose x is the finished image, and the options that give it again."""
        if method == "linear" and self._problem.linear:
            return Solution(self._problem.linear(), True, (), math.nan, None), {}
        scaled, options = self._scaled, self._options

        def report(progress: Progress) -> None:
            if callback:
                callback(replace(progress, x=progress.x * scaled.scale))

        if method == "linear" or "weight" in options:
            solution = self._run(scaled, method, options, callback and report)
        else:
            solution, options = self._solve_by_the_noise(method, callback and report)
        if not solution.converged:
            warn(f"{method} did not converge in {solution.iterations} iterations. Raise max_iterations.")
        image = self._problem.finish(solution.x * scaled.scale)
        return replace(solution, x=image, residual_norm=solution.residual_norm * scaled.scale), options

    def held_out_error(self, method: str, options: dict[str, Any], share: float) -> float:
        if method == "linear" and self._problem.linear:
            options = {"max_iterations": 1}  # Zero filling and gridding are one step of least squares.
        return held_out_error(self._scaled, lambda kept: self._run(kept, method, options, None).x, share)

    def _solve_by_the_noise(self, method: str, callback: Callback | None) -> tuple[Solution, dict[str, Any]]:
        """Errors of the model act as noise. A first solve's residual shows them, and raises the weight."""
        scaled, noise, is_slow = self._scaled, self._noise, method == "nonlocal"
        options = self._options | {"weight": weight_for(method, noise, scaled)}
        solution = trial(scaled, noise) if is_slow else self._run(scaled, method, options, callback)
        left = scaled.residual_noise(solution.residual_norm) if solution.converged else 0
        if is_raised := left > _ABOVE_THE_NOISE * max(noise, _UNSETTLED):
            options["weight"] = weight_for(method, _ABOVE_THE_NOISE * left, scaled)
        if is_raised or is_slow:
            solution = self._run(scaled, method, options, callback)

        if self._problem.noise_std and left > _MISFIT * max(noise, 0.01):
            warn(
                f"The model does not fit: the residual is {left / noise:.1f} times the noise, so the weight "
                "was raised. Check the order of the readings, the spec and the noise level."
            )
        elif self._predicts_nothing(method, solution):
            warn(
                "The model does not fit: the image predicts held-out readings no better than a blank one. "
                "Check the order of the readings and the spec, or take more readings."
            )
        return solution, options

    def _run(
        self, problem: ScaledProblem, method: str, options: dict[str, Any], callback: Callback | None
    ) -> Solution:
        own = {name: value for name, value in options.items() if name not in ("weight", "nonnegative")}
        return RECIPES[method](Job(problem, float(options.get("weight", 0)), self._effort, callback), **own)

    def _predicts_nothing(self, method: str, solution: Solution) -> bool:
        """A trial costs as much as a quick solve, so those are spared it unless their image looks wrong."""
        is_quick = method != "nonlocal" and self._effort != "thorough"
        if is_quick and not (self._scaled.nonnegative and roughness(solution.x - solution.x.mean()) > _ROUGH):
            return False
        # An estimate takes wrong readings for noise, and so leaves a blank image and not a harmful one.
        least_skill = 2 if self._problem.noise_std is None else -1
        return (
            self._scaled.data.shape[-1] >= _FEWEST_TO_DOUBT and self._trials.skill(self._noise) < least_skill
        )

    @property
    def _is_invertible(self) -> bool:
        return self._scaled.coverage == 1 or not self._scaled.nonnegative

    @cached_property
    def _scaled(self) -> ScaledProblem:
        scaled = ScaledProblem.of(self._problem, self._precision)
        return replace(scaled, nonnegative=self._options.get("nonnegative", scaled.nonnegative))

    @cached_property
    def _noise(self) -> float:
        """The relative noise: from the device's model, else its estimate, else from held-out readings."""
        problem, can_judge = self._problem, Trials.can_judge(self._scaled)
        if problem.noise_std is not None:
            return self._scaled.relative_noise(problem.noise_std)
        if problem.noise_estimate is None:
            return self._trials.estimate_noise() if can_judge else 0.0
        noise = self._scaled.relative_noise(problem.noise_estimate)
        return self._trials.lower_noise(noise) if can_judge and self._effort != "quick" else noise

    @cached_property
    def _trials(self) -> Trials:
        return Trials(self._scaled)
