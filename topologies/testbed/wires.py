"""Links. Each is two veth pairs whose inner ends meet in a namespace of their own, where all shaping happens:

    node -> inner end -> delay, jitter, loss -> other inner end: [medium or radio ->] gate -> rate -> queue -> node

Shaping on a node's own interface would not do. The userspace switch sends through one socket, so one full queue would
starve its other ports, and a host's TCP would feel the queue directly in place of filling it.
"""

import os
import socket
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

from minicast.common.errors import RunError
from minicast.common.linux.syscalls import inside_network
from minicast.topologies.network import FULL_FRAME_BYTES, Counters, Link, Medium, Network, Shaping
from minicast.topologies.testbed.counters import sent_by_device
from minicast.topologies.testbed.delay_line import FIRST_ENTRY
from minicast.topologies.testbed.link_backends import (
    EVERY_FRAME,
    NO_QUEUE,
    DelayLineBackend,
    DirectBackend,
    Direction,
    LinkBackend,
    NetemBackend,
)
from minicast.topologies.testbed.machine import Backend
from minicast.topologies.testbed.netlink import TrafficControl, handle
from minicast.topologies.testbed.programs import batch, silence_ipv6
from minicast.topologies.testbed.radios import Radios
from minicast.topologies.testbed.shaper import GATE, Shaper
from minicast.topologies.trace import Trace

# A link without delay still takes the way of those with one if a full frame takes longer to send than that detour.
_FASTEST_DETOURED_BPS = 8 * FULL_FRAME_BYTES / 50e-6
_AMPLE_QUEUE = Shaping(queue_packets=1000)


def inner_ends(link: Link) -> tuple[str, str]:
    """The devices that face the first and the second node."""
    return f"l{link.index}a", f"l{link.index}b"


