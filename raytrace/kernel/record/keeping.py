"""Keeps the totals of `totals.py` up to date."""

from __future__ import annotations

from typing import Any

from ...lanes import Record, Vec, Writes, dot, if_any, maximum, slot
from ..quadrature import POINTS, crest, integral
from ..ray.state import Node, Ray, Step
from ..run import Run
from .totals import TOTALS, Point, Total

Totals: Any = type(
    "Totals", (Record,), {"__module__": __name__} | {name: slot() for name in TOTALS}
)


def _kept(has: tuple[str, ...]) -> dict[str, Total]:
    return {name: total for name, total in TOTALS.items() if total.needs in ("", *has)}


def _point(run: Run, ray: Ray, r: Vec, node: Node, magnetoionic: bool) -> Point:
    motion = r, node.p, node.velocity if magnetoionic else node.p
    return Point(run.launch.frequency, *motion, node.X, node.Y, node.Z, node.shift, ray.up)


def launch(totals: Writes[Totals], run: Run) -> None:
    totals.reset(run.fresh)


def add_edge(totals: Writes[Totals], run: Run, ray: Ray, has: tuple[str, ...]) -> None:
    for name, total in _kept(has).items():
        if total.at_edges:
            value = total.formula(_point(run, ray, ray.edge.r, ray.edge, False))
            totals.update(ray.at_edge, **{name: maximum(value, getattr(totals, name))})


def add_step(
    totals: Writes[Totals], run: Run, ray: Ray, step: Step, has: tuple[str, ...], magnetoionic: bool
) -> None:
    """`has` names what the run has, of all that a total may need."""
    points = [
        _point(run, ray, step.position(ray, t), node, magnetoionic)
        for t, node in zip(POINTS, step.nodes(ray), strict=True)
    ]
    for name, total in _kept(has).items():
        values, before = [total.formula(point) for point in points], getattr(totals, name)
        if total.summed:
            totals.update(step.good, **{name: before + step.h * integral(values)})
            continue
        totals.update(
            step.good, **{name: maximum(*(values if total.peaked else values[::2]), before)}
        )
        if total.peaked:
            denser = [dot(node.force, node.p) < 0 for node in (ray.here, step.end)]
            with if_any(peaks := step.good & denser[0] & ~denser[1]):
                totals.update(peaks, **{name: maximum(crest(values), getattr(totals, name))})
