"""The polarization of an O or X ray: always that of its mode, with the phase carried along."""

from __future__ import annotations

from ...lanes import (
    Complex,
    Mask,
    Scalar,
    Vec,
    Writes,
    dot,
    maximum,
    square,
    subroutine,
    unit,
    where,
)
from ..medium.dispersion import attenuation
from ..medium.readings import Carrier
from ..quadrature import integral, legendre
from ..ray.magnetoionic import ModeNode
from ..ray.state import Node, Ray, Step
from ..run import Run
from .frames import frame, horizontal
from .qia import fit_error
from .spinors import Spinor, Wave, counted, normalized, overlap, power, scaled, stokes
from .state import Polarization, Progress, Turn
from .turning import onward

_WIDEST_CHANGE = 0.5  # of the Stokes vector between a step's points, or of l over a step
_WIDEST_SWING = 2.0  # radians of azimuth between them, beyond which its sense is in doubt


def _own_field(across: Vec, node: Node, mode: Scalar) -> Spinor:
    """The mode's field across the wave vector. With no magnetic field, O lies along v."""
    axes = frame(across, node.p)
    Y1, Y2, Y_l = (dot(node.Y, axis) for axis in axes)
    h = horizontal(axes[2], unit(node.r), across)
    h1, h2 = dot(h, axes[0]), dot(h, axes[1])
    upright = Vec(h2 * h2 - h1 * h1, -2 * h1 * h2, 0.0)
    ordinary = Vec(0.5 * (Y1 * Y1 - Y2 * Y2), Y1 * Y2, -Y_l * (1 - node.X)) + upright * 1e-100
    s = unit(ordinary) * mode
    north = Spinor(Complex(1 + s.z, 0.0), Complex(s.x, s.y))
    south = Spinor(Complex(s.x, -s.y), Complex(1 - s.z, 0.0))
    return normalized(where(s.z > 0, north, south))


def _follow(wave: Wave, across: Vec, node: Node, mode: Scalar) -> Wave:
    """The wave at the next point: the mode's own field there, in phase with the last."""
    own = _own_field(across, node, mode)
    kept = scaled(own, overlap(own, wave.field))
    field = where(power(kept) > 1e-20, normalized(kept), own)
    s = stokes(field)
    return wave._replace(
        field=field, azimuth=counted(s, wave.azimuth), peak=maximum(abs(s.z), wave.peak)
    )


def begin(own: Writes[Polarization], run: Run, ray: Ray) -> None:
    """Keep only the part of the entering wave that has the mode's limiting polarization."""
    # A mode that lies at right angles to the wave is always reached by turning the same way.
    leaning = own.wave._replace(azimuth=own.wave.azimuth + 1e-6)
    wave = _follow(leaning, own.across, ray.here, run.launch.mode)
    field = wave.field
    own.update(
        ray.entered,
        share=own.share * power(scaled(field, overlap(field, own.wave.field))),
        jones=tuple(scaled(field, overlap(field, column)) for column in own.jones),
        entry_field=field,
        wave=wave._replace(peak=where(ray.passages > 1.5, wave.peak, abs(stokes(field).z))),
    )


@subroutine(takes=(), gives=0.0)
def through_step(
    turn: Writes[Turn],
    run: Run,
    carrier: Carrier,
    ray: Ray,
    step: Step,
    own: Polarization,
    lossy: bool,
) -> Scalar:
    """Find the wave at the step's end. Returns the error, as a multiple of what is allowed."""
    nodes, mode = step.nodes(ray), run.launch.mode
    wave, change2, swing = own.wave, square(unit(step.end.p) - unit(ray.here.p)), 0.0
    for node in nodes[1:]:
        before, wave = wave, _follow(wave, own.across, node, mode)
        change2 = maximum(square(stokes(wave.field) - stokes(before.field)), change2)
        swing = maximum(abs(wave.azimuth - before.azimuth), swing)
    turn.wave, turn.miscounted = wave, turn.miscounted | (swing > _WIDEST_SWING)
    error = (change2 / _WIDEST_CHANGE**2) ** 2
    if lossy:
        rates = [carrier.k0 * attenuation(n.p, n.X, n.Y, n.Z, mode) * step.h for n in nodes]
        turn.absorption = integral(rates)
        error = maximum(error, fit_error(abs(legendre(rates, 4)), run.tolerance))
    return error


@onward
def to_sample(
    run: Run,
    ray: Ray,
    step: Step,
    own: Polarization,
    node_at: ModeNode,
    lanes: Mask,
    start: Progress,
    t: Scalar,
) -> Progress:
    node = node_at(step.position(ray, t), step.wave_vector(ray, t, True))[0]
    return start._replace(wave=_follow(start.wave, own.across, node, run.launch.mode), t=t)
