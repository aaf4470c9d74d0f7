"""The centred DFT along one axis, on as many lines at once as a SIMD vector holds.

MRI spends most of its time here. SciPy's wheels use the narrowest vectors, and need shifts and padded copies
besides.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from .compiler import helper, kernel, routine
from .elementwise import flat_real
from .lanes import PAIR, WIDE, WIDTH, aligned, load, store, times_i

FORWARD, INVERSE = -1, 1
_LINES = WIDTH // 2
"""The lines that are transformed at once. A strip holds them, with one vector for each place along them."""


@lru_cache(32)
def is_quick(period: int) -> bool:
    """A pass costs its radix for each value. Past this prime, Bluestein's algorithm in SciPy costs less."""
    return int(_plan(period, FORWARD, np.dtype(np.float32))[0].max(initial=1)) < 6 * WIDTH


def centred_dft(source: np.ndarray, target: np.ndarray, axis: int, period: int, sign: int) -> None:
    """target[k] = Σ_j source[j]·exp(sign·2πi·j·k/period) / √period, along ``axis``.

    j and k count from the middle, index n // 2, of their own arrays, whose lengths along ``axis`` are free.
    Both arrays are contiguous and of one complex type, and they may be the same one.
    """
    lengths = source.shape[axis], target.shape[axis]
    outer, inner = math.prod(source.shape[:axis]), math.prod(source.shape[axis:][1:])
    if inner == 1:
        batches, lines, gaps = 1, outer, lengths
    else:
        batches, lines, gaps = outer, inner, (1, 1)
    real = source.real.dtype
    radices, twiddles = _plan(period, sign, real)
    strips = aligned((2, (period + 5) * WIDTH), real)  # The gap keeps the two off the same cache sets.
    arrays = flat_real(source), flat_real(target)
    _transform(*arrays, batches, lines, lengths, inner, gaps, radices, twiddles, strips)


