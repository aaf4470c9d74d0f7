"""Shrinkage of every 8×8 patch in the cosine basis."""

import numpy as np

from .compiler import helper, kernel

PATCH = 8

# Patches are taken this many at a time, side by side. With every buffer at a fixed place in one scratch
# array, the compiler can prove that they do not overlap, and vectorises across patches.
_RUN = 64
_LINE = _RUN + 16
_WEIGHTS = PATCH * _LINE
_PATCHES = _WEIGHTS + _LINE + 16
_SCRATCH = _PATCHES + PATCH * PATCH * _LINE + 16

Eight = tuple[float, float, float, float, float, float, float, float]


def shrink_patches(
    padded: np.ndarray, out: np.ndarray, threshold: float, first_row: int, stride: int
) -> None:
    """Shrink the patches of ``padded`` and write their weighted mean to ``out``.

    A coefficient c becomes c·c⁴/(c⁴ + threshold⁴), and a patch weighs less the more coefficients it keeps.
    ``padded`` has a margin of 7 around ``out``. Patches start on every ``stride``-th row from ``first_row``.
    """
    dtype = padded.dtype
    cosines = tuple((np.cos(np.arange(8) * np.pi / 16) / 2).astype(dtype))
    sums = np.zeros((2, *padded.shape), dtype)
    scratch = np.zeros(_SCRATCH, dtype)
    _shrink_rows(padded, sums[0], sums[1], dtype.type(1 / threshold), first_row, stride, cosines, scratch)
    inner = sums[:, PATCH - 1 : 1 - PATCH, PATCH - 1 : 1 - PATCH]
    np.divide(inner[0], inner[1], out=out)


@helper
def _dct(x: Eight, c: Eight) -> Eight:
    s0, s1, s2, s3 = x[0] + x[7], x[1] + x[6], x[2] + x[5], x[3] + x[4]
    d0, d1, d2, d3 = x[0] - x[7], x[1] - x[6], x[2] - x[5], x[3] - x[4]
    return (
        c[4] * ((s0 + s3) + (s1 + s2)),
        c[1] * d0 + c[3] * d1 + c[5] * d2 + c[7] * d3,
        c[2] * (s0 - s3) + c[6] * (s1 - s2),
        c[3] * d0 - c[7] * d1 - c[1] * d2 - c[5] * d3,
        c[4] * ((s0 + s3) - (s1 + s2)),
        c[5] * d0 - c[1] * d1 + c[7] * d2 + c[3] * d3,
        c[6] * (s0 - s3) - c[2] * (s1 - s2),
        c[7] * d0 - c[5] * d1 + c[3] * d2 - c[1] * d3,
    )


@helper
def _inverse_dct(x: Eight, c: Eight) -> Eight:
    outer, inner = c[4] * (x[0] + x[4]), c[4] * (x[0] - x[4])
    wide, narrow = c[2] * x[2] + c[6] * x[6], c[6] * x[2] - c[2] * x[6]
    s0, s1, s2, s3 = outer + wide, inner + narrow, inner - narrow, outer - wide
    d0 = c[1] * x[1] + c[3] * x[3] + c[5] * x[5] + c[7] * x[7]
    d1 = c[3] * x[1] - c[7] * x[3] - c[1] * x[5] - c[5] * x[7]
    d2 = c[5] * x[1] - c[1] * x[3] + c[7] * x[5] + c[3] * x[7]
    d3 = c[7] * x[1] - c[5] * x[3] + c[3] * x[5] - c[1] * x[7]
    return s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0


@helper
def _read(a: np.ndarray, j: int, gap: int) -> Eight:
    b = j + 4 * gap
    return a[j], a[j + gap], a[j + 2 * gap], a[j + 3 * gap], a[b], a[b + gap], a[b + 2 * gap], a[b + 3 * gap]


@helper
def _write(a: np.ndarray, j: int, gap: int, x: Eight) -> None:
    b = j + 4 * gap
    a[j], a[j + gap], a[j + 2 * gap], a[j + 3 * gap], a[b], a[b + gap], a[b + 2 * gap], a[b + 3 * gap] = x


