"""Plain HDF5 files, and the safe way into any HDF5 file: nothing outside it is ever followed."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from ..errors import InputError
from .atomic import atomic_write
from .files import PathLike, reading
from .variables import NUMERIC_KINDS, Key, OnDisk, Stored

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
            label = name.replace("/", ".") if matlab else name
            variables[label] = OnDisk(shape, dtype, partial(_read, path, name, matlab))
    return variables


def _read(path: Path, name: str, reversed_axes: bool, key: Key) -> np.ndarray:
    with opened(path) as file:
        values = np.asarray(file[name][(..., *key[::-1]) if reversed_axes else key])
    if values.dtype.names:
        real, imaginary = values.dtype.names
        values = (values[real] + 1j * values[imaginary]).astype(_number_type(values.dtype))
    return values.T if reversed_axes else values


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
