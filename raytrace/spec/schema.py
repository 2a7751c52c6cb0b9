"""The spec's JSON Schema, for editors."""

from __future__ import annotations

from typing import Any

from .ends import Place, Polarization
from .ground import Ground
from .path import Spec


def _relaxed(name: str, definition: dict[str, Any]) -> dict[str, Any]:
    """A model's schema, widened to its short forms."""
    words: dict[str, Any] = {
        "Polarization": {"enum": list(Polarization.NAMED)},
        "Ground": {"enum": list(Ground.NAMED)},
        "GroundMap": {"const": "map"},
        "Solver": {"enum": ["adaptive", "rk4"]},
    }
    if set(Place.model_fields) <= set(definition.get("required", ())):
        locator = {"type": "string", "pattern": "^[A-Ra-r]{2}[0-9]{2}"}
        definition["properties"]["locator"] = locator
        definition["anyOf"] = [{"required": definition.pop("required")}, {"required": ["locator"]}]
        words[name] = locator
    if definition.get("required") == ["model"]:
        words[name] = {"const": definition["properties"]["model"]["const"]}
    return {"anyOf": [definition, words[name]]} if name in words else definition


def json_schema() -> dict[str, Any]:
    schema = Spec.model_json_schema()
    schema["$defs"] = {name: _relaxed(name, part) for name, part in schema["$defs"].items()}
    # A fit's measurements may give the place and the frequencies.
    schema["anyOf"] = [{"required": schema.pop("required")}, {"required": ["fit"]}]
    keys = schema["properties"]
    for key in keys.values():
        key.pop("discriminator", None)
    keys["disturbances"] = {"anyOf": [keys["disturbances"], keys["disturbances"]["items"]]}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "qiray path spec",
        "description": "A path for any command of qiray.",
    }
