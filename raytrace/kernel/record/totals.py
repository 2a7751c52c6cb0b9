"""The totals that are kept along a ray. To add one, declare it at the end of this file.

A total starts at zero, and is in `Summary.totals` under its function's name. A column of that
name in `results/columns.py` then carries it to the file, the CSV and the manual.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from ...lanes import Scalar, Vec, dot, norm, sqrt, unit

_PEAK_KM = 50.0  # at a peak, the force changes the climb little within this distance


class Point(NamedTuple):
    """What a total may depend on, at one point of the plasma."""

    frequency: Scalar  # MHz
    r: Vec  # from the Earth's centre. A plane ray's vectors are in its own axes
    p: Vec
    velocity: Vec  # dr/dτ
    phase_rate: Scalar  # of the phase path
    force: Vec  # dp/dτ. A plane isotropic ray does not keep it
    X: Scalar
    Y: Vec
    Z: Scalar
    shift: Scalar  # d(ln ω)/dτ times c₀
    up: Vec  # the vertical where the step starts


class Total(NamedTuple):
    formula: Callable[[Point], Scalar]
    summed: bool  # whether it is an integral over the group path, or else a greatest value
    needs: str  # what a run must have to keep it: collisions, motion, coupling or nothing
    at_edges: bool  # whether the plasma at an edge counts, even where the ray is turned away
    peaked: bool  # whether its greatest value is sought between the points, where X peaks


TOTALS: dict[str, Total] = {}
_Declaration = Callable[[Callable[[Point], Scalar]], Callable[[Point], Scalar]]


def _declare(*traits: Any) -> _Declaration:
    def declare(formula: Callable[[Point], Scalar]) -> Callable[[Point], Scalar]:
        TOTALS[formula.__name__] = Total(formula, *traits)
        return formula

    return declare


def integrated(needs: str = "") -> _Declaration:
    """Declare the integral of a function over the group path within the plasma."""
    return _declare(True, needs, False, False)


def greatest(needs: str = "", at_edges: bool = False, peaked: bool = False) -> _Declaration:
    """Declare the greatest value that a function takes within the plasma."""
    return _declare(False, needs, at_edges, peaked)


@integrated()
def phase_lag(point: Point) -> Scalar:
    """The group path less the phase path."""
    return 1 - point.phase_rate


@integrated()
def content(point: Point) -> Scalar:
    """∫X ds, which gives the electron content."""
    return point.X * norm(point.velocity)


@integrated()
def rotation(point: Point) -> Scalar:
    """∫X Y·ds, which gives the rotation measure."""
    return point.X * dot(point.Y, point.velocity)


@integrated()
def gross_rotation(point: Point) -> Scalar:
    return abs(rotation(point))


@integrated(needs="motion")
def doppler(point: Point) -> Scalar:
    return point.shift


@greatest(at_edges=True, peaked=True)
def max_x(point: Point) -> Scalar:
    return point.X


@greatest()
def max_y2(point: Point) -> Scalar:
    return dot(point.Y, point.Y)


@greatest(needs="collisions", at_edges=True)
def neglected(point: Point) -> Scalar:
    """The XZ²/(1 + Z²) that collisions add to n², as a share of what turns the ray back."""
    X, Z2 = point.X, point.Z * point.Z
    return X * Z2 / ((1 + Z2) * (X + dot(point.p, point.up) ** 2) + 1e-300)


@greatest(needs="coupling")
def window(point: Point) -> Scalar:
    """One over the square of the ray's distance, in p and X, from the radio window.

    There the wave vector lies along the field at X = 1, and an O wave passes into the Z mode.
    """
    Y, along = norm(point.Y), abs(dot(point.p, unit(point.Y)))
    apart2 = dot(point.p, point.p) - along**2 + (along - sqrt(Y / (1 + Y))) ** 2
    return 1 / (apart2 + (1 - point.X) ** 2 + 1e-12)


@greatest(needs="coupling")
def grazing(point: Point) -> Scalar:
    """X over the square of the ray's climb, where it passes through a layer's peak."""
    climb2 = dot(point.velocity, point.up) ** 2
    return point.X * climb2 / (climb2 + _PEAK_KM * abs(dot(point.force, point.up)) + 1e-100) ** 2
