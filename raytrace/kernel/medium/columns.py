"""A rough picture of IRI's cell about one point, from which a step's path is forecast."""

from __future__ import annotations

from typing import NamedTuple

from ...lanes import SINGLE, Jet, Scalar, Vec, combine, dot, horner, slope


class Column(NamedTuple):
    """The cell on the vertical through a point, and to first order beside that.

    The scale, and each term of the cubic, is a `Vec` of its value and its slopes by x and y.
    """

    up: Vec
    curvature: Scalar  # one over the distance from the Earth's centre
    gradients: tuple[Vec, ...]  # of the cell's x and y
    height: Scalar  # of the point above the grid's pivot
    pivot: Scalar  # as the cell's z
    scale: Vec
    cubic: tuple[Vec, ...]  # f_p in powers of z

    def shifted(self, shift: Vec) -> Column:
        """The column through a point that is less than a cell away."""
        rise = dot(shift, self.up)
        arc = (shift - self.up * rise) * (self.curvature * (1 - rise * self.curvature))
        sag = 0.5 * dot(arc, shift)
        across = Vec(1.0, *(dot(shift, gradient) for gradient in self.gradients))
        scale, *cubic = (Vec(dot(c, across), c.y, c.z) for c in (self.scale, *self.cubic))
        up, height = self.up * (1 - sag * self.curvature) + arc, self.height + rise + sag
        return self._replace(up=up, height=height, scale=scale, cubic=tuple(cubic))

    def half_gradient(self, rise: Scalar) -> tuple[Scalar, Vec]:
        """½∇f_p² at a height above the point: its upward part, and the rest."""
        stretched = (self.height + rise) * (per_scale := 1 / self.scale.x)
        z = stretched + self.pivot
        frequency = horner([c.x for c in self.cubic], Jet(z, {"up": per_scale}))
        upward = slope(frequency, "up")
        _, *slopes = (horner(self.cubic, z) - self.scale * (upward * stretched)) * frequency.value
        return upward * frequency.value, combine(slopes, self.gradients)


_THREE = Vec(SINGLE, SINGLE, SINGLE)
COLUMN = Column(_THREE, SINGLE, (_THREE,) * 2, SINGLE, SINGLE, _THREE, (_THREE,) * 4)
