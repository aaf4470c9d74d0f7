"""PNG, JPEG, BMP and their kin through Pillow; TIFF through tifffile, which keeps every depth."""

from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, warn
from .files import quiet, reading
from .limits import check_shape

PICTURE_SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".pbm", ".pgm", ".ppm")

# Pillow knows more, but some of the others hand the file to an outside program.
_PILLOW_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP", "PPM", "TIFF")
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_LUMA = np.array([0.299, 0.587, 0.114])


def read_picture(path: Path) -> np.ndarray:
    """The picture, upright: (rows, columns), or (rows, columns, 3) in colour.

    Values are scaled by `to_unit_range`. Transparent parts are dark.
    """
    with reading(path, "image"), quiet("tifffile") as log:
        with path.open("rb") as file:
            is_tiff = file.read(4) in _TIFF_MARKS
        pixels = _read_tiff(path) if is_tiff else None
        pixels = to_unit_range(_read_with_pillow(path) if pixels is None else pixels)
    if any(record.levelname == "ERROR" for record in log):
        warn(f"{path}: some of its TIFF tags are damaged. Check that the picture is whole.")
    if pixels.ndim == 3 and pixels.shape[2] in (2, 4):
        pixels = pixels[..., :-1] * pixels[..., -1:]
    if pixels.ndim == 3 and (pixels == pixels[..., :1]).all():
        return pixels[..., 0].copy()
    return pixels


def to_unit_range(pixels: np.ndarray) -> np.ndarray:
    """8- and 16-bit pixels over the top of their range, other integers over their peak, floats as is."""
    if pixels.dtype.kind == "u" and pixels.itemsize <= 2:
        return pixels / np.iinfo(pixels.dtype).max
    if pixels.dtype.kind in "biu":
        return over_peak(pixels)
    return pixels.astype(np.float32) if pixels.dtype == np.float16 else pixels


def over_peak(pixels: np.ndarray) -> np.ndarray:
    return pixels / (np.abs(pixels, dtype=float).max() or 1.0)


def to_grey(pixels: np.ndarray) -> np.ndarray:
    """The luma of a colour picture, with the weights of ITU-R BT.601, as in Pillow and MATLAB."""
    return pixels @ _LUMA.astype(pixels.real.dtype) if pixels.ndim == 3 else pixels


def _read_with_pillow(path: Path) -> np.ndarray:
    from PIL import Image, ImageOps

    try:
        image = Image.open(path, formats=_PILLOW_FORMATS)
    except Image.DecompressionBombError:
        raise InputError(f"{path}: past the limit of 8192×8192 pixels. Use a smaller image.") from None
    with image:
        check_shape((image.height, image.width), path)
        if image.format != "MPO":  # Phones keep a preview as a second frame of a JPEG.
            _refuse_frames(getattr(image, "n_frames", 1), path)
        is_deep_colour = image.format == "PNG" and image.tile[0][3] in ("RGB;16B", "RGBA;16B")
        upright = ImageOps.exif_transpose(image)
    if is_deep_colour:
        return np.asarray(upright).astype(np.uint16) << 8 | _low_bytes(path)
    if upright.mode == "I" and image.format != "TIFF":  # 16-bit PGM.
        return np.asarray(upright).astype(np.uint16)
    is_plain = upright.mode in ("1", "L", "LA", "RGB", "RGBA", "F") or upright.mode.startswith("I")
    return np.asarray(upright if is_plain else upright.convert("RGBA"))


def _low_bytes(path: Path) -> np.ndarray:
    """Pillow keeps only the high bytes of 16-bit colour. Told the other byte order, it keeps the low."""
    from PIL import Image, ImageOps

    with Image.open(path, formats=["PNG"]) as image:
        tile: Any = (*image.tile[0][:3], f"{image.mode};16L")
        image.tile = [tile]
        return np.asarray(ImageOps.exif_transpose(image))


def _read_tiff(path: Path) -> np.ndarray | None:
    """The pixels, or None if they are better left to Pillow: palettes, inks, and most compression."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        page: Any = file.pages[0]
        check_shape((page.imagelength, page.imagewidth), path)
        _refuse_frames(file.series[0].size // page.size, path)
        plain = page.photometric in (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.RGB)
        plain = plain and page.bitspersample in (1, 8, 16, 32, 64, 128) and page.predictor <= 2
        if not plain or page.compression not in tifffile.TIFF.DECOMPRESSORS:
            return None
        if page.samplesperpixel > 4 or page.imagedepth > 1:
            _refuse_frames(max(page.samplesperpixel, page.imagedepth), path)
        pixels = page.asarray()
        if page.axes.startswith("S"):
            pixels = np.moveaxis(pixels, 0, -1)
        return _upright(pixels, int(page.tags.valueof("Orientation", 1)))


def _upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """Undo one of the eight orientations of TIFF and EXIF."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels


def _refuse_frames(frames: int, path: Path) -> None:
    if frames > 1:
        raise InputError(f"{path}: holds {frames} frames, not one picture. Save the one you want by itself.")
