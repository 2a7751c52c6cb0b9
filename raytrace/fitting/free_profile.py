"""Fits a free profile to a vertical or an oblique ionogram."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..kernel.medium.readings import GYRO_MHZ_PER_NT
from ..lanes.algebra import Vec
from ..media import Sources, geography, sun
from ..media.fields import build_field
from ..results.modes import mode_signs
from ..spec import Spec
from ..spec.ionospheres import Profile
from .echoes import Echoes
from .inversion import Inversion, Station, Traces, invert, rivals
from .rays import Rays
from .scatter import FINEST, STRAY, errors_from, judged
from .shapes import Assumed, Shape
from .soundings import VERTICAL_KM, Answer, Estimate, Sounding

_FIELD_HEIGHTS = np.linspace(0, 1200, 61)
# foE in MHz is about 3.3 cos^0.3 of the Sun's zenith angle by day, and 0.5 by night.
_NOON_FOE, _FOE_POWER, _NIGHT_FOE = 3.3, 0.3, 0.5
_CORRECTIONS = 2  # of an oblique trace's equivalent, by rays through the profile so far
_FAR_PEAK = 1.1  # foF2 is in doubt if it is this many times the last echo's plasma frequency
_USUAL_PEAKS_KM = (150.0, 600.0)
_RIVAL_ERRORS = 1.8  # a profile under other assumptions lies at most so many errors away
_TOP_SIDE_ERROR = 0.25  # of its thickness, since no echo comes from there
_STEP = 1e-4
_DECIMALS = 7  # of the stored profile. Echoes near a peak need the plasma frequency to 1e-6


def _station(spec: Spec) -> Station:
    """Midway along the path."""
    lat, lon = geography.midpoint(spec)
    up = geography.upward(lat, lon)
    points = geography.position(spec.earth, up, _FIELD_HEIGHTS)
    parts = build_field(spec.field, spec).at(Vec(*points.T))
    field = np.stack(np.broadcast_arrays(*parts, _FIELD_HEIGHTS)[:3], axis=1) * GYRO_MHZ_PER_NT
    gyro, sunlit = np.linalg.norm(field, axis=1), None
    if spec.time is not None:
        cosine = max(float(sun.sunward(spec.time) @ up), 0.0)
        sunlit = Assumed(cosine > 0, max(_NOON_FOE * cosine**_FOE_POWER, _NIGHT_FOE))
    middle = int(np.searchsorted(_FIELD_HEIGHTS, 200))
    upward = float(field[middle] @ up / (gyro[middle] or 1))
    return Station(lambda height: np.interp(height, _FIELD_HEIGHTS, gyro), upward, sunlit)


def _table(inversion: Inversion) -> tuple[np.ndarray, np.ndarray]:
    """The heights of the profile that is stored, and the plasma frequency at them."""
    (heights,), (plasma2,) = inversion.shape.whole(inversion.x[None])
    kept = inversion.shape.kept(heights)
    return heights[kept].round(_DECIMALS), np.sqrt(plasma2[kept]).round(_DECIMALS)


def _figures(shape: Shape, x: np.ndarray) -> dict[str, np.ndarray]:
    """The main figures of the profile of each row of `x`."""
    found = {
        "fof2_mhz": shape.critical(x),
        "hmf2_km": shape.table(x)[0][:, -1],
        "scale_km": shape.peak_scale(x),
    }
    if shape.lower:
        found["foe_mhz"], found["hme_km"] = shape.foe(x), x[:, shape.HEIGHT]
        found["valley_width_km"] = np.exp(x[:, shape.WIDTH])
    return found


def _with_errors(
    best: Inversion, others: list[Inversion], measure: Callable[[Shape, np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Some quantities of a profile, and errors that are wide enough to reach its rivals' too."""
    trials = measure(best.shape, best.x + _STEP * np.eye(len(best.x) + 1, len(best.x), -1))
    slopes = (trials[1:] - trials[0]) / _STEP
    variance = np.maximum((slopes * (best.covariance @ slopes)).sum(axis=0), 0)
    apart = np.zeros(len(variance))
    for other in others:
        its = measure(other.shape, other.x[None])[0, : len(apart)]
        apart = np.maximum(apart, abs(its - trials[0]))
    return trials[0], np.sqrt(variance + (apart / _RIVAL_ERRORS) ** 2)


