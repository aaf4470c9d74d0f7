"""The faults that a scanner can find in its readings."""

from typing import TYPE_CHECKING

from ...faults import Fault
from .decay import find_decay
from .lines import find_line_phases
from .placement import find_misplaced_lines
from .spikes import find_spikes

if TYPE_CHECKING:
    from ..device import Scanner


def grid_faults() -> list[Fault]:
    """Those of any Cartesian k-space. Spikes come first, since they would spoil every other estimate."""
    estimators = {"spikes": find_spikes, "line_order": find_misplaced_lines, "line_phase": find_line_phases}
    return [Fault(name, estimate, cheap=True) for name, estimate in estimators.items()]


def scanner_faults(scanner: "Scanner", is_alone: bool = True) -> list[Fault]:
    """A frame of a series has too few readings for an image of its own, and its subject may change."""
    if "mask" in scanner.sampling:
        return grid_faults() + ([Fault("t2", find_decay)] if is_alone else [])
    from . import trajectory

    estimators = {
        "spikes": find_spikes,
        "gradient_delay": trajectory.find_delay,
        "off_resonance": trajectory.find_off_resonance,
        "t2": trajectory.find_decay,
    }
    if is_alone:
        estimators |= {"motion": trajectory.find_motion, "spoke_order": trajectory.find_disagreement}
    return [Fault(name, estimate, cheap=True) for name, estimate in estimators.items()]
