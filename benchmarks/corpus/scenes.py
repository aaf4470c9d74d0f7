"""The corpus's families of scenes. Each draws one scene for a device from a generator."""

from collections.abc import Callable

import numpy as np
import scipy.ndimage

import csimaging as cs

Shape = tuple[int, ...]
Family = Callable[[Shape, np.random.Generator], np.ndarray]


def _preset(*names: str) -> Family:
    return lambda shape, rng: cs.load_scene(str(rng.choice(names)), shape, seed=int(rng.integers(1000)))


def _along(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """The distance in pixels along an axis, as targets are mostly mounted, or else along any direction."""
    angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
    rows, columns = np.indices(shape)
    return np.round(rows * np.sin(angle) + columns * np.cos(angle), 9)


def _bars(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    dark = rng.choice([0, rng.uniform(0, 0.5)])
    return dark + (1 - dark) * (_along(shape, rng) // rng.choice([1, 2, 3, 4, 8]) % 2)


def _checkerboard(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    return (np.indices(shape) // rng.choice([2, 4, 5, 8])).sum(axis=0) % 2.0


def _ruling(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """A Ronchi ruling of any period, a little out of focus."""
    lines = (_along(shape, rng) / rng.uniform(4, 14) + rng.random()) % 1 < 0.5
    return scipy.ndimage.gaussian_filter(lines * 1.0, rng.uniform(0.3, 1))


def _wave(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    period = rng.choice([4, 8, rng.uniform(4, 16)])
    return np.cos(2 * np.pi * _along(shape, rng) / period + rng.choice([0, rng.uniform(0, 6)]))


def _fringes(base: Family) -> Family:
    """Fringes that are projected on a scene, or that lie faintly over it."""

    def draw(shape: Shape, rng: np.random.Generator) -> np.ndarray:
        scene, wave = base(shape, rng), 0.5 + 0.5 * _wave(shape, rng)
        return scene * wave if rng.random() < 0.6 else 0.8 * scene + 0.2 * wave

    return draw


def _halftone(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    rows, columns = np.cos(2 * np.pi * np.indices(shape) / rng.choice([4, 6, 8]))
    return (_OTHER_PHOTOGRAPHS(shape, rng) > 0.5 + (rows + columns) / 4.2) * 1.0


def _points(*counts: int) -> Family:
    def draw(shape: Shape, rng: np.random.Generator) -> np.ndarray:
        scene, count = np.zeros(shape), rng.choice(counts)
        scene.flat[rng.choice(scene.size, count, replace=False)] = rng.uniform(0.3, 1, count)
        return scipy.ndimage.gaussian_filter(scene, rng.choice([0, 0, 0.8]))

    return draw


def _polar(shape: Shape, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The radius in pixels, and the angle, about a point near the middle."""
    rows, columns = np.indices(shape) - (np.array(shape) * rng.uniform(0.4, 0.6, 2))[:, None, None]
    return np.hypot(rows, columns), np.arctan2(rows, columns)


def _siemens_star(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    radius, angle = _polar(shape, rng)
    spokes = (np.sin(rng.choice([6, 12, 18]) * angle) > 0) * (radius < 0.45 * min(shape))
    return scipy.ndimage.gaussian_filter(spokes * 1.0, rng.uniform(0.3, 0.8))


def _rings(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """Newton's rings, whose period falls to a few pixels at the edge."""
    radius, _ = _polar(shape, rng)
    return 0.5 + rng.uniform(0.2, 0.5) * np.cos(np.pi * radius**2 / (radius.max() * rng.uniform(3, 10)))


def _dot_grid(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    period = rng.choice([8, 16, rng.uniform(6, 14)])
    dots = np.hypot(*((np.indices(shape) + 0.5) % period - period / 2)) < period * rng.uniform(0.15, 0.35)
    return np.where(dots, *rng.permutation([rng.uniform(0, 0.2), 0.9]))


def _barcode(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """Modules that are black or white at random, in stripes or as a matrix."""
    rows, columns = np.indices(shape) // rng.choice([2, 3, 4, 6])
    return rng.integers(2, size=shape)[rows * rng.integers(2), columns] * 1.0


def _discs(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """Tubes, cells or coins."""
    scene, places = np.zeros(shape), np.indices(shape)
    for _ in range(rng.integers(2, 9)):
        centre = np.array(shape) * rng.uniform(0.15, 0.85, 2)
        is_inside = np.hypot(*(places - centre[:, None, None])) < min(shape) * rng.uniform(0.04, 0.2)
        scene[is_inside] = rng.uniform(0.2, 1)
    return scipy.ndimage.gaussian_filter(scene, 0.5)


def _beam(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """A Gaussian beam, from a small spot to one that fills the field."""
    radius, _ = _polar(shape, rng)
    return np.exp(-((radius / (min(shape) * 2 ** rng.uniform(-4, 1))) ** 2))


def _dark(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    return rng.uniform(0.01, 0.1) * _PHOTOGRAPHS(shape, rng) ** 3


def _saturated(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    scene = _OTHER_PHOTOGRAPHS(shape, rng)
    return np.minimum(scene / np.quantile(scene, rng.uniform(0.2, 0.6)), 1)


def _uniform(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    return rng.uniform(0.2, 0.9) * (1 + rng.choice([0, 0.1]) * _along(shape, rng) / sum(shape))


def _tagged(base: Family, ways: int) -> Family:
    """Tags, as a cardiac scan lays them over the anatomy."""

    def draw(shape: Shape, rng: np.random.Generator) -> np.ndarray:
        tags = 0.5 + 0.5 * np.cos(2 * np.pi * np.indices(shape) / rng.choice([4, 6, 8, rng.uniform(4, 9)]))
        return base(shape, rng) * rng.permutation(tags)[:ways].prod(axis=0)

    return draw


def _with_vials(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    return _HEAD(shape, rng) + rng.uniform(2, 10) * _points(1, 3)(shape, rng)


def _layers(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    name = {1: "core", 2: "layered-earth", 3: "earth-3d"}[len(shape)]
    axes = ("row", "slice", "column") if len(shape) == 3 else None
    return cs.load_scene(name, shape, axes=axes, seed=int(rng.integers(1000)))


def _bright_spots(count: int) -> Family:
    """Gas: a short stretch of one reflector that is several times as strong as any other."""

    def draw(shape: Shape, rng: np.random.Generator) -> np.ndarray:
        scene = _layers(shape, rng)
        peak = np.abs(scene).max()
        for _ in range(count):
            where = [slice(at := rng.integers(size), at + rng.integers(1, 6)) for size in shape[1:]]
            scene[(rng.integers(shape[0]), *where)] += rng.choice([-1, 1]) * rng.uniform(2, 5) * peak
        return scene / max(1, 2 * np.abs(scene).max())

    return draw


def _rough_layers(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """Layers that follow one rough surface, as statics would make flat ones seem to."""
    if len(shape) == 1:
        return _layers(shape, rng)
    relief = np.cumsum(rng.normal(0, rng.uniform(0.1, 0.4), shape[-1]))
    turns = np.fft.rfftfreq(shape[0]).reshape(-1, *[1] * (len(shape) - 1)) * relief
    spectra = np.fft.rfft(_layers(shape, rng), axis=0)
    return np.fft.irfft(spectra * np.exp(2j * np.pi * turns), shape[0], axis=0)


def _dim_zones(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """Reflectors whose strength changes from place to place, each in its own way."""
    field = scipy.ndimage.gaussian_filter(rng.standard_normal(shape), rng.uniform(2, 6))
    return _layers(shape, rng) * np.exp(0.5 * field / field.std()) / 3


def _wedge(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    return cs.load_scene("wedge", shape) if len(shape) == 2 else _layers(shape, rng)


_PHOTOGRAPHS = _preset("camera", "astronaut", "coins", "clock", "retina", "brick")
_OTHER_PHOTOGRAPHS = _preset("chelsea", "coffee", "moon", "rocket", "cell", "immunohistochemistry", "gravel")
_LAST_PHOTOGRAPHS = _preset("microaneurysms", "hubble_deep_field", "grass")
_HEAD, _PHANTOM = _preset("head"), _preset("shepp-logan")

FAMILIES: dict[str, dict[str, dict[str, Family]]] = {
    "fit": {
        "single_pixel": {
            "photographs": _PHOTOGRAPHS,
            "bars": _bars,
            "fringes": _fringes(_PHOTOGRAPHS),
            "targets": _preset("resolution-target", "page"),
            "few points": _points(1, 2, 5),
            "dark": _dark,
        },
        "mri": {
            "heads": _HEAD,
            "photographs": _PHOTOGRAPHS,
            "striped phantoms": _tagged(_PHANTOM, 1),
            "bars": _bars,
            "few points": _points(1, 2, 5),
        },
        "vibroseis": {"layers": _layers, "a bright spot": _bright_spots(1)},
    },
    "report": {
        "single_pixel": {
            "other photographs": _OTHER_PHOTOGRAPHS,
            "text": _preset("text"),
            "rulings": _ruling,
            "checkerboards": _checkerboard,
            "halftones": _halftone,
            "many points": _points(3, 10, 30),
            "saturated": _saturated,
            "uniform": _uniform,
        },
        "mri": {
            "phantoms": _PHANTOM,
            "other photographs": _OTHER_PHOTOGRAPHS,
            "tagged heads": _tagged(_HEAD, 2),
            "rulings": _ruling,
            "heads with vials": _with_vials,
        },
        "vibroseis": {"wedges": _wedge, "bright spots": _bright_spots(3), "rough layers": _rough_layers},
    },
    "unseen": {
        "single_pixel": {
            "last photographs": _LAST_PHOTOGRAPHS,
            "Siemens stars": _siemens_star,
            "rings": _rings,
            "dot grids": _dot_grid,
            "barcodes": _barcode,
            "discs": _discs,
            "beams": _beam,
            "star fields": _preset("star-field"),
        },
        "mri": {
            "last heads": _HEAD,
            "discs": _discs,
            "striped heads": _fringes(_HEAD),
            "Siemens stars": _siemens_star,
            "dot grids": _dot_grid,
        },
        "vibroseis": {"last layers": _layers, "two bright spots": _bright_spots(2), "dim zones": _dim_zones},
    },
}
"""By part of the corpus, by kind of device and by name."""
PERIODIC = {
    "bars",
    "fringes",
    "targets",
    "striped phantoms",
    "rulings",
    "checkerboards",
    "halftones",
    "tagged heads",
    "Siemens stars",
    "rings",
    "dot grids",
    "striped heads",
}
ORDINARY = {
    "photographs",
    "other photographs",
    "heads",
    "phantoms",
    "typical",
    "last photographs",
    "last heads",
}


def cropped_photograph(part: str, shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """A photograph of this ``part``, or a part of it."""
    photographs, zoom = _PHOTOGRAPHS if part == "fit" else _OTHER_PHOTOGRAPHS, rng.choice([1, 1.5, 2.5])
    whole = photographs(tuple(int(zoom * size) for size in shape), rng)
    top, left = rng.integers(np.subtract(whole.shape, shape) + 1)
    return whole[top : top + shape[0], left : left + shape[1]]


def draw_scene(family: Family, device: cs.Device, fineness: int, rng: np.random.Generator) -> np.ndarray:
    """A scene of ``family``, with ``fineness`` times the device's pixels along a plane's sides.

    Frames and slices slide by a pixel now and then. Bands mix two scenes.
    """
    axes, shape = device.axes, device.shape
    if device.spec.kind == "vibroseis":
        return family(shape, rng)
    plane = tuple(fineness * shape[axes.index(name)] for name in ("row", "column"))
    first = family(plane, rng)
    if len(shape) == 2:
        return first
    if axes[-1] == "band":
        shares = np.linspace(0, 1, shape[-1])
        return first[..., None] * shares + family(plane, rng)[..., None] * (1 - shares)
    speed = rng.uniform(0, 1) * fineness
    return np.stack([np.roll(first, round(speed * index), axis=1) for index in range(shape[0])])
