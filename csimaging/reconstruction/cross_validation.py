"""What readings that a solve never saw can tell: the noise, the error, and whether the model is right."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .scaled import ScaledProblem
from .schedules import pilot_solve, rough_solve
from .tuning import NOMINAL_NOISE

_SHARE = 0.2
_FEWEST_READINGS, _ENOUGH_HELD = 100, 800
_NOISE_LADDER = [0.0, *(NOMINAL_NOISE * 2.0**rung for rung in range(-2, 6))]
_FEW_STEPS = 9  # As good as a whole solve on the corpus's part named fit, where 6 lose 0.1 to 0.5 dB.
_AS_GOOD, _CLEARLY_WORSE = 1.005, 1.02  # Ratios of a mean loss to the least.
_WEAK_ROW = 0.1  # Of the power of a typical one.
_GAUSSIAN_LOSS = {"f": 0.822, "c": 0.906}  # The mean `_loss` of real and of complex noise of unit power.


def held_out_error(
    problem: ScaledProblem, solve: Callable[[ScaledProblem], np.ndarray], share: float
) -> float:
    """‖A·x − y‖ / ‖A·background − y‖ on a ``share`` of the readings, with x solved from the others."""
    kept, held = problem.split(share)
    blank = float(np.linalg.norm(held.misfit(held.background)))
    return float(np.linalg.norm(held.misfit(solve(kept)))) / blank if blank else 0.0


@dataclass(frozen=True)
class Prediction:
    """The errors on held-out readings of a solve, and of a blank image. NaN where none was held out."""

    errors: np.ndarray
    blanks: np.ndarray
    unit: float
    """From these to relative noise."""

    @property
    def count(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.errors)))

    @cached_property
    def error(self) -> float:
        """A typical error, which equals the relative noise if the errors are that and nothing else."""
        return self._typical(self.errors)

    @cached_property
    def blank(self) -> float:
        return self._typical(self.blanks)

    @property
    def ratio(self) -> float:
        return self.error / self.blank if self.blank else 0.0

    @property
    def rms_ratio(self) -> float:
        error, blank = (float(np.nanmean(np.abs(each) ** 2)) for each in (self.errors, self.blanks))
        return math.sqrt(error / blank) if blank else 0.0

    def _typical(self, errors: np.ndarray) -> float:
        return self.unit * float(np.nanmean(_loss(errors)) / _GAUSSIAN_LOSS[errors.dtype.kind]) ** 2


class CrossValidation:
    """Quick solves on most of the readings, each judged on the rest."""

    def __init__(self, problem: ScaledProblem) -> None:
        self._problem = problem
        self._count = min(math.ceil(_ENOUGH_HELD / (_SHARE * problem.data.size)), round(1 / _SHARE))
        self._folds: dict[int, tuple[ScaledProblem, ScaledProblem]] = {}
        self._images: dict[tuple[float, int], np.ndarray] = {}

    @staticmethod
    def can_judge(problem: ScaledProblem) -> bool:
        return problem.data.shape[-1] >= _FEWEST_READINGS

    def estimate_noise(self) -> float:
        """The safest relative noise to assume, of those whose predictions are as good as any.

        One solve at a nominal noise comes first. Each noise of a ladder then goes on from it for a few steps.
        """
        means: list[float] = []
        for noise in _NOISE_LADDER:
            errors = []
            for fold in range(self._count):
                (kept, held), earlier = self._fold(fold), self._image(NOMINAL_NOISE, fold)
                errors.append(held.misfit(rough_solve(kept, noise, earlier, _FEW_STEPS).x))
            means.append(_loss(np.concatenate(errors, axis=None)).mean())
            if means[-1] > _CLEARLY_WORSE * min(means):
                break
        # Too much weight harms an image far more than too little, unless weak rows amplify their noise.
        has_weak_rows = np.min(self._problem.operator.row_power) < _WEAK_ROW * self._problem.power
        rung = int(np.flatnonzero(means <= _AS_GOOD * np.min(means))[-1 if has_weak_rows else 0])
        if rung == np.argmin(means) and 1 < rung < len(means) - 1:  # Between the rungs, by a parabola.
            before, here, after = means[rung - 1 : rung + 2]
            return float(_NOISE_LADDER[rung] * 2 ** ((before - after) / (2 * (before - 2 * here + after))))
        return float(_NOISE_LADDER[rung])

    def lower_noise(self, noise: float) -> float:
        """``noise``, which may hold some signal, halved for as long as that improves the predictions."""
        while noise > 1e-3 and _AS_GOOD * self._losses(noise / 2).mean() < self._losses(noise).mean():
            noise /= 2
        return noise

    def errors(self, noise: float, folds: int | None = None) -> np.ndarray:
        """A·x − y on the held-out readings of the first ``folds``, from solves at this ``noise``."""
        return np.concatenate([self._errors(noise, fold) for fold in range(folds or self._count)])

    def prediction(
        self, noise: float, folds: int | None = None, by_total_variation: bool = False
    ) -> Prediction:
        """How well solves at this ``noise`` predict the readings of the first ``folds``."""
        problem = self._problem
        errors = np.full_like(problem.data, np.nan)
        for fold in range(folds or self._count):
            errors[problem.held_out(_SHARE, fold)] = self._errors(noise, fold, by_total_variation)
        blanks = np.where(np.isnan(errors), np.nan, problem.misfit(problem.background))
        return Prediction(errors, blanks, problem.relative_noise(problem.scale))

    def _fold(self, fold: int) -> tuple[ScaledProblem, ScaledProblem]:
        if fold not in self._folds:
            self._folds[fold] = self._problem.split(_SHARE, fold)
        return self._folds[fold]

    def _image(self, noise: float, fold: int) -> np.ndarray:
        if (noise, fold) not in self._images:
            self._images[noise, fold] = rough_solve(self._fold(fold)[0], noise).x
        return self._images[noise, fold]

    def _errors(self, noise: float, fold: int, by_total_variation: bool = False) -> np.ndarray:
        kept, held = self._fold(fold)
        x = pilot_solve(kept, noise, "normal").solution.x if by_total_variation else self._image(noise, fold)
        return held.misfit(x).ravel()

    def _losses(self, noise: float) -> np.ndarray:
        return _loss(self.errors(noise))


def _loss(errors: np.ndarray) -> np.ndarray:
    """√|error|, so that a few large readings of low frequency do not outvote the rest."""
    return np.sqrt(np.abs(errors), dtype=float)
