"""From what the user asked for to cases. They are made one at a time, to keep memory flat."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..devices.base import Device
from ..devices.layers import Source, names_file
from ..devices.loading import load_device
from ..errors import InputError
from ..measurement import Arrays, Measurement
from .case import COLUMNS, Case
from .isolation import isolated
from .scene_set import Grid, Scene, named_scenes
from .store import digest
from .sweep import Axis, Overrides, split

PICTURED_SCENES = 2


@dataclass(frozen=True, eq=False)
class Setting:
    """One label of each axis, and what they come to."""

    labels: dict[str, Any]
    source: Source | Device[Any]
    overrides: Overrides
    arguments: dict[str, Any]

    def device(self, sampling_seed: int | None = None) -> Device[Any]:
        seeded = {} if sampling_seed is None else {"sampling.seed": sampling_seed}
        return load_device(self.source, self.overrides | seeded)


@dataclass(frozen=True, eq=False)
class Entry:
    """A row that waits for its figures."""

    index: int
    head: dict[str, Any]
    """The varied keys, the scene and the seed."""
    key: str
    case: Case


class _Build(NamedTuple):
    spec: dict[str, Any]
    grid: Grid
    typical_scene: str


class Plan:
    """Every setting on every scene with every seed, in that order.

    Each device is built and each scene loaded before any case runs, so that a typing error shows at once.
    """

    def __init__(
        self,
        source: Source | Device[Any] | None,
        scenes: dict[str, Scene] | None,
        axes: list[Axis],
        seeds: list[int],
        arguments: dict[str, Any],
        recording: Measurement | None = None,
    ) -> None:
        for axis in axes:
            if axis.key in ("scene", "seed", *COLUMNS):
                raise InputError(
                    f"vary cannot take '{axis.key}', a column that every row has. "
                    "Use a dotted key such as sampling.rate, or the scenes and seeds of the study."
                )
        self.axes, self.seeds, self.recording = axes, seeds, recording
        self.settings = list(_settings(source, axes, arguments))
        self._builds = [_build(setting) for setting in self.settings]
        built = [build for build in self._builds if isinstance(build, _Build)]
        if not built:
            raise InputError(self._builds[0])
        self.scenes = scenes or named_scenes(built[0].typical_scene)
        self.scene_digests: dict[tuple[str, Grid], str] = {
            (name, grid): digest(self._scene(name, grid), vars(recording) if recording else None)
            for grid in dict.fromkeys(build.grid for build in built)
            for name in self.scenes
        }

    def __len__(self) -> int:
        return len(self.settings) * len(self.scenes) * len(self.seeds)

    def refusals(self) -> Iterator[tuple[int, dict[str, Any], str]]:
        """The index, head and error of each row whose device cannot be built."""
        for number, error in enumerate(self._builds):
            if isinstance(error, str):
                for seed, name in itertools.product(self.seeds, self.scenes):
                    yield *self._place(number, name, seed), error

    def entries(self) -> Iterator[Entry]:
        """All the other rows."""
        pictured = list(self.scenes)[:PICTURED_SCENES]
        for (number, setting), seed in itertools.product(enumerate(self.settings), self.seeds):
            if isinstance(build := self._builds[number], str):
                continue
            spec, sampling = _seeded(setting, build.spec, seed)
            device_digest = digest(_without_paths(spec), sampling)
            for name in self.scenes:
                case = Case(
                    spec=spec,
                    sampling=sampling,
                    scene=self._scene(name, build.grid),
                    recording=self.recording,
                    seed=seed,
                    arguments=setting.arguments,
                    pictured=seed == self.seeds[0] and name in pictured,
                )
                scene_digest = self.scene_digests[name, build.grid]
                key = digest(case.version, device_digest, scene_digest, seed, case.arguments)
                yield Entry(*self._place(number, name, seed), key, case)

    def _scene(self, name: str, grid: Grid) -> np.ndarray:
        scene = self.scenes[name]
        return scene.arguments["source"] if self.recording else scene.at(grid)

    def _place(self, setting: int, name: str, seed: int) -> tuple[int, dict[str, Any]]:
        scene = setting * len(self.scenes) + list(self.scenes).index(name)
        head = self.settings[setting].labels | {"scene": name, "seed": seed}
        return scene * len(self.seeds) + self.seeds.index(seed), head


def _settings(
    source: Source | Device[Any] | None, axes: list[Axis], fixed: dict[str, Any]
) -> Iterator[Setting]:
    for levels in itertools.product(*(axis.levels.items() for axis in axes)):
        overrides, arguments = split({key: value for _, level in levels for key, value in level.items()})
        device = overrides.pop("device", source)
        if device is None:
            raise InputError("A study needs a device or a recording. Give one.")
        labels = {axis.key: label for axis, (label, _) in zip(axes, levels, strict=True)}
        yield Setting(labels, device, overrides, fixed | arguments)


def _build(setting: Setting) -> _Build | str:
    """What is kept of the setting's device, or why it cannot be built."""
    with isolated():  # A warning here comes again in the rows.
        try:
            device = setting.device()
        except InputError as error:
            return str(error)
    return _Build(device.spec.model_dump(mode="json"), Grid.of(device), device.typical_scene)


def _seeded(setting: Setting, spec: dict[str, Any], seed: int) -> tuple[dict[str, Any], Arrays | None]:
    """The spec with ``seed`` added to its sampling's, and the sampling itself if it comes from a file."""
    if "file" in spec["sampling"].values() and isinstance(setting.source, Device) and not setting.overrides:
        return spec, setting.source.sampling  # Its file may be gone, or may never have been.
    sampling_seed = spec["sampling"]["seed"] + seed
    spec = spec | {"sampling": spec["sampling"] | {"seed": sampling_seed}}
    return spec, None if _without_paths(spec) == spec else setting.device(sampling_seed).sampling


def _without_paths(spec: Mapping[str, Any]) -> dict[str, Any]:
    """A file counts by what is in it, wherever it lies."""
    return {
        key: _without_paths(value) if isinstance(value, Mapping) else value
        for key, value in spec.items()
        if value is None or not names_file(key)
    }
