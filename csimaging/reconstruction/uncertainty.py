"""The expected error of each pixel, from the readings alone.

A plain bootstrap simulates readings of the image and reconstructs those. It finds only the noise, because the
image lacks whatever the sampling missed. So the simulated scene is a *twin*: the image, shrunk. That moves
detail which was measured to frequencies that were not, and takes aliases out of step with the sampling.

The twin may still be easier or harder than the real scene. Both are therefore solved again with some readings
held out. The twin's error is then scaled by how much more the real image changes than the twin's does.

References:
    Tachella and Pereyra, "Equivariant bootstrapping for uncertainty quantification in imaging inverse
    problems", arXiv:2310.11838, for a bootstrap on a transformed image.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from ..devices.recordings import viewer_of
from ..errors import CsimagingWarning, InputError
from ..operators.base import random_array
from ..problem import Problem
from .method import Method, Request, Solved, SparseSolver
from .methods import REGISTRY
from .partition import Update, as_part
from .pilot import Pilot
from .result import Result
from .scaled import FEWEST_GROUPS, ScaledProblem
from .slopes import trace_error_map
from .tuning import LEAST_NOISE

SOLVES = 3
"""How many times the method runs again."""

_FEWEST_READINGS = 4
_WITHIN_A_PLANE = ("sample", "row", "column")
_TWIN_SIZE = 0.8
_HELD_OUT, _FINEST = 0.2, 0.5
"""The share of the readings that is held out, and the finest share, from which those are drawn."""
_PROBES, _PROBE_BLUR_PX = 4, 1.0

# These were all set on the corpus's part named fit. `python -m benchmarks.corpus.fit_uncertainty` repeats it.
_EXPONENTS = {"change": 0.1, "change if spread": 0.8, "unread if ordered": 0.43}
"""The mean squared error is the twin's, times each of `Bootstrap.factors` to this power."""
_SHARES = {"twin": 0.43, "change": 0.3, "edges": 0.09, "signal": 0.13, "even": 0.05}
"""Of the squared error, by what says where it lies."""
_BLUR_PX, _FEW_PIXELS = 0.8, 10
_MOST_COHERENCE = 0.75
"""With a sidelobe above this share of the peak, held-out readings no longer show all that is lost."""


class Bootstrap(NamedTuple):
    """Real images, as a score sees them."""

    image: np.ndarray
    change: np.ndarray
    """What holding readings out does to the image."""
    twin_error: np.ndarray
    twin_change: np.ndarray
    plane: tuple[int, ...]
    """The axes within a plane."""

    def factors(self, problem: ScaledProblem) -> dict[str, float]:
        """Signs of how much harder the scene is than its twin. Each is 1 if it is no harder.

        Under spread sampling, held-out readings are just like the unread ones, so the change counts nearly in
        full. Under ordered sampling the unread detail is finer than any that was read, and the twin lacks
        the more of it the less was read.
        """
        round_off = _mean_square(np.finfo(np.float32).eps * self.image) or 1.0
        change = (_mean_square(self.change) + round_off) / (_mean_square(self.twin_change) + round_off)
        pixels = min(_effective_count(self.change), _effective_count(self.twin_change))
        change **= pixels / (pixels + _FEW_PIXELS)  # A ratio that rests on a few pixels is mostly chance.
        return {
            "change": change,
            "change if spread": change**problem.roughness,
            "unread if ordered": problem.sampling_ratio ** (problem.roughness - 1),
        }

    def places(self) -> dict[str, np.ndarray]:
        """Guesses at where the squared error lies, each with a mean of 1."""
        plane = self.plane
        guesses = {
            "twin": _resized(self.twin_error, plane, 1 / _TWIN_SIZE) ** 2,
            "change": self.change**2,
            "edges": sum(scipy.ndimage.correlate1d(self.image, [1, 0, -1], axis) ** 2 for axis in plane),
            "signal": self.image**2,
        }
        even = np.ones(self.image.shape)
        return {"even": even} | {
            name: scipy.ndimage.gaussian_filter(guess / mean, _BLUR_PX, axes=plane)
            if (mean := np.mean(guess))
            else even
            for name, guess in guesses.items()
        }

    def squared_errors(self, problem: ScaledProblem) -> np.ndarray:
        powers = [factor ** _EXPONENTS[name] for name, factor in self.factors(problem).items()]
        places = np.sum([_SHARES[name] * guess for name, guess in self.places().items()], axis=0)
        return _mean_square(self.twin_error) * math.prod(powers) * places


def with_error_map(result: Result, pilot: Pilot, method: Method, solved: Solved, update: Update) -> Result:
    """``result``, which ``method`` has ``solved``, with the expected RMS error of what a score sees of it."""
    if pilot.problem.data.shape[-1] < _FEWEST_READINGS:
        raise InputError("There are too few readings to estimate the error from. Leave out uncertainty.")
    is_lower_bound = not result.check.passed
    with warnings.catch_warnings(action="ignore", category=CsimagingWarning):  # They are about the twin.
        error_map = trace_error_map(pilot, method, solved)
        if error_map is None:
            error_map = np.sqrt(_squared_errors(result, pilot, method, solved, update))
            is_lower_bound |= _is_noise_hidden(pilot) or coherence(pilot.scaled) > _MOST_COHERENCE
    error_map = np.hypot(error_map, LEAST_NOISE * math.sqrt(_mean_square(np.abs(solved.image))))
    return replace(result, error_map=error_map.astype(pilot.precision), error_is_lower_bound=is_lower_bound)


