"""The dispersion relation of cold magnetized plasma, D = 0, for the O and the X mode.

D is written in P = p², X, W = Y² and Q = (Y·p)². `mode` is +1 for O and −1 for X. Its forms are
the Appleton–Hartree formula and Booker's quartic, which both follow from det(p²I − p pᵀ − ε) = 0
with ε = I − X (U I − i[Y×])⁻¹.
"""

from __future__ import annotations

from collections.abc import Callable

from ...lanes.algebra import Complex, Jet, Scalar, Vec, dot, slope
from ...lanes.flow import where_any
from ...lanes.functions import maximum, minimum, sqrt
from ...lanes.real import TINY, Mask


def departure(X: Scalar, W: Scalar, along2: Scalar, mode: Scalar) -> Scalar:
    """δ, where n² = 1 − X (1 + δ); given Y² and the square of Y's part along the wave vector."""
    u, across2 = 1 - X, W - along2
    split = across2 - sqrt(across2 * across2 + 4 * u * u * along2 + TINY) * mode
    return split / (2 * u - split)


def depletion(X: Scalar, W: Scalar, along2: Scalar, mode: Scalar) -> Scalar:
    """(1 − n²)/X."""
    return 1 + departure(X, W, along2, mode)


def index2(X: Scalar, W: Scalar, along2: Scalar, mode: Scalar) -> Scalar:
    """Appleton–Hartree's n²."""
    return 1 - X * depletion(X, W, along2, mode)


def _appleton(P: Scalar, X: Scalar, W: Scalar, Q: Scalar, mode: Scalar) -> Scalar:
    return P - index2(X, W, Q / (P + TINY), mode)


def _booker(P: Scalar, X: Scalar, W: Scalar, Q: Scalar, mode: Scalar) -> Scalar:
    """It serves near reflection, since it stays regular at p = 0 and at the Spitze."""
    u = 1 - X
    return ((u - W) * P + X * Q - 2 * u * u + W * (2 - X)) * P - X * Q + (u * u - W) * u


def is_deep(X: Scalar, W: Scalar) -> Mask:
    """Where the quartic serves: near X = 1, and only while it tells the modes well apart.

    That is within 2Y of X = 1, but never so far out as X = 0, where the modes' roots meet.
    """
    apart = abs(1 - X)
    return (apart**2 < 4 * W) & (maximum(apart - 0.5, 0.0) ** 2 < 0.45**2 * minimum(W, 1.0))


def derivatives(p: Vec, X: Scalar, Y: Vec, mode: Scalar) -> tuple[dict[str, Scalar], Scalar]:
    """D and its partial derivatives, by name; and G = −ω ∂D/∂ω."""
    at = {"P": dot(p, p), "X": X, "W": dot(Y, Y), "Q": dot(Y, p) ** 2}

    def partials(relation: Callable[..., Jet]) -> tuple[Scalar, ...]:
        D = relation(*(Jet(value, {name: 1.0}) for name, value in at.items()), mode)
        return D.value, *(slope(D, name) for name in at)

    found = where_any(is_deep(X, at["W"]), lambda: partials(_booker), partials(_appleton))
    d = dict(zip("DPXWQ", found, strict=True))
    return d, 2 * (at["P"] * d["P"] + at["X"] * d["X"] + at["W"] * d["W"]) + 4 * at["Q"] * d["Q"]


def attenuation(p: Vec, X: Scalar, Y: Vec, Z: Scalar, mode: Scalar) -> Scalar:
    """Nepers in a km of group path, over k₀. Collisions turn X into X/U and Y into Y/U."""
    per_U, W, Q = 1 / Complex(1.0, Z), dot(Y, Y), dot(Y, p) ** 2
    at = dot(p, p), X * per_U, W * per_U**2, Q * per_U**2, mode
    D = where_any(is_deep(X, W), lambda: _booker(*at), _appleton(*at))
    # Where Z nears 1 this first-order rate can change sign, but no plasma amplifies.
    return abs(D.im / derivatives(p, X, Y, mode)[1])
