"""The ports at the two ends, and what each ray carries from each to each.

A ray's *gains* are a matrix, kept flat. Its rows are v, h and any receiving antennas, and its
columns are v, h and any transmitting antennas.
"""

from __future__ import annotations

import math
from copy import copy
from typing import Any

import numpy as np

from ..antennas import Antennas
from ..antennas.ends import jones_vector
from ..homing.circuits import Circuits
from ..homing.strength import arriving
from ..media import Sources
from ..results.columns import Rows
from ..spec import Spec
from ..spec.antennas import CrossedDipoles, WireDipole
from ..spec.ends import Polarization

_V_AND_H = Polarization(), Polarization(angle_deg=90)


def _antennas(first: Any, second: Any) -> list[Any]:
    """One for each port. Crossed dipoles that stand alone have a port on each wire."""
    if isinstance(first, CrossedDipoles) and second is None:
        wire = WireDipole(model="dipole").model_copy(
            update={key: value for key, value in first if key not in ("model", "hand")}
        )
        return [wire, wire.model_copy(update={"heading_deg": first.heading_deg - 90})]
    return [antenna for antenna in (first, second) if antenna is not None]


def with_antennas(spec: Spec, sending: Any, receiving: Any) -> Spec:
    assert spec.receiver is not None
    ends = {
        "transmitter": spec.transmitter.model_copy(update={"antenna": sending}),
        "receiver": spec.receiver.model_copy(update={"antenna": receiving}),
    }
    return spec.model_copy(update=ends)


class Ports:
    """Each of `isotropic`, `between`, `signal` and `fields` is a matrix that gains multiply."""

    def __init__(self, spec: Spec, sources: Sources) -> None:
        assert spec.receiver is not None and spec.channel is not None
        first, second = spec.transmitter.antenna, spec.channel.second_transmitting_antenna
        sending = _antennas(first, second)
        receiving = _antennas(spec.receiver.antenna, spec.channel.second_receiving_antenna)
        columns = [(spec.model_copy(update={"polarization": wave}), None) for wave in _V_AND_H]
        #: For each column, the pairs of antennas that it makes with each receiving port.
        self.pairs = [
            [Antennas(with_antennas(own, sender, x), sources) for x in receiving or [None]]
            for own, sender in columns + [(spec, antenna) for antenna in sending]
        ]
        self._rows = 2 + len(receiving)

        feed = np.eye(len(sending))[0] if sending else jones_vector(spec.polarization).conj()
        if isinstance(first, CrossedDipoles) and second is None:
            feed = np.array([1, -1j if first.hand == "rhcp" else 1j]) / math.sqrt(2)
        # With no antenna, the ports take the receiver's polarization and the opposite one.
        v, h = jones_vector(spec.receiver.polarization)
        taken = np.eye(self._rows)[2:] if receiving else np.array([[v, h], [-h.conj(), v.conj()]])
        fed = np.eye(len(self.pairs))[2:] if sending else np.eye(2)
        self.shape = len(taken), len(fed)
        #: To the 2 × 2 matrix of v and h.
        self.isotropic = np.kron(np.eye(2, self._rows), np.eye(2, len(self.pairs))).T
        #: To the matrix of receiving by sending ports.
        self.between = np.kron(taken, fed).T
        #: To what a signal gives on each receiving port, and in v and h.
        self.signal = np.kron(taken, feed @ fed).T
        self.fields = np.kron(np.eye(2, self._rows), feed @ fed).T

    def gains(self, circuits: Circuits, shots: np.ndarray, rays: Rows) -> np.ndarray:
        """What `link` sums, for every pair of ports, but without the phase of the path."""
        found = np.empty((len(shots), self._rows, len(self.pairs)), complex)
        circuits, rays = copy(circuits), rays | {"phase_path_km": np.zeros(len(shots))}
        for column, pairs in enumerate(self.pairs):
            for row, antennas in enumerate(pairs, 2):
                circuits.spec, circuits.antennas = antennas.spec, antennas
                found[:, :2, column], voltage = arriving(circuits, shots, rays)
                found[:, row : row + 1, column] = voltage[:, None]
        return found.reshape(len(shots), len(self.signal)).conj()

    def powers(self, gains: np.ndarray) -> np.ndarray:
        """Over … × 2: between isotropic antennas, and between the ports. Both must be accurate."""
        parts = (abs(gains @ matrix) ** 2 for matrix in (self.isotropic, self.between))
        return np.stack([part.sum(axis=-1) for part in parts], axis=-1)
