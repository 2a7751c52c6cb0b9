"""The kernel's formulas on plain numbers, against textbook values."""

from datetime import UTC, datetime

import numpy as np
import ppigrf
import pytest
from helpers import R
from numpy.testing import assert_allclose
from pytest import approx
from scipy.integrate import solve_ivp

from raytrace.kernel.medium import dispersion, fields, ionospheres
from raytrace.kernel.medium.earth import Sphere
from raytrace.kernel.medium.place import Place
from raytrace.kernel.wave import magnus, qia, spinors
from raytrace.kernel.wave.ground import Ground
from raytrace.lanes.algebra import Vec, plain
from raytrace.lanes.arrays import run_compiled
from raytrace.media import igrf
from raytrace.media.curves import fit_curve

EARTH = Sphere(R)
CHAPMAN = ionospheres.Chapman(81.0, 300.0, 1 / 50)


def test_densities():
    place = Place.at(EARTH, 30.0, 40.0, np.array([250.0, 300.0, 350.0]))
    density = CHAPMAN.density(place)
    assert plain(density) / 81 == approx([0.698276, 1, 0.831986], abs=1e-6)
    assert list(place.gradient(density))[2][1] == approx(0, abs=1e-12)
    layer = ionospheres.QuasiParabolic(81.0, 300.0, 100.0, R)
    for height, expected in ((200.0, 0), (300.0, 81)):
        assert plain(layer.density(Place.at(EARTH, 0.0, 0.0, height))) == approx(expected, abs=1e-9)
    assert repr(density).startswith("Jet([")


def test_compiled_code_computes_what_plain_numbers_do():
    heights = np.sort(np.random.default_rng(0).uniform(60, 900, 50))
    profile = ionospheres.Profile(fit_curve(heights, np.sin(heights / 300) ** 2))
    points = np.random.default_rng(1).uniform(3750, 4100, (3, 100))

    def formula(model, *r):
        density = model.density(place := Place(EARTH, Vec(*r)))
        return plain(density), *place.gradient(density)

    for model in (CHAPMAN, profile):
        found = run_compiled(formula, model, *points)
        assert_allclose(found, formula(model, *points), rtol=1e-9, atol=1e-12)


def test_fields():
    dipole = fields.Dipole(Vec(0.0, 0.0, 3e4 * R**3))
    assert list(dipole.at(Vec(R, 0.0, 0.0))) == approx([0, 0, 3e4])
    assert list(dipole.at(Vec(0.0, 0.0, 2 * R))) == approx([0, 0, -6e4 / 8])
    outward, south, east = np.ravel(ppigrf.igrf_gc(6700.0, 90.0, 0.0, datetime(2020, 1, 1)))
    found = igrf.harmonics(datetime(2020, 1, 1, tzinfo=UTC)).at(Vec(6700.0, 0.0, 0.0))
    assert list(found) == approx([outward, east, -south], abs=1e-3)


@pytest.mark.parametrize(("X", "Y"), [(0.3, 0.2), (0.6, 0.35)])
def test_appleton_hartree_along_and_across_the_field(X, Y):
    modes = np.array([1.0, -1.0])
    assert dispersion.index2(X, Y * Y, Y * Y, modes) == approx(1 - X / (1 + modes * Y))
    across = [1 - X, 1 - X * (1 - X) / (1 - X - Y * Y)]
    assert dispersion.index2(X, Y * Y, 0.0, modes) == approx(across)


def test_the_spin_is_the_difference_of_the_two_indices():
    X, Y = 1e-4, Vec(0.03, 0.02, 0.001)
    w = np.linalg.norm(list(qia.spin(1.0, X, Y, 0.0, qia.Effects(1.0, 1.0, False))))
    o, x = np.sqrt(dispersion.index2(X, np.square(list(Y)).sum(), Y.z**2, np.array([1, -1])))
    assert w == approx(o - x, rel=3e-3)


def test_a_magnus_step_is_of_sixth_order():
    spin = np.array([[1.0, 0.3, 2.0], [0.5, -1.0, 0.2], [0.0, 0.7, -0.4]])
    start = spinors.from_linear(0.6, 0.8)

    def error(width):
        def slope(t, s):
            return np.cross(t ** np.arange(3) @ spin, s)

        first = list(spinors.stokes(start))
        exact = solve_ivp(slope, (0, width), first, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
        w = magnus.rotation([Vec(*row) for row in spin], 0.0, width)[0]
        return np.linalg.norm(list(spinors.stokes(magnus.rotated(start, w))) - exact)

    assert np.log2(error(0.2) / error(0.1)) == approx(7, abs=0.3)


def test_fresnel_at_normal_incidence_and_at_brewsters_angle():
    glass = Ground(4.0, 0.0, 0.0)
    assert [complex(*z) for z in glass.factors(10.0, 1.0)] == approx([1 / 3, -1 / 3])
    assert complex(*glass.factors(10.0, 5**-0.5)[0]) == approx(0, abs=1e-12)
