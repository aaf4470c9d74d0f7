"""The alternating direction method of multipliers, in Douglas-Rachford form."""

from collections.abc import Sequence

import numpy as np

from ..kernels.elementwise import flat_real, reflect, relax
from .data_fit import DataFit, Step
from .progress import Callback, Monitor, Solution, relative_change

_RELAXATION = 1.75  # A convex problem converges for any value below 2, and sooner for a high one.


def admm(
    fit: DataFit,
    start: np.ndarray,
    steps: Sequence[Step],
    *,
    nonnegative: bool = False,
    tolerance: float = 0.0,
    average: int = 1,
    callback: Callback | None = None,
) -> Solution:
    """Alternate z = prox(s), x = proximal(2z − s) and s += 1.75·(x − z), once for each of ``steps``.

    It stops early once the steps have reached their last values and ‖Δz‖ ≤ tolerance·‖z‖. With ``average``
    above 1 it returns the mean of that many last iterates, which evens out a prior that varies by call.

    References:
        Venkatakrishnan, Bouman and Wohlberg, "Plug-and-Play priors for model based reconstruction",
        IEEE GlobalSIP, 2013, for a denoiser in the place of prox.
    """
    real, monitor = start.real.dtype.type, Monitor(len(steps), callback)
    floor, rate = real(0 if nonnegative else -np.inf), real(_RELAXATION)
    state, z, reflected, total = start.copy(), start, np.empty_like(start), np.zeros_like(start)
    settled, summed = False, 0
    for done, step in enumerate(steps, 1):
        previous, z = z, step.prior.prox(state, step.threshold)
        moved, size = reflect(
            flat_real(z), flat_real(previous), flat_real(state), floor, flat_real(reflected)
        )
        change = relative_change(moved, size)
        monitor.record(z, change)
        if done > len(steps) - average:
            total += z
            summed += 1
        settled = done > 1 and step == steps[-1] and change <= tolerance
        if settled or done == len(steps):
            break
        relax(flat_real(state), flat_real(fit.proximal(reflected, step.rho)), flat_real(z), rate)
    return fit.solution(total / summed if summed else z, monitor, settled or not tolerance)
