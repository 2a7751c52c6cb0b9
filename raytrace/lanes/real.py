"""Real numbers and masks, one value a lane, whose operators emit LLVM vector code.

No fast-math flag is set and the only fusing is the explicit one in `Real.__add__`, so
every lane computes the same bits and NaN compares as IEEE 754 says.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from typing import Any

from llvmlite import ir

LANES = 8

DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
SINGLES = ir.VectorType(ir.FloatType(), LANES)
BITS = ir.VectorType(ir.IntType(1), LANES)
INTS = ir.VectorType(ir.IntType(32), LANES)
LONGS = ir.VectorType(ir.IntType(64), LANES)

# These are added to a divisor, or under a root, so that 0/0 gives 0. No real quantity feels them.
TINY = 1e-100  # its square and its reciprocal's square are still doubles
TINIEST = 1e-300  # for a square, or a product of small numbers, that may itself be under `TINY`
TINY32 = 1e-30  # a length over this is still a single
_LEAST_SINGLE = 2e-38  # what the first two become beside a single

_kind = cache(ir.VectorType)

_BUILDER: ContextVar[ir.IRBuilder] = ContextVar("builder")


def code() -> ir.IRBuilder:
    """The builder of the function being compiled."""
    return _BUILDER.get()


@contextmanager
def building(builder: ir.IRBuilder) -> Iterator[None]:
    """Send the instructions that formulas write to this builder."""
    token = _BUILDER.set(builder)
    try:
        yield
    finally:
        _BUILDER.reset(token)


@lru_cache(maxsize=4096)
def splat(kind: ir.VectorType, value: float) -> ir.Constant:
    return ir.Constant(kind, [value] * kind.count)


def is_single(x: Any) -> bool:
    return isinstance(x, Real) and x.value.type.element == SINGLES.element


def shuffle(a: ir.Value, b: ir.Value, order: list[int]) -> ir.Value:
    return code().shuffle_vector(a, b, ir.Constant(ir.VectorType(INTS.element, len(order)), order))


def vector(x: Real | float, kind: ir.VectorType = DOUBLES) -> ir.Value:
    """x at this precision. A constant that guards against zero stays above zero."""
    single = kind.element == SINGLES.element
    if not isinstance(x, Real):
        return splat(kind, _LEAST_SINGLE if single and 0 < x < _LEAST_SINGLE else float(x))
    value = x.value
    if single != is_single(x):
        change = code().fptrunc if single else code().fpext
        value = change(value, ir.VectorType(kind.element, value.type.count))
    own = value.type.count  # it is repeated if it is to meet two numbers that go `abreast`
    return shuffle(value, value, [*range(own)] * 2) if own < kind.count else value


def alike(*numbers: Real | float) -> list[ir.Value]:
    """Numbers at the greatest precision that any of them has. A constant has none."""
    reals = [x for x in numbers if isinstance(x, Real)]
    element = (SINGLES if reals and all(map(is_single, reals)) else DOUBLES).element
    kind = _kind(element, max((x.value.type.count for x in reals), default=LANES))
    return [vector(x, kind) for x in numbers]


def intrinsic(name: str, *arguments: ir.Value) -> Real:
    """Call the LLVM intrinsic `llvm.<name>` on vectors of floating-point numbers."""
    kind = arguments[0].type
    full_name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    module = code().module
    function = module.globals.get(full_name) or ir.Function(
        module, ir.FunctionType(kind, [kind] * len(arguments)), full_name
    )
    return Real(code().call(function, arguments))


class Mask:
    """True or false in each lane."""

    def __init__(self, value: ir.Value | bool) -> None:
        self.value = splat(BITS, value) if isinstance(value, bool) else value

    def __and__(self, other: Mask) -> Mask:
        return Mask(code().and_(self.value, other.value))

    def __or__(self, other: Mask) -> Mask:
        return Mask(code().or_(self.value, other.value))

    def __xor__(self, other: Mask) -> Mask:
        return Mask(code().xor(self.value, other.value))

    def __invert__(self) -> Mask:
        return self ^ YES

    def __bool__(self) -> bool:
        raise TypeError("a mask differs between lanes: use where, if_any or while_any")

    def bits(self) -> ir.Value:
        return code().zext(code().bitcast(self.value, ir.IntType(LANES)), ir.IntType(32))

    def any(self) -> ir.Value:
        packed = code().bitcast(self.value, ir.IntType(LANES))
        return code().icmp_unsigned("!=", packed, packed.type(0))


NO, YES = Mask(False), Mask(True)


def select(mask: Mask, yes: Real | float, no: Real | float) -> Real:
    return Real(code().select(mask.value, *alike(yes, no)))


class Arithmetic:
    """The operators that follow from addition, multiplication and negation."""

    rank = 0  # of two operands, the one of higher rank does the work
    __array_ufunc__ = None

    def yields_to(self, other: Any) -> bool:
        return getattr(other, "rank", -1) > self.rank

    def __add__(self, other: Any) -> Any:
        raise NotImplementedError

    def __mul__(self, other: Any) -> Any:
        raise NotImplementedError

    def __neg__(self) -> Any:
        raise NotImplementedError

    def reciprocal(self) -> Any:
        raise NotImplementedError

    def __radd__(self, other: Any) -> Any:
        return self + other

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __rmul__(self, other: Any) -> Any:
        return self * other

    def __truediv__(self, other: Any) -> Any:
        return self * (1.0 / other)

    def __rtruediv__(self, other: Any) -> Any:
        return self.reciprocal() * other

    def __pow__(self, exponent: int) -> Any:
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half


class Real(Arithmetic):
    """A double in each lane, or a single. Python floats mix in as constants; 0 and 1 fold away."""

    def __init__(self, value: ir.Value, factors: tuple[ir.Value, ir.Value] | None = None) -> None:
        self.value = value
        self.factors = factors  # set on a product, so that a sum can fuse with it

    def __add__(self, other: Any) -> Any:
        if self.yields_to(other):
            return NotImplemented
        if not isinstance(other, Real) and other == 0:
            return self
        a, b = alike(self, other)
        if isinstance(other, Real) and other.factors and b is other.value:
            return intrinsic("fmuladd", *other.factors, a)
        if self.factors and a is self.value:
            return intrinsic("fmuladd", *self.factors, b)
        return Real(code().fadd(a, b))

    def __mul__(self, other: Any) -> Any:
        if self.yields_to(other):
            return NotImplemented
        if not isinstance(other, Real) and other in (0, 1):
            return self if other else 0.0
        a, b = alike(self, other)
        return Real(code().fmul(a, b), (a, b))

    def __neg__(self) -> Real:
        factors = self.factors and (code().fneg(self.factors[0]), self.factors[1])
        return Real(code().fneg(self.value), factors)

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Real):
            return Real(code().fdiv(*alike(self, other)))
        return self * (1.0 / other)

    def __rtruediv__(self, other: Any) -> Any:
        if other == 0:
            return 0.0
        return Real(code().fdiv(*alike(other, self)))

    def __abs__(self) -> Real:
        return intrinsic("fabs", self.value)

    def _compare(self, relation: str, other: Real | float) -> Mask:
        return Mask(code().fcmp_ordered(relation, *alike(self, other)))

    def __lt__(self, other: Real | float) -> Mask:
        return self._compare("<", other)

    def __le__(self, other: Real | float) -> Mask:
        return self._compare("<=", other)

    def __gt__(self, other: Real | float) -> Mask:
        return self._compare(">", other)

    def __ge__(self, other: Real | float) -> Mask:
        return self._compare(">=", other)


#: Each lane's own number, from 0.
LANE = Real(ir.Constant(DOUBLES, [float(lane) for lane in range(LANES)]))
