"""The scaled O and X traces in a Digisonde's SAO-4 or SAO-XML file."""

from __future__ import annotations

from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ..errors import InputError
from . import sao

#: In SAO-4, the groups of each trace's virtual heights and of its frequencies. Sporadic E is no
#: part of the profile, and is left out.
_GROUPS = {
    ("O", "F2"): (7, 11),
    ("O", "F1"): (12, 16),
    ("O", "E"): (17, 21),
    ("X", "F2"): (22, 25),
    ("X", "F1"): (26, 29),
    ("X", "E"): (30, 33),
}
_STATION, _TIME, _LAST_GROUP = 1, 3, 33
_LAT_AND_LON = slice(2, 4)  # of the station's group, after the gyrofrequency and the dip
#: The units that SAO-XML 5.0 allows. The first of each is the default.
_IN_MHZ = {"MHz": 1.0, "kHz": 1e-3, "Hz": 1e-6}
_IN_KM = {"km": 1.0, "m": 1e-3, "Mm": 1e3}


class Trace(NamedTuple):
    mode: str
    layer: str
    frequency_mhz: np.ndarray
    virtual_height_km: np.ndarray


class Ionogram(NamedTuple):
    """What a record does not say is NaN."""

    seconds: float = np.nan  # since 1970
    lat_deg: float = np.nan
    lon_deg: float = np.nan
    traces: tuple[Trace, ...] = ()
    damage: str = ""  # why it could not be read


def _trace(mode: str, layer: str, frequencies: np.ndarray, heights: np.ndarray) -> Trace:
    """A point that was not scaled is written as 0 or as missing."""
    if len(frequencies) != len(heights):
        raise ValueError(f"the lists of its {layer} trace differ in length")
    scaled = (frequencies > 0) & (heights > 0)
    return Trace(mode, layer, frequencies[scaled], heights[scaled])


def _sao_record(lines: list[str], name: str) -> Ionogram:
    groups, none = sao.read_groups(lines, 0, name, _LAST_GROUP), np.empty(0)
    lists = {kind: [groups.get(n, none) for n in pair[::-1]] for kind, pair in _GROUPS.items()}
    if any(np.isnan(frequencies[-1:]).any() for frequencies, _ in lists.values()):
        raise ValueError("a trace is cut short")
    lat, lon = np.append(groups.get(_STATION, none), [np.nan] * 4)[_LAT_AND_LON]
    traces = tuple(_trace(*kind, *pair) for kind, pair in lists.items())
    return Ionogram(sao.seconds_of(groups.get(_TIME, "")), lat, lon, traces)


def _listed(element: Element, factors: dict[str, float]) -> np.ndarray:
    given = element.get("Units", next(iter(factors)))
    for unit, factor in factors.items():
        if unit.lower() == given.strip().lower():
            return factor * sao.listed(element)
    raise ValueError(f"its {element.tag} is not in {' or '.join(factors)}")


def _xml_record(record: Element) -> Ionogram:
    traces = []
    for trace in record.iter("Trace"):
        layer = trace.get("Layer", "F2")
        kind = trace.get("Polarization", "O"), "F2" if layer in ("F", "F3") else layer
        frequencies, ranges = trace.find("FrequencyList"), trace.find("RangeList")
        if kind not in _GROUPS or trace.get("Multiple", "1") not in ("0", "1"):
            continue
        if frequencies is None or ranges is None:
            raise ValueError("a trace lacks its FrequencyList or its RangeList")
        traces.append(_trace(*kind, _listed(frequencies, _IN_MHZ), _listed(ranges, _IN_KM)))
    lat, lon = (float(record.get(key, "nan")) for key in ("GeoLatitude", "GeoLongitude"))
    return Ionogram(sao.xml_seconds(record), lat, lon, tuple(traces))


def read_ionograms(text: str, name: str) -> list[Ionogram]:
    """One bad record must not cost the rest of a day's file."""
    if sao.is_xml(text):
        records: list = sao.xml_records(text, name)
    else:
        starts = sao.record_starts(lines := text.split("\n"))
        records = [lines[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True)]
    found = []
    for record in records:
        try:
            found.append(
                _sao_record(record, name) if isinstance(record, list) else _xml_record(record)
            )
        except (ValueError, InputError) as error:
            found.append(Ionogram(damage=f"its record is damaged ({error}). Fetch it again."))
    return found
