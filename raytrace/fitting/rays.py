"""Matches each measured row to its ray, and follows those rays through trial media."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..antennas import Antennas
from ..homing import strength
from ..homing.circuits import Circuits
from ..homing.families import Families
from ..homing.fans import fans_of
from ..homing.following import distinct, follow
from ..homing.layers import layers_of
from ..homing.search import find_rays
from ..homing.shots import SHOT, SearchDiagnostics, correction, direction, lit_area, moved, weakness
from ..kernel.coupled.tracer import CoupledTracer
from ..kernel.medium.readings import LIGHT_KM_PER_US
from ..media import Sources, build_tracer
from ..results.modes import mode_signs
from ..spec import Spec
from .soundings import PATH_KM, STOKES, Sounding

#: What is known of each ray, in this order.
_SEEN = ("group_path_km", "elevation_deg", "doppler_hz", *STOKES, "apex_km", "valid")
_PATH, _ELEVATION, _APEX, _VALID = 0, 1, -2, -1
_SOLVERS = {b"qia": "qia", b"coupled": "coupled"}  # the others are single modes
# Of two rays that a row fits equally well it takes the stronger. These are in squared errors.
_A_HOP, _A_NEPER = 2.0, 2.0
_NEARLY_KM = 0.01  # one more of Newton's steps takes such a miss down to millimetres
_RETREATS_DEG = (0.05, 1.0)
_SEARCHED_EVERY = 0.04  # a share of the frequency
_FREQUENCIES_AT_ONCE = 256  # of a search, which bounds its memory


def _coupled(circuits: Circuits, isotropic: Circuits, pairs: np.ndarray) -> np.ndarray:
    """Each O ray and its X twin together: the Stokes vector of their sum, and their means."""
    shots = pairs.ravel().copy()
    shots["search"] = np.repeat(np.arange(len(pairs)), 2)
    families = Families(circuits, shots[np.append(True, shots[1:] != shots[:-1])])
    shots = families.shots
    s, trust = families.coupled(CoupledTracer(isotropic.tracer), circuits.trace(shots)[0])
    jones = s.jones_matrices() * 10 ** (-(s.absorption + s.ground_loss) / 20)[:, None, None]
    rays = strength.spreading(shots, s) | {
        "elevation_deg": direction(shots)[0],
        "end_elevation_deg": s.elevation,
        "end_azimuth_deg": s.azimuth,
        "hops": shots["hops"],
        "status": s.status,
        "phase_path_km": strength.path_to_receiver(circuits, shots, s),
        "jones_real": jones.real,
        "jones_imag": jones.imag,
        "doppler_hz": s.totals.doppler * shots["frequency"] / LIGHT_KM_PER_US,
    }
    stokes = strength.summed(circuits, shots, rays, pairs["frequency"][:, 0])["stokes"]
    loss = rays["spreading_loss_db"] + s.absorption + s.ground_loss
    power = s.share * 10 ** (-loss / 10) + 1e-300
    means = [
        np.bincount(shots["search"], power * x) / np.bincount(shots["search"], power)
        for x in (s.group_path, rays["elevation_deg"], rays["doppler_hz"], s.apex, trust.valid)
    ]
    return np.column_stack([*means[:3], stokes, *means[3:]])


class Path:
    """One spec of a sounding in one trial medium, for one kind of ray.

    A ray is held as a row of shots: one, or under the coupled method an O ray and its X twin.
    """

    def __init__(self, spec: Spec, solver: str, sources: Sources) -> None:
        self.spec, self.coupled, self._sources = spec, solver == "coupled", sources
        self._signs = np.array([0.0] if solver == "qia" else [1.0, -1.0])
        self.circuits = self._circuits(by_mode=solver != "qia")

    def _circuits(self, by_mode: bool) -> Circuits:
        spec, sources = self.spec, self._sources
        tracer = replace(build_tracer(spec, sources, by_mode), for_coupling=self.coupled)
        return Circuits([spec], tracer, Antennas(spec, sources))

    def search(self, frequencies: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """Every ray. `signs` has the single modes that are wanted, if not all are."""
        circuits, found = self.circuits, []
        signs = self._signs if self.coupled or not signs.all() else signs
        # In three dimensions a search is costly, so most rays are followed from a near frequency.
        bins = np.log(frequencies) // _SEARCHED_EVERY if circuits.tracer.tilted else frequencies
        searched = np.unique([*np.unique(bins, return_index=True)[1], len(frequencies) - 1])
        for some in np.array_split(searched, -(-len(searched) // _FREQUENCIES_AT_ONCE)):
            seen = SearchDiagnostics(len(some))
            fans = fans_of(circuits, np.zeros(len(some), int), frequencies[some], signs, seen)
            found.append(shots := find_rays(circuits, fans, seen))
            shots["search"] = some[shots["search"]]
        shots = np.concatenate(found)
        if (others := np.setdiff1d(np.arange(len(frequencies)), searched)).size:
            above = np.searchsorted(searched, others)
            sides = searched[[above - 1, above]].T
            other, ray = np.nonzero((shots["search"] == sides[..., None]).any(axis=1))
            near = shots[ray]
            near["search"], near["frequency"] = others[other], frequencies[others[other]]
            near, arrived = follow(circuits, near)
            shots = distinct(np.concatenate([shots, near[arrived]]))
        if not self.coupled:
            return shots[:, None]
        families = Families(circuits, shots)
        return np.stack([families.o, families.x], axis=1)

    def follow(self, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Most trial media are so near that the rays' old tubes steer them, with few shots."""
        shots = rays.ravel()
        for _ in range(2):
            misses = self.circuits.shoot(shots)[0]
            shots = moved(shots, correction(shots["jacobian"], misses))
        arrived = np.hypot(*misses.T) < _NEARLY_KM
        shots[~arrived], arrived[~arrived] = follow(self.circuits, rays.ravel()[~arrived])
        # A high ray's old aim may now penetrate the layer, so it is sought again from below.
        for lower in _RETREATS_DEG:
            lost = ~arrived & (rays["jacobian"].reshape(-1, 2, 2)[:, 0, 0] > 0)
            again = moved(rays.ravel()[lost], np.array([-lower, 0.0]))
            shots[lost], arrived[lost] = follow(self.circuits, again)
        return shots.reshape(rays.shape), arrived.reshape(rays.shape).all(axis=1)

    def seen(self, rays: np.ndarray) -> np.ndarray:
        """Over ray × `_SEEN`."""
        if not len(rays):
            return np.empty((0, len(_SEEN)))
        if self.coupled:
            return _coupled(self.circuits, self._circuits(by_mode=False), rays)
        s = self.circuits.trace(shots := rays[:, 0])[0]
        doppler = s.totals.doppler * shots["frequency"] / LIGHT_KM_PER_US
        valid = (s.qia_valid > 0) | (shots["mode"] != 0)
        return np.column_stack(
            [s.group_path, direction(shots)[0], doppler, *s.stokes, s.apex, valid]
        )


