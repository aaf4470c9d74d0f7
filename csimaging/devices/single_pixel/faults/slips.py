"""The search for the one slip of readings against frames that best explains a recording.

Pair sums, the count and an even scene's signature each suggest slips. We keep the one whose
back-projection has the sparsest gradient.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ...statistics import running_scale, spread, trend
from .frames import Frames

_LATE_STARTS = range(1, 33)
# A CUSUM over votes from −1 to 1 for the other pairing. Noise alone passes it once in 10⁶ pairs or so.
_VOTE_DRAG, _VOTES_NEEDED = 0.25, 8.0
# Readings on either side of a slip that the pair sums find, in which its very place is sought.
_NEAR = 48
# With fewer patterns, some slip calms the image by chance.
_FEWEST_TO_SEARCH = 200


class Slip(NamedTuple):
    """From frame ``at`` on, each reading belongs ``by`` frames later."""

    at: int
    by: int
    wraps: bool = False
    """True if the sequence looped, so that the frames lost at the start were read at the end."""

    def sources(self, length: int, least: int = 0) -> np.ndarray:
        """For ``least`` places or more, which of ``length`` readings belongs at each, or −1 for none."""
        places = np.arange(length)
        if self.wraps:
            return np.roll(places, self.by)
        moved = np.arange(self.at, max(length + self.by, least)) - self.by
        return np.r_[places[: self.at], np.where((moved >= self.at) & (moved < length), moved, -1)]


class SlipSearch:
    """The best single slip in the light of one recording, at (block, reading, detector)."""

    def __init__(self, frames: Frames, light: np.ndarray) -> None:
        self._frames, self._readout, self._light = frames, frames.readout, light
        self._count = frames.readout.layout[0]
        self._trace = _one_trace(light)
        read = np.flatnonzero(~np.isnan(self._trace))
        self._end = int(read[-1]) + 1 if read.size else 0
        self._signature = _one_trace(self._readout.flat)
        self._is_paired = self._readout.has_even_pairs and self._readout.layout[1] == 1
        self._has_signature = len(light) == 1 and (
            frames.is_spread or frames.spec.sampling.strategy == "haar"
        )
        self._scores: dict[Slip, float] = {}

    def best(self) -> Slip | None:
        short = self._count - self._end
        near, is_misplaced = self._where_pairs_break(), self._has_signature and self._lacks_signature()
        is_blind = self._has_signature and not (self._frames.is_quick or self._pairs_vouch)
        is_blind &= self._readout.patterns.count >= _FEWEST_TO_SEARCH
        if self._end < 32 or not (short or is_misplaced or is_blind or near is not None):
            return None
        starts = {short, *self._signature_shifts(is_misplaced), *(_LATE_STARTS if is_misplaced else ())}
        shifts = {short} | ({1, -1} if is_misplaced or near is not None else set())
        if is_blind:
            shifts |= {by for by in (1, -1) if self._looks_better_shifted(by)}
            starts |= set() if self._readout.has_mirrors else {1, 2, 3}
        slips = [Slip(0, by, self._wraps(by)) for by in sorted((starts | shifts) - {0})]
        slips += [self._located(by, near) for by in sorted(shifts - {0}) if near is None or by % 2]
        slips = [slip for slip in slips if self._suits_the_pairs(slip, near)]
        if self._readout.is_all_on[0] and not is_misplaced:
            # An all-on frame that reads as it should is in its place. Without mirrors, another may pass.
            slips = [slip for slip in slips if slip.at or (slip.by > 0 and not self._readout.has_mirrors)]
        elif self._readout.is_all_on[0]:  # The first frame is wrong, and no slip soon after it fixes that.
            slips = [slip for slip in slips if not 0 < slip.at < _NEAR]
        if not slips:
            return None
        # The first frames, read at the very end, say how late the start was better than any image can.
        slips = [slip for slip in slips if slip.wraps and is_misplaced] or slips
        # The count of the readings is evidence too, and a start is a likelier place than any one other.
        margin = self._frames.margin
        slip = min(
            slips, key=lambda s: self._score(s) - margin * (0.5 * (s.by == short) + 0.02 * (s.at == 0))
        )
        is_counted = slip.by == short and abs(short) < 3
        needed = margin / 4 if is_counted else 1.3 * margin
        if near is not None and slip.by % 2:
            is_sure = self._votes[near // 2 :][:64].mean() > 0.4
            needed = -np.inf if is_sure else -margin if is_counted else 0
        elif slip.wraps and is_misplaced:
            needed = -margin
        elif not (is_counted or self._makes_an_image(slip)):
            return None
        return slip if self._score(slip) < self._score(Slip(0, 0)) - needed else None

    def proves(self, slip: Slip) -> bool:
        """True if the count, the pair sums or the all-on frame show ``slip``, whatever the image is like."""
        return slip.by == self._count - self._end or self._where_pairs_break() is not None or slip.wraps

    @property
    def rules_out_a_scene(self) -> bool:
        """True if no scene could make a slip look better, though some other fault may."""
        return self._frames.is_random or (self._has_signature and self._lacks_signature())

    def _suits_the_pairs(self, slip: Slip, near: int | None) -> bool:
        """An odd slip must steady the sums. Wrong pairs average two products, and so calm any image."""
        votes = self._votes[slip.at // 2 :]
        if near is not None:
            return near >= 8 if slip.by % 2 == 0 else slip.at > 0 or near < _NEAR
        if not self._is_paired or slip.by % 2 == 0:
            return True
        return bool(votes.sum() > np.sqrt(len(votes)) * (0.5 if slip.by == self._count - self._end else 1.5))

    # What suggests a slip.

    @cached_property
    def _votes(self) -> np.ndarray:
        """For each pair, −1 if its sum is much steadier than that of the other pairing, and 1 if less."""
        if not self._is_paired:
            return np.zeros(0)
        sums = self._trace[: self._end - 1] + self._trace[1 : self._end]
        steps = np.abs(sums[2:] - sums[:-2])
        own, other = steps[: len(steps) // 2 * 2].reshape(-1, 2).T
        return np.nan_to_num((own - other) / (own + other + 1e-7 * np.nanmax(np.abs(sums), initial=1e-300)))

    @cached_property
    def _pairs_vouch(self) -> bool:
        """True if the pair sums would show any odd slip, right to the end."""
        return len(self._votes) >= 8 and self._votes[-len(self._votes) // 4 :].mean() < -0.4

    def _where_pairs_break(self) -> int | None:
        totals = np.r_[0, np.cumsum(self._votes - _VOTE_DRAG)]
        is_broken = totals - np.minimum.accumulate(totals) > _VOTES_NEEDED
        return 2 * int(np.argmin(totals[: np.argmax(is_broken)])) if is_broken.any() else None

    @cached_property
    def _against_even(self) -> tuple[np.ndarray, np.ndarray]:
        """The readings, and those of an even scene as bright, each less its usual level."""
        trace, flat = self._trace[: self._count], self._readout.flat
        level = 1.0
        if self._readout.has_mirrors:
            is_read = ~np.isnan(trace)
            level = np.nansum(self._light[:, : self._count]) / (flat[:, is_read].sum() or 1)
        usual = np.median(trace[~np.isnan(trace)]) if self._end else 0
        return self._trace - usual, level * (self._signature - np.median(self._signature))

    def _lacks_signature(self) -> bool:
        """True if the readings do not rise and fall as those of any scene with their mean would."""
        read, even = self._against_even
        read = read[: self._count]
        even = even * ~np.isnan(read)
        power, match = even @ even, abs(np.nan_to_num(read) @ even)
        if power <= 1e-6 * np.sum(self._against_even[1] ** 2):
            return False
        if self._readout.has_mirrors:
            # The scene's detail adds to the match by chance, which matters when the scene is mostly dark.
            return bool(match < 0.7 * power - 3 * spread(read) * np.sqrt(power))
        if self._readout.is_all_on.any():  # No product can pass that of the all-on pattern.
            return bool(match / np.sqrt(power) < 0.99 * np.nanquantile(np.abs(read), 0.995))
        return bool(match < 0.5 * spread(read) * np.sqrt(power * self._end))

    def _signature_shifts(self, is_misplaced: bool) -> list[int]:
        """The shift at which the readings best match an even scene's, however large."""
        if not (is_misplaced or len(self._trace) > self._count):
            return []
        read, even = self._against_even
        size = len(read)
        spectrum = scipy.fft.rfft(even, size) * scipy.fft.rfft(np.nan_to_num(read)).conj()
        by = int(np.argmax(np.abs(scipy.fft.irfft(spectrum, size))))
        return [by if by <= size // 2 else by - size]

    def _wraps(self, by: int) -> bool:
        if by <= 0 or not self._end == self._count == len(self._trace):
            return False
        read, even = self._against_even
        if not self._readout.has_mirrors:
            is_largest = abs(read[-by]) >= np.nanquantile(np.abs(read), 0.999)
            return bool(self._readout.is_all_on[0] and is_largest)
        read, even = read[-by:], even[:by]
        match = abs(read @ even) if self._readout.has_pairs else read @ even  # Pairs may be swapped too.
        return bool(match > 0.7 * max(even @ even, np.linalg.norm(even) * np.linalg.norm(read), 1e-100))

    def _looks_better_shifted(self, by: int) -> bool:
        """A slip anywhere before one of these places puts all after it out by the same amount."""
        tails = (Slip(int(share * self._end) // 2 * 2, by) for share in (0.3, 0.65, 0.88))
        return min(map(self._score, tails)) < self._score(Slip(0, 0)) - self._frames.margin / 8

    # Where it is.

    def _located(self, by: int, near: int | None) -> Slip:
        last = min(self._end, self._count) - 1
        places = np.arange(last + 1) if near is None else self._allowed_by_sums(by, near, last)
        while True:
            stride = -(-len(places) // 16)
            best = int(np.argmin([self._score(Slip(int(at), by)) for at in places[::stride]])) * stride
            if stride == 1:
                return Slip(int(places[best]), by)
            places = places[max(best - 2 * stride, 0) : best + 2 * stride + 1]

    def _allowed_by_sums(self, by: int, near: int, last: int) -> np.ndarray:
        """The places about ``near`` at which a slip leaves the pair sums as steady as at any."""
        first = max(near - _NEAR, 0)
        places = np.arange(first, min(near + _NEAR, last) + 1)
        stretch = self._trace[first : places[-1] + 2 * _NEAR]
        size = min(len(stretch), len(stretch) + by) // 2 * 2
        if size < 8:
            return places
        moved = [taken(stretch, Slip(int(at) - first, by).sources(len(stretch))[:size], 0) for at in places]
        sums = np.reshape(moved, (len(places), -1, 2)).sum(axis=-1)
        misses = sums - trend(sums[near - first], 8)
        noise = max(spread(misses[near - first]), 1e-7 * np.nanmax(np.abs(sums), initial=1e-300))
        costs = np.log1p((np.nan_to_num(misses, nan=noise) / noise) ** 2 / 4).sum(axis=1)
        return places[costs <= costs.min() + 1.5]

    # How good it is.

    @cached_property
    def _calmed(self) -> np.ndarray:
        """The light less its trend, without its outliers, so that drift and spikes do not hide a slip."""
        traces = np.moveaxis(self._light, 1, -1)
        if not self._readout.patterns.magnitudes:
            reach = 64 if self._readout.has_mirrors else traces.shape[-1]
            traces = traces - np.apply_along_axis(trend, -1, traces, reach)
        limit = (8 if self._frames.is_ordered else 4) * running_scale(traces)
        if self._frames.is_spread:
            # A slip must not gain by dropping a spike. The first few readings are large by right.
            is_outlier = (np.abs(traces) > limit) & (np.arange(traces.shape[-1]) >= 16)
            traces = np.where(is_outlier, 0, np.clip(traces, -limit, limit))
        return np.moveaxis(traces, -1, 1)

    @cached_property
    def _even(self) -> np.ndarray:
        """The products of an even scene, as `_calmed` leaves them."""
        flat = self._readout.flat
        return self._products(
            flat - np.median(flat, axis=1, keepdims=True) * (not self._readout.patterns.magnitudes)
        )

    def _products(self, light: np.ndarray) -> np.ndarray:
        """Frames that only read the scene's total tell nothing of its detail, and are left out."""
        light = np.where(self._readout.is_even_frame[:, None], 0, light)
        if self._is_paired:  # Less their level, two halves are each other's negative.
            halves = light.reshape(len(light), -1, 2)
            light = np.where(np.isnan(halves), -halves[..., ::-1], halves).reshape(light.shape)
        return np.where(self._readout.is_all_on, 0, self._readout.products(light[None], fill_in=False)[0])

    def _after(self, slip: Slip) -> tuple[np.ndarray, np.ndarray]:
        """The products once ``slip`` is undone: the part that an even scene explains, and the rest."""
        source = slip.sources(len(self._trace), self._count)[: self._count]
        products = self._products(taken(self._calmed, source, 1))
        even = self._even * ~np.isnan(products)
        power = np.sum(even**2)
        explained = even * (np.nansum(products * even) / power if power > 1e-3 else 0)
        return explained, products - explained

    def _makes_an_image(self, slip: Slip) -> bool:
        """Calmer is not enough, as some slip calms even shuffled readings. They must then fit."""
        explained, rest = self._after(slip)
        if self._readout.is_all_on.any():
            return self._frames.falls_off(rest)
        return bool(np.linalg.norm(explained) > 6 * spread(rest))

    def _score(self, slip: Slip) -> float:
        if slip not in self._scores:
            rest = self._after(slip)[1]
            # Losing readings calms an image too, and must not count in a slip's favour.
            kept = max(int(np.count_nonzero(~np.isnan(rest))), 1)
            self._scores[slip] = self._frames.gradient_norm(rest) - np.log(kept)
        return self._scores[slip]


def _one_trace(light: np.ndarray) -> np.ndarray:
    """All blocks that were read together, and the first detector less the second."""
    is_read = ~np.isnan(light).all(axis=(1, 2))
    return light[is_read].sum(axis=0) @ np.array([1, -1][: light.shape[-1]])


def taken(values: np.ndarray, source: np.ndarray, axis: int) -> np.ndarray:
    """``values`` at ``source`` along ``axis``, and NaN where that is −1 or past the end."""
    gap = np.full_like(np.take(values, [0], axis), np.nan, dtype=float)
    source = np.where(source < values.shape[axis], source, -1)
    return np.take(np.concatenate([values, gap], axis), source, axis)
