"""The spec's model of a backscatter sounder, and of the ground that it sees."""

from __future__ import annotations

from typing import Annotated

from .numbers import DEGREES, KILOMETRES, Quantity
from .values import Model, number

Gate = Annotated[float, *number(Quantity(0.1, 1000, KILOMETRES))]
_CrossSection = Annotated[float, *number(Quantity(-100, 20, {"db": 1.0}))]


class Backscatter(Model):
    max_range_km: Annotated[float, *number(Quantity(1, 20_000, KILOMETRES))] | None = None
    """The gates cover group ranges up to this; by default 5000 for each hop, and 20,000 at most."""
    beamwidth_deg: Annotated[float, *number(Quantity(0.001, 360, DEGREES))] = 1.0
    """The width in azimuth of the ground that echoes. The echo's power is in proportion to it."""
    land_cross_section_db: _CrossSection = -26.0
    """σ⁰, the radar cross-section of a unit area of land."""
    sea_cross_section_db: _CrossSection = -23.0
    """The same for any ground that conducts 1 S/m or more."""
    aspect_deg: Annotated[float, *number(Quantity(0.01, 45, DEGREES))] | None = None
    """Adds where rays cross the magnetic field within this angle of square."""
