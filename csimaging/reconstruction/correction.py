"""Finding a device's faults in its readings, and taking them out: estimate, correct, and look again."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..devices.base import Device
from ..devices.faults import Evidence, Fault, Finding
from ..devices.loading import device_of
from ..devices.stack import PlaneStack
from ..errors import InputError, require_choice
from ..measurement import Measurement
from ..problem import Problem
from . import tuning
from .pilot import Pilot
from .posing import pose
from .schedules import rough_solve

Value = TypeVar("Value")

_MOST_ROUNDS = 4
_PLANES_NAMED = 3


@dataclass(frozen=True, eq=False)
class Readings:
    """A measurement as `Evidence`: what an estimator may ask of it, each part worked out once."""

    measurement: Measurement
    device: Device[Any]
    precision: str
    effort: str
    nonnegative: bool | None
    findings: dict[str, Finding] = field(default_factory=dict)
    """The faults that have been taken out, by name."""
    parts: dict[str, "Readings"] = field(default_factory=dict)
    """Those of each plane of a series or a volume, by its name. Most faults are sought plane by plane."""
    stack: PlaneStack[Any] | None = None
    """The series or the volume that these readings are a plane of."""
    _shared: dict[Callable[[Evidence], Any], Any] = field(default_factory=dict, init=False)
    _on_trial: list["Readings"] = field(default_factory=list, init=False)
    """The last result of `of`. A correction that passes its trial keeps its pilot."""

    @property
    def found(self) -> dict[str, Any]:
        return {name: finding.value for name, finding in self.findings.items()}

    @cached_property
    def faults(self) -> list[Fault]:
        """Those that are sought in these readings themselves, and not in their `parts`."""
        if isinstance(self.device, PlaneStack):
            return self.device.faults_of_all()
        return self.stack.faults_of(self.device) if self.stack else self.device.faults()

    @cached_property
    def pilot(self) -> Pilot:
        return Pilot(pose(self.measurement, self.device), self.precision, self.effort, self.nonnegative)

    @property
    def problem(self) -> Problem:
        return self.pilot.problem

    @cached_property
    def x(self) -> np.ndarray:
        return self.pilot.scaled.unscaled(self.pilot.solution.x)

    @property
    def first_x(self) -> np.ndarray:
        return self.x

    @property
    def noise_std(self) -> float:
        return self.pilot.noise_std

    def of(self, measurement: Measurement) -> "Readings":
        if not (self._on_trial and self._on_trial[0].measurement is measurement):
            old = self.measurement
            is_same = measurement.sampling is old.sampling and measurement.spec == old.spec
            device = self.device if is_same else device_of(measurement)
            self._on_trial[:] = [
                replace(self, measurement=measurement, device=device, findings={**self.findings})
            ]
        return self._on_trial[0]

    def solve(
        self, problem: Problem, start: np.ndarray | None = None, iterations: int = tuning.ROUGH_ITERATIONS
    ) -> np.ndarray:
        scaled = self.pilot.of(problem).scaled
        noise = scaled.relative_noise(self.noise_std if problem.noise_std is None else problem.noise_std)
        earlier = None if start is None else scaled.scaled(start)
        return scaled.unscaled(rough_solve(scaled, noise, earlier, iterations).x)

    def held_out_errors(self) -> np.ndarray:
        return self.pilot.cross_validation.errors(self.pilot.noise) * self.pilot.scaled.scale

    def shared(self, work: Callable[[Evidence], Value]) -> Value:
        if work not in self._shared:
            self._shared[work] = work(self)
        return self._shared[work]

    def has_examined(self, fault: Fault) -> bool:
        return fault.estimate in self._shared


class Sought(NamedTuple):
    """What ``correct=`` asks for."""

    names: set[str]
    is_forced: bool = False
    """True if the user named them, which lets a finding act though a scene could have mimicked it."""


def sought_faults(correct: object, device: Device[Any] | None, effort: str) -> Sought:
    faults = device.faults() if device else []
    if isinstance(correct, bool | np.bool_):
        correct = "auto" if correct else "none"
    if correct is None or isinstance(correct, str):
        correct = [name.strip() for name in (correct or "none").split(",")]
    if not isinstance(correct, Iterable) or not all(isinstance(name, str) for name in correct):
        raise InputError(f"correct takes 'auto', False or a list of faults' names, not {correct!r:.40}.")
    names = list(correct)
    if names == ["auto"]:
        return Sought({fault.name for fault in faults if fault.cheap or effort != "quick"})
    if names == ["none"]:
        return Sought(set())
    if names and not faults:
        raise InputError(f"These readings have no fault '{names[0]}' to look for. Leave out correct.")
    for name in names:
        require_choice("fault", name, [fault.name for fault in faults])
    return Sought(set(names), is_forced=True)


def corrected(readings: Readings, sought: Sought) -> Readings:
    """``readings`` without the ``sought`` faults that they show. One can hide another, so it repeats."""
    if isinstance(readings.device, PlaneStack):
        readings = _corrected_by_plane(readings, readings.device, sought)
    for _ in range(_MOST_ROUNDS):
        before = readings
        for name in [fault.name for fault in readings.faults if fault.name in sought.names]:
            finding = readings.shared(next(fault for fault in readings.faults if fault.name == name).estimate)
            if finding and finding.measurement is not None and (sought.is_forced or not finding.alternative):
                readings = readings.of(finding.measurement)
                readings.findings[name] = finding
        if readings is before:
            break
    return readings


def remaining_faults(readings: Readings, is_doubtful: bool) -> dict[str, Finding]:
    """What the readings still show, by name, up to the first proved fault, which could mimic any later one.

    Costly estimators are asked only if the readings are in doubt.
    """
    found = _of_planes({label: remaining_faults(part, is_doubtful) for label, part in readings.parts.items()})
    for fault in readings.faults:
        if any(not finding.alternative for finding in found.values()):
            break
        if fault.cheap or is_doubtful or readings.has_examined(fault):
            finding = readings.shared(fault.estimate)
            # One that was corrected has had its turns.
            had_turns = fault.name in readings.findings
            if finding and (finding.measurement is None or finding.alternative or not had_turns):
                found[fault.name] = finding
    return found


def _corrected_by_plane(whole: Readings, stack: PlaneStack[Any], sought: Sought) -> Readings:
    parts = {
        stack.label(whole.measurement, index): corrected(
            replace(whole, measurement=measurement, device=plane, stack=stack), sought
        )
        for index, (plane, measurement) in enumerate(stack.split(whole.measurement))
    }
    findings = _of_planes({label: part.findings for label, part in parts.items()})
    measurement = stack.joined([part.measurement for part in parts.values()]) if findings else None
    return replace(whole, measurement=measurement or whole.measurement, findings=findings, parts=parts)


def _of_planes(by_plane: dict[str, dict[str, Finding]]) -> dict[str, Finding]:
    """Each fault's findings in all the planes as one. It is proved if it is in any."""
    merged = {}
    for name in dict.fromkeys(name for findings in by_plane.values() for name in findings):
        each = {label: findings[name] for label, findings in by_plane.items() if name in findings}
        phrases = [f"{finding.message} in {label}" for label, finding in each.items()]
        if len(phrases) > _PLANES_NAMED + 1:
            phrases[_PLANES_NAMED:] = [f"and the like in {len(phrases) - _PLANES_NAMED} more"]
        surest = min(each.values(), key=lambda finding: bool(finding.alternative))
        values = {label: finding.value for label, finding in each.items()}
        merged[name] = replace(surest, value=values, message=", ".join(phrases))
    return merged
