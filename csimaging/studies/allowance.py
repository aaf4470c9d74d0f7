"""The devices that a design may put forward: the given hardware, sampling anything within its budget."""

import bisect
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..devices.base import Device
from ..devices.loading import load_device
from ..errors import InputError
from ..formats.arrays import write_array
from .densities import Density
from .store import digest

# Round-off in a sum of times must not cost a reading.
_SLACK = 1 + 1e-9


class Allowance:
    """The spec's ``time_s``, or else its readings in no more time than the slowest stock strategy takes."""

    def __init__(self, device: Device[Any], folder: Path) -> None:
        self.device, self.choices, self._file = device, device._choices(), folder / "sampling.npy"
        if self.choices.count >= self.choices.frequency.size:
            raise InputError(
                "The device samples everything, so there is no choice. Set sampling.rate below 1."
            )
        if self.choices.count <= np.count_nonzero(self.choices.required):
            raise InputError(
                "What must be sampled takes the whole budget, so there is no choice. Sample more."
            )

    @cached_property
    def stock(self) -> dict[str, Device[Any]]:
        """By name, each built-in strategy that fits the budget, and the device's own if it is another."""
        time_s = self.device.spec.sampling.time_s
        amount = {"time_s": time_s} if time_s else {"count": self.choices.count}
        devices = {}
        for section in self.choices.stock:
            name = " ".join(section[key] for key in ("strategy", "ordering") if key in section)
            with suppress(InputError):  # Its least may take longer than the budget.
                devices[name] = load_device(self.device, {"sampling": section | amount | {"path": None}})
        if not any(_same_sampling(self.device, device) for device in devices.values()):
            devices["the given sampling"] = self.device
        return devices

    @cached_property
    def time_s(self) -> float | None:
        return self.device.spec.sampling.time_s or max(d.time_s or 0 for d in self.stock.values()) or None

    @cached_property
    def runs(self) -> list[int]:
        """Lengths of run to try, from the shortest that fits. Only 1, unless gaps take time."""
        count, lengths = self.choices.count, [1]
        if self.choices.frequency.ndim > 1 or self._time_of_runs(1) == self._time_of_runs(count):
            return lengths
        lengths = sorted({-(-count // pieces) for pieces in np.geomspace(1, count, 16).round().astype(int)})
        return [int(length) for length in lengths if self._fits(self._time_of_runs(length))] or [count]

    def designed(self, density: Density, energy: np.ndarray) -> tuple[Device[Any], np.ndarray]:
        """The device that takes as much of ``density`` as fits, and what its sampling file holds."""

        def taking(count: int) -> tuple[Device[Any], np.ndarray]:
            return self._device_of(density.mask(self.choices, energy, count))

        is_timed = self.device.spec.sampling.time_s is not None
        most = self.choices.frequency.size if is_timed and len(self.runs) > 1 else self.choices.count
        if self._fits((whole := taking(most))[0].time_s):
            return whole
        counts = range(max(1, np.count_nonzero(self.choices.required)), most)
        fitting = bisect.bisect(counts, False, key=lambda count: not self._fits(taking(count)[0].time_s))
        return taking(counts[max(fitting - 1, 0)])

    def _device_of(self, mask: np.ndarray) -> tuple[Device[Any], np.ndarray]:
        section, array = self.choices.as_file(mask)
        write_array(self._file, array)
        return load_device(self.device, {"sampling": section | {"path": self._file}}), array

    def _time_of_runs(self, run: int) -> float | None:
        even = Density(sharpness=0, tilt=0, smoothing=0, jitter=0, run=run)
        mask = even.mask(self.choices, np.ones(self.choices.frequency.shape), self.choices.count)
        return self._device_of(mask)[0].time_s

    def _fits(self, time_s: float | None) -> bool:
        return time_s is None or self.time_s is None or time_s <= _SLACK * self.time_s


def _same_sampling(first: Device[Any], second: Device[Any]) -> bool:
    return digest(first.sampling) == digest(second.sampling)
