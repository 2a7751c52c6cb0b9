"""The maps of a result of `coverage`."""

from __future__ import annotations

import math
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch

from ..errors import InputError
from ..media import geography
from ..media.sun import sunward
from ..spec import Spec, Sweep
from ..spec.ends import Place
from ..spec.numbers import BANDS
from ..spec.service import needs_of
from ..spec.values import suggestion
from .choosing import Slice
from .maps import shores
from .paths import sweep_of
from .style import setting

PROJECTIONS = ("plain", "azimuthal")
_MOST_PANELS = 24
_PIXELS = 420  # across a panel
_INK, _EMPTY = "#22304A", "#FAFAF7"
#: A band is the best only where it works on this share of the days.
_LEAST_RELIABILITY = 0.1
_HALF_KM = math.pi * geography.RADIUS_KM


class _Scale(NamedTuple):
    label: str
    levels: Any  # None to take them from the values
    colours: str = "YlGnBu"


_SCALES = {
    "reliability": _Scale("reliability (share of the days)", np.linspace(0.1, 1, 10)),
    "median_field_dbuv_m": _Scale("median field (dB(µV/m))", np.arange(-30, 51, 10)),
    "median_received_dbm": _Scale("median power received (dBm)", np.arange(-140, -59, 10)),
    "snr_db": _Scale("median SNR (dB)", np.arange(-30, 51, 10)),
    "open_fraction": _Scale("share of the days that are open", np.linspace(0.1, 1, 10)),
    "muf_mhz": _Scale("MUF (MHz)", None, "Spectral_r"),
    "takeoff_deg": _Scale("launch angle (°)", [0, 3, 6, 10, 15, 20, 30, 45, 60, 90], "Spectral_r"),
    "ordinary_share": _Scale("share of the O mode", np.linspace(0, 1, 11), "RdBu"),
}


