"""Where a ray starts, and the axes that it is traced in.

In a spherically layered medium an isotropic ray keeps to one plane. It is then traced in axes of
its own, with x up at the launch and y ahead. So every z along its path is zero, and the stages
that are compiled `flat` do a third less arithmetic. Any other ray has Earth-centred axes.
"""

from __future__ import annotations

from ...lanes.algebra import Vec, combine, cross, dot
from ...lanes.functions import sincos, where
from ...lanes.options import VANISHING
from ...lanes.records import Record, Writes, slot
from ..run import VECTOR, Run
from .earth import DEGREES

#: The examples for a vector that lies in such a plane, and for one at right angles to it.
IN_PLANE, OFF_PLANE = Vec(0.0, 0.0, VANISHING), Vec(VANISHING, VANISHING, 0.0)
_AXES = _X, _Y, _ = Vec(1.0, 0.0, 0.0), Vec(0.0, 1.0, 0.0), Vec(0.0, 0.0, 1.0)


class Plane(Record):
    axes = slot(_AXES)  # the ray's own, as Earth-centred vectors
    outset = slot((VECTOR, 0.0, VECTOR, VECTOR))  # in those: its r, height, vertical and heading

    def to_earth(self, vector: Vec) -> Vec:
        return combine(vector, self.axes)

    def from_earth(self, vector: Vec) -> Vec:
        return Vec(*(dot(vector, axis) for axis in self.axes))


def orient(plane: Writes[Plane], run: Run) -> None:
    r, height, up, north = run.launch.site
    eastward, northward = sincos(run.launch.azimuth / DEGREES)
    heading = north * northward + cross(north, up) * eastward
    own = (up, heading, cross(up, heading)), (_X * dot(r, up), height, _X, _Y)
    axes, outset = where(run.tilted, (_AXES, (r, height, up, heading)), own)
    plane.update(run.fresh, axes=axes, outset=outset)
