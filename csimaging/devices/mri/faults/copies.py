"""The proof of a spike on the grid: it belongs to no copy of the centre of k-space.

A grating of frequency f multiplies the object by a wave, so it copies the centre of k-space to +f and to −f.
A bright sample is no grating's if the rest of either copy, where it was read, is missing.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....operators.sense import from_kspace, to_kspace
from ..espirit import root_sum_of_squares, sampled_centre
from ..noise import coil_power
from .readings import ROUND_OFF

_OFF_PEAK = 2  # Samples by which the echo may miss k = 0, and a suspect the peak of its copy.
_REACH = 4  # Samples on each side that a copy spans.
# Fitted on gratings, tags and bars with a smooth phase, under every kind of mask.
_MISSING = 0.1  # A copy is missing if less than this share of its power is there.
_MISSING_ONCE_FOUND = 0.45
_LEAST_FORETOLD = 0.003  # Of the suspect's power. Fainter parts of a copy depend on the grating's outline.


def without_copies(
    values: np.ndarray, power: np.ndarray, suspects: np.ndarray, has_spikes: bool
) -> np.ndarray:
    """Those ``suspects`` of (coil, ...) ``values`` that are proved. ``power`` is 0 where nothing was read.

    The grating may lie on the object, as tags do, or over the whole field. Once a scan ``has_spikes``, a
    spike is likelier than the second kind.
    """
    proved, places, rest = np.zeros_like(suspects), np.argwhere(suspects), power * ~suspects
    centre = np.array(power.shape) // 2
    tags = around(rest, centre, _REACH)
    # Each line is brightest on an axis. If the echo is not at k = 0, lines may be out of place.
    are_on_an_axis = np.count_nonzero(places != centre, axis=1) <= 1
    if tags.max() < power[suspects].max(initial=rest.max(), where=are_on_an_axis) / 2:
        return proved
    if rest[*centre] < tags.max() / 2:
        places = places[~are_on_an_axis]
    images = _blurred_images(values * ~suspects, power > 0)
    for place in places:
        if has_spikes:
            proved[*place] = _is_missing(tags, power, place, _MISSING_ONCE_FOUND)
        else:
            flattest = _flattest(images, power[*place] / tags.max())
            proved[*place] = all(_is_missing(each, power, place, _MISSING) for each in (tags, flattest))
    return proved


def is_echo(power: np.ndarray, reach: int = 1) -> np.ndarray:
    """True within ``reach`` of the brightest sample near k = 0. The echo may fall between two samples."""
    near = around(power, np.array(power.shape) // 2, _OFF_PEAK)
    peak = np.array(power.shape) // 2 - _OFF_PEAK + np.unravel_index(near.argmax(), near.shape)
    places = np.zeros(power.shape, bool)
    places[*(slice(max(at - reach, 0), at + reach + 1) for at in peak)] = True
    return places


def around(values: np.ndarray, place: np.ndarray, reach: int) -> np.ndarray:
    """The block about ``place``, in double precision. Beyond the edges it is 0, as nothing was read there."""
    block = values[*(slice(max(at - reach, 0), at + reach + 1) for at in place)]
    before = np.maximum(reach - place, 0)
    return np.pad(block.astype(float), np.transpose([before, 2 * reach + 1 - before - block.shape]))


def _is_missing(centre: np.ndarray, power: np.ndarray, place: np.ndarray, least_share: float) -> bool:
    """Whether a copy of ``centre`` is missing, whichever sample near its peak was copied to ``place``.

    It is, if the samples that were read hold next to none of one copy, or under ``least_share`` of both.
    """
    floor = ROUND_OFF * (centre.max() or 1)
    sources = around(centre, np.full(power.ndim, _REACH), _OFF_PEAK).reshape(-1, 1) + floor
    own, twin = (
        around(power, at, _REACH + _OFF_PEAK) for at in (place, np.array(power.shape) // 2 * 2 - place)
    )
    own.flat[own.size // 2] = 0
    own, twin = (sliding_window_view(each, centre.shape).reshape(len(sources), -1) for each in (own, twin))
    seen = np.stack([own[::-1], twin]) / power[*place]  # (copy, source, sample)
    foretold = (seen > 0) * centre.ravel() / sources
    there, expected = (np.sum(foretold * each, axis=-1) for each in (np.minimum(seen, foretold), foretold))
    expected *= expected > _LEAST_FORETOLD**2
    is_one_missing = (there < _MISSING * expected).any(axis=0)
    return bool(np.all(is_one_missing | (there.sum(axis=0) < least_share * expected.sum(axis=0))))


def _flattest(images: np.ndarray, strength: float) -> np.ndarray:
    """The power around the peak of a grating that lies over the whole field.

    That peak has ``strength`` times the power at k = 0. No grating is deeper than the scene is bright, so it
    fades where the blurred coil ``images`` are dark, and it is seen through the coils' maps.
    """
    brightness = root_sum_of_squares(images) + ROUND_OFF
    envelope = images / brightness * np.minimum(brightness, np.sqrt(strength) * brightness.mean())
    power = coil_power(to_kspace(envelope, tuple(range(1, images.ndim))))
    return around(power, np.array(power.shape) // 2, _REACH)


def _blurred_images(values: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Small coil images from the fully sampled centre, under a window that keeps them from ringing."""
    side, widest = 6 * _REACH, 4 * _REACH
    box = sampled_centre(taken.reshape(-1, *taken.shape[-2:]).max(axis=0), (widest, widest))
    along_readout = (slice(max(size - widest, 0) // 2, (size + widest) // 2) for size in taken.shape[:-2])
    block, axes = values[:, *along_readout, *box], tuple(range(1, values.ndim))
    for axis in axes:
        block = (block.swapaxes(axis, -1) * np.hanning(block.shape[axis] + 2)[1:-1]).swapaxes(axis, -1)
    margins = [(side // 2 - size // 2, side // 2 - (size + 1) // 2) for size in block.shape[1:]]
    return from_kspace(np.pad(block, [(0, 0), *margins]), axes)
