"""Flat arrays of doubles, in which each lane looks up its own entry.

Each function takes a `Lookup` while compiling, or a NumPy array. The caller keeps every lane's
index within the array.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
from llvmlite import ir

from .algebra import Scalar, map_parts
from .memory import DOUBLE, INT, load, offset, prefetch_at, scratch
from .real import DOUBLES, INTS, LANES, SINGLES, Mask, Real, code, is_single, shuffle, vector
from .trees import filled, leaves

_QUAD = ir.VectorType(DOUBLE, 4)


def _by_entry(quads: list[ir.Value]) -> list[Real]:
    """From a run of four entries for each of the eight lanes, to four numbers."""
    a, b, c, d = (shuffle(quads[n], quads[n + 2], list(range(8))) for n in (0, 1, 4, 5))
    pairs = [[first + n for n in (0, 8, 2, 10, 4, 12, 6, 14)] for first in (0, 1)]
    halves = [(shuffle(a, b, order), shuffle(c, d, order)) for order in pairs]
    blocks = [[first + n for n in (0, 1, 4, 5, 8, 9, 12, 13)] for first in (0, 2)]
    return [Real(shuffle(*half, order)) for order in blocks for half in halves]


def spread(value: ir.Value, kind: ir.VectorType) -> ir.Value:
    single = code().insert_element(ir.Constant(kind, ir.Undefined), value, INT(0))
    return shuffle(single, single, [0] * kind.count)


class Lookup:
    def __init__(self, pointer: ir.Value) -> None:
        self.pointer = pointer

    def __getitem__(self, index: int) -> Real:
        """One entry, in every lane."""
        return Real(spread(load(offset(self.pointer, DOUBLE, index), DOUBLE), DOUBLES))

    def pointers(self, index: Real, shift: Real | float = 0) -> list[ir.Value]:
        """`shift` is the same in every lane, so calls that share an index share most work."""
        builder = code()
        whole = builder.fptosi(vector(index), INTS)
        start = offset(
            self.pointer,
            DOUBLE,
            builder.fptosi(builder.extract_element(vector(shift), INT(0)), INT),
        )
        return [offset(start, DOUBLE, builder.extract_element(whole, INT(i))) for i in range(LANES)]


def take(table: Any, index: Scalar) -> Scalar:
    """Each lane's own entry."""
    if isinstance(table, np.ndarray):
        return table.ravel()[np.asarray(index, int)]
    value = ir.Constant(DOUBLES, ir.Undefined)
    for lane, pointer in enumerate(table.pointers(index)):
        value = code().insert_element(value, load(pointer, DOUBLE), INT(lane))
    return Real(value)


def take_run(table: Any, index: Scalar, length: int, shift: int = 0) -> tuple[Scalar, ...]:
    """Each lane's own run of entries. They are loaded four at a time, which beats a gather."""
    if isinstance(table, np.ndarray):
        return tuple(take(table, index + (shift + n)) for n in range(length))
    run = []
    for done in range(0, length, 4):
        run += _by_entry([load(pointer, _QUAD) for pointer in table.pointers(index, shift + done)])
    return tuple(run)


@contextmanager
def _lane_by_lane() -> Iterator[ir.Value]:
    """A loop over the lanes' numbers. It is far shorter code than a copy of its body for each."""
    builder = code()
    before, inside, after = builder.block, *(builder.append_basic_block() for _ in range(2))
    builder.branch(inside)
    builder.position_at_end(inside)
    lane = builder.phi(INT)
    yield lane
    following = builder.add(lane, INT(1))
    lane.add_incoming(INT(0), before)
    lane.add_incoming(following, builder.block)
    builder.cbranch(builder.icmp_signed("<", following, INT(LANES)), inside, after)
    builder.position_at_end(after)


def _spilled(x: Real | float) -> ir.Value:
    code().store(vector(x), cell := scratch(DOUBLES))
    return cell


def _own(lane: ir.Value, kind: ir.VectorType, cell: ir.Value) -> Real:
    """One lane's part of a spilled number, throughout a vector."""
    return Real(spread(load(offset(cell, kind.element, lane), kind.element), kind))


