"""What the sequence's timing sets: the duration of a scan, and its noise."""

import math

from ...errors import InputError
from .spec import ScannerSpec, Sequence


def shot_count(sequence: Sequence, readouts: int) -> int:
    return math.ceil(readouts / sequence.echo_train)


def scan_time_s(sequence: Sequence, readouts: int) -> float:
    """⌈readouts / echo train⌉ · averages · TR."""
    return shot_count(sequence, readouts) * sequence.averages * sequence.tr_ms / 1000


def readouts_to_take(spec: ScannerSpec, full: int) -> int:
    """How many of the ``full`` set of lines, points, spokes or arms the spec asks for."""
    if spec.sampling.time_s is not None and spec.sequence is None:
        raise InputError("sampling.time_s needs a sequence to keep time. Add sequence: {tr_ms: 500}.")
    return spec.sampling.amount(full, lambda count: scan_time_s(spec.timing, count))


def thermal_variance(spec: ScannerSpec, dwell_s: float) -> float:
    """E|noise|² of one reading: 1 / ((SNR per mm³·√s · voxel)² · pixels · dwell · averages)."""
    if spec.receiver is None:
        return 0.0
    snr_per_root_s = spec.receiver.snr_per_mm3_root_s * spec.pixel_mm**2 * spec.slice_mm
    return 1 / (snr_per_root_s**2 * math.prod(spec.shape) * dwell_s * spec.timing.averages)
