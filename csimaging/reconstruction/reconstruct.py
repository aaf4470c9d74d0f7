"""From a measurement to an image."""

import time
from typing import Any

import numpy as np

from ..devices.loading import restore_device
from ..errors import require_choice
from ..measurement import Measurement
from ..solvers.least_squares import least_squares
from ..solvers.progress import Callback
from .recipes import RECIPES
from .result import Result
from .task import Task

METHODS = {
    "auto": "chooses the prior and its weight by effort",
    "linear": "no prior: least squares, or zero filling for MRI",
    "wavelet": "sparse wavelet coefficients",
    "tv": "total variation: flat regions with sharp edges",
    "dct": "sparse cosines in every 8×8 patch",
    "nonlocal": "low rank among patches that look alike",
    "bp": "basis pursuit: least ℓ1 norm that fits exactly",
    "bp_lp": "basis pursuit as an exact linear program, for small real problems",
    "bpdn": "basis pursuit denoising: least ℓ1 norm within the noise",
    "lasso": "least squares with an ℓ1 penalty",
    "iht": "iterative hard thresholding",
    "omp": "orthogonal matching pursuit",
    "cosamp": "compressive sampling matching pursuit",
    "subspace_pursuit": "subspace pursuit",
    "l0": "exhaustive search, for tiny problems",
}
EFFORTS = ("quick", "normal", "thorough")


def reconstruct(
    measurement: Measurement,
    method: str = "auto",
    *,
    effort: str = "normal",
    weight: float | None = None,
    basis: str | None = None,
    hold_out: float = 0.0,
    precision: str = "float32",
    callback: Callback | None = None,
    **options: Any,
) -> Result:
    began = time.perf_counter()
    require_choice("method", method, METHODS)
    require_choice("effort", effort, EFFORTS)
    problem = restore_device(measurement.spec, measurement.sampling)._problem(measurement)
    task = Task.of(problem, precision)
    noise = task.relative_noise(problem.noise_std or problem.noise_estimate or 0)
    if method == "auto":
        method = "dct" if effort == "quick" else "nonlocal"
    if method == "linear":
        solution = least_squares(task.fit(), callback=callback)
    elif method in RECIPES:
        weight = noise * (1 if method in ("dct", "nonlocal") else 0.3) if weight is None else weight
        solution = RECIPES[method](
            task, weight, effort, callback, **options, **({"basis": basis} if basis else {})
        )
    else:
        from ..solvers.in_basis import solve_in_basis

        solution, options = solve_in_basis(
            task.operator,
            task.data,
            method,
            basis=basis or "wavelet",
            noise_std=(problem.noise_std or 0) / task.scale,
            callback=callback,
            **options,
        )
    image = (
        problem.linear() if method == "linear" and problem.linear else problem.finish(solution.x * task.scale)
    )
    return Result(
        image=image,
        extras=problem.extras(image) if problem.extras else {},
        method=method,
        weight=weight,
        effort=effort,
        settings={"method": method, "effort": effort, "weight": weight} | options,
        converged=solution.converged,
        history=solution.history,
        residual_ratio=solution.residual_norm * task.scale / problem.noise_std / np.sqrt(task.data.size)
        if problem.noise_std
        else None,
        held_out_error=None,
        time_s=time.perf_counter() - began,
    )
