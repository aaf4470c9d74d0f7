"""Rewrite the table of spec keys that ends each device's page. Run it after changing a spec."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from csimaging.devices.registry import KINDS, device_class

HEADING = "## Spec keys\n"
_PREFACE = "[Device specs](specs.md) says how keys are written, inherited and overridden."
_TYPES = {"integer": "whole", "number": "number", "string": "text", "boolean": "true, false", "array": "list"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}

Schema = dict[str, Any]


def pages() -> dict[Path, str]:
    """Each device's page, and the text that it should have."""
    paths = {kind: Path(__file__).with_name(kind.replace("_", "-") + ".md") for kind in KINDS}
    return {
        path: path.read_text("utf-8").split(HEADING)[0].rstrip()
        + f"\n\n{HEADING}\n{_PREFACE}\n{_tables(kind)}\n"
        for kind, path in paths.items()
    }


def _tables(kind: str) -> str:
    schema = device_class(kind).spec_type.model_json_schema()
    return "\n".join(_section("", schema, schema["$defs"]))


def _section(prefix: str, schema: Schema, sections: Schema) -> Iterator[str]:
    inner = {}
    yield "\n| Key | Takes | Default | Meaning |\n|---|---|---|---|"
    for key, field in schema["properties"].items():
        options = [option for option in field.get("anyOf", [field]) if option.get("type") != "null"]
        if "$ref" in options[0]:
            inner[prefix + key] = sections[options[0]["$ref"].rpartition("/")[2]], field
            continue
        default = "required" if key in schema.get("required", ()) else _written(field.get("default"))
        yield f"| `{key}` | {' or '.join(map(_takes, options))} | {default} | {_line(field)} |"
    for name, (section, field) in inner.items():
        yield f"\n### `{name}`\n\n{_line(field if 'description' in field else section)}"
        yield from _section(f"{name}.", section, sections)


def _takes(option: Schema) -> str:
    if names := option.get("enum", [option["const"]] if "const" in option else []):
        return ", ".join(f"`{name}`" for name in names)
    bounds = ", ".join(f"{sign} {option[key]:g}" for key, sign in _BOUNDS.items() if key in option)
    return f"{_TYPES[option['type']]} {bounds}".strip()


def _written(value: object) -> str:
    if value is None or value == "":
        return ""
    return f"`{value:g}`" if isinstance(value, float) else "`{}`".format(json.dumps(value).replace('"', ""))


def _line(schema: Schema) -> str:
    return " ".join(schema["description"].split()).replace("|", r"\|")


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, "utf-8")
