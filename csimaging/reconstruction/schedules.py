"""How a prior is run: to convergence, or through a fixed list of steps.

Thresholds start high and fall, which sweeps aliasing out long before a fixed one would. This is continuation.
"""

import math
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import wraps
from itertools import chain, cycle, islice
from typing import Any

import numpy as np

from ..errors import require_choice
from ..priors.across import WithDifferences
from ..priors.base import Prior
from ..priors.colour import OpponentColours
from ..priors.sliding_dct import SlidingDct, StackDct
from ..priors.total_variation import TotalVariation
from ..solvers.admm import Admm
from ..solvers.data_fit import Step
from ..solvers.fista import fista
from ..solvers.progress import Progress, Solution
from . import tuning
from .joint import solve_jointly
from .plan import PilotSolve, Plan
from .scaled import ScaledProblem

Run = Callable[..., Solution]


def across_planes(run: Run, together: int = 1) -> Run:
    """Lets a method that honours `Plan.links` recover frames, bands and slices jointly.

    One that honours `Plan.is_spectral` says how many principal spectra it takes ``together``.
    """

    @wraps(run)
    def joint_run(plan: Plan, *arguments: Any, **options: Any) -> Solution:
        def run_part(part: Plan) -> Solution:
            return run(part, *arguments, **options)

        def preview() -> np.ndarray:
            if plan.is_warm:
                return plan.start
            if plan.pilot and plan.pilot.is_dct:
                return plan.pilot.solution.x
            noise = max(plan.noise, tuning.PREVIEW_NOISE)
            return _preview(Plan.at_noise(plan.problem, tuning.DCT_WEIGHT, noise, "quick")).x

        return solve_jointly(run_part, plan, preview, together) if plan.problem.third_axis else run_part(plan)

    return joint_run


def pilot_solve(problem: ScaledProblem, noise: float, effort: str) -> PilotSolve:
    """The falling thresholds of a total-variation solve at this relative ``noise``, plane by plane.

    Where the operator is most of the cost, quick effort cannot pay for two solves. The pilot is then the one
    that the default method needs anyway: its own solve, or the preview of a stack.
    """
    if effort == "quick" and (problem.anatomy or not problem.operator.orthogonal_rows):
        plan = Plan.at_noise(problem, tuning.DCT_WEIGHT, noise, effort)
        return PilotSolve(_preview(plan) if problem.third_axis else dct_solve(plan), plan.weight)
    plan, prior = Plan.at_noise(problem, tuning.TV_WEIGHT, noise, effort), TotalVariation()
    count = tuning.CONVEX_FALLING_STEPS
    steps = _convex_steps(plan, prior, tuning.TV_FIRST_THRESHOLD.at(problem), "admm", 2 * count - 1)[:count]
    solver = Admm(problem.fit(), problem.start, problem.nonnegative)
    return PilotSolve(solver.run(steps), plan.weight, (solver, prior))


def _preview(plan: Plan) -> Solution:
    return sliding_dct(plan, tuning.ROUGH_STRIDE, tuning.PREVIEW_ITERATIONS)


def settle(problem: ScaledProblem, noise: float, pilot: PilotSolve) -> Solution:
    plan, first = (
        Plan.at_noise(problem, tuning.TV_WEIGHT, noise, "normal"),
        tuning.TV_FIRST_THRESHOLD.at(problem),
    )
    return minimise(plan, TotalVariation(), first, "admm", tuning.SETTLING_STEPS, None, pilot)


def minimise(
    plan: Plan,
    prior: Prior,
    first: float,
    solver: str,
    limit: int,
    tolerance: float | None,
    pilot: PilotSolve | None = None,
) -> Solution:
    """½‖A·x − y‖²/power + weight·R(x). It goes on from a ``pilot`` that took the same first steps."""
    require_choice("solver", solver, ("admm", "fista"))
    if plan.links:
        prior = WithDifferences(prior, tuning.difference_weights(plan.links.weights, plan.links.unshifted))
    problem = plan.problem
    tolerance = tuning.CONVEX_TOLERANCE[plan.effort] if tolerance is None else tolerance
    options: dict[str, Any] = {"tolerance": tolerance, "callback": plan.callback}
    if pilot and pilot.state:
        admm, prior = pilot.state
        steps = _convex_steps(plan, deepcopy(prior), first, solver, limit)
        return admm.copy().run(steps, history=pilot.solution.history, **options)
    steps = _convex_steps(plan, prior, first, solver, limit)
    if solver == "fista":
        return fista(problem.fit(), plan.start, steps, nonnegative=problem.nonnegative, **options)
    return Admm(problem.fit(), plan.start, problem.nonnegative).run(steps, **options)


