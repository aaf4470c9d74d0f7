"""Tries other values of the check's limits, on the part of the corpus that is there for fitting.

    python -m benchmarks.corpus.fit [CASES]

For each limit in turn it prints the false alarms and the silent failures at a lower and at a higher value.
The limits in ``csimaging/reconstruction/limits.py`` should be ones that no such step improves in both.
"""

import dataclasses
import sys
import warnings
from functools import partial
from unittest.mock import patch

import csimaging as cs
from csimaging.devices.loading import device_of
from csimaging.reconstruction import check, pilot
from csimaging.reconstruction.correction import Readings, corrected, sought_faults
from csimaging.reconstruction.limits import LIMITS

from ..harness import on_every_core
from .cases import SPOILED_CASES, draw_case
from .outcomes import outcome_of

_STEP = 1.15
TRIED = {"as they are": LIMITS} | {
    f"{name} {value * factor:.3g}": dataclasses.replace(LIMITS, **{name: value * factor})
    for name, value in dataclasses.asdict(LIMITS).items()
    for factor in (1 / _STEP, _STEP)
}


def wrong_verdicts(is_spoiled: bool, number: int) -> list[str]:
    """The names in `TRIED` under which this case is a false alarm, or fails in silence."""
    case = draw_case("fit", number, is_spoiled)
    outcome = outcome_of(case)
    if not outcome or (outcome.lost_db <= 6 or outcome.is_named if is_spoiled else outcome.psnr <= 30):
        return []
    measurement = case.spoiled or case.sound
    device = device_of(measurement)
    warnings.simplefilter("ignore", cs.CsimagingWarning)
    readings = Readings(measurement, device, "float32", case.effort, None)
    readings = corrected(readings, sought_faults("auto", device, case.effort))
    wrong = []
    for name, limits in TRIED.items():
        for judged in "is_rough", "noise":  # The solves are kept, and only the judgements made again.
            vars(readings.pilot).pop(judged, None)
        with patch.object(check, "LIMITS", limits), patch.object(pilot, "LIMITS", limits):
            if check.check_readings(readings.pilot, readings).passed == is_spoiled:
                wrong.append(name)
    return wrong


def main(count: int = SPOILED_CASES) -> None:
    alarms, silent = (
        [name for names in on_every_core(partial(wrong_verdicts, is_spoiled), range(count)) for name in names]
        for is_spoiled in (False, True)
    )
    print(f"| Limit | False alarms of {count} | Silent failures of {count} |\n|---|---|---|")
    for name in TRIED:
        print(f"| {name} | {alarms.count(name)} | {silent.count(name)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
