"""What a method of `reconstruct` is, and how each kind of method is run."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..errors import InputError, suggest, warn
from ..solvers.progress import Callback, Progress, Solution
from . import tuning
from .classical import classical_error, solve_classically
from .cross_validation import held_out_error
from .inversion import Inversion
from .scaled import ScaledProblem
from .schedules import Job

Options = dict[str, Any]


@dataclass(frozen=True)
class Request:
    """What the caller asks of a method, beyond the problem."""

    options: Options
    callback: Callback | None = None
    update: Callable[[int, int], object] | None = None
    """Is told the iterations that are done, and their limit."""
    start: np.ndarray | None = None
    """An x to start from, in the problem's units."""


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    name: str
    description: str
    sparse_basis: Callable[[Options], str] = lambda options: options.get("basis", "wavelet")
    """From the options that were used to where the image is sparse: a basis, or ``gradient``."""

    @abstractmethod
    def check_options(self, options: Options) -> None:
        """Refuse an option that the method does not take, or a value that it cannot."""

    @abstractmethod
    def solve(self, inversion: Inversion, request: Request) -> tuple[Solution, Options]:
        """The solution, whose x is the finished image, and the options that give it again."""

    @abstractmethod
    def held_out_error(self, inversion: Inversion, options: Options, share: float) -> float:
        """The relative error on a ``share`` of the readings, with the image solved from the others."""

    def first_solution(self, inversion: Inversion, request: Request) -> Solution:
        """A solution of the scaled problem at its noise. Where it can be, it is one that `solve` needs."""
        return inversion.trial


@dataclass(frozen=True, kw_only=True)
class ImageMethod(Method):
    """A prior on images, its schedule, its weight rule and its options."""

    run: Callable[..., Solution]
    """Runs the prior through its schedule on a `Job`. Its keyword arguments are the method's options."""
    weight_rule: tuning.WeightRule | None
    is_slow: bool = False
    """True if a trial solve should settle the weight, so that the method itself runs once."""

    def check_options(self, options: Options) -> None:
        parameters = inspect.signature(self.run).parameters.values()
        defaults = {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}
        check_options(self.name, options, defaults | (PRIOR_OPTIONS if self.weight_rule else {}))

    def solve(self, inversion: Inversion, request: Request) -> tuple[Solution, Options]:
        if self.weight_rule is None and inversion.problem.linear:
            return Solution(inversion.problem.linear(), True, (), math.nan, None), {}
        scaled, options, job = inversion.scaled, request.options, _job(inversion, request)
        if self.weight_rule is None or "weight" in options:
            solution = self._run(job, options)
        else:
            solution, weight = self._solve_by_the_noise(inversion, request, self.weight_rule)
            options = options | {"weight": weight}
        if not solution.converged:
            warn(f"{self.name} did not converge in {solution.iterations} iterations. Raise max_iterations.")
        image = inversion.problem.finish(scaled.unscaled(solution.x))
        return replace(solution, x=image, residual_norm=solution.residual_norm * scaled.scale), options

    def held_out_error(self, inversion: Inversion, options: Options, share: float) -> float:
        if self.weight_rule is None and inversion.problem.linear:
            options = {"max_iterations": 1}  # Zero filling and gridding are one step of least squares.

        def solve(kept: ScaledProblem) -> np.ndarray:
            return self._run(Job(kept, float(options.get("weight", 0)), inversion.effort), options).x

        return held_out_error(inversion.scaled, solve, share)

    def first_solution(self, inversion: Inversion, request: Request) -> Solution:
        if self.weight_rule is None or "weight" in request.options:
            return inversion.trial
        if inversion.first_solution is None:
            weight = self.weight_rule.weight(inversion.noise, inversion.scaled)
            job = replace(_job(inversion, request), weight=weight)
            inversion.first_solution = inversion.trial if self.is_slow else self._run(job, request.options)
        return inversion.first_solution

    def _solve_by_the_noise(
        self, inversion: Inversion, request: Request, rule: tuning.WeightRule
    ) -> tuple[Solution, float]:
        """Errors of the model act as noise. A first solve's residual shows them, and raises the weight."""
        scaled, noise = inversion.scaled, inversion.noise
        weight, solution = rule.weight(noise, scaled), self.first_solution(inversion, request)
        left = scaled.residual_noise(solution.residual_norm) if solution.converged else 0.0
        if is_raised := left > tuning.RAISE_WEIGHT_ABOVE * max(noise, tuning.UNSETTLED_RESIDUAL):
            weight = rule.weight(tuning.RAISE_WEIGHT_ABOVE * left, scaled)
        if is_raised or self.is_slow:
            solution = self._run(replace(_job(inversion, request), weight=weight), request.options)
        return solution, weight

    def _run(self, job: Job, options: Options) -> Solution:
        return self.run(job, **{name: value for name, value in options.items() if name not in PRIOR_OPTIONS})


def _job(inversion: Inversion, request: Request) -> Job:
    scaled = inversion.scaled

    def report(progress: Progress) -> None:
        if request.update:
            request.update(progress.iteration, progress.limit)
        if request.callback:
            request.callback(replace(progress, x=scaled.unscaled(progress.x)))

    earlier = None if request.start is None else scaled.scaled(request.start)
    return Job(scaled, float(request.options.get("weight", 0)), inversion.effort, report, earlier)


@dataclass(frozen=True, kw_only=True)
class SparseSolver(Method):
    """A method of `solve`, run on the image's coefficients in a basis."""

    def check_options(self, options: Options) -> None:
        """`solve` checks its own."""

    def solve(self, inversion: Inversion, request: Request) -> tuple[Solution, Options]:
        if request.start is not None:
            raise InputError(f"The method '{self.name}' starts from zero. Leave out start, or use 'tv'.")
        problem = inversion.problem
        solution, used = solve_classically(
            problem, self.name, inversion.precision, request.options, request.callback
        )
        return replace(solution, x=problem.finish(solution.x)), used

    def held_out_error(self, inversion: Inversion, options: Options, share: float) -> float:
        return classical_error(inversion.problem, self.name, inversion.precision, options, share)


PRIOR_OPTIONS: Options = {"weight": None, "nonnegative": True}
"""What every prior on images takes, with a value of the right type."""


def check_options(method: str, options: Options, defaults: Options) -> None:
    """Refuse what is not among ``defaults``, or not of the same type."""
    for name, value in options.items():
        if name not in defaults:
            advice = "Name the method that it is meant for." if method == "auto" else suggest(name, defaults)
            raise InputError(f"The method '{method}' takes no option '{name}'. {advice}")
        if wanted := _wanted(defaults[name], value):
            raise InputError(f"{name} must be {wanted}, not {value!r}.")


def _wanted(default: object, value: object) -> str:
    """What an option with this default takes, or nothing if ``value`` will do."""
    is_flag = isinstance(value, bool | np.bool_)
    if isinstance(default, bool):
        return "" if is_flag else "true or false"
    if isinstance(default, str):
        return "" if isinstance(value, str) else "a name"
    if isinstance(default, int):
        fits = isinstance(value, Integral) and not is_flag and 1 <= int(value) <= 10**6
        return "" if fits else "a whole number from 1 to a million"
    fits = isinstance(value, Real) and not is_flag and 0 <= float(value) < math.inf
    return "" if fits else "a number from 0 up"
