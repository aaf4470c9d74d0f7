"""The search of a design: densities are tried in turn, and judged by real reconstructions."""

import dataclasses
from collections.abc import Callable
from statistics import fmean
from typing import Any

import numpy as np

from ..devices.base import Device
from .allowance import Allowance
from .densities import Density, pooled_energy
from .ranking import spread

JUDGES = 4
"""The most scenes on which each density is tried. They take the seeds from 0 up."""
_MOST_TRIALS = 32
_STARTS = (
    Density(sharpness=16, tilt=0, smoothing=1, jitter=0.5),
    Density(sharpness=1, tilt=0, smoothing=1, jitter=0.5),
    Density(sharpness=0.25, tilt=0, smoothing=2, jitter=0.5),
    Density(sharpness=0, tilt=0, smoothing=2, jitter=0.5),
)
_STEPS: dict[str, list[Any]] = {
    "sharpness": [0, 0.25, 0.5, 0.7, 1, 1.5, 2.5, 5, 16],
    "smoothing": [0, 0.5, 1, 2, 4, 8],
    "jitter": [0, 0.5, 1],
    "tilt": [-2, -1, -0.5, 0, 0.5, 1, 2, 4],
}


def search(
    allowance: Allowance,
    training: list[np.ndarray],
    psnr: Callable[[Device[Any], np.ndarray, int], float],
    progress: Callable[[int, int], object] | None,
) -> tuple[Device[Any], np.ndarray]:
    """Climb from the best start, a step in one parameter at a time, while reconstructions improve."""
    energies, count = [allowance.choices.energy(scene) for scene in training], allowance.choices.count
    # A scene judges a sampling shaped by the others, or the search would favour learning the examples by heart.
    judges = [
        (training[index], pooled_energy(energies[:index] + energies[index + 1 :] or energies, count))
        for index in spread(list(range(len(training))), JUDGES)
    ]
    merits: dict[Density, float] = {}

    def merit(density: Density) -> float:
        if density not in merits and len(merits) < _MOST_TRIALS:
            merits[density] = fmean(
                psnr(allowance.designed(density, energy)[0], scene, seed)
                for seed, (scene, energy) in enumerate(judges)
            )
            if progress:
                progress(len(merits), _MOST_TRIALS)
        return merits.get(density, -np.inf)

    best, last = (
        max((dataclasses.replace(start, run=allowance.runs[0]) for start in _STARTS), key=merit),
        None,
    )
    while best != last:
        last = best
        for name, values in ({"run": allowance.runs} | _STEPS).items():
            best = _climb(best, name, values, merit)
    return allowance.designed(best, pooled_energy(energies, count))


def _climb(density: Density, name: str, values: list[Any], merit: Callable[[Density], float]) -> Density:
    """The top of the nearest hill along one parameter."""
    while True:
        at = values.index(getattr(density, name))
        near = [dataclasses.replace(density, **{name: value}) for value in values[max(at - 1, 0) : at + 2]]
        if merit(best := max(near, key=merit)) <= merit(density):
            return density
        density = best
