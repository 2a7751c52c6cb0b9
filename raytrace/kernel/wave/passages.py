"""The polarization at the launch, on entering and leaving the plasma, and after each step."""

from __future__ import annotations

from ...lanes.algebra import Complex, cross
from ...lanes.flow import if_any, where_any
from ...lanes.functions import phasor, where
from ...lanes.records import Writes
from ...lanes.trees import KEEP
from ..ray.state import Ray, Step
from ..run import COMPLEX
from . import spinors
from .frames import carried_over, frame
from .frenet import at_right_angles, follow
from .spinors import Spinor, Wave, from_linear, mixed, orthogonal, stokes, turned
from .state import Normal, Polarization, Turn

# Of two modes that lose unequally, a wave has at least this amplitude of each. The Jones matrix is
# kept relative to the wave, and would overflow if the wave alone were absorbed without limit.
_IMPURITY = 1e-100


def launch(own: Writes[Polarization], ray: Ray) -> None:
    angle, ellipticity = ray.launch.angle, ray.launch.ellipticity
    upright = Spinor(Complex(1 + ellipticity, 0.0), Complex(1 - ellipticity, 0.0))
    field = turned(spinors.normalized(upright), phasor(angle))
    own.reset(
        ray.run.fresh,
        across=cross(ray.heading, ray.up),
        wave=Wave(field, orthogonal(field), 2 * angle, abs(stokes(field).z), 0.0),
        jones=(from_linear(1.0, 0.0), from_linear(0.0, 1.0)),
    )


def cross_edge(own: Writes[Polarization], ray: Ray) -> None:
    across = carried_over(own.across, ray.incident, ray.here.p, ray)
    own.update(ray.at_edge & ray.alive, across=across, torsion=0.0)


def enter(own: Writes[Polarization], turn: Writes[Turn], ray: Ray, unequal_losses: bool) -> None:
    """`unequal_losses` says that the wave holds both modes, and collisions absorb them."""
    cross_edge(own, ray)
    lanes, before = ray.entered, Normal(COMPLEX, own.normal.angle)
    normal = where_any(
        ray.run.tilted, lambda: follow(before, own.across, ray.here.p, ray.edge.force), before
    )
    own.miscounted = own.miscounted | (lanes & at_right_angles(before, normal))

    # A launch polarization that was given in the Frenet frame is only now known.
    angle = where(ray.passages > 1.5, 0.0, normal.angle * ray.launch.from_normal)
    field = turned(own.wave.field, phasor(angle))
    if unequal_losses:
        field = mixed(field, orthogonal(field), (1.0, _IMPURITY))
    wave = own.wave._replace(
        field=field, partner=orthogonal(field), azimuth=own.wave.azimuth + 2 * angle, loss=0.0
    )
    own.update(lanes, normal=normal, wave=wave, entry_field=field)
    turn.update(lanes, normal=normal)


def advance(own: Writes[Polarization], step: Step, turn: Turn, unequal_losses: bool) -> None:
    """Take the accepted steps, once the rays have moved to their ends."""
    lanes, ray = step.good, step.ray
    with if_any(ray.run.tilted):
        own.update(lanes, across=frame(own.across, ray.here.p)[1], normal=turn.normal)
        own.update(lanes, whole_field=turn.whole_field, miscounted=own.miscounted | turn.miscounted)
    own.miscounted = own.miscounted | ray.stalled
    wave = turn.wave if unequal_losses else turn.wave._replace(partner=KEEP, loss=KEEP)
    own.update(lanes, wave=wave, absorption=own.absorption + turn.absorption)


def close_passage(own: Writes[Polarization], ray: Ray, unequal_losses: bool) -> None:
    """Multiply the Jones matrix by this passage's, which the field and its partner show."""
    wave, entry = own.wave, own.entry_field
    partner = wave.partner if unequal_losses else orthogonal(wave.field)
    jones = tuple(mixed(wave.field, partner, spinors.amplitudes(entry, x)) for x in own.jones)
    own.update(ray.leaving, jones=jones, absorption=own.absorption + wave.loss)
