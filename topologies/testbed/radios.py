"""Drives ns-3: one process for each radio cell, built from the C++ in ns3/.

A direction's frames turn off to a TAP device where they would otherwise join a shared medium. Those that get across
the radio come back through the same device, and go on to the link's own rate and queue.
"""

import fcntl
import hashlib
import os
import struct
import time
from collections.abc import Iterator
from pathlib import Path

from minicast.common.errors import RunError
from minicast.common.events.evidence import RadioReport
from minicast.common.linux.daemon import ChannelDaemon
from minicast.common.linux.syscalls import Priority
from minicast.topologies.network import Network
from minicast.topologies.ns3_cell import Ns3Cell
from minicast.topologies.testbed.counters import Sent
from minicast.topologies.testbed.link_backends import EVERY_FRAME, Direction, hand_over
from minicast.topologies.testbed.machine import TUN_DEVICE
from minicast.topologies.testbed.programs import batch

_SET_INTERFACE, _PLAIN_TAP = 0x400454CA, 0x1002
# Enough for a burst of TCP's while the program waits for a core.
_TAP_FRAMES = 4096
_HUNG_S = 5.0

Way = tuple[str, bool]
"""A link, and whether the direction leads away from the station."""


class RadioDaemon(ChannelDaemon):
    """Its TAP devices are in the network namespace in which it is made."""

    def __init__(self, name: str, number: int, cell: Ns3Cell, seed: int, program: Path, logs: Path) -> None:
        self.cell_name, self.cell = name, cell
        ways = [(link, is_up) for link in cell.stations for is_up in (False, True)]
        self.taps = {way: f"radio{number}-{index}" for index, way in enumerate(ways)}
        self.lost: dict[Way, int] = dict.fromkeys(ways, 0)
        self._asked_at: float | None = None
        self._overflowed = 0
        descriptors = [_open_tap(device) for device in self.taps.values()]
        batch("ip", [f"link set {device} txqueuelen {_TAP_FRAMES} up" for device in self.taps.values()])
        super().__init__(f"radio-{name}", [str(program)], logs, Priority.DATA_PLANE, keep=descriptors)
        for descriptor in descriptors:
            os.close(descriptor)
        self._say(cell.kind, run_number(seed, name), *_settings(cell), len(descriptors), *descriptors)

    def start(self, zero_monotonic: float) -> None:
        self._say("start", round(zero_monotonic * 1e9))

    def ask_for_report(self) -> None:
        """Nothing would cross a radio that hangs, so the run fails."""
        if self._asked_at is None:
            self._say("report")
            self._asked_at = time.monotonic()
        elif time.monotonic() > self._asked_at + _HUNG_S and not self.channel.poll():
            raise RunError(f"the {self.name} has not answered for {_HUNG_S:g} s (see {self.log})")

    def take_report(self, sent: dict[str, Sent]) -> RadioReport:
        """Of the time since the last one. `sent` has the counters of its namespace's devices."""
        numbers, self._asked_at = list(map(int, self.receive_bytes().split())), None
        beats, _, beats_ns, worst_beat_ns, frames, late, frames_ns, worst_frame_ns, unwritten, *lost = numbers
        self.lost = dict(zip(self.taps, lost, strict=True))
        before, self._overflowed = self._overflowed, sum(sent[device].dropped for device in self.taps.values())
        lags_ns = beats_ns / max(beats, 1), frames_ns / max(frames, 1), max(worst_beat_ns, worst_frame_ns)
        lag_s, frame_lag_s, worst_lag_s = (round(each / 1e9, 6) for each in lags_ns)
        dropped = unwritten + self._overflowed - before
        return RadioReport(self.cell_name, lag_s, worst_lag_s, frames, frame_lag_s, late, dropped)

    def _say(self, *words: object) -> None:
        self.send_bytes(" ".join(map(str, words)).encode())


class Radios:
    """Made in the links' namespace. ns-3 gets all stations at once, those that arrive later too."""

    def __init__(self, planned: Network, seed: int, program: Path | None, logs: Path) -> None:
        self.daemons: dict[str, RadioDaemon] = {}
        for name, cell in planned.radios().items():
            if program is None:
                raise RunError(f"the cell {name} needs ns-3, but the run began without it")
            self.daemons[name] = RadioDaemon(name, len(self.daemons), cell, seed, program, logs)
        self._attaching = list(self.daemons.values())

    def await_attachment(self) -> None:
        while self._attaching:
            self._attaching.pop().receive_bytes()

    def start(self, zero_monotonic: float) -> None:
        """Until then, frames pass straight through."""
        for daemon in self.daemons.values():
            daemon.start(zero_monotonic)

    def join(self, direction: Direction) -> list[str]:
        """Lines for `tc -batch`. The first filter lets a frame pass that has crossed already."""
        daemon, way = self._find(direction)
        tap, device, direction.crosses_radio = daemon.taps[way], direction.shaped, True
        every_other_frame = EVERY_FRAME.replace("prio 1", "prio 2")
        return [
            f"qdisc add dev {tap} clsact",
            hand_over(tap, device),
            f"filter add dev {device} egress {EVERY_FRAME} indev {tap} flowid 1:1",
            f"filter add dev {device} egress {every_other_frame} action mirred egress redirect dev {tap}",
        ]

    def lost(self, direction: Direction) -> int:
        """Frames that the radio's model has dropped, in its queues or on the air."""
        if not direction.crosses_radio:
            return 0
        daemon, way = self._find(direction)
        return daemon.lost[way]

    def _find(self, direction: Direction) -> tuple[RadioDaemon, Way]:
        link, daemon = direction.link.name, self.daemons.get(str(direction.shaping.medium))
        if daemon is None or link not in daemon.cell.stations:
            raise RunError(f"the link {link} cannot join a radio cell that is already running")
        return daemon, (link, direction.toward != daemon.cell.stations[link].node)


def run_number(seed: int, cell: str) -> int:
    """Chooses ns-3's random streams."""
    return int.from_bytes(hashlib.sha256(f"{seed} {cell}".encode()).digest()[:4])


def _settings(cell: Ns3Cell) -> Iterator[float]:
    """As ns3/cell.h reads them."""
    yield from (cell.technology.widths[cell.bandwidth_mhz], cell.power_dbm, *cell.technology.path_loss)
    yield len(cell.stations)
    for station in cell.stations.values():
        yield from (station.power_dbm, len(station.route.times_s))
        for time_s, point_m in zip(station.route.times_s, station.route.points_m, strict=True):
            yield from (time_s, *point_m)


def _open_tap(device: str) -> int:
    descriptor = os.open(TUN_DEVICE, os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(descriptor, _SET_INTERFACE, struct.pack("16sH22x", device.encode(), _PLAIN_TAP))
    return descriptor
