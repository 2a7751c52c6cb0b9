"""The quasi-isotropic approximation: how fast the medium turns and absorbs the wave.

The Stokes vector obeys ds/dτ = Ω × s, and the field dψ/dτ = −(i/2)(Ω·σ)ψ. With collisions
Ω is complex, and its imaginary part is the unequal absorption of the two modes.

The approximation is Kravtsov's (1968), Doklady AN SSSR 183, 74. This Ω is equation (4) of Tokar',
Rubinshtein and Nikitin, taken from the Frenet frame to one that does not turn about the ray.
"""

from __future__ import annotations

from typing import NamedTuple

from ...lanes.algebra import Complex, Scalar, Vec, cross, dot
from ...lanes.functions import coarse_power, imag, maximum, minimum, norm, sqrt, square
from ...lanes.real import TINIEST, TINY32
from ...lanes.records import Writes
from ...lanes.singles import float32
from ...lanes.stage import subroutine
from ...lanes.trees import KEEP
from .. import budgets
from ..quadrature import integral, legendre
from ..ray.state import Node, Step
from .frames import frame, parts
from .state import Turn

_WIDEST_SWING2 = 0.6  # the square of the change of l in a step, 45°; more could fold the frame over
_MOST_NEPERS = 50.0  # between the modes in a step, so that no amplitude overflows
# The square of the weight on that term's part along Ω: its least, its growth with the square of
# Ω's swing, and its most in a step through strata, whose points may miss some of their noise.
_ALONG2, _SWING2, _STRATA2 = 0.01, 200.0, 9.0
_DENSE = 4.0  # it also grows with X², since Ω may swing out and back where a ray turns sharply
# While Ω swings little its series falls off fast, so the whole term counts for less. The square
# of that factor is this times the other, over the tolerance's root: many steps add their errors.
_DECAY2 = 0.1
_ABRUPT = 0.7  # the weight on that term, as an error of ∫Ω dτ, where the ray all but stops
_LEAST_X = 1e-13  # at an edge, as a share of X within, so that singles can hold the direction of Ω
_EXACT_CONTENT = 100.0  # how much less of the error in ∫Ω dτ is left when ∫X dτ has none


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
    return maximum(series, 0.5 * norm(spin(k0, X, Y, Z, effects).map(imag)))


def in_frame(node: Node, axes: tuple[Vec, Vec, Vec]) -> tuple[Scalar, Vec, Scalar]:
    """X, Y and Z, as `spin` and `absorption_rate` take them."""
    return node.X + 1e-40, parts(node.Y, axes), node.Z  # so that Ω has a direction at an edge too


def twist(across: Vec, node: Node, axes: tuple[Vec, Vec, Vec]) -> Scalar:
    """How fast the step's frame turns about the ray, against parallel transport."""
    first, second, l = axes
    bending = dot(across, l) * dot(node.force, first)
    return bending / (dot(node.p, l) * dot(across, second) + TINIEST)


def frames_of(turn: Turn) -> list[tuple[Vec, Vec, Vec]]:
    """At the step's points."""
    return [frame(turn.before.across, node.p) for node in turn.step.nodes]


def swing_error(frames: list[tuple[Vec, Vec, Vec]]) -> Scalar:
    return (square(frames[-1][2] - frames[0][2]) / _WIDEST_SWING2) ** 2


@subroutine(takes=(), gives=0.0)
def fit(
    turn: Writes[Turn], step: Step, effects: Effects, tilted: bool, exact_content: bool
) -> Scalar:
    """Fit Ω over the step. Returns the error, as a multiple of what is allowed."""
    frames, k0, spins, rates = frames_of(turn), step.ray.carrier.k0, [], []
    start, *inner, end = step.nodes
    start, end = (node._replace(X=node.X + _LEAST_X * inner[1].X) for node in (start, end))
    for node, axes in zip((start, *inner, end), frames, strict=True):
        turning = Vec(0.0, 0.0, 2 * twist(turn.before.across, node, axes)) if tilted else 0.0
        spins.append((spin(k0, *in_frame(node, axes), effects) - turning) * step.h)
        if effects.lossy:
            rates.append(absorption_rate(k0, *in_frame(node, axes), effects) * step.h)
    return maximum(swing_error(frames), keep_fit(turn, spins, rates, exact_content))


def keep_fit(
    turn: Turn, spins: list[Vec], rates: list[Scalar], exact_content: bool = False
) -> Scalar:
    """Keep h Ω at the step's points, and any absorption. Returns the error of their quartic.

    With an `exact_content`, the points give a true ∫X dτ, and so most of a true ∫Ω dτ.
    """
    step, ray = turn.step, turn.step.ray
    turn.spins = tuple(w if rates else w.map(lambda x: Complex(x, KEEP)) for w in spins)
    last, whole = legendre(float32(spins), 4), integral(float32(spins))
    size2, tolerance = square(whole) + 1e-18, float32(ray.step_tolerance / ray.strictness)

    def integral_error(share: Scalar) -> Scalar:
        """If the series falls off evenly, that is the last term squared over the first."""
        return norm(last) * coarse_power(size2 * (share * float32(ray.step_tolerance)) ** 2, -0.25)

    # Where a steep ray all but stops at one end, Ω swings just there and its series falls slowly.
    speeds2 = float32([square(ray.here.p), square(step.end.p)])
    stopping = (1 - minimum(*speeds2) / (maximum(*speeds2) + TINY32)) ** 8
    abrupt = _ABRUPT * stopping * norm(last) / tolerance

    if rates:
        turn.absorption = integral(rates)
        return maximum(
            abrupt,
            integral_error(budgets.PHASE_QUADRATURE),
            norm(whole.map(imag)) / _MOST_NEPERS,
            fit_error(norm(last) + abs(legendre(rates, 4)), tolerance),
        )

    # A misfit along Ω shifts the phase within the step, which matters only as far as Ω swings.
    along2 = dot(last, whole) ** 2 / size2
    swing2 = square(cross(float32(spins[-1]) - float32(spins[0]), whole)) / size2**2
    X = float32(maximum(ray.here.X, step.end.X))
    weight2 = _ALONG2 + _SWING2 * swing2 + (_DENSE * X**2) ** 2
    weight2 = minimum(weight2, _STRATA2 if exact_content else 1.0)
    decay2 = _DECAY2 * weight2 * coarse_power(tolerance, -0.5)
    decay2 = 1.0 if exact_content else minimum(decay2, 1.0)
    unresolved = sqrt(maximum(square(last) + (weight2 - 1) * along2, 0.0) * decay2)
    share = budgets.PHASE_QUADRATURE * (_EXACT_CONTENT if exact_content else 1 / decay2)
    return maximum(abrupt, integral_error(share), fit_error(unresolved, tolerance))


def fit_error(last_term: Scalar, tolerance: Scalar) -> Scalar:
    """The error of a quartic with this last Legendre term, as a multiple of what is allowed."""
    return last_term / (budgets.SPIN_FIT * tolerance)
