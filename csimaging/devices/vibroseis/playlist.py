"""The files that a crew loads into the vibrator."""

from pathlib import Path

import numpy as np

from ...formats.arrays import write_array, write_table
from .rig import Rig
from .sweeps import runs_in


def write_playlist(rig: Rig, folder: Path) -> list[Path]:
    """Write the tone table and the mask, and for sweeps their table and their pilots."""
    tables, arrays = {"tones.csv": _tone_table(rig)}, {"mask.npy": rig.mask.reshape(rig.spec.readings_shape)}
    if rig.sweeps:
        tables["sweeps.csv"], arrays["pilots.npy"] = _sweep_table(rig), _pilots(rig)
    for name, columns in tables.items():
        write_table(folder / name, columns)
    for name, array in arrays.items():
        write_array(folder / name, array)
    return [folder / name for name in (*tables, *arrays)]


def _tone_table(rig: Rig) -> dict[str, np.ndarray]:
    """One row for each reading, in playing order."""
    trace, row = np.nonzero(rig.mask.T)
    columns = {"trace": trace, "frequency_hz": rig.spec.frequencies_hz[row]}
    if vibrator := rig.spec.vibrator:
        columns["force_n"] = vibrator.force_n(columns["frequency_hz"])
        if not rig.sweeps:
            columns["start_s"] = _starts_s(rig)
    return columns


def _sweep_table(rig: Rig) -> dict[str, np.ndarray]:
    numbers = {(sweep.rows.start, sweep.rows.stop): number for number, (sweep, _) in enumerate(rig.sweeps)}
    trace, pilot = np.array([(trace, numbers[first, stop]) for trace, first, stop in runs_in(rig.mask)]).T
    low, high = np.array([sweep.band_hz for sweep, _ in rig.sweeps])[pilot].T
    samples = np.array([sweep.samples for sweep, _ in rig.sweeps])[pilot]
    return {
        "trace": trace,
        "from_hz": low,
        "to_hz": high,
        "start_s": _starts_s(rig),
        "samples": samples,
        "pilot": pilot,
    }


def _pilots(rig: Rig) -> np.ndarray:
    """(pilot, sample) in newtons, each filled up with zeros to the length of the longest."""
    longest = max(sweep.samples for sweep, _ in rig.sweeps)
    return np.array([np.pad(sweep.pilot, (0, longest - sweep.samples)) for sweep, _ in rig.sweeps])


def _starts_s(rig: Rig) -> np.ndarray:
    assert rig.spec.vibrator, "Only a vibrator keeps time."
    return rig.spec.vibrator.schedule(rig.mask, rig.spec.record_s)[0].round(6)
