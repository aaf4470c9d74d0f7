"""The faults that a survey looks for. Each is judged by comparing stations with their neighbours."""

from collections.abc import Callable
from typing import TYPE_CHECKING, cast

from ...faults import Evidence, Fault, Finding
from .gains import find_gains
from .polarity import find_polarity
from .recording import find_conjugation, find_disorder, find_spikes, find_spikes_in_a_core
from .statics import find_statics
from .stations import Stations

if TYPE_CHECKING:
    from ..device import Survey

_FEWEST_STATIONS, _FEWEST_READINGS = 12, 4


def _stations(evidence: Evidence) -> Stations | None:
    """The survey's `Stations`, or None if there are too few stations or readings to compare."""
    rig = cast("Survey", evidence.device).rig
    count = rig.mask.any(axis=0).sum()
    is_enough = count >= _FEWEST_STATIONS and rig.mask.sum() >= _FEWEST_READINGS * count
    return Stations(evidence.measurement, rig) if is_enough else None


def _fault(name: str, find: Callable[[Evidence, Stations], Finding | None]) -> Fault:
    def estimate(evidence: Evidence) -> Finding | None:
        stations = None if name in evidence.found else evidence.shared(_stations)
        return find(evidence, stations) if stations else None

    return Fault(name, estimate, cheap=True)


CORE_FAULTS = (Fault("spikes", find_spikes_in_a_core, cheap=True),)
STATION_FAULTS = (
    _fault("spikes", find_spikes),
    _fault("polarity", find_polarity),
    _fault("statics", find_statics),
    _fault("coupling_spread", find_gains),
    _fault("trace_order", find_disorder),
    _fault("conjugation", find_conjugation),
)
