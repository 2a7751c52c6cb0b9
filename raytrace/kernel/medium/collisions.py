"""How often electrons collide, each second. A model keeps its end values beyond its heights."""

from __future__ import annotations

from typing import NamedTuple

from ...lanes.algebra import Scalar, plain
from ...lanes.functions import clip, exp, maximum
from .place import Place
from .splines import Curve, Volume


class ByHeight(NamedTuple):
    logarithm: Curve
    lowest: Scalar
    highest: Scalar

    def at(self, place: Place, plasma2: Scalar) -> Scalar:
        return exp(self.logarithm.at(clip(plain(place.height), self.lowest, self.highest)))


class Atmosphere(NamedTuple):
    """Logarithms over the whole globe."""

    with_neutrals: Volume
    with_ions: Volume  # for each MHz² of f_p²
    highest: Scalar

    def at(self, place: Place, plasma2: Scalar) -> Scalar:
        height = clip(plain(place.height), 0.0, self.highest)
        point = plain(place.longitude), plain(place.latitude), height
        ions = exp(self.with_ions.at(*point)) * maximum(plasma2, 0.0)
        return exp(self.with_neutrals.at(*point)) + ions


Collisions = ByHeight | Atmosphere
