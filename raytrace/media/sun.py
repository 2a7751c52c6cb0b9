"""Where the Sun is, to about a tenth of a degree."""

from __future__ import annotations

from datetime import UTC, datetime

import numpy as np

from .geography import upward

_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)


def sunward(time: datetime) -> np.ndarray:
    """The Earth-centred unit vector toward the Sun, from the Earth's mean orbit."""
    days = (time - _J2000).total_seconds() / 86_400
    anomaly, tilt = np.radians(357.528 + 0.9856003 * days), np.radians(23.44)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly))
    ascension = np.degrees(np.arctan2(np.cos(tilt) * np.sin(longitude), np.cos(longitude)))
    declination = np.degrees(np.arcsin(np.sin(tilt) * np.sin(longitude)))
    return upward(declination, ascension - (280.4606 + 360.98564737 * days))
