"""Reconstruction against PyLops' FISTA with an ℓ1 prior, on the 512×256 sections."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import csimaging as cs

from .harness import Row, best_times, needs_data
from .recordings import Case, seismic_cases

_WEIGHTS, _LONGEST, _TOLERANCE = (0.003, 0.01, 0.03, 0.1, 0.3), 500, 1e-3


def run(data: Path | None) -> Iterator[Row]:
    for case in seismic_cases(needs_data(data)):
        yield from _races(case)


def _races(case: Case) -> Iterator[Row]:
    solve = _fista(case.measurement)
    traces = {weight: _trace(case, partial(solve, weight, _LONGEST)) for weight in _WEIGHTS}
    # As a user runs it: to a relative change below the tolerance, at the weight that then does best.
    _, *settled = max((seen[count - 1], count, weight) for weight, (seen, count) in traces.items())
    # As only the truth could stop it: at the first iteration within 0.1 dB of its best.
    goal = max(seen.max() for seen, _ in traces.values()) - 0.1
    earliest = min(
        (1 + int(np.argmax(seen >= goal)), weight)
        for weight, (seen, _) in traces.items()
        if seen.max() >= goal
    )
    quick = partial(cs.reconstruct, case.measurement, effort="quick")
    matched = _cheapest(case, traces[settled[1]][0][settled[0] - 1])
    races = {
        "quick: speed against PyLops": (quick, settled),
        "quick: speed against PyLops stopped by the truth": (quick, earliest),
        "stopped at PyLops' quality: speed against it": (matched, settled),
    }
    for name, (task, (count, weight)) in races.items():
        ours, theirs = best_times(task, partial(solve, weight, count, None))
        detail = (
            f"{1e3 * ours:.0f} ms to {case.score(task().image):.1f} dB against "
            f"{1e3 * theirs:.0f} ms for {count} iterations to {traces[weight][0][count - 1]:.1f} dB"
        )
        yield Row(f"{case.name}, {name}", theirs / ours, "×", 10, None, detail)


def _cheapest(case: Case, goal: float) -> Callable[[], cs.Result]:
    """`linear` if that reaches ``goal``, or else `wavelet` with the fewest iterations that do."""

    def solve(iterations: int) -> cs.Result:
        options = {"method": "wavelet", "max_iterations": iterations} if iterations else {"method": "linear"}
        with warnings.catch_warnings(action="ignore", category=cs.CsimagingWarning):
            return cs.reconstruct(case.measurement, **options)

    return partial(solve, next(n for n in range(_LONGEST) if case.score(solve(n).image) >= goal))


def _trace(case: Case, solve: Callable[..., np.ndarray]) -> tuple[np.ndarray, int]:
    """The quality after each iteration, and how many it takes to settle."""
    seen, moving, previous = [], [], np.zeros(1)

    def watch(x: np.ndarray) -> None:
        nonlocal previous
        seen.append(case.score(x.reshape(case.measurement.spec["shape"])))
        moving.append(np.linalg.norm(x - previous) > _TOLERANCE * np.linalg.norm(x))
        previous = x.copy()

    solve(watch)
    return np.array(seen), 1 + int(np.flatnonzero(moving)[-1])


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
