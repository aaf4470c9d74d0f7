"""SEG-Y sections through segyio, with no need of geometry."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .atomic import atomic_write
from .files import PathLike, existing_file, import_extra, reading
from .limits import check_shape

SEGY_SUFFIXES = (".sgy", ".segy")

_TEXT_BYTES = 3200
_FORMAT_CODE_BYTES = slice(3224, 3226)
_IBM_FLOAT, _IEEE_FLOAT = 1, 5
_SAMPLE_FORMATS = (1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16)
_LARGEST_SHORT = 2**16 - 1


@dataclass(frozen=True)
class Section:
    data: np.ndarray
    """(time, trace), as floats."""
    dt_s: float
    headers: dict[str, np.ndarray]
    """Plain arrays, so that they fit in a measurement file.

    ``text`` is the textual header's 3200 characters, as bytes. ``binary`` and ``traces`` (trace, field)
    hold the header fields that start at the byte positions ``binary_fields`` and ``trace_fields``.
    """


def read_segy(path: PathLike, *, dt_s: float | None = None) -> Section:
    """Read every trace, in file order. ``dt_s`` takes the place of the headers' sample interval."""
    path = existing_file(path)
    with _opened(path) as file:
        if dt_s is None:
            dt_s = _only_interval(_intervals(file), path)
        is_ibm = int(file.format) == _IBM_FLOAT
        data = (_read_ibm_traces(file, path) if is_ibm else file.trace.raw[:]).T
        data = np.ascontiguousarray(data, np.result_type(data, np.float32))
        headers = _read_headers(file, path)
    if not np.isfinite(data).all():
        raise InputError(f"{path}: has NaN or infinite samples. Check the format code in its binary header.")
    return Section(data, dt_s, headers)


def stated_intervals(path: PathLike) -> list[float]:
    """The different sample intervals that the headers give, in seconds. A sound file has one."""
    with _opened(existing_file(path)) as file:
        return _intervals(file)


def write_segy(
    path: PathLike, data: np.ndarray, dt_s: float, headers: Mapping[str, np.ndarray] | None = None
) -> None:
    """Write (time, trace) as big-endian IEEE floats.

    ``headers`` are those of a `Section`. If they cover more traces than ``data``, the first are used.
    """
    segyio = import_extra("segyio", "seismic", path)
    data = np.asarray(data)
    if data.ndim not in (1, 2) or np.iscomplexobj(data):
        raise InputError(f"{path}: SEG-Y holds one real (time, trace) section. Write .npy.")
    traces = np.ascontiguousarray(data.reshape(len(data), -1).T, np.float32)
    count, samples = traces.shape
    interval_us = round(dt_s * 1e6)
    if (
        not 0 < interval_us <= _LARGEST_SHORT
        or abs(interval_us / 1e6 / dt_s - 1) > 1e-3
        or samples > _LARGEST_SHORT
    ):
        raise InputError(
            f"{path}: SEG-Y holds up to 65,535 samples, a whole number of up to 65,535 µs apart, "
            f"not {samples} at {dt_s:g} s. Write .npy."
        )
    headers = headers or _new_headers(count)
    if len(headers["traces"]) < count:
        raise InputError(f"{path}: there are headers for {len(headers['traces'])} traces, not {count}.")

    binary, trace = segyio.BinField, segyio.TraceField
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = _IEEE_FLOAT, range(samples), count
    with atomic_write(path) as temporary, segyio.create(str(temporary), spec) as file:
        file.text[0] = headers["text"].tobytes()
        file.bin.update(_fields(headers["binary_fields"], headers["binary"]))
        file.bin.update({binary.Interval: interval_us, binary.Samples: samples, binary.Format: _IEEE_FLOAT})
        file.bin.update({binary.SEGYRevision: 1, binary.TraceFlag: 1})
        timing = {trace.TRACE_SAMPLE_COUNT: samples, trace.TRACE_SAMPLE_INTERVAL: interval_us}
        for index in range(count):
            file.header[index] = _fields(headers["trace_fields"], headers["traces"][index]) | timing
            file.trace[index] = traces[index]
        file.flush()


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    segyio = import_extra("segyio", "seismic", path)
    with reading(path, "SEG-Y"), warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # segyio would guess at what it does not know.
        with segyio.open(str(path), ignore_geometry=True, endian=_byte_order(path)) as file:
            check_shape((len(file.samples), file.tracecount), path)
            yield file


