"""The largest inputs that are taken. Each is set above real use and checked before memory is spent."""

import math
from collections.abc import Sequence

from ..errors import InputError

MAX_PIXELS = 8192 * 8192
MAX_ARRAY_BYTES = 8 * 2**30
MAX_TEXT_BYTES = 256 * 2**20
MAX_YAML_BYTES = 2**20
MAX_YAML_DEPTH = 32
MAX_YAML_VALUES = 100_000
"""Counted with every alias written out."""


def describe_shape(shape: Sequence[int]) -> str:
    return "×".join(str(length) for length in shape) or "1"


def check_shape(shape: Sequence[int], what: object) -> None:
    """Refuse an image with no pixels or too many. A last axis of colour channels does not count."""
    if len(shape) == 0 or min(shape) < 1:
        raise InputError(f"{what}: the shape {tuple(shape)} has no pixels. Every side must be at least 1.")
    sides = shape[:2] if len(shape) == 3 and shape[2] <= 4 else shape
    if math.prod(int(side) for side in sides) > MAX_PIXELS:
        raise InputError(
            f"{what}: {describe_shape(shape)} is past the limit of {MAX_PIXELS:,} pixels (8192×8192). "
            "Use a smaller image."
        )


def check_declared_size(shape: Sequence[int], item_bytes: int, what: object) -> None:
    """Refuse an array that a header declares, before any of it is read."""
    if math.prod(int(length) for length in shape) * item_bytes > MAX_ARRAY_BYTES:
        raise InputError(
            f"{what}: declares {describe_shape(shape)} values, past the limit of "
            f"{MAX_ARRAY_BYTES // 2**30} GiB for one array. If the file is sound, save a part of it."
        )
