"""The constants that were fitted, and not derived.

Each was chosen for the best mean PSNR over the three devices, several rates and noise levels, and the scenes
that docs/reconstruction.md lists. ``python -m benchmarks weights`` measures what the weight rules lose to a
sweep. All are in the units of a `ScaledProblem`, where the image varies by 1 and a row of A has norm 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .scaled import ScaledProblem

EFFORTS = ("quick", "normal", "thorough")

LEAST_NOISE = 1e-4  # Near what single precision leaves after a solve. It keeps every weight above zero.
_LEAST_ROUGHNESS = 0.05
NOMINAL_NOISE = 0.05
"""For the pilot solve, when nothing has told the noise."""
LEAST_SIGNAL_SHARE = 0.05
"""Of the readings' power, however strong the noise."""
BORNE_OUT = 0.8
"""A pilot's residual of this share of an estimated noise confirms the estimate."""
COSTLY_NOISE = 0.15
"""A smaller estimate blurs too little, if it is wrong, to be worth testing at quick effort."""


@dataclass(frozen=True)
class WeightRule:
    """weight = factor · noise^by_noise · sampling_ratio^by_sampling_ratio · roughness^by_roughness."""

    factor: float
    by_noise: float
    by_sampling_ratio: float
    by_roughness: float = 0.0

    def weight(self, noise: float, problem: ScaledProblem) -> float:
        """The weight that serves best at this relative ``noise``."""
        return self._at_unit_noise(problem) * max(noise, LEAST_NOISE) ** self.by_noise

    def noise(self, weight: float, problem: ScaledProblem) -> float:
        """The inverse of `weight`."""
        return float((weight / self._at_unit_noise(problem)) ** (1 / self.by_noise))

    def _at_unit_noise(self, problem: ScaledProblem) -> float:
        roughness = max(problem.roughness, _LEAST_ROUGHNESS)
        return float(
            self.factor * problem.sampling_ratio**self.by_sampling_ratio * roughness**self.by_roughness
        )


class ByRoughness(NamedTuple):
    """base + slope·roughness. Readings that are spread over all frequencies alias most, and need more."""

    base: float
    slope: float

    def at(self, problem: ScaledProblem) -> float:
        return self.base + self.slope * problem.roughness


@dataclass(frozen=True)
class Continuation:
    """How a denoiser's threshold falls: from `first` to the hypotenuse of `floor` and `by_weight`·weight."""

    first: ByRoughness
    floor: ByRoughness
    by_weight: float
    rho_exponent: float
    """rho rises as threshold^−rho_exponent. At 2 it would follow noise variance over threshold²."""
    above: Callable[[float, float], float] = max
    """How the first threshold is kept above the last."""


class GroupShape(NamedTuple):
    """The arguments of `PatchGroups`."""

    side: int
    members: int
    window: int
    spacing: int
    depth: int = 1
    reach: int = 0
    rematch: int = 5


ITERATIONS_SHARE = ByRoughness(0.6, 0.4)
"""The share of a fixed schedule's iterations that is run."""
LEAST_RHO = 0.01
"""Without it, an inexact data step chases readings that no image explains."""

WAVELET_WEIGHT = WeightRule(2.0, by_noise=1.42, by_sampling_ratio=0.4, by_roughness=-0.33)
WAVELET_FIRST_THRESHOLD = ByRoughness(0.2, 2)
WAVELET_LEVELS = 3
TV_WEIGHT = WeightRule(0.8, by_noise=1.35, by_sampling_ratio=0.26, by_roughness=-0.23)
TV_FIRST_THRESHOLD = ByRoughness(0.1, 1)
REWEIGHTING_KNEE = 2.0
"""Reweighting halves the penalty on a coefficient of 1/knee."""
CONVEX_TOLERANCE = {"quick": 4e-3, "normal": 1.5e-3, "thorough": 2e-4}
CONVEX_FALLING_STEPS = 18
"""They are the pilot solve too."""
SETTLING_STEPS = 100
CONVEX_THRESHOLD_FACTOR, CONVEX_THRESHOLD_OFFSET = 0.5, 0.002
"""ADMM converges soonest at a threshold of factor·√(weight + offset)."""

DCT_WEIGHT = WeightRule(3.0, by_noise=1.0, by_sampling_ratio=0.2)
DCT_THRESHOLDS = Continuation(ByRoughness(0.5, 2), ByRoughness(0.01, 0.08), by_weight=0.45, rho_exponent=1.7)
DCT_STRIDE = {"quick": 4, "normal": 2, "thorough": 1}
DCT_ITERATIONS = {"quick": 23, "normal": 60, "thorough": 120}
ROUGH_STRIDE, ROUGH_ITERATIONS = 8, 32
"""Any shorter, a rough solve would be unfair to low noise."""

