"""What `forecast` chooses for itself, so that its fitted constants hold."""

from __future__ import annotations

import logging
from datetime import timedelta

from ..spec import Spec, Sweep, origin_of
from ..spec.axes import parse_time_range
from ..spec.fields import Atmosphere, Igrf
from ..spec.ground import GroundMap
from ..spec.ionospheres import Iri

_log = logging.getLogger("raytrace")
_CHOSEN = {
    "field": Igrf(model="igrf"),
    "collisions": Atmosphere(model="atmosphere"),
    "hops": "auto",
    "mode": ("qia",),
    "disturbances": (),
    "earth": "sphere",
    **{key: Spec.model_fields[key].default for key in ("effects", "solver")},
}
_DEFAULTS = {"ionosphere": Iri(model="iri"), "ground": GroundMap(), "power_w": 100.0}


def is_for_forecast(spec: Spec) -> bool:
    """Whether a spec leaves out what only a forecast may, or has what only a forecast uses."""
    return "ionosphere" not in spec.model_fields_set or spec.service != "ssb"


def completed(spec: Spec) -> Spec:
    """The spec as `forecast` runs it. A date with no hour stands for the whole day."""
    origin = origin_of(spec)
    if spec.time is None:
        raise origin.error(("time",), "is missing. Give a date, as in 2026-03-20.")
    varied = Sweep(spec).keys
    for name in varied:
        if name.split(".")[0] in _CHOSEN:
            where = "sweep" if name in spec.sweep else "cases"
            raise origin.error((where, name), "forecast chooses this itself. Remove it.")
    for key, value in _CHOSEN.items():
        if getattr(spec, key) not in (value, Spec.model_fields[key].default):
            _log.warning(origin.message((key,), "is not used: forecast chooses it."))
    changes = _CHOSEN | {
        k: v for k, v in _DEFAULTS.items() if k not in spec.model_fields_set or not getattr(spec, k)
    }
    if origin.whole_day and "time" not in varied:
        hours = {"start": spec.time, "stop": spec.time + timedelta(hours=23), "step": "1 h"}
        changes["sweep"] = spec.sweep | {"time": parse_time_range(hours)}
    return spec.model_copy(update=changes)
