"""Plain HDF5 files, and the safe way into any HDF5 file: nothing outside it is ever followed."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from .atomic import atomic_write
from .files import PathLike, reading
from .variables import NUMERIC_KINDS, Stored

_COMPLEX_FIELDS = {("real", "imag"), ("re", "im"), ("r", "i")}


@contextmanager
def opened(path: Path, format_name: str = "HDF5") -> Iterator[h5py.File]:
    # Through a Python stream HDF5 takes no lock, so files open on network drives and beside a viewer.
    with reading(path, format_name), path.open("rb") as stream, h5py.File(stream, "r") as file:
        yield file


@contextmanager
def created(path: PathLike) -> Iterator[h5py.File]:
    """A new file, which appears at ``path`` once it is whole.

    It is built in memory, because a write that fails inside HDF5 can crash the process later.
    """
    memory = io.BytesIO()
    with h5py.File(memory, "w", libver=("v110", "v110")) as file:  # From 1.10, all metadata has checksums.
        yield file
    with atomic_write(path) as temporary:
        temporary.write_bytes(memory.getbuffer())


def datasets(group: h5py.Group, path: Path) -> dict[str, h5py.Dataset]:
    """Every dataset below ``group``, by name. Links are not followed."""
    found: dict[str, h5py.Dataset] = {}

    def collect(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            found[name] = item

    group.visititems(collect)
    for name, dataset in found.items():
        if dataset.external or dataset.is_virtual:
            raise InputError(
                f"{path}: '{name}' points to other files, which are never read. Store it in this one."
            )
    return found


def open_hdf5(path: Path, *, matlab: bool = False) -> dict[str, Stored]:
    """The numeric datasets, by name, not yet read. MATLAB stores its axes in reverse."""
    variables: dict[str, Stored] = {}
    with opened(path) as file:
        for name, dataset in datasets(file, path).items():
            dtype = _number_type(dataset.dtype)
            if dtype is None or (matlab and not _is_matlab_matrix(name, dataset)):
                continue
            shape = dataset.shape[::-1] if matlab else dataset.shape
            variables[name.replace("/", ".") if matlab else name] = _Dataset(path, name, shape, dtype, matlab)
    return variables


@dataclass(frozen=True)
class _Dataset:
    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    reversed_axes: bool

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        key += (slice(None),) * (len(self.shape) - len(key))
        with opened(self.path) as file:
            values = np.asarray(file[self.name][key[::-1] if self.reversed_axes else key])
        if values.dtype.names:
            real, imaginary = values.dtype.names
            values = (values[real] + 1j * values[imaginary]).astype(self.dtype)
        return values.T if self.reversed_axes else values


def _number_type(stored: np.dtype) -> np.dtype | None:
    if stored.names in _COMPLEX_FIELDS:
        return np.result_type(stored[0], np.complex64)
    return stored if stored.kind in NUMERIC_KINDS else None


def _is_matlab_matrix(name: str, dataset: h5py.Dataset) -> bool:
    """False for text, empty arrays, objects, and the parts of cells and sparse matrices."""
    attributes = dataset.attrs
    return not (
        name.startswith("#")
        or attributes.get("MATLAB_class") in (b"char", "char")
        or "MATLAB_empty" in attributes
        or "MATLAB_object_decode" in attributes
        or "MATLAB_sparse" in dataset.parent.attrs
    )
