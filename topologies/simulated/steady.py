"""TCP in a steady state, for more flows than can be followed packet by packet."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from minicast.topologies.network import BURST_S, FULL_FRAME_BYTES, TCP_PAYLOAD_BYTES, TCP_PAYLOAD_SHARE
from minicast.topologies.simulated.congestion import INITIAL_WINDOW
from minicast.topologies.simulated.links import Direction
from minicast.topologies.simulated.queues import steps_of

_ACK_SHARE = (FULL_FRAME_BYTES - TCP_PAYLOAD_BYTES) / (2 * FULL_FRAME_BYTES)
"""Of a flow's rate, what its acknowledgements take on the way back."""


def steady_window(loss: ArrayLike) -> NDArray[np.float64]:
    """In packets, under random loss (Mathis, Semke, Mahdavi and Ott, 1997)."""
    return np.sqrt(1.5 / np.maximum(loss, 1e-12))


class LoneFlow:
    """TCP that has the only narrow link of its way to itself. After slow start it keeps that link busy."""

    def __init__(self, down: Sequence[Direction], up: Sequence[Direction], now_s: float) -> None:
        self._down, last = down, down[-1].shaping
        self.down_s, self.up_s = (sum(each.shaping.delay_s for each in way) for way in (down, up))
        self._queue_bytes = last.usual_queue_bytes
        self._steps = steps_of(last.trace or last.rate_bps, now_s)
        self._step_ends_s, self._bytes_per_s = now_s, 0.0
        self.busy_until_s, self._free_bytes = now_s, 0.0
        self._window_bytes = INITIAL_WINDOW * TCP_PAYLOAD_BYTES

    @staticmethod
    def fits(down: Sequence[Direction], up: Sequence[Direction]) -> bool:
        """Whether nothing is lost or shaken on these ways, and only the receiver's own link has a rate."""
        if not down or not up or down[-1].link is not up[0].link:
            return False
        shapings = [each.shaping for each in (*down, *up)]
        if any(each.loss or each.jitter_s or each.delay_trace or each.medium for each in shapings):
            return False
        if any(each.shaping.mean_bps is not None for each in (*down[:-1], *up[1:])):
            return False
        back, forth_bps = up[0].shaping, down[-1].shaping.mean_bps
        return back.mean_bps is None or (not back.trace and back.mean_bps > 4 * _ACK_SHARE * (forth_bps or math.inf))

    def begin(self, ready_s: float, end_s: float) -> float:
        """When the first packet can arrive of bytes that would reach the link at `ready_s`. `end_s` at the latest."""
        if ready_s > self.busy_until_s:
            self._advance(0.0, ready_s)
            # The first frame, and the link's burst, leave before they are paid for.
            self._free_bytes = TCP_PAYLOAD_BYTES + self._bytes_per_s * BURST_S
        while not self._bytes_per_s and self.busy_until_s < end_s:
            self._advance(0.0, min(end_s, self._step_ends_s))
        return self.busy_until_s

    def carry(self, size_bytes: int, until_s: float) -> int:
        """After `begin`: how many of these bytes arrive by `until_s`. The last does at `busy_until_s`."""
        began_s, round_trip_s = self.busy_until_s, self.down_s + self.up_s
        rounds = 0
        if size_bytes > self._window_bytes and self._window_bytes < self._bytes_per_s * round_trip_s:
            rounds = math.ceil(math.log2(size_bytes / self._window_bytes + 1)) - 1
            rounds = min(rounds, int((until_s - began_s) / round_trip_s))
            size_bytes = min(size_bytes, int(self._window_bytes * (2 ** (rounds + 1) - 1)))
        free_bytes = min(self._free_bytes, size_bytes)
        self._free_bytes -= free_bytes
        carried = size_bytes - (
            round(self._advance(size_bytes - free_bytes, until_s)) if size_bytes > free_bytes else 0
        )
        if began_s + rounds * round_trip_s > self.busy_until_s:
            self._advance(0.0, began_s + rounds * round_trip_s)
        self._window_bytes += carried
        return carried

    def count(self, size_bytes: int) -> None:
        """Adds what has arrived to the links' counters."""
        packets, wire_bytes = -(-size_bytes // TCP_PAYLOAD_BYTES), size_bytes / TCP_PAYLOAD_SHARE
        for direction in self._down:
            direction.size_bytes += wire_bytes
            direction.packets += packets

    def restart(self, unsent_bytes: int, end_s: float) -> None:
        """A new connection. What the old one had in the queue is still in its way."""
        if stale_bytes := min(unsent_bytes, self._queue_bytes, self._window_bytes):
            self._advance(stale_bytes, end_s)
        self._window_bytes = INITIAL_WINDOW * TCP_PAYLOAD_BYTES

    def _advance(self, size_bytes: float, until_s: float) -> float:
        """Sends so much, or with 0 stays idle, but not past `until_s`. Returns what is left."""
        now_s = self.busy_until_s
        while True:
            while self._step_ends_s <= now_s:
                duration_s, rate_bps = next(self._steps)
                self._step_ends_s += duration_s
                self._bytes_per_s = rate_bps * TCP_PAYLOAD_SHARE / 8
            if now_s >= until_s:
                break
            stop_s = self._step_ends_s if self._step_ends_s < until_s else until_s
            if size_bytes:
                if size_bytes <= (room_bytes := self._bytes_per_s * (stop_s - now_s)):
                    now_s, size_bytes = now_s + size_bytes / self._bytes_per_s, 0.0
                    break
                size_bytes -= room_bytes
            now_s = stop_s
        self.busy_until_s = now_s
        return size_bytes