NONLOCAL_WEIGHT = WeightRule(1.1, by_noise=1.0, by_sampling_ratio=0.2)
NONLOCAL_THRESHOLDS = Continuation(
    ByRoughness(0.1, 0.35), ByRoughness(0.004, 0.035), by_weight=0.5, rho_exponent=2, above=math.hypot
)
NONLOCAL_ITERATIONS = {"quick": 12, "normal": 52, "thorough": 72}
NONLOCAL_RUNS = {
    "quick": [[GroupShape(6, 32, 24, 6)]],
    "normal": [[GroupShape(5, 32, 48, 5), GroupShape(8, 32, 48, 6)]],
    "thorough": [
        [GroupShape(5, 32, 80, 4, rematch=3), GroupShape(6, 48, 32, 5, rematch=3)],
        [GroupShape(7, 64, 48, 6, rematch=3), GroupShape(10, 64, 48, 8, rematch=3)],
        [GroupShape(4, 32, 48, 4, rematch=3), GroupShape(7, 48, 80, 5, rematch=3)],
        [GroupShape(5, 32, 64, 4, rematch=3), GroupShape(8, 64, 32, 6, rematch=3)],
    ],
}
"""The shapes of a run take turns. A long run overfits, so more effort goes into the mean of several."""
SCAN_NONLOCAL_ITERATIONS = {"quick": 12, "normal": 36, "thorough": 36}
SCAN_NONLOCAL_RUNS = {
    "quick": [[GroupShape(6, 16, 24, 6)]],
    "normal": [[GroupShape(4, 16, 32, 4, rematch=7), GroupShape(6, 24, 48, 6, rematch=7)]],
    "thorough": [
        [GroupShape(4, 16, 32, 4), GroupShape(6, 24, 48, 6)],
        [GroupShape(3, 16, 24, 3), GroupShape(8, 32, 48, 6)],
    ],
}
"""For `Problem.anatomy`, which repeats itself less than a photograph does, and over shorter lengths. Longer
runs gain nothing on real scans."""
SCAN_ROUGH_ITERATIONS = 12
"""From the pilot's image. On ten real and simulated scans, that is within 0.12 dB of 32 from nothing."""
VERY_NOISY_SCAN = 0.1
"""From this noise up, small groups cannot average it away, and a scan is taken as any other image."""
NONLOCAL_DCT_PASS, NONLOCAL_DCT_PASS_BY_NOISE = 0.11, 0.27
"""Strong noise makes blobs that look alike, which groups alone would keep. So each step ends with a DCT pass,
at this share of the DCT prior's weight."""

PREVIEW_ITERATIONS, PREVIEW_NOISE = 12, 0.05
"""The rough solve, plane by plane, on which the planes of a stack are compared."""
CORRELATION_BAND, CORRELATION_REACH = 0.2, 16
"""Edges are compared up to about this many cycles a pixel, and after shifts of up to this many pixels."""
CLEAR_SHIFT = 0.05
"""A shift counts as motion if it adds this much to the correlation."""
LEAST_CORRELATION, LEAST_BAND_CORRELATION = 0.55, 0.4
"""Less alike than this, planes are recovered apart, and bands are not mixed."""
STACK_DCT_DEPTH = 4
"""Deeper blocks gain next to nothing on slow change, and lose on fast."""
STACK_DCT_THRESHOLDS = Continuation(
    ByRoughness(1.2, 1.4), ByRoughness(0.005, 0.07), by_weight=0.4, rho_exponent=1.7
)
STACK_LEAD_IN = 2, 36
"""The stride and the iterations of the DCT prior, before groups take over."""
STACK_NONLOCAL_ITERATIONS = {"quick": 12, "normal": 24, "thorough": 48}
STACK_NONLOCAL_RUNS = {
    "quick": [[GroupShape(6, 16, 12, 6, depth=2, reach=4)]],
    "normal": [[GroupShape(6, 32, 24, 6, depth=2, reach=4), GroupShape(5, 32, 16, 5, depth=3, reach=4)]],
    "thorough": [
        [GroupShape(6, 32, 32, 4, depth=2, reach=6), GroupShape(5, 32, 16, 4, depth=4, reach=4)],
        [GroupShape(8, 32, 48, 6, depth=1, reach=6), GroupShape(5, 32, 24, 4, depth=2, reach=6)],
    ],
}
SPECTRA_TOGETHER = 6
SPECTRAL_NONLOCAL_RUNS = {
    "quick": [[GroupShape(4, 32, 24, 4, SPECTRA_TOGETHER)]],
    "normal": [[GroupShape(2, 32, 24, 2, SPECTRA_TOGETHER), GroupShape(4, 32, 48, 4, SPECTRA_TOGETHER)]],
    "thorough": [
        [GroupShape(2, 32, 24, 2, SPECTRA_TOGETHER), GroupShape(4, 48, 48, 3, SPECTRA_TOGETHER)],
        [GroupShape(3, 48, 48, 3, SPECTRA_TOGETHER), GroupShape(5, 48, 48, 4, SPECTRA_TOGETHER)],
    ],
}
"""A patch runs through the images of the strongest spectra, so that the strong ones guide the weak."""
DIFFERENCE_WEIGHT, MOST_DIFFERENCE_WEIGHT = 1.0, 3.0


def difference_weights(ratios: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """The weight on the change between two planes, beside a weight of 1 on the change between pixels."""
    return np.minimum(DIFFERENCE_WEIGHT * ratios, MOST_DIFFERENCE_WEIGHT) * np.maximum(correlation, 0) ** 2


DENOISER_WEIGHT = TV_WEIGHT
DENOISER_THRESHOLDS = Continuation(ByRoughness(0.3, 1.4), ByRoughness(0.1, 0.4), by_weight=2, rho_exponent=2)
"""For a user's denoiser, the threshold is the σ that it is asked to remove. It stops near the aliasing
left in ADMM's state: any lower, and non-local means keeps that as detail. Fitted on scikit-image's TV and
non-local means."""
DENOISER_FLOOR_RATIO, DENOISER_FLOOR_BY_RATIO = 0.25, -0.65
"""The floor holds at this sampling_ratio, and follows this power of it."""
DENOISER_ITERATIONS = {"quick": 24, "normal": 54, "thorough": 120}

RAISE_WEIGHT_ABOVE = 1.2
"""A residual this many times the noise shows an error of the model, which then counts as noise."""
UNSETTLED_RESIDUAL = 0.003
"""The residual that a solve may leave of perfect readings."""
