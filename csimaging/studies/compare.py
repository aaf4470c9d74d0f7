"""Sweep a device's keys over scenes and seeds, and rank the strategies."""

import os
from collections.abc import Iterable, Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from .. import __version__
from ..devices.base import Device
from ..devices.loading import device_of
from ..devices.recordings import load_measurement
from ..errors import InputError, warn
from ..formats.atomic import check_output
from ..measurement import Measurement
from ..progress import ProgressOption, showing
from ..reconstruction.reconstruct import reconstruct
from .reports.ranking import Comparison, comparisons_of, spread, values_of
from .reports.report import Gallery, Report
from .reports.verdict import default_target, points_beside_lines, verdict_of
from .running.plan import Plan
from .running.runner import Table, check_target, open_runner, reconstruction_arguments, tell_of_failures
from .running.scene_set import Scene, Scenes, named_scenes
from .running.setting import Hardware, dropped_keys
from .running.store import Store, open_store
from .running.sweep import axes_of, describe, seeds_of
from .study import REPORT_NAME, STORE_NAME, TABLE_NAME, Study
from .study_file import recipe_of

_PICTURED_COMPARISONS, _PICTURED_STRATEGIES = 3, 6
_MOST_DROPPED = 5
_REPORT_LIBRARIES = ("matplotlib.figure", "matplotlib.backends.backend_svg", "jinja2")


def compare(
    device: Hardware | None = None,
    scenes: Scenes | None = None,
    *,
    vary: Mapping[str, Any] | None = None,
    seeds: int | Iterable[int] = 3,
    method: str = "auto",
    effort: str = "quick",
    prior: Any = None,
    correct: str | bool | Iterable[str] = "auto",
    recording: Measurement | str | os.PathLike[str] | None = None,
    target_psnr: float | None = None,
    output: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: ProgressOption = None,
) -> Study:
    """Acquire, reconstruct and score every combination in ``vary``, on each scene with each seed.

    Args:
        device: A preset, a file, a dict, a `Device` or a subclass of it. A `Problem` lends its operator and
            its noise level, and its data are not used.
        scenes: Presets, files or arrays, in a list or a dict by name. By default, the device's typical one.
        vary: Values for each dotted key of the spec, for ``method``, ``effort``, ``weight``, ``basis`` and
            ``correct``, or for ``reconstruct.OPTION``. ``device``, ``prior`` and ``sampling`` take objects
            by name, as in ``{"prior": {"mine": denoise}}``. ``{column: {label: overrides}}`` moves several
            keys at once.
        seeds: How many, or which. Each draws the noise, and is added to the sampling's own seed.
        method: As for `reconstruct`.
        effort: As for `reconstruct`.
        prior: As for `reconstruct`: a function ``denoise(image, sigma)``, or a `Prior`.
        correct: As for `reconstruct`: ``auto``, False, or the names of the faults to correct.
        recording: A fully sampled measurement, or its file, to undersample in place of scenes.
        target_psnr: The quality, in dB, whose cheapest setting is sought. By default, 3 dB below the best.
        output: A folder for the table, the report and each case as it finishes. A second run resumes from it.
        jobs: Processes to work in. By default one for each core, unless the study is over within a second.
        scheduler: A Dask scheduler's address, or a client, to work on instead.
        progress: False hides the line of progress. A function is given the cases done and the cases in all.
    """
    arguments = reconstruction_arguments(method, effort, prior, correct)
    target = None if target_psnr is None else check_target(target_psnr)
    axes, seeds = axes_of({} if vary is None else vary), seeds_of(seeds)
    if recording is not None and scenes is not None:
        raise InputError("A study takes scenes or a recording. Drop one of them.")

    with showing("Comparing", progress) as update, open_runner(jobs, scheduler) as runner:
        if recording is None:
            named = None if scenes is None else named_scenes(scenes)
            plan = Plan(device, named, axes, seeds, arguments, pictured=True)
            _tell_of_dropped_keys(device, plan)
        else:
            full, reference = _recorded(recording, device)
            plan = Plan(device_of(full), reference, axes, seeds, arguments, full, pictured=True)
        with open_store(None if output is None else _store_in(Path(output).expanduser())) as store:
            if output is not None:
                _tell_of_reruns(plan, store)
                for library in _REPORT_LIBRARIES:  # Now, while the workers start.
                    import_module(library)
            table = runner.run(plan, update, store)
            comparisons = comparisons_of(table.rows, axes)
            galleries = list(_galleries(plan, table, store, comparisons))

    tell_of_failures(table.rows)
    of_points = [setting.labels for setting, build in plan.built() if build.reads_points]
    report = Report(
        rows=table.rows,
        axes=axes,
        comparisons=comparisons,
        target_psnr=default_target(comparisons) if target is None else target,
        verdict=verdict_of(comparisons, target) + points_beside_lines(comparisons, of_points),
        galleries=galleries,
        recipe=recipe_of(plan, device, recording, arguments | {"target_psnr": target}),
        scene_digests={name: digest for (name, _), digest in plan.scene_digests.items()},
    )
    study = Study(table.rows, table.reused, report.target_psnr, report)
    if output is not None:
        study.save(output)
    return study


