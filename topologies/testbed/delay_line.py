"""Drives the delay line: delay, jitter, loss and managed queues in user space, where the kernel lacks them.

One process, built from the C in line/, serves every link. A lane is one direction, and goes by its entry's index.
"""

import hashlib
import math
import struct
from array import array
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import accumulate
from pathlib import Path

from minicast.common.events.evidence import DelayLineReport
from minicast.common.linux.daemon import ChannelDaemon
from minicast.common.linux.syscalls import Priority
from minicast.topologies.loss import Chain
from minicast.topologies.network import Shaping
from minicast.topologies.testbed.compiled import DELAY_LINE
from minicast.topologies.testbed.flows import packet_identity
from minicast.topologies.testbed.netlink import QueueState
from minicast.topologies.testbed.ring import WHOLE_FRAME_BYTES, Ring, take_drop_count
from minicast.topologies.trace import Series

# Should the two ends of a veth pair have the same index, the kernel takes up to a second to report a lost carrier.
FIRST_ENTRY = 100_000
_DISCIPLINES = (None, "codel", "fq-codel", "pie")
_NO_LIMIT = 2**63
# The structures of line/main.c and line/line.h.
_ORDER_HEAD, _EXIT, _SETTINGS = struct.Struct("2q"), struct.Struct("q"), struct.Struct("2q4d4Q")
_TOTALS, _LANE, _PING = struct.Struct("3qQ"), struct.Struct("3q2Q"), struct.Struct("2qQ112s")
_STEP = struct.Struct("qd")


class _Order(IntEnum):
    CONFIGURE, SET_RATE, FOLLOW, REPORT, FOLLOW_DELAY, FOLLOW_LOSS = range(6)


@dataclass(frozen=True)
class LineReport:
    """Its keys are entries, and for pings also packets."""

    totals: DelayLineReport
    queues: dict[int, QueueState]
    errors_s: dict[int, float]
    """How late it released frames on average, less the earlier lateness that it made up for."""
    ping_errors_s: dict[tuple[bytes, int], float]


def lane_settings(shaping: Shaping, queue_limit: int, seed: str) -> bytes:
    chain = (shaping.burst and shaping.burst.chain(shaping.loss)) or Chain(0.0, 0.0, 0.0, shaping.loss)
    limits = (_NO_LIMIT, queue_limit) if shaping.queue_packets else (queue_limit, _NO_LIMIT)
    number = int.from_bytes(hashlib.sha256(seed.encode()).digest()[:8])
    times_ns = round(shaping.delay_s * 1e9), round(shaping.jitter_s * 1e9)
    return _SETTINGS.pack(*times_ns, *chain, number, *limits, _DISCIPLINES.index(shaping.aqm))


def course_steps(series: Series) -> bytes:
    ends_ns = (max(1, round(end_s * 1e9)) for end_s in accumulate(series.durations_s))
    return b"".join(map(_STEP.pack, ends_ns, series.values))


class DelayLine(ChannelDaemon):
    """It serves the network namespace in which it is made."""

    def __init__(self, logs: Path, executable: Path | None = None) -> None:
        self._ring = Ring(outgoing_too=False)
        ring = self._ring.socket.fileno()
        arguments = executable or DELAY_LINE.path(), ring, Ring.SLOTS, WHOLE_FRAME_BYTES, FIRST_ENTRY
        super().__init__("delay-line", list(map(str, arguments)), logs, Priority.DATA_PLANE, keep=[ring])
        self.owes_report = False

    def configure(self, entry: int, exit_index: int, settings: bytes) -> None:
        self._order(_Order.CONFIGURE, entry, _EXIT.pack(exit_index) + settings)

    def set_rate(self, entry: int, rate_bps: float | None) -> None:
        self._order(_Order.SET_RATE, entry, struct.pack("d", math.inf if rate_bps is None else rate_bps))

    def follow(self, entry: int, times_ms: Sequence[float], origin_monotonic: float) -> None:
        """A Mahimahi trace, packet by packet. With no times, the lane goes back to its rate."""
        moments_ns = array("q", (round(time_ms * 1e6) for time_ms in times_ms))
        self._order(_Order.FOLLOW, entry, struct.pack("q", round(origin_monotonic * 1e9)), moments_ns.tobytes())

    def follow_courses(self, entry: int, delay: Series | None, loss: Series | None, origin_monotonic: float) -> None:
        for kind, series in ((_Order.FOLLOW_DELAY, delay), (_Order.FOLLOW_LOSS, loss)):
            if series:
                self._order(kind, entry, struct.pack("q", round(origin_monotonic * 1e9)), course_steps(series))

    def end_courses(self, entry: int, of_delay: bool, of_loss: bool) -> None:
        """The lane goes back to its settings."""
        for kind in [_Order.FOLLOW_DELAY] * of_delay + [_Order.FOLLOW_LOSS] * of_loss:
            self._order(kind, entry, b"")

    def ignore(self, entries: Collection[int]) -> None:
        """Those whose frames the kernel forwards itself."""
        self._ring.skip_interfaces(entries)

    def ask_for_report(self) -> None:
        if not self.owes_report:
            self._order(_Order.REPORT, 0, b"")
            self.owes_report = True

    def take_report(self) -> LineReport:
        """Of the time since the last one."""
        data, self.owes_report = self.receive_bytes(), False
        late, unsent, worst_late_ns, lane_count = _TOTALS.unpack_from(data)
        pings_at = _TOTALS.size + lane_count * _LANE.size
        lanes = list(_LANE.iter_unpack(data[_TOTALS.size : pings_at]))
        frames, dropped = sum(released for _, released, *_ in lanes), unsent + take_drop_count(self._ring.socket)
        pings = _PING.iter_unpack(data[pings_at:])
        return LineReport(
            DelayLineReport(frames, late, round(worst_late_ns / 1e9, 5), dropped),
            {entry: QueueState(*queue) for entry, _, _, *queue in lanes},
            {entry: error_ns / released / 1e9 for entry, released, error_ns, *_ in lanes if released},
            {(packet_identity(head[:size]), entry): error_ns / 1e9 for entry, error_ns, size, head in pings},
        )

    def _order(self, kind: _Order, entry: int, values: bytes, trailer: bytes = b"") -> None:
        self.send_bytes(_ORDER_HEAD.pack(kind, entry) + values.ljust(_EXIT.size + _SETTINGS.size, b"\0") + trailer)
