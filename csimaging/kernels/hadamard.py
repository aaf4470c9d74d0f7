"""The fast Walsh-Hadamard transform."""

import numpy as np

from .compiler import helper, kernel

# Two tiles fit the first-level cache.
_TILE = 4096


def walsh_hadamard(values: np.ndarray) -> None:
    """Replace ``values`` by H·values, where H[j, k] = (−1)^popcount(j & k).

    ``values`` is flat, real, contiguous and a power of two long.
    """
    _transform(values, np.empty(min(values.size, _TILE), values.dtype))


@kernel
def _transform(values: np.ndarray, scratch: np.ndarray) -> None:
    size, tile = values.size, scratch.size
    for start in range(0, size, tile):
        _transform_tile(values[start : start + tile], scratch)
    span = tile
    while 4 * span <= size:
        for start in range(0, size, 4 * span):
            _join_quarters(values[start : start + 4 * span])
        span *= 4
    if span < size:
        low, high = values[:span], values[span:]
        for i in range(span):
            low[i], high[i] = low[i] + high[i], low[i] - high[i]


@helper
def _transform_tile(values: np.ndarray, scratch: np.ndarray) -> None:
    """Pease's form: every pass reads neighbours and writes far apart, so short strides vectorise too."""
    source, target = values, scratch
    remaining, passes = values.size, 0
    while remaining > 1:
        if remaining >= 4:
            _spread_fours(source, target)
        else:
            half = source.size // 2
            high = target[half:]
            for i in range(half):
                a, b = source[2 * i], source[2 * i + 1]
                target[i], high[i] = a + b, a - b
        source, target = target, source
        remaining //= 4
        passes += 1
    if passes % 2:
        for i in range(values.size):
            values[i] = scratch[i]


@helper
def _butterfly(a: float, b: float, c: float, d: float) -> tuple[float, float, float, float]:
    return (a + b) + (c + d), (a - b) + (c - d), (a + b) - (c + d), (a - b) - (c - d)


@helper
def _spread_fours(source: np.ndarray, a: np.ndarray) -> None:
    quarter = source.size // 4
    b, c, d = a[quarter:], a[2 * quarter :], a[3 * quarter :]
    for i in range(quarter):
        a[i], b[i], c[i], d[i] = _butterfly(
            source[4 * i], source[4 * i + 1], source[4 * i + 2], source[4 * i + 3]
        )


@helper
def _join_quarters(a: np.ndarray) -> None:
    quarter = a.size // 4
    b, c, d = a[quarter:], a[2 * quarter :], a[3 * quarter :]
    for i in range(quarter):
        a[i], b[i], c[i], d[i] = _butterfly(a[i], b[i], c[i], d[i])
