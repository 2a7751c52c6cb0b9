"""The coupled method's Ω, on the isotropic ray.

It has the modes' true polarizations, so it knows where they exchange power. Its size is scaled on
each hop to give the phase between true O and X rays. `guide.py` finds what it gives unscaled, and
`tracer.py` works out the scale.

A ray that is all but vertical swings round within metres, where no wave could follow it. There the
modes are *held*: each keeps its amplitude, whatever the ray's direction does.
"""

from __future__ import annotations

from typing import NamedTuple

from ...lanes.algebra import Complex, Scalar, Vec, dot, horner
from ...lanes.flow import if_any
from ...lanes.functions import imag, maximum, minimum, norm, real, sqrt, square, unit, where
from ...lanes.lookup import take_run
from ...lanes.real import TINIEST, TINY, Mask
from ...lanes.records import Writes
from ...lanes.singles import float32
from ...lanes.stage import subroutine
from ..quadrature import POINTS
from ..ray.state import Node, Ray, Step
from ..run import FAR
from ..wave import qia
from ..wave.characteristic import ordinary_axis
from ..wave.frames import parts
from ..wave.spinors import Spinor, amplitudes, counted, mixed, orthogonal, stokes, turned
from ..wave.state import Polarization, Turn
from ..wave.transport import phase_of

#: The apex is where the square of p's upward part is less than X times this polynomial in Y.
_APEX = (0.15, 2.5, 4.0)
_TRACE = 1e-17  # gives the O wave an axis where there is no field. Its square is a single
_REACHED_KM = 1e-7  # a ray that is this near to either end of a held stretch is on it


class Correction(NamedTuple):
    """What makes one hop agree with its O and X rays."""

    phase: Scalar  # Ω is multiplied by 1 + this × the local weight
    unequal_loss: Scalar  # the factor on Im Ω
    common_loss: Scalar  # the factor on the absorption that both modes have
    held_from: Scalar  # group paths
    held_to: Scalar


def _correction(ray: Ray) -> Correction:
    """That of the ray's present hop. Each is padded to 8 entries."""
    table, _, hops = ray.run.corrections
    row = ray.launch.row * hops + minimum(ray.landings, hops - 1)
    return Correction(*take_run(table, 8 * row, 8)[:5])


class Local(NamedTuple):
    """The medium and the unscaled Ω at a point."""

    X: Scalar
    Y: Vec  # in the ray's frame
    axis: Vec  # the O wave's Stokes vector, which is against Ω
    rate: Scalar  # |Ω| without collisions
    spin: Vec
    absorption: Scalar
    weight: Scalar  # how large a share of the scaling belongs here


def _depth(X: Scalar, Y: Vec) -> Scalar:
    """1 − X, kept above Y: nearer than that to reflection, the X wave has turned back."""
    return sqrt(sqrt((1 - X) ** 4 + square(Y) ** 2 + TINY))


def ordinary(X: Scalar, Y: Vec) -> Vec:
    """The O wave's Stokes vector, from Y's parts in the ray's frame."""
    return unit(ordinary_axis(Y, _depth(X, Y)) + Vec(_TRACE, 0.0, 0.0))


def _split(across2: Scalar, along2: Scalar, per_depth: Scalar) -> tuple[Scalar, Scalar]:
    """Appleton–Hartree as n² = 1 − X (1 + common ∓ apart), to the fifth order in Y."""
    linear = 0.5 * across2 * per_depth
    small = along2 + 2 * linear
    small = small / (1 + small**4)  # the series would run away as Y nears 1
    gain = 1 + small * (1 + small)
    return small * (1 + small) - gain * linear, gain * sqrt(linear * linear + along2 + TINIEST)


def _size(X: Scalar, Y: Vec, p: Scalar, up: Vec) -> tuple[Scalar, Scalar]:
    """The factor on the first-order Ω, and the weight of the scaling. `up` is in the ray's frame.

    In level plasma the modes share the level part of p, and their upward parts differ by the
    phase that they gain in a km of height. One round of iteration finds that. It fails near the
    apex, so it fades out there, and the scaling takes over.
    """
    W, per_depth, climb = square(Y), 1 / _depth(X, Y), p * up.z
    apex = X * horner(_APEX, sqrt(W))
    steep2 = sqrt(climb**4 + apex * apex + TINIEST)  # climb², kept clear of zero
    steep, across2 = sqrt(steep2), Y.x**2 + Y.y**2
    faded = climb / steep

    def upward(along2: Scalar, mode: float) -> tuple[Scalar, Scalar]:
        """A mode's upward part of p, and its departure from the plain n² over X."""
        common, apart = _split(W - along2, along2, per_depth)
        change = apart * mode - common
        return sqrt(maximum(steep2 + X * change, 0.25 * steep2)), change

    def refined(mode: float) -> tuple[Scalar, Scalar]:
        rise = (upward(Y.z**2, mode)[0] - steep) * faded
        length2 = p * p + rise * (2 * climb + rise) + TINY
        return upward((Y.z * p + dot(Y, up) * rise) ** 2 / length2, mode)

    (o, o_change), (x, x_change) = refined(1.0), refined(-1.0)
    first_order = sqrt((0.5 * across2 * per_depth) ** 2 + Y.z**2 + TINIEST)
    return (o_change - x_change) * steep / ((o + x) * first_order), (1 - faded * faded) ** 2


