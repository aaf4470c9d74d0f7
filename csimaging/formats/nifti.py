"""NIfTI volumes through nibabel. Axes are kept as stored: (row, column, slice)."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from csimaging.errors import InputError
from csimaging.formats.atomic import atomic_write
from csimaging.formats.files import PathLike, import_extra, reading
from csimaging.formats.limits import check_declared_size
from csimaging.formats.variables import NUMERIC_KINDS, Stored

NIFTI_SUFFIXES = (".nii", ".nii.gz")

# Rows run from front to back and columns from right to left, so viewers show a slice as a PNG would.
_AFFINE = np.array([[0, -1, 0, 0], [-1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], float)


def open_nifti(path: Path) -> Stored:
    """The volume, not yet read."""
    nibabel = import_extra("nibabel", "mri", path)
    with reading(path, "NIfTI"), nibabel.imageglobals.LoggingOutputSuppressor():
        voxels = nibabel.load(path, mmap=False).dataobj
    if voxels.dtype.kind not in NUMERIC_KINDS:
        raise InputError(f"{path}: its voxels are not plain numbers. Save it in grey.")
    check_declared_size(voxels.shape, voxels.dtype.itemsize, path)
    return _Volume(path, voxels, voxels.shape, voxels.dtype)


def write_nifti(path: PathLike, volume: np.ndarray) -> None:
    """Write (row, column) or (row, column, slice), with voxels of unit size."""
    nibabel = import_extra("nibabel", "mri", path)
    with atomic_write(path) as temporary:
        nibabel.save(nibabel.Nifti1Image(volume, _AFFINE, dtype=volume.dtype), temporary)


@dataclass(frozen=True)
class _Volume:
    path: Path
    voxels: Any
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        """Voxels stored as integers are divided by their peak: scanners fill only a part of the range."""
        with reading(self.path, "NIfTI"):
            values = np.asarray(self.voxels[key])
        if self.dtype.kind in "iu":
            return values / (np.abs(values, dtype=float).max() or 1)
        return values
