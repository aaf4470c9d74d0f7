"""MATLAB files: versions 4 to 7 through SciPy, and 7.3, which is HDF5."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
import scipy.sparse

from csimaging.errors import InputError
from csimaging.formats.atomic import atomic_write
from csimaging.formats.files import PathLike, reading
from csimaging.formats.hdf5 import open_hdf5
from csimaging.formats.limits import check_declared_size
from csimaging.formats.variables import NUMERIC_KINDS, Stored


def open_mat(path: Path) -> dict[str, Stored]:
    """The numeric arrays, by name and with MATLAB's axes. A struct's fields are ``name.field``."""
    if h5py.is_hdf5(path):
        return open_hdf5(path, matlab=True)
    with reading(path, "MAT"), path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy warns of objects that are of no use here.
        with suppress(TypeError):  # The listing fails on a file with objects, which loads all the same.
            for _, shape, _ in scipy.io.whosmat(file):
                check_declared_size(shape, 8, path)
        contents = {
            name: value for name, value in scipy.io.loadmat(file).items() if not name.startswith("__")
        }
        return dict(pair for name, value in contents.items() for pair in _matrices(name, value, path))


def write_mat(path: PathLike, array: np.ndarray, name: str) -> None:
    if array.nbytes >= 2**31:
        raise InputError(f"{path}: MAT files hold up to 2 GiB in a variable. Write .h5 or .npy.")
    with atomic_write(path) as temporary, temporary.open("wb") as file:
        scipy.io.savemat(file, {name: array}, oned_as="column")


def _matrices(name: str, value: Any, path: Path) -> Iterator[tuple[str, np.ndarray]]:
    if scipy.sparse.issparse(value):
        check_declared_size(value.shape, value.dtype.itemsize, path)
        value.check_format()
        yield name, value.toarray()
    elif type(value) is not np.ndarray:
        return
    elif value.dtype.kind in NUMERIC_KINDS:
        yield name, value
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _matrices(f"{name}.{field}", value[field].item(), path)