def _byte_order(path: Path) -> str:
    """The order in which the code of the sample format makes sense."""
    with path.open("rb") as file:
        code = file.read(_FORMAT_CODE_BYTES.stop)[_FORMAT_CODE_BYTES]
    if int.from_bytes(code, "big") in _SAMPLE_FORMATS:
        return "big"
    if int.from_bytes(code, "little") in _SAMPLE_FORMATS:
        return "little"
    raise ValueError("its binary header names no known sample format")


def _intervals(file: Any) -> list[float]:
    from segyio import BinField, TraceField

    stated = np.append(file.attributes(TraceField.TRACE_SAMPLE_INTERVAL)[:], file.bin[BinField.Interval])
    return [int(interval_us) / 1e6 for interval_us in np.unique(stated & _LARGEST_SHORT) if interval_us]


def _only_interval(intervals: list[float], path: Path) -> float:
    if len(intervals) == 1:
        return intervals[0]
    stated = " and ".join(f"{interval * 1e6:.0f} µs" for interval in intervals[:3])
    problem = f"disagree on the sample interval ({stated})" if intervals else "give no sample interval"
    raise InputError(f"{path}: its headers {problem}. Give it with dt_s, in seconds.")


def _read_ibm_traces(file: Any, path: Path) -> np.ndarray:
    """(trace, time). segyio misreads IBM floats that are not normalised, which older recorders write."""
    word = ">u4" if file.endian == "big" else "<u4"
    trace = np.dtype([("header", "V240"), ("words", word, (len(file.samples),))])
    words = np.fromfile(path, trace, file.tracecount, offset=3600 + _TEXT_BYTES * file.ext_headers)["words"]
    exponent = 4 * ((words >> 24 & 0x7F).astype(np.int32) - 64) - 24
    with np.errstate(over="ignore"):
        magnitude = np.ldexp((words & 0xFFFFFF).astype(np.float32), exponent)
    return np.where(words >> 31, -magnitude, magnitude)


def _read_text(file: Any, path: Path) -> np.ndarray:
    """The textual header in ASCII. segyio takes each one for EBCDIC, in which "@" is the space."""
    raw = np.fromfile(path, np.uint8, _TEXT_BYTES)
    is_ascii = np.sum(raw == ord(" ")) > np.sum(raw == ord("@"))
    return raw if is_ascii else np.frombuffer(bytes(file.text[0]), np.uint8)


def _read_headers(file: Any, path: Path) -> dict[str, np.ndarray]:
    from segyio import BinField

    # Later fields describe the layout of the file that was read, not the survey.
    binary = {
        int(field): value for field, value in file.bin.items() if int(field) <= BinField.VibratoryPolarity
    }
    trace_fields = [int(field) for field in file.header[0]]
    return {
        "text": _read_text(file, path),
        "binary_fields": np.array(list(binary)),
        "binary": np.array(list(binary.values())),
        "trace_fields": np.array(trace_fields),
        "traces": np.stack([file.attributes(field)[:] for field in trace_fields], axis=1),
    }


def _new_headers(count: int) -> dict[str, np.ndarray]:
    """Headers that number the traces along one line."""
    from segyio import BinField, TraceField, tools

    text = tools.create_text_header({1: "WRITTEN BY CSIMAGING", 39: "SEG Y REV1", 40: "END TEXTUAL HEADER"})
    numbered = [TraceField.TRACE_SEQUENCE_LINE, TraceField.TRACE_SEQUENCE_FILE, TraceField.CDP]
    return {
        "text": np.frombuffer(text.encode("ascii"), np.uint8),
        "binary_fields": np.array([BinField.Traces, BinField.AuxTraces, BinField.IntervalOriginal]),
        "binary": np.array([1, 0, 0]),
        "trace_fields": np.array(numbered),
        "traces": np.arange(1, count + 1)[:, None].repeat(len(numbered), axis=1),
    }


def _fields(positions: np.ndarray, values: np.ndarray) -> dict[int, int]:
    return dict(zip(positions.tolist(), values.tolist(), strict=True))
