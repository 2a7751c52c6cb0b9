"""Deals a run's items out to the shards of a job array."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ..errors import InputError

_MOST_SHARDS = 1_000_000


@dataclass(frozen=True)
class Shard:
    """Items go out in small blocks, one to each shard in a round.

    Each round starts at a shard chosen by a hash, so that no period of the sweep can line up
    with the number of shards and give one of them all the costly rays.
    """

    number: int = 0
    count: int = 1
    turn: int = 0  # the spec's place in a stream, so that small specs go to each shard in turn

    @classmethod
    def parse(cls, text: str) -> Shard:
        match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
        if not match or not int(match[1]) < int(match[2]) <= _MOST_SHARDS:
            raise InputError(
                f"--shard {text}: give I/N with I from 0 to N-1 "
                f"and N up to {_MOST_SHARDS:,}, as in 0/8."
            )
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"

    def _block(self, total: int) -> int:
        return min(max(total // (256 * self.count), 1), 1024)

    def items(self, total: int, places: np.ndarray) -> np.ndarray:
        """The items at these places in this shard's own order."""
        if self.count == 1:
            return places
        block = self._block(total)
        rounds, within = np.divmod(places, block)
        mixed = rounds.astype(np.uint64)
        for _ in range(2):
            mixed = mixed * np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(32)
        start = (mixed % np.uint64(self.count)).astype(np.int64) - self.turn
        return (rounds * self.count + (self.number + start) % self.count) * block + within

    def size(self, total: int) -> int:
        block = self._block(total)
        whole = total // (block * self.count) * block
        return whole + int((self.items(total, whole + np.arange(block)) < total).sum())
