"""How a forecast's table and its chart name the bands, and which one they call the best."""

from __future__ import annotations

import numpy as np

from ..spec.numbers import BANDS
from .columns import Rows

#: A band that works on fewer of the days than this is not worth calling the best.
LEAST_RELIABILITY = 0.2
#: No service hears a weaker signal, even at a quiet site.
FAINTEST_DBM = -160.0
_OFTEN_OPEN = 0.5


def band_name(frequency: float) -> str:
    return next((name for name, f in BANDS.items() if f == frequency), f"{frequency:g}")


def best_band(rows: Rows) -> int | None:
    """The most reliable of one point's rows, to the nearest percent; of equals, the clearest.

    A file from before there was noise gives the strongest that is open on half of the days.
    """
    if "reliability" in rows:
        usable = rows["reliability"] >= LEAST_RELIABILITY
        order = np.lexsort((rows["snr_db"], rows["reliability"].round(2), usable))
    else:
        level = rows["median_received_dbm"]
        usable = (rows["open_fraction"] >= _OFTEN_OPEN) & (level > FAINTEST_DBM)
        order = np.lexsort((level, usable))
    return int(order[-1]) if usable.any() else None
