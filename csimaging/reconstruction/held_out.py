"""What readings that a solve never saw can tell: the noise, the error, and whether the model is right."""

from collections.abc import Callable

import numpy as np

from .recipes import Job, dct
from .scaled import ScaledProblem
from .weights import weight_for

_SHARE = 0.1
_FEWEST_READINGS = 100
_NOISE_LADDER = 0.0125 * 2.0 ** np.arange(8)


def held_out_error(
    problem: ScaledProblem, solve: Callable[[ScaledProblem], np.ndarray], share: float
) -> float:
    """‖A·x − y‖ / ‖A·background − y‖ on a ``share`` of the readings, with x solved from the others."""
    kept, held = problem.split(share)
    blank = float(np.linalg.norm(held.misfit(held.background)))
    return float(np.linalg.norm(held.misfit(solve(kept)))) / blank if blank else 0.0


class Trials:
    """Quick solves on most of the readings, each judged on the rest."""

    def __init__(self, problem: ScaledProblem) -> None:
        self._kept, self._held = problem.split(_SHARE)
        self._errors: dict[float, np.ndarray] = {}

    @staticmethod
    def can_judge(problem: ScaledProblem) -> bool:
        return problem.data.shape[-1] >= _FEWEST_READINGS

    def estimate_noise(self) -> float:
        """The relative noise to assume for the best predictions, or 0 if none is clearly better than 0."""
        losses: list[np.ndarray] = []
        for noise in _NOISE_LADDER:
            losses.append(self._losses(noise))
            if len(losses) > 1 and _margin(min(losses, key=np.mean), losses[-1]) > 3:
                break
        means = np.mean(losses, axis=1)
        best = int(np.argmin(means))
        if _margin(losses[best], self._losses(0.0)) < 2:
            return 0.0
        if 0 < best < len(means) - 1:  # Between the rungs, by a parabola.
            before, here, after = means[best - 1 : best + 2]
            return float(_NOISE_LADDER[best] * 2 ** ((before - after) / (2 * (before - 2 * here + after))))
        return float(_NOISE_LADDER[best])

    def skill(self, noise: float) -> float:
        """By how many standard errors the image predicts better than a blank one."""
        return _margin(self._losses(noise), _loss(self._held.misfit(self._held.background)))

    def _losses(self, noise: float) -> np.ndarray:
        if noise not in self._errors:
            job = Job(self._kept, weight_for("dct", noise, self._kept), "quick")
            self._errors[noise] = self._held.misfit(dct(job).x)
        return _loss(self._errors[noise])


def _loss(errors: np.ndarray) -> np.ndarray:
    """√|error|, so that a few large readings of low frequency do not outvote the rest."""
    return np.sqrt(np.abs(errors).ravel(), dtype=float)


def _margin(better: np.ndarray, worse: np.ndarray) -> float:
    gains = worse - better
    return float(gains.mean() * np.sqrt(gains.size) / (gains.std() or 1))
