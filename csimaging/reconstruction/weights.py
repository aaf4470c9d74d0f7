"""A prior's weight, from the noise."""

from .scaled import ScaledProblem

# weight = factor · noise^a · coverage^b · roughness^c, fitted as docs/reconstruction.md describes.
_RULES = {
    "wavelet": (2.0, 1.42, 0.4, -0.33),
    "tv": (0.8, 1.35, 0.26, -0.23),
    "dct": (3.0, 1.0, 0.2, 0.0),
    "nonlocal": (1.1, 1.0, 0.2, 0.0),
}
_LEAST_NOISE = 1e-4  # Near what single precision leaves after a solve. It keeps every weight above zero.


def weight_for(method: str, noise: float, problem: ScaledProblem) -> float:
    """The weight that serves ``method`` best at this relative noise."""
    return _factor(method, problem) * max(noise, _LEAST_NOISE) ** _RULES[method][1]


def noise_behind(method: str, weight: float, problem: ScaledProblem) -> float:
    """The inverse of `weight_for`."""
    return float((weight / _factor(method, problem)) ** (1 / _RULES[method][1]))


def _factor(method: str, problem: ScaledProblem) -> float:
    factor, _, by_coverage, by_roughness = _RULES[method]
    return float(factor * problem.coverage**by_coverage * max(problem.roughness, 0.05) ** by_roughness)
