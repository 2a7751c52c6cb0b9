"""Keeps the totals of `totals.py` up to date."""

from __future__ import annotations

from collections.abc import Container
from typing import Any

from ...lanes.algebra import Scalar, combine, dot
from ...lanes.flow import if_any
from ...lanes.functions import maximum, norm, square
from ...lanes.real import TINY32
from ...lanes.records import Record, Writes, slot
from ...lanes.singles import float32
from ..quadrature import POINTS, crest, integral
from ..ray.state import Node, Ray, Step
from ..run import Run
from .totals import TOTALS, Point

Totals: Any = type(
    "Totals", (Record,), {"__module__": __name__} | {name: slot() for name in TOTALS}
)


def kept(has: Container[str]) -> tuple[str, ...]:
    """The names of a run's totals. `has` names what the run has, of all that a total may need."""
    return tuple(name for name, total in TOTALS.items() if not total.needs or total.needs in has)


def _point(ray: Ray, node: Node, phase_rate: Scalar, stiffness: Scalar = 0.0) -> Point:
    motion = node.r, node.p, node.velocity, phase_rate, node.force, node.plain_force
    plasma = node.X, node.Y, node.Z, node.shift
    return Point(ray.launch.frequency, *motion, *plasma, ray.up, stiffness)


def _stiffness(ray: Ray, step: Step) -> Scalar:
    """The slope of a straight line through the upward force against height, in singles."""
    start, later = ray.here, (step.inner[1], step.end)
    rises = [float32(square(x.r) - square(start.r)) * (0.5 / norm(float32(start.r))) for x in later]
    changes = [float32(dot(x.force - start.force, ray.up)) for x in later]
    return combine(rises, changes) / (combine(rises, rises) + TINY32)


def _points(ray: Ray, step: Step, magnetoionic: bool) -> list[Point]:
    if magnetoionic:
        pairs, stiffness = zip(step.nodes, step.phase_rates(), strict=True), _stiffness(ray, step)
        return [_point(ray, *pair, stiffness) for pair in pairs]
    return [
        _point(ray, node._replace(r=step.position(t), velocity=node.p), 1 - node.X)
        for t, node in zip(POINTS, step.nodes, strict=True)
    ]


def launch(totals: Writes[Totals], run: Run) -> None:
    totals.reset(run.fresh)


def add_edge(totals: Writes[Totals], ray: Ray, names: tuple[str, ...]) -> None:
    for name in names:
        if (total := TOTALS[name]).at_edges:
            value = total.formula(_point(ray, ray.edge, square(ray.edge.p)))
            totals.update(ray.at_edge, **{name: maximum(value, getattr(totals, name))})


def add_step(totals: Writes[Totals], step: Step, names: tuple[str, ...], modes: bool) -> None:
    points = _points(step.ray, step, modes)
    denser = [dot(n.force, n.p) < 0 for n in step.nodes[::4]]
    for name in names:
        total, before = TOTALS[name], getattr(totals, name)
        values = [total.formula(point) for point in points]
        if total.summed:
            after = before + step.h * integral(values)
        else:
            after = maximum(*(values if total.peaked else values[::2]), before)
        totals.update(step.good, **{name: after})
        if total.peaked:
            with if_any(peaks := step.good & denser[0] & ~denser[1]):
                totals.update(peaks, **{name: maximum(crest(values), after)})
