"""MRI against BART and SigPy, coil calibration included."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import csimaging as cs
from csimaging.devices.loading import device_of
from csimaging.devices.mri.gridding import density_compensation

from . import joint_cases
from .bart import QUICKEST_SETTINGS, Bart
from .harness import Row, best_times, needs_data
from .joint_bart import QUICKEST_FOR_SERIES, bart_series, write_series
from .recordings import Case, mri_cases

_SIGPY_WEIGHTS, _SIGPY_ITERATIONS = (0.001, 0.003, 0.01, 0.03), (10, 15, 20, 30, 50, 100)


def run(data: Path | None) -> Iterator[Row]:
    cases = list(mri_cases(needs_data(data)))
    quality = np.mean([case.quality(effort="quick") for case in cases])
    for peer, race, target in ("BART", _bart, 4), ("SigPy", _sigpy, 10):
        ours, theirs, their_quality = np.transpose([race(case) for case in cases])
        times = ", ".join(f"{1e3 * a:.0f} against {1e3 * b:.0f}" for a, b in zip(ours, theirs, strict=True))
        detail = f"{times} ms; {quality:.2f} against {their_quality.mean():.2f} dB"
        ratio = geometric_mean(theirs / ours)
        yield Row(f"MRI, quick: speed against {peer}", ratio, "×", at_least=target, detail=detail)
    yield _normal(cases[0])
    yield _radial()
    yield _whole_process(cases[0])
    yield _series(needs_data(data))


def _quick(case: Case) -> Callable[[], object]:
    return partial(cs.reconstruct, case.measurement, effort="quick")


def _quickest(bart: Bart, name: str, measurement: cs.Measurement) -> Callable[[], None]:
    """BART's quickest setting, on as few virtual coils as we use."""
    coils = len(device_of(measurement).pose(measurement).data) if len(measurement.data) > 1 else None
    return partial(bart.reconstruct, *QUICKEST_SETTINGS[name], coils=coils)


def _bart(case: Case) -> tuple[float, float, float]:
    with Bart(case.measurement.data) as bart:
        times = best_times(_quick(case), _quickest(bart, case.name, case.measurement), 3)
        return *times, case.score(bart.image())


def _sigpy(case: Case) -> tuple[float, float, float]:
    """With the weight that is best after 100 iterations, and the fewest that come within 0.2 dB of that."""
    from sigpy.mri.app import EspiritCalib, L1WaveletRecon

    scale = float(np.linalg.norm(case.measurement.data) / np.sqrt(case.measurement.data[0].size))
    kspace = (case.measurement.data / scale).astype(np.complex64)

    def calibrate() -> np.ndarray:
        if len(kspace) == 1:
            return np.ones_like(kspace)
        return EspiritCalib(kspace, calib_width=20, max_iter=10, show_pbar=False).run()

    def solve(maps: np.ndarray, weight: float, iterations: int) -> np.ndarray:
        # Maps of unit norm bound the step, which spares SigPy its power iteration.
        return (
            scale * L1WaveletRecon(kspace, maps, weight, max_iter=iterations, alpha=1, show_pbar=False).run()
        )

    maps = calibrate()
    best, weight = max((case.score(solve(maps, weight, 100)), weight) for weight in _SIGPY_WEIGHTS)
    count = next(n for n in _SIGPY_ITERATIONS if case.score(solve(maps, weight, n)) >= best - 0.2)
    times = best_times(_quick(case), lambda: solve(calibrate(), weight, count), 3)
    return *times, case.score(solve(maps, weight, count))


def _normal(case: Case) -> Row:
    with Bart(case.measurement.data) as bart:
        peer = _quickest(bart, case.name, case.measurement)
        ours, theirs = best_times(partial(cs.reconstruct, case.measurement), peer, 3)
        detail = f"{ours:.2f} against {theirs:.2f} s, {case.quality() - case.score(bart.image()):+.2f} dB"
    return Row(f"MRI, normal, {case.name}: speed against BART", theirs / ours, "×", 1, None, detail)


def _radial() -> Row:
    """BART also gets density weights, a fixed step, and its best scale."""
    scanner = cs.load_device("mri-radial")
    scene = np.abs(cs.load_scene("head", scanner.shape))
    measurement, trajectory = (
        scanner.acquire(cs.load_scene("head", scanner.shape)),
        scanner.sampling["trajectory"],
    )
    density = density_compensation(trajectory.reshape(-1, 2), scanner.shape).reshape(trajectory.shape[:2])
    quick = partial(cs.reconstruct, measurement, effort="quick")
    with Bart.of(measurement) as bart:
        bart.weigh(np.sqrt(density))
        ours, theirs = best_times(quick, _quickest(bart, "radial", measurement), 3)
        image = bart.image() * np.sum(bart.image() * scene) / np.sum(bart.image() ** 2)
    scores = f"{cs.score(quick().image, scene).psnr:.1f} against {cs.score(image, scene).psnr:.1f} dB"
    detail = f"{ours:.2f} against {theirs:.2f} s; {scores}"
    return Row("mri-radial, quick: speed against BART", theirs / ours, "×", 8, None, detail)


def _series(data: Path) -> Row:
    case = joint_cases.mri_series(joint_cases.beating_head(data))
    kspace = case.measurement.data
    with Bart(kspace[0]) as bart:
        write_series(bart.folder, kspace)
        command = [sys.executable, "-m", "csimaging", "reconstruct", "series.cfl", "-o", "x.npy"]
        start = partial(subprocess.run, [*command, "--effort", "quick"], cwd=bart.folder, check=True)
        peer = partial(bart_series, kspace, *QUICKEST_FOR_SERIES)
        ours, theirs = best_times(partial(start, capture_output=True), peer, 1)
        scores = f"{case.score(np.load(bart.folder / 'x.npy')):.1f} against {case.score(peer()):.1f} dB"
    detail = f"{ours:.1f} against {theirs:.1f} s; {scores}"
    return Row("An MRI series, quick, whole process: speed against BART", theirs / ours, "×", 2, None, detail)


def _whole_process(case: Case) -> Row:
    with Bart(case.measurement.data) as bart:
        command = [sys.executable, "-m", "csimaging", "reconstruct", "kspace.cfl", "-o", "ours.cfl"]
        start = partial(subprocess.run, cwd=bart.folder, check=True, capture_output=True)
        peer = _quickest(bart, case.name, case.measurement)
        ours, theirs = best_times(partial(start, [*command, "--effort", "quick"]), peer)
    detail = f"{ours:.2f} against {theirs:.2f} s on {case.name}, start-up included"
    return Row(
        "The whole `csimaging reconstruct` process: time over BART's", ours / theirs, "×", None, 1.5, detail
    )
