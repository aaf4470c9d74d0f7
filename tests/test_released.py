"""What has been released keeps working: names, arguments, flags and spec keys may be added, and never lost.

At a release, add its lines with ``python tests/test_released.py > tests/released/VERSION.txt``.
"""

import dataclasses
import inspect
from pathlib import Path

import pytest
import typer.main

import csimaging as cs
from csimaging.cli import app
from csimaging.devices.loading import device_presets
from csimaging.reconstruction.reconstruct import EFFORTS, METHODS
from csimaging.scenes import scene_presets

KINDS = {"single_pixel": "spc-ideal", "mri": "mri-ideal", "vibroseis": "vibroseis-ideal"}
KINDS["prestack"] = "prestack-land"


def arguments(label, function):
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{label}({name} at {place})"
        yield f"{label}({name}{'' if parameter.default is parameter.empty else ' optional'})"
        yield f"{label}({name})"


def members(label, thing):
    yield label
    if inspect.isfunction(thing):
        yield from arguments(label, thing)
    elif inspect.isclass(thing) and not issubclass(thing, BaseException):
        ours = [base for base in thing.__mro__ if base.__module__.startswith("csimaging")]
        names = {name for base in ours for name in (*vars(base), *getattr(base, "__annotations__", ()))}
        names |= (
            {field.name for field in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
        )
        for name in names:
            if not name.startswith(("_", "model_")):
                yield from members(
                    f"{label}.{name}", getattr(thing, name, None) if name != "spec_type" else None
                )


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for place, parameter in enumerate(command.params):
            for flag in parameter.opts:
                yield f"csimaging {name} {flag if flag.startswith('-') else f'argument {place}'}"


def keys(label, schema, definitions):
    schema = definitions[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
    for choice in schema.get("anyOf", []) + schema.get("oneOf", []):
        yield from keys(label, choice, definitions)
    for value in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{label}: {value}"
    for name, inner in schema.get("properties", {}).items():
        yield f"{label}.{name}"
        yield from keys(f"{label}.{name}", inner, definitions)


def surface():
    lines = set(flags())
    for module in cs, cs.theory:
        for name in module.__all__:
            lines.update(members(f"{module.__name__}.{name}", getattr(module, name)))
    for function in cs.compare, cs.design:
        returned = inspect.signature(function).return_annotation
        lines.update(members(f"{function.__name__}()", returned))
    for kind, preset in KINDS.items():
        schema = type(cs.load_device(preset).spec).model_json_schema()
        lines.update(keys(kind, schema, schema["$defs"]))
    named = {"method": METHODS, "effort": EFFORTS, "device": device_presets(), "scene": scene_presets()}
    return lines | {f"{family} {name}" for family, names in named.items() for name in names}


@pytest.mark.parametrize(
    "release", sorted(Path(__file__).parent.glob("released/*.txt")), ids=lambda p: p.stem
)
def test_nothing_that_was_released_is_gone(release):
    released = set(release.read_text("utf-8").splitlines())
    assert len(released) > 500
    assert sorted(released - surface()) == []


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
