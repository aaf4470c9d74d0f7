"""How a prior is run: to convergence, or through a fixed list of steps.

Thresholds start high and fall, which sweeps aliasing out long before a fixed one would. This is continuation.
"""

import math
from collections.abc import Callable, Sequence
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
from ..solvers.admm import admm
from ..solvers.data_fit import Step
from ..solvers.fista import fista
from ..solvers.progress import Progress, Solution
from . import tuning
from .job import Job as Job
from .joint import solve_jointly
from .scaled import ScaledProblem

Run = Callable[..., Solution]


def across_planes(rule: tuning.WeightRule, together: int = 1) -> Callable[[Run], Run]:
    """Lets a method that honours `Job.links` recover frames, bands and slices jointly.

    One that honours `Job.is_spectral` says how many principal spectra it takes ``together``.
    """

    def decorate(run: Run) -> Run:
        @wraps(run)
        def joint_run(job: Job, *arguments: Any, **options: Any) -> Solution:
            def run_part(part: Job) -> Solution:
                return run(part, *arguments, **options)

            def preview() -> np.ndarray:
                if job.is_warm:
                    return job.start
                noise = max(rule.noise(job.weight, job.problem), tuning.PREVIEW_NOISE)
                alone = Job(job.problem, tuning.DCT_WEIGHT.weight(noise, job.problem), "quick")
                return sliding_dct(alone, tuning.TRIAL_STRIDE, tuning.PREVIEW_ITERATIONS).x

            return (
                solve_jointly(run_part, job, rule, preview, together)
                if job.problem.third_axis
                else run_part(job)
            )

        return joint_run

    return decorate


def minimise(
    job: Job, prior: Prior, first: float, solver: str, limit: int, tolerance: float | None
) -> Solution:
    """½‖A·x − y‖²/power + weight·R(x). ADMM's threshold only sets how fast it gets there."""
    require_choice("solver", solver, ("admm", "fista"))
    if job.links:
        prior = WithDifferences(prior, tuning.difference_weights(job.links.weights, job.links.still))
    if solver == "admm":
        last = tuning.CONVEX_THRESHOLD_FACTOR * math.sqrt(job.weight + tuning.CONVEX_THRESHOLD_OFFSET)
    else:
        last = max(job.weight, 1e-4)  # FISTA's threshold is the weight, so the weight falls.
    falling = 1 if job.is_warm else min(tuning.CONVEX_FALLING_STEPS, limit // 2 + 1)
    thresholds = np.geomspace(last if job.is_warm else max(first, last), last, falling)
    solve: Callable[..., Solution] = admm if solver == "admm" else fista
    return solve(
        job.problem.fit(),
        job.start,
        _steps(job, [prior], thresholds, limit, rho_exponent=1 if solver == "admm" else 0),
        nonnegative=job.problem.nonnegative,
        tolerance=tuning.CONVEX_TOLERANCE[job.effort] if tolerance is None else tolerance,
        callback=job.callback,
    )


def continuation(job: Job, priors: Sequence[Prior], rule: tuning.Continuation, count: int) -> list[Step]:
    """``count`` steps of ``priors`` in turn, whose thresholds fall by ``rule`` until the last sixth."""
    last = math.hypot(rule.floor.at(job.problem), rule.by_weight * job.weight)
    thresholds = np.geomspace(rule.above(rule.first.at(job.problem), last), last, count - count // 6)
    return _steps(job, priors, thresholds, count, rule.rho_exponent)


def plug_and_play(job: Job, runs: list[list[Step]], average: int, noise: float) -> Solution:
    """The mean of ADMM's ``runs``, with whatever of its residual is too large to be ``noise`` put back.

    Each run gives the mean of its last ``average`` iterates. A warm start skips the first half of each.

    References:
        Chan, Wang and Elgendy, "Plug-and-Play ADMM for image restoration: fixed point convergence and
        applications", IEEE Transactions on Computational Imaging, 2016, for a rho that rises.
    """
    if job.is_warm:
        runs = [steps[len(steps) // 2 :] for steps in runs]
    problem, fit, total = job.problem, job.problem.fit(), sum(map(len, runs))
    x, history = np.zeros_like(problem.start), list[float]()

    def report(progress: Progress) -> None:
        history.append(progress.change)
        if job.callback:
            job.callback(replace(progress, iteration=len(history), limit=total))

    for steps in runs:
        run = admm(
            problem.fit(), job.start, steps, nonnegative=problem.nonnegative, average=average, callback=report
        )
        x += run.x / len(runs)
    misfit = run.residual_norm if len(runs) == 1 else float(np.linalg.norm(fit.residual(x)))
    if (excess := problem.residual_noise(misfit) ** 2 - noise**2) > 0:
        x = fit.descend(x, problem.power * noise**2 / excess)
        x = np.maximum(x, 0) if problem.nonnegative else x
        misfit = float(np.linalg.norm(fit.residual(x)))
    return Solution(x, True, tuple(history), misfit, None)


def cosines(job: Job, stride: int) -> Prior:
    return StackDct(stride, tuning.STACK_DCT_DEPTH, job.links.shifts) if job.links else SlidingDct(stride)


def cosine_steps(job: Job, stride: int, count: int) -> list[Step]:
    thresholds = tuning.STACK_DCT_THRESHOLDS if job.links else tuning.DCT_THRESHOLDS
    return continuation(job, [cosines(job, stride)], thresholds, count)


def sliding_dct(job: Job, stride: int, count: int) -> Solution:
    """``count`` iterations with the DCT prior."""
    steps = cosine_steps(job, stride, count)
    return plug_and_play(job, [steps], count // 6, tuning.DCT_WEIGHT.noise(job.weight, job.problem))


def trial(
    problem: ScaledProblem,
    noise: float,
    earlier: np.ndarray | None = None,
    iterations: int = tuning.TRIAL_ITERATIONS,
) -> Solution:
    """A cheap solve at this relative ``noise``, for judging a noise level or a model."""
    job = Job(problem, tuning.DCT_WEIGHT.weight(noise, problem), "quick", earlier=earlier)
    run = across_planes(tuning.DCT_WEIGHT)(sliding_dct)
    return run(job, tuning.TRIAL_STRIDE, iterations * (2 if job.is_warm else 1))


def kept_trial(problem: ScaledProblem, noise: float) -> Solution:
    """The `trial` that the search for faults, the check and the nonlocal prior all share."""
    # A noise that was turned into a weight and back must find it again.
    noise = float(f"{max(noise, tuning.LEAST_NOISE):.6g}")
    if noise not in problem.trials:
        problem.trials[noise] = trial(problem, noise)
    return problem.trials[noise]


def _steps(
    job: Job, priors: Sequence[Prior], thresholds: np.ndarray, count: int, rho_exponent: float
) -> list[Step]:
    """``count`` steps through ``thresholds`` and on at the last, with rho ∝ threshold^−rho_exponent."""
    problem, last = job.problem, float(thresholds[-1])
    if "colour" in problem.axes:
        priors = [OpponentColours(prior, problem.axes.index("colour")) for prior in priors]
    least = 0 if problem.operator.orthogonal_rows else tuning.LEAST_RHO
    steps = [
        Step(prior, level, problem.power * max(job.weight / last * (last / level) ** rho_exponent, least))
        for prior, level in zip(cycle(priors), [*thresholds.tolist(), *[last] * len(priors)])
    ]
    return list(islice(chain(steps, cycle(steps[-len(priors) :])), count))
