"""Readings that have slipped against their frames: a missed or doubled trigger, a late or early start."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ....measurement import Measurement
from ...faults import Finding, simplification
from ...statistics import running_scale
from ..bench_spec import RecordingLayout
from .frames import Frames
from .slips import Slip, SlipSearch, taken

_MOST_SLIPS = 8
_CLEARLY_SIMPLER = 0.03


def find_triggers(frames: Frames) -> Finding | None:
    layout = frames.spec.recording or RecordingLayout()
    if layout.repeats > 1 or layout.pairs == "grouped" or layout.phase_steps:
        return None  # Such a file was rearranged, so a slip in it is no shift of these readings.
    run = Run.of(frames)
    slips: list[Slip] = []
    alternative, is_proved = None, False
    while len(slips) < _MOST_SLIPS and (slip := (search := SlipSearch(frames, run.light)).best()):
        is_proved = is_proved if slips else search.proves(slip)  # The first slip changes the count.
        if not (search.proves(slip) or search.rules_out_a_scene):
            if slips and not alternative:
                break
            alternative = "a scene of regular patterns"
        if slip.at and not (frames.readout.has_even_pairs and frames.readout.layout[1] == 1 and slip.by % 2):
            slip = _sharpened(run, slip)
        run = run.moved(slip)
        slips.append(slip)
    if not slips:
        return _out_of_order(frames)
    moved = run.measurement()
    # The search judges by back-projections, which a wrong slip can calm too.
    if not is_proved and simplification(frames.evidence, moved) < _CLEARLY_SIMPLER:
        return _out_of_order(frames)
    found = _listed(slips, frames.evidence.found.get("triggers", {}))
    return Finding(found, _described(found), moved, alternative)


def _out_of_order(frames: Frames) -> Finding | None:
    message = "the all-on pattern's reading is not the largest, so the readings are in another order"
    return Finding(True, message, None) if frames.is_out_of_order else None


@dataclass(frozen=True)
class Run:
    """All that was recorded, and which reading is at each place in the file's order, or −1 for none."""

    frames: Frames
    readings: np.ndarray
    source: np.ndarray

    @classmethod
    def of(cls, frames: Frames) -> Self:
        surplus = frames.measurement.calibration.get("surplus", frames.readings[:, :, :0])
        readings = np.concatenate([frames.readings, surplus], axis=2)
        return cls(frames, readings, _in_turn(frames, np.arange(readings.shape[2])))

    def moved(self, slip: Slip) -> Self:
        moves = slip.sources(len(self.source), self.frames.readout.layout[0])
        return replace(self, source=np.where(moves >= 0, self.source[moves], -1))

    @property
    def light(self) -> np.ndarray:
        """(block, place, detector). A dark recording is left in, as it belongs to frames and not readings."""
        light = self.frames.readout.light(taken(self.readings, self.source, 2), {}).sum(axis=0)
        monitor = self.frames.measurement.calibration.get("monitor")
        return light if monitor is None else light / taken(monitor, self.source, 0)[:, None]

    def measurement(self) -> Measurement:
        frames, count = self.frames, self.frames.readout.layout[0]
        source, calibration = _in_turn(frames, self.source), frames.measurement.calibration
        readings = taken(self.readings, source, 2)
        moved = {
            name: taken(calibration[name], source, 0) for name in ("monitor", "drift") if name in calibration
        }
        measurement = frames.corrected(readings[:, :, :count], source[:count], **moved)
        measurement.calibration.pop("surplus", None)
        if not np.isnan(readings[:, :, count:]).all():
            measurement.calibration["surplus"] = readings[:, :, count:]
        return measurement


def _in_turn(frames: Frames, source: np.ndarray) -> np.ndarray:
    """Between the order of the file and ours, which differ if each complement came first."""
    (count, detectors), layout = frames.readout.layout, frames.spec.recording
    if layout and layout.complement_first and detectors == 1:
        return np.r_[source[np.arange(count) ^ 1], source[count:]]
    return source


def _sharpened(run: Run, slip: Slip) -> Slip:
    """``slip`` at the place where the readings around it best match an image of all the others."""
    frames, count = run.frames, run.frames.readout.layout[0]
    reach = min(slip.at // 4, 24, count // 16)
    places = np.arange(slip.at - reach, min(slip.at + reach + 1, count))
    moved = run.moved(slip)
    is_hidden = np.isin(np.arange(len(moved.source)), places)
    if frames.is_spread:  # Spikes are still in, and would spoil the image.
        swings = np.moveaxis(moved.light, 1, -1)
        swings = swings - np.nanmedian(swings)
        is_hidden[16:] |= np.any(np.abs(swings) > 10 * running_scale(swings), axis=(0, 1))[16:]
    hidden = np.where(is_hidden, -1, moved.source)
    image = frames.image_of(replace(moved, source=hidden).measurement()).sum(axis=0)
    expected = frames.readout.light_of(image)[:, _in_turn(frames, np.arange(count))[places]]
    light = run.light
    misses = [
        taken(light, Slip(int(at), slip.by).sources(light.shape[1], count)[places], 1) - expected
        for at in places
    ]
    # A detector's offset, or a drift that is still in, moves all of these alike.
    sizes = [np.nan_to_num(np.abs(miss - np.nanmedian(miss))) for miss in misses if not np.isnan(miss).all()]
    if len(sizes) < len(places):
        return slip
    typical = min(size.mean() for size in sizes) + 1e-100
    costs = [np.log1p((np.where(size, size, typical) / typical) ** 2 / 4).sum() for size in sizes]
    return Slip(int(places[np.argmin(costs)]), slip.by)


def _listed(slips: list[Slip], earlier: dict[str, Any]) -> dict[str, Any]:
    """Frames lost or gained at the start, and the readings, from 1, at which a trigger went wrong."""
    found = dict(earlier)
    for at, by, _ in slips:
        if at == 0:
            kind = "late_start" if by > 0 else "early_start"
            found[kind] = found.get(kind, 0) + abs(by)
        else:
            kind = "missed" if by > 0 else "doubled"
            found[kind] = [*found.get(kind, []), *range(at + 1, at + 1 + abs(by))]
    return found


def _described(found: dict[str, Any]) -> str:
    phrases = []
    for kind, value in found.items():
        if kind.endswith("start"):
            plural = "s" * (value > 1)
            phrases.append(f"the recording started {value:,} frame{plural} {kind.removesuffix('_start')}")
        elif len(value) == 1:
            phrases.append(f"a trigger was {kind} at reading {value[0]:,}")
        else:
            places = ", ".join(f"{place:,}" for place in value[:4]) + ", …" * (len(value) > 4)
            phrases.append(f"{len(value):,} triggers were {kind}, at readings {places}")
    return " and ".join(phrases)
