"""The echo from the ground in each range gate, by the radar equation.

The ground along a beam is cut into short cells. A branch is a run of tubes that land one beyond
another, such as the low rays of the first hop. Every branch that lights a cell also carries its
echo back, so each pair of them gives an echo, at the mean of their two group paths.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..antennas.levels import decibels
from ..kernel.medium.readings import wavenumber
from ..kernel.tracer import Tracer
from ..lanes.algebra import Vec
from ..lanes.functions import unit
from ..media import geography
from ..media.ground import MHZ_PER_S_M
from ..results.columns import Rows
from ..spec.backscatter import Backscatter
from .echo_rays import EchoTubes
from .footprint import ROUGHNESS
from .hops import rows_of, stacked

#: The power is averaged over cells this long, which keeps it finite at the edge of the skip zone.
#: Diffraction spreads that focus over about the same distance.
CELL_KM = 10.0
_SEA_S_M = 1.0
_FAINTEST = 1e-100  # keeps a mean defined for a ray that is wholly absorbed
_NOTHING = 1e-9  # a polarization with less than this share of an echo has none


def spanned(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every whole number from each first to each last, after the row that it belongs to."""
    counts = np.maximum(last - first + 1, 0).astype(int)
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) + (first.astype(int) + counts - np.cumsum(counts))[row]


class _Patches(NamedTuple):
    """A row for each cell that a branch lights, in the order of beams, modes and cells."""

    beam: np.ndarray
    mode: np.ndarray  # its number among those that are traced
    cell: np.ndarray
    hops: np.ndarray
    #: The gain over the square of the distance in free space that would give the same flux, times
    #: the root of the cell's radar cross-section for each radian of azimuth.
    strength: np.ndarray
    #: The least and the greatest group path, and the rotation at each.
    nearest: np.ndarray
    farthest: np.ndarray
    near_rotation: np.ndarray
    far_rotation: np.ndarray
    elevation: np.ndarray
    doppler: np.ndarray
    #: As in `Polarized`.
    sent: np.ndarray
    heard: np.ndarray
    first_left: np.ndarray
    second_left: np.ndarray
    contrast: np.ndarray


