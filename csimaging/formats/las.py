"""LAS well logs through lasio: the sonic and density curves, in metres and from the top down."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, warn
from .files import PathLike, existing_file, import_extra, quiet, reading, shorten
from .text import read_text

_FOOT_M = 0.3048
_LENGTH_M = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("f", "ft", "feet", "foot"), _FOOT_M),
    "km": 1000.0,
}
_TIME_S = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "usec": 1e-6}
_SONIC_NAMES = ("DT", "DTC", "DTCO", "DTP", "DT4P", "DT24", "AC", "SONIC", "VP", "VEL")
_DENSITY_NAMES = ("RHOB", "RHOZ", "DEN", "DENS", "ZDEN", "RHO")
# No rock lies outside these, so such values are nulls, whatever null the header declares.
_VELOCITY_M_PER_S = (350, 10_000)
_DENSITY_G_PER_CM3 = (1.0, 6.0)


@dataclass(frozen=True)
class WellLog:
    """Curves over the depths at which the sonic log has values."""

    depth_m: np.ndarray
    slowness_s_per_m: np.ndarray
    density_g_per_cm3: np.ndarray
    """Interpolated across gaps and held past its ends, so that neither makes a reflector. 1 if absent."""


def read_las(path: PathLike) -> WellLog:
    path = existing_file(path)
    log = _parse(path)
    sonic = _find(log, _SONIC_NAMES)
    if sonic is None:
        names = shorten(", ".join(curve.mnemonic for curve in log.curves), 80)
        raise InputError(f"{path}: has no sonic curve among {names or 'its curves'}. Name that curve DT.")
    depth = _depth_m(log, path)
    slowness = _slowness_s_per_m(sonic, path)
    slowest, fastest = _VELOCITY_M_PER_S
    valid = np.isfinite(depth) & (slowness >= 1 / fastest) & (slowness <= 1 / slowest)
    sonic_depth, rows = np.unique(depth[valid], return_index=True)
    if len(rows) < 2:
        raise InputError(f"{path}: {sonic.mnemonic} has no values that a rock could have. Check its unit.")
    return WellLog(sonic_depth, slowness[valid][rows], _density_at(sonic_depth, log, depth, path))


def _parse(path: Path) -> Any:
    lasio = import_extra("lasio", "seismic", path)
    # lasio knows its sections only by a capital letter at the start of a line.
    text = re.sub(r"(?m)^[ \t]*~[a-zA-Z]", lambda title: title[0].strip().upper(), read_text(path))
    text = "".join(line + "\n" for line in text.split("\n") if line.strip())
    # Given text rather than a stream, lasio would take it for a file name or an address.
    with reading(path, "LAS"), quiet("lasio"):
        return lasio.read(io.StringIO(text), mnemonic_case="upper", ignore_header_errors=True)


def _find(log: Any, names: tuple[str, ...]) -> Any:
    curves = {curve.original_mnemonic.upper(): curve for curve in reversed(log.curves[1:])}
    return next((curves[name] for name in names if name in curves), None)


def _values(curve: Any, path: Path) -> np.ndarray:
    try:
        return np.array(curve.data, float)
    except ValueError:
        raise InputError(
            f"{path}: {curve.mnemonic} has text among its numbers. Put the null value there."
        ) from None


def _depth_m(log: Any, path: Path) -> np.ndarray:
    index = log.curves[0]
    unit = (index.unit or (log.well["STRT"].unit if "STRT" in log.well else "")).lower()
    if unit not in _LENGTH_M:
        raise InputError(f"{path}: the unit of {index.mnemonic} is '{unit}'. Give the depth in M or FT.")
    depth = _values(index, path)
    depth[np.isin(depth, (-999.25, -9999))] = np.nan
    if (
        len(depth) > 1
        and "STOP" in log.well
        and isinstance(stop := log.well["STOP"].value, int | float | np.number)
    ):
        # Headers are often a step or two out, but a twentieth of the well is not rounding.
        missing = abs(stop - depth[0]) - abs(depth[-1] - depth[0])
        if missing > max(0.05 * abs(stop - depth[0]), 2 * abs(depth[1] - depth[0])):
            warn(f"{path}: the data end at {depth[-1]:g}, but STOP is {stop:g}. The file may be cut off.")
    return depth * _LENGTH_M[unit]


def _slowness_s_per_m(curve: Any, path: Path) -> np.ndarray:
    above, _, below = curve.unit.lower().partition("/")
    if above in _TIME_S and below in _LENGTH_M:
        return _values(curve, path) * _TIME_S[above] / _LENGTH_M[below]
    if above in _LENGTH_M and below in _TIME_S:
        with np.errstate(divide="ignore"):
            return _TIME_S[below] / _LENGTH_M[above] / _values(curve, path)
    raise InputError(f"{path}: the unit of {curve.mnemonic} is '{curve.unit}'. Give it as US/F, US/M or M/S.")


def _density_at(wanted_depth: np.ndarray, log: Any, depth: np.ndarray, path: Path) -> np.ndarray:
    curve = _find(log, _DENSITY_NAMES)
    if curve is None:
        return np.ones_like(wanted_depth)
    density = _values(curve, path) / (1000 if curve.unit.lower().startswith("k") else 1)
    lightest, heaviest = _DENSITY_G_PER_CM3
    valid = np.isfinite(depth) & (density >= lightest) & (density <= heaviest)
    if not valid.any():
        warn(f"{path}: {curve.mnemonic} has no values that a rock could have, so only the sonic log is used.")
        return np.ones_like(wanted_depth)
    known_depth, rows = np.unique(depth[valid], return_index=True)
    return np.interp(wanted_depth, known_depth, density[valid][rows])
