"""Where lane values live: records of named rows, local variables and lookup tables."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count
from operator import itemgetter
from typing import Any, ClassVar

from llvmlite import ir

from .algebra import Scalar, map_parts
from .functions import where
from .real import DOUBLES, INTS, LANES, LONGS, Mask, Real, code, splat, vector
from .trees import leaves, map_leaves

INT = ir.IntType(32)
DOUBLE = ir.DoubleType()
_QUAD = ir.VectorType(DOUBLE, 4)


def _load(pointer: ir.Value, like: Any) -> Real | Mask:
    value = code().load(pointer, align=8, typ=DOUBLES)
    if isinstance(like, Mask):
        return Mask(code().icmp_signed("<", code().bitcast(value, LONGS), splat(LONGS, 0)))
    return Real(value)


def _store(pointer: ir.Value, x: Real | Mask | float) -> None:
    """Store one row. A mask is kept in the sign bits, where a blend looks for it."""
    if isinstance(x, Mask):
        value = code().bitcast(code().sext(x.value, LONGS), DOUBLES)
    else:
        value = vector(x)
    code().store(value, pointer, align=8)


def _scratch(kind: ir.Type, count: int = 1) -> ir.Value:
    with code().goto_entry_block():
        code().position_at_start(code().block)
        return code().alloca(kind, count)


class _Variables:
    def update(self, lanes: Mask, **values: Any) -> None:
        """Assign to the named variables in these lanes alone."""
        for name, value in values.items():
            old = getattr(self, name)
            setattr(self, name, where(~lanes, old, value))


class _Slot:
    def __init__(self, like: Any) -> None:
        self.like = like
        self.size = len(leaves(like))

    def __set_name__(self, owner: type[Record], name: str) -> None:
        self.first = owner.rows
        owner.rows += self.size

    def _pointers(self, record: Record) -> Any:
        rows = count(self.first)
        return map_leaves(lambda _: record.pointer_to(next(rows)), self.like)

    def __get__(self, record: Record | None, owner: type) -> Any:
        if record is None:
            return slice(self.first, self.first + self.size)
        return map_leaves(_load, self._pointers(record), self.like)

    def __set__(self, record: Record, value: Any) -> None:
        map_leaves(_store, self._pointers(record), value)


def slot(like: Any = 0.0) -> Any:
    """Declare a record's field, shaped like the example. On the class it gives its rows."""
    return _Slot(like)


class Record(_Variables):
    """Named rows of lanes in one flat buffer, at offsets known when compiling."""

    rows: ClassVar[int] = 0

    def __init__(self, buffer: ir.Value) -> None:
        self.buffer = buffer

    def pointer_to(self, row: int) -> ir.Value:
        return code().bitcast(code().gep(self.buffer, [INT(row * LANES)]), DOUBLES.as_pointer())


class Locals(_Variables):
    """Variables that a branch or a loop may change."""

    def __init__(self, **initial: Any) -> None:
        vars(self)["cells"] = {
            n: (map_leaves(lambda _: _scratch(DOUBLES), x), x) for n, x in initial.items()
        }
        for name, value in initial.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> Any:
        return map_leaves(_load, *self.cells[name])

    def __setattr__(self, name: str, value: Any) -> None:
        map_leaves(_store, self.cells[name][0], value)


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
    """From a run of four for each lane, to four numbers."""
    blocks = [_transpose(*quads[first : first + 4]) for first in range(0, LANES, 4)]
    return [Real(_join(list(parts))) for parts in zip(*blocks, strict=True)]


def _load_quad(pointer: ir.Value) -> ir.Value:
    return code().load(code().bitcast(pointer, _QUAD.as_pointer()), align=8)


def _spread(value: ir.Value, kind: ir.VectorType) -> ir.Value:
    single = code().insert_element(ir.Constant(kind, ir.Undefined), value, INT(0))
    return _shuffle(single, single, [0] * kind.count)


