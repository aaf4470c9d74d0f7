"""The non-local low-rank prior: a matrix of similar patches has few large singular values."""

from itertools import chain

import numpy as np

from ..kernels.low_rank import SLACK, shrink_groups
from ..kernels.matching import match_patches
from ..kernels.threads import in_parallel
from .base import Prior, planes

# An image's groups are summed in this many parts whatever the threads, so results do not depend on those.
_PARTS = 8
_PASSES = 2000  # The cost of one call, in passes over the image.
_MOTION_WINDOW = 8


class PatchGroups(Prior):
    """Groups similar patches by block matching, thresholds each group's singular values, and averages them.

    Patches are ``side`` pixels wide, ``members`` to a group, and are sought within ``window``² positions. A
    group's reference patch, or anchor, lies every ``spacing`` pixels, on a grid that moves every ``rematch``
    calls. Along the image's first axis, patches may be ``depth`` planes deep, and are tracked through
    ``reach`` planes on each side. An instance keeps its groups between calls, so make one for each solve.

    References:
        Li and Qi, "A Douglas-Rachford splitting approach to compressed sensing image recovery using low-rank
        regularization", IEEE Transactions on Image Processing 24(11), 2015.
    """

    def __init__(
        self,
        side: int = 6,
        members: int = 32,
        window: int = 32,
        spacing: int = 5,
        depth: int = 1,
        reach: int = 0,
        rematch: int = 5,
    ) -> None:
        self._side, self._members, self._window = side, members, window
        self._spacing, self._depth, self._reach, self._rematch = spacing, depth, reach, rematch
        self._groups: list[np.ndarray] = []
        self._latest: np.ndarray | None = None
        self._calls = 0

    def prox(self, image: np.ndarray, threshold: float) -> np.ndarray:
        matching, since_match = divmod(self._calls, self._rematch)
        self._calls += 1
        if not since_match:
            # Patches are matched on the last result, which has less noise than the input.
            self._groups = self._matched(image if self._latest is None else self._latest, matching)
        shrunk = np.empty(image.shape, image.dtype)
        sources, targets = self._stacks(image), self._stacks(shrunk)
        parts, level = -(-_PARTS // len(sources)), shrunk.real.dtype.type(threshold)

        def shrink_stacks(start: int, stop: int) -> None:
            for index in range(start, stop):
                self._prox_stack(sources[index], self._groups[index], level, parts, targets[index])

        in_parallel(shrink_stacks, len(sources), _PASSES * image.size)
        self._latest = shrunk.copy()
        return shrunk

    def _matched(self, image: np.ndarray, seed: int) -> list[np.ndarray]:
        """The groups of each stack. Real and imaginary parts share those of the one that varies more."""
        guides = self._stacks(image)
        if np.iscomplexobj(image):
            half = len(guides) // 2
            guides = [max(parts, key=np.var) for parts in zip(guides[:half], guides[half:], strict=True)]

        def match(start: int, stop: int) -> list[np.ndarray]:
            return [self._match(*self._padded(guide), seed) for guide in guides[start:stop]]

        groups = list(chain.from_iterable(in_parallel(match, len(guides), _PASSES * image.size)))
        return groups * (1 + np.iscomplexobj(image))

    def _stacks(self, image: np.ndarray) -> list[np.ndarray]:
        """Real (plane, row, column) views, within each of which patches are grouped."""
        if self._depth == 1 and not self._reach:
            return [plane[None] for plane in planes(image)]
        stacks = image.reshape(len(image), -1, *image.shape[-2:]).swapaxes(0, 1)
        return [*stacks.real, *stacks.imag] if np.iscomplexobj(image) else list(stacks)

    def _padded(self, stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``stack`` with mirrored margins, and the offset there of each row of a patch."""
        margin, depth = self._side // 2, min(self._depth, len(stack))
        padded = np.ascontiguousarray(
            np.pad(stack, ((0, 0), (margin, margin), (margin, margin)), "symmetric")
        )
        rows = np.arange(depth)[:, None] * padded.shape[1] + np.arange(self._side)
        return padded, (rows * padded.shape[2]).ravel()

    def _prox_stack(
        self, stack: np.ndarray, groups: np.ndarray, threshold: float, parts: int, out: np.ndarray
    ) -> None:
        from scipy.ndimage import uniform_filter

        side, margin, depth = self._side, self._side // 2, min(self._depth, len(stack))
        padded, lines = self._padded(stack)
        # The largest singular value of unit noise is √members + √(a patch's size): the Marchenko-Pastur edge.
        edge = self._members**0.5 + side * depth**0.5
        total, corners = self._shrink_groups(padded, np.array_split(groups, parts), lines, threshold * edge)
        sizes = depth, side, side
        origins = [(size - 1) // 2 for size in sizes]
        cover = uniform_filter(corners, sizes, mode="constant", origin=origins) * (depth * side**2)
        inside = np.s_[:, margin:-margin, margin:-margin]
        np.divide(total[inside], cover[inside], out=out)

    def _match(self, stack: np.ndarray, lines: np.ndarray, seed: int) -> np.ndarray:
        anchors = self._anchors(stack.shape, lines.size // self._side, seed)
        groups, windows = np.empty((anchors.size, self._members), np.int32), (self._window, _MOTION_WINDOW)

        def match(start: int, stop: int) -> None:
            some, out = anchors[start:stop], groups[start:stop]
            match_patches(stack, some, self._side, lines, windows, self._reach, out)

        in_parallel(match, anchors.size, _PASSES * stack.size)
        return groups

    def _anchors(self, shape: tuple[int, ...], depth: int, seed: int) -> np.ndarray:
        """Flat indices of reference patches that cover every pixel. Each plane's grid has its own offset."""
        rng, anchors = np.random.default_rng(seed), []
        for plane in _grid(seed % depth, shape[0] - depth, depth):
            rows, columns = (
                _grid(offset, length - self._side, self._spacing)
                for offset, length in zip(rng.integers(self._spacing, size=2), shape[1:], strict=True)
            )
            anchors.append((plane * shape[1] + rows[:, None]) * shape[2] + columns)
        return np.concatenate(anchors, axis=None).astype(np.int32)

    def _shrink_groups(
        self, stack: np.ndarray, parts: list[np.ndarray], lines: np.ndarray, threshold: float
    ) -> np.ndarray:
        """The weighted sum of the shrunk patches, and the weights at their corners."""
        pixels = np.pad(stack.ravel(), (0, SLACK))
        sums = np.zeros((len(parts), 2, pixels.size), stack.dtype)

        def shrink(start: int, stop: int) -> None:
            for part, (total, corners) in zip(parts[start:stop], sums[start:stop], strict=True):
                shrink_groups(pixels, part, self._side, lines, threshold, total, corners)

        in_parallel(shrink, len(parts), _PASSES * stack.size)
        return sums.sum(axis=0)[:, :-SLACK].reshape(2, *stack.shape)


def _grid(offset: int, last: int, spacing: int) -> np.ndarray:
    return np.unique(np.r_[0, offset:last:spacing, last])
