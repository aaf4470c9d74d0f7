"""`effort="quick"` against PyLops' FISTA with an ℓ1 prior, on the 512×256 sections."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import csimaging as cs

from .harness import Row, best_time, needs_data
from .recordings import Case, seismic_cases

_WEIGHTS, _LONGEST = (0.003, 0.01, 0.03, 0.1, 0.3), 300


def run(data: Path | None) -> Iterator[Row]:
    for case in seismic_cases(needs_data(data)):
        yield _race(case)


def _race(case: Case) -> Row:
    """The peer stops at the first iteration that is within 0.1 dB of its best at any weight."""
    solve = _fista(case.measurement)

    def curve(weight: float) -> np.ndarray:
        seen: list[float] = []
        solve(weight, _LONGEST, lambda x: seen.append(case.score(x.reshape(case.measurement.spec["shape"]))))
        return np.array(seen)

    curves = {weight: curve(weight) for weight in _WEIGHTS}
    goal = max(map(np.max, curves.values())) - 0.1
    count, weight = min(
        (1 + int(np.argmax(seen >= goal)), w) for w, seen in curves.items() if seen.max() >= goal
    )
    theirs = best_time(partial(solve, weight, count, None), 3)
    ours = best_time(partial(cs.reconstruct, case.measurement, effort="quick"))
    detail = (
        f"{1e3 * ours:.0f} ms to {case.quality(effort='quick'):.1f} dB against "
        f"{1e3 * theirs:.0f} ms for {count} iterations to {goal:.1f} dB"
    )
    return Row(f"{case.name}, quick: speed against PyLops", theirs / ours, "×", 10, None, detail)


def _fista(measurement: cs.Measurement) -> Callable[..., np.ndarray]:
    import pylops
    from pylops.optimization.sparsity import fista

    spectra = pylops.signalprocessing.FFT(
        measurement.spec["shape"], axis=0, real=True, engine="scipy", dtype="f"
    )
    taken = np.flatnonzero(measurement.data)
    survey = pylops.Restriction(spectra.shape[0], taken, dtype="F") @ spectra
    readings = (np.sqrt(2) * measurement.data.ravel()[taken]).astype(np.complex64)  # PyLops' scaling.
    start = np.zeros(spectra.shape[1], np.float32)

    def solve(weight: float, iterations: int, callback: Callable[..., None] | None) -> np.ndarray:
        eps = weight * float(np.abs(readings).mean())
        return fista(survey, readings, start, iterations, eps=eps, alpha=1.0, tol=0, callback=callback)[0]

    return solve
