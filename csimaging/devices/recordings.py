"""From a file to a measurement: our own files, k-space with no spec, and bare readings with their device."""

import dataclasses
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, warn
from ..formats.arrays import ARRAY_SUFFIXES, HDF5_SUFFIXES, open_array, read_readings, require_suffix
from ..formats.files import existing_file, suffix_of
from ..formats.kspace import KSPACE_SUFFIXES, KSpace, open_kspace
from ..formats.limits import describe_shape
from ..formats.measurement_file import is_measurement_file
from ..formats.segy import SEGY_SUFFIXES
from ..measurement import Measurement
from ..scenes.files import SCENE_SUFFIXES
from .base import Device, _checked_noise
from .files import input_files
from .layers import Source
from .loading import load_device, restore_device
from .simulation import SceneSource, sample_interval

if TYPE_CHECKING:
    from .mri.device import Scanner

RECORDING_SUFFIXES = tuple(dict.fromkeys((*KSPACE_SUFFIXES, *SEGY_SUFFIXES, *ARRAY_SUFFIXES)))
_ZERO_BY_CHANCE = 1e-3


@dataclass(frozen=True)
class Recording:
    """A file of readings, open for one slice to be read at a time. Most files have only one."""

    inputs: list[Path]
    """The file itself and those of its device, which no output may replace."""
    slices: int
    read: Callable[[int], Measurement]

    def only(self, index: int) -> Self:
        """The recording of slice ``index`` alone."""
        if not isinstance(index, int | np.integer) or not 0 <= index < self.slices:
            held = "only slice 0" if self.slices == 1 else f"slices 0 to {self.slices - 1}"
            raise InputError(f"{self.inputs[0]}: has {held}, not {index!r}.")
        return dataclasses.replace(self, slices=1, read=lambda _: self.read(index))


def load_measurement(
    path: str | os.PathLike[str],
    device: Source | Device[Any] | None = None,
    *,
    slice: int | None = None,
    variable: str | None = None,
    column: int | str | None = None,
    coil_axis: int | None = None,
    noise_std: ArrayLike | None = None,
) -> Measurement:
    """Read a measurement file, a file of Cartesian k-space, or the bare readings of ``device``.

    device: a device, preset, file or dict. A scanner takes its own samples of a full k-space, and a survey
        its own frequencies of a SEG-Y section.
    slice: which of several slices of k-space, from 0.
    variable: which array of a MAT, NPZ or HDF5 file.
    column: which column of a table, by its heading or its number from 1.
    coil_axis: which axis of a k-space array counts the coils, from 0.
    noise_std: √E|noise|² of a reading, in place of what the file or the spec implies.
    """
    hardware = None if device is None else load_device(device)
    recording = open_recording(
        path, hardware, variable=variable, column=column, coil_axis=coil_axis, noise_std=noise_std
    )
    if slice is None and recording.slices > 1:
        raise InputError(f"{path}: has {recording.slices} slices. Choose one with slice=, from 0.")
    return recording.only(slice or 0).read(0)


def open_recording(
    path: str | os.PathLike[str],
    device: Device[Any] | None = None,
    *,
    variable: str | None = None,
    column: int | str | None = None,
    coil_axis: int | None = None,
    noise_std: ArrayLike | None = None,
) -> Recording:
    """Open any file that `load_measurement` takes."""
    file = existing_file(os.fspath(path))
    inputs = [file, *(input_files(device) if device else [])]
    if _is_ours(file):
        _refuse_unused(file, "a measurement file", variable=variable, column=column, coil_axis=coil_axis)
        measurement = _stored(file, device, noise_std)
    elif suffix_of(file) in SCENE_SUFFIXES and suffix_of(file) not in RECORDING_SUFFIXES:
        raise InputError(f"{file}: holds a scene, not readings. Simulate a device on it first.")
    elif (suffix := require_suffix(file, RECORDING_SUFFIXES)) in KSPACE_SUFFIXES and (
        device is None or _is_grid_for(device, file, suffix, variable)
    ):
        _refuse_unused(file, "k-space", column=column)
        kspace = open_kspace(file, variable=variable, coil_axis=coil_axis)
        return Recording(inputs, kspace.slices, lambda n: _scanned(file, kspace.read(n), device, noise_std))
    elif device is None:
        raise InputError(f"{file}: bare readings need the device that took them. Give device= (--device).")
    elif suffix in SEGY_SUFFIXES:
        _refuse_unused(file, "SEG-Y", variable=variable, column=column, coil_axis=coil_axis)
        measurement = _surveyed(file, device, noise_std)
    else:
        _refuse_unused(file, "bare readings", coil_axis=coil_axis)
        measurement = _recorded(
            file, read_readings(file, variable=variable, column=column), device, noise_std
        )
    return Recording(inputs, 1, lambda _: measurement)


