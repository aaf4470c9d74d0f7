"""The automatic weight against the best of a sweep, and `auto` against `linear`, on simulated devices."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

import csimaging as cs
from csimaging.reconstruction.score import score_on

from .harness import Row, on_every_core

# Presets, with the seed that picks one of a family.
_SCENES = {
    "spc-ideal": [(name, 0) for name in ("camera", "rocket", "page", "clock", "resolution-target")],
    "mri-ideal": [("head", 0), ("head", 1), ("shepp-logan", 0), ("cell", 0), ("immunohistochemistry", 0)],
    "vibroseis-ideal": [("wedge", 0), *(("layered-earth", seed) for seed in range(4))],
}
_RATES, _SNRS_DB, _SHAPE = (0.1, 0.25, 0.5), (15, 30, 45), (128, 128)
_METHODS = {
    "auto": {},
    "auto, quick": {"effort": "quick"},
    "tv": {"method": "tv"},
    "wavelet": {"method": "wavelet"},
}


def run(data: Path | None) -> Iterator[Row]:
    cases = [
        (preset, *rest) for preset in _SCENES for rest in product(_SCENES[preset], (*_RATES, 1), _SNRS_DB)
    ]
    gains: dict[str, float] = {}
    losses: dict[str, dict[str, float]] = {name: {} for name in _METHODS}
    for (preset, scene, rate, snr_db), (gain, lost) in zip(cases, on_every_core(_judge, cases), strict=True):
        case = f"{preset}, {scene[0]} {scene[1]}, {rate:.0%}, {snr_db} dB"
        gains[case] = gain
        for name, loss in lost.items():
            losses[name][case] = loss
    for name, lost in losses.items():
        worst, is_default = max(lost, key=lost.get), name == "auto"
        mean, detail = np.mean([*lost.values()]), f"{len(lost)} cases"
        yield Row(f"Weight of {name}, mean loss", mean, "dB", None, 0.3, detail)
        yield Row(f"Weight of {name}, worst loss", lost[worst], "dB", None, 1 if is_default else None, worst)
    worst = min(gains, key=gains.get)
    yield Row("auto over linear, at worst", gains[worst], "dB", at_least=-0.1, detail=worst)


def _judge(case: tuple[str, tuple[str, int], float, float]) -> tuple[float, dict[str, float]]:
    """What `auto` gains over `linear`, and what each method's weight loses."""
    psnr, methods = _scorer(*case), _METHODS if case[2] < 1 else {}
    gain = psnr()[0] - psnr(method="linear")[0]
    return gain, {name: _loss_against_a_sweep(psnr, options) for name, options in methods.items()}


def _scorer(
    preset: str, scene: tuple[str, int], rate: float, snr_db: float
) -> Callable[..., tuple[float, float]]:
    device = cs.load_device(preset, {"shape": _SHAPE, "sampling.rate": rate, "noise.snr_db": snr_db})
    truth = cs.load_scene(scene[0], _SHAPE, seed=scene[1])
    measurement = device.acquire(truth)

    @cache
    def psnr_and_weight(**options: object) -> tuple[float, float]:
        result = cs.reconstruct(measurement, **options)
        return score_on(device, result.image, truth).psnr, result.weight

    return psnr_and_weight


def _loss_against_a_sweep(psnr: Callable[..., tuple[float, float]], options: dict[str, str]) -> float:
    """The sweep goes in steps of √2 from the automatic weight, each way, until it is past the peak."""
    automatic, weight = psnr(**options)
    best = automatic
    for factor in 2**0.5, 2**-0.5:
        for step in range(1, 17):
            quality = psnr(**options, weight=weight * factor**step)[0]
            best = max(best, quality)
            if quality < best - 0.02:
                break
    return best - automatic
