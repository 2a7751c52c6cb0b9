"""Steers shots onto the receiver by Newton's method, and measures each one's ray tube.

Each round traces six rays about a shot, which give the miss to second order. That matters in
two places: at the skip zone's edge, where two rays merge, and near a layer's penetration, where
the range grows as a logarithm.
"""

from __future__ import annotations

import numpy as np

from .shooting import Circuit, moved

#: A ray has arrived if it ends this near to the receiver.
HOMED_KM = 0.01
_AIMED_KM = 5e-4
_SAFE_STEP_DEG, _WIDEST_STEP_DEG = 5e-6, 0.02
_LINEAR_KM = 2.0  # how far apart the six rays should land
_LONGEST_MOVE_DEG = 3.0
_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])
_STAR = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1]], float)


def determinant(matrix: np.ndarray) -> np.ndarray:
    return matrix[:, 0, 0] * matrix[:, 1, 1] - matrix[:, 0, 1] * matrix[:, 1, 0]


def inverse(matrix: np.ndarray) -> np.ndarray:
    """Of 2 × 2 matrices; vast, but finite, for a singular one."""
    size = determinant(matrix)
    size[~(abs(size) > 1e-100)] = 1e-100
    return matrix[:, ::-1, ::-1].swapaxes(1, 2) * _SIGNS / size[:, None, None]


