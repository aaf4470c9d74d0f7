"""The methods of `reconstruct`, each one object, and the choice that ``auto`` makes among them."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import warn
from ..operators.blending import Shooting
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
from .method import ImageMethod, Method, Options, SparseSolver
from .parallel_imaging import ParallelImaging
from .pilot import Pilot
from .plan import Plan
from .schedules import (
    Run,
    across_planes,
    continuation,
    cosine_steps,
    cosines,
    dct_solve,
    minimise,
    plug_and_play,
    rough_image,
)
from .slopes import Slopes

REGISTRY: dict[str, Method] = {}


def _register(name: str, description: str, weight_rule: tuning.WeightRule | None, **traits: Any) -> Any:
    def register(run: Run) -> Run:
        REGISTRY[name] = ImageMethod(
            name=name, description=description, run=run, weight_rule=weight_rule, **traits
        )
        return run

    return register


@_register("linear", "no prior: least squares, or zero filling for MRI", None)
def _linear(plan: Plan, *, max_iterations: int = 200, tolerance: float = 1e-6) -> Solution:
    start = plan.problem.background if plan.earlier is None else plan.earlier
    tolerance = max(tolerance, 30 * float(np.finfo(start.dtype).eps))
    return least_squares(
        plan.problem.fit(), start, max_iterations=max_iterations, tolerance=tolerance, callback=plan.callback
    )


def wavelet_family(options: Options) -> str:
    basis = options.get("basis", "wavelet")
    return basis if basis != "wavelet" else "haar" if options.get("invariant", True) else "db4"


@_register(
    "wavelet",
    "sparse wavelet coefficients",
    tuning.WAVELET_WEIGHT,
    sparse_basis=wavelet_family,
    is_convex=True,
)
@across_planes
def _wavelet(
    plan: Plan,
    *,
    basis: str = "wavelet",
    invariant: bool = True,
    reweight: bool = False,
    solver: str = "admm",
    max_iterations: int = 1000,
    tolerance: float | None = None,
) -> Solution:
    family = wavelet_family({"basis": basis, "invariant": invariant})
    levels, knee = tuning.WAVELET_LEVELS, tuning.REWEIGHTING_KNEE * reweight
    prior: Prior = (StationaryWavelets if invariant else DecimatedWavelets)(family, levels, knee)
    if invariant and family == "haar" and not reweight:
        prior = StationaryHaar(levels)
    first = tuning.WAVELET_FIRST_THRESHOLD.at(plan.problem)
    return minimise(plan, prior, first, solver, max_iterations, tolerance)


@_register(
    "tv",
    "total variation: flat regions with sharp edges",
    tuning.TV_WEIGHT,
    sparse_basis=lambda _: "gradient",
    is_convex=True,
)
@across_planes
def _total_variation(
    plan: Plan,
    *,
    isotropic: bool = True,
    reweight: bool = False,
    solver: str = "admm",
    max_iterations: int = 1000,
    tolerance: float | None = None,
) -> Solution:
    prior = TotalVariation(isotropic, tuning.REWEIGHTING_KNEE * reweight, steps=1 if solver == "admm" else 4)
    is_plain = isotropic and not reweight and solver == "admm" and not plan.links
    is_long = max_iterations >= 2 * tuning.CONVEX_FALLING_STEPS
    pilot = plan.same_pilot if is_plain and is_long else None
    first = tuning.TV_FIRST_THRESHOLD.at(plan.problem)
    return minimise(plan, prior, first, solver, max_iterations, tolerance, pilot)


@_register("dct", "sparse cosines in every 8×8 patch", tuning.DCT_WEIGHT)
@across_planes
def _dct(plan: Plan) -> Solution:
    if (pilot := plan.same_pilot) and pilot.is_dct and not plan.problem.third_axis:
        return pilot.solution
    return dct_solve(plan)


def group_shapes(plan: Plan) -> tuple[int, list[list[tuning.GroupShape]]]:
    """The iterations, and the shapes of the groups in each run."""
    if plan.links:
        return tuning.STACK_NONLOCAL_ITERATIONS[plan.effort], tuning.STACK_NONLOCAL_RUNS[plan.effort]
    if plan.problem.anatomy and plan.noise < tuning.VERY_NOISY_SCAN:
        return tuning.SCAN_NONLOCAL_ITERATIONS[plan.effort], tuning.SCAN_NONLOCAL_RUNS[plan.effort]
    runs = tuning.SPECTRAL_NONLOCAL_RUNS if plan.is_spectral else tuning.NONLOCAL_RUNS
    return tuning.NONLOCAL_ITERATIONS[plan.effort], runs[plan.effort]


@_register("nonlocal", "low rank among patches that look alike", tuning.NONLOCAL_WEIGHT, is_slow=True)
@partial(across_planes, together=tuning.SPECTRA_TOGETHER)
def _nonlocal(plan: Plan, *, fk_share: float = 0.0) -> Solution:
    iterations, shapes_of_runs = group_shapes(plan)
    count, noise, dct_plan = plan.iterations(iterations), plan.noise, plan.under(tuning.DCT_WEIGHT)
    dct_pass = dct_plan.weight * (
        tuning.NONLOCAL_DCT_PASS + tuning.NONLOCAL_DCT_PASS_BY_NOISE * min(noise, 1)
    )

    # Groups are matched on an image, so the DCT prior makes one first.
    if not plan.problem.third_axis:
        first = plan.start if plan.is_warm else rough_image(plan)
        plan = replace(plan, problem=replace(plan.problem, start=first), earlier=None)

    def steps(shapes: list[tuning.GroupShape]) -> list[Step]:
        groups = [WithDctPass(PatchGroups(*shape), dct_pass, cosines(plan, 2)) for shape in shapes]
        own = continuation(plan, groups, tuning.NONLOCAL_THRESHOLDS, count)
        return [*cosine_steps(dct_plan, *tuning.STACK_LEAD_IN), *own] if plan.problem.third_axis else own

    runs = [steps(shapes) for shapes in shapes_of_runs]
    return wavefield.blended(plug_and_play(plan, runs, count // 4), dct_plan, fk_share)


_register("fk", "sparse plane waves in windows of a seismic section", tuning.DCT_WEIGHT)(
    wavefield.fk_shrinkage
)
REGISTRY["slopes"] = Slopes(
    name="slopes", description="missing or blended seismic traces, along their local slopes", methods=REGISTRY
)


for _name, _description in {
    "sense": "MRI: least squares through the coils' maps",
    "grappa": "MRI: missing k-space from its neighbours in all coils",
}.items():
    REGISTRY[_name] = ParallelImaging(name=_name, description=_description)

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


def choose_method(pilot: Pilot, rate: float, options: Options) -> tuple[Method, Options]:
    """What ``auto`` stands for, and the options that apply to it."""
    problem = pilot.problem
    if problem.sparse:
        name = "lasso" if "weight" in options else method_for_points(problem, pilot.precision)
        if "nonnegative" in options:
            warn(f"The method '{name}', which suits a sparse scene, ignores nonnegative. Leave it out.")
        return REGISTRY[name], {key: value for key, value in options.items() if key != "nonnegative"}
    if isinstance(problem.operator, Shooting):
        return REGISTRY["linear" if problem.complete else "slopes"], options
    # With everything read, nothing tells an unknown noise from texture.
    if rate >= 1 and not problem.noise_std and not options and (problem.complete or _is_invertible(pilot)):
        return REGISTRY["linear"], options
    options = options | wavefield.best_shares(pilot, _nonlocal)
    if "slope_share" in options:
        return REGISTRY["slopes"], options
    return REGISTRY["dct" if pilot.effort == "quick" else "nonlocal"], options


def _is_invertible(pilot: Pilot) -> bool:
    """Many readings are not enough: spokes or a blur can leave frequencies out all the same."""
    scaled = pilot.scaled
    powers = np.asarray(scaled.operator.row_power)
    # Inverting a weak row would amplify whatever noise it has.
    is_even = pilot.problem.noise_std == 0 or powers.max() <= 100 * powers[powers > 0].min()
    return (
        scaled.operator.orthogonal_rows and is_even and (scaled.sampling_ratio == 1 or not scaled.nonnegative)
    )
