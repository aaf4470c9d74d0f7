"""ISMRMRD raw data: an XML header and a list of readouts, each with flags and counters.

The layout is plain HDF5, so whole slices are read through h5py rather than a readout at a time.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError, warn
from . import hdf5
from .kspace_layout import Slices
from .limits import check_declared_size, check_shape
from .scan_header import ScanHeader, remove_oversampling

# Flags are bits, numbered from 1.
_NOISE, _CALIBRATION, _CALIBRATION_AND_IMAGING, _REVERSED = 19, 20, 21, 22
# Navigators, phase correction, feedback, dummy scans, coil correction and phase stabilisation.
_NOT_IMAGING = (23, 24, 26, 27, 28, 29, 30, 31)
_IMAGE_COUNTERS = ("repetition", "set", "phase", "contrast", "slice")
_MOST_READOUTS = 5_000_000
_READOUTS_AT_ONCE = 256


def open_ismrmrd(path: Path, group: str | None) -> Slices | None:
    """Each 2-D image as a slice, with the readout down the rows. None if the file is not ISMRMRD."""
    with hdf5.opened(path, "ISMRMRD") as file:
        stored = hdf5.datasets(file, path)
        groups = [
            name.removesuffix("/data")
            for name, dataset in stored.items()
            if dataset.dtype.names == ("head", "traj", "data") and name.removesuffix("data") + "xml" in stored
        ]
        if not groups:
            return None
        if group is None and len(groups) == 1:
            group = groups[0]
        if group not in groups:
            raise InputError(
                f"{path}: holds the scans {', '.join(groups)}. Name one with variable= (--variable)."
            )
        readouts = stored[f"{group}/data"]
        if not 0 < len(readouts) <= _MOST_READOUTS:
            raise InputError(f"{path}: has {len(readouts):,} readouts. The limit is 1 to {_MOST_READOUTS:,}.")
        starts = range(0, len(readouts), _READOUTS_AT_ONCE)
        heads = np.concatenate(
            [readouts[start : start + _READOUTS_AT_ONCE]["head"].copy() for start in starts]
        )
        scan = _Scan(path, f"{group}/data", ScanHeader(stored[f"{group}/xml"]), heads)
        images = scan.images()
        return Slices(len(images), lambda index: scan.grid(images[index]), scan.noise(images[0]))


@dataclass(frozen=True)
class _Scan:
    path: Path
    dataset: str
    header: ScanHeader
    heads: np.ndarray

    def images(self) -> list[np.ndarray]:
        """For each image, the numbers of its readouts."""
        trajectory = self.header.text("encoding/trajectory").lower()
        if trajectory not in ("", "cartesian"):
            raise InputError(f"{self.path}: its trajectory is {trajectory}. Only Cartesian scans are read.")
        wanted = ~self._flagged(_NOISE, *_NOT_IMAGING) & (self.heads["encoding_space_ref"] == 0)
        if self.header.text("encoding/parallelImaging/calibrationMode") in ("separate", "external"):
            warn(f"{self.path}: its separate calibration scan has another contrast, and was left out.")
            wanted &= ~self._only_calibration()
        numbers = np.flatnonzero(wanted)
        counters = self.heads["idx"][numbers]
        if len(numbers) == 0:
            raise InputError(f"{self.path}: holds no imaging readouts. Choose the file of the scan itself.")
        if np.ptp(counters["kspace_encode_step_2"]):
            raise InputError(
                f"{self.path}: is a 3-D scan. Only 2-D slices are read; convert it to BART's cfl."
            )
        labels = np.stack([counters[name] for name in _IMAGE_COUNTERS], axis=1)
        image_of = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
        return [numbers[image_of == image] for image in range(image_of.max() + 1)]

    def grid(self, numbers: np.ndarray) -> np.ndarray:
        """These readouts as (coil, readout, line). Repeats of a line are averaged."""
        with hdf5.opened(self.path, "ISMRMRD") as file:
            rows, columns = (
                int(self.header.number(f"encoding/encodedSpace/matrixSize/{axis}")) for axis in "xy"
            )
            shape = (int(self.heads["active_channels"][numbers[0]]), rows, columns)
            check_shape(shape[1:], self.path)
            check_declared_size(shape, 8, self.path)
            centre = int(self.header.number("encoding/encodingLimits/kspace_encoding_step_1/center"))
            total, repeats = np.zeros(shape, np.complex64), np.zeros(shape[1:], np.float32)
            for readout in file[self.dataset][self._without_spare_calibration(numbers)]:
                samples, middle = _samples(readout)
                first = 0 if samples.shape[1] == rows else rows // 2 - middle
                column = int(readout["head"]["idx"]["kspace_encode_step_1"]) + (
                    columns // 2 - centre if centre else 0
                )
                span = slice(first, first + samples.shape[1])
                if first < 0 or span.stop > rows or not 0 <= column < columns:
                    raise ValueError(f"a readout lies outside its {rows}×{columns} matrix")
                total[:, span, column] += samples
                repeats[span, column] += 1
            return remove_oversampling(
                total / np.maximum(repeats, 1), self.header.readout_oversampling(), self.path
            )

    def noise(self, image: np.ndarray) -> np.ndarray | None:
        """The noise scan, scaled to the bandwidth and the averaging of the readouts of ``image``."""
        same_coils = self.heads["active_channels"] == self.heads["active_channels"][image[0]]
        numbers = np.flatnonzero(self._flagged(_NOISE) & same_coils)
        if len(numbers) == 0:
            return None
        with hdf5.opened(self.path, "ISMRMRD") as file:
            noise = np.concatenate([_samples(readout)[0] for readout in file[self.dataset][numbers]], axis=1)
        noise_dwell, dwell = (float(self.heads["sample_time_us"][group[0]]) for group in (numbers, image))
        variance = noise_dwell / dwell if noise_dwell > 0 and dwell > 0 else 1
        # The receiver's filter dims the edges of the band, which only the noise scan still has.
        variance /= self.header.number("acquisitionSystemInformation/relativeReceiverNoiseBandwidth") or 1
        lines = self.heads["idx"]["kspace_encode_step_1"][self._without_spare_calibration(image)]
        return noise * math.sqrt(variance / np.median(np.unique(lines, return_counts=True)[1]))

    def _without_spare_calibration(self, numbers: np.ndarray) -> np.ndarray:
        """Calibration lines fill the gaps between imaging lines, but are not averaged into them."""
        lines = self.heads["idx"]["kspace_encode_step_1"][numbers]
        calibration = self._only_calibration()[numbers]
        return numbers[~(calibration & np.isin(lines, lines[~calibration]))]

    def _only_calibration(self) -> np.ndarray:
        return self._flagged(_CALIBRATION) & ~self._flagged(_CALIBRATION_AND_IMAGING)

    def _flagged(self, *flags: int) -> np.ndarray:
        return _has_any(self.heads["flags"], *flags)


def _has_any(bits: np.ndarray, *flags: int) -> np.ndarray:
    return bits & np.uint64(sum(1 << (flag - 1) for flag in flags)) != 0


def _samples(readout: np.ndarray) -> tuple[np.ndarray, int]:
    """A readout's (coil, sample) in the order of k-space, and the index of its central sample."""
    head = readout["head"]
    count, start = int(head["number_of_samples"]), int(head["discard_pre"])
    samples = readout["data"].view(np.complex64).reshape(int(head["active_channels"]), count)
    samples = samples[:, start : count - int(head["discard_post"])]
    middle = (int(head["center_sample"]) or count // 2) - start
    if _has_any(head["flags"], _REVERSED):
        return samples[:, ::-1], samples.shape[1] - 1 - middle
    return samples, middle
