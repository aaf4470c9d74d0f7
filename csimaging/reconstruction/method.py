"""What a method of `reconstruct` is, and how each kind of method is run."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, suggest, warn
from ..problem import Problem
from ..solvers.progress import Callback, Progress, Solution
from . import tuning
from .check import image_symptom
from .classical import classical_error, solve_classically
from .cross_validation import held_out_error
from .pilot import Pilot
from .plan import Plan
from .schedules import first_solve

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
    as_read: Problem | None = None
    """For an exact solve: the user's own operator and readings, if they are the whole model."""
    gain: float = 1.0
    """The `squared_gain` from the pilot's problem to those."""


class Solved(NamedTuple):
    image: np.ndarray
    """Finished, as the user gets it."""
    solution: Solution
    options: Options
    """Those that give it again."""
    scale: float = 1.0
    """From the units of `solution` to the problem's."""


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    name: str
    description: str
    sparse_basis: Callable[[Options], str] = lambda options: options.get("basis", "wavelet")
    """From the options that were used to where the image is sparse: a basis, or ``gradient``."""

    @abstractmethod
    def check_options(self, options: Options) -> None:
        """Refuse an option that the method does not take, or a value that it cannot."""

    def completed(self, pilot: Pilot, options: Options) -> Options:
        """``options`` with every default that is known before the solve, and without any that it ignores."""
        return options

    def unit_of_weight(self, pilot: Pilot) -> float | None:
        """The λ of the pilot's problem at a weight of 1. None if the method has no such formula."""
        return None

    @abstractmethod
    def solve(self, pilot: Pilot, request: Request) -> Solved:
        """Run the method on the pilot's problem."""

    def misfit(self, pilot: Pilot, solved: Solved, request: Request) -> str | None:
        """A warning if the method's image does not fit readings that the pilot's does."""
        return None

    @abstractmethod
    def held_out_error(self, pilot: Pilot, options: Options, share: float) -> float:
        """The relative error on a ``share`` of the readings, with the image solved from the others."""


