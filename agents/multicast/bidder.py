"""A viewer's side of the price rounds: it turns each price into a demand, and joins the layers it is granted."""

import asyncio
import socket
from collections.abc import Iterable
from contextlib import suppress
from typing import Protocol

from minicast.agents.runtime.context import Context
from minicast.agents.runtime.machine import machine
from minicast.algorithms.multicast.events import Demanded
from minicast.algorithms.multicast.market import PricingConfig
from minicast.algorithms.multicast.utility import demand_mbps
from minicast.common.events import EventLog
from minicast.common.protocols.prices import PRICE_ADDRESS, PRICE_PORT, Kind, PriceMessage

_REPEAT_S = 0.3
_LOGGED_CHANGE = 0.002


class Demand:
    """What one viewer asks for."""

    def __init__(self, config: PricingConfig, log: EventLog, host: str, video: int) -> None:
        self.rate_bps = config.ladder_mbps[0] * config.unit_bps
        self.round = 0
        self._config, self._log = config, log
        self._names = host, config.channels[video - 1]
        self._logged_bps = 0.0

    def hear(self, price: float, price_round: int, now_s: float) -> None:
        self.round = price_round
        self.rate_bps = demand_mbps(price, self._config.ladder_mbps) * self._config.unit_bps
        if abs(self.rate_bps - self._logged_bps) > _LOGGED_CHANGE * self._logged_bps:
            self._logged_bps = self.rate_bps
            shown = float(f"{price:.4g}")
            self._log.emit(Demanded(*self._names, price_round, shown, round(self.rate_bps), t=now_s))


def price_socket(address: str) -> socket.socket:
    channel = machine().new_socket(socket.SOCK_DGRAM)
    channel.setblocking(False)
    channel.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # the host's last viewer may still be leaving
    channel.bind((address, PRICE_PORT))
    return channel


def read_messages(channel: socket.socket, kind: Kind) -> list[PriceMessage]:
    """All that wait, from the controller."""
    messages = []
    with suppress(OSError):
        while True:
            payload, (sender, _) = channel.recvfrom(64)
            if sender == PRICE_ADDRESS and (message := PriceMessage.from_bytes(payload)) and message.kind == kind:
                messages.append(message)
    return messages


class Subscriber(Protocol):
    video: int
    layers: int

    def join(self, layers: int) -> None: ...


class Bidder:
    """Bids for each of a host's videos."""

    def __init__(self, context: Context, address: str, config: PricingConfig, receivers: Iterable[Subscriber]) -> None:
        self._clock, self._address, self._config = context.clock, address, config
        self._videos = {each.video: (each, Demand(config, context.log, context.host, each.video)) for each in receivers}
        self._reported_s: dict[int, float] = {}

    def demand_bps(self, video: int) -> float:
        return self._videos[video][1].rate_bps

    async def run(self) -> None:
        """Until it is cancelled. When no price comes, it repeats its report, which also says that it is still there."""
        loop = asyncio.get_running_loop()
        with price_socket(self._address) as self._socket:
            loop.add_reader(self._socket, self._answer_quotes)
            try:
                for receiver, _ in self._videos.values():
                    receiver.join(1)
                while True:
                    for video in self._videos:
                        if self._clock.now() - self._reported_s.get(video, -_REPEAT_S) >= _REPEAT_S / 2:
                            self._send(Kind.REPORT, video)
                    await asyncio.sleep(_REPEAT_S)
            finally:
                loop.remove_reader(self._socket)
                for video in self._videos:
                    self._send(Kind.GOODBYE, video)

    def _answer_quotes(self) -> None:
        for quote in read_messages(self._socket, Kind.QUOTE):
            if quote.video in self._videos:
                receiver, demand = self._videos[quote.video]
                if quote.round > demand.round:
                    demand.hear(quote.value, quote.round, self._clock.now())
                    receiver.join(min(max(1, quote.layers), len(self._config.ladder_mbps)))
                    self._send(Kind.REPORT, quote.video)

    def _send(self, kind: Kind, video: int) -> None:
        receiver, demand = self._videos[video]
        self._reported_s[video] = self._clock.now()
        message = PriceMessage(kind, video, demand.round, demand.rate_bps, receiver.layers)
        with suppress(OSError):  # a cut link or a full queue: the same as a lost packet
            self._socket.sendto(message.to_bytes(), (PRICE_ADDRESS, PRICE_PORT))
