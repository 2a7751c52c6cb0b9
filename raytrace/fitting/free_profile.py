"""Fits a free profile to a vertical or an oblique ionogram."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..kernel.medium.readings import GYRO_MHZ_PER_NT
from ..lanes import Vec
from ..media import Sources, geography, sun
from ..media.fields import build_field
from ..results.modes import mode_signs
from ..spec import Spec
from ..spec.ionospheres import Profile
from .echoes import Echoes
from .inversion import Inversion, Station, Traces, invert
from .rays import Rays
from .scatter import FINEST, STRAY, errors_from, judged
from .shapes import Assumed
from .soundings import VERTICAL_KM, Answer, Estimate, Sounding

_FIELD_HEIGHTS = np.linspace(0, 1200, 61)
# foE in MHz is about 3.3 cos^0.3 of the Sun's zenith angle by day, and 0.5 by night.
_NOON_FOE, _FOE_POWER, _NIGHT_FOE = 3.3, 0.3, 0.5
_CORRECTIONS = 2  # of an oblique trace's equivalent, by rays through the profile so far
_FAR_PEAK = 1.1  # foF2 is in doubt if it is this many times the last echo's plasma frequency
_USUAL_PEAKS_KM = (150.0, 600.0)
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


def _profile(inversion: Inversion) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Its heights, the plasma frequency at them, and the error of that."""
    x, shape = inversion.x, inversion.shape
    heights, plasma2 = shape.whole(x + _STEP * np.eye(len(x) + 1, len(x), -1))
    kept = shape.kept(heights[0])
    trials = [np.interp(heights[0, kept], *pair) for pair in zip(heights, plasma2, strict=True)]
    plasma = np.sqrt(trials)
    errors = _errors(plasma, inversion)
    return heights[0, kept].round(_DECIMALS), plasma[0].round(_DECIMALS), errors


def _errors(trials: np.ndarray, inversion: Inversion) -> np.ndarray:
    """From some quantities at the fit, and after a step in each of its unknowns."""
    slopes = (trials[1:] - trials[0]) / _STEP
    return np.sqrt(np.maximum((slopes * (inversion.covariance @ slopes)).sum(axis=0), 0))


def _described(inversion: Inversion, answer: Answer) -> Answer:
    """Adds the profile's main figures, and says what was assumed."""
    shape, lower = inversion.shape, inversion.shape.lower
    x = inversion.x + _STEP * np.eye(len(inversion.x) + 1, len(inversion.x), -1)
    figures = {
        "fof2_mhz": (shape.critical(x), ""),
        "hmf2_km": (shape.table(x)[0][:, -1], ""),
        "scale_km": (shape.peak_scale(x), "at the peak; the top side is assumed to keep it"),
    }
    by_x = (inversion.traces.mode[inversion.used] < 0).any()
    first = np.sqrt(inversion.level[inversion.used].min())
    if lower is None:
        assumed = f"no valley, and below {first:.2f} MHz a smooth continuation of the profile"
    else:
        unseen = "" if lower.foe_mhz is None else "no E trace: assumed"
        start = f"assumed about {np.exp(shape.valley.middle):.0f} km, then adjusted to the "
        figures |= {
            "foe_mhz": (shape.foe(x), unseen and f"{unseen} from the Sun's height"),
            "hme_km": (x[:, shape.HEIGHT], unseen),
            "valley_width_km": (np.exp(x[:, shape.WIDTH]), start + ("traces" if by_x else "trace")),
        }
        assumed = (
            "an E layer from the Sun's height" if unseen else f"a smooth base below {first:.2f} MHz"
        )
        assumed += ", a valley above the E layer"
    trials = np.column_stack([values for values, _ in figures.values()])
    for (key, (values, remark)), error in zip(
        figures.items(), _errors(trials, inversion), strict=True
    ):
        answer.estimates.append(Estimate(key, values[0], error, remark))
    settled = "The X trace helps to settle" if by_x else "An X trace would help to settle"
    answer.findings.append(
        f"assumed {assumed}, and a Chapman top side. {settled} the plasma that gives no echo."
    )
    critical, peak = trials[0, :2]
    if critical > _FAR_PEAK * shape.limits.highest:
        answer.doubts.append(
            f"the echoes end at a plasma frequency of {shape.limits.highest:.2f} MHz, well below "
            "the peak, so foF2 and hmF2 are extrapolated."
        )
    if not _USUAL_PEAKS_KM[0] < peak < _USUAL_PEAKS_KM[1]:
        answer.doubts.append(
            f"a peak at {peak:.0f} km is no usual F layer. Check the heights' unit."
        )
    return answer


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
        heights, plasma, _ = _profile(inversion)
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
    answer = Answer([], computed, errors, used, hops * np.isfinite(computed), _profile(inversion))
    return judged(sounding, _described(inversion, answer))
