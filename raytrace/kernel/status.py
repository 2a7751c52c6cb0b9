"""Why a ray ended."""

from enum import IntEnum


class Status(IntEnum):
    """The numbers are stored in result files: add new ones at the end."""

    LANDED = 0
    ESCAPED = 1
    PATH_LIMIT = 2
    FAILED = 3
    STEP_TOO_COARSE = 4
    EVANESCENT = 5
    LEFT_GRID = 6
    ARRIVED = 7
    RESONANCE = 8
    COLLISIONAL = 9
