"""tc's queueing disciplines, and neighbours, over netlink.

Traces change hundreds of rates a second, which is too many for a process each or for pyroute2, and the gate needs a
setting that the `tc` program cannot express. The layouts are those of linux/pkt_sched.h.
"""

import os
import socket
import struct
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from minicast.topologies.network import BURST_S, FULL_FRAME_BYTES, Aqm

ROOT = 0xFFFFFFFF
MAX_RATE_BPS = 32e9

_NEW_NEIGHBOUR, _NEW_QDISC, _GET_QDISC, _NEW_CLASS, _NEW_FILTER = 28, 36, 38, 40, 44
_PERMANENT = 0x80
_CLSACT, _INGRESS = 0xFFFFFFF1, 0xFFFFFFF2
_FIRST_FOR_EVERY_PROTOCOL = 1 << 16 | socket.htons(3)
_REQUEST, _ACKNOWLEDGE, _DUMP, _CREATE, _REPLACE = 0x1, 0x4, 0x300, 0x400, 0x100
_ERROR, _DONE = 2, 3
_KIND, _OPTIONS, _STATS = 1, 2, 3
_AQM_LIMIT, _AQM_ECN = 2, {"codel": 4, "fq-codel": 4, "pie": 6}
_NETEM_RATE, _NETEM_MOST_FRAMES = 6, 1_000_000
_HEADER = struct.Struct("IHHII")
_TC_MESSAGE = struct.Struct("BxxxiIII")
_TICKS_PER_S = 1e9 / 64
_SHUT_GATE_COST_BYTES = 65535
_SHUT_GATE_POLL_S = 0.005


class QueueState(NamedTuple):
    dropped: int
    queued_bytes: int


def handle(major: int, minor: int = 0) -> int:
    return major << 16 | minor


def _attribute(kind: int, payload: bytes) -> bytes:
    return struct.pack("HH", len(payload) + 4, kind) + payload + bytes(-len(payload) % 4)


def _rate(bps: float, least_packet_bytes: int = 0) -> bytes:
    return struct.pack("BBHhHI", 0, 1, 0, 0, least_packet_bytes, max(1, round(min(bps, MAX_RATE_BPS) / 8)))


def _exchange(channel: socket.socket, request: int, flags: int, body: bytes) -> Iterator[bytes]:
    channel.send(_HEADER.pack(_HEADER.size + len(body), request, _REQUEST | flags, 0, 0) + body)
    while True:
        data, offset = channel.recv(1 << 16), 0
        while offset < len(data):
            length, kind, _, _, _ = _HEADER.unpack_from(data, offset)
            message = data[offset + _HEADER.size : offset + length]
            if kind in (_ERROR, _DONE):
                if code := -struct.unpack_from("i", message)[0]:
                    raise OSError(code, os.strerror(code))
                return
            yield message
            offset += length + -length % 4


def add_permanent_neighbours(interface: str, macs: Mapping[str, str]) -> None:
    """In the calling thread's network namespace. `macs` is by IPv4 address."""
    head = struct.pack("BxxxiHxx", socket.AF_INET, socket.if_nametoindex(interface), _PERMANENT)
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as channel:
        for address, mac in macs.items():
            body = head + _attribute(1, socket.inet_aton(address)) + _attribute(2, bytes.fromhex(mac.replace(":", "")))
            list(_exchange(channel, _NEW_NEIGHBOUR, _ACKNOWLEDGE | _CREATE | _REPLACE, body))


