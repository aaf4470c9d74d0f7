"""The kinds of device. A new kind is a folder beside this file and a line here."""

from importlib import import_module
from typing import Any

from ..errors import require_choice
from .base import Device

# By name, so that only the kind in use is imported.
KINDS = {
    "single_pixel": "single_pixel.device:SinglePixelCamera",
    "mri": "mri.device:Scanner",
    "vibroseis": "vibroseis.device:Survey",
}


def device_class(kind: str) -> type[Device[Any]]:
    require_choice("kind of device", kind, KINDS)
    module, name = KINDS[kind].split(":")
    return getattr(import_module(f"{__package__}.{module}"), name)
