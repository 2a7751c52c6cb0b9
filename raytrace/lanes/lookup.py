"""Flat arrays of doubles, in which each lane looks up its own entry.

Each function takes a `Lookup` while compiling, or a NumPy array. The caller keeps every lane's
index within the array.
"""

from __future__ import annotations

from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np
from llvmlite import ir

from .algebra import Scalar, map_parts
from .memory import DOUBLE, INT, POINTER, load, offset, scratch
from .real import DOUBLES, INTS, LANES, Real, code, vector

_QUAD = ir.VectorType(DOUBLE, 4)


def _shuffle(a: ir.Value, b: ir.Value, order: list[int]) -> ir.Value:
    return code().shuffle_vector(a, b, ir.Constant(ir.VectorType(INT, len(order)), order))


def _transpose(a: ir.Value, b: ir.Value, c: ir.Value, d: ir.Value) -> list[ir.Value]:
    columns = []
    for half in ([0, 1, 4, 5], [2, 3, 6, 7]):
        ac, bd = _shuffle(a, c, half), _shuffle(b, d, half)
        columns += [_shuffle(ac, bd, [0, 4, 2, 6]), _shuffle(ac, bd, [1, 5, 3, 7])]
    return columns


def _join(parts: list[ir.Value]) -> ir.Value:
    if len(parts) == 1:
        return parts[0]
    left, right = _join(parts[: len(parts) // 2]), _join(parts[len(parts) // 2 :])
    return _shuffle(left, right, list(range(2 * left.type.count)))


def _by_entry(quads: list[ir.Value]) -> list[Real]:
    """From a run of four entries for each lane, to four numbers."""
    blocks = [_transpose(*quads[first : first + 4]) for first in range(0, LANES, 4)]
    return [Real(_join(list(parts))) for parts in zip(*blocks, strict=True)]


def _spread(value: ir.Value, kind: ir.VectorType) -> ir.Value:
    single = code().insert_element(ir.Constant(kind, ir.Undefined), value, INT(0))
    return _shuffle(single, single, [0] * kind.count)


class Lookup:
    def __init__(self, pointer: ir.Value) -> None:
        self.pointer = pointer

    def __getitem__(self, index: int) -> Real:
        """One entry, in every lane."""
        return Real(_spread(load(offset(self.pointer, DOUBLE, index), DOUBLE), DOUBLES))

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


def take_run(table: Any, index: Scalar, length: int) -> tuple[Scalar, ...]:
    """Each lane's own run of entries. They are loaded four at a time, which beats a gather."""
    if isinstance(table, np.ndarray):
        return tuple(take(table, index + n) for n in range(length))
    run = []
    for done in range(0, length, 4):
        run += _by_entry([load(pointer, _QUAD) for pointer in table.pointers(index, done)])
    return tuple(run)


def _each_lane(body: Callable[[ir.Value], Any]) -> Any:
    """A loop over the lanes, which is far shorter code than one copy of its body for each."""
    builder = code()
    before, inside, after = builder.block, *(builder.append_basic_block() for _ in range(2))
    builder.branch(inside)
    builder.position_at_end(inside)
    lane = builder.phi(INT)
    found, following = body(lane), builder.add(lane, INT(1))
    lane.add_incoming(INT(0), before)
    lane.add_incoming(following, builder.block)
    builder.cbranch(builder.icmp_signed("<", following, INT(LANES)), inside, after)
    builder.position_at_end(after)
    return found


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

    def spilled(x: Real) -> ir.Value:
        builder.store(x.value, cell := scratch(DOUBLES))
        return cell

    cells = [[map_parts(spilled, weight) for weight in row] for row in weights]

    def one_lane(lane: ir.Value) -> Any:
        start = offset(table.pointer, DOUBLE, load(offset(indices, INT, lane), INT))

        def run_at(shift: int) -> Real:
            return Real(load(offset(start, DOUBLE, shift), _QUAD))

        def spread(cell: ir.Value) -> Real:
            return Real(_spread(load(offset(cell, DOUBLE, lane), DOUBLE), _QUAD))

        def kept(x: Real) -> ir.Value:
            builder.store(x.value, offset(cell := scratch(_QUAD, LANES), _QUAD, lane))
            return cell

        own = ([map_parts(spread, cell) for cell in row] for row in cells)
        return map_parts(kept, formula(run_at, *own))

    def entries(cell: ir.Value) -> list[Real]:
        return _by_entry([load(offset(cell, _QUAD, lane), _QUAD) for lane in range(LANES)])

    columns = map_parts(entries, _each_lane(one_lane))
    return [map_parts(itemgetter(entry), columns) for entry in range(4)]


def put(table: Lookup, index: Real, value: Real | float, shift: Real | float = 0) -> None:
    for lane, pointer in enumerate(table.pointers(index, shift)):
        code().store(code().extract_element(vector(value), INT(lane)), pointer)


def prefetch(table: Lookup, index: Real, shift: Real | float) -> None:
    """Ask for entries that will be written soon. These may lie beyond the array."""
    kind = ir.FunctionType(ir.VoidType(), [POINTER, INT, INT, INT])
    function = code().module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
    for pointer in table.pointers(index, shift):
        code().call(function, [pointer, INT(1), INT(3), INT(1)])