class _View:
    """A projection, and the place on the ground of each of a panel's pixels."""

    def __init__(self, site: Place, lat: np.ndarray, lon: np.ndarray, centred: bool, pixels: int):
        self.site, self.centred, self.axes = site, centred, geography.axes_at(site)
        self.round = np.ptp(lon) + 1.01 * np.diff(lon).max() >= 360
        self.lat, self.lon = lat, np.append(lon, lon[0] + 360) if self.round else lon
        if centred:
            reach = np.hypot(*self.projected(*np.meshgrid(lat, lon))).max()
            self.reach = _HALF_KM if reach > 0.95 * _HALF_KM else reach
            self.limits = np.array([[-1, 1], [-1, 1]]) * self.reach
        else:
            self.limits = np.array([self.lon[[0, -1]], lat[[0, -1]]])
        self.squeeze = 1 if centred else max(np.cos(np.radians(lat[[0, -1]].mean())), 0.3)
        self.shape = np.divide(*np.ptp(self.limits, axis=1)) * self.squeeze
        self.x, self.y = np.meshgrid(*(np.linspace(a, b, pixels) for a, b in self.limits))
        self.up = geography.upward(self.y, self.x)
        if centred:
            angle = np.hypot(self.x, self.y)[..., None] / geography.RADIUS_KM
            ahead = self.axes.heading(np.degrees(np.arctan2(self.x, self.y)))
            self.up = self.axes.up * np.cos(angle) + ahead * np.sin(angle)

    def projected(self, lat: Any, lon: Any) -> tuple[np.ndarray, np.ndarray]:
        if not self.centred:
            middle = self.lon[[0, -1]].mean()
            return (lon - middle + 180) % 360 - 180 + middle, lat
        up = geography.upward(lat, lon)
        east, north = up @ self.axes.east, up @ self.axes.north
        level = np.hypot(east, north) + 1e-300
        distance = geography.RADIUS_KM * np.arctan2(level, up @ self.axes.up)
        return east / level * distance, north / level * distance

    def resampled(self, values: np.ndarray) -> np.ndarray:
        """From latitude × longitude to the pixels; NaN outside the area."""
        from scipy.ndimage import map_coordinates

        lat, lon = self.y, self.x
        if self.centred:
            x, y, z = np.moveaxis(self.up, -1, 0)
            lat = np.degrees(np.arctan2(z, np.hypot(x, y)))
            lon = (np.degrees(np.arctan2(y, x)) - self.lon[0]) % 360 + self.lon[0]
        values = np.hstack([values, values[:, :1]]) if self.round else values
        places = [
            np.interp(wanted, axis, np.arange(len(axis)), -9, -9)
            for wanted, axis in ((lat, self.lat), (lon, self.lon))
        ]
        return map_coordinates(values.astype(float), places, order=1, cval=np.nan)

    @cache  # noqa: B019
    def coasts(self) -> list[np.ndarray]:
        """They are broken where they leave one side of the map for the other."""
        wide = np.ptp(self.limits[1]) > (12_000 if self.centred else 100)
        found = []
        for shore, land in shores("c" if wide else "l"):
            if np.ptp(shore, axis=0).max() < (1.5 if wide else 0.2) * (1 if land else 8):
                continue  # islets and small lakes would look like speckle
            line = np.column_stack(self.projected(shore[:, 1], shore[:, 0]))
            jumps = np.hypot(*np.diff(line, axis=0).T) > (4000 if self.centred else 90)
            cuts = (abs(shore[1:, 0]) > 179.99) & (abs(shore[:-1, 0]) > 179.99)
            cuts |= (shore[1:, 0] == shore[:-1, 0]) & (shore[1:, 0] == 0) | (shore[1:, 1] < -89)
            found += np.split(line, np.flatnonzero(jumps | cuts) + 1)
        return [line for line in found if len(line) > 3]

    def furnish(self, axes: Axes, time: datetime | None, alone: bool) -> None:
        """Adds the coasts, the night and the transmitter to what has been drawn."""
        axes.add_collection(LineCollection(self.coasts(), colors=_INK, lw=0.6 if alone else 0.35))
        if time and (light := self.up @ sunward(time)).min() < 0:
            axes.contourf(self.x, self.y, light, [-1.1, 0], colors=_INK, alpha=0.11)
            if light.max() > 0:
                axes.contour(self.x, self.y, light, [0], colors=_INK, linewidths=0.7)
        place = self.projected(self.site.lat_deg, self.site.lon_deg)
        axes.plot(*place, "^", color="#D7301F", mec="white", ms=9 if alone else 6)
        axes.set(xlim=self.limits[0], ylim=self.limits[1], aspect=1 / self.squeeze)
        axes.set_facecolor(_EMPTY)
        axes.grid(False)
        if self.centred:
            self._compass(axes, alone)
        elif alone:
            axes.set(xlabel="longitude (°E)", ylabel="latitude (°N)")
            axes.xaxis.set_major_formatter(lambda x, _: f"{180 - (180 - x) % 360:zg}")
        else:
            axes.set(xticks=[], yticks=[])

    def _compass(self, axes: Axes, alone: bool) -> None:
        rim = Circle((0, 0), self.reach, fc=_EMPTY, ec=_INK, lw=0.8, zorder=-1)
        axes.add_patch(rim)
        for artist in (*axes.collections, *axes.images):
            artist.set_clip_path(rim)
        axes.set_axis_off()
        step = next(x for x in (5000, 2000, 1000, 500, 200, 100, 10, 1e-3) if 2 * x < self.reach)
        faint: dict[str, Any] = {"color": _INK, "lw": 0.4, "alpha": 0.4}
        for distance in np.arange(step, self.reach - step / 9, step)[:9]:
            axes.add_patch(Circle((0, 0), distance, fill=False, **faint))
            if alone:
                axes.text(0, -distance, f" {distance:,g} km", fontsize=8, va="bottom", color=_INK)
        for bearing in range(0, 360, 30):
            x, y = (
                self.reach * np.sin(np.radians(bearing)),
                self.reach * np.cos(np.radians(bearing)),
            )
            axes.plot([0, x], [0, y], **faint)
            if alone:
                axes.text(1.05 * x, 1.04 * y, f"{bearing}°", ha="center", va="center", fontsize=9)
        margin = 1.08 if alone else 1.01
        axes.set(xlim=margin * self.limits[0], ylim=margin * self.limits[1])


def band_name(frequency: float) -> str:
    near = (name for name, mhz in BANDS.items() if abs(frequency / mhz - 1) < 0.025)
    return f"{frequency:g} MHz" + "".join(f" ({name[:-1]} m)" for name in near)


