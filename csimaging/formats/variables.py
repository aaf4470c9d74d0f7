"""Files that hold several arrays, and the choice of one among them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from .files import shorten
from .limits import check_declared_size, describe_shape

NUMERIC_KINDS = "biufc"


Key = tuple[int | slice, ...]


@dataclass(frozen=True)
class OnDisk:
    """An array that has not been read. Indexing reads a part of it."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Key], np.ndarray]

    def __getitem__(self, key: Key) -> np.ndarray:
        return self.read(key)


Stored = np.ndarray | OnDisk


def load(stored: Stored, path: Path, key: Key = ()) -> np.ndarray:
    """Read ``stored[key]`` into memory, in C order and this machine's byte order."""
    shape = [
        length for axis, length in enumerate(stored.shape) if axis >= len(key) or key[axis] == slice(None)
    ]
    check_declared_size(shape, stored.dtype.itemsize, path)
    if 0 in stored.shape:
        raise InputError(f"{path}: the array is empty ({describe_shape(stored.shape)}). Save it again.")
    try:
        values = np.asarray(stored[key])
        return np.array(values, values.dtype.newbyteorder("="), order="C")
    except MemoryError:
        raise InputError(f"{path}: too large for the free memory. Save only the part you need.") from None


def choose_variable(
    variables: Mapping[str, Stored], name: str | None, path: Path, *, axes: int = 1
) -> Stored:
    """The variable called ``name``, or else the only one that can be meant.

    Those with fewer than ``axes`` axes longer than 1, such as settings and coordinates, are passed over.
    """
    if not variables:
        raise InputError(f"{path}: holds no numeric array. Save the data as a plain matrix.")
    if name is None:
        likely = {key: item for key, item in variables.items() if sum(n > 1 for n in item.shape) >= axes}
        candidates = likely or {key: item for key, item in variables.items() if math.prod(item.shape) > 1}
        candidates = candidates or dict(variables)
        if len(candidates) == 1:
            return next(iter(candidates.values()))
        raise InputError(
            f"{path}: holds several arrays: {_listing(candidates)}. Name one with variable= "
            "(--variable on the command line, sampling.variable in a device spec)."
        )
    if name in variables:
        return variables[name]
    alike = [key for key in variables if key.lower() == name.strip().strip("/").lower()]
    if len(alike) != 1:
        raise InputError(f"{path}: has no variable '{name}'. Choose from: {_listing(variables)}.")
    return variables[alike[0]]


def _listing(variables: Mapping[str, Stored], most: int = 10) -> str:
    entries = [f"{shorten(name)} ({describe_shape(item.shape)})" for name, item in variables.items()]
    return ", ".join(entries[:most]) + (", …" if len(entries) > most else "")
