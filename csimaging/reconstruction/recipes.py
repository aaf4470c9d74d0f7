"""The methods of `reconstruct` that are made for images: which prior, which solver and which steps.

A recipe's keyword arguments are the options that its method takes. Thresholds start high and fall, which
sweeps aliasing out long before a fixed one would. Readings spread over all frequencies alias the most.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, cycle, islice

import numpy as np

from ..errors import require_choice
from ..priors.base import Prior
from ..priors.colour import OpponentColours
from ..priors.patch_groups import PatchGroups
from ..priors.sliding_dct import SlidingDct
from ..priors.total_variation import TotalVariation
from ..priors.wavelet import DecimatedWavelets, StationaryHaar, StationaryWavelets
from ..solvers.admm import admm
from ..solvers.data_fit import Step
from ..solvers.fista import fista
from ..solvers.least_squares import least_squares
from ..solvers.progress import Callback, Progress, Solution
from .scaled import ScaledProblem
from .weights import noise_behind, weight_for

EFFORTS = ("quick", "normal", "thorough")

_TOLERANCE = {"quick": 4e-3, "normal": 1.5e-3, "thorough": 2e-4}
_DCT_STRIDE_AND_ITERATIONS = {"quick": (4, 23), "normal": (2, 60), "thorough": (1, 120)}
# Patch side, members of a group, search window and spacing of groups. Those in a list take turns in one run.
# A long run overfits, so more effort goes into the mean of several, whose errors differ.
_RUNS_AND_ITERATIONS = {
    "quick": ([[(6, 32, 24, 6)]], 12),
    "normal": ([[(5, 24, 48, 5), (8, 32, 48, 7)]], 48),
    "thorough": (
        [
            [(6, 32, 64, 4), (9, 48, 32, 7)],
            [(5, 24, 48, 4), (8, 48, 64, 6)],
            [(5, 32, 80, 4), (6, 48, 32, 5)],
        ],
        72,
    ),
}
_KNEE = 2.0  # Reweighting halves the penalty on a coefficient of 1/knee.


@dataclass(frozen=True)
class Job:
    """What every recipe is given."""

    problem: ScaledProblem
    weight: float
    effort: str
    callback: Callback | None = None


def linear(job: Job, *, max_iterations: int = 200, tolerance: float = 1e-6) -> Solution:
    fit, start = job.problem.fit(), job.problem.background
    tolerance = max(tolerance, 30 * float(np.finfo(start.dtype).eps))
    return least_squares(
        fit, start, max_iterations=max_iterations, tolerance=tolerance, callback=job.callback
    )


def wavelet(
    job: Job,
    *,
    basis: str = "wavelet",
    invariant: bool = True,
    reweight: bool = False,
    solver: str = "admm",
    max_iterations: int = 1000,
    tolerance: float | None = None,
) -> Solution:
    family = basis if basis != "wavelet" else "haar" if invariant else "db4"
    prior: Prior = (StationaryWavelets if invariant else DecimatedWavelets)(family, 3, _KNEE * reweight)
    if invariant and family == "haar" and not reweight:
        prior = StationaryHaar(3)
    return _minimise(job, prior, 0.2 + 2 * job.problem.roughness, solver, max_iterations, tolerance)


def tv(
    job: Job,
    *,
    isotropic: bool = True,
    reweight: bool = False,
    solver: str = "admm",
    max_iterations: int = 1000,
    tolerance: float | None = None,
) -> Solution:
    prior = TotalVariation(isotropic, _KNEE * reweight, steps=1 if solver == "admm" else 4)
    return _minimise(job, prior, 0.1 + job.problem.roughness, solver, max_iterations, tolerance)


def dct(job: Job) -> Solution:
    stride, count = _DCT_STRIDE_AND_ITERATIONS[job.effort]
    return _by_cosines(job, stride, _iterations(job, count))


def trial(problem: ScaledProblem, noise: float) -> Solution:
    """A cheap solve by which to judge ``noise``. Any shorter, it would be unfair to low noise."""
    return _by_cosines(Job(problem, weight_for("dct", noise, problem), "quick"), 8, 32)


def non_local(job: Job) -> Solution:
    """Groups are matched on an image, so cosines go first."""
    runs, count = _RUNS_AND_ITERATIONS[job.effort]
    count, roughness = _iterations(job, count), job.problem.roughness
    noise = noise_behind("nonlocal", job.weight, job.problem)
    last = math.hypot(0.004 + 0.035 * roughness, 0.5 * job.weight)
    thresholds = np.geomspace(math.hypot(0.1 + 0.35 * roughness, last), last, count - count // 6)
    for_cosines = replace(job, weight=weight_for("dct", noise, job.problem))

    def steps(shapes: list[tuple[int, int, int, int]]) -> list[Step]:
        priors = [PatchGroups(*shape) for shape in shapes]
        return _dct_steps(for_cosines, 2, 36) + _falling_steps(job, priors, thresholds, count, 2)

    return _settle(job, [steps(shapes) for shapes in runs], count // 4, noise)


RECIPES: dict[str, Callable[..., Solution]] = {
    "linear": linear,
    "wavelet": wavelet,
    "tv": tv,
    "dct": dct,
    "nonlocal": non_local,
}


def _minimise(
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
    solve: Callable[..., Solution] = partial(admm, relaxation=1.75) if solver == "admm" else fista
    return solve(
        problem.fit(),
        problem.start,
        _falling_steps(job, [prior], thresholds, limit, exponent),
        nonnegative=problem.nonnegative,
        tolerance=_TOLERANCE[job.effort] if tolerance is None else tolerance,
        callback=job.callback,
    )


def _by_cosines(job: Job, stride: int, count: int) -> Solution:
    noise = noise_behind("dct", job.weight, job.problem)
    return _settle(job, [_dct_steps(job, stride, count)], count // 6, noise)


def _iterations(job: Job, most: int) -> int:
    return round(most * (0.6 + 0.4 * job.problem.roughness))


def _dct_steps(job: Job, stride: int, count: int) -> list[Step]:
    roughness = job.problem.roughness
    last = math.hypot(0.01 + 0.08 * roughness, 0.45 * job.weight)
    thresholds = np.geomspace(max(0.5 + 2 * roughness, last), last, count - count // 6)
    return _falling_steps(job, [SlidingDct(stride)], thresholds, count, 2)


def _falling_steps(
    job: Job, priors: Sequence[Prior], thresholds: np.ndarray, count: int, exponent: int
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


def _settle(job: Job, runs: list[list[Step]], average: int, noise: float) -> Solution:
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
