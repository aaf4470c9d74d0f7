"""Where the preset devices and scenes live."""

from pathlib import Path
from typing import Literal

Family = Literal["devices", "scenes"]


def preset_files(family: Family) -> dict[str, Path]:
    """The YAML file of each preset, by name."""
    package = Path(__file__).parent
    in_wheel = package / "preset_files" / family
    folder = in_wheel if in_wheel.is_dir() else package.parent / family
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}
