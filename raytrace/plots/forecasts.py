"""The figures of a forecast. They lead with how reliable each band is."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..results.bands import band_name, best_band
from ..spec import load_spec
from ..spec.service import needs_of
from .charts import SPAN_DB, Chart, greatest
from .choosing import Slice
from .style import COLOURS, places, short_text

_PERCENT = {"vmin": 0, "vmax": 100}
#: The darkest blues are left out, so that the outlines of the best bands show.
_RELIABILITY = ListedColormap(colormaps["YlGnBu"](np.linspace(0, 0.72, 100)))
_DARK_PERCENT = 72  # a cell's text is white above this
_MOST_LABELLED = 14, 30  # rows and columns
_SNR_SPAN_DB = 30  # on each side of what the service needs
_MOST_BARS = 48
_HANDS = {b"rhcp": "R", b"lhcp": "L", b"vertical": "V", b"horizontal": "H", b"slant": "S"}
_WORTH_NAMING_DB = 1.0


def forecast_title(chosen: Slice) -> str:
    """It names what is the same all through the run."""
    if "reliability" not in chosen.table:
        return "Forecast"
    spec = load_spec(chosen.result.spec)
    assert spec.receiver is not None
    varied = {name.partition(".")[0] for name in chosen.table} | set(chosen.table)
    start, end = (
        short_text(place.model_dump_json()) for place in (spec.transmitter, spec.receiver)
    )
    needs, noise = needs_of(spec.service), spec.receiver.noise
    service = f"an SNR of {needs.required_snr_db:g} dB in {needs.bandwidth_hz:g} Hz"
    service = f"{spec.service.upper()} ({service})" if isinstance(spec.service, str) else service
    site = noise.replace("_", " ") if isinstance(noise, str) else "measured"
    parts = (
        (f"{start} to {end}", {"transmitter", "receiver"}),
        (f"{spec.time:%Y-%m-%d %H:%M} UT", {"time"}),
        (f"{spec.power_w:g} W", {"power_w"}),
        (service, {"service"}),
        (f"{site} noise", {"receiver"}),
    )
    kept = ", ".join(text for text, keys in parts if not keys & varied)
    return f"Forecast: {kept}" if kept else "Forecast"


def _draw_reliability(axes: Axes, chart: Chart) -> None:
    percent = 100 * chart["reliability"]
    title = "Reliability: the share of the month's days with enough SNR"
    chart.paint(axes, percent, title, cmap=_RELIABILITY, **_PERCENT).set_label("% of the days")
    if not np.less_equal(percent.shape, _MOST_LABELLED).all():
        return
    for row, column in np.argwhere(percent >= 0.5):
        value = percent[row, column]
        chart.write(axes, row, column, f"{value:.0f}", "white" if value > _DARK_PERCENT else "0.15")
    if chart.by_band:
        ranked = {name: chart[name].T for name in ("reliability", "snr_db")}
        for column in range(percent.shape[1]):
            if (row := best_band({name: x[column] for name, x in ranked.items()})) is not None:
                chart.outline(axes, row, column, "the best band")


def _draw_snr(axes: Axes, chart: Chart) -> None:
    margin = chart["snr_db"] - chart["required_snr_db"]
    scale = {"cmap": "RdBu", "vmin": -_SNR_SPAN_DB, "vmax": _SNR_SPAN_DB}
    chart.paint(axes, margin, "Median SNR above what is needed (dB)", **scale)


def _draw_polarization(axes: Axes, chart: Chart) -> None:
    gain = np.where(chart["reliability"] >= 0.005, chart["receive_polarization_gain_db"], np.nan)
    title = "Gain by the best receiving polarization (dB)"
    chart.paint(axes, gain, title, cmap="Greens", vmin=0, vmax=max(1.5 * greatest(gain), 4))
    if np.less_equal(gain.shape, _MOST_LABELLED).all() and (gain >= _WORTH_NAMING_DB).any():
        names = chart["best_receive_polarization"]
        for row, column in np.argwhere(gain >= _WORTH_NAMING_DB):
            chart.write(axes, row, column, _HANDS.get(names[row, column], ""), "black", size=7)
        used = (name for name in _HANDS if name in names[gain >= _WORTH_NAMING_DB])
        key = ", ".join(f"{_HANDS[name]}: {name.decode()}" for name in used)
        axes.set_xlabel(f"{axes.get_xlabel()}      {key}")


def _draw_field(axes: Axes, chart: Chart) -> None:
    field = chart["median_field_dbuv_m"]
    shown = np.where(field > greatest(field) - SPAN_DB, field, np.nan)
    chart.paint(axes, shown, "Median field (dB(µV/m))")


def _draw_open(axes: Axes, chart: Chart) -> None:
    chart.paint(axes, 100 * chart["open_fraction"], "Days on which a ray arrives (%)", **_PERCENT)


def _draw_share(axes: Axes, chart: Chart) -> None:
    share = 100 * chart["ordinary_share"]
    chart.paint(axes, share, "Power in the O mode (%)", cmap="PuOr", **_PERCENT)


def _draw_fading(axes: Axes, chart: Chart) -> None:
    title = "Depth of polarization fading (dB)"
    chart.paint(axes, chart["fading_depth_db"], title, cmap="magma_r", vmin=0, vmax=30)


def draw_forecast(figure: Figure, chosen: Slice, names: list[str], rows: np.ndarray) -> None:
    """Over two axes. A file from before there was noise leads with the field."""
    mosaic: Any = [[_draw_field] * 3, [_draw_open, _draw_share, _draw_fading]]
    if "reliability" in chosen.table:
        mosaic = [
            [_draw_reliability] * 3,
            [_draw_snr, _draw_field, _draw_open],
            [_draw_polarization, _draw_share, _draw_fading],
        ]
    heights = [2.4] + [1] * (len(mosaic) - 1)
    panels, chart = figure.subplot_mosaic(mosaic, height_ratios=heights), Chart(chosen, names, rows)
    figure.set_figheight(2.4 * sum(heights))
    for draw, axes in panels.items():
        draw(axes, chart)
    chart.draw_muf(panels[mosaic[0][0]], chart["muf_mhz"][0])


def draw_one_axis(figure: Figure, chosen: Slice, along: str, rows: np.ndarray) -> None:
    """The reliability, and the SNR with its deciles, by band or along any other one axis."""
    top, bottom = figure.subplots(2, sharex=True)
    values, percent = chosen.read(along, rows), 100 * chosen.read("reliability", rows)
    low, snr, high, needed = (
        chosen.read(f"{name}_db", rows)
        for name in ("snr_lower_decile", "snr", "snr_upper_decile", "required_snr")
    )
    x = places(bottom.xaxis, along, values)
    if len(x) <= _MOST_BARS:
        if along == "frequency_mhz":
            x = np.argsort(np.argsort(x))
            bottom.set_xticks(x, map(band_name, values), rotation=90 * (len(x) > 20))
        steps = np.diff(np.unique(x))
        bars = top.bar(x, percent, 0.8 * steps.min() if len(steps) else 0.8)
        top.bar_label(bars, fmt="%.0f")
        bottom.errorbar(
            x, snr, [snr - low, high - snr], fmt="o", capsize=4, label="median, deciles"
        )
        bottom.plot(x, needed, "_", color=COLOURS[1], ms=24, mew=2, label="needed")
    else:
        order = np.argsort(x)
        top.plot(x[order], percent[order])
        bottom.fill_between(x[order], low[order], high[order], alpha=0.25, label="deciles")
        bottom.plot(x[order], snr[order], label="median")
        bottom.plot(x[order], needed[order], color=COLOURS[1], label="needed")
    top.set(ylim=(0, 108), ylabel="reliability (% of the month's days)")
    bottom.set_ylim(max(bottom.get_ylim()[0], min(needed.min(), snr.max()) - SPAN_DB), None)
    bottom.set_ylabel("SNR (dB)")
    bottom.legend()
