"""The check that follows every solve. It asks two questions.

Do the readings fit the device's model? That is judged on the pilot, and so is the same for every method. The
pilot's residual and roughness are free, and only a doubtful case pays for predicting held-out readings.

Does this image fit the readings? That catches a method or a prior that diverged.
"""

import math
from typing import NamedTuple

import numpy as np

from ..devices.faults import Finding
from ..devices.statistics import outlier_limit
from ..errors import InputError
from ..operators.base import inner
from ..operators.blending import Shooting
from ..solvers.progress import Solution
from .classical import point_errors
from .correction import Readings, remaining_faults
from .cross_validation import Prediction
from .gathers import trace_symptom
from .limits import LIMITS
from .pilot import Pilot
from .result import Check
from .scaled import ScaledProblem

_ADVICE = "Check the order of the readings, the spec and the noise level."
_PLANES_NAMED = 6


class _Verdict(NamedTuple):
    symptom: str | None = None
    is_doubtful: bool = False
    """True if there is doubt enough to ask the costly estimators."""


def check_readings(pilot: Pilot, readings: Readings | None) -> Check:
    """Do the readings fit the model? ``readings`` posed the pilot's problem, unless the user did."""
    corrected, warnings = list(readings.findings) if readings else [], pilot.problem.doubts
    names = list(readings.parts) if readings else []
    try:
        verdict = _sparse_verdict(pilot) if pilot.problem.sparse else _verdict(pilot, bool(corrected), names)
    except InputError as error:  # Zero filling can do without coil maps, and the check cannot.
        return Check(warnings=(*warnings, f"The image could not be checked. {error}"))
    faults = remaining_faults(readings, verdict.is_doubtful) if readings else {}
    cautions = tuple(_caution(name, each, corrected) for name, each in faults.items() if each.alternative)
    cause = next((name for name, each in faults.items() if not each.alternative), None)
    if cause:
        warnings += (f"The model does not fit: {faults[cause].message}. {_remedy(cause, faults[cause])}",)
    elif verdict.symptom:
        warnings += (verdict.symptom,)
    return Check(warnings=warnings, cause=cause, cautions=cautions)


def image_symptom(pilot: Pilot, solution: Solution, has_given_weight: bool) -> str | None:
    """What is wrong with a prior's ``solution`` of the scaled problem, beside the pilot's."""
    scaled, reference = pilot.scaled, pilot.solution
    if solution is reference:
        return None
    if solution.residual_norm == math.inf:
        return "the solve overflowed, and this is only a rough first image"
    own, pilots = (scaled.residual_noise(each._own_residual_norm) for each in (solution, reference))
    blank = scaled.residual_noise(float(np.linalg.norm(scaled.misfit(scaled.background))))
    # A weight of the user's may leave any residual up to a blank image's.
    most = 2 * blank if has_given_weight else max(blank / 2, LIMITS.misfit * pilot.noise)
    if own > max(most, LIMITS.misfit * max(pilots, LIMITS.least_noise)):
        return f"its residual is {own / (blank or 1):.2g} times a blank image's"
    # What the readings do not see can grow without raising the residual.
    size = max(_rms(reference.x - scaled.background), 1)
    if (distance := _rms(solution.x - reference.x) / size) > LIMITS.farthest_from_pilot:
        return f"it differs from a rough first image of them by {distance:.2g} times their own detail"
    return None


def _verdict(pilot: Pilot, is_corrected: bool, plane_names: list[str]) -> _Verdict:
    if isinstance(pilot.problem.operator, Shooting):  # Total variation knows no slopes.
        return _Verdict(trace_symptom(pilot))
    scaled, stated = pilot.scaled, pilot.stated_noise
    names = plane_names or [f"{scaled.third_axis} {index}" for index in range(len(scaled.start))]
    if stated is not None and (misfit := _misfit(pilot, stated, names)):
        return _Verdict(f"The model does not fit: {misfit}. {_ADVICE}", True)
    if stated and pilot.problem.noise_std is not None and pilot.noise > stated:
        return _Verdict(
            f"The model does not fit: the readings are {pilot.noise / stated:.0f} times as noisy as stated. "
            f"The image was made for that noise. {_ADVICE}",
            True,
        )
    if _is_mostly_noise(pilot):
        return _Verdict(
            "The image is mostly noise, which is stronger than the signal. Take more light or time."
        )

    if pilot.problem._traces:
        return _Verdict(trace_symptom(pilot), stated is None)
    # Readings that had one fault may have another, or it may have been mistaken.
    is_worth_it = stated is None or is_corrected or pilot.is_in_doubt
    if _count(scaled) < LIMITS.fewest_to_doubt or scaled.data.shape[-1] < 10 or not is_worth_it:
        return _Verdict()
    return _held_out_verdict(pilot, is_corrected, names)