class Matched(NamedTuple):
    """Of one path. Rows that share a ray, as raw echoes do, have it traced once."""

    members: np.ndarray  # the wanted rays that have been found,
    places: np.ndarray  # and where each is among the rays
    rays: np.ndarray


class Rays:
    """The rays that a sounding's rows stand for. A difference of delays stands for two."""

    def __init__(self, sounding: Sounding, sources: Sources, advance: Callable[[], object]) -> None:
        """`advance` is told of each trial medium."""
        self._sounding, self._sources, self._advance = sounding, sources, advance
        values, rows = sounding.values, sounding.rows.copy()
        self._differences = np.flatnonzero(values["quantity"] == "delay_difference_ms")
        paired = values["row"][self._differences]
        rows["hops"][paired] = np.maximum(rows["hops"][paired], 2)
        self.wanted = np.concatenate([rows, rows[paired]])
        self.wanted["hops"][len(rows) :] -= 1
        names = values["quantity"].tolist()
        self._columns = np.array([_SEEN.index(x) if x in _SEEN else _PATH for x in names])
        self._units = np.where(np.isnan(sounding.path_km), 1.0, sounding.path_km)
        self._units[self._differences] = PATH_KM["delay_ms"]
        self._members: dict[tuple[int, str], list[int]] = {}
        for ray, (point, mode) in enumerate(self.wanted[["point", "mode"]].tolist()):
            self._members.setdefault((point, _SOLVERS.get(mode, "modes")), []).append(ray)
        self.known: dict[tuple[int, str], Matched] = {}
        self.latest = self.known
        self._seen = np.full((len(self.wanted), len(_SEEN)), np.nan)

    def _path(self, points: Sequence[Spec], kind: tuple[int, str]) -> Path:
        spec, most = points[kind[0]], int(self.wanted["hops"][self._members[kind]].max())
        if most > (1 if spec.hops == "auto" else spec.hops):
            spec = spec.model_copy(update={"hops": most})
        return Path(spec, kind[1], self._sources)

    def _values(self) -> np.ndarray:
        found = self._seen[self._sounding.values["row"], self._columns]
        found[self._differences] -= self._seen[len(self._sounding.rows) :, _PATH]
        return found / self._units

    @property
    def apexes(self) -> np.ndarray:
        """Of each value's ray, in the latest medium."""
        return self._seen[self._sounding.values["row"], _APEX]

    @property
    def valid(self) -> np.ndarray:
        """Whether its method holds for the polarization of most of its power."""
        return ~(self._seen[self._sounding.values["row"], _VALID] < 0.5)

    @property
    def shots(self) -> np.ndarray:
        """Of each value's ray; zeros where it has none."""
        found = np.zeros(len(self.wanted), SHOT)
        for members, places, rays in self.known.values():
            found[members] = rays[places, 0]
        return found[self._sounding.values["row"]]

    @property
    def weakness(self) -> np.ndarray:
        """Of each value's ray, against one in free space."""
        shots = self.shots
        shots["hops"] = np.maximum(shots["hops"], 1)
        return weakness(shots, np.zeros(len(shots)))

    def _allowed(self, path: Path, members: np.ndarray, rays: np.ndarray) -> np.ndarray:
        """Over row × ray: whether the ray is of the kind that the row names."""
        rows, shots = self.wanted[members][:, None], rays[:, 0]
        layers, jacobian = layers_of(path.circuits.floors, shots), shots["jacobian"]
        found = rows["frequency"] == shots["frequency"]
        found &= (rows["hops"] == 0) | (rows["hops"] == shots["hops"])
        found &= (rows["high"] < 0) | (rows["high"] == (jacobian[:, 0, 0] > 0))
        signs = np.where(np.isin(rows["mode"], (b"O", b"X")), mode_signs(rows["mode"]), 0)
        found &= (signs == 0) | (signs == shots["mode"])
        # A trial medium may have no ledge to part F1 from F2, so either stands for the other.
        return found & (
            (rows["layer"] == b"") | (rows["layer"].astype("S1") == layers.astype("S1"))
        )

    def match(self, points: Sequence[Spec], errors: np.ndarray) -> np.ndarray:
        """Searches a medium, and gives each row the ray nearest to its delay and elevation.

        Returns the computed values, which are NaN for rows that have no ray there.
        """
        values = self._sounding.values
        telling = np.isin(self._columns, (_PATH, _ELEVATION))
        telling[self._differences] = False
        aim, weight = np.zeros((2, len(self.wanted), 2))
        places = values["row"][telling], self._columns[telling]
        aim[places] = (values["measured"] * self._units)[telling]
        weight[places] = 1 / (errors * self._units)[telling]
        self.known, self._seen[:] = {}, np.nan
        for kind, listed in self._members.items():
            path, members = self._path(points, kind), np.array(listed)
            modes = self.wanted["mode"][members]
            signs = np.unique(np.where(np.isin(modes, (b"O", b"X")), mode_signs(modes), 0.0))
            rays = path.search(np.unique(self.wanted["frequency"][members]), signs)
            row, ray = np.nonzero(self._allowed(path, members, rays))
            seen, row = path.seen(rays), members[row]
            weak = _A_HOP * rays["hops"][:, 0] + _A_NEPER * np.log(lit_area(rays[:, 0]) + 1)
            cost = (((seen[ray, :2] - aim[row]) * weight[row]) ** 2).sum(axis=1) + weak[ray]
            order = np.lexsort((cost, row))
            best = order[np.unique(row[order], return_index=True)[1]]
            chosen, of_row = np.unique(ray[best], return_inverse=True)
            self.known[kind] = Matched(row[best], of_row, rays[chosen])
            self._seen[row[best]] = seen[ray[best]]
        self.latest = self.known
        self._advance()
        return self._values()

    def computed(self, points: Sequence[Spec]) -> np.ndarray:
        """The values in another medium, from the same rays. They are NaN for those it loses."""
        self.latest, self._seen[:] = {}, np.nan
        for kind, (members, places, rays) in self.known.items():
            if len(members):
                path, seen = self._path(points, kind), np.full((len(rays), len(_SEEN)), np.nan)
                (followed, alive), rays = path.follow(rays), rays.copy()
                rays[alive], seen[alive] = followed[alive], path.seen(followed[alive])
                self._seen[members] = seen[places]
            self.latest[kind] = Matched(members, places, rays)
        self._advance()
        return self._values()

    def keep(self) -> None:
        """Follow the rays from the latest medium from now on."""
        self.known = self.latest
