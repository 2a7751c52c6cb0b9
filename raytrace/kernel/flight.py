"""The loop over rays, compiled by Numba. Imported only when the cache misses.

Each lane of the packet holds one ray, and takes the next launch when that ray ends. Each
stage masks what it stores, so a ray's answer does not depend on its lane or its neighbours.
A stage returns a set of lanes, as the bits of an integer.
"""

from __future__ import annotations

from typing import Any

import numba
from numba import types

from .compiler import POINTER, object_code, vector_function
from .lanes import LANES
from .packet import Call, Packet

#: Rays that have left the plasma wait for the others until their lanes have missed this many
#: steps between them. That is about what it costs to attend to them.
_PATIENCE = 24


def _stage(call: Call) -> Any:
    return vector_function(lambda packet, _: Packet(packet).call(call))


launch, coast, bounce = _stage(Call.LAUNCH), _stage(Call.COAST), _stage(Call.BOUNCE)
enter, plan, attempt = _stage(Call.ENTER), _stage(Call.PLAN), _stage(Call.ATTEMPT)
confine, survey, assess = _stage(Call.CONFINE), _stage(Call.SURVEY), _stage(Call.ASSESS)
sample, commit = _stage(Call.SAMPLE_STEP), _stage(Call.COMMIT)
leave, finish = _stage(Call.LEAVE), _stage(Call.FINISH)
occupied = vector_function(lambda packet, _: Packet(packet).occupied)
inside = vector_function(lambda packet, _: Packet(packet).inside)
in_gap = vector_function(lambda packet, _: Packet(packet).in_gap)

_IN, _IN_ROWS = Packet.launch.start, Packet.launch.stop - Packet.launch.start
_OUT, _OUT_ROWS = Packet.summary.start, Packet.summary.stop - Packet.summary.start
_FRESH, _RAY = Packet.fresh.start, _IN + Packet.ROW_IN_LAUNCH


def _fly(packet: Any, launch_table: Any, summary_table: Any, count: int, first: int, work: int):  # type: ignore[no-untyped-def]
    """Fly rays from number `first` on, for at most `work` steps, or until one meets a gap.

    Returns the number of the next ray to launch. The packet holds those still in flight.
    """
    launches = numba.carray(launch_table, (_IN_ROWS, count))
    summaries = numba.carray(summary_table, (_OUT_ROWS, count))
    while work > 0 and not in_gap(packet, packet):
        work -= 1
        flying = leave(packet, packet)
        ended = occupied(packet, packet) & ~flying
        if ended:
            finish(packet, packet)
            for lane in range(LANES):
                if ended >> lane & 1:
                    ray = int(packet[_RAY * LANES + lane])
                    for row in range(_OUT_ROWS):
                        summaries[row, ray] = packet[(_OUT + row) * LANES + lane]
        if first < count and flying != (1 << LANES) - 1:
            for lane in range(LANES):
                fresh = first < count and not flying >> lane & 1
                packet[_FRESH * LANES + lane] = -1.0 if fresh else 1.0
                if fresh:
                    for row in range(_IN_ROWS):
                        packet[(_IN + row) * LANES + lane] = launches[row, first]
                    first += 1
            launch(packet, packet)
        elif not flying:
            break

        if coast(packet, packet):
            bounce(packet, packet)
        enter(packet, packet)
        busy = inside(packet, packet)
        if busy != occupied(packet, packet):
            continue
        missed = 0
        while missed < _PATIENCE and work > 0 and not in_gap(packet, packet):
            stepping = plan(packet, packet)
            if not stepping:
                break
            attempt(packet, packet)
            if confine(packet, packet):
                survey(packet, packet)
                assess(packet, packet)
                sample(packet, packet)
                commit(packet, packet)
            work -= 1
            for lane in range(LANES):
                missed += (busy & ~stepping) >> lane & 1
    return first


def flight_code(symbol: str, machine: Any) -> bytes:
    signature = types.int64(POINTER, POINTER, POINTER, *[types.int64] * 3)
    return object_code(_fly, signature, symbol, machine)
