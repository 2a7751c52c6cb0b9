"""Derivatives, complex numbers and 3-vectors, built on any real number type."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

from .real import Arithmetic

#: A float, NumPy array, `Real`, `Jet` or `Complex`: formulas are written once for all of them.
Scalar: TypeAlias = Any


class Jet(Arithmetic):
    """A value with its exact derivatives by named variables (forward-mode differentiation).

    A jet of jets carries second derivatives.
    """

    rank = 1

    def __init__(self, value: Scalar, slopes: dict[str, Scalar]) -> None:
        self.value = value
        self.slopes = slopes

    def __repr__(self) -> str:
        return f"Jet({self.value}, {self.slopes})"

    def chain(self, value: Scalar, derivative: Scalar) -> Jet:
        """f(self), given f and f′ at this value."""
        return Jet(value, {name: derivative * d for name, d in self.slopes.items()})

    def _merge(self, other: Jet, rule: Callable[[Scalar, Scalar], Scalar]) -> dict[str, Scalar]:
        return {n: rule(slope(self, n), slope(other, n)) for n in self.slopes | other.slopes}

    def __add__(self, other: Any) -> Any:
        if self.yields_to(other):
            return NotImplemented
        if isinstance(other, Jet):
            return Jet(self.value + other.value, self._merge(other, lambda a, b: a + b))
        return Jet(self.value + other, self.slopes)

    def __mul__(self, other: Any) -> Any:
        if self.yields_to(other):
            return NotImplemented
        if isinstance(other, Jet):
            slopes = self._merge(other, lambda a, b: a * other.value + self.value * b)
            return Jet(self.value * other.value, slopes)
        return self.chain(self.value * other, other)

    def __neg__(self) -> Jet:
        return Jet(-self.value, {name: -d for name, d in self.slopes.items()})

    def reciprocal(self) -> Jet:
        inverse = 1.0 / self.value
        return self.chain(inverse, -inverse * inverse)


def slope(x: Scalar, variable: str) -> Scalar:
    """The derivative of x by a variable; 0 if x does not depend on it."""
    return x.slopes.get(variable, 0.0) if isinstance(x, Jet) else 0.0


def map_parts(function: Callable[[Scalar], Scalar], x: Scalar) -> Scalar:
    """A linear function of a number, applied to its value and to each derivative."""
    if not isinstance(x, Jet):
        return x if isinstance(x, float) else function(x)
    slopes = {name: map_parts(function, d) for name, d in x.slopes.items()}
    return Jet(map_parts(function, x.value), slopes)


def plain(x: Scalar) -> Scalar:
    """x without any derivatives."""
    return plain(x.value) if isinstance(x, Jet) else x


class Complex(Arithmetic):
    rank = 2

    def __init__(self, re: Scalar, im: Scalar) -> None:
        self.re = re
        self.im = im

    def __iter__(self) -> Iterator[Scalar]:
        return iter((self.re, self.im))

    def __repr__(self) -> str:
        return f"Complex({self.re}, {self.im})"

    def __add__(self, other: Any) -> Any:
        if self.yields_to(other):
            return NotImplemented
        if isinstance(other, Complex):
            return Complex(self.re + other.re, self.im + other.im)
        return Complex(self.re + other, self.im)

    def __mul__(self, other: Any) -> Any:
        if self.yields_to(other):
            return NotImplemented
        if isinstance(other, Complex):
            return Complex(
                self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re
            )
        return Complex(self.re * other, self.im * other)

    def __neg__(self) -> Complex:
        return Complex(-self.re, -self.im)

    def reciprocal(self) -> Complex:
        scale = 1.0 / (self.re * self.re + self.im * self.im)
        return Complex(self.re * scale, -self.im * scale)


class Vec(Arithmetic):
    rank = 3

    def __init__(self, x: Scalar, y: Scalar, z: Scalar) -> None:
        self.x = x
        self.y = y
        self.z = z

    def __iter__(self) -> Iterator[Scalar]:
        return iter((self.x, self.y, self.z))

    def __repr__(self) -> str:
        return f"Vec({self.x}, {self.y}, {self.z})"

    def map(self, function: Callable[[Scalar], Scalar]) -> Vec:
        return Vec(*map(function, self))

    def __add__(self, other: Any) -> Vec:
        if not isinstance(other, Vec) and other == 0:  # where a sum starts
            return self
        return Vec(self.x + other.x, self.y + other.y, self.z + other.z)

    def __mul__(self, other: Scalar) -> Vec:
        return self.map(lambda component: component * other)

    def __neg__(self) -> Vec:
        return self.map(lambda component: -component)


def dot(a: Vec, b: Vec) -> Scalar:
    """The bilinear product: complex components are not conjugated."""
    return a.x * b.x + a.y * b.y + a.z * b.z


def cross(a: Vec, b: Vec) -> Vec:
    return Vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


def combine(weights: Iterable[Scalar], terms: Iterable[Any]) -> Any:
    """Σ weight · term, as far as the shorter of the two goes."""
    return sum(term * weight for weight, term in zip(weights, terms, strict=False))


def horner(coefficients: Sequence[Any], x: Scalar) -> Any:
    """The polynomial c₀ + c₁x + c₂x² + …"""
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total