def correction(jacobian: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """Newton's change of aim; none where anything is unknown.

    Where the angle aside has no effect, as at the antipode, only the elevation changes.
    """
    change = -(inverse(jacobian) * misses[:, None]).sum(axis=2)
    if (idle := abs(jacobian[:, 0, 1]) + abs(jacobian[:, 1, 1]) < 1e-5).any():
        change[idle, 0] = -misses[idle, 0] / (jacobian[idle, 0, 0] + 1e-100)
        change[idle, 1] = 0
    change[~np.isfinite(change)] = 0
    return change


def weakness(circuit: Circuit, shots: np.ndarray) -> np.ndarray:
    """Roughly, the cross-section of each ray's tube over what it would be in free space."""
    slant = np.maximum(abs(np.sin(np.radians(shots["elevation"]))), 0.05)
    length = shots["distance"] + 600 * shots["hops"] + circuit.radius - circuit.ground_radius
    return abs(determinant(shots["jacobian"])) * slant / circuit.solid_angle(shots) / length**2


def _neighbourhood(circuit: Circuit, shots: np.ndarray) -> tuple[np.ndarray, ...]:
    """The misses, two orders of their derivatives, how far each step moves them, and the apexes."""
    steps = shots["steps"]
    star = moved(np.repeat(shots, len(_STAR)), (steps[:, None] * _STAR).reshape(-1, 2))
    f, apex = circuit.miss(star)
    f = f.reshape(-1, len(_STAR), 2)
    centre, around = f[:, 0], f[:, 1:] - f[:, :1]
    up, down, right, left, corner = around.swapaxes(0, 1)
    jacobian = np.stack([up - down, right - left], axis=-1) / (2 * steps[:, None])
    twist = corner - up - right
    second = np.stack([up + down, twist, twist, right + left], axis=-1).reshape(-1, 2, 2, 2)
    second /= (steps[:, :, None] * steps[:, None])[:, None]
    sizes = abs(around[:, :4]).reshape(-1, 2, 4).max(axis=2)
    sizes[~(abs(twist).max(axis=1) < 4 * _LINEAR_KM) & (sizes < 4 * _LINEAR_KM).all(axis=1)] = (
        np.nan
    )
    return centre, jacobian, second, sizes, apex[:: len(_STAR)]


def _move(misses: np.ndarray, jacobian: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
    """The change of aim, and how much the slope along it would grow on Newton's own step."""
    newton = correction(jacobian, misses)
    curve = (second * newton[:, None, :, None] * newton[:, None, None]).sum(axis=(2, 3))
    swerve = correction(jacobian, curve)
    growth = -(swerve * newton).sum(axis=1) / ((newton * newton).sum(axis=1) + 1e-300)
    # Uphill the miss is taken for a logarithm. Downhill it is a parabola, which may have no root.
    rising = np.minimum(-np.expm1(-np.maximum(growth, 1e-9)), 0.93) / np.maximum(growth, 1e-9)
    falling = 2 / (1 + np.sqrt(np.maximum(1 + 2 * growth, 0)))
    share = np.where(
        growth > 0, rising, np.where(growth < -0.5, -1 / np.minimum(growth, -0.5), falling)
    )
    change = newton * share[:, None] + (swerve + newton * growth[:, None]) * (share**2 / 2)[:, None]
    return change / np.maximum(
        abs(change).max(axis=1, keepdims=True) / _LONGEST_MOVE_DEG, 1
    ), growth


def steer(
    circuit: Circuit, shots: np.ndarray, weakest: np.ndarray | float = np.inf, rounds: int = 20
) -> tuple[np.ndarray, np.ndarray]:
    """The shots, steered and with their tubes; and which of them arrive.

    A shot is given up once its ray seems sure to have more than the `weakest` weakness.
    """
    shots, weakest = shots.copy(), np.broadcast_to(weakest, len(shots))
    best, best_miss = shots.copy(), np.full((len(shots), 2), np.inf)
    setbacks, arrived, open_ = (
        np.zeros(len(shots)),
        np.zeros(len(shots), bool),
        np.arange(len(shots)),
    )
    for _ in range(rounds):
        if not open_.size:
            break
        here = shots[open_]
        here["elevation"] = np.maximum(here["elevation"], circuit.lowest + 1e-5)
        here["steps"] = np.minimum(here["steps"], _WIDEST_STEP_DEG)
        here["steps"][:, 0] = np.minimum(here["steps"][:, 0], here["elevation"] - circuit.lowest)
        with np.errstate(all="ignore"):
            misses, jacobian, second, sizes, here["apex"] = _neighbourhood(circuit, here)
            change, growth = _move(misses, jacobian, second)
            distance, before = np.hypot(*misses.T), best[open_]
            # Progress counts in km, or in the angles that the last Jacobian makes of them.
            now, then = (
                np.hypot(*correction(before["jacobian"], x).T) for x in (misses, best_miss[open_])
            )
            better = (distance < np.hypot(*best_miss[open_].T)) | (
                np.isfinite(distance) & (now < 0.9 * then)
            )
            slow = better & (distance > 0.8 * np.hypot(*best_miss[open_].T)) & (now > 0.5 * then)
            # A step that is too short measures noise, unless it is as long as it may be.
            wide = (sizes[:, 0] > 0.05 * _LINEAR_KM) | (here["steps"][:, 0] > _SAFE_STEP_DEG)
            measured = better & wide & (sizes < 4 * _LINEAR_KM).all(axis=1)
            rescale = np.where(sizes < 100, np.minimum(_LINEAR_KM / sizes, 30), 0.05)
            here["jacobian"], here["bend"] = jacobian, second[:, 0, 0, 0]
            hopeless = (
                weakness(circuit, here) * np.exp(np.clip(0.8 * growth, 0, 50)) > weakest[open_]
            )
        best[open_[measured]], best_miss[open_[measured]] = here[measured], misses[measured]

        # A change that stays among the six rays needs no further check.
        sure = measured & (abs(change) < here["steps"]).all(axis=1) & (abs(growth) < 0.05)
        done = sure | (measured & (distance < _AIMED_KM))
        best[open_[sure]] = moved(here, change)[sure]
        best["jacobian"][open_[sure]] += (second * change[:, None, None]).sum(axis=3)[sure]
        arrived[open_] = done | (np.hypot(*best_miss[open_].T) < HOMED_KM)

        back = np.column_stack([before[key] - here[key] for key in ("elevation", "aside")])
        here = moved(
            here, np.where(measured[:, None], change, np.where(better[:, None], 0, 0.65 * back))
        )
        slower = np.exp(-np.clip(np.where(measured, growth, 0), 0, 2.5))[:, None]
        here["steps"] *= np.where(better[:, None], rescale * slower, 1)
        shots[open_] = here
        # At the foot of a parabola that stays clear of zero there is no ray.
        stuck = measured & (growth < -20) & (distance > HOMED_KM)
        setbacks[open_] += (
            1.0 * ~better + slow + 2 * stuck + 9 * np.isinf(best_miss[open_, 0]) * ~better
        )
        open_ = open_[~done & ~(measured & hopeless) & (setbacks[open_] < 4)]
    return best, arrived


def distinct(shots: np.ndarray) -> np.ndarray:
    """In order, with each ray once: two shots are one if their tubes overlap at the receiver."""
    keys = ("case", "mode", "switches", "hops", "rising")
    order = np.lexsort(
        [
            *(shots[key] for key in ("elevation", "rising", "switches", "hops")),
            -shots["mode"],
            shots["case"],
        ]
    )
    shots, doubled = shots[order], np.zeros(len(shots), bool)
    for lag in range(1, len(shots)):
        a, b = shots[:-lag], shots[lag:]
        aside = (b["plane"] + b["aside"] - a["plane"] - a["aside"] + 180) % 360 - 180
        apart = np.column_stack([b["elevation"] - a["elevation"], aside])
        near = np.all([a[key] == b[key] for key in keys], axis=0) & (apart[:, 0] < 0.1)
        if not near.any():
            break
        gaps = (np.hypot(*(x["jacobian"] * apart[:, None]).sum(axis=2).T) for x in (a, b))
        # The two rays of a fold have tubes of opposite sense.
        twins = determinant(a["jacobian"]) * determinant(b["jacobian"]) < 0
        doubled[lag:] |= near & (np.maximum(*gaps) < np.where(twins, 2 * _AIMED_KM, 3 * HOMED_KM))
    return shots[~doubled]