class _Maps:
    """A result's maps, each known by its first row."""

    def __init__(self, chosen: Slice, centred: bool, panels: int) -> None:
        self.chosen, self.sweep = chosen, sweep_of(chosen.result.spec)
        self.size = chosen.sizes["lat_deg"], chosen.sizes["lon_deg"]
        lat, lon = self._stored("lat_deg", 0)[:, 0], self._stored("lon_deg", 0)[0]
        (self.lat, rows), (self.lon, columns) = (
            np.unique(x, return_index=True) for x in (lat, lon)
        )
        if min(len(rows), len(columns)) < 2:
            raise InputError(
                f"{chosen.result.path or 'result'}: a map needs two latitudes and two longitudes "
                "at least. `qiray show --format csv` prints these points."
            )
        self.order, self.centred, self.pixels = np.ix_(rows, columns), centred, _PIXELS
        self.pixels *= 2 if panels == 1 else 1
        self._views: dict[tuple[float, float], _View] = {}

    def _stored(self, column: str, first: int) -> np.ndarray:
        return self.chosen.table.read(column, slice(first, first + math.prod(self.size))).reshape(
            self.size
        )

    def spec(self, first: int) -> Spec:
        sweep: Sweep = self.sweep
        return sweep[first // (math.prod(self.chosen.sizes.values()) // len(sweep))]

    def view(self, first: int) -> _View:
        site = self.spec(first).transmitter
        if (key := (site.lat_deg, site.lon_deg)) not in self._views:
            self._views[key] = _View(site, self.lat, self.lon, self.centred, self.pixels)
        return self._views[key]

    def pixels_of(self, column: str, first: int) -> np.ndarray:
        return self.view(first).resampled(self._stored(column, first)[self.order])

    def show(self, axes: Axes, values: np.ndarray, first: int, alone: bool, **style: Any) -> Any:
        view = self.view(first)
        image = axes.imshow(values, origin="lower", extent=tuple(view.limits.ravel()), **style)
        view.furnish(axes, self.spec(first).time, alone)
        return image

    def bands(self, first: int) -> np.ndarray:
        """The first rows of the maps of every band, at the hour of this one."""
        stride, count = math.prod(self.size), self.chosen.sizes["frequency_mhz"]
        return first - first % (stride * count) + stride * np.arange(count)

    def frequency(self, first: int) -> float:
        return float(self.chosen.table.read("frequency_mhz", first))


def _best_band(maps: _Maps, axes: Axes, first: int, alone: bool) -> list[Patch]:
    """Draws the most reliable band at each place, and gives the legend's entries."""
    firsts = sorted(maps.bands(first).tolist(), key=maps.frequency)
    reliability = np.array([maps.pixels_of("reliability", row) for row in firsts])
    # Among bands that always work, the SNR decides.
    merit = reliability + 1e-4 * np.array([maps.pixels_of("snr_db", row) for row in firsts])
    best = np.ma.array(merit.argmax(axis=0), mask=~(reliability.max(axis=0) >= _LEAST_RELIABILITY))
    colours = colormaps["turbo"](np.linspace(0.04, 0.96, len(firsts)))
    colours[:, :3] = 0.25 + 0.75 * colours[:, :3]  # paler, so that the coasts show
    style = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(firsts) - 0.5}
    maps.show(axes, best, first, alone, **style, interpolation_stage="rgba")
    names = (band_name(maps.frequency(row)) for row in firsts)
    return [Patch(color=colour, label=name) for colour, name in zip(colours, names, strict=True)]


def _style(scale: _Scale, panels: list[np.ndarray]) -> dict[str, Any]:
    from matplotlib.ticker import MaxNLocator

    levels, known = scale.levels, np.array(panels)[np.isfinite(panels)]
    if levels is None:
        levels = MaxNLocator(12).tick_values(
            *(np.percentile(known, [0, 100]) if known.size else (0, 1))
        )
    fades = scale.colours == "YlGnBu"  # what is under its scale is not heard, and is left empty
    colours = colormaps[scale.colours](np.linspace(0.08 * fades, 1 - 0.28 * fades, len(levels) - 1))
    cmap = ListedColormap(colours).with_extremes(under=(0, 0, 0, 0) if fades else colours[0])
    return {"cmap": cmap, "norm": BoundaryNorm(levels, len(colours)), "interpolation_stage": "rgba"}


