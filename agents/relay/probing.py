"""Measuring hops, with UDP echoes or from their traffic, and reporting them to the controller."""

import asyncio
import contextlib
import errno
import itertools
import math
import random
import socket
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from minicast.agents.relay.passive import TrafficRecord
from minicast.agents.runtime.context import Context
from minicast.algorithms.relay.events import HopObserved
from minicast.common.protocols.steering import ECHO_PORT, INGEST_ADDRESS, PLAN_PORT, ProbeReport

PROBES_PER_S = 4
LOSS_WINDOW_S = 20.0
_PROBES_PER_REPORT = 2
_DELAY_WINDOW_S = 2.0
_DOWN_AFTER_S = 1.2
_SERIAL = struct.Struct("!Q")

Address = tuple[str, int]


@dataclass(frozen=True)
class Probing:
    hops: Sequence[tuple[str, str]]
    """Each is the address of one of our interfaces, and the address to probe from it."""
    ingest: Address = (INGEST_ADDRESS, PLAN_PORT)
    echo_port: int = ECHO_PORT
    passive: bool = False
    """Whether hops are measured from the uploads that cross them, and no echo is sent."""


class HopRecord:
    """The recent probes of one hop."""

    def __init__(self) -> None:
        self._probes: dict[int, tuple[float, float | None]] = {}
        """By serial number: when it was sent, and its round trip once it is answered."""

    def send(self, serial: int, now_s: float) -> None:
        self._probes[serial] = now_s, None
        self._probes.pop(serial - round(PROBES_PER_S * LOSS_WINDOW_S), None)

    def answer(self, serial: int, now_s: float) -> None:
        if serial in self._probes:
            self._probes[serial] = self._probes[serial][0], now_s - self._probes[serial][0]

    def estimate(self, now_s: float) -> tuple[float, float] | None:
        """One-way delay and loss, taking both directions to be alike. None if the hop has fallen silent."""
        probes = self._probes.values()
        answered = [(sent_s, trip_s) for sent_s, trip_s in probes if trip_s is not None]
        if not answered or now_s - sum(answered[-1]) > _DOWN_AFTER_S:
            return None
        first_s, last_s = answered[0][0], answered[-1][0]
        recent = sorted(trip_s for sent_s, trip_s in answered if sent_s > last_s - _DELAY_WINDOW_S)
        # Later probes may be on their way, and earlier ones may have found the other end not yet started.
        settled = sum(first_s <= sent_s <= last_s for sent_s, _ in probes)
        # The lower quartile sees a standing queue, but not the passing one behind each of our own segments.
        return recent[len(recent) // 4] / 2, 1 - math.sqrt(len(answered) / settled)


class _Receiver(asyncio.DatagramProtocol):
    """Without `receive`, it echoes."""

    def __init__(self, receive: Callable[[bytes], None] | None) -> None:
        self._receive = receive

    def connection_made(self, transport: Any) -> None:
        self._transport = transport

    def datagram_received(self, data: bytes, addr: Any) -> None:
        if self._receive:
            self._receive(data)
        else:
            self._transport.sendto(data, addr)


async def open_udp(
    stack: contextlib.AsyncExitStack, receive: Callable[[bytes], None] | None, local: Address, remote: Address | None
) -> asyncio.DatagramTransport:
    transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(lambda: _Receiver(receive), local, remote)
    stack.callback(transport.close)
    return transport


class Prober:
    def __init__(self, context: Context, config: Probing) -> None:
        self._context, self._config = context, config
        self._echoes = [] if config.passive else [HopRecord() for _ in config.hops]
        self._traffic = [TrafficRecord() for _ in config.hops] if config.passive else []

    def watch(self, hop: int, connection: socket.socket) -> None:
        if self._traffic:
            self._traffic[hop].watch(connection, self._context.clock.now())

    def note_error(self, hop: int, error: BaseException) -> None:
        """A refused connection is gone before it can be read. No other error is known to be this hop's."""
        if self._traffic and getattr(error, "errno", None) == errno.ECONNREFUSED:
            self._traffic[hop].fail(self._context.clock.now())

    def estimates(self) -> list[tuple[float, float] | None]:
        return [record.estimate(self._context.clock.now()) for record in self._traffic or self._echoes]

    def unknown(self) -> list[int]:
        return [hop for hop, record in enumerate(self._traffic) if record.is_unknown(self._context.clock.now())]

    def _on_echo(self, record: HopRecord, data: bytes) -> None:
        if len(data) == _SERIAL.size:
            record.answer(_SERIAL.unpack(data)[0], self._context.clock.now())

    def _read_traffic(self) -> None:
        for hop, record in enumerate(self._traffic):
            if samples := record.read(self._context.clock.now()):
                packets, resent = sum(each.packets for each in samples), sum(each.resent for each in samples)
                delay_ms = 1000 * min(each.round_trip_s for each in samples) / 2
                self._context.log.emit(HopObserved(hop, round(delay_ms, 2), packets, resent))

    async def run(
        self,
        state: Callable[[], tuple[int | None, list[int]]] = lambda: (None, []),
        on_advice: Callable[[bytes], None] = lambda _: None,
    ) -> None:
        """`state` gives the path in use and the barred ones."""
        config, own_address = self._config, self._config.hops[0][0]
        async with contextlib.AsyncExitStack() as stack:
            controller = await open_udp(stack, on_advice, (own_address, 0), config.ingest)
            echoing = [
                await open_udp(stack, partial(self._on_echo, record), (source, 0), (target, config.echo_port))
                for (source, target), record in zip(config.hops, self._echoes, strict=False)
            ]
            # Hosts that start together should not all probe in the same millisecond.
            await asyncio.sleep(random.Random(own_address).random() / 10)
            for serial in itertools.count():
                for transport, record in zip(echoing, self._echoes, strict=True):
                    record.send(serial, self._context.clock.now())
                    transport.sendto(_SERIAL.pack(serial))
                await asyncio.sleep(1 / PROBES_PER_S)
                self._read_traffic()
                if (serial + 1) % _PROBES_PER_REPORT == 0:
                    controller.sendto(ProbeReport(self.estimates(), *state(), self.unknown()).encode())


async def main(context: Context, config: Probing) -> None:
    """An agent of its own, beside a stock encoder."""
    await Prober(context, config).run()