def _patches(tracer: Tracer, keys: Backscatter, tubes: EchoTubes, mode: int) -> _Patches:
    fans, landed, whole = tubes
    hop, ray = np.nonzero(whole.T)
    start, end = landed.ground_range[ray, hop], landed.ground_range[ray + 1, hop]
    end = np.where(abs(end - start) < 1e-6, start + 1e-6, end)
    joins = (np.diff(ray) == 1) & (np.diff(hop) == 0) & ~np.diff(end > start)
    branch = np.cumsum(np.append(0, ~joins))

    # Each tube is cut into a piece for each cell, between two shares of its way to the next ray.
    tube, cell = spanned(np.minimum(start, end) // CELL_KM, np.maximum(start, end) // CELL_KM)
    order = np.lexsort((branch[tube], cell, fans.beam[ray[tube]]))
    tube, cell = tube[order], cell[order]
    hop, ray, start, end, branch = (x[tube] for x in (hop, ray, start, end, branch))
    shares = np.clip((CELL_KM * np.array([cell, cell + 1]) - start) / (end - start), 0, 1)
    middle = shares.mean(axis=0)

    def at(values: np.ndarray, share: np.ndarray = middle) -> np.ndarray:
        before, after = (values[(n, hop)[: values.ndim]] for n in (ray, ray + 1))
        return before + (after - before) * share

    radius = tracer.earth.radius
    area = CELL_KM * np.maximum(radius * abs(np.sin((cell + 0.5) * CELL_KM / radius)), CELL_KM / 2)
    solid_angle = abs(np.subtract(*np.sin(np.radians(at(fans.elevation, shares)))))
    slant = np.hypot(np.sin(np.radians(at(landed.end_elevation))), ROUGHNESS)
    up = Vec(*map(at, np.moveaxis(geography.upward(landed.lat, landed.lon), -1, 0)))
    sea = tracer.ground.at(unit(up)).conduction >= _SEA_S_M * MHZ_PER_S_M
    sigma_db = np.where(sea, keys.sea_cross_section_db, keys.land_cross_section_db)
    strength = at(fans.gain) * solid_angle / (slant * np.sqrt(area))
    strength = strength * 10 ** ((sigma_db / 2 - at(landed.loss)) / 10) + _FAINTEST

    beam = fans.beam[ray]
    firsts = np.flatnonzero(np.diff([branch, cell], prepend=-1).any(axis=0))
    total = np.add.reduceat(strength, firsts)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(strength * at(values), firsts) / total

    paths, turns = at(landed.group_path, shares), at(landed.rotation, shares)
    (nearest, farthest), rotations = (
        (np.minimum.reduceat(x.min(axis=0), firsts), np.maximum.reduceat(x.max(axis=0), firsts))
        for x in (paths, turns)
    )
    grows = (np.subtract(*paths) * np.subtract(*turns))[firsts] >= 0
    near_rotation, far_rotation = np.where(grows, rotations, rotations[::-1])
    return _Patches(
        beam=beam[firsts],
        mode=np.full(len(firsts), mode),
        cell=cell[firsts],
        hops=hop[firsts] + 1,
        strength=total,
        nearest=nearest,
        farthest=farthest,
        near_rotation=near_rotation,
        far_rotation=far_rotation,
        elevation=mean(fans.elevation),
        doppler=mean(landed.doppler),
        sent=mean(landed.sent),
        heard=mean(landed.heard),
        first_left=mean(landed.first_left),
        second_left=mean(landed.second_left),
        contrast=mean(landed.contrast),
    )


def _gated(patches: _Patches, gate_km: float, gates: int) -> Rows:
    """For the patches of one beam. `power` lacks the factors that all of the beam's gates share."""
    source = patches.mode * (patches.cell.max() + 1) + patches.cell  # an echo keeps its mode
    first, stop = (np.searchsorted(source, source, side) for side in ("left", "right"))
    out, back = spanned(first, stop - 1)
    start, end = ((x[out] + x[back]) / (2 * gate_km) for x in (patches.nearest, patches.farthest))
    end = np.maximum(end, start + 1e-9)
    pair, gate = spanned(np.floor(start), np.minimum(np.floor(end), gates - 1))
    out, back, start, end = out[pair], back[pair], start[pair], end[pair]
    low, high = np.clip((np.array([gate, gate + 1]) - start) / (end - start), 0, 1)
    plain = patches.strength[out] * patches.strength[back] * (high - low)
    one, other = (x[out] * x[back] for x in (patches.first_left, patches.second_left))
    sent, heard = patches.sent[out], patches.heard[back]
    power = plain * (one * sent + other * (1 - sent))

    # The ellipse turns the same way in space going out and coming back. Where that rotation
    # changes much within a gate, the fringes are lost.
    near, far = (x[out] + x[back] for x in (patches.near_rotation, patches.far_rotation))
    rotation, change = near + (far - near) * (low + high) / 2, (far - near) * (high - low)
    contrasts = patches.contrast[out], patches.contrast[back]
    contrast = np.where(abs(contrasts[0]) < abs(contrasts[1]), *contrasts) * np.sqrt(one * other)
    fringes = contrast * np.cos(2 * rotation) * np.sinc(change / np.pi) / 2
    same = plain * (one * sent * heard + other * (1 - sent) * (1 - heard) + fringes)

    most, strongest = np.zeros(gates), np.zeros(gates, int)
    np.maximum.at(most, gate, power)
    best = power == most[gate]
    stronger = np.where(patches.strength[out] >= patches.strength[back], out, back)
    strongest[gate[best]] = stronger[best]
    place = np.zeros(gates)
    place[gate[best]] = ((low + high) / 2)[best]
    total = np.bincount(gate, power, gates)
    total = np.where(total > 0, total, np.nan)
    doppler = patches.doppler[out] + patches.doppler[back]
    return {
        "power": total,
        "same": np.bincount(gate, same, gates) / total,
        "doppler_hz": np.bincount(gate, power * doppler, gates) / total,
        "elevation_deg": patches.elevation[strongest],
        "ground_range_km": (patches.cell[strongest] + place) * CELL_KM,
        "hop_count": patches.hops[strongest],
    }


def echo_columns(
    tracer: Tracer,
    keys: Backscatter,
    by_mode: list[EchoTubes],
    frequency: np.ndarray,
    gates: tuple[float, int],
) -> Rows:
    """Over beam × gate, given each beam's frequency, and the gates' length and number."""
    names = "power", "same", "doppler_hz", "elevation_deg", "ground_range_km", "hop_count"
    found = {name: np.full((len(frequency), gates[1]), np.nan) for name in names}
    if lit := [_patches(tracer, keys, x, n) for n, x in enumerate(by_mode) if x.whole.any()]:
        patches = stacked(*lit)
        patches = rows_of(patches, np.argsort(patches.beam, kind="stable"))
        for beam in np.unique(patches.beam):
            own = rows_of(patches, slice(*np.searchsorted(patches.beam, [beam, beam + 1])))
            for name, values in _gated(own, *gates).items():
                found[name][beam] = values
    silent = np.isnan(found["power"])
    found = {name: np.where(silent, np.nan, values) for name, values in found.items()}
    # The radar equation's λ²/(4π)³, and the width of the cells.
    factor = np.radians(keys.beamwidth_deg) / (16 * np.pi * wavenumber(frequency[:, None]) ** 2)
    loss, same = decibels(factor * found.pop("power")), np.clip(found.pop("same"), 0, 1)
    shares = {"same_loss_db": same, "crossed_loss_db": 1 - same}
    found |= {k: loss + decibels(np.where(x > _NOTHING, x, np.nan)) for k, x in shares.items()}
    return found | {"echo_loss_db": loss, "hop_count": np.nan_to_num(found["hop_count"])}