def _convex_steps(plan: Plan, prior: Prior, first: float, solver: str, limit: int) -> list[Step]:
    """ADMM's threshold only sets how fast it gets there. FISTA's is the weight, so there the weight falls."""
    if solver == "admm":
        last = tuning.CONVEX_THRESHOLD_FACTOR * math.sqrt(plan.weight + tuning.CONVEX_THRESHOLD_OFFSET)
    else:
        last = max(plan.weight, 1e-4)
    falling = 1 if plan.is_warm else min(tuning.CONVEX_FALLING_STEPS, limit // 2 + 1)
    thresholds = np.geomspace(last if plan.is_warm else max(first, last), last, falling)
    return _steps(plan, [prior], thresholds, limit, rho_exponent=1 if solver == "admm" else 0)


def continuation(plan: Plan, priors: Sequence[Prior], rule: tuning.Continuation, count: int) -> list[Step]:
    """``count`` steps of ``priors`` in turn, whose thresholds fall by ``rule`` until the last sixth."""
    last = math.hypot(rule.floor.at(plan.problem), rule.by_weight * plan.weight)
    thresholds = np.geomspace(rule.above(rule.first.at(plan.problem), last), last, count - count // 6)
    return _steps(plan, priors, thresholds, count, rule.rho_exponent)


def plug_and_play(plan: Plan, runs: list[list[Step]], average: int) -> Solution:
    """The mean of ADMM's ``runs``, with whatever of its residual is too large to be noise put back.

    Each run gives the mean of its last ``average`` iterates. A warm start skips the first half of each.

    References:
        Chan, Wang and Elgendy, "Plug-and-Play ADMM for image restoration: fixed point convergence and
        applications", IEEE Transactions on Computational Imaging, 2016, for a rho that rises.
    """
    if plan.is_warm:
        runs = [steps[len(steps) // 2 :] for steps in runs]
    problem, fit, total, noise = plan.problem, plan.problem.fit(), sum(map(len, runs)), plan.noise
    x, history = np.zeros_like(problem.start), list[float]()

    def report(progress: Progress) -> None:
        history.append(progress.change)
        if plan.callback:
            plan.callback(replace(progress, iteration=len(history), limit=total))

    for steps in runs:
        run = Admm(problem.fit(), plan.start, problem.nonnegative).run(
            steps, average=average, callback=report
        )
        x += run.x / len(runs)
    x = problem.bound_unread(x)
    misfit = own_misfit = run.residual_norm if len(runs) == 1 else float(np.linalg.norm(fit.residual(x)))
    if (excess := problem.residual_noise(misfit) ** 2 - noise**2) > 0:
        x = fit.descend(x, problem.power * noise**2 / excess)
        x = np.maximum(x, 0) if problem.nonnegative else x
        misfit = float(np.linalg.norm(fit.residual(x)))
    return Solution(x, True, tuple(history), misfit, None, own_misfit)


def cosines(plan: Plan, stride: int) -> Prior:
    return StackDct(stride, tuning.STACK_DCT_DEPTH, plan.links.shifts) if plan.links else SlidingDct(stride)


def cosine_steps(plan: Plan, stride: int, count: int) -> list[Step]:
    thresholds = tuning.STACK_DCT_THRESHOLDS if plan.links else tuning.DCT_THRESHOLDS
    return continuation(plan, [cosines(plan, stride)], thresholds, count)


def sliding_dct(plan: Plan, stride: int, count: int) -> Solution:
    """``count`` iterations with the DCT prior."""
    steps = cosine_steps(plan, stride, count)
    return plug_and_play(plan, [steps], count // 6)


def dct_solve(plan: Plan) -> Solution:
    """The DCT prior's whole schedule at the plan's effort."""
    return sliding_dct(
        plan, tuning.DCT_STRIDE[plan.effort], plan.iterations(tuning.DCT_ITERATIONS[plan.effort])
    )


def rough_solve(
    problem: ScaledProblem,
    noise: float,
    earlier: np.ndarray | None = None,
    iterations: int = tuning.ROUGH_ITERATIONS,
) -> Solution:
    """A cheap solve with the DCT prior at this relative ``noise``, to judge a noise level or a model."""
    plan = Plan.at_noise(problem, tuning.DCT_WEIGHT, noise, "quick", earlier=earlier)
    return across_planes(sliding_dct)(plan, tuning.ROUGH_STRIDE, iterations * (2 if plan.is_warm else 1))


def first_solve(plan: Plan) -> Solution:
    """A `rough_solve` for a slow method to start from. A scan's goes on from the pilot's image."""
    if plan.pilot and plan.problem.anatomy and not plan.problem.third_axis:
        return rough_solve(plan.problem, plan.noise, plan.pilot.solution.x, tuning.SCAN_ROUGH_ITERATIONS)
    return rough_solve(plan.problem, plan.noise)


def rough_image(plan: Plan) -> np.ndarray:
    return first_solve(plan).x if plan.rough is None else plan.rough


def _steps(
    plan: Plan, priors: Sequence[Prior], thresholds: np.ndarray, count: int, rho_exponent: float
) -> list[Step]:
    """``count`` steps through ``thresholds`` and on at the last, with rho ∝ threshold^−rho_exponent."""
    problem, last = plan.problem, float(thresholds[-1])
    if "colour" in problem.axes:
        priors = [OpponentColours(prior, problem.axes.index("colour")) for prior in priors]
    least = 0 if problem.operator.orthogonal_rows else tuning.LEAST_RHO
    steps = [
        Step(prior, level, problem.power * max(plan.weight / last * (last / level) ** rho_exponent, least))
        for prior, level in zip(cycle(priors), [*thresholds.tolist(), *[last] * len(priors)])
    ]
    return list(islice(chain(steps, cycle(steps[-len(priors) :])), count))
