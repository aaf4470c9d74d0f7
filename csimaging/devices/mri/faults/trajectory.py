"""The faults of spokes and spirals, each as a finding in the spec's units with its correction."""

from dataclasses import replace

import numpy as np

from ....kernels.threads import one_blas_thread
from ....measurement import Measurement
from ...faults import Evidence, Finding, simplification
from .centre import Diagnosis, Errors, Readouts, delayed, turned
from .readings import principal_coils, scanner_of, white_readings
from .spirals import diagnose_spiral
from .spokes import are_spokes, diagnose_spokes

_MOST_COILS = 4
_SHORTEST_READOUT = 16
# Errors below these do too little harm to report.
_LEAST_CYCLES = 0.025
_LEAST_TURNS = 0.03
_LEAST_DECAY = 0.02


def find_delay(evidence: Evidence) -> Finding | None:
    """The value is the delay of the row and the column axis, in µs."""
    if "gradient_delay" in evidence.found:
        return None
    diagnosis, scanner, played = evidence.shared(_diagnose), scanner_of(evidence), _played(evidence)
    samples = diagnosis.errors.shared[:2]
    if not samples.any():
        return None
    late = delayed(played, samples, waits=not _since_echo_s(evidence)[:, 0].any())
    if np.abs((late - played) * scanner.shape).max() < _LEAST_CYCLES:
        return None
    us = samples * scanner._encoding.dwell_s * 1e6
    sizes, unit = (us, "µs") if _is_timed(evidence) else (samples, "samples")
    row, column = (f"{size:.0f}" if abs(size) >= 10 else f"{size:.2g}" for size in sizes)
    message = f"gradient delay {row} and {column} {unit}"
    return Finding(us.tolist(), message, _corrected(evidence, played=late), diagnosis.delay_alternative)


def find_off_resonance(evidence: Evidence) -> Finding | None:
    """The value is the offset in Hz, the same everywhere."""
    measurement = evidence.measurement
    if "off_resonance" in evidence.found or "field_map" in measurement.sampling | measurement.calibration:
        return None
    turns = evidence.shared(_diagnose).errors.shared[2]
    if abs(turns) < _LEAST_TURNS:
        return None
    hz = float(turns / _readout_s(evidence))
    size = f"{hz:.0f} Hz" if _is_timed(evidence) else f"{turns:.2f} turns a readout"
    factor = np.exp(2j * np.pi * hz * _since_echo_s(evidence))
    corrected, scanner = _corrected(evidence, factor=factor), scanner_of(evidence)
    # Spokes prove an offset where they cross. A spiral's comes from its focus alone.
    is_proved = are_spokes(scanner.sampling["trajectory"] * scanner.shape)
    if not is_proved and simplification(evidence, corrected) < 0:
        return None
    return Finding(hz, f"{size} off resonance", corrected)


def find_decay(evidence: Evidence) -> Finding | None:
    """The value is T2 in ms."""
    scanner = scanner_of(evidence)
    echo = scanner._encoding.schedule()[1]
    if "t2" in evidence.found or not echo.any():
        return None
    rate = evidence.shared(_diagnose).errors.shared[3]
    if rate * echo.max() < _LEAST_DECAY:
        return None
    t2_ms = float(scanner.spec.timing.echo_spacing_ms / rate)
    message = f"decay with a T2 of {t2_ms:.0f} ms"
    return Finding(t2_ms, message, _corrected(evidence, factor=np.exp(rate * echo)))


def find_motion(evidence: Evidence) -> Finding | None:
    """The value lists each later pose's first shot, shift and angle, against the first pose."""
    if "motion" in evidence.found:
        return None
    poses, scanner = evidence.shared(_diagnose).errors.poses, scanner_of(evidence)
    if poses is None or not poses.any():
        return None
    shots = 1 + np.flatnonzero(np.diff(poses, axis=0).any(axis=1))
    mm, degrees = poses[shots, :2] * scanner.shape * scanner.spec.pixel_mm, np.degrees(poses[shots, 2])
    value = {"shot": shots.tolist(), "shift_mm": mm.tolist(), "angle_deg": degrees.tolist()}
    message = (
        f"{len(shots)} movement{'s' * (len(shots) > 1)} of up to {np.hypot(*mm.T).max():.1f} mm and "
        f"{np.abs(degrees).max():.1f}°"
    )
    played, pose = _played(evidence), poses[scanner._encoding.schedule()[0]]
    factor = np.exp(2j * np.pi * np.sum(played * scanner.shape * pose[..., :2], axis=-1))
    return Finding(value, message, _corrected(evidence, turned(played, pose[..., 2]), factor))


def find_disagreement(evidence: Evidence) -> Finding | None:
    """The value is the share of the centre's power on which the readouts disagree. It is only named."""
    if share := evidence.shared(_diagnose).disagreement:
        message = (
            "the readouts disagree where they meet, as they do when their phases vary, or when their order, "
            "angles or direction differ from the trajectory's"
        )
        return Finding(share, message, None)
    return None


def _corrected(
    evidence: Evidence, played: np.ndarray | None = None, factor: np.ndarray | None = None
) -> Measurement:
    """The readings, moved to ``played`` and multiplied by ``factor``."""
    corrected = evidence.measurement
    if played is not None:
        corrected = replace(corrected, calibration=corrected.calibration | {"trajectory": played})
    if factor is not None:
        corrected = replace(corrected, data=(corrected.data * factor).astype(corrected.data.dtype))
    return corrected


@one_blas_thread()
def _diagnose(evidence: Evidence) -> Diagnosis:
    """All errors are fitted together, so that none is taken for another."""
    readouts, scanner = _readouts(evidence), scanner_of(evidence)
    if readouts.taken.shape[1] < _SHORTEST_READOUT:
        return Diagnosis(Errors())
    if are_spokes(scanner.sampling["trajectory"] * scanner.shape):
        return diagnose_spokes(readouts)
    return diagnose_spiral(readouts, scanner.shape, seeks_delay="gradient_delay" not in evidence.found)


def _readouts(evidence: Evidence) -> Readouts:
    scanner, (values, taken) = scanner_of(evidence), evidence.shared(white_readings)
    shot, echo = scanner._encoding.schedule()
    return Readouts(
        values=principal_coils(values, _MOST_COILS),
        taken=taken,
        cycles=_played(evidence) * scanner.shape,
        time=_since_echo_s(evidence) / _readout_s(evidence),
        shot=shot[:, 0],
        echo=echo[:, 0],
        aspect=scanner.shape[0] / scanner.shape[1],
    )


def _played(evidence: Evidence) -> np.ndarray:
    measurement = evidence.measurement
    return measurement.calibration.get("trajectory", measurement.sampling["trajectory"])


def _since_echo_s(evidence: Evidence) -> np.ndarray:
    encoding = scanner_of(evidence)._encoding
    return np.broadcast_to(encoding.since_echo_s, encoding.taken.shape)


def _readout_s(evidence: Evidence) -> float:
    encoding = scanner_of(evidence)._encoding
    return encoding.dwell_s * encoding.taken.shape[1]


def _is_timed(evidence: Evidence) -> bool:
    return scanner_of(evidence).spec.sequence is not None or "since_echo_s" in evidence.measurement.sampling