@lru_cache(32)
def _plan(period: int, sign: int, real: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """The radices, whose product is ``period``, and the twiddle factors exp(sign·2πi·k/period) as pairs."""
    radices, rest = [], period
    for radix in (4, 2, *range(3, period + 1, 2)):
        while rest > 1 and rest % radix == 0:
            radices.append(radix)
            rest //= radix
    angles = sign * 2 * np.pi * np.arange(period) / period
    return np.array(radices, np.int64), np.column_stack([np.cos(angles), np.sin(angles)]).astype(real)


@kernel
def _transform(
    source: np.ndarray,
    target: np.ndarray,
    batches: int,
    lines: int,
    lengths: tuple[int, int],
    step: int,
    gaps: tuple[int, int],
    radices: np.ndarray,
    twiddles: np.ndarray,
    strips: np.ndarray,
) -> None:
    """Complex values are ``step`` apart along a line, and lines are ``gaps`` apart in the two arrays."""
    period = len(twiddles)
    for batch in range(batches):
        for line in range(0, lines, _LINES):
            strip, spare, count = strips[0], strips[1], min(_LINES, lines - line)
            first = batch * lengths[0] * step + line * gaps[0]
            _read(source[2 * first :], lengths[0], step, gaps[0], count, strip, period)
            done: Any = np.int64(1)  # For a plain 1, Numba would compile each pass a second time.
            for radix in radices:
                if radix == 4:
                    _radix_4_pass(strip, spare, done, twiddles)
                elif radix == 2:
                    _radix_2_pass(strip, spare, done, twiddles)
                else:
                    _odd_radix_pass(strip, spare, done, twiddles, radix)
                strip, spare, done = spare, strip, done * radix
            first = batch * lengths[1] * step + line * gaps[1]
            _write(target[2 * first :], lengths[1], step, gaps[1], count, strip, period)


@helper
def _get(strip: np.ndarray, place: int) -> Any:
    return load(strip, (place * WIDTH,), WIDE)


@helper
def _put(strip: np.ndarray, place: int, lanes: Any) -> None:
    store(strip, (place * WIDTH,), lanes)


@routine
def _read(
    source: np.ndarray, length: int, step: int, gap: int, count: int, strip: np.ndarray, period: int
) -> None:
    """Copy ``count`` lines into the strip, zero-padded or wrapped to ``period``, with their middles at 0.

    Unused lanes repeat the last line.
    """
    place = start = -(length // 2) % period
    for j in range(max(length, period)):
        before = _get(strip, place)
        if j >= length:
            _put(strip, place, 0 * _get(strip, start))
        elif gap == 1 and count == _LINES:
            _put(strip, place, load(source, (2 * j * step,), WIDE))
        else:
            for n in range(_LINES):
                value = load(source, (2 * (j * step + min(n, count - 1) * gap),), PAIR)
                store(strip, (place * WIDTH + 2 * n,), value)
        if j >= period:
            _put(strip, place, before + _get(strip, place))
        place = place + 1 if place + 1 < period else 0


@routine
def _write(
    target: np.ndarray, length: int, step: int, gap: int, count: int, strip: np.ndarray, period: int
) -> None:
    place, scale = -(length // 2) % period, 1 / np.sqrt(period)
    for j in range(length):
        if gap == 1 and count == _LINES:
            store(target, (2 * j * step,), scale * _get(strip, place))
        else:
            for n in range(_LINES):
                value = load(strip, (place * WIDTH + 2 * n,), PAIR)
                store(target, (2 * (j * step + min(n, count - 1) * gap),), scale * value)
        place = place + 1 if place + 1 < period else 0


@helper
def _twiddle(twiddles: np.ndarray, steps: int) -> tuple[float, float]:
    return twiddles[np.uint64(steps), 0], twiddles[np.uint64(steps), 1]


@helper
def _twiddled(x: Any, twiddle: tuple[float, float]) -> Any:
    return twiddle[0] * x + twiddle[1] * times_i(x)


# The passes of Stockham's FFT, which needs no bit reversal. Each reads x and writes y. ``done`` is the
# product of the radices of the passes before it.


@routine
def _radix_2_pass(x: np.ndarray, y: np.ndarray, done: int, twiddles: np.ndarray) -> None:
    gap = len(twiddles) // 2
    for exponent in range(0, gap, done):
        twiddle = _twiddle(twiddles, exponent)
        for i in range(exponent, exponent + done):
            a, b = _get(x, i), _get(x, i + gap)
            _put(y, i + exponent, a + b)
            _put(y, i + exponent + done, _twiddled(a - b, twiddle))


@routine
def _radix_4_pass(x: np.ndarray, y: np.ndarray, done: int, twiddles: np.ndarray) -> None:
    gap = len(twiddles) // 4
    sign = twiddles[gap, 1]
    for exponent in range(0, gap, done):
        once, twice = _twiddle(twiddles, exponent), _twiddle(twiddles, 2 * exponent)
        thrice = _twiddle(twiddles, 3 * exponent)
        for i in range(exponent, exponent + done):
            a, b, c, d = _get(x, i), _get(x, i + gap), _get(x, i + 2 * gap), _get(x, i + 3 * gap)
            odd, out = sign * times_i(b - d), i + 3 * exponent
            _put(y, out, (a + c) + (b + d))
            _put(y, out + done, _twiddled((a - c) + odd, once))
            _put(y, out + 2 * done, _twiddled((a + c) - (b + d), twice))
            _put(y, out + 3 * done, _twiddled((a - c) - odd, thrice))


@routine
def _odd_radix_pass(x: np.ndarray, y: np.ndarray, done: int, twiddles: np.ndarray, radix: int) -> None:
    """Inputs j and radix − j share a cosine, and so do outputs. x is left with their sums and differences."""
    period, half, gap = len(twiddles), radix // 2, len(twiddles) // radix
    for exponent in range(0, gap, done):
        for i in range(exponent, exponent + done):
            out, first = i + (radix - 1) * exponent, _get(x, i)
            total = first
            for j in range(1, half + 1):
                a, b = _get(x, i + j * gap), _get(x, i + period - j * gap)
                _put(x, i + j * gap, a + b)
                _put(x, i + period - j * gap, times_i(a - b))
                total = total + (a + b)
            _put(y, out, total)
            for k in range(1, half + 1):
                even, odd, steps = first, 0 * first, 0
                for j in range(1, half + 1):
                    steps += k * gap
                    steps -= period if steps >= period else 0
                    cosine, sine = _twiddle(twiddles, steps)
                    even = even + cosine * _get(x, i + j * gap)
                    odd = odd + sine * _get(x, i + period - j * gap)
                mirror = radix - k
                _put(y, out + k * done, _twiddled(even + odd, _twiddle(twiddles, k * exponent)))
                _put(y, out + mirror * done, _twiddled(even - odd, _twiddle(twiddles, mirror * exponent)))
