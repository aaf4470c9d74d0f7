"""What a study varies, and the part that each varied key plays in the verdict."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from ..devices.base import Device
from ..devices.spec import Sampling
from ..errors import InputError
from ..formats.files import shorten

Overrides = dict[str, Any]

_RECONSTRUCT_KEYS = ("method", "effort", "weight", "basis")


class Role(Enum):
    RIVAL = auto()
    """A sampling strategy, a method or a whole device. These are ranked."""
    AMOUNT = auto()
    """A rate, a count or a time. Rivals meet at each."""
    CONDITION = auto()
    """Any other key, such as the light. Rivals meet under each."""
    FIXED = auto()
    """A key with one value."""


@dataclass(frozen=True)
class Axis:
    """A column of the rows: for each of its labels, the dotted keys that it sets."""

    key: str
    levels: dict[Any, Overrides]

    @property
    def role(self) -> Role:
        if len(self.levels) == 1:
            return Role.FIXED
        roles = {_role_of(key) for overrides in self.levels.values() for key in overrides}
        return next((role for role in (Role.RIVAL, Role.CONDITION) if role in roles), Role.AMOUNT)


def axes_of(vary: Mapping[str, Any], outer: str = "") -> list[Axis]:
    """From each key to its values, or from a column's name to ``{label: overrides}``."""
    if not isinstance(vary, Mapping):
        raise InputError("vary maps keys to their values, as in {'sampling.rate': [0.1, 0.2]}.")
    axes = []
    for name, values in vary.items():
        key = f"{outer}{name}"
        if not isinstance(values, Mapping):
            axes.append(_axis_of_values(key, values))
        elif values and all(isinstance(overrides, Mapping) for overrides in values.values()):
            axes.append(Axis(key, {label: _dotted(overrides) for label, overrides in values.items()}))
        else:
            axes += axes_of(values, f"{key}.")
    return axes


def seeds_of(seeds: Any) -> list[int]:
    """From a count, or from the seeds themselves."""
    listed = list(seeds if isinstance(seeds, Iterable) else range(seeds) if is_whole(seeds) else ())
    if (
        not listed
        or not all(is_whole(seed) and seed >= 0 for seed in listed)
        or len(set(listed)) < len(listed)
    ):
        raise InputError(
            f"seeds is a count from 1 up, or a list of different whole numbers; got {seeds!r:.40}."
        )
    return [int(seed) for seed in listed]


def is_whole(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def split(overrides: Overrides) -> tuple[Overrides, dict[str, Any]]:
    """The keys of the device, and the arguments of `reconstruct`."""
    arguments = {key for key in overrides if key in _RECONSTRUCT_KEYS or key.startswith("reconstruct.")}
    return (
        {key: value for key, value in overrides.items() if key not in arguments},
        {key.removeprefix("reconstruct."): _plain(overrides[key]) for key in arguments},
    )


def describe(labels: Mapping[str, Any]) -> str:
    """Labels as a short phrase, such as ``hadamard, rate 0.1``."""
    return ", ".join(
        label if isinstance(label, str) else f"{key.removeprefix('sampling.')} {_text(label)}"
        for key, label in labels.items()
    )


def _axis_of_values(key: str, values: Any) -> Axis:
    is_list = isinstance(values, Iterable) and not isinstance(values, str)
    levels = {}
    for value in map(_plain, values if is_list else [values]):
        if (label := _label(value)) in levels:
            raise InputError(f"vary lists {shorten(str(label))} twice under '{shorten(key)}'. Keep one.")
        levels[label] = _dotted({key: value})
    if not levels:
        raise InputError(f"vary has no values under '{shorten(key)}'. Give some, or drop the key.")
    return Axis(key, levels)


def _role_of(key: str) -> Role:
    section, _, name = key.partition(".")
    if section == "sampling" and name in Sampling.AMOUNT_KEYS:
        return Role.AMOUNT
    is_rival = section in ("sampling", "device", "reconstruct", *_RECONSTRUCT_KEYS)
    return Role.RIVAL if is_rival and key != "sampling.seed" else Role.CONDITION


def _dotted(nested: Mapping[str, Any], outer: str = "") -> Overrides:
    flat: Overrides = {}
    for name, value in nested.items():
        key = outer + str(name).strip().lower()
        is_section = isinstance(value, Mapping) and value and key != "device"
        flat |= _dotted(value, f"{key}.") if is_section else {key: _plain(value)}
    return flat


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _label(value: Any) -> Any:
    """What stands for ``value`` in a row. It is hashable, so that rows can be grouped."""
    if isinstance(value, list | tuple):
        return tuple(map(_label, value))
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_text(_label(item))}" for key, item in value.items())
    if isinstance(value, Device):
        raise InputError("Name each device in vary, as in {'rig': {'old': {'device': old}, 'new': ...}}.")
    if value is not None and not isinstance(value, str | int | float):
        raise InputError(f"vary takes numbers, words, lists and sections, not {type(value).__name__}.")
    return value


def _text(label: Any) -> str:
    if isinstance(label, tuple):
        return f"[{', '.join(map(_text, label))}]"
    if label is None or isinstance(label, bool):
        return str(label).lower()
    return f"{label:g}" if isinstance(label, float) else str(label)
