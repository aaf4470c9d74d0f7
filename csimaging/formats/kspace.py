"""Cartesian k-space from scanners and other toolkits, one slice at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from . import kspace_layout
from .arrays import BINARY_SUFFIXES, HDF5_SUFFIXES, open_array, require_suffix
from .centring import Centring
from .cfl import open_cfl
from .files import PathLike, existing_file
from .kspace_layout import Slices

KSPACE_SUFFIXES = (*BINARY_SUFFIXES, ".mrd")


@dataclass(frozen=True)
class KSpace:
    data: np.ndarray
    """Centred and complex, (coil, row, column), zero where not sampled."""
    noise: np.ndarray | None = None
    """The noise scan, (coil, samples), scaled to the noise in ``data``."""


@dataclass(frozen=True)
class KSpaceFile:
    """An open file of k-space. It holds no samples and no handle, so there is nothing to close."""

    path: Path
    slices: int
    _read: Callable[[int], np.ndarray]
    _noise: np.ndarray | None
    _centring: Centring

    def read(self, index: int) -> KSpace:
        """Slice ``index``, from 0."""
        if not 0 <= index < self.slices:
            raise InputError(
                f"{self.path}: has slices 0 to {self.slices - 1}, not {index}. Choose one of them."
            )
        data = self._read(index)
        place = f"{self.path}, slice {index}" if self.slices > 1 else self.path
        if not np.isfinite(data).all():
            raise InputError(
                f"{place}: has NaN or infinite samples. Set those that were not measured to zero."
            )
        if not data.any():
            raise InputError(f"{place}: every sample is zero. Check that it is the right file and variable.")
        return KSpace(self._centring.apply(data), self._noise)


def open_kspace(path: PathLike, *, variable: str | None = None, coil_axis: int | None = None) -> KSpaceFile:
    """Open BART cfl, fastMRI, ISMRMRD, or an array in NPY, NPZ, MAT or HDF5.

    ``variable`` names one array of several. ``coil_axis``, from 0, says which axis of the stored array
    counts the coils. K-space with its origin in the corners is centred, with a warning.
    """
    path = existing_file(path)
    slices = _open(path, variable, coil_axis)
    # One decision for all slices, from the middle one: those at the ends may hold only noise.
    centring = Centring.of(slices.read(slices.count // 2), path)
    return KSpaceFile(path, slices.count, slices.read, slices.noise, centring)


def _open(path: Path, variable: str | None, coil_axis: int | None) -> Slices:
    suffix = require_suffix(path, KSPACE_SUFFIXES)
    if suffix in (".cfl", ".hdr"):
        return kspace_layout.from_bart(open_cfl(path), coil_axis, path)
    if suffix in (*HDF5_SUFFIXES, ".mrd"):
        from .fastmri import open_fastmri
        from .ismrmrd import open_ismrmrd

        slices = open_ismrmrd(path, variable)
        if slices is None and variable in (None, "kspace") and coil_axis is None:
            slices = open_fastmri(path)
        if slices is not None:
            return slices
        if suffix == ".mrd":
            raise InputError(f"{path}: holds no ISMRMRD acquisitions. Export the raw data again.")
    return kspace_layout.from_array(open_array(path, variable=variable, axes=2), coil_axis, path)
