"""fastMRI's HDF5: ``kspace`` as (slice, coil, readout, line), with no coil axis for a single coil."""

from pathlib import Path

from . import hdf5
from .kspace_layout import Slices, along_axes
from .scan_header import ScanHeader, remove_oversampling

_MARKS = {"ismrmrd_header", "reconstruction_rss", "reconstruction_esc", "acquisition"}


def open_fastmri(path: Path) -> Slices | None:
    """The slices, or None if the file is not laid out as fastMRI's are."""
    kspace = hdf5.open_hdf5(path).get("kspace")
    if kspace is None or kspace.dtype.kind != "c":
        return None
    with hdf5.opened(path, "fastMRI") as file:
        stored = hdf5.datasets(file, path)
        is_marked = bool(_MARKS & {*stored, *file.attrs})
        factor = (
            ScanHeader(stored["ismrmrd_header"]).readout_oversampling() if "ismrmrd_header" in stored else 1
        )
    if len(kspace.shape) != 4 and not (len(kspace.shape) == 3 and is_marked):
        return None
    slices = along_axes(kspace, [0], 1 if len(kspace.shape) == 4 else None, path)
    return Slices(slices.count, lambda index: remove_oversampling(slices.read(index), factor, path))
