"""DICOM images through pydicom."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from .files import import_extra, quiet, reading
from .limits import check_declared_size, check_shape
from .picture import over_peak

DICOM_SUFFIXES = (".dcm", ".dicom", ".ima")


def is_dicom(path: Path) -> bool:
    """Scanners often give their files no extension."""
    with reading(path, "DICOM"), path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


def read_dicom(path: Path) -> np.ndarray:
    """The pixels in [0, 1], brightest as 1: (rows, columns), with frames before and colour after."""
    pydicom = import_extra("pydicom", "mri", path)
    with reading(path, "DICOM"), quiet("pydicom"):
        dataset = pydicom.dcmread(path)
        if "Rows" not in dataset:
            raise InputError(f"{path}: this DICOM file holds no image, or is cut off. Choose another.")
        shape = (dataset.Rows, dataset.Columns)
        check_shape(shape, path)
        check_declared_size((int(dataset.get("NumberOfFrames") or 1), *shape), 8, path)
        syntax = dataset.file_meta.TransferSyntaxUID
        if not pydicom.pixels.get_decoder(syntax).is_available:
            raise InputError(f"{path}: no installed decoder reads {syntax.name}. Export it uncompressed.")
        if dataset.PhotometricInterpretation == "PALETTE COLOR":
            pixels = pydicom.pixels.apply_color_lut(dataset.pixel_array, dataset).astype(float)
        else:
            pixels = pydicom.pixels.apply_modality_lut(dataset.pixel_array, dataset).astype(float)
        if dataset.PhotometricInterpretation == "MONOCHROME1":  # Its lowest value is white.
            pixels = pixels.max() - pixels
    return over_peak(pixels - min(0, pixels.min()))  # CT numbers start at about -1000.
