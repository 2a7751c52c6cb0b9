"""The spec's figures of the Earth."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from .numbers import KILOMETRES, Quantity
from .values import KeyProblem, Model, number, pick

_NAMES = ("sphere", "wgs84")


class Planet(Model):
    model: Literal["sphere"] = "sphere"
    radius_km: Annotated[float, *number(Quantity(100, 1e9, KILOMETRES))]
    """From 100 to 1e9, which stands for flat ground."""


def _figure(value: Any) -> Any:
    if isinstance(value, Planet):
        return value
    if not isinstance(value, dict):
        return pick(value, _NAMES)
    try:
        name = pick(value.get("model", "sphere"), _NAMES)
    except ValueError as error:
        raise KeyProblem(("model",), str(error)) from None
    if not (others := [key for key in value if key != "model"]):
        return name
    if name == "wgs84":
        raise KeyProblem((others[0],), "wgs84 has no keys. Remove it, or use model: sphere.")
    return Planet.model_validate(value | {"model": name})


Figure = Annotated[Literal["sphere", "wgs84"] | Planet, BeforeValidator(_figure)]
