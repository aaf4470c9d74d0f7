"""The methods of `reconstruct` that are made for images: which prior, which solver and which steps.

A recipe's keyword arguments are the options that its method takes. Rough problems, whose readings are spread
over all frequencies, alias the most: they get higher thresholds and more iterations.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..priors.base import Prior
from ..priors.patch_groups import PatchGroups
from ..priors.sliding_dct import SlidingDct, ThenCosines
from ..priors.total_variation import TotalVariation
from ..priors.wavelet import DecimatedWavelets, StationaryHaar, StationaryWavelets
from ..solvers.data_fit import Step
from ..solvers.least_squares import least_squares
from ..solvers.progress import Solution
from .scaled import ScaledProblem
from .schedules import Job, falling_steps, minimise, settle
from .weights import noise_behind, weight_for

EFFORTS = ("quick", "normal", "thorough")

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
    return minimise(job, prior, 0.2 + 2 * job.problem.roughness, solver, max_iterations, tolerance)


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
    return minimise(job, prior, 0.1 + job.problem.roughness, solver, max_iterations, tolerance)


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
    # Strong noise makes blobs that look alike, and groups alone would keep them.
    against_blobs = for_cosines.weight * (0.11 + 0.27 * min(noise, 1))

    def steps(shapes: list[tuple[int, int, int, int]]) -> list[Step]:
        priors = [ThenCosines(PatchGroups(*shape), against_blobs) for shape in shapes]
        return _dct_steps(for_cosines, 2, 36) + falling_steps(job, priors, thresholds, count, 2)

    return settle(job, [steps(shapes) for shapes in runs], count // 4, noise)


RECIPES: dict[str, Callable[..., Solution]] = {
    "linear": linear,
    "wavelet": wavelet,
    "tv": tv,
    "dct": dct,
    "nonlocal": non_local,
}


def _by_cosines(job: Job, stride: int, count: int) -> Solution:
    noise = noise_behind("dct", job.weight, job.problem)
    return settle(job, [_dct_steps(job, stride, count)], count // 6, noise)


def _iterations(job: Job, most: int) -> int:
    return round(most * (0.6 + 0.4 * job.problem.roughness))


def _dct_steps(job: Job, stride: int, count: int) -> list[Step]:
    roughness = job.problem.roughness
    last = math.hypot(0.01 + 0.08 * roughness, 0.45 * job.weight)
    thresholds = np.geomspace(max(0.5 + 2 * roughness, last), last, count - count // 6)
    return falling_steps(job, [SlidingDct(stride)], thresholds, count, 1.7)
