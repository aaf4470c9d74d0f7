"""The faults that a camera can find in its own readings."""

from collections.abc import Callable

from ...faults import Evidence, Fault, Finding
from ..readout import Readout
from .drift import find_drift
from .dropouts import find_dropouts
from .frames import Frames
from .levels import find_baseline, find_offset, find_swapped_pairs
from .misplaced import find_misplaced
from .screen import leaves_only_noise, looks_sound
from .spikes import find_spikes
from .triggers import find_triggers

# Timing comes early, as every later estimate needs each reading beside its own pattern.
_ESTIMATORS = {
    "dropouts": find_dropouts,
    "triggers": find_triggers,
    "swapped_pairs": find_swapped_pairs,
    "drift": find_drift,
    "baseline": find_baseline,
    "offset": find_offset,
    "spikes": find_spikes,
    "order": find_misplaced,
}
_OF_ORDER = ("dropouts", "triggers")
# With fewer patterns, no statistic here can be trusted.
_FEWEST_PATTERNS = 32


def camera_faults(readout: Readout) -> list[Fault]:
    """All are cheap, since the search is skipped for readings that pass the screen.

    At ``quick`` effort the screen looks at the readings alone. At slower efforts it clears only random
    patterns, and only if the pilot's residual is white noise.
    """

    def frames_of(evidence: Evidence) -> Frames:
        return Frames(evidence, readout)

    def is_cleared(evidence: Evidence) -> bool:
        frames = evidence.shared(frames_of)
        if frames.is_quick:
            return looks_sound(evidence.measurement, readout)
        is_telling = frames.is_random and not (readout.has_pairs or evidence.found)
        return is_telling and looks_sound(evidence.measurement, readout) and leaves_only_noise(frames)

    def fault(name: str, find: Callable[[Frames], Finding | None]) -> Fault:
        def estimate(evidence: Evidence) -> Finding | None:
            frames = evidence.shared(frames_of)
            if readout.patterns.count < _FEWEST_PATTERNS or frames.is_blank:
                return None
            if name != "order" and evidence.shared(is_cleared):
                return None
            # Readings in a wrong order would show faults that are not there.
            return None if name not in _OF_ORDER and frames.is_out_of_order else find(frames)

        return Fault(name, estimate, cheap=True)

    return [fault(name, find) for name, find in _ESTIMATORS.items()]
