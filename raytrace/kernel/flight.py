"""The loop over rays, compiled by Numba. Imported only when the cache misses.

Rays fly a packet at a time, in step. Each stage masks what it stores, so a ray's answer
does not depend on its lane or its neighbours.
"""

from __future__ import annotations

from typing import Any

import numba
from numba import types

from .compiler import POINTER, object_code, vector_function
from .lanes import LANES
from .packet import Call, Packet


def _stage(call: Call) -> Any:
    return vector_function(lambda packet, _: Packet(packet).call(call))


launch, coast, bounce = _stage(Call.LAUNCH), _stage(Call.COAST), _stage(Call.BOUNCE)
enter, plan, attempt = _stage(Call.ENTER), _stage(Call.PLAN), _stage(Call.ATTEMPT)
confine, survey, assess = _stage(Call.CONFINE), _stage(Call.SURVEY), _stage(Call.ASSESS)
sample, commit = _stage(Call.SAMPLE_STEP), _stage(Call.COMMIT)
leave, finish = _stage(Call.LEAVE), _stage(Call.FINISH)

_IN, _IN_ROWS = Packet.launch.start, Packet.launch.stop - Packet.launch.start
_OUT, _OUT_ROWS = Packet.summary.start, Packet.summary.stop - Packet.summary.start


def _fly(packet: Any, launch_table: Any, summary_table: Any, count: int) -> None:
    launches = numba.carray(launch_table, (_IN_ROWS, count))
    summaries = numba.carray(summary_table, (_OUT_ROWS, count))
    for first in range(0, count, LANES):
        for row in range(_IN_ROWS):
            for lane in range(LANES):  # spare lanes repeat the last ray
                packet[(_IN + row) * LANES + lane] = launches[row, min(first + lane, count - 1)]

        launch(packet, packet)
        flying = True
        while flying:
            if coast(packet, packet):
                bounce(packet, packet)
            enter(packet, packet)
            while plan(packet, packet):
                attempt(packet, packet)
                if confine(packet, packet):
                    survey(packet, packet)
                    assess(packet, packet)
                    sample(packet, packet)
                    commit(packet, packet)
            flying = leave(packet, packet)
        finish(packet, packet)

        for row in range(_OUT_ROWS):
            for lane in range(min(LANES, count - first)):
                summaries[row, first + lane] = packet[(_OUT + row) * LANES + lane]


def flight_code(symbol: str, machine: Any) -> bytes:
    return object_code(_fly, types.void(POINTER, POINTER, POINTER, types.int64), symbol, machine)
