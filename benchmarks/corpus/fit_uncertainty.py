"""Fit the error map's constants on the part ``fit``: ``python -m benchmarks.corpus.fit_uncertainty``."""

import argparse
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np
import scipy.optimize

import csimaging as cs
from csimaging.reconstruction import uncertainty
from csimaging.reconstruction.score import comparable

from ..harness import on_every_core
from .cases import Case, draw_case, draw_everyday_case

EXACT_DB = 80
"""Past this, images differ by round-off."""
_PIXELS = 600
_LEAST_VARIANCE = 0.02  # Or pixels with no error at all, as in a black background, would decide the fit.
_TYPICAL_MISS_DB = 1.5


class Sample(NamedTuple):
    """What the map is made from, beside the real error. Levels are mean squares, in dB."""

    name: str
    excess_db: float
    """The real PSNR's error over the twin's, with the image's peak taken for the scene's."""
    factors_db: dict[str, float]
    coherence: float
    squares: np.ndarray
    """The squared errors of some pixels, over the mean of all."""
    places: dict[str, np.ndarray]
    """Each guess at those."""


def sample_of(draw: Callable[[str, int], Case], number: int) -> Sample | None:
    """None unless the bootstrap alone made the map, of an image that passed the check and is not exact."""
    case, kind = draw("fit", number), uncertainty.Bootstrap
    with (
        warnings.catch_warnings(action="ignore", category=cs.CsimagingWarning),
        mock.patch.object(kind, "places", autospec=True, side_effect=kind.places) as places,
        mock.patch.object(uncertainty, "coherence", wraps=uncertainty.coherence) as coherence,
    ):
        try:
            result = cs.reconstruct(case.sound, effort=case.effort, uncertainty=True)
        except cs.InputError:
            return None
    is_usable = coherence.called and result.method != "linear" and result.check.passed
    if not is_usable or cs.score(result, case.scene).psnr > EXACT_DB:
        return None
    bootstrap = places.call_args.args[0]
    image, truth = comparable(result._visible(result.image), result._visible(case.scene))
    squares, (problem,) = (image - truth) ** 2, coherence.call_args.args
    twin_psnr = 10 * np.log10(np.ptp(np.append(image, 0)) ** 2 / (np.mean(bootstrap.twin_error**2) + 1e-30))
    pixels = np.random.default_rng(number).integers(squares.size, size=_PIXELS)
    return Sample(
        case.name,
        twin_psnr - cs.score(result, case.scene).psnr,
        {name: 10 * np.log10(factor) for name, factor in bootstrap.factors(problem).items()},
        uncertainty.coherence(problem),
        squares.flat[pixels] / squares.mean(),
        {name: guess.flat[pixels] for name, guess in bootstrap.places().items()},
    )


def report(samples: Sequence[Sample]) -> None:
    factors = np.array([list(each.factors_db.values()) for each in samples])
    excesses, coherences = np.array([(each.excess_db, each.coherence) for each in samples]).T

    def misses(exponents: np.ndarray) -> np.ndarray:
        return factors @ exponents - excesses

    start = np.zeros(factors.shape[1])
    fitted = scipy.optimize.least_squares(misses, start, loss="cauchy", f_scale=_TYPICAL_MISS_DB).x
    exponents = dict(zip(samples[0].factors_db, fitted.round(2).tolist(), strict=True))
    print(f"{len(samples)} cases: exponents {exponents}")
    print("shares", _shares(samples))
    for part in np.array_split(np.argsort(coherences), 8):
        own = misses(fitted)[part]
        print(
            f"coherence up to {coherences[part].max():.2f}: median miss {np.median(own):+.1f} dB, "
            f"{np.mean(own < -2):.0%} too hopeful and {np.mean(own > 2):.0%} too gloomy by 2 dB"
        )


def _shares(samples: Sequence[Sample]) -> dict[str, float]:
    """The likeliest mixture of the guesses, for errors with the heavy tails of Student's t (6 degrees)."""
    squares = np.concatenate([each.squares for each in samples])
    guesses = np.concatenate([np.transpose(list(each.places.values())) for each in samples])

    def minus_log_likelihood(logits: np.ndarray) -> float:
        variances = guesses @ scipy.special.softmax(logits) + _LEAST_VARIANCE
        return float(np.mean(np.log(variances) + 7 * np.log1p(squares / variances / 4)))

    logits = scipy.optimize.minimize(minus_log_likelihood, np.zeros(guesses.shape[1])).x
    return dict(zip(samples[0].places, scipy.special.softmax(logits).round(2).tolist(), strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200, help="of each kind")
    numbers = range(parser.parse_args().cases)
    kinds = (on_every_core(partial(sample_of, draw), numbers) for draw in (draw_case, draw_everyday_case))
    report([each for kind in kinds for each in kind if each])