def _panels(figure: Figure, count: int, shape: float) -> list[Axes]:
    """In the arrangement that makes them largest, on a figure of just their height."""

    def width(columns: int) -> float:
        return min(11.5 / columns, shape * (7.6 / math.ceil(count / columns) - 0.3))

    columns = max(range(1, count + 1), key=width)
    rows = math.ceil(count / columns)
    wide, high = width(columns), width(columns) / shape
    figure.set_size_inches(max(columns * wide + 1.9, 8.5), rows * (high + 0.3) + 1.1)
    return [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def _heading(spec: Spec) -> str:
    site, needs = spec.transmitter, needs_of(spec.service)
    lon = float(geography.signed_longitude(site.lon_deg))
    place = f"{abs(site.lat_deg):.1f}°{'NS'[site.lat_deg < 0]} {abs(lon):.1f}°{'EW'[lon < 0]}"
    service = (
        spec.service.upper() if isinstance(spec.service, str) else f"{needs.bandwidth_hz:g} Hz"
    )
    return f"{spec.power_w:g} W of {service} from {place}"


def draw_coverage(figure: Figure, chosen: Slice, show: str | None, projection: str | None) -> None:
    """A panel for each band, or else for each hour. `show` is a column, or best_band."""
    name, places = chosen.result.path or "result", ("lat_deg", "lon_deg")
    known = [c.name for c in chosen.result.layout.groups["links"] if c.dtype[-2] in "fi"]
    known = ["best_band", *known[known.index("lon_deg") + 1 :]]
    if not chosen.whole:
        raise InputError(f"{name}: this is one shard. Join them with `qiray merge`.")
    if show not in (None, *known):
        raise InputError(f"--show {show}: is not known. {suggestion(str(show), known)}")
    if projection not in (None, *PROJECTIONS):
        raise InputError(f"--projection {projection}: is not known. Use plain or azimuthal.")
    if chosen.fixed.keys() & places:
        raise InputError(f"{name}: a map has every place. Use --at for a time or a band.")
    free = [axis for axis in chosen.free if axis not in places]
    several_bands = "frequency_mhz" in free
    if show is None and several_bands and len(free) > 1:
        show = "best_band"
    if show in ("best_band", "muf_mhz"):
        free = [axis for axis in free if axis != "frequency_mhz"]
    along = ["time"] if "time" in free else free[-1:]
    firsts = np.atleast_1d(chosen.rows(along, _MOST_PANELS)).tolist()
    with_best = show is None and several_bands
    count = len(firsts) + with_best
    maps = _Maps(chosen, projection == "azimuthal", count)
    panels, alone = _panels(figure, count, maps.view(firsts[0]).shape), count == 1

    def title(first: int, axes: list[str]) -> str:
        words = {"frequency_mhz": band_name(maps.frequency(first))}
        words["time"] = f"{maps.spec(first).time:%Y-%m-%d %H:%M} UT"
        return ", ".join(words.get(x) or setting(chosen.result, "links", first, [x]) for x in axes)

    legend: list[Patch] = []
    if show == "best_band":
        for axes, first in zip(panels, firsts, strict=True):
            legend = _best_band(maps, axes, first, alone)
    else:
        column = show or "reliability"
        scale = _SCALES.get(column, _Scale(column, None, "Spectral_r"))
        values = [maps.pixels_of(column, first) for first in firsts]
        style = _style(scale, values)
        for axes, pixels, first in zip(panels, values, firsts, strict=False):
            image = maps.show(axes, pixels, first, alone, **style)
        figure.colorbar(image, ax=panels, label=scale.label, shrink=0.7, aspect=30, pad=0.015)
    if with_best:
        legend = _best_band(maps, panels[-1], firsts[0], False)
        panels[-1].set_title("The best band", fontsize=10)
    if legend:
        figure.legend(
            handles=legend, loc="outside lower center", ncols=min(len(legend), 5), frameon=False
        )
    for axes, first in zip(panels, firsts, strict=False):
        axes.set_title(title(first, along), fontsize=10 if count < 13 else 9)
    shared = [x for x, n in chosen.sizes.items() if n > 1 and x not in (*places, "time")]
    shared = [x for x in dict.fromkeys([*shared, "frequency_mhz", "time"]) if x not in along]
    shared = [x for x in shared if x != "frequency_mhz" or show not in ("best_band", "muf_mhz")]
    parts = _heading(maps.spec(firsts[0])), title(firsts[0], shared)
    best = "The best band for " * (show == "best_band")
    figure.suptitle(best + ", ".join(filter(None, parts)) + ". The night is shaded.")
