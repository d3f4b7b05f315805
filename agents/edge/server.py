"""A transcoding server, at the edge or central: runs the tasks that the allocator gives it, and leaves the rest be."""

import asyncio
from collections import Counter
from dataclasses import dataclass, field
from functools import partial

from minicast.agents.edge.messages import HEARTBEAT_S, Orders, ServerHeartbeat
from minicast.agents.edge.probe import probe
from minicast.agents.edge.quota import Quota, QuotaConfig
from minicast.agents.edge.task import NewTranscoder, Task
from minicast.agents.runtime.context import Context
from minicast.agents.server.pull import Puller
from minicast.agents.server.store import SegmentStore
from minicast.agents.transport.base import Transport
from minicast.agents.transport.http import HttpTransport
from minicast.agents.transport.messages import Peer, mailbox
from minicast.media.codecs.transcode import Transcoder
from minicast.media.track import Rung


@dataclass(frozen=True)
class ServerConfig:
    allocator: Peer
    origin_url: str
    feeds: dict[str, str]
    """The manifest's URL for each channel. The network decides which can be reached."""
    rungs: dict[str, Rung]
    preset: str
    quota: QuotaConfig | None = None
    """None for a quota that stays as it is."""
    new_transcoder: NewTranscoder = Transcoder
    probed: dict[str, str] = field(default_factory=dict)
    """A URL on each host that it tries to reach at its start."""


async def main(context: Context, config: ServerConfig) -> None:
    async with HttpTransport() as transport, asyncio.TaskGroup() as group:
        server = _Server(context, config, transport, group)
        for host, url in config.probed.items():
            group.create_task(probe(context, host, url))
        async with mailbox(server.receive, Orders) as send:
            while True:
                send(ServerHeartbeat(context.name), config.allocator)
                await asyncio.sleep(HEARTBEAT_S)
                if server.quota:
                    server.quota.adjust()


class _Server:
    def __init__(self, context: Context, config: ServerConfig, transport: Transport, group: asyncio.TaskGroup) -> None:
        self._context = context
        self._config = config
        self._transport = transport
        self._group = group
        self.quota = Quota(context, config.quota) if config.quota else None
        self._revision = float("-inf")
        self._pullers: dict[str, tuple[Puller, asyncio.Task[None]]] = {}
        self._users: Counter[str] = Counter()
        self._tasks: dict[tuple[str, str], Task] = {}

    def receive(self, orders: Orders, _: Peer) -> None:
        if orders.revision <= self._revision:
            return
        self._revision = orders.revision
        wanted = [(channel, track) for channel, track in orders.tasks]
        for name in [name for name in self._tasks if name not in wanted]:
            self._tasks.pop(name).stop(handed_over=list(name) in orders.handed_over)
        for channel, track in wanted:
            if (channel, track) not in self._tasks:
                self._start(channel, track)

    def _start(self, channel: str, track: str) -> None:
        config, rung = self._config, self._config.rungs[track]
        if channel not in self._pullers:
            puller = Puller(self._context, self._transport, SegmentStore(), channel, config.feeds[channel])
            self._pullers[channel] = puller, self._group.create_task(puller.run())
        puller = self._pullers[channel][0]
        on_frame = partial(self.quota.count_frame, track) if self.quota else None
        making = rung, config.preset, config.origin_url, on_frame, config.new_transcoder
        task = Task(self._context, self._transport, puller, *making)
        self._tasks[channel, track] = task
        self._users[channel] += 1
        self._group.create_task(task.run()).add_done_callback(lambda _: self._release(channel))

    def _release(self, channel: str) -> None:
        self._users[channel] -= 1
        if not self._users[channel]:
            self._pullers.pop(channel)[1].cancel()