def _whole(x: Real | float) -> ir.Value:
    """The integer that every lane holds."""
    return code().fptosi(code().extract_element(vector(x), INT(0)), INT)


class Table:
    """A flat array of doubles. The caller keeps every lane's index within it."""

    def __init__(self, pointer: ir.Value) -> None:
        self.pointer = pointer

    def __getitem__(self, index: int) -> Real:
        """One entry, in every lane."""
        return Real(_spread(code().load(code().gep(self.pointer, [INT(index)])), DOUBLES))

    def _pointers(self, index: Real, offset: Real | float = 0) -> list[ir.Value]:
        """`offset` is the same in every lane, so calls that share an index share most work."""
        whole = code().fptosi(vector(index), INTS)
        start = code().gep(self.pointer, [_whole(offset)])
        return [code().gep(start, [code().extract_element(whole, INT(i))]) for i in range(LANES)]

    def take(self, index: Real) -> Real:
        """Each lane's own entry."""
        value = ir.Constant(DOUBLES, ir.Undefined)
        for lane, pointer in enumerate(self._pointers(index)):
            value = code().insert_element(value, code().load(pointer), INT(lane))
        return Real(value)

    def take_run(self, index: Real, length: int) -> list[Real]:
        """Each lane's own run of entries, loaded four at a time: far faster than a gather."""
        run = []
        for done in range(0, length, 4):
            run += _by_entry([_load_quad(pointer) for pointer in self._pointers(index, done)])
        return run

    def reduce_runs(
        self, index: Real, formula: Callable[..., Scalar], *weights: list[Scalar]
    ) -> list[Scalar]:
        """`formula(run_at, *weights)`, for each of four consecutive entries.

        `run_at(offset)` stands for each lane's run at its index plus an offset. The formula
        works on whole runs, a lane at a time, so that only its result need be transposed.
        """
        from numba.core import cgutils

        builder = code()
        indices = _scratch(INTS)
        builder.store(builder.fptosi(vector(index), INTS), indices)

        def spilled(x: Real) -> ir.Value:
            builder.store(x.value, cell := _scratch(DOUBLES))
            return builder.bitcast(cell, DOUBLE.as_pointer())

        cells = [[map_parts(spilled, weight) for weight in row] for row in weights]
        with cgutils.for_range(builder, INT(LANES), intp=INT) as loop:
            own = builder.load(
                builder.gep(builder.bitcast(indices, INT.as_pointer()), [loop.index])
            )
            start = builder.gep(self.pointer, [own])

            def run_at(offset: int) -> Real:
                return Real(_load_quad(builder.gep(start, [INT(offset)])))

            def spread(cell: ir.Value) -> Real:
                return Real(_spread(builder.load(builder.gep(cell, [loop.index])), _QUAD))

            def kept(x: Real) -> ir.Value:
                cell = _scratch(_QUAD, LANES)
                builder.store(x.value, builder.gep(cell, [loop.index]))
                return cell

            lane_weights = ([map_parts(spread, cell) for cell in row] for row in cells)
            sums = map_parts(kept, formula(run_at, *lane_weights))

        def entries(cell: ir.Value) -> list[Real]:
            return _by_entry([builder.load(builder.gep(cell, [INT(i)])) for i in range(LANES)])

        columns = map_parts(entries, sums)
        return [map_parts(itemgetter(entry), columns) for entry in range(4)]

    def put(self, index: Real, value: Real | float, offset: Real | float = 0) -> None:
        for lane, pointer in enumerate(self._pointers(index, offset)):
            code().store(code().extract_element(vector(value), INT(lane)), pointer)

    def prefetch(self, index: Real, offset: Real | float) -> None:
        """Ask for entries that will be written soon. These may lie beyond the table."""
        builder = code()
        kind = ir.FunctionType(ir.VoidType(), [self.pointer.type, INT, INT, INT])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        for pointer in self._pointers(index, offset):
            builder.call(function, [pointer, INT(1), INT(3), INT(1)])
