"""The loop over rays, compiled by Numba. Imported only when the cache misses.

Each lane of the packet holds one ray, and takes the next launch when that ray ends. Each stage
masks what it stores, so a ray's answer does not depend on its lane or its neighbours.
"""

from __future__ import annotations

from typing import Any

from numba import types

from ..lanes import scalar
from ..lanes.real import LANES
from ..lanes.scalar import DOUBLES_AT, WORDS_AT, call_stage, copy_row, lanes_in, prefetch
from .medium.readings import Gaps
from .packet import PACKET, PHASE_WORDS, Phase
from .ray.state import Ray
from .record.summary import Outcome
from .run import Launch, Run

#: Rays that have left the plasma wait for the others until their lanes have missed this many
#: steps between them. That is about what it costs to attend to them. Rays that keep in step also
#: take the same branches, so each step earns the idle lanes a little more time.
_PATIENCE, _EARNED = 3 * LANES, LANES // 4

_LAUNCH, _COAST, _ENTER, _STEP, _LEAVE, _FINISH = map(int, Phase)
_OUT = PACKET.starts[Outcome] * LANES
_NUMBER = (PACKET.rows(Run, "launch").start + Launch._fields.index("row")) * LANES
_FRESH, _OCCUPIED, _ENDED = (
    PACKET.rows(Run, n).start * LANES for n in ("fresh", "occupied", "ended")
)
_ALIVE, _INSIDE, _GROUNDED = (
    PACKET.rows(Ray, n).start * LANES for n in ("alive", "inside", "grounded")
)
_GAP = PACKET.rows(Gaps, "met").start * LANES


def _fly(
    address: int,
    packet: Any,
    masks: Any,
    stages: Any,
    launches: Any,
    summaries: Any,
    places: Any,
    inputs: int,
    outputs: int,
    count: int,
    first: int,
    work: int,
) -> int:
    """Fly rays from number `first` on, for at most `work` steps, or until one meets a gap.

    Returns the number of the next ray to launch. The packet holds those still in flight. It is
    given three times: as an address, as doubles, and as integers whose signs are its masks.
    The `inputs` rows of the launches go to these `places` in it. A summary is its `outputs` rows
    from `Outcome` on.
    """

    def run(phase: int) -> None:
        word = phase * PHASE_WORDS
        while stages[word] != 0 and call_stage(stages[word], address, stages[word + 1]) != 0:
            word += 2

    def lanes_of(mask: int) -> int:
        return lanes_in(masks, mask)

    def report() -> None:
        """Write the summaries of the rays that have ended. Neighbours mostly end together."""
        lowest, together = int(packet[_NUMBER]), lanes_of(_ENDED) == LANES
        for lane in range(LANES):
            together &= packet[_NUMBER + lane] == lowest + lane
        if together:
            for row in range(outputs):
                copy_row(summaries, row * count + lowest, packet, _OUT + row * LANES)
            return
        for lane in range(LANES):
            if masks[_ENDED + lane] < 0:
                ray = int(packet[_NUMBER + lane])
                for row in range(outputs):
                    summaries[row * count + ray] = packet[_OUT + row * LANES + lane]

    def refill(ray: int) -> int:
        """Give the free lanes the launches from this number on. Returns the next number."""
        for lane in range(LANES):
            masks[_FRESH + lane] = 0
            if ray < count and masks[_OCCUPIED + lane] >= 0:
                masks[_FRESH + lane] = masks[_OCCUPIED + lane] = -1
                for row in range(inputs):
                    packet[places[row] + lane] = launches[row * count + ray]
                ray += 1
        # The processor cannot foresee so many streams.
        for row in range(inputs):
            prefetch(launches, row * count + ray + LANES)
        for row in range(outputs):
            prefetch(summaries, row * count + ray)
        return ray

    while work > 0 and not lanes_of(_GAP):
        work -= 1
        run(_LEAVE)
        for lane in range(LANES):
            flying = masks[_ALIVE + lane] | masks[_GROUNDED + lane]
            masks[_ENDED + lane] = masks[_OCCUPIED + lane] & ~flying
            masks[_OCCUPIED + lane] = flying
        if lanes_of(_ENDED):
            run(_FINISH)
            report()

        if first < count and lanes_of(_OCCUPIED) < LANES:
            first = refill(first)
            run(_LAUNCH)
        elif not lanes_of(_OCCUPIED):
            break

        run(_COAST)
        run(_ENTER)
        busy, missed = lanes_of(_OCCUPIED), 0
        stepping = busy if lanes_of(_INSIDE) == busy else 0  # first, every ray gets back inside
        while stepping and missed < _PATIENCE and work > 0 and not lanes_of(_GAP):
            run(_STEP)
            stepping = lanes_of(_INSIDE)
            missed += busy - stepping - _EARNED
            work -= 1
    return first


def flight_code(symbol: str, machine: Any) -> bytes:
    pointers = DOUBLES_AT, WORDS_AT, WORDS_AT, DOUBLES_AT, DOUBLES_AT, WORDS_AT
    signature = types.int64(types.int64, *pointers, *[types.int64] * 5)
    return scalar.object_code(_fly, signature, symbol, machine)
