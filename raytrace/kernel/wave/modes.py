"""The polarization of an O or X ray: always that of its mode, with the phase carried along."""

from __future__ import annotations

from itertools import pairwise

from ...lanes.algebra import Complex, Scalar, Vec, cross
from ...lanes.flow import where_any
from ...lanes.functions import maximum, minimum, square, unit, where
from ...lanes.real import Mask
from ...lanes.records import Writes
from ...lanes.singles import float32
from ...lanes.stage import subroutine
from ..medium.dispersion import attenuation, is_deep
from ..quadrature import integral, legendre
from ..ray.magnetoionic import ModeNode
from ..ray.state import Node, Ray, Step
from . import characteristic
from .characteristic import field_of, in_space, inner, null_vector, ordinary_axis
from .frames import frame, horizontal, parts
from .qia import fit_error
from .spinors import Spinor, Wave, counted, overlap, power, scaled, stokes
from .state import Polarization, Progress, Turn
from .transport import phase_of, transported
from .turning import onward

_WIDEST_CHANGE = 0.5  # of the Stokes vector between a step's points, or of l over a step
_STEEPEST_SWING = 0.6  # the cotangent of the widest turn of the ellipse between two of them
_TRACE = 1e-8  # a Y whose fourth power is still a single
_LEAST_Y2 = 1e-12  # in a weaker field, rounding hides the difference between the modes


def _gyro(across: Vec, node: Node) -> Vec:
    """Y in the carried frame. With no magnetic field, a trace of one along v makes O lie there."""
    axes = frame(across, node.p)

    def trace() -> Vec:
        up = unit(node.r)
        h = parts(horizontal(axes[2], up, cross(up, across)), axes)
        return Vec(h.y, -h.x, 0.0) * _TRACE

    return where_any(square(node.Y) < _TRACE**2, trace, parts(node.Y, axes))


def _own_stokes(node: Node, gyro: Vec, mode: Scalar) -> Vec:
    return unit(ordinary_axis(gyro, float32(1 - node.X))) * mode


def _swings(gyros: list[Vec]) -> Mask:
    """Whether the ellipse, which turns with Y across the ray, may have gone either way round."""
    turns = [Complex(b.x, b.y) * Complex(a.x, -a.y) for a, b in pairwise(gyros)]
    return minimum(*(z.re - _STEEPEST_SWING * abs(z.im) for z in turns)) <= 0


def _deep(node: Node) -> Mask:
    return is_deep(node.X, square(node.Y)) & (square(node.Y) > _LEAST_Y2)


def _whole_field(across: Vec, node: Node, s: Vec, mode: Scalar) -> Vec:
    p, X, Y = float32((node.p, node.X, node.Y))
    e = characteristic.completed(in_space(field_of(s), frame(across, p)), p, X, Y, mode)
    return where_any(_deep(node), lambda: float32(null_vector(node.p, node.X, node.Y)), e)


def in_phase(field: Spinor, e: Vec, across: Vec, p: Vec) -> Spinor:
    """A transverse field, with the phase that a whole field's transverse part has."""
    return scaled(field, phase_of(inner(in_space(field, frame(across, p)), e)))


def _at(wave: Wave, s: Vec) -> Wave:
    """The wave at a point where its Stokes vector is s, but for its phase."""
    return wave._replace(
        field=field_of(s), azimuth=counted(s, wave.azimuth), peak=maximum(abs(s.z), wave.peak)
    )


def keep_only(own: Polarization, ray: Ray, s: Vec, e: Vec) -> None:
    """Keep the part of the entering wave that has the Stokes vector s, and the whole field e."""
    # A mode that lies at right angles to the wave is always reached by turning the same way.
    wave = _at(own.wave._replace(azimuth=own.wave.azimuth + 1e-6), s)
    field = in_phase(wave.field, e, own.across, ray.here.p)
    own.update(
        ray.entered,
        share=own.share * power(scaled(field, overlap(field, own.wave.field))),
        jones=tuple(scaled(field, overlap(field, column)) for column in own.jones),
        entry_field=field,
        whole_field=e,
        wave=wave._replace(field=field, peak=where(ray.passages > 1.5, wave.peak, abs(s.z))),
    )


def begin(own: Writes[Polarization], ray: Ray) -> None:
    s = _own_stokes(ray.here, _gyro(own.across, ray.here), ray.mode)
    keep_only(own, ray, s, _whole_field(own.across, ray.here, s, ray.mode))


@subroutine(takes=(), gives=0.0)
def through_step(
    turn: Writes[Turn], ray: Ray, step: Step, own: Polarization, lossy: bool, counting: bool
) -> Scalar:
    """Find the wave at the step's end. Returns the error, as a multiple of what is allowed.

    Unless it is `counting`, the turns of the ellipse and its greatest ellipticity are not kept.
    """
    nodes, (across, mode, first) = step.nodes, float32((own.across, ray.mode, own.whole_field))
    singles = float32(nodes)
    wave, change2 = own.wave, square(unit(singles[-1].p) - unit(singles[0].p))
    fields, last, gyros = [first], stokes(float32(wave.field)), [_gyro(across, x) for x in singles]
    for node, gyro in zip(nodes[1:], gyros[1:], strict=True):
        s = _own_stokes(node, gyro, mode)
        wave = _at(wave, s) if counting else wave._replace(field=field_of(s))
        change2, last = maximum(square(s - last), change2), s
        fields.append(_whole_field(across, node, s, mode))
    extra = [
        characteristic.gradient_phase_rate(e, n.p, n.X, n.Y, n.plain_force * -2.0, mode, _deep(n))
        for e, n in zip(fields, singles, strict=True)
    ]
    tolerance = ray.run.tolerance * ray.launch.share
    phase, error = transported(fields, inner, integral(extra) * step.h, tolerance)
    turn.whole_field = e = fields[-1] * phase
    turn.wave = wave._replace(field=in_phase(wave.field, e, across, singles[-1].p))
    if counting:
        turn.miscounted = turn.miscounted | _swings(gyros)
    error = maximum(error, (change2 / _WIDEST_CHANGE**2) ** 2)
    if lossy:
        rates = [ray.carrier.k0 * attenuation(n.p, n.X, n.Y, n.Z, ray.mode) * step.h for n in nodes]
        turn.absorption = integral(rates)
        error = maximum(error, fit_error(abs(legendre(rates, 4)), ray.run.tolerance))
    return error


@onward
def to_sample(turn: Turn, node_at: ModeNode, lanes: Mask, start: Progress, t: Scalar) -> Progress:
    step = turn.step
    node = node_at(step.position(t), step.mode_vector(t))
    s = _own_stokes(node, _gyro(turn.before.across, node), step.ray.mode)
    return start._replace(wave=_at(start.wave, s), t=t)
