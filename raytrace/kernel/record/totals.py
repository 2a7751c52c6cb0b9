"""The totals that are kept along a ray. To add one, declare it at the end of this file.

A total starts at zero, and is in `Summary.totals` under its function's name. A column of that
name in `results/columns.py` then carries it to the file, the CSV and the manual.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ...lanes.algebra import Scalar, Vec, cross, dot
from ...lanes.functions import maximum, norm, sqrt, square, unit
from ...lanes.real import TINIEST, TINY32
from ...lanes.singles import float32


class Point(NamedTuple):
    """What a total may depend on, at one point of the plasma."""

    frequency: Scalar  # MHz
    r: Vec  # from the Earth's centre. A plane ray's vectors are in its own axes
    p: Vec
    velocity: Vec  # dr/dτ
    phase_rate: Scalar  # of the phase path
    force: Vec  # dp/dτ. A plane isotropic ray does not keep it
    plain_force: Vec  # −½∇X. Only an O or X ray keeps it
    X: Scalar
    Y: Vec
    Z: Scalar
    shift: Scalar  # d(ln ω)/dτ times c₀
    up: Vec  # the vertical where the step starts
    stiffness: Scalar  # how fast an O or X ray's upward force grows with height, in the step


class Total(NamedTuple):
    formula: Callable[[Point], Scalar]
    summed: bool  # whether it is an integral over the group path, or else a greatest value
    needs: str  # what a run must have to keep it: collisions, motion, coupling or nothing
    at_edges: bool  # whether the plasma at an edge counts, even where the ray is turned away
    peaked: bool  # whether its greatest value is sought between the points, where X peaks


TOTALS: dict[str, Total] = {}


def _declared(summed: bool, needs: str = "", at_edges: bool = False, peaked: bool = False) -> Any:
    def declare(formula: Callable[[Point], Scalar]) -> Callable[[Point], Scalar]:
        TOTALS[formula.__name__] = Total(formula, summed, needs, at_edges, peaked)
        return formula

    return declare


#: These declare a function's integral over the group path in the plasma, or its greatest value.
integrated, greatest = partial(_declared, True), partial(_declared, False)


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
    return X * Z2 / ((1 + Z2) * (X + dot(point.p, point.up) ** 2) + TINIEST)


@greatest(needs="coupling")
def window(point: Point) -> Scalar:
    """k₀/η, where an O wave loses a share e^(−η) of its power through the radio window.

    There p lies along the field at X = 1, and the wave passes into the Z mode. docs/physics.md has
    the formula. It is meant for X = 1, so a last term makes η large elsewhere.
    """
    p, Y, force, depth = float32((point.p, point.Y, point.plain_force, 1 - point.X))
    size, normal = norm(Y), unit(force)
    level, aside = p - normal * dot(p, normal), cross(normal, unit(Y))
    sine2 = square(aside)
    across2 = dot(level, aside) ** 2 / (sine2 + TINY32)
    miss = sqrt(abs(square(level) - across2)) - sqrt(sine2 * size / (1 + size))
    slant = (1 + size) * (1 - sine2) + 0.5 * sine2
    apart2 = across2 + miss**2 * (1 + size) / slant + (2 * depth) ** 4
    return (4 / math.pi) * norm(force) / (sqrt(size / slant) * apart2 + TINY32)


@greatest(needs="coupling")
def barrier(point: Point) -> Scalar:
    """k₀/η, where a share e^(−η) of the power tunnels through a peak or is reflected above it."""
    velocity, force, up, r = float32((point.velocity, point.force, point.up, point.r))
    climb, stiffness = dot(velocity, up), maximum(float32(point.stiffness), 0.0)
    lift = dot(force, up) + (square(velocity) - climb**2) / norm(r)
    return sqrt(stiffness) ** 3 / (math.pi * (stiffness * climb**2 + lift**2) + TINY32)
