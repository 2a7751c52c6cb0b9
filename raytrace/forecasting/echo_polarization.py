"""What one hop does to the polarization of an echo, which takes it twice.

The ground returns a wave with the ellipse that it came with, and so in the same mode. Out and back,
the wave then splits into O and X at the radar's end only. Their shares there give the mean over
the fringes. The fringes themselves are the Faraday rotation's, which adds up both ways.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..kernel.medium import fields
from ..kernel.medium.readings import wavenumber
from ..kernel.record.summary import Summary
from ..kernel.tracer import Tracer

#: A field that is stronger by this share changes the phase between the modes, and little else.
_STRONGER = 3e-4
_SMALL_PHASE = 0.5  # radians, of the Cotton–Mouton effect, which then leaves a rotation as it is
_ONE_SENSE = 0.98  # a rotation is all one way if it is this share of the sum of its parts' sizes
#: The matrices whose means in a field (v, h) are its Stokes vector.
_PAULI = np.array([[[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])

_BOUNCED = np.array([1, 1, -1])  # one bounce reverses the hand of a Stokes vector


class Polarized(NamedTuple):
    """Over rays. Of the two modes, the one whose phase grows with the field is called the first."""

    #: The first mode's share of what the antenna sends, and of what it receives best.
    sent: np.ndarray
    heard: np.ndarray
    #: What is left of each mode, over what is left of the wave that is sent.
    first_left: np.ndarray
    second_left: np.ndarray
    contrast: np.ndarray  # of the fringes; 0 where they cannot be placed
    rotation: np.ndarray  # of the ellipse on one hop, in radians, with all its whole turns


def with_stronger_field(tracer: Tracer) -> Tracer:
    field = tracer.field
    if isinstance(field, fields.Harmonics):
        return replace(tracer, field=field._replace(radius=field.radius * (1 + _STRONGER / 3)))
    assert isinstance(field, fields.Constant | fields.Dipole)
    return replace(tracer, field=type(field)(field[0] * (1 + _STRONGER)))


def unrotated(stokes: np.ndarray, hops: int) -> Polarized:
    """With no field. The ground between hops keeps only a vertical or a horizontal wave whole."""
    s1, s2, s3 = stokes.T * [[1], [hops == 1], [hops == 1]]
    ones = np.ones(len(s1))
    return Polarized((1 + s3) / 2, (1 - s3) / 2, ones, ones, s1**2 + s2**2, 0 * ones)


def mixed(count: int) -> Polarized:
    """After the ground between hops has met every angle of a rotating ellipse."""
    return Polarized(*np.outer([0.5, 0.5, 1, 1, 0, 0], np.ones(count)))


def first_mode(jones: np.ndarray, twin: np.ndarray) -> np.ndarray:
    """Its Stokes vector at the launch. It is the wave that a stronger field only delays.

    `twin` has the Jones matrices of the same rays, traced `with_stronger_field`.
    """
    inverse = np.einsum("ab,rcb,dc->rad", _PAULI[2].imag, jones, _PAULI[2].imag)  # times a factor
    change = np.einsum("rab,rbc->rac", inverse, twin)
    axis = (
        np.einsum("kab,rba->rk", _PAULI, change) * np.einsum("raa->r", change).conj()[:, None]
    ).imag
    size = np.linalg.norm(axis, axis=1, keepdims=True)
    return np.where(size > 0, axis / np.where(size > 0, size, 1), [0, 0, 1])


def _passed(end: Summary) -> tuple[np.ndarray, np.ndarray]:
    """Twice the power that a ray leaves of a wave is the first, plus the second's product with the
    wave's Stokes vector. The losses that the summary names are apart from this.
    """
    jones = end.jones_matrices()
    gram = np.einsum("rba,rbc->rac", jones.conj(), jones)
    return np.einsum("raa->r", gram).real, np.einsum("kab,rba->rk", _PAULI, gram).real


def one_mode(stokes: np.ndarray, end: Summary) -> Polarized:
    """From O rays, or from X rays. Their mode counts as the first, and the other is absent."""
    whole, leaning = _passed(end)
    mode, zeros = leaning / np.maximum(whole, 1e-300)[:, None], np.zeros(len(whole))
    sent, heard = ((1 + (wave * mode).sum(axis=1)) / 2 for wave in (stokes, stokes * _BOUNCED))
    return Polarized(sent, heard, whole, zeros, zeros, zeros)


def rotated(stokes: np.ndarray, frequency: np.ndarray, end: Summary, mode: np.ndarray) -> Polarized:
    """From the rays of one hop, and the `first_mode` of each."""
    totals, (whole, leaning) = end.totals, _passed(end)
    favoured, own = (leaning * mode).sum(axis=1), whole + (leaning * stokes).sum(axis=1)
    left = np.maximum([whole + favoured, whole - favoured], 0) / np.maximum(own, 1e-12 * whole)
    best_heard = stokes * _BOUNCED
    sent, heard = (stokes * mode).sum(axis=1), (best_heard * mode).sum(axis=1)

    # θ′ counts the half turns, and the Stokes vector gives the rest in the antenna's frame.
    start, angle = (np.arctan2(s[1], s[0]) / 2 for s in (stokes.T, list(end.stokes)))
    rotation = angle + np.pi * np.rint((np.radians(end.theta) - angle) / np.pi) - start
    # That is half the phase between the modes only as far as the wave stays linear.
    linear = (1 - end.max_depolarization**2) / (1 + end.max_depolarization**2)
    weak = wavenumber(frequency) * totals.content * totals.max_y2 / 2 < _SMALL_PHASE
    one_sense = abs(totals.rotation) >= _ONE_SENSE * totals.gross_rotation
    placed = np.where(weak, 1, linear * one_sense)
    return Polarized(
        (1 + sent) / 2,
        (1 + heard) / 2,
        left[0],
        left[1],
        contrast=placed * ((stokes * best_heard).sum(axis=1) - sent * heard),
        rotation=rotation * (abs(stokes[:, 2]) < 0.999),
    )
