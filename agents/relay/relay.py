"""A relay: it ends a broadcaster's TCP connection and opens its own to a server. It knows nothing of video."""

import asyncio
import contextlib
import math
import socket
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from minicast.agents.relay.probing import Prober, Probing
from minicast.agents.relay.streams import Stream, listen, splice, stream_protocol
from minicast.agents.runtime.context import Context
from minicast.agents.runtime.machine import machine
from minicast.algorithms.relay.events import RelayForwarded, ServerChosen
from minicast.algorithms.relay.problem import link_cost_ms
from minicast.algorithms.relay.server_choice import Limits, ServerChooser
from minicast.common.protocols.steering import Workloads, delegated, is_delegated_port, path_at, selecting_port


@dataclass(frozen=True)
class OwnChoice:
    """What a relay must know to choose servers."""

    addresses: Sequence[str]
    """Of each broadcaster."""
    limits: Limits
    loads: list[float]
    """Each broadcaster's load on a server, until the controller tells of it."""
    alpha: float
    percent_loss_s: float


@dataclass(frozen=True)
class RelayConfig:
    addresses: Sequence[str]
    paths: Sequence[int]
    """The path through this relay to each server."""
    probing: Probing
    """Its hops lead to the servers."""
    own_choice: OwnChoice | None = None


class _Relay:
    """It sends each connection to the server that its port names."""

    def __init__(self, context: Context, config: RelayConfig) -> None:
        self._context, self._config = context, config
        self.prober = Prober(context, config.probing)
        self._forwarded: Counter[int] = Counter()

    def hear(self, payload: bytes) -> None:
        """The controller answers only a relay that chooses."""

    async def serve(self, near: Stream) -> None:
        await self._forward(near, self._named_server(near), is_delegated=False)

    def _named_server(self, near: Stream) -> int:
        return self._config.paths.index(path_at(near[1].get_extra_info("sockname")[1]))

    async def _forward(self, near: Stream, server: int, is_delegated: bool) -> None:
        path = self._config.paths[server]
        far = await self._connect(server, selecting_port(delegated(path) if is_delegated else path))
        await splice(near, far, lambda data: self._forwarded.update({path: len(data)}))

    async def _connect(self, server: int, port: int) -> Stream:
        """With a socket of its own making, so that the prober also sees a handshake that gets no answer."""
        source, target = self._config.probing.hops[server]
        connection = machine().new_socket()
        try:
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.bind((source, 0))
            self.prober.watch(server, connection)
            await asyncio.get_running_loop().sock_connect(connection, (target, port))
        except BaseException as error:
            connection.close()
            self.prober.note_error(server, error)
            raise
        return await asyncio.open_connection(sock=connection)

    def log_forwarded(self) -> None:
        for path, size in self._forwarded.items():
            self._context.log.emit(RelayForwarded(path, size))
        self._forwarded.clear()


class _ChoosingRelay(_Relay):
    """It also picks the server, for a connection whose port leaves that open."""

    def __init__(self, context: Context, config: RelayConfig, own: OwnChoice) -> None:
        super().__init__(context, config)
        self._own, self._chooser = own, ServerChooser(own.limits, Workloads(own.loads, []))

    def hear(self, payload: bytes) -> None:
        self._chooser.workloads = Workloads.decode(payload)

    async def serve(self, near: Stream) -> None:
        if (address := near[1].get_extra_info("peername")[0]) not in self._own.addresses:
            return
        broadcaster = self._own.addresses.index(address)
        is_delegated = is_delegated_port(near[1].get_extra_info("sockname")[1])
        if (server := self._choose(broadcaster) if is_delegated else self._named_server(near)) is not None:
            with self._chooser.carrying(broadcaster, server):
                await self._forward(near, server, is_delegated)

    def _choose(self, broadcaster: int) -> int | None:
        # Under passive probing, a link is measured only once it is used. So one that is unknown goes first.
        unknown = self.prober.unknown()
        hops = [hop or (0 if at in unknown else math.inf, 0) for at, hop in enumerate(self.prober.estimates())]
        delay_s, loss = np.array(hops, dtype=float).T
        costs = link_cost_ms(delay_s, loss, self._own.alpha, self._own.percent_loss_s).tolist()
        if (server := self._chooser.present_server(broadcaster, costs)) is None:
            server, full = self._chooser.choose(broadcaster, costs)
            self._context.log.emit(
                ServerChosen(broadcaster, None if server is None else self._config.paths[server], full)
            )
        return server


async def main(context: Context, config: RelayConfig) -> None:
    relay = _ChoosingRelay(context, config, config.own_choice) if config.own_choice else _Relay(context, config)
    async with contextlib.AsyncExitStack() as stack, asyncio.TaskGroup() as tasks:
        stack.callback(relay.log_forwarded)
        echo_port = config.probing.echo_port
        await listen(stack, config.addresses, config.paths, echo_port, lambda: stream_protocol(relay.serve))
        tasks.create_task(relay.prober.run(on_advice=relay.hear))
        while True:
            await asyncio.sleep(1)
            relay.log_forwarded()
