"""The fast Walsh-Hadamard transform."""

from typing import Any

import numpy as np

from .compiler import helper, kernel
from .lanes import WIDE, WIDTH, hadamard, load, store

_TILE = 4096  # It fits the first-level cache.


@kernel
def walsh_hadamard(values: np.ndarray) -> None:
    """Replace ``values`` by H·values, where H[j, k] = (−1)^popcount(j & k).

    ``values`` is flat, real, contiguous and a power of two long.
    """
    span, tile = 1, min(values.size, _TILE)
    if values.size < 4 * WIDTH:
        while span < values.size:
            for i in range(values.size):
                if not i & span:
                    values[i], values[i + span] = values[i] + values[i + span], values[i] - values[i + span]
            span *= 2
        return
    first: Any = np.int64(WIDTH)  # Numba would compile the helpers again for a constant.
    for start in range(0, values.size, tile):
        for i in range(start, start + tile, 4 * WIDTH):
            _radix_4_butterfly(values, i, first)
        _butterflies(values[start : start + tile], 4 * first)
    _butterflies(values, tile)


@helper
def _butterflies(values: np.ndarray, span: int) -> None:
    """Combine the transforms of pieces that are ``span`` long into that of the whole."""
    while 4 * span <= values.size:
        for start in range(0, values.size, 4 * span):
            for i in range(start, start + span, WIDTH):
                _radix_4_butterfly(values, i, span)
        span *= 4
    for i in range(0, values.size - span, WIDTH):
        a, b = load(values, (i,), WIDE), load(values, (i + span,), WIDE)
        store(values, (i,), a + b)
        store(values, (i + span,), a - b)


@helper
def _radix_4_butterfly(values: np.ndarray, i: int, span: int) -> None:
    a, b = load(values, (i,), WIDE), load(values, (i + span,), WIDE)
    c, d = load(values, (i + 2 * span,), WIDE), load(values, (i + 3 * span,), WIDE)
    if span == WIDTH:  # The first pass also transforms within each vector.
        a, b, c, d = hadamard(a), hadamard(b), hadamard(c), hadamard(d)
    store(values, (i,), (a + b) + (c + d))
    store(values, (i + span,), (a - b) + (c - d))
    store(values, (i + 2 * span,), (a + b) - (c + d))
    store(values, (i + 3 * span,), (a - b) - (c - d))


@kernel
def masked_difference(values: np.ndarray, target: np.ndarray, is_read: np.ndarray, scale: float) -> None:
    """values = scale·(values − target) where a byte of ``is_read`` is set, and 0 elsewhere."""
    for i in range(values.size):
        values[i] = scale * is_read[i] * (values[i] - target[i])


@kernel
def less_with_signs(first: np.ndarray, values: np.ndarray, signs: np.ndarray, out: np.ndarray) -> None:
    """out = first − values·signs."""
    for i in range(values.size):
        out[i] = first[i] - signs[i] * values[i]


@kernel
def with_signs(values: np.ndarray, signs: np.ndarray, out: np.ndarray) -> None:
    """out = values·signs, for signs of one byte each."""
    for i in range(values.size):
        out[i] = signs[i] * values[i]
