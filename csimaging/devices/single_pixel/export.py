"""The files that a modulator plays."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...formats.arrays import write_array, write_bitmap, write_table
from ...formats.room import check_room
from .patterns import Patterns
from .playlist import Playlist, binning
from .sampling import MOST_DENSE_ENTRIES
from .spec import SinglePixelSpec

_BITMAP_HEADER_BYTES = 62


def export_signed(patterns: Patterns, folder: Path) -> list[Path]:
    """The patterns of an ideal modulator, as one (pattern, row, column) array."""
    shape = (patterns.count, *patterns.operator.input_shape)
    if math.prod(shape) > MOST_DENSE_ENTRIES:
        raise InputError(
            f"{patterns.count} signed patterns need {math.prod(shape) * 4 / 2**30:.1f} GB as one array. "
            "Add a dmd to the spec to get one-bit images, or take fewer."
        )
    check_room(folder, [folder / "patterns.npy"], math.prod(shape) * 4)
    pictures = np.empty(shape, np.float32)
    for number in range(patterns.count):
        pictures[number] = patterns.picture(number)
    _make(folder)
    write_array(folder / "patterns.npy", pictures)
    return [folder / "patterns.npy"]


def export_bitmaps(spec: SinglePixelSpec, patterns: Patterns, playlist: Playlist, folder: Path) -> list[Path]:
    """One-bit images of the DMD's size, whose names sort in playing order, and a table of them."""
    count = playlist.length * playlist.planes
    paths = [folder / f"pattern_{number:0{max(6, len(str(count)))}d}.bmp" for number in range(count)]
    if stale := set(folder.glob("pattern_*.bmp")) - set(paths):
        raise InputError(f"{folder} holds {len(stale)} patterns of another run. Export to an empty folder.")
    rows, width = playlist.dmd.mirrors or np.multiply(spec.pixels, binning(spec)).tolist()
    # A BMP's rows are padded to 32 bits.
    check_room(folder, paths, _BITMAP_HEADER_BYTES + rows * 4 * math.ceil(width / 32))
    _make(folder)
    for path, mirrors in zip(paths, _one_bit_patterns(spec, patterns, playlist), strict=True):
        write_bitmap(path, _centred(mirrors, (rows, width)))
    frame, plane = np.divmod(np.arange(count), playlist.planes)
    role = np.select([playlist.sign > 0, playlist.sign < 0], ["pattern", "complement"], "reference")
    columns: dict[str, Iterable[object]] = {
        "file": [path.name for path in paths],
        "reading": frame,
        "pattern": playlist.pattern[frame],
        "role": role[frame],
        "duration_s": 2.0**plane / playlist.dmd.pattern_rate_hz,
    }
    write_table(folder / "playlist.csv", columns)
    return [*paths, folder / "playlist.csv"]


def _one_bit_patterns(spec: SinglePixelSpec, patterns: Patterns, playlist: Playlist) -> Iterator[np.ndarray]:
    """The state of the mirrors in use, for each frame and each of its bit planes from the least."""
    side = binning(spec)
    # The golden ratio scatters the order in which a pixel's mirrors turn on as it brightens.
    turns = (np.arange(side**2) * (math.sqrt(5) - 1) / 2 % 1).argsort().argsort().reshape(side, side)
    thresholds = np.tile(turns * playlist.steps // side**2, spec.pixels)
    for number, sign, level in zip(playlist.pattern, playlist.sign, playlist.level, strict=True):
        signed = patterns.picture(number)
        grey = sign * signed + level * (np.abs(signed) if patterns.magnitudes else 1)
        steps = np.round(grey * playlist.steps).astype(np.int32).repeat(side, axis=0).repeat(side, axis=1)
        if playlist.planes == 1:
            yield steps > thresholds
        else:
            yield from (steps >> plane & 1 == 1 for plane in range(playlist.planes))


def _centred(mirrors: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    spare = np.subtract(shape, mirrors.shape)
    return np.pad(mirrors, np.transpose([spare // 2, spare - spare // 2]))


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
