"""Follows a sample of the run's own packets from host to host, and measures the delay that the machine added to each.

A packet is seen as it enters and leaves every link. Between two links it should take no time at all, so whatever it
spends in a switch is error. On a link, the error is how late its delay ended. Queues come after that and never count.
"""

import socket
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from minicast.common.events.evidence import PathErrors
from minicast.topologies.network import Network
from minicast.topologies.testbed.flows import PROTOCOLS, packet_identity
from minicast.topologies.testbed.link_backends import Direction
from minicast.topologies.testbed.machine import VISITS_FILE
from minicast.topologies.testbed.messages import VISIT_BYTES
from minicast.topologies.testbed.ring import Ring, Step, set_filter, take_drop_count
from minicast.topologies.testbed.wires import Wires

_HEAD_BYTES = 66
_SLOT_BYTES = 256
_IPV4 = b"\x08\x00"
_PROTOCOL_AT, _IDENTIFICATION_AT = 23, 18
# For each protocol apart, so that bulk traffic does not crowd out the pings beside it.
_SIGHTINGS_A_SECOND = {socket.IPPROTO_ICMP: 10_000, socket.IPPROTO_TCP: 1200, socket.IPPROTO_UDP: 1200}
_FIRST_SPACING = {socket.IPPROTO_ICMP: 1, socket.IPPROTO_TCP: 8, socket.IPPROTO_UDP: 8}
_WIDEST_SPACING = 1 << 14
_FORGET_AFTER_S = 5.0
# One packet stands for those sent this soon after it. They wait for each other, as they would on any real link, and
# most of them would wait again in the next queue.
_BURST_S = 0.01


class _Journey(NamedTuple):
    sender: str
    sent_at: float
    switches: int
    delay_s: float
    """What the links so far were asked for."""
    error_s: float
    seen_at: float


def _sampling(spacings: dict[int, int]) -> list[Step]:
    """Takes one IPv4 packet in so many, by its identification, which is the same at every hop."""
    program = [(0x28, 0, 0, 12), (0x15, 1, 0, 0x0800), (0x06, 0, 0, 0), (0x30, 0, 0, _PROTOCOL_AT)]
    for protocol, spacing in spacings.items():
        program += [(0x15, 0, 5, protocol), (0x28, 0, 0, _IDENTIFICATION_AT), (0x54, 0, 0, spacing - 1)]
        program += [(0x15, 0, 1, spacing - 1), (0x06, 0, 0, _HEAD_BYTES), (0x06, 0, 0, 0)]
    return [*program, (0x06, 0, 0, 0)]


