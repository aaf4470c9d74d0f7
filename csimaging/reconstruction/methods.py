"""The methods of `reconstruct`, each one object, and the choice that ``auto`` makes among them."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..priors.base import Prior
from ..priors.patch_groups import PatchGroups
from ..priors.sliding_dct import WithDctPass
from ..priors.total_variation import TotalVariation
from ..priors.wavelet import DecimatedWavelets, StationaryHaar, StationaryWavelets
from ..solvers.data_fit import Step
from ..solvers.least_squares import least_squares
from ..solvers.progress import Solution
from . import tuning, wavefield
from .classical import method_for_points
from .inversion import Inversion
from .method import ImageMethod, Method, Options, SparseSolver
from .schedules import (
    Job,
    Run,
    across_planes,
    continuation,
    cosine_steps,
    cosines,
    kept_trial,
    minimise,
    plug_and_play,
    sliding_dct,
)

REGISTRY: dict[str, Method] = {}


def _register(name: str, description: str, weight_rule: tuning.WeightRule | None, **traits: Any) -> Any:
    def register(run: Run) -> Run:
        REGISTRY[name] = ImageMethod(
            name=name, description=description, run=run, weight_rule=weight_rule, **traits
        )
        return run

    return register


@_register("linear", "no prior: least squares, or zero filling for MRI", None)
def _linear(job: Job, *, max_iterations: int = 200, tolerance: float = 1e-6) -> Solution:
    start = job.problem.background if job.earlier is None else job.earlier
    tolerance = max(tolerance, 30 * float(np.finfo(start.dtype).eps))
    return least_squares(
        job.problem.fit(), start, max_iterations=max_iterations, tolerance=tolerance, callback=job.callback
    )


def _family(options: Options) -> str:
    basis = options.get("basis", "wavelet")
    return basis if basis != "wavelet" else "haar" if options.get("invariant", True) else "db4"


@_register("wavelet", "sparse wavelet coefficients", tuning.WAVELET_WEIGHT, sparse_basis=_family)
@across_planes(tuning.WAVELET_WEIGHT)
def _wavelet(
    job: Job,
    *,
    basis: str = "wavelet",
    invariant: bool = True,
    reweight: bool = False,
    solver: str = "admm",
    max_iterations: int = 1000,
    tolerance: float | None = None,
) -> Solution:
    family = _family({"basis": basis, "invariant": invariant})
    levels, knee = tuning.WAVELET_LEVELS, tuning.REWEIGHTING_KNEE * reweight
    prior: Prior = (StationaryWavelets if invariant else DecimatedWavelets)(family, levels, knee)
    if invariant and family == "haar" and not reweight:
        prior = StationaryHaar(levels)
    first = tuning.WAVELET_FIRST_THRESHOLD.at(job.problem)
    return minimise(job, prior, first, solver, max_iterations, tolerance)


@_register(
    "tv",
    "total variation: flat regions with sharp edges",
    tuning.TV_WEIGHT,
    sparse_basis=lambda _: "gradient",
)
@across_planes(tuning.TV_WEIGHT)
def _total_variation(
    job: Job,
    *,
    isotropic: bool = True,
    reweight: bool = False,
    solver: str = "admm",
    max_iterations: int = 1000,
    tolerance: float | None = None,
) -> Solution:
    prior = TotalVariation(isotropic, tuning.REWEIGHTING_KNEE * reweight, steps=1 if solver == "admm" else 4)
    return minimise(job, prior, tuning.TV_FIRST_THRESHOLD.at(job.problem), solver, max_iterations, tolerance)


@_register("dct", "sparse cosines in every 8×8 patch", tuning.DCT_WEIGHT)
@across_planes(tuning.DCT_WEIGHT)
def _dct(job: Job) -> Solution:
    return sliding_dct(job, tuning.DCT_STRIDE[job.effort], job.iterations(tuning.DCT_ITERATIONS[job.effort]))


def _nonlocal_plan(job: Job, noise: float) -> tuple[int, list[list[tuning.GroupShape]]]:
    """The iterations, and the shapes of the groups in each run."""
    if job.links:
        return tuning.STACK_NONLOCAL_ITERATIONS[job.effort], tuning.STACK_NONLOCAL_RUNS[job.effort]
    if np.iscomplexobj(job.problem.start) and not job.is_spectral and noise < tuning.VERY_NOISY_SCAN:
        return tuning.SCAN_NONLOCAL_ITERATIONS[job.effort], tuning.SCAN_NONLOCAL_RUNS[job.effort]
    runs = tuning.SPECTRAL_NONLOCAL_RUNS if job.is_spectral else tuning.NONLOCAL_RUNS
    return tuning.NONLOCAL_ITERATIONS[job.effort], runs[job.effort]


@_register("nonlocal", "low rank among patches that look alike", tuning.NONLOCAL_WEIGHT, is_slow=True)
@across_planes(tuning.NONLOCAL_WEIGHT, tuning.SPECTRA_TOGETHER)
def _nonlocal(job: Job, *, fk_share: float = 0.0) -> Solution:
    noise = tuning.NONLOCAL_WEIGHT.noise(job.weight, job.problem)
    iterations, shapes_of_runs = _nonlocal_plan(job, noise)
    count = job.iterations(iterations)
    dct_job = replace(job, weight=tuning.DCT_WEIGHT.weight(noise, job.problem))
    dct_pass = dct_job.weight * (tuning.NONLOCAL_DCT_PASS + tuning.NONLOCAL_DCT_PASS_BY_NOISE * min(noise, 1))

    # Groups are matched on an image, so the DCT prior makes one first. A plane's check shares it.
    if not job.problem.third_axis:
        first = job.start if job.is_warm else kept_trial(job.problem, noise).x
        job = replace(job, problem=replace(job.problem, start=first), earlier=None)

    def steps(shapes: list[tuning.GroupShape]) -> list[Step]:
        groups = [WithDctPass(PatchGroups(*shape), dct_pass, cosines(job, 2)) for shape in shapes]
        own = continuation(job, groups, tuning.NONLOCAL_THRESHOLDS, count)
        return [*cosine_steps(dct_job, *tuning.STACK_LEAD_IN), *own] if job.problem.third_axis else own

    runs = [steps(shapes) for shapes in shapes_of_runs]
    return wavefield.blended(plug_and_play(job, runs, count // 4, noise), dct_job, fk_share)


_register("fk", "sparse plane waves in windows of a seismic section", tuning.DCT_WEIGHT)(
    wavefield.fk_shrinkage
)


for _name, _description in {
    "bp": "basis pursuit: least ℓ1 norm that fits exactly",
    "bp_lp": "basis pursuit as an exact linear program, for small real problems",
    "bpdn": "basis pursuit denoising: least ℓ1 norm within the noise",
    "lasso": "least squares with an ℓ1 penalty",
    "iht": "iterative hard thresholding",
    "omp": "orthogonal matching pursuit",
    "cosamp": "compressive sampling matching pursuit",
    "subspace_pursuit": "subspace pursuit",
    "l0": "exhaustive search, for tiny problems",
}.items():
    REGISTRY[_name] = SparseSolver(name=_name, description=_description)

METHODS = {"auto": "chooses the prior and its weight by effort"} | {
    name: method.description for name, method in REGISTRY.items()
}
"""Every name that ``method=`` takes, with its description."""


def choose_method(inversion: Inversion, rate: float, options: Options) -> tuple[Method, Options]:
    """What ``auto`` stands for, and the options that apply to it."""
    problem = inversion.problem
    if problem.sparse:
        name = "lasso" if "weight" in options else method_for_points(problem, inversion.precision)
        return REGISTRY[name], {key: value for key, value in options.items() if key != "nonnegative"}
    # With everything read, nothing tells an unknown noise from texture.
    if (
        rate >= 1
        and not problem.noise_std
        and not options
        and (problem.complete or _is_invertible(inversion))
    ):
        return REGISTRY["linear"], options
    if problem.wavefield and inversion.effort != "quick":
        options = options | {"fk_share": wavefield.best_share(inversion, _nonlocal)}
    return REGISTRY["dct" if inversion.effort == "quick" else "nonlocal"], options


def _is_invertible(inversion: Inversion) -> bool:
    """Many readings are not enough: spokes or a blur can leave frequencies out all the same."""
    scaled = inversion.scaled
    powers = np.asarray(scaled.operator.row_power)
    # Inverting a weak row would amplify whatever noise it has.
    is_even = inversion.problem.noise_std == 0 or powers.max() <= 100 * powers[powers > 0].min()
    return scaled.operator.orthogonal_rows and is_even and (scaled.coverage == 1 or not scaled.nonnegative)