@contextmanager
def each_run(lanes: Mask, counts: Real, values: Any) -> Iterator[tuple[Any, Real]]:
    """Go through the items of each of these lanes, such as a ray's samples, a vector at a time.

    The body is given that lane's own values in every lane, and the number of the first item. A lane
    must have at least a vector of items, since its last run overlaps the one before.
    """
    builder, cells = code(), []
    for x in leaves(values):
        kind = SINGLES if is_single(x) else DOUBLES
        builder.store(vector(x, kind), cell := scratch(kind))
        cells.append((kind, cell))
    builder.store(builder.fptosi(vector(counts - LANES), INTS), lasts := scratch(INTS))
    # One loop serves all the lanes, so that the processor need not guess where each one's ends.
    before, inside, after = builder.block, *(builder.append_basic_block() for _ in range(2))
    builder.cbranch(builder.icmp_signed("!=", all_bits := lanes.bits(), INT(0)), inside, after)
    builder.position_at_end(inside)
    bits, done = builder.phi(INT), builder.phi(INT)
    lane = builder.cttz(bits, ir.IntType(1)(1))
    last = load(offset(lasts, INT, lane), INT)
    more = builder.icmp_signed("<", done, last)
    first = builder.sitofp(builder.select(more, done, last), DOUBLE)
    own = filled(values, (_own(lane, *cell) for cell in cells))
    yield own, Real(spread(first, DOUBLES))
    left = builder.select(more, bits, builder.and_(bits, builder.sub(bits, INT(1))))
    for phi, start, later in (
        (bits, all_bits, left),
        (done, INT(0), builder.select(more, builder.add(done, INT(LANES)), INT(0))),
    ):
        phi.add_incoming(start, before)
        phi.add_incoming(later, builder.block)
    builder.cbranch(builder.icmp_signed("!=", left, INT(0)), inside, after)
    builder.position_at_end(after)


def reduce_runs(
    table: Any, index: Scalar, formula: Callable[..., Scalar], *weights: list[Scalar]
) -> list[Scalar]:
    """`formula(run_at, *weights)`, for each of four consecutive entries.

    `run_at(shift)` stands for the entry at each lane's index plus a shift. Compiled, the formula
    works on runs of four entries, a lane at a time, so that only its result need be transposed.
    """
    if isinstance(table, np.ndarray):
        return [
            formula(lambda shift, n=n: take(table, index + (shift + n)), *weights) for n in range(4)
        ]
    builder, indices = code(), scratch(INTS)
    builder.store(builder.fptosi(vector(index), INTS), indices)

    cells = [[map_parts(_spilled, weight) for weight in row] for row in weights]
    with _lane_by_lane() as lane:
        start = offset(table.pointer, DOUBLE, load(offset(indices, INT, lane), INT))

        def run_at(shift: int) -> Real:
            return Real(load(offset(start, DOUBLE, shift), _QUAD))

        def kept(x: Real) -> ir.Value:
            builder.store(x.value, offset(cell := scratch(_QUAD, LANES), _QUAD, lane))
            return cell

        own = ([map_parts(partial(_own, lane, _QUAD), cell) for cell in row] for row in cells)
        runs = map_parts(kept, formula(run_at, *own))

    def entries(cell: ir.Value) -> list[Real]:
        return _by_entry([load(offset(cell, _QUAD, lane), _QUAD) for lane in range(LANES)])

    columns = map_parts(entries, runs)
    return [map_parts(itemgetter(entry), columns) for entry in range(4)]


def put_run(table: Lookup, index: Real, value: Real | float, shift: Real | float = 0) -> None:
    """Store the lanes one after another, from the first lane's index on. More are to follow."""
    code().store(vector(value), start := table.pointers(index, shift)[0], align=8)
    prefetch_at(offset(start, DOUBLE, 4 * LANES))


def put(table: Lookup, index: Real, value: Real | float, shift: Real | float = 0) -> None:
    for lane, pointer in enumerate(table.pointers(index, shift)):
        code().store(code().extract_element(vector(value), INT(lane)), pointer)


def put_next(table: Lookup, index: Real, value: Real | float, shift: Real | float = 0) -> None:
    """`put`, where later entries are to follow. The processor cannot foresee so many streams."""
    put(table, index, value, shift)
    for pointer in table.pointers(index, shift):
        prefetch_at(offset(pointer, DOUBLE, LANES))
