"""The spreading of rays, from the tubes that their neighbours make."""

from __future__ import annotations

import numpy as np

from ..kernel.medium.readings import wavenumber
from ..kernel.record.summary import Summary
from ..kernel.run import Launch
from ..kernel.tracer import Tracer
from ..media import geography
from ..spec import Spec
from .shots import leaning

_MOST_FOCUSED_DB = 30  # on a caustic itself, geometric optics would give no loss at all
_NUDGE = 1e-4  # radians
_LOPSIDED = 3.0  # a neighbour that ends this many times further off than the other has jumped


def tube_loss(frequency: np.ndarray, area: np.ndarray, group_path: np.ndarray) -> np.ndarray:
    """Between isotropic antennas, from the tube's cross-section for a unit solid angle."""
    area = np.maximum(area, group_path**2 * 10 ** (-_MOST_FOCUSED_DB / 10))
    return 10 * np.log10(np.maximum(4 * wavenumber(frequency) ** 2 * area, 1))


def _nudged(launch: Launch, higher: float, right: float) -> Launch:
    elevation, turn = leaning(np.radians(launch.elevation) + higher, right)
    return launch._replace(elevation=elevation, azimuth=launch.azimuth + turn)


def spreading_of(spec: Spec, tracer: Tracer, launch: Launch, summary: Summary) -> np.ndarray:
    """The spreading loss of traced rays. It is NaN for a ray that no neighbour ends like."""

    def ends(higher: float, right: float) -> np.ndarray:
        s = tracer.trace(_nudged(launch, higher, right), paths_only=True)[0]
        points = geography.position(spec.earth, geography.upward(s.latitude, s.longitude), s.height)
        alike = (s.landings == summary.landings) & (abs(s.height - summary.height) < 1)
        return np.where(alike[:, None], points, np.nan)

    def side(higher: float, right: float) -> np.ndarray:
        steps = ends(higher, right) - centre, centre - ends(-higher, -right)
        a, b = (np.nan_to_num(np.linalg.norm(x, axis=1, keepdims=True), nan=np.inf) for x in steps)
        return np.select([b > _LOPSIDED * a, a > _LOPSIDED * b], steps, np.mean(steps, axis=0))

    centre, s = ends(0, 0), summary
    travel = geography.travel(s.latitude, s.longitude, s.elevation, s.azimuth)
    area = abs((np.cross(side(_NUDGE, 0), side(0, _NUDGE)) * travel).sum(axis=1)) / _NUDGE**2
    return tube_loss(launch.frequency, area, summary.group_path)
