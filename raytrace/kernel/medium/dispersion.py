"""The dispersion relation of cold magnetized plasma, D = 0, for the O and the X mode.

D is written in P = p², X, W = Y² and Q = (Y·p)². `mode` is +1 for O and −1 for X.
"""

from __future__ import annotations

from ...lanes import Complex, Jet, Mask, Scalar, Vec, dot, minimum, slope, sqrt, where


def depletion(X: Scalar, W: Scalar, along2: Scalar, mode: Scalar) -> Scalar:
    """(1 − n²)/X, given Y² and the square of Y's part along the wave vector."""
    u, across2 = 1 - X, W - along2
    root = sqrt(across2 * across2 + 4 * u * u * along2 + 1e-100)
    return 2 * u / (2 * u - across2 + root * mode)


def index2(X: Scalar, W: Scalar, along2: Scalar, mode: Scalar) -> Scalar:
    """Appleton–Hartree's n²."""
    return 1 - X * depletion(X, W, along2, mode)


def relation(P: Scalar, X: Scalar, W: Scalar, Q: Scalar, mode: Scalar, deep: Mask) -> Scalar:
    """D. Near reflection it is Booker's quartic, which stays regular at p = 0 and the Spitze."""
    u = 1 - X
    quartic = ((u - W) * P + X * Q - 2 * u * u + W * (2 - X)) * P - X * Q + (u * u - W) * u
    return where(deep, quartic, P - index2(X, W, Q / (P + 1e-100), mode))


def is_deep(X: Scalar, W: Scalar) -> Mask:
    """Where the quartic serves: near X = 1, and only while it tells the modes well apart.

    That is within 2Y of X = 1, but never so far out as X = 0, where the modes' roots meet.
    """
    Y = sqrt(W)
    return abs(1 - X) < minimum(2 * Y, 0.5 + 0.45 * minimum(Y, 1.0))


def derivatives(p: Vec, X: Scalar, Y: Vec, mode: Scalar) -> tuple[dict[str, Scalar], Scalar]:
    """D and its partial derivatives, by name; and G."""
    at = {"P": dot(p, p), "X": X, "W": dot(Y, Y)}
    at["Q"] = dot(Y, p) ** 2
    P, X, W, Q = (Jet(value, {name: 1.0}) for name, value in at.items())
    D = relation(P, X, W, Q, mode, is_deep(at["X"], at["W"]))
    d = {name: slope(D, name) for name in at} | {"D": D.value}
    return d, 2 * (at["P"] * d["P"] + at["X"] * d["X"] + at["W"] * d["W"]) + 4 * at["Q"] * d["Q"]


def attenuation(p: Vec, X: Scalar, Y: Vec, Z: Scalar, mode: Scalar) -> Scalar:
    """Nepers in a km of group path, over k₀. Collisions turn X into X/U and Y into Y/U."""
    per_U, W, Q = 1 / Complex(1.0, Z), dot(Y, Y), dot(Y, p) ** 2
    D = relation(dot(p, p), X * per_U, W * per_U**2, Q * per_U**2, mode, is_deep(X, W))
    # Where Z nears 1 this first-order rate can change sign, but no plasma amplifies.
    return abs(D.im / derivatives(p, X, Y, mode)[1])
