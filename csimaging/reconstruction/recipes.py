"""Each method with an image prior: which solver runs it, and through which steps."""

import numpy as np

from ..priors.patch_groups import PatchGroups
from ..priors.sliding_dct import SlidingDct
from ..priors.total_variation import TotalVariation
from ..priors.wavelet import DecimatedWavelets, StationaryWavelets
from ..solvers.admm import admm
from ..solvers.fista import fista
from ..solvers.progress import Callback, Solution
from .task import Task


def wavelet(
    task: Task,
    weight: float,
    effort: str,
    callback: Callback | None,
    *,
    basis: str = "haar",
    invariant: bool = True,
    reweight: bool = False,
    iterations: int = 60,
    tolerance: float = 1e-3,
) -> Solution:
    prior = (StationaryWavelets if invariant else DecimatedWavelets)(basis, 3, 2.0 * reweight)
    steps = [task.step(t, 0) for t in np.geomspace(0.5, max(weight, 0.005), iterations)]
    return fista(task.fit(), prior, task.start, steps, nonnegative=task.nonnegative, callback=callback)


def tv(
    task: Task,
    weight: float,
    effort: str,
    callback: Callback | None,
    *,
    isotropic: bool = True,
    reweight: bool = False,
    iterations: int = 60,
    tolerance: float = 1e-3,
) -> Solution:
    steps = [task.step(0.2, weight / 0.2)] * iterations
    return admm(
        task.fit(),
        TotalVariation(isotropic, 2.0 * reweight),
        task.start,
        steps,
        nonnegative=task.nonnegative,
        callback=callback,
    )


def dct(task: Task, weight: float, effort: str, callback: Callback | None) -> Solution:
    end = np.hypot(0.1, 2.5 * weight)
    steps = [
        task.step(t, 4 * (weight / t) ** 2)
        for t in np.geomspace(max(2, end), end, 30 if effort == "quick" else 60)
    ]
    return admm(
        task.fit(),
        SlidingDct(4 if effort == "quick" else 2),
        task.start,
        steps,
        nonnegative=task.nonnegative,
        average=6,
        callback=callback,
    )


def non_local(task: Task, weight: float, effort: str, callback: Callback | None) -> Solution:
    end = np.hypot(0.05, 1.5 * weight)
    steps = [task.step(t, (weight / t) ** 2) for t in np.geomspace(max(0.4, end), end, 30)]
    return admm(
        task.fit(),
        PatchGroups(),
        dct(task, weight, effort, None).x,
        steps,
        nonnegative=task.nonnegative,
        average=8,
        callback=callback,
    )


RECIPES = {"wavelet": wavelet, "tv": tv, "dct": dct, "nonlocal": non_local}
