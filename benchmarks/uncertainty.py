"""The error map against the real error, beside a plain bootstrap and a scaled gradient image."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.ndimage

import csimaging as cs
from csimaging.devices.loading import device_of
from csimaging.reconstruction.score import comparable

from .corpus.cases import Case, draw_case, draw_everyday_case
from .corpus.fit_uncertainty import EXACT_DB
from .gathers import gathers, patterns
from .harness import Row, best_times, needs_data, on_every_core
from .mri_masks import line_mask, point_mask
from .recordings import _root_sum_of_squares, undersampled

CASES, _EVERYDAY = 200, 132
_REPLICAS = 3  # As many solves as the error map takes.
_GRADIENT_SCALE = 0.15  # The median RMS error over the RMS gradient, on the part named fit.
_SIDE_OF_90_PERCENT = 1.645


class Judged(NamedTuple):
    """One map of one image."""

    miss_db: float
    """The PSNR that it expects, less the real one."""
    covered: float
    """The share of the pixels whose error is within 1.645 times the map."""
    found: float
    """The share of the squared error in the tenth of the pixels that it ranks worst."""


class Outcome(NamedTuple):
    name: str
    is_lower_bound: bool
    maps: dict[str, Judged]


def run(data: Path | None) -> Iterator[Row]:
    everyday = [
        each for each in on_every_core(partial(_outcome, draw_everyday_case), range(_EVERYDAY)) if each
    ]
    yield from _rows("Everyday cases", everyday)
    yield from _rows(
        "Those in cake-cutting order", [each for each in everyday if "cake_cutting" in each.name]
    )
    yield from corpus_rows(
        [each for each in on_every_core(partial(_outcome, draw_case), range(CASES)) if each]
    )
    yield from real_rows(needs_data(data))
    yield from _costs()


def _outcome(draw: Callable[[str, int], Case], number: int) -> Outcome | None:
    case = draw("report", number)
    try:
        return outcome_of(case.name, case.sound, case.scene, case.effort)
    except cs.InputError:
        return None


def corpus_rows(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    yield from _rows("Corpus", outcomes)
    yield from _rows("Not called a lower bound", [each for each in outcomes if not each.is_lower_bound])
    bounds = [each.maps["ours"].miss_db for each in outcomes if each.is_lower_bound]
    held = 100 * np.mean(np.greater(bounds, -2))
    yield Row("Lower bounds that hold, to 2 dB", held, "%", detail=f"of {len(bounds)}")


def real_rows(data: Path) -> Iterator[Row]:
    for label, outcomes in ("Real MRI", list(_heads(data))), ("Real gathers", list(_gathers(data))):
        yield from _rows(label, outcomes)
        for each in outcomes:
            yield Row(f"{each.name}: expected PSNR less the real one", each.maps["ours"].miss_db, "dB")


def _heads(data: Path) -> Iterator[Outcome]:
    """The reference is the image of all of k-space, which has noise of its own."""
    for head, file in ("brain", "brain_8ch_full.cfl"), ("sagittal", "se_t1_sag_data.mat"):
        full = cs.load_measurement(data / "mri" / file).data
        for kind, mask in ("lines", line_mask), ("points", point_mask):
            case = undersampled(f"{head}, {kind}", full, mask)
            yield outcome_of(case.name, case.measurement, _root_sum_of_squares(full))


def _gathers(data: Path) -> Iterator[Outcome]:
    for name, (gather, _) in gathers(data / "seismic").items():
        spec = {"kind": "vibroseis", "shape": gather.shape, "band_hz": [0, 125]}
        survey = cs.load_device(spec | {"sampling": {"strategy": "uniform"}})
        with warnings.catch_warnings(action="ignore", category=cs.CsimagingWarning):
            measurement = survey.record(gather * patterns(gather.shape[1])["jittered"])
        yield outcome_of(name, measurement, gather)


def outcome_of(
    name: str,
    measurement: cs.Measurement,
    scene: np.ndarray,
    effort: str = "normal",
) -> Outcome:
    with warnings.catch_warnings(action="ignore", category=cs.CsimagingWarning):
        result = cs.reconstruct(measurement, effort=effort, uncertainty=True)
        image, truth = comparable(result._visible(result.image), result._visible(scene))
        plane = [axis for axis, name in enumerate(result.axes) if name in ("sample", "row", "column")]
        steps = [scipy.ndimage.correlate1d(image, [-1, 1], axis) for axis in plane]
        maps = {
            "ours": result.error_map,
            "plain bootstrap": _plain_bootstrap(measurement, result, plane),
            "gradient": _GRADIENT_SCALE * np.linalg.norm(steps, axis=0),
        }
    judged = {key: _judged(each, image, truth) for key, each in maps.items()}
    return Outcome(name, result.error_is_lower_bound, judged)


def _plain_bootstrap(measurement: cs.Measurement, result: cs.Result, plane: list[int]) -> np.ndarray:
    """Read the image again, with the same noise, and reconstruct that. It is smoothed as our map is."""
    device, rng, squares = device_of(measurement), np.random.default_rng(0), []
    clean = device.expected_readings(np.maximum(result.image, 0) if device.nonnegative else result.image)
    settings = result.settings | {"uncertainty": False, "correct": False}
    for _ in range(_REPLICAS):
        parts = rng.normal(0, result.noise_std, (2, *measurement.data.shape))
        noise = (parts[0] + 1j * parts[1]) / np.sqrt(2) if np.iscomplexobj(clean) else parts[0]
        data = np.where(measurement.data == 0, 0, clean + noise)
        again = cs.reconstruct(replace(measurement, data=data), **settings).image
        squares.append(np.subtract(*comparable(result._visible(again), result._visible(result.image))) ** 2)
    return np.sqrt(scipy.ndimage.gaussian_filter(np.mean(squares, axis=0), 0.8, axes=plane))


def _judged(error_map: np.ndarray, image: np.ndarray, truth: np.ndarray) -> Judged:
    def psnr(picture: np.ndarray, errors: np.ndarray) -> float:
        peak = max(picture.max(), 0) - min(picture.min(), 0)
        with np.errstate(divide="ignore"):
            return min(10 * np.log10(peak**2 / np.mean(np.square(errors, dtype=float))), EXACT_DB)

    errors = np.abs(image - truth)
    worst = errors.flat[np.argsort(error_map, axis=None)[-errors.size // 10 :]]
    return Judged(
        miss_db=psnr(image, error_map) - psnr(truth, errors),
        covered=np.mean(errors <= _SIDE_OF_90_PERCENT * error_map),
        found=np.sum(worst**2) / (np.sum(errors**2) or 1),
    )


def _rows(label: str, outcomes: Sequence[Outcome]) -> Iterator[Row]:
    figures = {key: np.array([each.maps[key] for each in outcomes]).T for key in outcomes[0].maps}
    for work, unit, least, most, figure in (
        ("expected PSNR within 2 dB", "%", 85, None, lambda each: 100 * np.mean(np.abs(each[0]) <= 2)),
        ("median error of the expected PSNR", "dB", None, 1, lambda each: np.median(np.abs(each[0]))),
        ("worst error of the expected PSNR", "dB", None, None, lambda each: np.max(np.abs(each[0]))),
        ("pixels within 1.645 times the map", "%", 87, 93, lambda each: 100 * np.median(each[1])),
        ("squared error in the worst tenth", "%", 25, None, lambda each: 100 * np.mean(each[2])),
    ):
        peers = "; ".join(f"{key} {figure(each):.1f}" for key, each in figures.items() if key != "ours")
        yield Row(f"{label} ({len(outcomes)}): {work}", figure(figures["ours"]), unit, least, most, peers)


def _costs() -> Iterator[Row]:
    for preset, method in (
        ("spc-dlp7000", "auto"),
        ("spc-dlp7000", "tv"),
        ("spc-dlp7000", "linear"),
        ("mri-8coil", "auto"),
        ("vibroseis-ideal", "auto"),
    ):
        device = cs.load_device(preset)
        measurement = device.acquire(cs.load_scene(device.typical_scene, device.shape))
        solve = partial(cs.reconstruct, measurement, method)
        with_map, without = best_times(partial(solve, uncertainty=True), solve, 2)
        yield Row(f"Time with the map over without: {preset}, {method}", with_map / without, "×", at_most=5)