def _squared_errors(
    result: Result, pilot: Pilot, method: Method, solved: Solved, update: Update
) -> np.ndarray:
    device = viewer_of(result._source) if result._source else None

    def as_scored(image: np.ndarray) -> np.ndarray:
        image = device.visible(image) if device else image
        return (np.abs(image) if np.iscomplexobj(image) else image).astype(float)

    image = as_scored(solved.image)
    if method.name in ("linear", "sense", "grappa"):
        # With no prior, nothing predicts a held-out reading. So a prior's image stands for the mean of the
        # scenes that fit, and E|image − scene|² = |image − mean|² + E|mean − scene|².
        method = REGISTRY["dct"]
        solved = method.solve(pilot, Request({}))
    scaled, as_image = pilot.scaled, pilot.problem._as_image
    best, without, twin, twin_image, twin_without = (
        as_scored(as_image(scaled.unscaled(x))) for x in _replicas(pilot, method, solved, update)
    )
    errors = twin_image - twin, twin_without - twin_image
    bootstrap = Bootstrap(best, without - best, *errors, _plane_axes(result.axes))
    return bootstrap.squared_errors(scaled) + (image - as_scored(solved.image)) ** 2


def _replicas(pilot: Pilot, method: Method, solved: Solved, update: Update) -> Iterator[np.ndarray]:
    """The scaled x from all readings and from most; the twin; and its x from all and from most."""
    scaled = pilot.scaled

    def solve(part: ScaledProblem, turn: int) -> np.ndarray:
        problem = Problem(
            operator=part.operator,
            data=part.data * scaled.scale,
            axes=part.axes,
            noise_std=pilot.noise_std,
            nonnegative=part.nonnegative,
            sparse=pilot.problem.sparse,
            anatomy=part.anatomy,
            fill=part.fill,
            _bound_unread=part.bound_unread,
        )
        request = Request(solved.options, update=as_part(update, turn, 1 + SOLVES))
        return method.solve(pilot.of(problem), request).image / scaled.scale

    x = scaled.scaled(solved.solution.x) if isinstance(method, SparseSolver) else solved.solution.x
    kept = ~_finest_readings(scaled)
    yield x
    yield solve(scaled._part(kept), 1)

    twin = _resized(x, _plane_axes(scaled.axes), _TWIN_SIZE)
    noise = random_array(scaled.data.shape, np.iscomplexobj(scaled.data), np.random.default_rng(0))
    data = scaled.operator.forward(twin) + pilot.noise_std / scaled.scale * noise
    simulated = replace(scaled, data=data.astype(scaled.data.dtype))
    yield twin
    yield solve(simulated, 2)
    yield solve(simulated._part(kept), 3)


def _finest_readings(problem: ScaledProblem) -> np.ndarray:
    """True for the groups of readings that respond least to smooth images, for their power.

    They are the most like what was never read. One coarse reading, held out, would outweigh them all.
    """
    rng, x, operator = np.random.default_rng(0), problem.start, problem.operator
    response = np.zeros(problem.data.shape)
    for _ in range(_PROBES):
        probe = scipy.ndimage.gaussian_filter(
            rng.standard_normal(x.shape), _PROBE_BLUR_PX, axes=_plane_axes(problem.axes)
        )
        response += problem.fit().scaled(np.abs(operator.forward(probe.astype(x.dtype))) ** 2, 0)
    groups = operator.groups
    if groups is None or len(np.unique(groups)) < FEWEST_GROUPS:
        groups = np.arange(problem.data.shape[-1])
    groups = np.broadcast_to(groups, response.shape)
    names = np.unique(groups[groups >= 0])
    order = names[np.argsort(scipy.ndimage.mean(response, groups, names))]
    pool = order[: max(1, round(_FINEST * len(order)))]
    return np.isin(groups, rng.permutation(pool)[: max(1, round(_HELD_OUT * len(order)))])


def coherence(problem: ScaledProblem) -> float:
    """The highest sidelobe of the mean point-spread function, over its peak. At 1, two pixels read alike."""
    operator, plane = problem.operator, _plane_axes(problem.axes)
    white = random_array(problem.start.shape, np.iscomplexobj(problem.start), np.random.default_rng(0))
    readings = operator.forward(white.astype(problem.start.dtype))
    seen = operator.adjoint(problem.fit().scaled(readings, 0.01 * problem.power))
    spectrum = scipy.fft.fftn(seen, axes=plane) * scipy.fft.fftn(white, axes=plane).conj()
    lobes = np.abs(scipy.fft.ifftn(spectrum.mean(axis=tuple(range(min(plane)))))).ravel()
    return float(lobes[1:].max(initial=0) / lobes[0])


def _is_noise_hidden(pilot: Pilot) -> bool:
    """With every pixel read, a noise that was neither given nor found passes for texture."""
    return pilot.problem.noise_std is None and not pilot.noise and pilot.scaled.sampling_ratio == 1


def _resized(image: np.ndarray, axes: tuple[int, ...], factor: float) -> np.ndarray:
    """Scaled about its centre, and mirrored to fill its shape. Nearest pixels keep edges and points sharp."""
    for axis in axes:
        size = image.shape[axis]
        sources = np.rint((np.arange(size) - size // 2) / factor).astype(int) + size // 2
        mirrored = np.r_[0:size, size - 1 : -1 : -1]
        image = image.take(mirrored[sources % (2 * size)], axis)
    return image


def _plane_axes(axes: tuple[str, ...]) -> tuple[int, ...]:
    return tuple(axis for axis, name in enumerate(axes) if name in _WITHIN_A_PLANE)


def _effective_count(values: np.ndarray) -> float:
    """About how many of ``values`` make up their mean square: (Σv²)² / Σv⁴."""
    squares = np.square(values / (np.abs(values).max() or 1))
    return float(squares.sum() ** 2 / (np.sum(squares**2) or 1))


def _mean_square(values: np.ndarray) -> float:
    return float(np.mean(np.square(values)))
