"""The polarization at the launch, on entering and leaving the plasma, and after each step."""

from __future__ import annotations

from typing import NamedTuple

from ...lanes import KEEP, Complex, Scalar, Writes, cross, sincos, sqrt, where
from ..ray.state import Ray, Step
from ..run import COMPLEX
from .frames import carried_over, frame
from .frenet import at_right_angles, follow
from .spinors import Spinor, Wave, from_linear, joined, orthogonal, overlap, scaled, stokes, turned
from .state import Normal, Polarization, Turn

# Of two modes that lose unequally, a wave has at least this amplitude of each. The Jones matrix is
# kept relative to the wave, and would overflow if the wave alone were absorbed without limit.
_IMPURITY = 1e-100


class Launched(NamedTuple):
    """The polarization that the transmitter sends."""

    field: Spinor
    angle: Scalar  # of the ellipse, in radians
    from_normal: Scalar  # 1 if that angle is from ν, and 0 if it is from v


def launched(angle: Scalar, ellipticity: Scalar, from_normal: Scalar = 0.0) -> Launched:
    size, (sine, cosine) = 1 / sqrt(2 + 2 * ellipticity**2), sincos(angle)
    upright = Spinor(*(Complex((1 + way * ellipticity) * size, 0.0) for way in (1.0, -1.0)))
    return Launched(turned(upright, Complex(cosine, sine)), angle, from_normal)


def launch(own: Writes[Polarization], ray: Ray, sent: Launched | None) -> None:
    sent = sent or launched(ray.launch.angle, ray.launch.ellipticity)
    field = sent.field
    own.reset(
        ray.run.fresh,
        across=cross(ray.heading, ray.up),
        wave=Wave(field, orthogonal(field), 2 * sent.angle, abs(stokes(field).z), 0.0),
        jones=(from_linear(1.0, 0.0), from_linear(0.0, 1.0)),
    )


def cross_edge(own: Writes[Polarization], ray: Ray) -> None:
    across = carried_over(own.across, ray.incident, ray.here.p, ray)
    own.update(ray.at_edge & ray.alive, across=across, torsion=0.0)


def enter(
    own: Writes[Polarization],
    turn: Writes[Turn],
    ray: Ray,
    sent: Launched | None,
    tilted: bool,
    unequal_losses: bool,
) -> None:
    """`unequal_losses` says that the wave holds both modes, and collisions absorb them."""
    cross_edge(own, ray)
    lanes, normal = ray.entered, Normal(COMPLEX, own.normal.angle)
    if tilted:
        before, normal = normal, follow(normal, own.across, ray.here.p, ray.edge.force)
        own.miscounted = own.miscounted | (lanes & at_right_angles(before, normal))

    # A launch polarization that was given in the Frenet frame is only now known.
    angle = where(ray.passages > 1.5, 0.0, normal.angle * (sent.from_normal if sent else 0.0))
    sine, cosine = sincos(angle)
    field = turned(own.wave.field, Complex(cosine, sine))
    if unequal_losses:
        field = joined(field, Complex(1.0, 0.0), Complex(_IMPURITY, 0.0))
    wave = own.wave._replace(
        field=field, partner=orthogonal(field), azimuth=own.wave.azimuth + 2 * angle, loss=0.0
    )
    own.update(lanes, normal=normal, wave=wave, entry_field=field)
    turn.update(lanes, normal=normal)


def advance(
    own: Writes[Polarization],
    ray: Ray,
    step: Step,
    turn: Turn,
    tilted: bool,
    unequal_losses: bool,
    one_mode: bool,
) -> None:
    """Take the accepted steps, once the rays have moved to their ends."""
    lanes = step.good
    if tilted:
        own.update(lanes, across=frame(own.across, ray.here.p)[1], normal=turn.normal)
        own.miscounted = own.miscounted | (lanes & turn.miscounted)
    own.miscounted = own.miscounted | ray.stalled
    if one_mode:
        own.update(lanes, whole_field=turn.whole_field)
    wave = turn.wave if unequal_losses else turn.wave._replace(partner=KEEP, loss=KEEP)
    own.update(lanes, wave=wave, absorption=own.absorption + turn.absorption)


def close_passage(own: Writes[Polarization], ray: Ray, unequal_losses: bool) -> None:
    """Multiply the Jones matrix by this passage's, which the field and its partner show."""
    wave, entry = own.wave, own.entry_field
    partner = wave.partner if unequal_losses else orthogonal(wave.field)

    def image(column: Spinor) -> Spinor:
        a = scaled(wave.field, overlap(entry, column))
        b = scaled(partner, overlap(orthogonal(entry), column))
        return Spinor(a.right + b.right, a.left + b.left)

    jones = tuple(map(image, own.jones))
    own.update(ray.leaving, jones=jones, absorption=own.absorption + wave.loss)
