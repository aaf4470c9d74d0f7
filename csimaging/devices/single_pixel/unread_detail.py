"""Bounds on the detail that ordered patterns did not measure.

Patch priors favour smooth images. Under Haar or Hadamard patterns they would round a bar target off to the
sinusoid that has the same readings, and so invent fine detail where all that was read shows none.
"""

import math
from itertools import pairwise

import numpy as np
import scipy

from ...operators.base import Operator, inner
from ...operators.haar import Haar, haar_corners

_TIMES_THE_PARENT = 2.0  # An edge within a cell has a detail twice its parent's, and no edge has more.
# A point has the same power in every pattern, and other scenes have less in fine ones.
_TIMES_THE_FINEST = 2.0


def within_finest(x: np.ndarray, patterns: Operator, pieces: np.ndarray) -> np.ndarray:
    """``x``, with its unread part scaled down to the power of the finest quarter of the read ``patterns``.

    The patterns are orthogonal and of equal norm. ``pieces`` says how fine each one is.
    """
    finest, bounded = np.argsort(pieces, kind="stable")[-len(pieces) // 4 :], []
    for plane in x.reshape(-1, *patterns.input_shape):
        products = patterns.forward(plane)
        unread = plane - patterns.adjoint(products / patterns.row_power)
        allowed = _TIMES_THE_FINEST * np.mean(products[finest] ** 2) / patterns.row_power
        excess = inner(unread, unread) / (allowed * (plane.size - len(pieces)) + 1e-30)
        bounded.append(plane - unread * (1 - excess**-0.5) if excess > 1 else plane)
    return np.reshape(bounded, x.shape).astype(x.dtype, copy=False)


def within_parents(x: np.ndarray, read: np.ndarray, levels: int | None) -> np.ndarray:
    """``x``, with rows and columns last, with its details outside the flat indices ``read`` clipped.

    An edge or a texture shows at every scale, so a Haar detail is small wherever the coarser ones around it
    are (Shapiro's zerotrees).
    """
    shape = x.shape[-2:]
    basis, corners = Haar(shape, np.arange(math.prod(shape)), levels), haar_corners(shape, levels)[::-1]
    is_read = np.isin(np.arange(math.prod(shape)), read).reshape(shape)
    bounded = []
    for plane in x.reshape(-1, *shape):
        amplitudes = (basis.forward(plane) / basis.row_power).reshape(shape)
        for parent, child in pairwise(pairwise(corners)):
            around = np.max(
                [_resized(np.abs(amplitudes[band]), child[0]) for band in _bands(*parent)], axis=0
            )
            bound = _TIMES_THE_PARENT * scipy.ndimage.maximum_filter(around, 5)
            for band in _bands(*child):
                most = np.where(is_read[band], np.inf, _resized(bound, amplitudes[band].shape))
                amplitudes[band] = amplitudes[band].clip(-most, most)
        bounded.append(basis.adjoint(amplitudes.ravel()))
    return np.reshape(bounded, x.shape).astype(x.dtype)


def _bands(inner: tuple[int, ...], outer: tuple[int, ...]) -> list[tuple[slice, slice]]:
    """The details of one level, which lie between two corners of the nested layout."""
    (low_rows, high_rows), (low_columns, high_columns) = (
        (slice(low), slice(low, high)) for low, high in zip(inner, outer, strict=True)
    )
    bands = [(low_rows, high_columns), (high_rows, low_columns), (high_rows, high_columns)]
    return [band for band in bands if all(span.stop > (span.start or 0) for span in band)]


def _resized(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    nearest = (np.arange(new) * old // new for old, new in zip(values.shape, shape, strict=True))
    return values[np.ix_(*nearest)]