def _local(k0: Scalar, X: Scalar, Y: Vec, Z: Scalar, p: Scalar, up: Vec, lossy: bool) -> Local:
    """Only the factors on the first-order Ω are singles."""
    plasma = float32(X), float32(Y)
    gain, weight = _size(*plasma, p, up)
    effects = qia.Effects(gain, gain * (1 / _depth(*plasma)), lossy)
    rate = norm(qia.spin(k0, X, Y, 0.0, effects._replace(lossy=False)))
    absorption = qia.absorption_rate(k0, X, Y, Z, qia.Effects(1.0, 1.0, True)) if lossy else 0.0
    return Local(X, Y, ordinary(*plasma), rate, qia.spin(k0, X, Y, Z, effects), absorption, weight)


def locals_of(
    step: Step, frames: list[tuple[Vec, Vec, Vec]], held: Mask, lossy: bool
) -> list[Local]:
    """At a step's points. A held step keeps its first axis, and a size that ignores direction."""
    k0 = step.ray.carrier.k0
    found: list[Local] = []
    for t, node, axes in zip(POINTS, step.nodes, frames, strict=True):
        up = parts(unit(float32(step.position(t))), float32(axes))
        here = _local(k0, *qia.in_frame(node, axes), norm(float32(node.p)), up, lossy)
        rate = k0 * node.X * norm(float32(node.Y))
        spin = (found[0] if found else here).axis * -rate
        spin = spin * (1 / Complex(1.0, node.Z)) ** 2 if lossy else spin
        rate, spin = where(held, (rate, spin), (here.rate, here.spin))
        found.append(here._replace(rate=rate, spin=spin))
    return found


def held_field(node: Node, axes: tuple[Vec, Vec, Vec]) -> Spinor:
    """The O wave's field, with a phase that is tied to the magnetic field across the ray."""
    Y = parts(node.Y, axes)
    s3 = ordinary(node.X, Y).z
    upright = Spinor(*(Complex(sqrt(maximum(0.5 + s3 * way, 0.0)), 0.0) for way in (0.5, -0.5)))
    return turned(upright, phase_of(Complex(Y.x, Y.y)))


def _is_held(correction: Correction, ray: Ray) -> Mask:
    tau = ray.tau + _REACHED_KM
    return (tau > correction.held_from) & (tau < correction.held_to)


@subroutine(takes=(), gives=0.0)
def room(ray: Ray) -> Scalar:
    """The group path to the next end of a held stretch."""
    ahead = (end - ray.tau for end in _correction(ray)[3:])
    return minimum(*(where(x > _REACHED_KM, x, FAR) for x in ahead))


@subroutine(takes=(), gives=0.0)
def fit(turn: Writes[Turn], step: Step, lossy: bool, tilted: bool) -> Scalar:
    """Fit the scaled Ω over the step. Returns the error, as a multiple of what is allowed."""
    correction, frames = _correction(step.ray), qia.frames_of(turn)
    held, spins, rates = _is_held(correction, step.ray), [], []
    points = locals_of(step, frames, held, lossy)
    for node, axes, point in zip(step.nodes, frames, points, strict=True):
        spin = point.spin.map(real) * (1 + correction.phase * point.weight)
        if tilted:
            twist = qia.twist(turn.before.across, node, axes)
            spin = spin - Vec(0.0, 0.0, where(held, 0.0, 2 * twist))
        if lossy:
            unequal = point.spin.map(imag) * correction.unequal_loss
            common = maximum(point.absorption * correction.common_loss, 0.5 * norm(unequal))
            spin = Vec(*map(Complex, spin, unequal))
            rates.append(common * step.h)
        spins.append(spin * step.h)
    swing = where(held, 0.0, qia.swing_error(frames))
    return maximum(swing, qia.keep_fit(turn, spins, rates))


def hold_modes(turn: Writes[Turn], step: Step, own: Writes[Polarization]) -> None:
    """At the end of a held step, give each mode its polarization there."""
    with if_any(held := step.good & _is_held(_correction(step.ray), step.ray)):
        frames = qia.frames_of(turn)
        before, after = held_field(step.ray.here, frames[0]), held_field(step.end, frames[-1])

        def moved(field: Spinor) -> Spinor:
            return mixed(after, orthogonal(after), amplitudes(before, field))

        wave = turn.wave._replace(field=moved(turn.wave.field), partner=moved(turn.wave.partner))
        s = stokes(wave.field)
        peak = maximum(abs(s.z), wave.peak)
        turn.update(held, wave=wave._replace(azimuth=counted(s, wave.azimuth), peak=peak))
        own.miscounted = own.miscounted | held  # modes so far apart have no one ellipse