class Wires:
    def __init__(
        self, backend: Backend, planned: Network, seed: int, logs: Path, radio_program: Path | None = None
    ) -> None:
        self._cut: set[str] = set()
        self._cut_lately: set[str] = set()
        self._kernel_queues = backend.queues
        with inside_network(None):
            self._namespace = os.open("/proc/thread-self/ns/net", os.O_RDONLY)
            silence_ipv6()
            self._control = TrafficControl()
            needs_line = backend.needs_delay_line(planned)
            self.delay_line = DelayLineBackend(seed, logs, backend.queues) if needs_line else None
            self.radios = Radios(planned, seed, radio_program, logs)
        self._straight = DirectBackend()
        self._usual = (
            self.delay_line if self.delay_line and backend.delay == "delay line" else NetemBackend(self._control)
        )
        self.backends = [each for each in dict.fromkeys((self._straight, self._usual, self.delay_line)) if each]
        self.directions: dict[tuple[str, str], Direction] = {}
        """By link and by the node they lead toward."""
        self._media: dict[str, tuple[Shaper, str, Medium]] = {}
        self._media_bps: dict[str | None, float | None] = {}
        self._members: dict[str, list[Direction]] = defaultdict(list)

    def inside(self) -> AbstractContextManager[None]:
        return inside_network(f"/proc/self/fd/{self._namespace}")

    def add_medium(self, medium: Medium) -> None:
        if medium.radio:
            return
        device = f"medium{len(self._media)}"
        with self.inside():
            batch("ip", [f"link add {device} up txqueuelen 1000 type ifb"])
            self._media[medium.name] = Shaper(self._control, socket.if_nametoindex(device)), device, medium

    def add_links(self, links: list[Link], namespace_of: Callable[[str], str]) -> None:
        """They start with their delay alone, so that neither loss nor an outage can hold up discovery."""
        for link in links:
            if not self.delay_line and any(each.needs_delay_line(self._kernel_queues) for each in (link.down, link.up)):
                raise RunError(f"the link {link.name} needs the delay line, but the run began without it")
        self.radios.await_attachment()
        devices, directions = [], []
        for link in links:
            inner = inner_ends(link)
            for side, (end, device) in enumerate(zip((link.first, link.second), inner, strict=True)):
                index = FIRST_ENTRY + 2 * link.index + side
                outer = f"name {end.interface} address {end.mac} netns {namespace_of(end.node)}"
                devices.append(f"link add {device} index {index} up type veth peer {outer}")
            directions.append(Direction(link, link.first.node, inner[1], inner[0], replace(link.down, loss=0.0)))
            directions.append(Direction(link, link.second.node, inner[0], inner[1], replace(link.up, loss=0.0)))
        with self.inside():
            batch("ip", devices)
            rules = []
            for direction in directions:
                self.directions[direction.link.name, direction.toward] = direction
                direction.entry_index = socket.if_nametoindex(direction.entry)
                direction.exit_index = direction.shaped_index = socket.if_nametoindex(direction.exit)
                direction.shaped = direction.exit
                rules.append(f"qdisc add dev {direction.entry} clsact")
            batch("tc", rules)
            self._configure(directions)
            batch("tc", [rule for direction in directions for rule in self._join_medium(direction)])

    def set_rate(self, direction: Direction, rate_bps: float | None) -> None:
        if direction.follows_packets and self.delay_line:
            direction.follows_packets = False
            self.delay_line.daemon.follow(direction.entry_index, (), 0.0)
        direction.rate_bps = rate_bps
        self._tell_rate(direction)
        if direction.shaper is None:
            if rate_bps is None and direction.shaping.trace is None:
                return
            direction.shaper = Shaper(self._control, direction.shaped_index)
            direction.shaper.add_queue(self._left_to_tc(direction), direction.shaping.mean_bps or rate_bps)
        direction.shaper.set_rate(rate_bps)

    def follow(self, direction: Direction, trace: Trace, zero_monotonic: float) -> bool:
        """Only an exact trace, which the delay line follows packet by packet."""
        if trace.packet_times_ms is None or self.delay_line is None:
            return False
        direction.follows_packets = True
        origin = zero_monotonic - trace.packet_start_s
        self.delay_line.daemon.follow(direction.entry_index, trace.packet_times_ms, origin)
        return True

    def set_medium_rate(self, medium: str, rate_bps: float | None) -> None:
        self._media[medium][0].set_rate(rate_bps)
        self._media_bps[medium] = rate_bps
        for direction in self._members[medium]:
            self._tell_rate(direction)

    def set_impairments(self, changes: Iterable[tuple[Direction, dict[str, float]]]) -> None:
        """Each direction with new values for `delay_s`, `jitter_s` or `loss`."""
        changed = []
        for direction, values in changes:
            before, direction.shaping = direction.shaping, direction.shaping.impaired(values)
            if self.delay_line and (before.delay_trace or before.loss_trace):
                self.delay_line.daemon.end_courses(direction.entry_index, "delay_s" in values, "loss" in values)
            changed.append(direction)
        self._configure(changed)

    def follow_conditions(self, direction: Direction, zero_monotonic: float) -> None:
        """Has the delay line follow the direction's traces of delay and loss."""
        shaping = direction.shaping
        if self.delay_line:
            daemon = self.delay_line.daemon
            daemon.follow_courses(direction.entry_index, shaping.delay_trace, shaping.loss_trace, zero_monotonic)

    def set_carrier(self, links: list[Link], up: bool) -> None:
        names, state = {link.name for link in links}, "up" if up else "down"
        self._cut = self._cut - names if up else self._cut | names
        self._cut_lately |= self._cut
        with self.inside():
            batch("ip", [f"link set {device} {state}" for link in links for device in inner_ends(link)])

    def take_cut_links(self) -> set[str]:
        """Those that were without carrier at some time since the last call."""
        cut, self._cut_lately = self._cut_lately, set(self._cut)
        return cut

    def counters(self) -> Iterator[tuple[Direction, Counters]]:
        queues = self._control.queues()
        with self.inside():
            sent_by = sent_by_device()
        for direction in self.directions.values():
            own = queues.get((direction.shaped_index, GATE), NO_QUEUE)
            shared = queues[direction.medium_queue] if direction.medium_queue else NO_QUEUE
            exact = direction.backend.queue(direction) if direction.backend else NO_QUEUE
            dropped, queued_bytes = map(sum, zip(own, shared, exact, strict=True))
            sent = sent_by[direction.exit]
            yield direction, Counters(sent.bytes, sent.packets, dropped + self.radios.lost(direction), queued_bytes)

    def _join_medium(self, direction: Direction) -> list[str]:
        """An IFB device queues frames on behalf of other devices, and hands each back to the one it came from."""
        if direction.shaping.medium is None:
            return []
        if direction.shaping.medium not in self._media:
            return self.radios.join(direction)
        shaper, device, medium = self._media[direction.shaping.medium]
        rates = (direction.shaping.mean_bps, medium.trace.mean_bps if medium.trace else medium.rate_bps)
        member = shaper.add_member(self._left_to_tc(direction), min(filter(None, rates), default=None))
        self._members[medium.name].append(direction)
        direction.medium_queue = shaper.device, handle(member)
        return [
            f"filter add dev {device} parent 2: {EVERY_FRAME} indev {direction.shaped} flowid 2:{member:x}",
            f"filter add dev {direction.shaped} egress {EVERY_FRAME} action mirred egress redirect dev {device}",
        ]

    def _backend_for(self, direction: Direction) -> LinkBackend:
        """Once a direction has been impaired it stays where it is, or frames in flight would be overtaken."""
        shaping = direction.shaping
        if direction.backend and direction.backend is not self._straight:
            return direction.backend
        if self.delay_line and shaping.needs_delay_line(self._kernel_queues):
            return self.delay_line
        is_impaired = shaping.delay_s or shaping.jitter_s or shaping.loss
        return self._usual if is_impaired or self._takes_time_to_send(direction) else self._straight

    def _takes_time_to_send(self, direction: Direction) -> bool:
        shaping = direction.shaping
        rates_bps = [shaping.mean_bps, direction.rate_bps]
        if shaping.medium in self._media:
            medium = self._media[shaping.medium][2]
            rates_bps += [medium.trace.mean_bps if medium.trace else medium.rate_bps, self._media_bps.get(medium.name)]
        return any(rate_bps is not None and rate_bps < _FASTEST_DETOURED_BPS for rate_bps in rates_bps)

    def _left_to_tc(self, direction: Direction) -> Shaping:
        """Behind a queue in the delay line, tc's must never be the one to drop."""
        is_second = direction.shaping.needs_own_queue(self._kernel_queues)
        return _AMPLE_QUEUE if is_second else direction.shaping

    def _tell_rate(self, direction: Direction) -> None:
        if direction.backend is self._straight and self._takes_time_to_send(direction):
            self._configure([direction])
        elif direction.backend:
            rates_bps = (direction.rate_bps, self._media_bps.get(direction.shaping.medium))
            direction.backend.set_rate(direction, min((each for each in rates_bps if each is not None), default=None))

    def _configure(self, changed: list[Direction]) -> None:
        moved = [(each, backend) for each in changed if (backend := self._backend_for(each)) is not each.backend]
        leaving = [f"filter del dev {each.entry} ingress" for each, _ in moved if each.backend]
        for each, backend in moved:
            each.backend = backend
        with self.inside():
            settings = []
            for backend in self.backends:
                others = [each for each in self.directions.values() if each.backend is not backend] if moved else None
                settings += backend.configure([each for each in changed if each.backend is backend], others)
            batch("tc", settings + leaving + [line for each, backend in moved for line in backend.connect(each)])
        for each, _ in moved:
            self._tell_rate(each)