def _count(scaled: ScaledProblem) -> int:
    """Frames and slices each add readings of their own. Bands repeat the same patterns."""
    return scaled.data.shape[-1] if scaled.third_axis in (None, "band") else scaled.data.size


def _misfit(pilot: Pilot, noise: float, names: list[str]) -> str | None:
    """A residual that is not noise, in the whole or in some planes, even once the pilot has settled."""
    scaled = pilot.scaled
    if scaled.data.size > scaled.start.size and not scaled.third_axis:
        most = LIMITS.misfit_if_spare * max(noise, LIMITS.least_noise_if_spare)
    else:
        most = LIMITS.misfit * max(noise, LIMITS.least_noise)

    def by_plane(solution: Solution) -> np.ndarray:
        # Frames show much the same, where the slices of a volume differ in how well they can be fitted.
        if not (scaled.has_own_readings and scaled.third_axis == "frame"):
            return np.array([scaled.residual_noise(solution._own_residual_norm)])
        parts = scaled.by_plane(scaled.misfit(solution.x))
        return np.array([scaled.relative_noise(scaled.scale * _rms(part)) for part in parts])

    if by_plane(pilot.solution).max() <= most or (left := by_plane(pilot.settled)).max() <= most:
        return None
    size = f"{left.max() / noise:.1f} times the noise" if noise else f"{left.max():.0%} of the signal"
    return f"the residual is {size}" + ("" if (left > most).all() else f" in {_listed(names, left > most)}")


def _is_mostly_noise(pilot: Pilot) -> bool:
    """True if the stated noise is stronger than the signal, and neither a pattern nor a point stands out."""
    scaled, std = pilot.scaled, pilot.problem.noise_std or (pilot.noise_std if pilot.stated_noise else 0)
    std /= scaled.scale
    if _rms(scaled.data) ** 2 > (1 + LIMITS.least_snr) * std**2:
        return False
    details = scaled.misfit(scaled.background), scaled.start - scaled.background
    return all(np.abs(each).max() <= outlier_limit(each.size) * _rms(each) for each in details)


def _held_out_verdict(pilot: Pilot, is_corrected: bool, names: list[str]) -> _Verdict:
    scaled, stated, validation = pilot.scaled, pilot.stated_noise, pilot.cross_validation
    # Total variation costs least, and clears most sound images. An unknown noise has paid for a better solve.
    is_cheap = stated is not None and not scaled.third_axis
    held = validation.prediction(pilot.assumed_noise, folds=1, by_total_variation=is_cheap)
    if held.ratio > LIMITS.worth_all_folds - held.count**-0.5 or (scaled.has_own_readings and pilot.is_rough):
        held = validation.prediction(pilot.assumed_noise)
    # An unknown noise is at most the held-out error.
    if stated is None and (misfit := _misfit(pilot, max(held.error, pilot.assumed_noise), names)):
        return _Verdict(f"The model does not fit: {misfit}. {_ADVICE}", True)
    is_useless, is_poor = _failures(pilot, held)
    # Wrong readings raise a device's estimate of the noise, so that alone excuses no total failure.
    is_noise_trusted = pilot.problem.noise_std is not None or not (is_useless or is_corrected)
    noise = LIMITS.near_the_noise * (stated or 0) * is_noise_trusted
    explained = max(noise, LIMITS.harmless_error, LIMITS.harmless_share_of_level * _rms(scaled.background))
    if held.error > explained and (is_useless or is_poor) and not _is_a_few_points(pilot):
        return _Verdict(
            "The model does not fit: the image predicts held-out readings hardly better than a blank one. "
            f"Fine texture or strong noise can do that too, and calls for more readings. {_ADVICE}",
            True,
        )
    if scaled.has_own_readings and (is_odd := _odd_planes(scaled, held, explained)).any():
        symptom = f"no image predicts the readings of {_listed(names, is_odd)}, as if they were out of step"
        return _Verdict(f"The model does not fit: {symptom}. {_ADVICE}", True)
    return _Verdict(None, held.error > explained and held.ratio > LIMITS.worth_a_search)