def _galleries(plan: Plan, table: Table, store: Store, comparisons: list[Comparison]) -> Iterator[Gallery]:
    """The best strategies of the first, the middle and the last comparison."""
    keys = [*(axis.key for axis in plan.axes), "scene"]
    index_of = {values_of(table.rows[index], keys): index for index in table.pictured}
    for scene in plan.scenes:
        for comparison in spread(comparisons, _PICTURED_COMPARISONS):
            cases = [
                (summary.name, table.rows[index], panels)
                for summary in comparison.ranking[:_PICTURED_STRATEGIES]
                if (index := index_of.get((*summary.labels.values(), scene))) is not None
                and (panels := store.panels(table.pictured[index]))
            ]
            if cases:
                yield Gallery(comparison.name, scene, cases)


def _recorded(recording: Any, device: Any) -> tuple[Measurement, dict[str, Scene]]:
    """The measurement, and as its only scene the linear image of all of it."""
    if isinstance(recording, str | os.PathLike):
        name, recording = Path(recording).name, load_measurement(recording, device=device)
    elif not isinstance(recording, Measurement):
        raise InputError("A recording is a measurement or its file. Make one with device.record(readings).")
    elif device is not None:
        raise InputError("A measurement brings its own device. Drop the device, and set its keys in vary.")
    else:
        name = "recording"
    if (rate := device_of(recording).rate) < 0.7:
        warn(
            f"The recording is only {rate:.0%} sampled, so its linear image is a poor truth to score against."
        )
    return recording, {name: Scene({"source": reconstruct(recording, "linear").image})}


def _store_in(folder: Path) -> Path:
    for name in (TABLE_NAME, REPORT_NAME, STORE_NAME):
        check_output(folder / name)
    folder.mkdir(parents=True, exist_ok=True)
    return folder / STORE_NAME


def _tell_of_dropped_keys(base: Hardware | None, plan: Plan) -> None:
    """A varied device replaces the study's own, which users expect it to inherit from."""
    keys = [axis.key for axis in plan.axes if any("device" in level for level in axis.levels.values())]
    is_among_them = any(setting.source is base for setting in plan.settings)
    dropped: dict[str, list[str]] = {}
    for setting, build in plan.built() if keys else ():
        name = describe({key: setting.labels[key] for key in keys})
        # Devices that were built one by one, the study's own among them, are meant to differ.
        if name not in dropped and not (is_among_them and isinstance(setting.source, Device)):
            dropped[name] = dropped_keys(base, setting, build.spec)
    if names := [name for name, lost in dropped.items() if lost]:
        lost = list(dict.fromkeys(key for name in names for key in dropped[name]))
        more = f" and {len(lost) - _MOST_DROPPED} more keys" if len(lost) > _MOST_DROPPED else ""
        warn(
            f"A varied device replaces the study's own, so {', '.join(lost[:_MOST_DROPPED])}{more} "
            f"{'is' if len(lost) == 1 else 'are'} dropped for {', '.join(names)}. "
            "To keep a key, put it in vary with one value."
        )


def _tell_of_reruns(plan: Plan, store: Store) -> None:
    if (versions := store.versions()) and __version__ not in versions:
        warn(
            f"The saved cases are from csimaging {', '.join(versions)}, whose results may differ. "
            f"They stay in {STORE_NAME}, and the study runs anew."
        )
    if not plan.can_resume:
        warn(
            "A prior or a device holds an object that cannot be pickled, so nothing can tell whether it has "
            "changed. Its cases run anew every time."
        )
