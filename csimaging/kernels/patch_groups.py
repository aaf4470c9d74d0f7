"""Find groups of similar patches, and shrink each group towards low rank.

A patch is known by the flat index of its top-left pixel.
"""

import numpy as np

from .compiler import blas_kernel, helper, kernel


@kernel
def match_patches(
    image: np.ndarray,
    anchors: np.ndarray,
    patch: tuple[int, ...],
    window: int,
    groups: np.ndarray,
    distances: np.ndarray,
    nearest: np.ndarray,
) -> None:
    """Fill row n of ``groups`` with anchor n and the patches most like it, within ``window``² positions.

    Only the length of ``patch`` counts: as a tuple, the patch's side is known to the compiler.
    ``distances`` has room for ``window``² numbers and ``nearest`` for one group.
    """
    rows, columns = image.shape
    side, members = len(patch), groups.shape[1]
    height, width = min(window, rows - side + 1), min(window, columns - side + 1)
    pixels = image.reshape(-1)
    for n in range(anchors.size):
        anchor, group = anchors[n], groups[n]
        top = min(max(anchor // columns - height // 2, 0), rows - side + 1 - height)
        left = min(max(anchor % columns - width // 2, 0), columns - side + 1 - width)
        for j in range(height * width):
            distances[j] = 0
        for a in range(side):
            wanted = pixels[anchor + a * columns :]
            for i in range(height):
                line, sums = pixels[(top + i + a) * columns + left :], distances[i * width :]
                for j in range(width):
                    total = sums[j]
                    for b in range(side):
                        total += (line[j + b] - wanted[b]) * (line[j + b] - wanted[b])
                    sums[j] = total
        distances[(anchor // columns - top) * width + anchor % columns - left] = -1
        for k in range(members):
            nearest[k], group[k] = np.inf, anchor
        # Rows are visited from the middle outwards: good matches come early, and few are inserted later.
        for visit in range(height):
            i = height // 2 + (-(visit + 1) // 2 if visit % 2 else visit // 2)
            sums = distances[i * width :]
            for j in range(width):
                if sums[j] < nearest[members - 1]:
                    _insert(nearest, group, sums[j], (top + i) * columns + left + j)


@helper
def _insert(keys: np.ndarray, values: np.ndarray, key: float, value: int) -> None:
    k = np.uint64(keys.size - 1)
    one = np.uint64(1)
    while k > 0 and keys[k - one] > key:
        keys[k], values[k] = keys[k - one], values[k - one]
        k -= one
    keys[k], values[k] = key, value


@helper
def _invert(matrix: np.ndarray, pivots: np.ndarray) -> None:
    """Gauss-Jordan elimination in place, two columns a sweep, for a positive definite matrix of even size."""
    size = matrix.shape[0]
    first, second = pivots[0], pivots[1]
    for k in range(0, size, 2):
        a, b, c, d = matrix[k, k], matrix[k, k + 1], matrix[k + 1, k], matrix[k + 1, k + 1]
        scale = matrix.dtype.type(1) / (a * d - b * c)
        matrix[k, k], matrix[k, k + 1], matrix[k + 1, k], matrix[k + 1, k + 1] = 1, 0, 0, 1
        for j in range(size):
            first[j] = scale * (d * matrix[k, j] - b * matrix[k + 1, j])
            second[j] = scale * (a * matrix[k + 1, j] - c * matrix[k, j])
        for i in range(size):
            pivots[2, i], pivots[3, i] = matrix[i, k], matrix[i, k + 1]
            matrix[i, k], matrix[i, k + 1] = 0, 0
        for i in range(size):
            p, q, row = pivots[2, i], pivots[3, i], matrix[i]
            for j in range(size):
                row[j] -= p * first[j] + q * second[j]
        for j in range(size):
            matrix[k, j], matrix[k + 1, j] = first[j], second[j]


@helper
def _gather(
    image: np.ndarray, group: np.ndarray, patch: tuple[int, ...], stack: np.ndarray, mean: np.ndarray
) -> None:
    """Copy the group's patches to the rows of ``stack``, less their ``mean``."""
    side, (members, width) = len(patch), stack.shape
    pixels = image.reshape(-1)
    for j in range(width):
        mean[j] = 0
    for k in range(members):
        row = stack[k]
        for a in range(side):
            line = pixels[group[k] + a * image.shape[1] :]
            for b in range(side):
                row[a * side + b] = line[b]
    for k in range(members):
        for j in range(width):
            mean[j] += stack[k, j] / image.dtype.type(members)
    for k in range(members):
        for j in range(width):
            stack[k, j] -= mean[j]


@helper
def _scatter(
    stack: np.ndarray,
    mean: np.ndarray,
    weight: float,
    group: np.ndarray,
    patch: tuple[int, ...],
    total: np.ndarray,
    corners: np.ndarray,
) -> None:
    side, (members, width) = len(patch), stack.shape
    sums, weights = total.reshape(-1), corners.reshape(-1)
    for k in range(members):
        for j in range(width):
            stack[k, j] = weight * (stack[k, j] + mean[j])
    for k in range(members):
        row = stack[k]
        weights[group[k]] += weight
        for a in range(side):
            line = sums[group[k] + a * total.shape[1] :]
            for b in range(side):
                line[b] += row[a * side + b]


@helper
def _trace(matrix: np.ndarray) -> float:
    total = matrix.dtype.type(0)
    for k in range(matrix.shape[0]):
        total += matrix[k, k]
    return total


@helper
def _scale_and_shift(matrix: np.ndarray, scale: float, shift: float, out: np.ndarray) -> None:
    """out = scale·matrix + shift·I."""
    source, target = matrix.reshape(-1), out.reshape(-1)
    for j in range(source.size):
        target[j] = scale * source[j]
    for k in range(matrix.shape[0]):
        out[k, k] += shift


@blas_kernel
def shrink_groups(
    image: np.ndarray,
    groups: np.ndarray,
    patch: tuple[int, ...],
    threshold: float,
    polynomial: np.ndarray,
    total: np.ndarray,
    corners: np.ndarray,
    stacks: np.ndarray,
    squares: np.ndarray,
    vectors: np.ndarray,
) -> None:
    """Shrink each group's singular values; add weighted patches to ``total`` and weights to ``corners``.

    A singular value s of a centred group is scaled by ``polynomial`` (highest power first) of
    r = threshold²/(threshold² + s²). That takes one inverse and a few products, a tenth of an SVD's cost.
    Work space, zeroed: ``stacks`` (2, members, ≥ side²), ``squares`` (3, members, members) and
    ``vectors`` (5, ≥ both).
    """
    real = image.dtype.type
    stack, shrunk, mean = stacks[0], stacks[1], vectors[4]
    resolvent, gain, product = squares[0], squares[1], squares[2]
    for n in range(groups.shape[0]):
        _gather(image, groups[n], patch, stack, mean)
        np.dot(stack, stack.T, product)
        # The floor keeps the inverse within the reach of single precision.
        level = max(threshold * threshold, real(1e-5) * _trace(product))
        _scale_and_shift(product, real(1) / level, real(1), resolvent)
        _invert(resolvent, vectors)
        _scale_and_shift(resolvent, polynomial[0], polynomial[1], gain)
        for degree in range(2, polynomial.size):
            np.dot(gain, resolvent, product)
            _scale_and_shift(product, real(1), polynomial[degree], gain)
        np.dot(gain, stack, shrunk)
        _scatter(shrunk, mean, real(1) / (real(1) + _trace(gain)), groups[n], patch, total, corners)
