"""The vector language, compiled, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from raytrace.lanes import flow, functions, lookup, real, singles
from raytrace.lanes.algebra import Complex, Jet, slope
from raytrace.lanes.arrays import run_compiled
from raytrace.lanes.records import Record, slot

RANDOM = np.random.default_rng(0)
SIZES = 10.0 ** RANDOM.uniform(-300, 300, 4000)
SIGNED = RANDOM.normal(size=(2, 4000)) * 10.0 ** RANDOM.uniform(-8, 8, (2, 4000))
ANGLES = np.append(RANDOM.uniform(-1e5, 1e5, 2000), np.linspace(-7, 7, 2001))
AXES = np.array(np.meshgrid([-1.0, 0.0, 1.0], [-1.0, 0.0, 1.0])).reshape(2, -1)


def compiled(function, *arrays):
    return run_compiled(lambda _, *x: function(*x), None, *arrays)


@pytest.mark.parametrize("run", [compiled, lambda f, *x: f(*x)], ids=["compiled", "plain"])
@pytest.mark.parametrize(
    ("ours", "numpys", "arrays", "relative", "absolute"),
    [
        (functions.exp, np.exp, [np.linspace(-600, 600, 4001)], 1e-15, 0),
        (functions.log, np.log, [np.append(SIZES, np.linspace(0.5, 2, 999))], 1e-15, 3e-16),
        (functions.sqrt, np.sqrt, [SIZES], 0, 0),
        (functions.sincos, lambda x: (np.sin(x), np.cos(x)), [ANGLES], 0, 4e-16),
        (functions.atan2, np.arctan2, np.hstack([SIGNED, AXES]), 2e-15, 0),
        (functions.coarse_atan2, np.arctan2, SIGNED, 0, 0.072),
        (lambda x: functions.coarse_power(x, -0.2), lambda x: x**-0.2, [SIZES**0.1], 0.1, 0),
        (functions.floor, np.floor, [ANGLES], 0, 0),
        (functions.nearest, np.rint, [np.arange(-9, 9, 0.25)], 0, 0),
        (functions.maximum, np.maximum, SIGNED, 0, 0),
        (lambda x: functions.clip(x, -1.0, 2.0), lambda x: np.clip(x, -1, 2), [ANGLES], 0, 0),
    ],
)
def test_functions(run, ours, numpys, arrays, relative, absolute):
    assert_allclose(run(ours, *arrays), numpys(*arrays), rtol=relative, atol=absolute)


def test_rough_numbers_keep_seven_digits_until_they_meet_a_double():
    def formula(_, angle, y, x):
        third = singles.float32(angle) * (1 / 3)
        return (
            *list(functions.float32_phasor(angle))[::-1],
            functions.atan2(*singles.float32((y, x))),
            third,
            third + y,
        )

    angles, (y, x) = ANGLES[:4000], SIGNED
    *found, third, mixed = run_compiled(formula, None, angles, y, x, in_float32=True)
    assert_allclose(found, [np.sin(angles), np.cos(angles), np.arctan2(y, x)], rtol=0, atol=6e-7)
    assert_array_equal(third, np.float32(angles) * np.float32(1 / 3))
    assert_array_equal(mixed, third + y)
    assert_array_equal(run_compiled(formula, None, angles, y, x)[3], angles * (1 / 3))


def test_each_lane_in_turn_fills_its_own_stretch_of_a_table():
    table, starts = np.zeros(240), 30.0 * np.arange(8)
    counts = np.array([8.0, 9, 0, 0, 16, 0, 0, 29])

    def formula(runs, start, count):
        with lookup.each_run(count > 0, count, (start, count)) as ((own, length), first):
            lookup.put_run(runs, own + first, 100 * length + first + real.LANE)
        return (start,)

    run_compiled(formula, table, starts, counts)
    expected = np.zeros((8, 30))
    for row, count in zip(expected, counts.astype(int), strict=True):
        row[:count] = 100 * count + np.arange(count)
    assert_array_equal(table, expected.ravel())


@pytest.mark.parametrize("in_float32", [False, True])
def test_where_any_gives_what_where_does(in_float32):
    def formula(_, x):
        single, rare = singles.float32(x), x > 1.5
        yes, no = (x * x, single * 3, 2.0), (single, single * single, x)
        return flow.where_any(rare, lambda: yes, no), functions.where(rare, yes, no)

    x = RANDOM.normal(size=256)
    assert 5 < (x.reshape(-1, 8) > 1.5).any(axis=1).sum() < 27
    assert_array_equal(*run_compiled(formula, None, x, in_float32=in_float32))


def test_the_exponential_neither_overflows_nor_goes_subnormal():
    assert_allclose(
        compiled(functions.exp, np.array([-1e9, -601, 601, 1e9])), np.exp([-np.inf] * 2 + [600] * 2)
    )


@pytest.mark.parametrize(
    ("ours", "numpys"),
    [(functions.sqrt, np.sqrt), (functions.exp, np.exp), (Complex.reciprocal, np.reciprocal)],
)
def test_complex_functions(ours, numpys):
    x, y = RANDOM.uniform(-9, 9, (2, 500))
    found = compiled(lambda x, y: ours(Complex(x, y)), x, y)
    assert_allclose(found.re + 1j * found.im, numpys(x + 1j * y), rtol=2e-15)


def test_derivatives():
    def formula(x):
        return functions.exp(-x) * functions.sincos(x)[0] / functions.sqrt(x) + functions.atan2(
            x, x * x + 1
        )

    x = np.linspace(0.5, 5, 50)
    found = compiled(lambda x: slope(formula(Jet(x, {"x": 1.0})), "x"), x)
    assert_allclose(found, (formula(x + 1e-6) - formula(x - 1e-6)) / 2e-6, atol=1e-8)


def test_each_lane_looks_up_its_own_entries_and_loops_for_its_own_time():
    def formula(table, index):
        halved = flow.repeat(
            lambda x: x > 1, lambda x, more: functions.where(more, x * 0.5, x), index
        )
        return lookup.take(table, index), *lookup.take_run(table, index, 4), halved

    table, index = RANDOM.normal(size=100), RANDOM.permutation(90).astype(float)
    assert_array_equal(found := run_compiled(formula, table, index), formula(table, index))
    assert_array_equal(found[4], table[index.astype(int) + 3])


def test_a_record_refuses_writes_that_were_not_declared():
    class Clock(Record):
        time = slot()

    with pytest.raises(TypeError, match="read-only"):
        Clock(None, writable=False).time = 1.0
    with pytest.raises(AttributeError, match="no slot"):
        Clock(None, writable=True).tiem = 1.0