@helper
def _gain(ratio: float, one: float) -> float:
    power = (ratio * ratio) * (ratio * ratio)
    return one - one / (one + power)


@helper
def _shrink_band(
    line: np.ndarray, patches: np.ndarray, kept: np.ndarray, scale: float, keep: float, count: int, c: Eight
) -> None:
    """Finish the transform of one vertical frequency, shrink it, and undo the horizontal half.

    ``keep`` is one for the band that holds the patch's mean, which is never shrunk.
    """
    one = line.dtype.type(1)
    for j in range(count):
        x = _dct(_read(line, j, 1), c)
        g0, g1 = max(keep, _gain(scale * x[0], one)), _gain(scale * x[1], one)
        g2, g3 = _gain(scale * x[2], one), _gain(scale * x[3], one)
        g4, g5 = _gain(scale * x[4], one), _gain(scale * x[5], one)
        g6, g7 = _gain(scale * x[6], one), _gain(scale * x[7], one)
        kept[j] += g0 + g1 + g2 + g3 + g4 + g5 + g6 + g7
        shrunk = g0 * x[0], g1 * x[1], g2 * x[2], g3 * x[3], g4 * x[4], g5 * x[5], g6 * x[6], g7 * x[7]
        _write(patches, j + PATCH, _LINE, _inverse_dct(shrunk, c))


@helper
def _overlap_band(patches: np.ndarray, weights: np.ndarray, line: np.ndarray, count: int) -> None:
    """Sum, at each column, the eight weighted patches that cover it."""
    for j in range(count):
        x, w = _read(patches, j + PATCH, _LINE - 1), _read(weights, j + 1, 1)
        line[j] = (x[0] * w[7] + x[1] * w[6] + x[2] * w[5] + x[3] * w[4]) + (
            x[4] * w[3] + x[5] * w[2] + x[6] * w[1] + x[7] * w[0]
        )


@kernel
def _shrink_rows(
    padded: np.ndarray,
    total: np.ndarray,
    cover: np.ndarray,
    scale: float,
    first_row: int,
    stride: int,
    c: Eight,
    scratch: np.ndarray,
) -> None:
    rows, columns = padded.shape
    real = padded.dtype.type
    weights = scratch[_WEIGHTS:_PATCHES]
    kept = weights[PATCH:]
    for top in range(first_row, rows - PATCH + 1, stride):
        for left in range(0, columns - PATCH + 1, _RUN):
            count = min(_RUN, columns - PATCH + 1 - left)
            width = count + PATCH - 1
            # Whole vectors are cheaper than a ragged end; what lies past the patches gets no weight.
            whole, wider = (count + 15) & ~15, (width + 15) & ~15
            for u in range(PATCH):
                source, line = padded[top + u][left:], scratch[u * _LINE :]
                for j in range(width):
                    line[j] = source[j]
                for j in range(width, wider):
                    line[j] = 0
            for j in range(wider):
                _write(scratch, j, _LINE, _dct(_read(scratch, j, _LINE), c))
            for j in range(weights.size):
                weights[j] = 0
            for u in range(PATCH):
                patches = scratch[_PATCHES + u * PATCH * _LINE :]
                _shrink_band(scratch[u * _LINE :], patches, kept, scale, real(u == 0), whole, c)
            for j in range(whole):
                kept[j] = real(1) / kept[j] if j < count else real(0)
            for u in range(PATCH):
                _overlap_band(scratch[_PATCHES + u * PATCH * _LINE :], weights, scratch[u * _LINE :], wider)
            for j in range(wider):
                _write(scratch, j, _LINE, _inverse_dct(_read(scratch, j, _LINE), c))
            covered = scratch[_PATCHES:]
            for j in range(wider):
                w = _read(weights, j + 1, 1)
                covered[j] = w[0] + w[1] + w[2] + w[3] + w[4] + w[5] + w[6] + w[7]
            for u in range(PATCH):
                line, total_row, cover_row = (
                    scratch[u * _LINE :],
                    total[top + u][left:],
                    cover[top + u][left:],
                )
                for j in range(width):
                    total_row[j] += line[j]
                    cover_row[j] += covered[j]