class TrafficControl:
    """Acts on the network namespace in which it was made."""

    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)

    def set_gate(self, device: int, qdisc: int, is_open: bool) -> None:
        """A root TBF that passes everything or nothing, and keeps what is queued below it either way.

        A rate near zero would not do: HTB lets one packet out, and then pays off its cost for up to a minute after
        the outage. Shut, this bucket admits a frame but is too small ever to pay for it, and the retries that follow
        notice the opening within 5 ms.
        """
        if is_open:
            rate, bucket_s = _rate(MAX_RATE_BPS), 0.01
        else:
            bytes_per_s = _SHUT_GATE_COST_BYTES / _SHUT_GATE_POLL_S
            rate, bucket_s = _rate(8 * bytes_per_s, _SHUT_GATE_COST_BYTES), 2 * FULL_FRAME_BYTES / bytes_per_s
        options = rate + bytes(12) + struct.pack("III", 0, round(bucket_s * _TICKS_PER_S), 0)
        self._set(_NEW_QDISC, device, qdisc, ROOT, "tbf", _attribute(1, options))

    def add_htb(self, device: int, qdisc: int, parent: int, default_class: int) -> None:
        self._set(
            _NEW_QDISC, device, qdisc, parent, "htb", _attribute(2, struct.pack("5I", 3, 10, default_class, 0, 0))
        )

    def set_class(self, device: int, class_id: int, parent: int, rate_bps: float, ceiling_bps: float) -> None:
        """Changing an HTB class leaves its queue alone."""
        burst = round(BURST_S * _TICKS_PER_S)
        options = _rate(rate_bps) + _rate(ceiling_bps) + struct.pack("5I", burst, burst, FULL_FRAME_BYTES, 0, 0)
        self._set(_NEW_CLASS, device, class_id, parent, "htb", _attribute(1, options))

    def add_fifo(self, device: int, qdisc: int, parent: int, limit: int, in_packets: bool) -> None:
        kind = "pfifo" if in_packets else "bfifo"
        self._set(_NEW_QDISC, device, qdisc, parent, kind, struct.pack("I", min(limit, 2**31)))

    def add_managed_queue(self, device: int, qdisc: int, parent: int, aqm: Aqm, limit_packets: int) -> None:
        """With the kernel's own settings, except that it marks the packets of senders that understand ECN."""
        settings = {_AQM_LIMIT: min(limit_packets, 2**31), _AQM_ECN[aqm]: 1}
        options = b"".join(_attribute(kind, struct.pack("I", value)) for kind, value in settings.items())
        self._set(_NEW_QDISC, device, qdisc, parent, aqm.replace("-", "_"), options)

    def set_sending_time(self, device: int, rate_bps: float) -> None:
        """A root netem that holds each frame for as long as it takes to send."""
        rate = _attribute(_NETEM_RATE, struct.pack("I12x", max(1, round(min(rate_bps, MAX_RATE_BPS) / 8))))
        self._set(_NEW_QDISC, device, handle(9), ROOT, "netem", struct.pack("4xI16x", _NETEM_MOST_FRAMES) + rate)

    def attach_program(self, device: int, program: int) -> None:
        """Has an eBPF program decide the fate of every frame that arrives."""
        self._set(_NEW_QDISC, device, handle(0xFFFF), _CLSACT, "clsact", b"")
        direct_action = _attribute(6, struct.pack("I", program)) + _attribute(8, struct.pack("I", 1))
        self._set(_NEW_FILTER, device, 1, _INGRESS, "bpf", direct_action, _FIRST_FOR_EVERY_PROTOCOL)

    def queues(self) -> dict[tuple[int, int], QueueState]:
        """By device and handle."""
        states = {}
        for message in _exchange(self._socket, _GET_QDISC, _DUMP, _TC_MESSAGE.pack(0, 0, 0, 0, 0)):
            _, device, qdisc, _, _ = _TC_MESSAGE.unpack_from(message)
            offset = _TC_MESSAGE.size
            while offset < len(message):
                length, kind = struct.unpack_from("HH", message, offset)
                if kind == _STATS:
                    states[device, qdisc] = QueueState(*struct.unpack_from("=12xI16xI", message, offset + 4))
                offset += length + -length % 4
        return states

    def _set(
        self, request: int, device: int, target: int, parent: int, kind: str, options: bytes, info: int = 0
    ) -> None:
        body = _TC_MESSAGE.pack(0, device, target, parent, info)
        body += _attribute(_KIND, kind.encode() + b"\0") + _attribute(_OPTIONS, options)
        try:
            list(_exchange(self._socket, request, _ACKNOWLEDGE | _CREATE | _REPLACE, body))
        except OSError as error:
            raise OSError(error.errno, f"the kernel refused a {kind} queue: {error.strerror}") from None
