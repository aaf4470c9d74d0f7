"""A problem in units that take the data's scale, and the operator's, out of every choice."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from ..operators.algebra import Reshaped, kept_rows
from ..operators.base import Operator, in_precision, inner
from ..problem import PLANE_AXES, Problem
from ..solvers.data_fit import DataFit

_SPREAD = 0.8
FEWEST_GROUPS = 10  # With fewer, one group is too much of the whole to do without.


@dataclass(frozen=True, eq=False, kw_only=True)
class ScaledProblem:
    """data = A·x + noise, where x is the image over `scale`, and so varies by about 1.

    The axes of x are in the order that priors take: frames, bands or slices first, and rows and columns last.
    """

    operator: Operator
    data: np.ndarray
    axes: tuple[str, ...]
    order: tuple[int, ...]
    """For each axis of x, its place in the problem as it was posed."""
    nonnegative: bool
    scale: float
    background: np.ndarray
    """The flat image that fits best, or zero for an image with signs."""
    start: np.ndarray
    """The background, and what the readings add to it in one step."""
    power: float
    """The squared norm of a typical row of A."""
    sampling_ratio: float
    """Readings for each unknown, at most 1."""
    roughness: float
    """Near 1 if the readings are spread over all frequencies, and near 0.1 if they favour the low ones."""
    fill: Callable[[np.ndarray], np.ndarray] = np.asarray
    bound_unread: Callable[[np.ndarray], np.ndarray] = np.asarray
    anatomy: bool = False

    @classmethod
    def of(cls, problem: Problem, precision: DTypeLike) -> Self:
        operator, order = in_prior_order(problem)
        # A first, rough scaling brings any data within the range of single precision.
        unit = float(np.abs(problem.data).max()) / math.sqrt(np.max(operator.row_power))
        fit = DataFit(operator, in_precision(problem.data / unit, precision))
        is_complex = operator.complex_input or (np.iscomplexobj(fit.data) and not operator.complex_output)
        flat = np.ones(operator.input_shape, np.result_type(precision, 1j if is_complex else 1))
        level, unexplained = 0.0, fit.data
        if problem.nonnegative:
            response = operator.forward(flat)
            level = max(inner(response, fit.data) / (inner(response, response) or 1), 0)
            unexplained = fit.data - level * response
        detail, power = _first_step(fit, unexplained)
        sampling_ratio = min(1.0, fit.data.nbytes / flat.nbytes)
        spread = max(math.sqrt(inner(detail, detail) / detail.size / sampling_ratio), 1e-3 * level) or 1.0
        return cls(
            operator=operator,
            data=fit.data / spread,
            axes=tuple(problem.axes[axis] for axis in order),
            order=order,
            nonnegative=problem.nonnegative,
            scale=unit * spread,
            background=flat * (level / spread),
            start=(problem.fill(detail) + level) / spread,
            fill=problem.fill,
            bound_unread=problem._bound_unread,
            anatomy=problem.anatomy,
            power=power,
            sampling_ratio=sampling_ratio,
            roughness=roughness(detail),
        )

    @property
    def third_axis(self) -> str | None:
        """The role of the first axis, if it holds planes that could be recovered together."""
        return self.axes[0] if self.axes[0] not in PLANE_AXES and len(self.start) > 1 else None

    def unscaled(self, x: np.ndarray) -> np.ndarray:
        """``x`` in the units and the order of axes of the problem as it was posed."""
        return (x * self.scale).transpose(np.argsort(self.order))

    def scaled(self, x: np.ndarray) -> np.ndarray:
        """The inverse of `unscaled`."""
        x = x if np.iscomplexobj(self.start) else x.real
        return np.ascontiguousarray(x.transpose(self.order) / self.scale, self.start.dtype)

    def fit(self) -> DataFit:
        return DataFit(self.operator, self.data)

    def misfit(self, x: np.ndarray) -> np.ndarray:
        return self.operator.forward(x) - self.data

    def relative_noise(self, noise_std: float) -> float:
        """The noise that a typical reading, of this √E|noise|², puts on each real component of x."""
        return noise_std / self.scale / math.sqrt(self.power * (2 if np.iscomplexobj(self.data) else 1))

    def residual_noise(self, residual_norm: float) -> float:
        """The relative noise that would leave a residual of this norm."""
        return self.relative_noise(residual_norm * self.scale / math.sqrt(self.data.size))

    @property
    def is_spread(self) -> bool:
        """True if the readings hold all frequencies alike, as those of random patterns do."""
        return self.roughness > _SPREAD

    @property
    def has_own_readings(self) -> bool:
        """True if x is a stack of frames or slices, each with readings of its own."""
        return self.third_axis not in (None, "band") and self.operator.take(0) is not None

    def by_plane(self, values: np.ndarray) -> list[np.ndarray]:
        """``values``, which are laid out as the readings, for each plane that `has_own_readings`."""
        parts = map(self.operator.take, range(len(self.start)))
        return [pick(values) for _, pick in filter(None, parts)]

    def held_out(self, share: float, fold: int = 0) -> np.ndarray:
        return held_out_mask(self.data.shape, share, fold, self.operator.groups)

    def split(self, share: float, fold: int = 0) -> tuple[Self, Self]:
        """The problem without a random ``share`` of its readings, and with those alone."""
        held = self.held_out(share, fold)
        return self._part(~held), self._part(held)

    def _part(self, chosen: np.ndarray) -> Self:
        operator, pick = kept_rows(self.operator, chosen)
        fit = DataFit(operator, pick(self.data))
        detail, _ = _first_step(fit, -fit.residual(self.background))
        return replace(self, operator=fit.operator, data=fit.data, start=self.background + self.fill(detail))


def in_prior_order(problem: Problem) -> tuple[Operator, tuple[int, ...]]:
    """The operator on images with their axes in the order that priors take, and where those come from."""
    rank = {"colour": 0, "map": 1, "row": 2, "column": 3}
    order = tuple(sorted(range(len(problem.axes)), key=lambda axis: rank.get(problem.axes[axis], -1)))
    if order == tuple(sorted(order)):
        return problem.operator, order
    shape = tuple(problem.shape[axis] for axis in order)
    return Reshaped(problem.operator, shape, tuple(np.argsort(order).tolist())), order


def held_out_mask(
    shape: tuple[int, ...], share: float, fold: int = 0, groups: np.ndarray | None = None
) -> np.ndarray:
    """True for a random ``share`` of the ``groups``, or of the last axis. Each ``fold`` holds out others."""
    if groups is None or len(names := np.unique(groups[groups >= 0])) < FEWEST_GROUPS:
        # The first reading is often the only one of the mean, which no other could predict.
        groups, names = np.arange(shape[-1]), np.arange(1, shape[-1])
    count = max(1, round(share * (len(names) + 1)))
    held = np.random.default_rng(0).permutation(names)[fold * count : (fold + 1) * count]
    return np.broadcast_to(np.isin(groups, held, kind="table"), shape)


def roughness(image: np.ndarray) -> float:
    """√(1 − the correlation of neighbours): 1 for white noise, and about 0.2 for a photograph."""
    axes = [axis for axis in range(image.ndim)[-2:] if image.shape[axis] > 1]
    steps = sum(inner(step, step) / step.size for step in (np.diff(image, axis=axis) for axis in axes))
    size = 2 * len(axes) * inner(image, image) / image.size
    return min(1.0, math.sqrt(steps / size)) if size else 0.0


def _first_step(fit: DataFit, readings: np.ndarray) -> tuple[np.ndarray, float]:
    """The back-projection of ``readings``, and the typical row's power."""
    powers = np.asarray(fit.operator.row_power)
    power = float(np.median(powers[powers > 0]))
    # Damped, or the noise of the weakest rows would drown the rest.
    scaled = fit.scaled(readings, 0.01 * power)
    detail = fit.operator.adjoint(scaled)
    if fit.operator.orthogonal_rows or not detail.any():
        return detail, power
    # `row_power` is only a bound here. The best length of the step shows how loose it is.
    length = min(inner(readings, scaled) / inner(detail, detail), 10)
    return length * detail, power / length
