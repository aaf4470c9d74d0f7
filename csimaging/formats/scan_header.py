"""The XML header of ISMRMRD, which fastMRI files carry too, and the readout oversampling it states."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..errors import warn


class ScanHeader:
    """Fields by their path, such as "encoding/trajectory". The first encoding is the one that is read."""

    def __init__(self, dataset: Any) -> None:
        self._root = ElementTree.fromstring(np.ravel(dataset[()])[0].strip(b"\0"))

    def text(self, field: str) -> str:
        in_any_namespace = "/".join(f"{{*}}{name}" for name in field.split("/"))
        return self._root.findtext(in_any_namespace, "").strip()

    def number(self, field: str) -> float:
        """The field's value, or 0 if it is absent."""
        return float(self.text(field) or 0)

    def readout_oversampling(self) -> float:
        """How many times wider the encoded field of view is than the one to show."""
        for measure in ("fieldOfView_mm", "matrixSize"):
            encoded, shown = (
                self.number(f"encoding/{space}Space/{measure}/x") for space in ("encoded", "recon")
            )
            if encoded > 0 and shown > 0:
                return max(1, encoded / shown)
        return 1


def remove_oversampling(data: np.ndarray, factor: float, path: Path) -> np.ndarray:
    """Crop the image of (coil, readout, line) by ``factor`` along the readout.

    The transforms are orthonormal, so image values and the noise of a sample stay as they were.
    """
    rows = data.shape[1]
    kept = max(1, round(rows / factor))
    sampled = np.count_nonzero(data, axis=0) > 0
    if kept >= rows or not sampled.any() or not np.isfinite(data).all():
        return data
    echo = np.flatnonzero(sampled.any(axis=1))
    if sampled[echo[0] : echo[-1] + 1, sampled.any(axis=0)].mean() < 0.9:
        warn(f"{path}: the readouts have gaps, so their oversampling was left in.")
        return data
    image = _centred(np.fft.ifft, data)
    first = rows // 2 - kept // 2
    cropped = _centred(np.fft.fft, image[:, first : first + kept])
    # Cropping spreads a partial echo into the part that was never sampled.
    source_rows = rows // 2 + (np.arange(kept) - kept // 2) * rows / kept
    cropped[:, (source_rows < echo[0]) | (source_rows > echo[-1])] = 0
    return cropped


def _centred(transform: Any, data: np.ndarray) -> np.ndarray:
    return np.fft.fftshift(transform(np.fft.ifftshift(data, 1), axis=1, norm="ortho"), 1)
