"""The corpus's cases. A part, a number and whether it is spoiled fix everything about one."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import csimaging as cs

from .scenes import FAMILIES, cropped_photograph, draw_scene
from .spoils import Bench, spoils_of

PARTS = ("fit", "report", "unseen")
SOUND_CASES, SPOILED_CASES = 1000, 500
"""In each part."""

_PLANES = {
    "fit": [(32, 32), (64, 64), (64, 64), (45, 59), (40, 40)],
    "report": [(32, 64), (64, 32), (128, 32), (48, 48), (37, 91), (72, 56)],
    "unseen": [(64, 128), (32, 128), (50, 50), (56, 44), (41, 67), (60, 80)],
}
_SECTIONS = {
    "fit": [(128, 48), (96, 64), (150, 37)],
    "report": [(160, 40), (112, 56), (101, 53)],
    "unseen": [(140, 50), (120, 44), (99, 61)],
}
_STACKS = {"fit": (8, 32, 32), "report": (10, 32, 64), "unseen": (12, 64, 32)}
_VOLUMES = {"fit": (64, 10, 12), "report": (80, 13, 9), "unseen": (72, 11, 11)}

# Each preset, as often as it is drawn.
_PRESETS = {
    "spc-ideal": 9,
    "spc-dlp7000": 7,
    "spc-swir": 2,
    "spc-photon-counting": 2,
    "spc-video": 2,
    "spc-spectral": 1,
    "mri-ideal": 4,
    "mri-8coil": 3,
    "mri-radial": 2,
    "mri-spiral": 2,
    "mri-cine": 1,
    "mri-3d": 1,
    "vibroseis-ideal": 3,
    "vibroseis-267kn": 1,
    "vibroseis-conventional": 1,
    "vibroseis-half-stations": 1,
    "vibroseis-core": 1,
    "vibroseis-3d": 1,
}
_PATTERNS = {
    "hadamard": 8,
    "scrambled_hadamard": 5,
    "fourier": 3,
    "haar": 1,
    "bernoulli": 0.5,
    "gaussian": 0.5,
    "raster": 0.5,
    "count_min": 0.25,
    "count_sketch": 0.25,
}
_ORDERINGS = ["cake_cutting"] * 2 + ["natural", "sequency", "russian_dolls", "zig_zag", "variable_density"]
_MASKS = ["equispaced", "regular", "random_lines", "variable_density", "poisson_disc"]
_MOST_STORED_PIXELS = 2048  # Dense patterns are drawn only for images up to this size.
_MOST_TRIES = 100
_EVERYDAY = [
    ("spc-dlp7000", None),
    ("spc-ideal", None),
    ("spc-ideal", {"strategy": "hadamard", "ordering": "cake_cutting"}),
    ("spc-ideal", {"strategy": "fourier"}),
    ("spc-swir", None),
    ("spc-photon-counting", None),
    ("mri-ideal", None),
    ("mri-8coil", None),
    ("mri-radial", None),
    ("mri-spiral", None),
    ("vibroseis-ideal", None),
]


@dataclass(frozen=True)
class Case:
    name: str
    family: str
    """Of its scene."""
    scene: np.ndarray
    sound: cs.Measurement
    effort: str
    spoil: str | None = None
    spoiled: cs.Measurement | None = None
    fault_names: tuple[str, ...] = ()
    """The faults, as ``correct=`` calls them, that describe the spoil."""


def draw_case(part: str, number: int, is_spoiled: bool = False) -> Case:
    rng = np.random.default_rng([PARTS.index(part), int(is_spoiled), number])
    with warnings.catch_warnings(action="ignore", category=cs.CsimagingWarning):
        preset, overrides, device = _draw_device(part, rng)
        family, scene = _draw_scene(part, device, rng)
        sound, is_known = device.acquire(scene, number), rng.random() < 0.6
        effort = "normal" if rng.random() < 0.7 else "quick"
        keys = ", ".join(f"{key.removeprefix('sampling.')} {value}" for key, value in overrides.items())
        name = f"{part} {number}: {preset}, {keys}, {family}, noise {'' if is_known else 'un'}known, {effort}"
        case = Case(name, family, scene, sound if is_known else _noise_hidden(sound), effort)
        if not is_spoiled:
            return case
        spoils = spoils_of(device)
        spoil = str(rng.choice(list(spoils)))
        data = spoils[spoil].readings(Bench(device, scene, sound), rng)
    spoiled = replace(case.sound, data=data)
    return replace(
        case, name=f"{name}, {spoil}", spoil=spoil, spoiled=spoiled, fault_names=spoils[spoil].names
    )


def draw_everyday_case(part: str, number: int) -> Case:
    """A sound case of the commonest kind: a preset at 64² or 128², and a photograph, a head or an earth."""
    rng = np.random.default_rng([PARTS.index(part), 2, number])
    preset, strategy = _EVERYDAY[number % len(_EVERYDAY)]
    side, rate = _one_of([64, 64, 128], rng), _one_of([0.1, 0.25, 0.4], rng)
    keys: dict[str, Any] = {"shape": [side, side]} | ({"sampling": strategy} if strategy else {})
    if preset.startswith("spc"):
        keys["sampling.rate"] = rate
    elif preset in ("mri-ideal", "mri-8coil"):
        keys["sampling.acceleration"] = _one_of([3, 4, 6], rng)
    elif preset.startswith("vibroseis"):
        keys = {"shape": [2 * side, side // 2], "sampling.rate": rate + 0.1}
    if preset.endswith("ideal"):
        keys["noise.snr_db"] = _one_of([20, 30, 40, 50], rng)
    device = cs.load_device(preset, keys)
    if preset.startswith("spc"):
        family, scene = "photographs", cropped_photograph(part, device.shape, rng)
    else:
        seed = 2 * number + PARTS.index(part)
        family, scene = "typical", cs.load_scene(device.typical_scene, device.shape, seed=seed)
    sound, effort = device.acquire(scene, number), _one_of(["quick", "normal"], rng)
    sampling = device.spec.sampling
    kind = sampling.ordering if sampling.strategy == "hadamard" else sampling.strategy
    name = f"everyday {part} {number}: {preset}, {kind}, {device.shape}, {effort}"
    return Case(name, family, scene, sound if rng.random() < 0.7 else _noise_hidden(sound), effort)


def _noise_hidden(measurement: cs.Measurement) -> cs.Measurement:
    calibration = {name: array for name, array in measurement.calibration.items() if name != "noise_scan"}
    return replace(measurement, noise_std=None, calibration=calibration)


def _draw_scene(part: str, device: cs.Device, rng: np.random.Generator) -> tuple[str, np.ndarray]:
    if len(device.shape) > 2 and device.spec.kind != "vibroseis" and rng.random() < 0.4:
        seed = 2 * int(rng.integers(1000)) + PARTS.index(part)
        return "typical", cs.load_scene(device.typical_scene, device.shape, axes=device.axes, seed=seed)
    families = FAMILIES[part][device.spec.kind]
    name = str(rng.choice(list(families)))
    # A real scene has detail that is finer than a pixel.
    return name, draw_scene(families[name], device, 2 if rng.random() < 0.2 else 1, rng)


def _draw_device(part: str, rng: np.random.Generator) -> tuple[str, dict[str, Any], cs.Device]:
    """Keys that do not go together, such as Fourier patterns for two detectors, are drawn again."""
    preset = _weighted(_PRESETS, rng)
    draw = {"spc": _camera_keys, "mri": _scanner_keys, "vibroseis": _survey_keys}[preset.partition("-")[0]]
    for _ in range(_MOST_TRIES):
        overrides = draw(preset, part, rng) | {"sampling.seed": int(rng.integers(1000))}
        if preset.endswith("ideal"):
            snr_db = _one_of([None, 10, 20, 30, 40, 60], rng)
            overrides |= {"noise": snr_db and {"snr_db": snr_db}}
        try:
            return preset, overrides, cs.load_device(preset, overrides)
        except cs.InputError as error:
            refusal = error
    raise refusal


def _camera_keys(preset: str, part: str, rng: np.random.Generator) -> dict[str, Any]:
    keys: dict[str, Any] = {"shape": list(_one_of(_PLANES[part], rng))}
    if preset in ("spc-video", "spc-spectral"):
        count, *plane = _STACKS[part]
        keys = {"shape": plane, "frames" if preset == "spc-video" else "bands": count}
        return keys | {"sampling.rate": _one_of([0.15, 0.25, 0.4], rng)}
    strategy = _weighted(_PATTERNS, rng)
    if strategy in ("bernoulli", "gaussian") and np.prod(keys["shape"]) > _MOST_STORED_PIXELS:
        keys["shape"] = list(_STACKS[part][1:])
    rates = [0.1, 0.25] if strategy in ("bernoulli", "gaussian") else [0.05, 0.1, 0.25, 0.25, 0.5, 0.9, 1]
    keys["sampling"] = None
    keys |= {"sampling.strategy": strategy, "sampling.rate": _one_of(rates, rng)}
    if strategy == "hadamard":
        keys["sampling.ordering"] = _one_of(_ORDERINGS, rng)
    if preset == "spc-dlp7000" and rng.random() < 0.4:
        keys["dmd.modulation"] = "reference"
    return keys


def _scanner_keys(preset: str, part: str, rng: np.random.Generator) -> dict[str, Any]:
    if preset in ("mri-cine", "mri-3d"):
        count, *plane = _STACKS[part]
        shape = {"shape": [count, *plane]} if preset == "mri-3d" else {"shape": plane, "frames": count}
        return shape | {"sampling.acceleration": _one_of([2, 3], rng), "coils.count": 4}
    keys: dict[str, Any] = {"shape": list(_one_of(_PLANES[part], rng))}
    if preset in ("mri-ideal", "mri-8coil"):
        keys |= {
            "sampling.strategy": _one_of(_MASKS, rng),
            "sampling.acceleration": _one_of([1, 2, 3, 4], rng),
        }
    else:
        keys["sampling.acceleration"] = _one_of([1, 2, 3, 5, 8], rng)
    if preset == "mri-radial":
        keys["sampling.strategy"] = _one_of(["radial", "golden_angle"], rng)
    if preset != "mri-ideal":
        keys |= {"coils.count": _one_of([1, 4, 8], rng), "subject": None}
    return keys


def _survey_keys(preset: str, part: str, rng: np.random.Generator) -> dict[str, Any]:
    if preset == "vibroseis-3d":
        return {"shape": list(_VOLUMES[part])}
    samples, traces = _one_of(_SECTIONS[part], rng)
    keys: dict[str, Any] = {"shape": [4 * samples] if preset == "vibroseis-core" else [samples, traces]}
    if preset == "vibroseis-ideal":
        strategy = _one_of(["random", "random", "jittered", "uniform", "lowest_first"], rng)
        keys |= {"sampling.strategy": strategy, "sampling.rate": _one_of([0.2, 0.35, 0.6, 1], rng)}
    return keys


def _one_of(choices: list[Any], rng: np.random.Generator) -> Any:
    return choices[rng.integers(len(choices))]


def _weighted(weights: dict[str, Any], rng: np.random.Generator) -> str:
    shares = np.array(list(weights.values()), float)
    return str(rng.choice(list(weights), p=shares / shares.sum()))