def _band(best: Inversion, others: list[Inversion]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The profile's heights, the plasma frequency at them, and the error of that."""
    heights, plasma = _table(best)

    def measure(shape: Shape, x: np.ndarray) -> np.ndarray:
        return np.sqrt([np.interp(heights, *pair) for pair in zip(*shape.whole(x), strict=True)])

    above = np.maximum(heights - heights[plasma.argmax()], 0)
    thicker = np.interp(heights - above * _TOP_SIDE_ERROR, heights, plasma)
    return heights, plasma, np.hypot(_with_errors(best, others, measure)[1], thicker - plasma)


def _estimates(best: Inversion, others: list[Inversion]) -> list[Estimate]:
    remarks = {"scale_km": "at the peak; the top side is assumed to keep it"}
    if lower := best.shape.lower:
        usual = np.exp(best.shape.valley.middle)
        remarks["valley_width_km"] = f"assumed about {usual:.0f} km, then adjusted to the echoes"
        if lower.foe_mhz:
            remarks["foe_mhz"] = "no E trace: assumed from the Sun's height"
            remarks["hme_km"] = "no E trace: assumed"
    values, errors = _with_errors(
        best, others, lambda shape, x: np.column_stack(list(_figures(shape, x).values()))
    )
    keys = _figures(best.shape, best.x[None])
    return [
        Estimate(key, value, error, remarks.get(key, ""))
        for key, value, error in zip(keys, values, errors, strict=True)
    ]


def _assumptions(inversion: Inversion, by_x: bool) -> str:
    first = np.sqrt(inversion.level[inversion.used].min())
    if (lower := inversion.shape.lower) is None:
        assumed = f"no valley, and below {first:.2f} MHz a smooth continuation of the profile"
    elif lower.foe_mhz:
        assumed = "an E layer from the Sun's height, a valley above it"
    else:
        assumed = f"a smooth base below {first:.2f} MHz, a valley above the E layer"
    settled = "The X trace helps to settle" if by_x else "An X trace would help to settle"
    return f"assumed {assumed}, and a Chapman top side. {settled} the plasma that gives no echo."


def _doubts(inversion: Inversion, critical: float, peak: float) -> Iterator[str]:
    if critical > _FAR_PEAK * (highest := inversion.shape.limits.highest):
        yield (
            f"the echoes end at a plasma frequency of {highest:.2f} MHz, well below the peak, "
            "so foF2 and hmF2 are extrapolated."
        )
    if not _USUAL_PEAKS_KM[0] < peak < _USUAL_PEAKS_KM[1]:
        yield f"a peak at {peak:.0f} km is no usual F layer. Check the heights' unit."


def _equivalent(
    frequency: np.ndarray, path: np.ndarray, hop_km: np.ndarray, radius: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The vertical frequency and virtual height of a mirror that gives a hop this group path, by
    the theorems of Breit and Tuve and of Martyn; and how fast that height grows with the path.
    """
    half = hop_km / radius / 2
    rise = np.sqrt(np.maximum((path / 2) ** 2 - (radius * np.sin(half)) ** 2, 1.0))
    return frequency * rise / (path / 2), rise - radius * (1 - np.cos(half)), path / 4 / rise


def _oblique(
    sounding: Sounding, rays: Rays, station: Station, finest: float
) -> tuple[Inversion, np.ndarray]:
    """The profile of the equivalent vertical trace, and the values that rays through it give.

    The theorems hold for a flat Earth with no field. What they miss is measured on real rays
    through the profile so far, and taken out of the trace. So every echo counts, even one that is
    above that profile's MUF.
    """
    rows, spec = sounding.rows[sounding.values["row"]], sounding.points[0]
    hops, radius = np.maximum(rows["hops"], 1), geography.radius_of(spec.earth)
    per_hop, hop_km = sounding.path_km / hops, sounding.distances[0] / hops
    signs, none = mode_signs(rows["mode"]), np.zeros(len(rows))
    frequency, height, growth = _equivalent(
        rows["frequency"], sounding.values["measured"] * per_hop, hop_km, radius
    )
    errors = sounding.nominal_errors * per_hop * growth
    # At first the X wave is taken to turn lower by as much as it does on a vertical path.
    shift = np.where(
        signs < 0, np.sqrt(np.maximum(1 - station.gyro(height) / rows["frequency"], 0.1)), 1
    )
    traces = Traces(frequency * shift, none, height, errors, rows["layer"].astype("S1"))
    inversion = invert(traces, station, finest)
    for number in range(_CORRECTIONS + 1):
        heights, plasma = _table(inversion)
        model = Profile.model_validate(
            {"model": "profile", "height_km": heights, "plasma_frequency_mhz": plasma}
        )
        computed = rays.match(
            [spec.model_copy(update={"ionosphere": model})], sounding.nominal_errors
        )
        if number == _CORRECTIONS:
            break
        its_frequency, its_height, _ = _equivalent(
            rows["frequency"], computed * per_hop, hop_km, radius
        )
        (fine,), (plasma2,) = inversion.shape.table(inversion.x[None])
        level = np.interp(np.nan_to_num(rays.apexes), fine, plasma2)
        echoes = Echoes(np.sqrt(level), none, level, np.zeros_like, 0.0)
        ratio = np.sqrt(level) / its_frequency
        excess = its_height - inversion.virtual_heights(echoes, inversion.x)
        traces = traces._replace(frequency=traces.frequency.copy(), height=traces.height.copy())
        kinds = signs + 3 * inversion.in_e + 6 * hops
        for kind in np.unique(kinds):
            own = kinds == kind
            known = np.flatnonzero(own & inversion.used & np.isfinite(excess))
            if (known := known[np.argsort(its_height[known])]).size:
                along = height[own], its_height[known]
                traces.frequency[own] = frequency[own] * np.interp(*along, ratio[known])
                traces.height[own] = height[own] - np.interp(*along, excess[known])
        inversion.adjust(traces)
    return inversion, computed


def fit_profile(sounding: Sounding, sources: Sources, advance: Callable[[], object]) -> Answer:
    spec, rows = sounding.points[0], sounding.rows[sounding.values["row"]]
    station, hops = _station(spec), np.maximum(rows["hops"], 1)
    finest = 1.0 if set(sounding.kinds) <= set(sounding.errors) else FINEST
    if sounding.distances[0] < VERTICAL_KM:
        unit = sounding.path_km / hops / 2  # km of virtual height
        heights, errors = sounding.values["measured"] * unit, sounding.nominal_errors * unit
        signs = mode_signs(rows["mode"]) * (station.gyro(np.zeros(1)) > 0)
        traces = Traces(rows["frequency"], signs, heights, errors, rows["layer"].astype("S1"))
        inversion = invert(traces, station, finest)
        computed, errors, used = inversion.computed / unit, inversion.errors / unit, inversion.used
    else:
        sounding.rows["hops"] = np.maximum(sounding.rows["hops"], 1)
        inversion, computed = _oblique(sounding, Rays(sounding, sources, advance), station, finest)
        residuals = sounding.values["measured"] - computed
        errors = errors_from(sounding, np.where(inversion.used, residuals, np.nan), 0)
        used = inversion.used & (
            abs(residuals) < STRAY * np.maximum(errors, sounding.nominal_errors)
        )
    others, by_x = rivals(inversion), bool((inversion.traces.mode[used] < 0).any())
    estimates, hops = _estimates(inversion, others), hops * np.isfinite(computed)
    answer = Answer(estimates, computed, errors, used, hops, _band(inversion, others))
    answer.findings.append(_assumptions(inversion, by_x))
    answer.doubts += _doubts(inversion, estimates[0].value, estimates[1].value)
    return judged(sounding, answer)
