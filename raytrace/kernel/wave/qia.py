"""The quasi-isotropic approximation: how fast the medium turns and absorbs the wave.

The Stokes vector obeys ds/dτ = Ω × s, and the field dψ/dτ = −(i/2)(Ω·σ)ψ. With collisions
Ω is complex, and its imaginary part is the unequal absorption of the two modes.
"""

from __future__ import annotations

from typing import NamedTuple

from ...lanes import (
    KEEP,
    Complex,
    Scalar,
    Vec,
    Writes,
    dot,
    maximum,
    norm,
    rough_power,
    square,
    subroutine,
)
from ..medium.readings import Carrier
from ..quadrature import integral, legendre, quartic
from ..ray.state import Node, Ray, Step
from .frames import frame, parts, plane_frame
from .state import Polarization, Turn

_WIDEST_SWING2 = 0.6  # the square of the change of l in a step, 45°; more could fold the frame over
QUADRATURE_SHARE = 0.02  # of the tolerance, for the error in ∫Ω dτ over a step
_MOST_NEPERS = 50.0  # between the modes in a step, so that no amplitude overflows
_FIT_SHARE = 7.0  # of the tolerance, for the fit's last term, which is far more than its error
_FIT_ORDER = 0.9  # the true error falls a little faster than that term does


class Effects(NamedTuple):
    faraday: Scalar  # 1 or 0
    cotton_mouton: Scalar
    lossy: bool


def spin(k0: Scalar, X: Scalar, Y: Vec, Z: Scalar, effects: Effects) -> Vec:
    """Ω, from the parts of Y along e₁, e₂ and the ray, in a frame that does not turn about it."""
    Y1, Y2, Y_l = Y
    per_U = 1 / Complex(1.0, Z) if effects.lossy else 1.0
    faraday = k0 * X * effects.faraday * per_U**2
    cotton_mouton = k0 * X * effects.cotton_mouton * per_U**3
    return Vec(
        cotton_mouton * (0.5 * (Y2 * Y2 - Y1 * Y1)), cotton_mouton * (-Y1 * Y2), faraday * Y_l
    )


def absorption_rate(k0: Scalar, X: Scalar, Y: Vec, Z: Scalar, effects: Effects) -> Scalar:
    """The nepers that both modes lose in a km, to the same order in Y as Ω.

    One mode loses half of Im Ω less than this. Where Y is large the series could make that a
    gain, so the common loss is never the smaller.
    """
    per_U = 1 / Complex(1.0, Z)
    magnetic = 0.5 * (Y.x**2 + Y.y**2) * effects.cotton_mouton + Y.z**2 * effects.faraday
    series = -0.5 * k0 * X * (per_U + per_U**3 * magnetic).im
    return maximum(series, 0.5 * norm(spin(k0, X, Y, Z, effects).map(lambda part: part.im)))


def in_frame(node: Node, axes: tuple[Vec, Vec, Vec]) -> tuple[Scalar, Vec, Scalar]:
    """X, Y and Z, as `spin` and `absorption_rate` take them."""
    return node.X, parts(node.Y, axes), node.Z


def twist(across: Vec, node: Node, axes: tuple[Vec, Vec, Vec]) -> Scalar:
    """How fast the step's frame turns about the ray, against parallel transport."""
    first, second, l = axes
    return dot(across, l) * dot(node.force, first) / (dot(node.p, l) * dot(across, second) + 1e-300)


def frames_of(ray: Ray, step: Step, own: Polarization, tilted: bool) -> list[tuple[Vec, Vec, Vec]]:
    return [(frame if tilted else plane_frame)(own.across, node.p) for node in step.nodes(ray)]


def swing_error(frames: list[tuple[Vec, Vec, Vec]]) -> Scalar:
    return (square(frames[-1][2] - frames[0][2]) / _WIDEST_SWING2) ** 2


@subroutine(takes=(), gives=0.0)
def fit(
    turn: Writes[Turn],
    carrier: Carrier,
    ray: Ray,
    step: Step,
    own: Polarization,
    effects: Effects,
    tilted: bool,
) -> Scalar:
    """Fit Ω over the step. Returns the error, as a multiple of what is allowed."""
    frames, spins, rates = frames_of(ray, step, own, tilted), [], []
    for node, axes in zip(step.nodes(ray), frames, strict=True):
        turning = Vec(0.0, 0.0, 2 * twist(own.across, node, axes)) if tilted else 0.0
        spins.append((spin(carrier.k0, *in_frame(node, axes), effects) - turning) * step.h)
        if effects.lossy:
            rates.append(absorption_rate(carrier.k0, *in_frame(node, axes), effects) * step.h)
    return maximum(swing_error(frames), keep_fit(turn, ray, spins, rates))


def keep_fit(turn: Turn, ray: Ray, spins: list[Vec], rates: list[Scalar]) -> Scalar:
    """Keep the quartic through h Ω at the step's points, and any absorption. Returns the error."""
    turn.spin = tuple(c if rates else c.map(lambda w: Complex(w, KEEP)) for c in quartic(spins))
    unresolved = norm(legendre(spins, 4))
    # If the series falls off evenly, this is the first term that the quadrature gets wrong.
    eighth = unresolved**2 / (norm(integral(spins)) + 1e-30)
    error = eighth / (QUADRATURE_SHARE * ray.step_tolerance)
    if rates:
        turn.absorption = integral(rates)
        unresolved = unresolved + abs(legendre(rates, 4))
        error = maximum(error, norm(integral(spins).map(lambda w: w.im)) / _MOST_NEPERS)
    return maximum(error, fit_error(unresolved, ray.step_tolerance / ray.overdue))


def fit_error(last_term: Scalar, tolerance: Scalar) -> Scalar:
    """The error of a quartic with this last Legendre term, as a multiple of what is allowed."""
    return last_term / (_FIT_SHARE * rough_power(tolerance, _FIT_ORDER))
