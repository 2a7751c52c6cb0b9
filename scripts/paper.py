"""Draws our versions of the paper's four figures, and prints the numbers that it quotes.

python scripts/paper.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

import raytrace
from raytrace.plots import save
from raytrace.plots.style import STYLE, label

CONFIGS = Path(__file__).parent.parent / "configs"
FINE = {"step_km": 0.1, "solver": {"tolerance": 1e-6}}
FARADAY = {"effects.cotton_mouton": False}
# The paper gives the launch of its third ray alone. The others are ours.
FOUR_RAYS = {
    "a": {"frequency_mhz": 20, "elevation_deg": 6, "transmitter.lon_deg": 22},
    "b": {"frequency_mhz": 20, "elevation_deg": 20},
    "c": {},
    "d": {"elevation_deg": 14},
}


def trace(name, overrides):
    return raytrace.trace(raytrace.load_spec(CONFIGS / f"{name}.yaml", FINE | overrides))


def inside(result):
    return {name: values[1:-1] for name, values in result.samples.items()}


def panel(title):
    return Figure(figsize=(7.5, 4), layout="constrained").add_subplot(title=title)


def against_time(axes, result, column, **style):
    samples = inside(result)
    axes.plot(samples["time_km"], samples[column], lw=1.1, **style)
    axes.set(xlabel=label("time_km"), ylabel=label(column))
    return axes


def rotation():
    axes = panel("2. The ellipse's angle on the longitudinal path")
    against_time(axes, trace("longitudinal", {}), "theta_deg", label="with Cotton–Mouton")
    against_time(axes, trace("longitudinal", FARADAY), "theta_deg", label="without", ls="--")
    axes.legend()
    return axes


def trajectories():
    axes = panel("3. Rays in the multilayer ionosphere")
    for (name, keys), dashes in zip(FOUR_RAYS.items(), ("-", "--", "-.", ":"), strict=True):
        result = trace("terminator", keys)
        frequency, elevation = (result.rays[key][0] for key in ("frequency_mhz", "elevation_deg"))
        path = result.samples
        axes.plot(
            path["lon_deg"],
            path["height_km"],
            dashes,
            lw=2,
            label=f"{name}: {frequency:g} MHz, {elevation:g}°",
        )
    for height, text in ((100, "base"), (300, "ceiling")):
        axes.axhline(height, color="0.4", lw=0.8)
        axes.text(0.99, height + 3, text, ha="right", transform=axes.get_yaxis_transform())
    axes.axvline(25, color="0.4", lw=0.8)
    axes.text(24.8, 320, "night", ha="right")
    axes.text(25.2, 320, "transition")
    axes.set(xlabel="longitude (°E)", ylabel=label("height_km"), ylim=(0, 340))
    axes.legend(loc="lower center", bbox_to_anchor=(0.62, 0))
    return axes


def numbers():
    for name in ("longitudinal", "latitudinal", "terminator"):
        full, faraday = trace(name, {}).rays, trace(name, FARADAY).rays
        theta = full["theta_deg"][0]
        print(
            f"{name}: {theta / 360:+.2f} turns, Cotton–Mouton share "
            f"{abs(theta - faraday['theta_deg'][0]):.0f}°, "
            f"peak d {full['max_depolarization'][0]:.3f}"
        )
    for name in ("longitudinal", "latitudinal"):
        rays = trace(name, {"mode": ["qia", "coupled"]}).rays
        for row, mode in enumerate(rays["mode"]):
            print(
                f"{name}, {mode}: θ′ {rays['theta_deg'][row]:.0f}°, "
                f"d {rays['depolarization'][row]:.3f}, peak d {rays['max_depolarization'][row]:.3f}"
            )
        print(f"{name}: qia's phase error is {rays['qia_phase_error_deg'][1]:.0f}°")
    twisted = inside(trace("terminator", {"solver": "rk4", "step_km": 0.02}))
    kappa, time = twisted["kappa_per_km"], twisted["time_km"]
    rytov = np.trapezoid(kappa * np.sqrt(1 - (twisted["plasma_frequency_mhz"] / 8) ** 2), time)
    print(f"terminator: mean |κ| {abs(kappa).mean():.1e} /km, net torsion {np.degrees(rytov):.1f}°")


def main():
    (folder := Path(sys.argv[1] if len(sys.argv) > 1 else "paper")).mkdir(
        parents=True, exist_ok=True
    )
    with matplotlib.rc_context(STYLE):
        panels = [
            against_time(
                panel("1. Depolarization on the longitudinal path"),
                trace("longitudinal", {}),
                "depolarization",
            ),
            rotation(),
            trajectories(),
            against_time(
                panel("4. Depolarization on the terminator path"),
                trace("terminator", {}),
                "depolarization",
            ),
        ]
    for number, axes in enumerate(panels, 1):
        save(axes.figure, folder / f"paper_{number}.png")
    numbers()
    print(f"Wrote four figures in {folder}")


if __name__ == "__main__":
    main()
