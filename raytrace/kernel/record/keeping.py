"""Keeps the totals of `totals.py` up to date."""

from __future__ import annotations

from typing import Any

from ...lanes import Record, Scalar, Writes, dot, if_any, maximum, slot, square
from ..quadrature import POINTS, crest, integral
from ..ray.state import Node, Ray, Step
from ..run import Run
from .totals import TOTALS, Point, Total

Totals: Any = type(
    "Totals", (Record,), {"__module__": __name__} | {name: slot() for name in TOTALS}
)


def _kept(has: tuple[str, ...]) -> dict[str, Total]:
    return {name: total for name, total in TOTALS.items() if total.needs in ("", *has)}


def _point(run: Run, ray: Ray, node: Node, phase_rate: Scalar) -> Point:
    motion = node.r, node.p, node.velocity, phase_rate, node.force
    return Point(run.launch.frequency, *motion, node.X, node.Y, node.Z, node.shift, ray.up)


def _points(run: Run, ray: Ray, step: Step, magnetoionic: bool) -> list[Point]:
    nodes = step.nodes(ray)
    if magnetoionic:
        return [_point(run, ray, *pair) for pair in zip(nodes, step.phase_rates(ray), strict=True)]
    return [
        _point(run, ray, node._replace(r=step.position(ray, t), velocity=node.p), 1 - node.X)
        for t, node in zip(POINTS, nodes, strict=True)
    ]


def launch(totals: Writes[Totals], run: Run) -> None:
    totals.reset(run.fresh)


def add_edge(totals: Writes[Totals], run: Run, ray: Ray, has: tuple[str, ...]) -> None:
    for name, total in _kept(has).items():
        if total.at_edges:
            value = total.formula(_point(run, ray, ray.edge, square(ray.edge.p)))
            totals.update(ray.at_edge, **{name: maximum(value, getattr(totals, name))})


def add_step(
    totals: Writes[Totals], run: Run, ray: Ray, step: Step, has: tuple[str, ...], magnetoionic: bool
) -> None:
    """`has` names what the run has, of all that a total may need."""
    points = _points(run, ray, step, magnetoionic)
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
