"""One level of the periodic orthogonal wavelet transform, as in PyWavelets' ``periodization`` mode.

A level turns an image into four bands, low-pass first along each axis. The last sample of an odd axis joins
the low band unchanged, so any shape is orthonormal.
``low`` and ``high`` are the reconstruction filters. ``scratch`` is (4, columns + taps).
"""

import numpy as np

from .compiler import helper, kernel


@helper
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for j in range(count):
        target[j] = source[j]


@helper
def _mix(
    a: np.ndarray,
    b: np.ndarray,
    matrix: tuple[float, float, float, float],
    first: np.ndarray,
    second: np.ndarray,
    count: int,
    add: bool,
) -> None:
    """(first, second) = matrix·(a, b), or += when ``add``: two taps of both filters in one pass."""
    p, q, r, s = matrix
    if add:
        for j in range(count):
            u, v = a[j], b[j]
            first[j] += p * u + q * v
            second[j] += r * u + s * v
    else:
        for j in range(count):
            u, v = a[j], b[j]
            first[j], second[j] = p * u + q * v, r * u + s * v


@helper
def _wrap_round(line: np.ndarray, start: int, period: int, size: int) -> None:
    """Extend the period that begins at ``start`` to fill ``line[:size]``."""
    for j in range(start - 1, -1, -1):
        line[j] = line[j + period]
    for j in range(start + period, size):
        line[j] = line[j - period]


@helper
def _analyse_line(
    padded: np.ndarray, columns: int, low: np.ndarray, high: np.ndarray, out: np.ndarray, scratch: np.ndarray
) -> None:
    """Split the line that lies in ``padded`` behind a margin of taps/2 − 1."""
    half, pairs = columns // 2, low.size // 2
    if columns % 2:
        out[half] = padded[pairs - 1 + columns - 1]
    if half == 0:
        return
    _wrap_round(padded, pairs - 1, 2 * half, 2 * (half + pairs - 1))
    even, odd = scratch[2], scratch[3]
    for j in range(half + pairs - 1):
        even[j], odd[j] = padded[2 * j], padded[2 * j + 1]
    for k in range(pairs):
        taps = low[2 * k], low[2 * k + 1], high[2 * k], high[2 * k + 1]
        _mix(even[k:], odd[k:], taps, out, out[columns - half :], half, k > 0)


@helper
def _synthesise_line(
    line: np.ndarray, columns: int, low: np.ndarray, high: np.ndarray, scratch: np.ndarray
) -> None:
    """Join the two bands of ``line``, in place."""
    half, pairs = columns // 2, low.size // 2
    if half == 0:
        return
    leftover = line[half]
    even, odd = scratch[2], scratch[3]
    size = half + pairs - 1
    for j in range(half, size):
        even[j], odd[j] = 0, 0
    for k in range(pairs):
        taps = low[2 * k], high[2 * k], low[2 * k + 1], high[2 * k + 1]
        _mix(line, line[columns - half :], taps, even[k:], odd[k:], half, k > 0)
    for j in range(size - 1, half - 1, -1):
        even[j - half] += even[j]
        odd[j - half] += odd[j]
    rotated = scratch[0]
    for j in range(half):
        rotated[2 * j], rotated[2 * j + 1] = even[j], odd[j]
    shift = (pairs - 1) % (2 * half)
    _copy(rotated[shift:], line, 2 * half - shift)
    _copy(rotated, line[2 * half - shift :], shift)
    if columns % 2:
        line[columns - 1] = leftover


@kernel
def analyse_level(
    image: np.ndarray, bands: np.ndarray, low: np.ndarray, high: np.ndarray, scratch: np.ndarray
) -> None:
    """Write the four bands of ``image`` to the top-left corner of ``bands``."""
    rows, columns = image.shape
    half, pairs = rows // 2, low.size // 2
    smooth, detail = scratch[0][pairs - 1 :], scratch[1][pairs - 1 :]
    for i in range(rows - half):
        if i < half:
            for k in range(pairs):
                row = 2 * (i + k) - (pairs - 1)
                taps = low[2 * k], low[2 * k + 1], high[2 * k], high[2 * k + 1]
                above, below = image[row % (2 * half)], image[(row + 1) % (2 * half)]
                _mix(above, below, taps, smooth, detail, columns, k > 0)
        else:
            _copy(image[rows - 1], smooth, columns)
        for band in range(2 if i < half else 1):
            _analyse_line(scratch[band], columns, low, high, bands[i + band * (rows - half)], scratch)


@kernel
def synthesise_level(
    coarse: np.ndarray,
    bands: np.ndarray,
    image: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """The inverse of `analyse_level`, with ``coarse`` in place of the first band."""
    rows, columns = image.shape
    half, pairs, split = rows // 2, low.size // 2, coarse.shape[1]
    for i in range(half):
        row = 2 * i - (pairs - 1)
        above, below = image[row % (2 * half)], image[(row + 1) % (2 * half)]
        for k in range(pairs):
            taps, source = (low[2 * k], high[2 * k], low[2 * k + 1], high[2 * k + 1]), (i - k) % half
            beside, detail = bands[source][split:], bands[rows - half + source]
            _mix(coarse[source], detail, taps, above, below, split, k > 0)
            _mix(beside, detail[split:], taps, above[split:], below[split:], columns - split, k > 0)
        for line in above, below:
            _synthesise_line(line, columns, low, high, scratch)
    if rows % 2:
        _copy(coarse[half], image[rows - 1], split)
        _copy(bands[half][split:], image[rows - 1][split:], columns - split)
        _synthesise_line(image[rows - 1], columns, low, high, scratch)
