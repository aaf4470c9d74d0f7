"""`effort="quick"` against BART and SigPy on the real heads, coil calibration included."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import csimaging as cs

from .bart import QUICKEST_SETTINGS, Bart
from .harness import Row, best_time, best_times, needs_data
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
    yield _whole_process(cases[0])


def _quick(case: Case) -> Callable[[], object]:
    return partial(cs.reconstruct, case.measurement, effort="quick")


def _bart(case: Case) -> tuple[float, float, float]:
    with Bart(case.measurement.data) as bart:
        times = best_times(_quick(case), partial(bart.reconstruct, *QUICKEST_SETTINGS[case.name]), 3)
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


def _whole_process(case: Case) -> Row:
    with Bart(case.measurement.data) as bart:
        command = [sys.executable, "-m", "csimaging", "reconstruct", "kspace.cfl", "-o", "ours.cfl"]
        start = partial(subprocess.run, cwd=bart.folder, check=True, capture_output=True)
        ours = best_time(lambda: start([*command, "--effort", "quick"]))
        theirs = best_time(partial(bart.reconstruct, *QUICKEST_SETTINGS[case.name]))
    detail = f"{ours:.2f} against {theirs:.2f} s on {case.name}, start-up included"
    return Row(
        "The whole `csimaging reconstruct` process: time over BART's", ours / theirs, "×", detail=detail
    )
