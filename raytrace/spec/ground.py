"""The spec's models of the ground."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator

from .numbers import Quantity
from .values import Model, number, pick


class Ground(Model):
    permittivity: Annotated[float, *number(Quantity(1, 1000))]
    """Relative to vacuum."""
    conductivity_s_m: Annotated[float, *number(Quantity(0, 1e9, {"s/m": 1.0, "ms/m": 1e-3}))]
    """In S/m; 1e9 stands for a perfect conductor."""

    NAMED: ClassVar[dict[str, dict[str, float]]] = {
        "sea": {"permittivity": 70, "conductivity_s_m": 5},
        "wet": {"permittivity": 30, "conductivity_s_m": 0.01},
        "dry": {"permittivity": 15, "conductivity_s_m": 0.001},
        "perfect": {"permittivity": 1, "conductivity_s_m": 1e9},
    }

    @classmethod
    def expand(cls, value: Any) -> Any:
        return cls.NAMED[pick(value, cls.NAMED)] if isinstance(value, str) else value


class GroundMap(Model):
    land: Ground = Ground.model_validate("wet")
    """Where the map has land or a lake."""
    sea: Ground = Ground.model_validate("sea")
    """Elsewhere."""


def _ground(value: Any) -> Any:
    if isinstance(value, str) and pick(value, [*Ground.NAMED, "map"]) == "map":
        return GroundMap()
    mapped = isinstance(value, GroundMap) or (
        isinstance(value, dict) and value.keys() & {"land", "sea"}
    )
    return (GroundMap if mapped else Ground).model_validate(value)


AnyGround = Annotated[Ground | GroundMap, BeforeValidator(_ground)]
