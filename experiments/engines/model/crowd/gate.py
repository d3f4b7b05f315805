"""An agent beside a server, which asks it once for all that a crowd wants, and passes on only the sizes."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import urljoin

from minicast.agents.player.cmaf import cmaf_piece
from minicast.agents.player.fetching import stream_start_s
from minicast.agents.runtime.context import Context
from minicast.agents.transport.base import StatusError, Transport
from minicast.agents.transport.dash import DashClient
from minicast.agents.transport.http import HttpTransport
from minicast.algorithms.adaptation.playout import Piece
from minicast.experiments.engines.model.machine import simulated_machine
from minicast.experiments.engines.model.streams import Listener
from minicast.media.packaging.cmaf import ChunkReader, read_init
from minicast.media.packaging.mpd import Manifest, Representation, read_mpd
from minicast.media.packaging.sizes import Sizes, read_sizes
from minicast.topologies.simulated.tcp import Connection

GATE_PORT = 81
_HTTP_HEADER_BYTES = 150
_KEPT_ANSWERS = 400
"""For each channel."""

Wanted = tuple[Representation | None, int | None]
"""A track and a segment. The manifest has neither, and an initialisation segment no number."""


class Part(NamedTuple):
    """Of an answer. It is of use once all its bytes have arrived."""

    size_bytes: int
    pieces: tuple[Piece, ...] = ()
    is_last: bool = False
    status: int = HTTPStatus.OK


@dataclass
class Answer:
    parts: list[Part] = field(default_factory=list)
    followers: list[Callable[[Part], None]] = field(default_factory=list)

    def follow(self, send: Callable[[Part], None]) -> None:
        for part in self.parts:
            send(part)
        if not self.parts or not self.parts[-1].is_last:
            self.followers.append(send)

    def add(self, part: Part) -> None:
        self.parts.append(part if self.parts else part._replace(size_bytes=part.size_bytes + _HTTP_HEADER_BYTES))
        for send in self.followers:
            send(self.parts[-1])
        if part.is_last:
            self.followers.clear()


class Channel:
    manifest: Manifest
    """The latest. Viewers see it without asking again."""
    ladder: list[Representation]

    def __init__(self, context: Context, transport: Transport, tasks: asyncio.TaskGroup, url: str) -> None:
        self._context, self._tasks, self._client = context, tasks, DashClient(transport, url)
        self._answers: dict[Wanted, Answer] = {}
        self._lookups: dict[str, asyncio.Task[Sizes]] = {}
        self._variables = copy_context()
        self._follower: asyncio.Task[None] | None = None

    def answer(self, wanted: Wanted) -> Answer:
        if wanted not in self._answers:
            if len(self._answers) > _KEPT_ANSWERS:
                del self._answers[next(iter(self._answers))]
            self._answers[wanted] = Answer()
            self._tasks.create_task(self._ask(wanted, self._answers[wanted]), context=self._variables.copy())
        return self._answers[wanted]

    async def sizes(self, path: str) -> Sizes:
        async def look_up() -> Sizes:
            try:
                return read_sizes(await self._client.transport.ask("GET", urljoin(self._client.url, path)))
            except OSError:
                return {}
            finally:
                del self._lookups[path]

        if path not in self._lookups:
            self._lookups[path] = self._tasks.create_task(look_up(), context=self._variables.copy())
        return await asyncio.shield(self._lookups[path])

    async def _ask(self, wanted: Wanted, answer: Answer) -> None:
        try:
            async for part in self._parts(*wanted):
                answer.add(part)
        except OSError as error:
            self._answers.pop(wanted, None)
            status = error.status if isinstance(error, StatusError) else HTTPStatus.BAD_GATEWAY
            answer.add(Part(1, is_last=True, status=status))

    async def _parts(self, track: Representation | None, number: int | None) -> AsyncIterator[Part]:
        client = self._client
        if track is None or self._follower is None:  # after a restart, viewers may know more than it does
            self._take(read_mpd(data := await client.transport.ask("GET", client.url)))
            self._follower = self._follower or self._tasks.create_task(self._follow_manifest())
        if track is None:
            yield Part(len(data), is_last=True)
            return
        init = await client.read_init(track, None)
        if number is None:
            yield Part(len(init), is_last=True)
            return
        reader, size_bytes = ChunkReader(header := read_init(init)), 0
        start_s = stream_start_s(self._context, self.manifest)
        end_s = self.manifest.start_of(number + 1) - 0.5 / self.manifest.fps
        async for data in client.transport.stream(client.media_url(track, number)):
            size_bytes += len(data)
            chunks = reader.feed(data)
            for index, chunk in enumerate(chunks, start=1):
                own_bytes = size_bytes if index == len(chunks) else sum(map(len, chunk.samples))
                size_bytes -= own_bytes
                piece = cmaf_piece(track, number, header, replace(chunk, start_s=chunk.start_s + start_s))
                yield Part(own_bytes, (replace(piece, payload=None),), chunk.start_s + chunk.duration_s > end_s)

    async def _follow_manifest(self) -> None:
        while True:
            await asyncio.sleep(self.manifest.update_s)
            self._take(await self._client.read_manifest())

    def _take(self, manifest: Manifest) -> None:
        self.manifest = self._client.manifest = manifest
        self.ladder = sorted(manifest.representations, key=lambda each: each.bitrate_bps)


class Gate(Listener):
    channels: dict[str, Channel]
    """By the manifest's address."""

    def accept(self, connection: Connection) -> None:
        connection.reader = _Caller(self, connection)


class _Caller:
    """A viewer's connection, at the gate's end."""

    def __init__(self, gate: Gate, connection: Connection) -> None:
        self._gate, self._connection = gate, connection

    def receive(self, size_bytes: int) -> None:
        if self._gate.is_closed:  # its host has been down
            self._connection.abort()
        else:
            self._connection.peer.reader.reach(self._gate)  # type: ignore[attr-defined]

    def end(self, is_reset: bool) -> None:
        self._connection.close()


async def main(context: Context, urls: list[str]) -> None:
    own = simulated_machine()
    async with HttpTransport(limit=0) as transport, asyncio.TaskGroup() as tasks:
        with own.open(Gate) as gate:
            gate.channels = {url: Channel(context, transport, tasks, url) for url in urls}
            gate.listen([], GATE_PORT, gate.accept)
            own.kernel.services[GATE_PORT] = gate
            await asyncio.Future()
