"""How a recipe's prior is run: to convergence, or through a fixed list of steps.

Thresholds start high and fall, which sweeps aliasing out long before a fixed one would.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, cycle, islice

import numpy as np

from ..errors import require_choice
from ..priors.base import Prior
from ..priors.colour import OpponentColours
from ..solvers.admm import admm
from ..solvers.data_fit import Step
from ..solvers.fista import fista
from ..solvers.progress import Callback, Progress, Solution
from .scaled import ScaledProblem

_TOLERANCE = {"quick": 4e-3, "normal": 1.5e-3, "thorough": 2e-4}


@dataclass(frozen=True)
class Job:
    """What every recipe is given."""

    problem: ScaledProblem
    weight: float
    effort: str
    callback: Callback | None = None


def minimise(
    job: Job, prior: Prior, first: float, solver: str, limit: int, tolerance: float | None
) -> Solution:
    """½‖A·x − y‖²/power + weight·R(x). ADMM's threshold only sets how fast it gets there."""
    require_choice("solver", solver, ("admm", "fista"))
    problem = job.problem
    if solver == "admm":
        last, exponent = 0.5 * math.sqrt(job.weight + 0.002), 1
    else:
        last, exponent = max(job.weight, 1e-4), 0  # FISTA's threshold is the weight, so the weight falls.
    thresholds = np.geomspace(max(first, last), last, min(18, limit // 2 + 1))
    solve: Callable[..., Solution] = admm if solver == "admm" else fista
    return solve(
        problem.fit(),
        problem.start,
        falling_steps(job, [prior], thresholds, limit, exponent),
        nonnegative=problem.nonnegative,
        tolerance=_TOLERANCE[job.effort] if tolerance is None else tolerance,
        callback=job.callback,
    )


def falling_steps(
    job: Job, priors: Sequence[Prior], thresholds: np.ndarray, count: int, exponent: float
) -> list[Step]:
    """``count`` steps through ``thresholds`` and on at the last, with damping ∝ threshold^−exponent."""
    problem, last = job.problem, float(thresholds[-1])
    if problem.start.ndim == 3:
        priors = [OpponentColours(prior) for prior in priors]
    # Without some damping, an inexact data step chases readings that no image explains.
    least = 0 if problem.operator.orthogonal_rows else 0.01
    steps = [
        Step(prior, level, problem.power * max(job.weight / last * (last / level) ** exponent, least))
        for prior, level in zip(cycle(priors), [*thresholds.tolist(), *[last] * len(priors)])
    ]
    return list(islice(chain(steps, cycle(steps[-len(priors) :])), count))


def settle(job: Job, runs: list[list[Step]], average: int, noise: float) -> Solution:
    """The mean of the runs, with whatever of its residual is too large to be ``noise`` put back."""
    problem, fit, total = job.problem, job.problem.fit(), sum(map(len, runs))
    x, history = np.zeros_like(problem.start), list[float]()

    def report(progress: Progress) -> None:
        history.append(progress.change)
        if job.callback:
            job.callback(replace(progress, iteration=len(history), limit=total))

    for steps in runs:
        run = admm(
            problem.fit(),
            problem.start,
            steps,
            nonnegative=problem.nonnegative,
            average=average,
            callback=report,
        )
        x += run.x / len(runs)
    misfit = float(np.linalg.norm(fit.residual(x)))
    if (excess := problem.residual_noise(misfit) ** 2 - noise**2) > 0:
        x = fit.descend(x, problem.power * noise**2 / excess)
        x = np.maximum(x, 0) if problem.nonnegative else x
        misfit = float(np.linalg.norm(fit.residual(x)))
    return Solution(x, True, tuple(history), misfit, None)
