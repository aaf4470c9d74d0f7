"""Small PNG pictures of a case, on scales that are the same for every case of a scene."""

import io

import numpy as np

ERROR_RANGE = (0.003, 0.3)
"""The errors that black and the brightest colour stand for, as shares of the truth's range."""
ERROR_COLOURS = ("#000004", "#420a68", "#932667", "#dd513a", "#fca50a", "#fcffa4")

_MOST_WIDTH, _MOST_HEIGHT = 256, 512
_TRACE_WIDTH = 128


def draw_panels(image: np.ndarray, truth: np.ndarray, sampling: np.ndarray) -> dict[str, bytes]:
    """The ``truth``, the ``image``, its ``error`` on a log scale, and the ``sampling``."""
    if np.iscomplexobj(image) or np.iscomplexobj(truth):
        image, truth = np.abs(image), np.abs(truth)
    black, white = min(truth.min(), 0), max(truth.max(), 0)
    error = np.abs(image - truth) / (white - black)
    least, most = ERROR_RANGE
    error = np.log(np.maximum(error, least) / least) / np.log(most / least)
    if black < -0.2 * white:  # A section has zero at mid-grey, and is clipped so that weak layers show.
        white = np.quantile(np.abs(truth), 0.995) or white - black
        black = -white
    return {
        "truth": _png((truth - black) / (white - black)),
        "image": _png((image - black) / (white - black)),
        "error": _png(error.max(axis=2) if error.ndim == 3 else error, ERROR_COLOURS),
        "sampling": _png(sampling),
    }


def _png(values: np.ndarray, colours: tuple[str, ...] = ()) -> bytes:
    """``values`` run from 0 to 1. A single trace becomes a strip."""
    from PIL import Image, ImageColor

    if values.size == len(values):
        values = np.repeat(values.reshape(-1, 1), _TRACE_WIDTH, axis=1)
    picture = Image.fromarray(np.round(255 * np.clip(values, 0, 1)).astype(np.uint8))
    picture.thumbnail((_MOST_WIDTH, _MOST_HEIGHT), Image.Resampling.BOX)
    if colours:
        stops = np.array([ImageColor.getrgb(colour) for colour in colours])
        ramps = [np.interp(range(256), np.linspace(0, 255, len(stops)), channel) for channel in stops.T]
        picture.putpalette(np.stack(ramps, axis=1).astype(np.uint8).tobytes())
    file = io.BytesIO()
    picture.save(file, "PNG")
    return file.getvalue()
