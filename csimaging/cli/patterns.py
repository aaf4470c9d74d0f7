"""``csimaging patterns``."""

from typing import Annotated

import typer

from .common import DeviceArgument, JsonFlag, SetOption, parse_overrides, progress_bar, report

_MOST_LISTED = 6


def patterns(
    device: DeviceArgument,
    output: Annotated[str, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
    overrides: SetOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Export what the hardware plays, in playing order."""
    from ..devices.files import export_patterns
    from ..devices.loading import load_device

    hardware = load_device(device, parse_overrides(overrides))
    with progress_bar("Writing patterns"):
        names = [file.name for file in export_patterns(hardware, output)]
    listed = names if len(names) <= _MOST_LISTED else [*names[:2], "…", *names[-2:]]
    heading = f"Wrote {len(names):,} {'file' if len(names) == 1 else 'files'} to {output}:"
    report({"output": output, "files": names}, [heading, *(f"  {name}" for name in listed)], as_json)
