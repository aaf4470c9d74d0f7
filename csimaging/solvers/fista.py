"""The fast iterative shrinkage-thresholding algorithm."""

from collections.abc import Sequence

import numpy as np

from ..kernels.elementwise import extrapolate, flat_real
from ..priors.base import Prior
from .data_fit import DataFit, Step
from .progress import Callback, Monitor, Solution, relative_change


def fista(
    fit: DataFit,
    prior: Prior,
    start: np.ndarray,
    steps: Sequence[Step],
    *,
    nonnegative: bool = False,
    tolerance: float = 0.0,
    callback: Callback | None = None,
) -> Solution:
    """Alternate x = shrink(descend(v)) and v = x + momentum·Δx, once for each of ``steps``.

    With no damping, fixed steps minimise ½‖(A·x − y)/√D‖² + threshold·R(x), D being the operator's
    `row_power`. It stops early once the steps have reached their last values and ‖Δx‖ ≤ tolerance·‖x‖.
    """
    real, monitor = start.real.dtype.type, Monitor(len(steps), callback)
    floor = real(0 if nonnegative else -np.inf)
    x, ahead, settled = start, start.copy(), False
    for done, step in enumerate(steps, 1):
        previous, x = x, prior.shrink(fit.descend(ahead, step.damping), step.threshold)
        # The cap keeps the iterates from ringing, and averaged shrinkages stable.
        momentum = real(min((done + 2) / (done + 5), 0.88))
        change = relative_change(
            *extrapolate(flat_real(x), flat_real(previous), momentum, floor, flat_real(ahead))
        )
        monitor.record(x, change)
        if settled := done > 1 and step == steps[-1] and change <= tolerance:
            break
    weight = steps[-1].threshold * (steps[-1].damping + float(np.mean(fit.operator.row_power)))
    return fit.solution(x, prior, weight, monitor, settled or not tolerance)
