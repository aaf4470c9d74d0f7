"""How a device tells `reconstruct` of the faults that it can find in its readings."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from ..measurement import Measurement
from ..problem import Problem

if TYPE_CHECKING:
    from .base import Device

Value = TypeVar("Value")


class Evidence(Hashable, Protocol):
    """The readings, and a rough image of them. Each part is worked out at first use, and then kept."""

    @property
    def measurement(self) -> Measurement:
        """The readings, with the corrections so far."""

    @property
    def device(self) -> "Device[Any]":
        """The device of `measurement`. Its spec may hold a simulated fault's size, which must not be read."""

    @property
    def effort(self) -> str:
        """The effort of the reconstruction."""

    @property
    def found(self) -> dict[str, Any]:
        """The value of each fault that has been taken out so far."""

    @property
    def problem(self) -> Problem:
        """What the device poses for `measurement`."""

    @property
    def x(self) -> np.ndarray:
        """The pilot's solution of `problem`: a few iterations with total variation. It is made anyway."""

    @property
    def first_x(self) -> np.ndarray:
        """The same as `x`."""

    @property
    def noise_std(self) -> float:
        """√E|noise|² of a reading of `problem`: known, or else estimated."""

    def of(self, measurement: Measurement) -> "Evidence":
        """The evidence of another measurement.

        Args:
            measurement: Readings of the same device, such as corrected ones that are on trial.
        """

    def solve(self, problem: Problem, start: np.ndarray | None = None, iterations: int = 32) -> np.ndarray:
        """A rough solution of any problem.

        Args:
            problem: The problem to solve.
            start: An x to start from.
            iterations: How many to run. From a good start, a dozen will do.
        """

    def held_out_errors(self) -> np.ndarray:
        """A·x − y on a fifth or more of `problem`'s readings, each with x solved without it."""

    def shared(self, work: "Callable[[Evidence], Value]") -> Value:
        """``work(self)``, which is worked out once for this measurement however many estimators ask.

        Args:
            work: A function of the evidence.
        """


def simplification(evidence: Evidence, corrected: Measurement) -> float:
    """How far ``corrected`` lowers ln(total variation · residual) of the pilot's image.

    A prior's weight trades one of these for the other, so their product hardly depends on it. A value below
    zero refutes a correction. One above zero proves nothing, as erasing a real grating gives that too.
    """

    def cost(each: Evidence) -> float:
        x, problem = each.x, each.problem
        variation = sum(np.abs(np.diff(x, axis=axis)).sum() for axis in range(x.ndim)[-2:])
        residual = np.sqrt(np.mean(np.abs(problem.operator.forward(x) - problem.data) ** 2, dtype=float))
        return math.log(variation * residual + 1e-300)

    return cost(evidence) - cost(evidence.of(corrected))


@dataclass(frozen=True)
class Finding:
    """A fault that the readings show."""

    value: Any
    """Its whole size, earlier findings included, in the spec's units: a number, or a list or dict of them."""
    message: str
    """What was found, as a phrase: "gradient delay 14 and 23 µs"."""
    measurement: Measurement | None
    """The measurement with the fault taken out, or None if the fault can only be named."""
    alternative: str | None = None
    """A scene that would give these readings with no fault, as a phrase: "a grating in the scene". The fault
    is then unproved: `reconstruct` warns of both, and corrects it only if ``correct=`` names it."""


@dataclass(frozen=True)
class Fault:
    """A fault that a device can look for."""

    name: str
    """Its key in `Result.faults`, and its name in ``correct=``."""
    estimate: Callable[[Evidence], Finding | None]
    """Gives None unless the readings support a finding. After any correction it is asked again."""
    cheap: bool = False
    """True if it costs a small part of a quick solve. Every effort then tries it, and so does the check."""