def _is_ours(file: Path) -> bool:
    """Judged by content, as `Measurement.save` takes any name."""
    if suffix_of(file) in HDF5_SUFFIXES:
        from ..formats import hdf5

        with hdf5.opened(file):  # A damaged file is refused as HDF5, before any format is guessed for it.
            pass
    return is_measurement_file(file)


def _stored(file: Path, device: Device[Any] | None, noise_std: ArrayLike | None) -> Measurement:
    """Our own file. A ``device`` that sampled the same way takes the place of the stored one."""
    measurement = Measurement._read(file)
    with _about(file):
        if device is not None:
            own, given = restore_device(measurement.spec, measurement.sampling).sampling, device.sampling
            if own.keys() != given.keys() or not all(np.array_equal(own[key], given[key]) for key in own):
                raise InputError("holds its own device, which sampled differently. Leave out the device.")
            anew = device.record(measurement.data)
            measurement = dataclasses.replace(measurement, spec=anew.spec, noise_std=anew.noise_std)
        if noise_std is None:
            return measurement
        return dataclasses.replace(measurement, noise_std=_checked_noise(noise_std, measurement.data))


def _is_grid_for(device: Device[Any], file: Path, suffix: str, variable: str | None) -> bool:
    """True if ``file`` holds a grid of k-space for a Cartesian scanner, and not samples in playing order."""
    if device.spec.kind != "mri" or "mask" not in device.sampling:
        return False
    if suffix in (*HDF5_SUFFIXES, ".mrd"):
        return True
    shape = tuple(side for side in open_array(file, variable=variable).shape if side > 1)
    samples = np.count_nonzero(device.sampling["mask"])
    is_played = len(shape) < 2 or samples in (shape[-1], shape[-2] * shape[-1])
    return shape[-2:] == device.shape or not is_played


def _scanned(file: Path, kspace: KSpace, device: Any, noise_std: ArrayLike | None) -> Measurement:
    from .mri.device import Scanner

    with _about(file):
        scanner = Scanner.for_kspace(kspace.data)
        if device is not None:
            scanner = _sampling_from(scanner, device)
        return scanner.record(kspace.data, noise_std, noise_scan=kspace.noise)


def _sampling_from(source: "Scanner", wanted: "Scanner") -> "Scanner":
    """``wanted``, less the samples that ``source`` never took: their zeros are not readings."""
    if source.shape != wanted.shape:
        raise InputError(
            f"the k-space is {describe_shape(source.shape)}, and the device {describe_shape(wanted.shape)}. "
            f"Set its shape, as in --set 'shape={list(source.shape)}'."
        )
    mask = wanted.sampling["mask"] & source.sampling["mask"]
    if not mask.any():
        raise InputError("holds none of the samples that the device takes. Check its sampling.")
    missing = np.count_nonzero(wanted.sampling["mask"] != mask)
    if missing <= _ZERO_BY_CHANCE * np.count_nonzero(mask):
        return wanted
    warn(f"{missing:,} of the samples that the device takes are zero in the k-space, and are left out.")
    return type(wanted)(wanted.spec, wanted.sampling | {"mask": mask})


def _surveyed(file: Path, device: Device[Any], noise_std: ArrayLike | None) -> Measurement:
    if sample_interval(device) is None:
        raise InputError(f"{file}: SEG-Y needs a vibroseis device, and this one is {device.spec.kind}.")
    section = SceneSource(str(file))
    measurement = _recorded(file, section.load(device), device, noise_std)
    return dataclasses.replace(measurement, headers=section.headers(device))


def _recorded(
    file: Path, readings: np.ndarray, device: Device[Any], noise_std: ArrayLike | None
) -> Measurement:
    with _about(file):
        if not np.any(readings):
            raise InputError("every reading is zero. Check that it is the right file and column.")
        return device.record(readings, noise_std)


def _refuse_unused(file: Path, content: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{file}: {name} does not apply to {content}. Leave it out.")


@contextmanager
def _about(file: Path) -> Iterator[None]:
    """Name ``file`` in the errors of code that sees only its arrays."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
