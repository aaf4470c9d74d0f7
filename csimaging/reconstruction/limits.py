"""The limits by which the pilot and the check judge readings. Noise is relative, as in a `ScaledProblem`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    """``python -m benchmarks.corpus.fit`` tries other values, on the part where these were set."""

    misfit: float = 3.0
    """A residual this many times the noise is not noise."""
    misfit_if_spare: float = 1.6
    """The same with more readings than unknowns, as from many coils, where the prior adds little to it."""
    least_noise: float = 0.01
    """No model is truer than this, so a smaller residual is no fault."""
    least_noise_if_spare: float = 0.015
    """The same for `misfit_if_spare`. Estimated coil maps leave this much of a scene that fills the view."""
    rough: float = 0.4
    """The `roughness` of a pilot's image from which it may be noise. A photograph's is about 0.2."""
    dense_gradient: float = 0.6
    """The same for the mean of its gradient over the RMS, which is 0.8 in noise."""
    sparse_gradient: float = 0.5
    """Below this, an image is rough by its edges, as brickwork is, and not by noise."""
    usual_ratio: float = 0.25
    """Below this sampling ratio, `rough` and `sparse_gradient` fall as its fourth root."""
    heavy_noise: float = 0.5
    """Under this much noise the pilot's image is smooth whatever the readings are."""
    noisier: float = 3.0
    """Readings overrule a stated noise when they show this many times as much."""
    quieter: float = 1.5
    """They also overrule one that is this many times their whole variation."""
    least_snr: float = 0.5
    """The power of the signal over that of the noise, below which the image is mostly noise."""
    fewest_to_doubt: int = 48
    """With fewer readings, a right model may predict nothing either."""
    fewest_to_weigh: int = 200
    """With fewer, only `no_better_at_all` is beyond chance."""
    worth_a_search: float = 0.25
    """Held-out error over a blank image's, from which the costly fault estimators are asked."""
    worth_all_folds: float = 0.55
    """The same for a better solve of every fold, less the standard error of the first fold's ratio."""
    no_better_at_all: float = 0.95
    """A typical held-out error over a blank image's, which neither its RMS nor an estimated noise excuses."""
    no_better_than_blank: float = 0.78
    no_better_if_noise_unknown: float = 0.68
    allowance_if_complete: float = 0.3
    """These rise by this times the sampling ratio: the more is read, the less rests on prediction."""
    no_better_in_power: float = 0.75
    """The same ratio by RMS, which the coarse patterns decide. Fine ones are unpredictable in many scenes."""
    near_the_noise: float = 1.6
    """Held-out errors within this factor of a known noise are explained by it."""
    harmless_error: float = 0.1
    """So are those below this. A grating's few large readings predict nothing, and the rest are as small."""
    harmless_share_of_level: float = 0.1
    """And those below this share of the mean light. A flat field has nothing to predict but its noise."""
    few_points: float = 0.055
    """An image of fewer bright pixels than this share of the readings explains them, whatever it predicts."""
    odd_plane: float = 1.5
    """A plane whose ratio is this many times the median plane's is at odds with the rest."""
    fewest_in_a_plane: int = 20
    fewest_if_sparse: int = 30
    no_better_if_sparse: float = 0.95
    farthest_from_pilot: float = 1.2
    """The RMS distance from the pilot's image, over that image's variation, at which a prior has diverged."""


LIMITS = Limits()
