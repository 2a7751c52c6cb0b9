"""Panels that show states of polarization."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .style import COLOURS


def ellipse(axes: Axes, stokes: np.ndarray) -> None:
    """As seen looking along the ray, so that a right-hand wave turns clockwise."""
    s1, s2, s3 = stokes
    angle, ratio = np.arctan2(s2, s1) / 2, s3 / (1 + np.hypot(s1, s2))
    phase = np.linspace(0, 2 * np.pi, 241)
    field = (np.cos(phase) + 1j * ratio * np.sin(phase)) * np.exp(1j * angle) / np.hypot(1, ratio)
    v, h = field.real, field.imag
    axes.plot(h, v, lw=2)
    sense = "linear"
    if abs(ratio) > 0.005:
        sense = "right-hand" if ratio > 0 else "left-hand"
        arrow = {"arrowstyle": "-|>", "color": COLOURS[0], "mutation_scale": 22}
        axes.annotate("", (h[64], v[64]), (h[58], v[58]), arrowprops=arrow)
    axes.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), aspect="equal")
    axes.set(xlabel="horizontal field h (relative)", ylabel="vertical field v (relative)")
    axes.set_title(
        f"At the end, from behind:\n{sense}, d = {abs(ratio):.2f},\n"
        f"{np.degrees(angle):z.0f}° from v"
    )


def sphere(axes: Any) -> None:
    """An empty Poincaré sphere, on 3-D axes."""
    turn = np.linspace(0, 2 * np.pi, 121)
    circle = np.array([np.cos(turn), np.sin(turn), 0 * turn])
    for shift in range(3):
        axes.plot(*np.roll(circle, shift, axis=0), color="0.6", lw=0.7)
    axes.plot_surface(
        *(np.outer(x, np.sin(turn[:61:2])) for x in circle[:2, ::2]),
        np.outer(np.ones(61), np.cos(turn[:61:2])),
        color="0.8", alpha=0.12, linewidth=0, shade=False,
    )  # fmt: skip
    names = (("vertical", "horizontal"), ("+45°", "−45°"), ("right circular", "left circular"))
    for axis, pair in zip(np.eye(3), names, strict=True):
        axes.plot(*np.outer(axis, [-1, 1]), color="0.6", lw=0.7, ls=":")
        for sign, name in zip((1.25, -1.25), pair, strict=True):
            axes.text(*sign * axis, name, ha="center", va="center", fontsize=9, zorder=10)
    axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1), title="Poincaré sphere")
    axes.set_box_aspect((1, 1, 1), zoom=1.3)
    axes.view_init(20, 38)
    axes.set_axis_off()
