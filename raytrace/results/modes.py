"""The words of the `mode` column, and the kernel's numbers for them."""

from __future__ import annotations

import numpy as np

#: The solvers that trace the modes: qia's own, that of O and X rays, and the coupled one.
ISOTROPIC, MAGNETOIONIC, COUPLED = range(3)


def solvers_of(modes: np.ndarray) -> np.ndarray:
    return np.where(
        modes == b"qia", ISOTROPIC, np.where(modes == b"coupled", COUPLED, MAGNETOIONIC)
    )


def mode_signs(modes: np.ndarray) -> np.ndarray:
    """+1 where the first hop is O, −1 where it is X, and otherwise 0."""
    first = modes.astype("S1")
    return (first == b"O").astype(float) - (first == b"X")


def switches_of(modes: np.ndarray) -> np.ndarray:
    """For a word such as OOX, a number whose binary digits mark the changes, lowest first."""
    letters = np.ascontiguousarray(modes)[:, None].view(np.uint8)
    changes = (letters[:, :-1] ^ letters[:, 1:]) == ord("O") ^ ord("X")
    return changes @ 2.0 ** np.arange(changes.shape[1]) if changes.any() else np.zeros(len(modes))


def signs_by_hop(signs: np.ndarray, switches: np.ndarray, hops: int) -> np.ndarray:
    """Over ray × hop."""
    changes = (2 * switches.astype(int)[:, None] >> np.arange(hops)) & 1
    return signs[:, None] * (1 - 2 * (np.cumsum(changes, axis=1) % 2))


def mode_words(signs: np.ndarray, switches: np.ndarray, hops: np.ndarray) -> np.ndarray:
    """A ray that keeps its mode has one letter, and any other has one for each hop."""
    letters = np.array([b"qia", b"O", b"X"])[
        signs_by_hop(signs, switches, hops.max(initial=1)).astype(int)
    ]
    lengths = np.where(switches > 0, hops, 1)
    return np.array([b"".join(row[:n]) for row, n in zip(letters, lengths, strict=True)], bytes)
