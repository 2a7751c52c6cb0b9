"""The keys that a fit varies, as a vector in which 1 is a large change of any of them."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from ..media import Sources, build_tracer, geography
from ..spec import Spec, origin_of
from ..spec.document import Key
from ..spec.path import OWN_AXES
from ..spec.structure import fields_at, keys_below
from ..spec.validation import dotted, found_at, key_of, validate_changed, with_value
from ..spec.values import suggestion

_IN_LOGARITHMS = ("mhz", "km", "min", "hz", "f107", "factor")  # the last words of positive keys
_LARGE = {"deg": 60.0, "amplitude": 0.1, "ellipticity": 1.0}  # a large change, by the last word
_LARGE_PLACE_DEG, _LARGE_FROM_ZERO = 10.0, 10.0
_BEARINGS = ("phase_deg", "direction_deg", "declination_deg", "bearing_deg")
_NO_UNKNOWNS = (*OWN_AXES, "solver", "limits", "step_km", "hops", "fit")
_IRI_PEAK = (("ionosphere", "fof2_mhz"), ("ionosphere", "hmf2_km"))
_PHASE_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
#: Slopes are taken over changes of a few metres, so rays that are cheap are traced this finely.
_TOLERANCE = 1e-5
_PROBED_KM = np.arange(0.0, 1001.0, 2.0)


def probed(spec: Spec, sources: Sources) -> tuple[np.ndarray, np.ndarray]:
    """Heights, and the plasma frequency there, midway along the path or at `measured_at`."""
    tracer, site = build_tracer(spec, sources), getattr(spec.ionosphere, "measured_at", None)
    up = geography.upward(*((site.lat_deg, site.lon_deg) if site else geography.midpoint(spec)))
    within = np.clip(_PROBED_KM, tracer.plasma.base, tracer.plasma.top)
    plasma2 = tracer.probe(geography.position(spec.earth, up, within))[0]
    return _PROBED_KM, np.sqrt(np.maximum(plasma2, 0)) * (within == _PROBED_KM)


def check_keys(names: Sequence[str], point: Spec) -> None:
    """Refuse what is no number of this spec."""
    tree, error = point.model_dump(mode="json"), origin_of(point).error
    for name in names:
        key = key_of(name)
        value, above = found_at(tree, key), found_at(tree, key[:-1])
        if key[0] in _NO_UNKNOWNS:
            raise error(("fit", "vary"), f"{name} says how to trace, and is no unknown. Remove it.")
        if isinstance(above, list) and value is None:
            raise error(("fit", "vary"), f"{name}: number a list's entries from 0: {key[0]}.0.…")
        if not isinstance(above, dict) or key[-1] not in above:
            own = (
                [dotted((*key[:-1], x)) for x in above]
                if key[:-1] and isinstance(above, dict)
                else []
            )
            known = own or ["profile", *(dotted(k) for k in keys_below() if found_at(tree, k))]
            raise error(("fit", "vary"), f"the spec has no key {name}. {suggestion(name, known)}")
        if value is None and fields_at(key) and key not in _IRI_PEAK:
            raise error(("fit", "vary"), f"{name} has no first guess. Give it a value in the spec.")
        if not isinstance(value, float | None):
            raise error(("fit", "vary"), f"{name} is not one number. Name the numeric keys in it.")


class Unknowns:
    """A wave's phase is held as it is midway through the measurements. The spec's own is for the
    year 2000, and so would swing through many turns with the least change of the period.
    """

    def __init__(self, names: Sequence[str], points: Sequence[Spec], sources: Sources) -> None:
        self.keys: list[Key] = list(map(key_of, names))
        periods = [key for key in self.keys if key[-1] == "period_min"]
        self.keys += [p for key in periods if (p := (*key[:-1], "phase_deg")) not in self.keys]
        self._points, self._trees = points, [point.model_dump(mode="json") for point in points]
        self._changed = {"solver", *(str(key[0]) for key in self.keys)}
        if not build_tracer(points[0], sources).plasma.tilted:
            for tree in self._trees:
                tree["solver"]["tolerance"] = min(tree["solver"]["tolerance"], _TOLERANCE)
        #: Of each point, from the year 2000.
        self.seconds = np.array(
            [((p.time or _PHASE_EPOCH) - _PHASE_EPOCH).total_seconds() for p in points]
        )
        first = [found_at(self._trees[0], key) for key in self.keys]
        if None in first:
            heights, plasma = probed(points[0], sources)
            peak: dict[tuple[str | int, ...], float] = dict(
                zip(_IRI_PEAK, (plasma.max(), heights[plasma.argmax()]), strict=True)
            )
            first = [peak[key] if x is None else x for key, x in zip(self.keys, first, strict=True)]
        self._first = np.array(first) - self._phases_at_epoch(np.array(first))
        words = [str(key[-1]).rpartition("_")[2] for key in self.keys]
        self._logarithmic = np.isin(words, _IN_LOGARITHMS) & (self._first > 0)
        self._sizes = np.array(
            [
                _LARGE_PLACE_DEG
                if key[-1] in ("lat_deg", "lon_deg")
                else _LARGE.get(word) or abs(x) or _LARGE_FROM_ZERO
                for key, word, x in zip(self.keys, words, first, strict=True)
            ]
        )

    def __len__(self) -> int:
        return len(self.keys)

    def _phases_at_epoch(self, values: np.ndarray) -> np.ndarray:
        """What each phase gains on going back to the spec's epoch; 0 for other keys."""
        found, given = np.zeros(len(values)), dict(zip(self.keys, values.tolist(), strict=True))
        for number, key in enumerate(self.keys):
            if key[-1] == "phase_deg":
                period = (*key[:-1], "period_min")
                seconds = 60 * given.get(period, found_at(self._trees[0], period))
                found[number] = 360 * (self.seconds.mean() % seconds / seconds)
        return found

    def values(self, u: np.ndarray) -> np.ndarray:
        """In the keys' own units."""
        grown = self._first * np.exp(np.clip(u, -20, 20))
        values = np.where(self._logarithmic, grown, self._first + self._sizes * u)
        values += self._phases_at_epoch(values)
        return np.where([key[-1] in _BEARINGS for key in self.keys], values % 360, values)

    def slopes(self, u: np.ndarray) -> np.ndarray:
        """Of each value by its unknown."""
        return np.where(self._logarithmic, self.values(u), self._sizes)

    def points(self, u: np.ndarray) -> list[Spec]:
        """The sounding's specs with these values. Raises `InputError` for one out of range."""
        found, values = [], self.values(u).tolist()
        for point, tree in zip(self._points, self._trees, strict=True):
            for key, value in zip(self.keys, values, strict=True):
                tree = with_value(tree, key, value, origin_of(point))
            found.append(validate_changed(point, tree, self._changed, origin_of(point)))
        return found
