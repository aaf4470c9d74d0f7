"""Everything that fixes a solve: the problem and its scale, the prior's weight, the effort and the start."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..priors.base import Prior
from ..solvers.admm import Admm
from ..solvers.progress import Callback, Solution
from . import tuning
from .scaled import ScaledProblem


class Links(NamedTuple):
    """For each plane of a stack but the last, how it relates to the next."""

    correlation: np.ndarray
    """The correlation of their edges, after the small shift that brings them closest."""
    unshifted: np.ndarray
    """The same with no shift."""
    shifts: np.ndarray
    """That shift of the next plane, in rows and columns."""
    weights: np.ndarray
    """The mean step between pixels, over the mean step between the two planes."""


class PilotSolve(NamedTuple):
    """The first iterations of a total-variation solve, or a quick solve with the DCT prior."""

    solution: Solution
    weight: float
    state: tuple[Admm, Prior] | None = None
    """All that it takes to go on with total variation."""

    @property
    def is_dct(self) -> bool:
        return self.state is None


@dataclass(frozen=True)
class Plan:
    problem: ScaledProblem
    rule: tuning.WeightRule
    """How the prior's weight follows the noise."""
    weight: float
    effort: str
    callback: Callback | None = None
    earlier: np.ndarray | None = None
    """An image to start from, in the units of `problem`."""
    pilot: PilotSolve | None = None
    """That of `problem`, which a method may go on from."""
    is_watched: bool = False
    """True if a user's callback is owed every iteration, so that the pilot's cannot stand in for any."""
    rough: np.ndarray | None = None
    """The image of `first_solve`, if it has been made."""
    links: Links | None = None
    """Given if the planes along the first axis are to be recovered together."""
    is_spectral: bool = False
    """True if those planes are the images of principal spectra, whose edges lie in the same places."""

    @classmethod
    def at_noise(
        cls, problem: ScaledProblem, rule: tuning.WeightRule, noise: float, effort: str, **rest: Any
    ) -> Self:
        return cls(problem, rule, rule.weight(noise, problem), effort, **rest)

    @cached_property
    def noise(self) -> float:
        """The relative noise that the weight suits. So a weight alone gives the same solve again."""
        return self.rule.noise(self.weight, self.problem)

    def under(self, rule: tuning.WeightRule) -> Self:
        """The plan of another prior at the same noise."""
        return replace(self, rule=rule, weight=rule.weight(self.noise, self.problem))

    def on(self, problem: ScaledProblem) -> "Plan":
        """The same weight and effort for a part of the readings. It knows no image of the rest."""
        return Plan(problem, self.rule, self.weight, self.effort)

    @cached_property
    def is_warm(self) -> bool:
        """True if `earlier` is near enough to the readings for the highest thresholds to be skipped."""
        if self.earlier is None:
            return False
        misfit, blank = (self.problem.misfit(x) for x in (self.earlier, self.problem.background))
        return bool(np.linalg.norm(misfit) < 0.5 * np.linalg.norm(blank))

    @property
    def same_pilot(self) -> PilotSolve | None:
        """The `pilot`, if it had this weight and start."""
        is_same = self.pilot and self.pilot.weight == self.weight and not (self.is_warm or self.is_watched)
        return self.pilot if is_same else None

    @property
    def start(self) -> np.ndarray:
        return self.earlier if self.earlier is not None and self.is_warm else self.problem.start

    def iterations(self, most: int) -> int:
        return most if self.links else round(most * tuning.ITERATIONS_SHARE.at(self.problem))
