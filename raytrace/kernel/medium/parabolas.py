"""When a ray of constant acceleration reaches a surface, which is how steps are aimed."""

from __future__ import annotations

from ...lanes.algebra import Scalar
from ...lanes.functions import maximum, minimum, sqrt, where
from ...lanes.real import TINY32
from ..run import FAR

#: A surface that is nearer than this group path is passed over.
PASSED_KM = 1e-4


def time_to(distance: Scalar, speed: Scalar, acceleration: Scalar) -> Scalar:
    """When a parabola first gains a distance ≥ 0, if ever."""
    discriminant = speed * speed + 2 * acceleration * distance
    root = sqrt(maximum(discriminant, 0.0))
    over, under = where(speed > 0, (2 * distance, speed + root), (root - speed, acceleration))
    time = over / under
    return where((discriminant > 0) & (time >= 0), time, FAR)


def look_ahead(
    level: Scalar, climb: Scalar, lift: Scalar, leeway: Scalar, most: Scalar
) -> tuple[Scalar, Scalar, Scalar]:
    """The time, up to `most`, in which a ray passes about `leeway`; and its level and climb then.

    A step is aimed from there, so that it passes over a surface that the last one all but reached.
    """
    speed = abs(climb) + sqrt(abs(lift) * leeway) + TINY32
    ahead = minimum(most, leeway / speed) + PASSED_KM
    return ahead, level + ahead * (climb + 0.5 * ahead * lift), climb + ahead * lift


def time_out(below: Scalar, above: Scalar, climb: Scalar, lift: Scalar) -> Scalar:
    """When a ray meets either of two surfaces, at these distances."""
    upward = time_to(maximum(above, 0.0), climb, lift)
    return minimum(upward, time_to(maximum(below, 0.0), -climb, -lift))
