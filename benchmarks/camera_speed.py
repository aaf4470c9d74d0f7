"""`tv` against PyProximal's primal-dual, on a 256×256 scrambled-Hadamard camera at 25% and 35 dB."""

from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path

import numpy as np
import scipy.linalg

import csimaging as cs

from .harness import Row, best_time

_WEIGHTS, _LONGEST = (0.001, 0.002, 0.004), 400
_EVEN_STEP, _LONG_STEPS = 8**-0.5, (2, 4, 8, 16)


def run(data: Path | None) -> Iterator[Row]:
    camera = cs.load_device("spc-ideal")
    scene = cs.load_scene("camera", camera.shape)
    measurement = camera.acquire(scene)

    def psnr(image: np.ndarray) -> float:
        return float(-10 * np.log10(np.mean((image.reshape(scene.shape) - scene) ** 2)))

    quality = psnr(cs.reconstruct(measurement, "tv").image)
    ours, solve = best_time(lambda: cs.reconstruct(measurement, "tv"), 20), _primal_dual(measurement)

    def curve(weight: float, step: float) -> np.ndarray:
        seen: list[float] = []
        solve(weight, step, _LONGEST, lambda x: seen.append(psnr(x)))
        return np.array(seen)

    curves = {setting: curve(*setting) for setting in product(_WEIGHTS, (_EVEN_STEP, *_LONG_STEPS))}
    best = max(map(np.max, curves.values()))
    yield Row(
        "Camera, tv: quality above PyProximal's best", quality - best, "dB", -0.3, None, f"{quality:.2f} dB"
    )

    def race(steps: tuple[float, ...]) -> tuple[float, str]:
        """The peer stops at the first iteration that is within 0.1 dB of the lesser of both qualities."""
        tried = {setting: seen for setting, seen in curves.items() if setting[1] in steps}
        goal = min(quality, max(map(np.max, tried.values()))) - 0.1
        count, weight, step = min(
            (1 + int(np.argmax(seen >= goal)), *setting)
            for setting, seen in tried.items()
            if seen.max() >= goal
        )
        theirs = best_time(lambda: solve(weight, step, count, None), 3)
        detail = f"{1e3 * ours:.1f} against {1e3 * theirs:.0f} ms for {count} iterations to {goal:.2f} dB"
        return theirs / ours, detail

    ratio, detail = race((_EVEN_STEP,))
    yield Row("Camera, tv: speed against PyProximal with even steps", ratio, "×", detail=detail)
    ratio, detail = race(_LONG_STEPS)
    yield Row("Camera, tv: speed against PyProximal with searched steps", ratio, "×", 40, None, detail)


def _primal_dual(measurement: cs.Measurement) -> Callable[..., np.ndarray]:
    """PyProximal's TV recipe, with orthonormal rows and a Hadamard transform of two matrix products."""
    import pylops
    import pyproximal
    from pyproximal.optimization.primaldual import PrimalDual

    shape, real = tuple(measurement.spec["shape"]), np.float32
    indices = measurement.sampling["indices"].astype(np.intp)
    signs = 1 - 2 * np.unpackbits(measurement.sampling["sign_bits"]).reshape(shape).astype(real)
    hadamard, readings = scipy.linalg.hadamard(shape[0], real) / real(16), measurement.data.astype(real) / 256

    def forward(x: np.ndarray) -> np.ndarray:
        return (hadamard @ (signs * x.reshape(shape)) @ hadamard).ravel()[indices]

    def adjoint(y: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(signs.size, real)
        spectrum[indices] = y
        return (signs * (hadamard @ spectrum.reshape(shape) @ hadamard)).ravel()

    patterns = pylops.FunctionOperator(forward, adjoint, len(indices), signs.size, dtype=real)
    gradient = pylops.Gradient(shape, edge=False, kind="forward", dtype=real)

    def solve(
        weight: float, step: float, iterations: int, callback: Callable[..., None] | None
    ) -> np.ndarray:
        fit = pyproximal.L2(Op=patterns, b=readings, niter=2, warm=True)  # Orthogonal rows need no more.
        penalty, start = pyproximal.L21(ndim=2, sigma=weight), adjoint(readings)
        return PrimalDual(
            fit, penalty, gradient, start, step, 0.99 / (8 * step), niter=iterations, callback=callback
        )

    return solve