class Tracer:
    def __init__(self, wires: Wires) -> None:
        self._wires = wires
        self._spacings = dict(_FIRST_SPACING)
        with wires.inside():
            self._ring = Ring(outgoing_too=True, slot_bytes=_SLOT_BYTES)
        set_filter(self._ring.socket, _sampling(self._spacings))
        self._journeys: dict[tuple[bytes, object], _Journey] = {}
        """By packet, and by the switch or the entry of the link that it is at."""
        self._read_at = time.monotonic()
        self._visits = VISITS_FILE.open("rb") if VISITS_FILE.exists() else None
        self._visitors: dict[bytes, float] = {}
        """When each packet was sent to a user's controller. That one's time is no error of the machine's."""

    def take_paths(self, network: Network) -> Iterator[PathErrors]:
        """By hosts and protocol, the one-way errors of the packets that were followed since the last call."""
        arrived: dict[tuple[str, str, int], list[_Journey]] = defaultdict(list)
        spacings = self._spacings
        followed = list(self._follow(network))
        self._read_visits()
        for receiver, protocol, packet, journey in followed:
            if packet in self._visitors:
                continue
            kept = arrived[journey.sender, receiver, protocol]
            if not kept or protocol == socket.IPPROTO_ICMP or journey.sent_at >= kept[-1].sent_at + _BURST_S:
                kept.append(journey)
        for (sender, receiver, protocol), journeys in arrived.items():
            errors_ms, last = [round(journey.error_s * 1e3, 2) for journey in journeys], journeys[-1]
            way = sender, receiver, PROTOCOLS[protocol], spacings[protocol], last.switches
            yield PathErrors(*way, round(last.delay_s * 1e3, 3), errors_ms)

    def _read_visits(self) -> None:
        now = time.monotonic()
        self._visitors = {packet: at for packet, at in self._visitors.items() if at > now - _FORGET_AFTER_S}
        while self._visits and (head := self._visits.read(VISIT_BYTES)):
            self._visitors[packet_identity(head)] = now

    def _follow(self, network: Network) -> Iterator[tuple[str, int, bytes, _Journey]]:
        """The packets that have reached a host, with that host, their protocol and their identity."""
        directions = self._wires.directions.values()
        entries = {each.entry_index: each for each in directions}
        exits = {each.exit_index: each for each in directions}
        delayed = {each.delayed_index: each for each in directions}
        sightings, now = Counter[int](), 0.0
        for device, is_outgoing, now, head in self._ring.frames(most=Ring.SLOTS):
            if head[12:14] != _IPV4 or head[_PROTOCOL_AT] not in self._spacings:  # it came before the filter
                continue
            sightings[head[_PROTOCOL_AT]] += 1
            packet = packet_identity(head)
            if not is_outgoing and device in entries:
                self._enter(packet, entries[device], now, network)
            elif is_outgoing and device in delayed:  # on arriving at the other end it would bear its old time stamp
                self._end_delay(packet, delayed[device], now)
            elif is_outgoing and device in exits and (journey := self._leave(packet, exits[device], now)):
                if (node := exits[device].toward) in network.hosts:
                    yield node, head[_PROTOCOL_AT], packet, journey
                else:
                    self._journeys[packet, node] = journey
        self._journeys = {key: each for key, each in self._journeys.items() if each.seen_at > now - _FORGET_AFTER_S}
        self._adapt(sightings)

    def _enter(self, packet: bytes, direction: Direction, now: float, network: Network) -> None:
        node = direction.link.far_end(direction.toward).node
        if node in network.hosts:
            self._journeys[packet, direction.entry_index] = _Journey(node, now, 0, 0.0, 0.0, now)
        elif journey := self._journeys.get((packet, node)):  # it stays there, since a switch may send several copies
            self._journeys[packet, direction.entry_index] = journey._replace(
                switches=journey.switches + 1, error_s=journey.error_s + now - journey.seen_at, seen_at=now
            )

    def _end_delay(self, packet: bytes, direction: Direction, now: float) -> None:
        """With jitter there is no telling when the packet was due."""
        if not direction.shaping.jitter_s and (journey := self._journeys.get((packet, direction.entry_index))):
            late_s = now - journey.seen_at - direction.shaping.delay_s
            self._journeys[packet, direction.entry_index] = journey._replace(error_s=journey.error_s + late_s)

    def _leave(self, packet: bytes, direction: Direction, now: float) -> _Journey | None:
        if (journey := self._journeys.pop((packet, direction.entry_index), None)) is None:
            return None
        late_s = direction.backend.late_s(packet, direction) if direction.backend else 0.0
        return journey._replace(
            delay_s=journey.delay_s + direction.shaping.delay_s, error_s=journey.error_s + late_s, seen_at=now
        )

    def _adapt(self, sightings: Counter[int]) -> None:
        """Thins the sample at once and thickens it step by step, since video comes in bursts."""
        before, self._read_at = self._read_at, time.monotonic()
        elapsed_s = max(self._read_at - before, 0.1)
        scale = 1 + take_drop_count(self._ring.socket) / max(sightings.total(), 1)
        spacings = {}
        for protocol, spacing in self._spacings.items():
            budget = _SIGHTINGS_A_SECOND[protocol] * elapsed_s
            needed = 1 << int(spacing * sightings[protocol] * scale / budget).bit_length()
            spacings[protocol] = min(max(needed, spacing // 2), _WIDEST_SPACING)
        if spacings != self._spacings:
            self._spacings = spacings
            set_filter(self._ring.socket, _sampling(spacings))
