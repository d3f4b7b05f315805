"""Sends probes over a hidden link and switch of known delay, and reports how far off they come back.

The probes share the delay line and the way through a switch with the run's traffic but none of its queues, so their
error is the machine's and never the scenario's. A few are of a kind that is never offloaded, and show whether the
switch's daemon has paused.
"""

import contextlib
import select
import socket
import struct
import time
from typing import Any

from minicast.common.events.evidence import Probes
from minicast.common.linux.daemon import connect_to_parent

INTERFACE = "probe-eth0"
ONE_WAY_DELAY_S = 0.002
_ALL_PROTOCOLS, _EXPERIMENTAL_PROTOCOL = 3, 253
_ADDRESSES = bytes.fromhex("02ff00000001 02ff00000002")
_TIME = struct.Struct("d")
_PROBE = _ADDRESSES + struct.pack("!HBxH4xBB10x", 0x0800, 0x45, 20 + _TIME.size, 1, _EXPERIMENTAL_PROTOCOL)
_KNOCK = _ADDRESSES + b"\x88\xb5"
_INTERVAL_S = 0.02
# Each costs the daemon a turn over all its ports.
_KNOCK_INTERVAL_S = 0.25
_REPORT_INTERVAL_S = 0.5


class Sentinel:
    def __init__(self, probes: socket.socket) -> None:
        self._probes = probes
        self.due = self._knock_due = self._heard_at = time.monotonic()
        self._errors_ms: list[float] = []
        self._unanswered_since: float | None = None
        self._longest_wait_s = 0.0

    def send(self) -> None:
        """A probe carries the time it was due, so a pause of the whole machine shows as error too."""
        now = time.monotonic()
        with contextlib.suppress(OSError):  # an overloaded kernel refuses it, and the silence is reported
            self._probes.send(_PROBE + _TIME.pack(self.due))
            if now >= self._knock_due:
                self._probes.send(_KNOCK + _TIME.pack(now))
                self._knock_due, self._unanswered_since = now + _KNOCK_INTERVAL_S, self._unanswered_since or now
        self.due = max(self.due + _INTERVAL_S, now)

    def receive(self) -> None:
        frame, now = self._probes.recv(64), time.monotonic()
        if frame.startswith(_PROBE):
            (was_due,) = _TIME.unpack_from(frame, len(_PROBE))
            self._heard_at = now
            self._errors_ms.append(round((now - was_due - 2 * ONE_WAY_DELAY_S) * 1e3, 2))
        elif frame.startswith(_KNOCK):
            self._longest_wait_s = max(self._longest_wait_s, now - (self._unanswered_since or now))
            self._unanswered_since = None

    def take_report(self) -> Probes:
        silent_s = time.monotonic() - min(self._heard_at, self._unanswered_since or self._heard_at)
        report = Probes(self._errors_ms, round(max(silent_s, self._longest_wait_s), 3))
        self._errors_ms, self._longest_wait_s = [], 0.0
        return report


def main() -> None:
    parent = connect_to_parent()
    probes = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    parent.send("loaded")
    parent.recv()
    probes.bind((INTERFACE, _ALL_PROTOCOLS))
    sentinel = Sentinel(probes)
    next_report = sentinel.due + _REPORT_INTERVAL_S
    watched: list[Any] = [probes, parent]
    while True:
        ready = select.select(watched, [], [], max(0.0, sentinel.due - time.monotonic()))[0]
        if parent in ready:  # the run is ending, and wants the last report now
            parent.recv()
            next_report = 0.0
        if probes in ready:
            sentinel.receive()
            continue
        sentinel.send()
        if (now := time.monotonic()) >= next_report:
            parent.send(sentinel.take_report())
            next_report = now + _REPORT_INTERVAL_S


if __name__ == "__main__":
    main()
