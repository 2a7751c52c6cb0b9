"""Shots, which are the rows that a search works on, and their ray tubes.

A *search* asks for the rays of one circuit at one frequency. A *shot* is one try at such a ray. A
*fan* is a shot that stands for all those of its mode and its way round the Earth.

A shot is aimed by two angles from a vertical plane through the transmitter: the elevation, which
runs on past the zenith, and an angle aside. That angle is a change of azimuth, except on steep
paths. There it is a tilt out of the plane, which is regular at vertical incidence. A shot *misses*
by two distances: along its plane, beyond the receiver, and across it, to the right.
"""

from __future__ import annotations

import numpy as np

from ..media.geography import wrapped

SHOT = np.dtype(
    [
        ("search", int),  # the caller's own number for it
        ("circuit", int),  # the row of its ends in `Circuits`
        ("identity", int),  # a ray keeps this number while it is followed
        ("frequency", float),
        ("mode", float),  # this and `switches` are as in `Launch`
        ("switches", float),
        ("hops", int),
        ("rising", bool),  # whether it is to arrive from below
        ("plane", float),  # the plane's azimuth
        ("distance", float),  # km over the ground to the receiver, that way round the Earth
        ("steep", bool),  # whether the angle aside is a tilt
        ("elevation", float),
        ("aside", float),
        # What a fan seeks:
        ("fewest_hops", int),  # rays with from this many hops to `hops`,
        ("window", float, 2),  # between these elevations,
        ("highest", float),  # with no apex above this height,
        ("refinement", float),  # this many times more finely than usual,
        ("strong_only", bool),  # and perhaps not the weak ones beside a change of layer.
        # What steering learns of a shot's neighbours:
        ("steps", float, 2),  # degrees of each angle, over which the miss is nearly linear
        ("jacobian", float, (2, 2)),  # (along, across) × (elevation, aside), in km a degree
        ("bend", float),  # the second derivative of `along` by the elevation
        ("apex", float),
    ]
)

#: A ray has arrived if it ends this near to the receiver.
HOMED_KM = 0.01
#: Steering goes on to this miss, so that the slower, whole trace also ends within `HOMED_KM`.
AIMED_KM = 5e-4
#: A path that is shorter is a vertical sounding.
VERTICAL_KM = 1.0
#: Keeps a quotient finite where its divisor vanishes.
TINY = 1e-100

_CLIMB_KM = 600.0  # a hop goes up to a layer about 300 km high, and comes down again
_IDLE_KM_A_DEGREE = 1e-5  # an angle that moves the landing by less is taken to have no effect
_LEAST_SLANT = 0.05  # the sine of 3°: the launch angle says little of how a lower ray arrives
_ADJUGATE = np.array([[1.0, -1.0], [-1.0, 1.0]])


def rough_path_km(distance: np.ndarray, hops: np.ndarray | int) -> np.ndarray:
    """The length of a ray, well enough to scale a search by."""
    return distance + _CLIMB_KM * hops


def sought_hops(fans: np.ndarray) -> np.ndarray:
    """Over fan × hop: whether it seeks rays that end with that hop."""
    hops = np.arange(1, fans["hops"].max() + 1)
    return (hops >= fans["fewest_hops"][:, None]) & (hops <= fans["hops"][:, None])


def aims(shots: np.ndarray) -> np.ndarray:
    """Over shot × (elevation, aside)."""
    return np.array([shots["elevation"], shots["aside"]]).T


def moved(shots: np.ndarray, change: np.ndarray) -> np.ndarray:
    shots = shots.copy()
    shots["elevation"] += change[..., 0]
    shots["aside"] += change[..., 1]
    return shots


def leaning(rise: np.ndarray, tilt: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The elevation and the turn in degrees, of an aim in radians that leans out of its plane."""
    ahead, right, up = np.cos(tilt) * np.cos(rise), np.sin(tilt), np.cos(tilt) * np.sin(rise)
    return np.degrees(np.arctan2(up, np.hypot(ahead, right))), np.degrees(np.arctan2(right, ahead))


def direction(shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The elevation and azimuth of shots, in degrees."""
    elevation, turn = shots["elevation"].copy(), shots["aside"].copy()
    if (tilted := shots["steep"] & (turn != 0)).any():
        elevation[tilted], turn[tilted] = leaning(*np.radians([elevation[tilted], turn[tilted]]))
    backward = abs(elevation) > 90
    elevation = np.where(backward, np.copysign(180, elevation) - elevation, elevation)
    return elevation, wrapped(shots["plane"] + turn + 180 * backward)


def determinant(matrix: np.ndarray) -> np.ndarray:
    return matrix[:, 0, 0] * matrix[:, 1, 1] - matrix[:, 0, 1] * matrix[:, 1, 0]


def inverse(matrix: np.ndarray) -> np.ndarray:
    """Of 2 × 2 matrices; vast, but finite, for a singular one."""
    size = determinant(matrix)
    size[~(abs(size) > TINY)] = TINY
    return matrix[:, ::-1, ::-1].swapaxes(1, 2) * _ADJUGATE / size[:, None, None]


def correction(jacobian: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """Newton's change of aim; none where anything is unknown.

    Where the angle aside has no effect, as at the antipode, only the elevation changes.
    """
    change = -(inverse(jacobian) * misses[:, None]).sum(axis=2)
    if (idle := abs(jacobian[:, 0, 1]) + abs(jacobian[:, 1, 1]) < _IDLE_KM_A_DEGREE).any():
        change[idle, 0] = -misses[idle, 0] / (jacobian[idle, 0, 0] + TINY)
        change[idle, 1] = 0
    change[~np.isfinite(change)] = 0
    return change


def is_low(shots: np.ndarray) -> np.ndarray:
    """The sense of each tube. The low and the high ray of a layer have opposite senses."""
    return determinant(shots["jacobian"]) < 0


def lit_area(shots: np.ndarray) -> np.ndarray:
    """The km² at the receiver's height that each tube lights, for a steradian at the launch."""
    foreshortened = np.cos(np.radians(np.where(shots["steep"], shots["aside"], shots["elevation"])))
    square_degree = np.maximum(abs(foreshortened), 1e-9) * np.radians(1) ** 2
    return abs(determinant(shots["jacobian"])) / square_degree


def weakness(shots: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Roughly, the cross-section of each ray's tube over what it would be in free space.

    `heights` are those of the circuits' receivers.
    """
    slant = np.maximum(abs(np.sin(np.radians(shots["elevation"]))), _LEAST_SLANT)
    length = rough_path_km(shots["distance"], shots["hops"]) + heights[shots["circuit"]]
    return lit_area(shots) * slant / length**2


def running_totals(costs: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The sum of the costs so far, begun afresh for each group. `groups` must be in order."""
    totals = np.cumsum(costs)
    return totals - (totals - costs)[np.searchsorted(groups, groups)]


class SearchDiagnostics:
    """Where each search's rays have been seen to end, which tells why none arrives."""

    def __init__(self, searches: int) -> None:
        self.nearest = np.full(searches, np.inf)  # the least range of a first landing
        self.short = np.zeros(searches, bool)  # a ray has made all its hops and fallen short
        self.cut = np.zeros(searches, bool)  # a ray has met the path limit before its last hop
        self.high_enough = np.zeros(searches, bool)  # a ray has reached a receiver's height
        self.given_up = np.zeros(searches, bool)  # rays may have been left unsought
