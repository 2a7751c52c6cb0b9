"""Writes samples one at a time, each from the ray itself."""

from __future__ import annotations

from ...lanes.algebra import Scalar, Vec, cross, dot, horner
from ...lanes.flow import Locals, if_any, while_any
from ...lanes.functions import atan2, maximum, norm, sqrt
from ...lanes.lookup import take
from ..medium.earth import DEGREES, Earth
from ..medium.readings import Medium
from ..quadrature import quartic
from ..ray.moving import coordinates
from ..ray.state import Ray
from ..run import FAR
from ..wave.frenet import angle_within_step, ellipse
from ..wave.state import Polarization, Progress, Turn
from ..wave.turning import Onward
from .samples import Sampling, place, ticks_of, write

Values = dict[str, Scalar]


def field_angle(p: Vec, Y: Vec) -> Scalar:
    return atan2(norm(cross(p, Y)), dot(p, Y)) * DEGREES


def place_values(ray: Ray, earth: Earth, height: Scalar, up: Vec, p: Vec, Y: Vec) -> Values:
    named = zip(("latitude", "longitude", "ground_range"), coordinates(ray, earth, up), strict=True)
    return dict(named, height=height, field_angle=field_angle(p, Y))


def plasma_values(frequency: Scalar, X: Scalar) -> Values:
    return {"plasma_frequency": sqrt(maximum(X, 0.0)) * frequency}


def wave_values(theta: Scalar, ellipticity: Scalar) -> Values:
    return {"theta": theta, "ellipticity": ellipticity, "depolarization": abs(ellipticity)}


def write_marked(
    ray: Ray, own: Polarization, sampling: Sampling, earth: Earth, medium: Medium, incident: bool
) -> None:
    """A sample at a reflection is of the `incident` ray."""
    with if_any(sampling.marked):
        p, Y = ray.incident if incident else ray.here.p, medium.gyro(ray.here.r)
        values = {"time": ray.tau - sampling.first_entry, "torsion": own.torsion}
        values |= place_values(ray, earth, ray.height, ray.up, p, Y)
        values |= plasma_values(ray.launch.frequency, ray.here.X)
        values |= wave_values(*ellipse(own.wave, own.normal.angle))
        write(
            ray, place(ray, sampling.marked, ray.launch.first_sample + sampling.count - 1), values
        )


def date_earlier(ray: Ray, own: Polarization, sampling: Sampling) -> None:
    """At the first entry, count the earlier samples' times from it, and give the launch its θ′."""
    first, earlier = ray.launch.first_sample, Locals(count=0.0)
    lanes = ray.entered & (ray.passages < 1.5)
    with while_any(lambda: lanes & (earlier.count < sampling.count)) as dating:
        index = place(ray, dating, first + earlier.count)
        write(ray, index, {"time": take(ray.run.samples.entries, index) - ray.tau})
        earlier.count = earlier.count + 1
    theta = ellipse(own.wave, own.normal.angle)[0]
    write(ray, place(ray, lanes & (ray.landings < 0.5), first), {"theta": theta})


def write_step(
    turn: Turn, sampling: Sampling, earth: Earth, medium: Medium, onward: Onward, tilted: bool
) -> None:
    """Write the parts of the step's samples that `curves.py` has left."""
    step, ray, own = turn.step, turn.step.ray, turn.before
    ticks, gyro = ticks_of(ray, step, sampling), quartic([n.Y for n in step.nodes])
    loop = Locals(number=0.0, Y=tuple(gyro), now=Progress(own.wave, 0.0, FAR), force=ray.here.force)
    undone = ~(sampling.placed & sampling.has_plasma & sampling.has_wave)
    with while_any(lambda: undone & (loop.number < ticks.count)) as lanes:
        t, index = ticks.t(loop.number), ticks.index + loop.number
        with if_any(left := lanes & ~sampling.placed):
            p, Y = step.wave_vector(t), horner(loop.Y, t)
            values = place_values(ray, earth, *earth.locate(step.position(t)), p, Y)
            values |= {"time": ticks.time(loop.number), "torsion": own.torsion}
            write(ray, place(ray, left, index), values)

        left, waves = lanes & ~sampling.has_plasma, lanes & ~sampling.has_wave
        with if_any(left | waves if tilted else left):
            X, loop.force, _ = medium.plasma(step.position(t))
            write(ray, place(ray, left, index), plasma_values(ray.launch.frequency, X))

        with if_any(waves):
            loop.now, angle = onward(waves, loop.now, t), own.normal.angle
            if tilted:
                angle = angle_within_step(turn, medium, waves, t, loop.force)
            write(ray, place(ray, waves, index), wave_values(*ellipse(loop.now.wave, angle)))
        loop.number = loop.number + 1
