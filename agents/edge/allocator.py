"""The allocator: decides again whenever the audience changes, or a server falls silent or speaks up."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from minicast.agents.edge.messages import ALLOCATOR_PORT, AudienceReport, Counts, Orders, ServerHeartbeat
from minicast.agents.runtime.context import Context
from minicast.agents.runtime.machine import machine
from minicast.agents.transport.messages import Peer, Send, mailbox
from minicast.algorithms.edge.events import EdgeSetup, ServerFound, ServerLost
from minicast.algorithms.edge.problem import NOWHERE, Flags
from minicast.algorithms.edge.replan import Replanner

_WATCH_S = 0.05


@dataclass(frozen=True)
class AllocatorConfig:
    planner: Replanner
    setup: EdgeSetup
    """It names the channels, tracks and servers, and is logged for the report."""
    failure_timeout_s: float
    port: int = ALLOCATOR_PORT


async def main(context: Context, config: AllocatorConfig) -> None:
    context.log.emit(config.setup)
    await _Allocator(context, config).run()


class _Allocator:
    def __init__(self, context: Context, config: AllocatorConfig) -> None:
        self._context = context
        self._config = config
        self._heard_s = dict.fromkeys(config.setup.servers, context.clock.now())
        self._addresses: dict[str, Peer] = {}
        self._online = dict.fromkeys(config.setup.servers, True)
        self._audience: Counts | None = None
        self._orders: dict[str, Orders] = {}
        self._news = asyncio.Event()
        self._send: Send

    async def run(self) -> None:
        decided_for = None
        async with mailbox(self._receive, ServerHeartbeat, AudienceReport, port=self._config.port) as self._send:
            while True:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_WATCH_S):
                        await self._news.wait()
                self._news.clear()
                self._check_servers()
                if self._audience is not None and (self._audience, self._online) != decided_for:
                    decided_for = self._audience, dict(self._online)
                    self._decide(self._audience)

    def _receive(self, message: ServerHeartbeat | AudienceReport, address: Peer) -> None:
        if isinstance(message, AudienceReport):
            if message.audience != self._audience:
                self._audience = message.audience
                self._news.set()
        elif (server := message.server) in self._config.setup.servers:
            self._heard_s[server], self._addresses[server] = self._context.clock.now(), address
            if server in self._orders:
                self._send(self._orders[server], address)

    def _check_servers(self) -> None:
        for server, heard_s in self._heard_s.items():
            online = self._context.clock.now() - heard_s <= self._config.failure_timeout_s
            if online != self._online[server]:
                self._online[server] = online
                self._context.log.emit(ServerFound(server) if online else ServerLost(server))

    def _decide(self, audience: Counts) -> None:
        config, started_s, cpu_before_s = self._config, self._context.clock.now(), machine().cpu_s()
        viewers = np.array([counts or [0.0] * len(config.setup.tracks) for counts in audience])
        live = np.array([counts is not None for counts in audience])
        online, before = np.array(list(self._online.values())), config.planner.running
        decision = config.planner.revise(viewers, live, online, self._context.clock.now())
        solve_s = self._context.clock.now() - started_s
        cpu_s = round(machine().cpu_s() - cpu_before_s, 4)
        self._context.log.emit(replace(decision, solve_s=round(solve_s, 4), cpu_s=cpu_s))
        hosts = config.planner.running
        for index, server in enumerate(config.setup.servers):
            handed_over = self._named((before == index) & (hosts != index) & (hosts != NOWHERE))
            self._orders[server] = Orders(self._context.clock.now(), self._named(hosts == index), handed_over)
            if server in self._addresses:
                self._send(self._orders[server], self._addresses[server])
            # Nobody was listening while the policy ran, so that time is not the server's silence.
            self._heard_s[server] += solve_s

    def _named(self, tasks: Flags) -> list[list[str]]:
        channels, tracks = self._config.setup.channels, self._config.setup.tracks
        return [[channels[channel], tracks[version]] for channel, version in np.argwhere(tasks)]
