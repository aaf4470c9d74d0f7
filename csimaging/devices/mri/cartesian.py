"""Scans that read lines or points of the Cartesian grid."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import InputError
from ...operators.algebra import ZeroFilled
from ...operators.base import Operator, Shape
from ...operators.sense import Sense, to_kspace
from ..base import Choices
from .encoding import Encoding, fine_grid_factor, has_layout, pixel_positions
from .masks import Candidates, centre_block, mask_of_lines
from .scan import Scan, ScanProblem
from .sequence import shot_count
from .spec import LINE_STRATEGIES, POINT_STRATEGIES, ScannerSpec


class Cartesian(Encoding):
    """A readout is a line of the mask. In a mask of points, it runs across the plane, as in a 3-D scan."""

    def __init__(
        self,
        spec: ScannerSpec,
        mask: np.ndarray,
        order: np.ndarray | None = None,
        since_echo_s: np.ndarray | None = None,
        *,
        points: bool = False,
    ) -> None:
        self._order = order  # Of the lines or the flat points, if a Pulseq file sets it.
        self.spec, self.taken, self.rate = spec, mask, float(mask.mean())
        self._frequencies = [
            axis / size
            for axis, size in zip(pixel_positions(mask.shape, mask.shape), mask.shape, strict=True)
        ]
        self._line_axis = None if points else _line_axis(spec, mask)
        if self._line_axis is None:
            self._played, self.since_echo_s = mask, np.zeros((1, 1))
        else:
            self._played = mask.take([0], axis=1 - self._line_axis)
            self.since_echo_s = self._frequencies[1 - self._line_axis] * spec.timing.readout_s
        self.readouts = int(np.count_nonzero(self._played))
        self.dwell_s = spec.timing.readout_s / self.since_echo_s.size
        if since_echo_s is not None:  # Of each sample, if a Pulseq file reads lines backwards.
            self.since_echo_s = since_echo_s

    def across_the_plane(self) -> "Cartesian":
        """The same mask in a volume, where even a whole line of it is many readouts."""
        return Cartesian(self.spec, self.taken, self._order, points=True)

    def schedule(self) -> tuple[np.ndarray, np.ndarray]:
        """Centric order: the first echoes take the centre of k-space, and each sweeps its band in order."""
        shot, echo = np.zeros((2, *self._played.shape), int)
        if self._order is not None:
            turns = np.arange(len(self._order))
            shot.flat[self._order], echo.flat[self._order] = np.divmod(turns, self.spec.timing.echo_train)
            return shot, echo
        places = np.nonzero(self._played)
        distance = sum(
            ((at - size // 2) / size) ** 2 for at, size in zip(places, self._played.shape, strict=True)
        )
        shots = shot_count(self.spec.timing, self.readouts)
        echo[places] = _ranks(np.asarray(distance)) // shots
        shot[places] = _ranks(echo[places]) % shots
        return shot, echo

    def operator(self, maps: np.ndarray) -> Operator:
        return ZeroFilled(Sense(maps, self.taken), np.broadcast_to(self.taken, maps.shape))

    def sampler(self, fine_shape: Shape) -> Callable[[np.ndarray], np.ndarray]:
        shape, timing, ramp = self.spec.shape, self.spec.timing, np.ones(1)
        if self._line_axis is not None:
            along = 1 - self._line_axis
            lag = timing.gradient_delay_us[along] * 1e-6 / timing.readout_s  # In cycles per pixel.
            ramp = np.exp(2j * np.pi * lag * pixel_positions(shape, fine_shape)[along])
        band = centre_block(fine_shape, shape)
        factor = self.taken * fine_grid_factor(shape, fine_shape, *self._frequencies)
        return lambda image: factor * to_kspace(ramp * image, is_rare=True)[band].reshape(shape)

    def arrange(self, readings: np.ndarray) -> np.ndarray:
        shape, count = self.spec.shape, int(np.count_nonzero(self.taken))
        if has_layout(readings, shape):
            return np.where(self.taken, readings.reshape(-1, *shape), 0)
        played = (self.readouts, count // self.readouts)
        if not has_layout(readings, played, (count,)):
            raise InputError(
                f"The readings have shape {readings.shape}. Give k-space, (coil, {shape[0]}, {shape[1]}), "
                f"or the samples in playing order, (coil, {count}) or (coil, {played[0]}, {played[1]})."
            )
        kspace = np.zeros((readings.size // count, *shape), readings.dtype)
        rows, columns = self._playing_order(self.taken)
        kspace[:, rows, columns] = readings.reshape(-1, count)
        return kspace

    def problem(self, scan: Scan) -> ScanProblem:
        from .cartesian_problem import cartesian_problem

        return cartesian_problem(scan, self.taken, self.since_echo_s)

    def picture(self) -> np.ndarray:
        return self.taken.astype(float)

    def files(self) -> dict[str, Any]:
        order, (shot, echo) = self._playing_order(self._played), self.schedule()
        columns = {"shot": shot[order], "echo": echo[order]}
        for axis, name in enumerate(("row", "column")):
            if self._line_axis in (None, axis):
                columns[name] = order[axis]
        return {"mask.npy": self.taken, "readouts.csv": columns}

    def trajectory(self) -> np.ndarray:
        cells, shape = np.transpose(self._playing_order(self.taken)), np.array(self.taken.shape)
        return ((cells - shape // 2) / shape).reshape(self.readouts, -1, 2)

    def choices(self, maps: np.ndarray) -> Choices:
        """The lines or points that partial Fourier allows, for coils with these maps."""
        axis, shape = self._line_axis, self.spec.shape
        candidates = Candidates.of(self.spec, axis, self.readouts)
        window = tuple(slice(places.min(), None) for places in np.nonzero(candidates.allowed))

        def energy(scene: np.ndarray) -> np.ndarray:
            power = np.sum([np.abs(to_kspace(coil_map * scene)) ** 2 for coil_map in maps], axis=0)
            return (power if axis is None else power.sum(axis=1 - axis))[window]

        def as_file(chosen: np.ndarray) -> tuple[dict[str, str], np.ndarray]:
            mask = np.zeros_like(candidates.allowed)
            mask[window] = chosen
            return {"strategy": "file"}, mask if axis is None else mask_of_lines(mask, shape, axis)

        lines = {} if axis is None else {"lines": ("rows", "columns")[axis]}
        return Choices(
            frequency=candidates.distance[window] / (candidates.distance.max() or 1),
            required=candidates.centre[window],
            count=self.readouts,
            energy=energy,
            as_file=as_file,
            stock=[{"strategy": name, **lines} for name in (LINE_STRATEGIES if lines else POINT_STRATEGIES)],
        )

    def _playing_order(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns where ``places`` is true, by shot, then echo, then along the readout."""
        shot, echo = (np.broadcast_to(index, places.shape)[places] for index in self.schedule())
        rows, columns = np.argwhere(places)[np.lexsort((echo, shot))].T
        return rows, columns


def _line_axis(spec: ScannerSpec, mask: np.ndarray) -> int | None:
    """The axis that counts the mask's whole lines, or None for a mask of points."""
    if spec.sampling.strategy in (*POINT_STRATEGIES, "radial_lines"):
        return None
    axes = (spec.sampling.phase_axis, 1 - spec.sampling.phase_axis)
    return next((axis for axis in axes if np.array_equal(mask.any(1 - axis), mask.all(1 - axis))), None)


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(values, kind="stable"))