@dataclass(frozen=True, kw_only=True)
class ImageMethod(Method):
    """A prior on images, its schedule, its weight rule and its options."""

    run: Callable[..., Solution]
    """Runs the prior through its schedule on a `Plan`. Its keyword arguments are the method's options."""
    weight_rule: tuning.WeightRule | None
    is_slow: bool = False
    """True if a rough solve should settle the weight, so that the method itself runs once."""
    advice: str = "Try another method, such as 'tv'."
    """For an image that does not fit the readings."""
    is_convex: bool = False
    """True if it has the formula ½‖A·x − y‖² + λ·R(x)."""

    def check_options(self, options: Options) -> None:
        check_options(self.name, options, self._defaults | (PRIOR_OPTIONS if self.weight_rule else {}))

    def completed(self, pilot: Pilot, options: Options) -> Options:
        if self.weight_rule is None and pilot.problem.linear:
            if options:
                warn(
                    f"The method '{self.name}' does not iterate for this device, so it ignores "
                    f"{' and '.join(options)}. Leave that out."
                )
            return {}
        options = self._defaults | options
        if self.is_convex and options["tolerance"] is None:
            options["tolerance"] = tuning.CONVEX_TOLERANCE[pilot.effort]
        if "basis" in options:
            options["basis"] = self.sparse_basis(options)
        return options | ({"nonnegative": pilot.scaled.nonnegative} if self.weight_rule else {})

    def unit_of_weight(self, pilot: Pilot) -> float | None:
        return pilot.scaled.power * pilot.scaled.scale if self.is_convex else None

    @cached_property
    def _defaults(self) -> Options:
        parameters = inspect.signature(self.run).parameters.values()
        return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}

    def solve(self, pilot: Pilot, request: Request) -> Solved:
        if self.weight_rule is None and pilot.problem.linear:
            return Solved(pilot.problem.linear(), Solution(np.empty(0), True, (), math.nan, None), {})
        scaled, options, plan = pilot.scaled, request.options, self._plan(pilot, request)
        try:
            if self.weight_rule is None or "weight" in options:
                solution = self._run(plan, options)
            else:
                solution, plan = self._solve_by_the_noise(plan, options)
                options = options | {"weight": plan.weight}
        except FloatingPointError:  # The check says so.
            solution = replace(pilot.solution, converged=False, residual_norm=math.inf)
        else:
            if not solution.converged:
                warn(
                    f"{self.name} did not converge in {solution.iterations} iterations. Raise max_iterations."
                )
        return Solved(pilot.problem.finish(scaled.unscaled(solution.x)), solution, options, scaled.scale)

    def misfit(self, pilot: Pilot, solved: Solved, request: Request) -> str | None:
        if self.weight_rule is None:
            return None
        if not (symptom := image_symptom(pilot, solved.solution, "weight" in request.options)):
            return None
        return f"The image does not fit the readings: {symptom}. {self.advice}"

    def held_out_error(self, pilot: Pilot, options: Options, share: float) -> float:
        plan = self._plan(pilot, Request(options))
        if self.weight_rule is None and pilot.problem.linear:
            options = {"max_iterations": 1}  # Zero filling and gridding are one step of least squares.
        return held_out_error(pilot.scaled, lambda kept: self._run(plan.on(kept), options).x, share)

    def _plan(self, pilot: Pilot, request: Request) -> Plan:
        scaled, rule = pilot.scaled, self.weight_rule

        def report(progress: Progress) -> None:
            if request.update:
                request.update(progress.iteration, progress.limit)
            if request.callback:
                request.callback(replace(progress, x=scaled.unscaled(progress.x)))

        earlier = None if request.start is None else scaled.scaled(request.start)
        if rule is None:
            return Plan(scaled, tuning.TV_WEIGHT, 0.0, pilot.effort, report, earlier)
        weight = (
            request.options["weight"]
            if "weight" in request.options
            else rule.weight(pilot.noise_over_signal, scaled)
        )
        is_watched = request.callback is not None
        return Plan(scaled, rule, float(weight), pilot.effort, report, earlier, pilot.solve, is_watched)

    def _solve_by_the_noise(self, plan: Plan, options: Options) -> tuple[Solution, Plan]:
        """Errors of the model act as noise. A first solve's residual shows them, and raises the weight."""
        first = first_solve(plan) if self.is_slow else self._run(plan, options)
        left = plan.problem.residual_noise(first.residual_norm) if first.converged else 0.0
        if left > tuning.RAISE_WEIGHT_ABOVE * max(plan.noise, tuning.UNSETTLED_RESIDUAL):
            plan = replace(plan, weight=plan.rule.weight(tuning.RAISE_WEIGHT_ABOVE * left, plan.problem))
        elif self.is_slow:
            plan = replace(plan, rough=first.x)
        else:
            return first, plan
        return self._run(plan, options), plan

    def _run(self, plan: Plan, options: Options) -> Solution:
        return self.run(plan, **{name: value for name, value in options.items() if name not in PRIOR_OPTIONS})


@dataclass(frozen=True, kw_only=True)
class SparseSolver(Method):
    """A method of `solve`, run on the image's coefficients in a basis."""

    def check_options(self, options: Options) -> None:
        """`solve` checks its own."""

    def unit_of_weight(self, pilot: Pilot) -> float | None:
        return 1.0 if self.name == "lasso" else None

    def solve(self, pilot: Pilot, request: Request) -> Solved:
        if request.start is not None:
            raise InputError(f"The method '{self.name}' starts from zero. Leave out start, or use 'tv'.")
        problem = pilot.problem
        solution, used = solve_classically(
            problem, self.name, pilot.precision, request.options, request.callback
        )
        return Solved(problem.finish(solution.x), solution, used)

    def held_out_error(self, pilot: Pilot, options: Options, share: float) -> float:
        return classical_error(pilot.problem, self.name, pilot.precision, options, share)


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
