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
        raise InputError(
            "sampling.time_s needs a sequence to keep time. Add one, as in sequence: {tr_ms: 500}."
        )
    return spec.sampling.amount(full, lambda count: scan_time_s(spec.timing, count))


def check_timing(sequence: Sequence, readout_s: float) -> None:
    """Refuse a sequence that no scanner could play."""
    readout_ms = 1000 * readout_s
    if sequence.echo_train > 1 and readout_ms > sequence.echo_spacing_ms:
        raise InputError(
            f"A readout takes {readout_ms:.3g} ms, and sequence.echo_spacing_ms is {sequence.echo_spacing_ms:g}. "
            "Raise it, or sequence.bandwidth_hz_per_pixel."
        )
    shot_ms = (sequence.echo_train - 1) * sequence.echo_spacing_ms + readout_ms
    if shot_ms > sequence.tr_ms:
        raise InputError(
            f"A shot's readouts take {shot_ms:.4g} ms, and sequence.tr_ms is {sequence.tr_ms:g}. "
            "Raise it, shorten the echo train or raise the bandwidth."
        )


def thermal_variance(spec: ScannerSpec, dwell_s: float) -> float:
    """E|noise|² of one reading: 1 / ((SNR per mm³·√s · voxel)² · pixels · dwell · averages)."""
    if spec.receiver is None:
        return 0.0
    snr_per_root_s = spec.receiver.snr_per_mm3_root_s * spec.pixel_mm**2 * spec.slice_mm
    return 1 / (snr_per_root_s**2 * math.prod(spec.shape) * dwell_s * spec.timing.averages)