def _failures(pilot: Pilot, held: Prediction) -> tuple[bool, bool]:
    """Whether the prediction is no better than a blank image's, and whether it is hardly better."""
    count, stated = _count(pilot.scaled), pilot.stated_noise
    allowance = LIMITS.allowance_if_complete * pilot.scaled.sampling_ratio
    useless = LIMITS.no_better_at_all + count**-0.5
    if count < LIMITS.fewest_to_weigh:
        return held.ratio > useless + allowance, False
    # An estimated noise that explains all the errors may be the fault itself.
    is_all_noise = pilot.problem.noise_std is None and held.error < LIMITS.near_the_noise * (stated or 0)
    poor = LIMITS.no_better_if_noise_unknown if stated is None else LIMITS.no_better_than_blank
    return (
        held.ratio > useless + allowance * (not is_all_noise),
        held.ratio > poor + allowance and held.rms_ratio > LIMITS.no_better_in_power,
    )


def _is_a_few_points(pilot: Pilot) -> bool:
    """Patches predict points poorly. But wrong readings would take about as many points as they are."""
    x = pilot.settled.x
    sizes = np.abs(x - np.median(x.real))
    return bool(sizes.sum() ** 2 < LIMITS.few_points * pilot.scaled.data.size * inner(sizes, sizes))


def _odd_planes(scaled: ScaledProblem, held: Prediction, explained: float) -> np.ndarray:
    """True for a plane that is predicted worse than by a blank image, where most are predicted far better."""
    pairs = zip(scaled.by_plane(held.errors), scaled.by_plane(held.blanks), strict=True)
    planes = [Prediction(errors, blanks, held.unit) for errors, blanks in pairs]
    if min(plane.count for plane in planes) < LIMITS.fewest_in_a_plane:
        return np.zeros(len(planes), bool)
    ratios, errors = np.transpose([(plane.ratio, plane.error) for plane in planes])
    return (ratios > max(1, LIMITS.odd_plane * np.median(ratios))) & (errors > explained)


def _sparse_verdict(pilot: Pilot) -> _Verdict:
    problem = pilot.problem
    is_underdetermined = problem.data.size < math.prod(problem.shape)
    if problem.complete or not is_underdetermined or problem.data.size < LIMITS.fewest_if_sparse:
        return _Verdict()
    if min(point_errors(problem, pilot.precision).values()) < LIMITS.no_better_if_sparse:
        return _Verdict()
    symptom = "no sparse signal predicts held-out readings. A scene that is not sparse does that too"
    return _Verdict(f"The model does not fit: {symptom}. {_ADVICE}", True)


def _rms(values: np.ndarray) -> float:
    return math.sqrt(inner(values, values) / values.size)


def _listed(names: list[str], chosen: np.ndarray) -> str:
    listed = [names[index] for index in np.flatnonzero(chosen)]
    others = len(listed) - _PLANES_NAMED
    return ", ".join(listed[:_PLANES_NAMED]) + (f" and {others} more" if others > 0 else "")


def _caution(name: str, finding: Finding, corrected: list[str]) -> str:
    names = list(dict.fromkeys([*corrected, name]))
    cure = "" if finding.measurement is None else f" If it is a fault, give correct={names}."
    return (
        f"Either the readings have a fault ({finding.message}), or they show {finding.alternative}. "
        f"They cannot tell which, so the image takes them as sound.{cure}"
    )


def _remedy(name: str, finding: Finding) -> str:
    if finding.measurement is None:
        return _ADVICE
    return f"To take it out, ask to correct '{name}', or leave correct at auto with normal effort."
