"""A scanner that takes a series of frames."""

import copy
import dataclasses
from typing import Any

import numpy as np

from ...errors import InputError
from ...kernels.threads import one_blas_thread
from ...measurement import Arrays, Measurement
from ...problem import Problem
from ..faults import Fault
from ..stack import FrameSeries, as_read_in_time
from .calibration import virtual_coils
from .masks import CALIBRATION_WIDTH, draw_mask
from .recordings import user_arrays
from .recordings.pulseq_readings import is_as_played
from .scan import Scan, ScanProblem
from .spec import ScannerSpec
from .stack import ScannerStack, file_values, pooled
from .trajectories import of_frame

# The mean of this many frames fills the centre of k-space, so each needs only a narrow calibration region.
_FRAMES_THAT_CALIBRATE, _NARROW_CENTRE = 8, 4
_MOST_ZEROS = 0.05


class ScannerSeries(ScannerStack, FrameSeries[ScannerSpec]):
    """Readings are those of one plane, after a first axis of frames. The frames share the coils' maps."""

    typical_scene = "beating-heart"
    shared_sampling = ("coil_maps", "reference", "field_map", "order", "since_echo_s")

    @property
    def varies(self) -> bool:
        return self.spec.sampling.per_frame or self.spec.sampling.strategy == "golden_angle"

    def simulate(self, scene: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Arrays]:
        moments, subject_seed = np.split(scene, self.frames), rng.integers(2**63)
        shots = [int(plane._encoding.schedule()[0].max()) + 1 for plane in self.planes()]

        def read(index: int, plane: Any) -> np.ndarray:
            # Every frame draws the same subject: one field, and one course of movements.
            run = sum(shots[:index]), sum(shots)
            each = [plane._signal(one, np.random.default_rng(subject_seed), run) for one in moments[index]]
            return as_read_in_time(each, (plane._encoding.schedule()[0] + 0.5) / shots[index])

        readings = np.stack(self.for_each_plane(read))
        taken = np.stack([plane._encoding.taken for plane in self.planes()])
        return readings, self.plane(0)._receive(readings.swapaxes(0, 1), taken, rng)

    def arrange(self, readings: np.ndarray) -> np.ndarray:
        encoding = self.plane(0)._encoding
        count = int(np.count_nonzero(encoding.taken))
        by_readout = (self.frames * encoding.readouts, count // encoding.readouts)
        is_by_frame = readings.ndim > 1 and len(readings) == self.frames
        if readings.shape[-2:] == encoding.taken.shape and (is_by_frame or readings.ndim == 4):
            if not is_by_frame:
                raise InputError(
                    f"The readings have {len(readings)} frames, and the device takes {self.frames} "
                    "frames. Change frames."
                )
            frames = readings
        elif readings.shape[-1:] == (self.frames * count,) or readings.shape[-2:] == by_readout:
            frames = readings.reshape(-1, self.frames, count).swapaxes(0, 1)  # One unbroken run.
        elif is_by_frame:
            frames = readings
        else:
            sides = ", ".join(map(str, encoding.taken.shape))
            raise InputError(
                f"The readings have shape {readings.shape}. Give ({self.frames} frames, coil, {sides}), or "
                f"all in playing order, (coil, {self.frames * count})."
            )
        data = np.stack(self.for_each_plane(lambda index, plane: _arranged(plane, frames[index])))
        if "mask" in self.sampling and np.count_nonzero(data) < np.count_nonzero(readings):
            self._refuse_other_masks(data)
        return data

    def _refuse_other_masks(self, data: np.ndarray) -> None:
        """Readings outside the masks are dropped. With zeros inside as well, the masks are not theirs."""
        samples = data.swapaxes(0, 1)[:, self.taken(data).any(axis=1)]
        if (missing := np.mean(~samples.any(axis=0))) > _MOST_ZEROS:
            raise InputError(
                f"{missing:.0%} of the samples that the frames take are zero, and others were read in their "
                "place. Check the order of the frames and sampling.seed, or give the masks to with_sampling."
            )

    def taken(self, readings: np.ndarray) -> np.ndarray:
        return np.stack([plane.taken(own) for plane, own in zip(self.planes(), readings, strict=True)])

    @one_blas_thread()
    def pose(self, measurement: Measurement) -> Problem:
        scans = self._scans(measurement)
        pose = self._cartesian_problems if "mask" in self.sampling else self._non_cartesian_problems
        return self._stacked(pose(scans, pooled(scans)), measurement)

    def faults_of_all(self) -> list[Fault]:
        from .faults.placement import find_misplaced_frames

        faults = super().faults_of_all()
        if self.varies and "mask" in self.sampling:
            faults.append(Fault("frame_order", find_misplaced_frames, cheap=True))
        return faults

    def window(self, measurement: Measurement, start: int, stop: int) -> Measurement:
        """Windows are cross-faded, so all take their phase reference from the same virtual coil."""
        first = Scan.of(next(self.split(measurement))[1], self.plane(0)._encoding.taken)
        mix = virtual_coils(first, first.data[:, first.taken], 0.0)[0]
        window = FrameSeries.window(self, measurement, start, stop)
        return dataclasses.replace(window, calibration=window.calibration | {"phase_mix": mix})

    def _cartesian_problems(self, scans: list[Scan], whole: Scan) -> list[ScanProblem]:
        from .cartesian_problem import cartesian_problem, noise_and_compression, plane_coils

        noise, compression = noise_and_compression(whole)
        encodings, repeats = [plane._encoding for plane in self.planes()], whole.taken.sum(axis=0)
        mean = whole.data.sum(axis=1) / np.maximum(repeats, 1).astype(np.float32)
        planned = np.any([each.taken for each in encodings], axis=0)
        coils = plane_coils(dataclasses.replace(whole, data=mean, taken=repeats > 0), planned, compression)
        return [
            cartesian_problem(scan, each.taken, each.since_echo_s, (noise, coils))
            for scan, each in zip(scans, encodings, strict=True)
        ]

    def _non_cartesian_problems(self, scans: list[Scan], whole: Scan) -> list[ScanProblem]:
        from .gridding import Calibration, trajectory_problem

        paths = [
            plane.sampling["trajectory"] if scan.trajectory is None else scan.trajectory
            for plane, scan in zip(self.planes(), scans, strict=True)
        ]
        shape, times = self.spec.shape, self.plane(0)._encoding.since_echo_s
        shared = Calibration(whole, np.stack(paths), shape)
        return [
            trajectory_problem(scan, path, times, shape, shared)
            for scan, path in zip(scans, paths, strict=True)
        ]

    def _sampling_keys(self, given: np.ndarray) -> dict[str, Any]:
        is_each = self._is_for_each_frame(given)
        return self.plane(0)._sampling_keys(given[0] if is_each else given) | {"per_frame": is_each}

    def _is_for_each_frame(self, values: np.ndarray) -> bool:
        is_one = values.shape == self.spec.shape or (values.ndim == 3 and values.shape[-1] == 2)
        return values.ndim > 1 and len(values) == self.frames and not is_one

    def _adopt_sampling(self, given: np.ndarray | None) -> Arrays:
        if self.varies and self.spec.sampling.strategy == "pulseq":
            raise InputError("A Pulseq file is played whole in each frame. Leave out sampling.per_frame.")
        values = file_values(self.spec, given)
        frames = None if values is None else self._by_frame(values)
        if frames is not None:
            sampling = self.spec.sampling.model_copy(update={"per_frame": True})
            self.spec = self.spec.model_copy(update={"sampling": sampling})
        first = self.plane_type(self.plane_spec(), values if frames is None else frames[0])
        if not self.varies:  # A Pulseq file sets the timing and the field of view too.
            self.spec = first.spec.model_copy(update={"frames": self.frames, "sampling": self.spec.sampling})
            return first.sampling
        if "mask" in first.sampling:
            return first.sampling | {"mask": np.stack(self._masks(frames))}
        if frames is None:
            each = [of_frame(self.spec, first.sampling["trajectory"], n) for n in range(self.frames)]
        else:
            each = [user_arrays.read_trajectory(first.spec, own) for own in frames]
        return first.sampling | {"trajectory": np.stack(each)}

    def _masks(self, frames: np.ndarray | None) -> list[np.ndarray]:
        if frames is not None:
            return [user_arrays.read_mask(self.plane_spec(), own) for own in frames]
        widest = _NARROW_CENTRE if self.frames >= _FRAMES_THAT_CALIBRATE else CALIBRATION_WIDTH
        return [draw_mask(self.plane_spec(n), shift=n, widest_centre=widest) for n in range(self.frames)]

    def _by_frame(self, values: np.ndarray) -> np.ndarray | None:
        """A file's masks or trajectories along a first axis, or None if all frames share one."""
        is_trajectory = self.spec.sampling.strategy == "trajectory"
        if is_trajectory and values.ndim == 4 and len(values) == 3 and values.shape[-1] == self.frames != 2:
            return np.moveaxis(values, -1, 0)  # BART's order.
        if self._is_for_each_frame(values) and (values.ndim == 4 or not is_trajectory):
            return values
        if not self.spec.sampling.per_frame:
            return None
        if not is_trajectory:
            raise InputError(
                f"The mask has shape {values.shape}, and per_frame asks for {self.frames}. Give "
                "(frame, row, column) or (frame, line), or leave out per_frame."
            )
        run = user_arrays.as_coordinates(values, "The trajectory")
        if len(run) % self.frames:
            raise InputError(
                f"The trajectory's {len(run)} readouts cannot be shared among {self.frames} frames. Change "
                "frames, or leave out per_frame to play them all in each."
            )
        return run.reshape(self.frames, -1, *run.shape[1:])


def _arranged(plane: Any, readings: np.ndarray) -> np.ndarray:
    if not is_as_played(plane, readings):
        return plane.arrange(readings)
    return copy.copy(plane).record(readings).data  # The plane itself is given sorted readings later.
