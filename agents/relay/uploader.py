"""The broadcaster's upload part: it probes, takes the controller's advice, and picks a path for each segment."""

import asyncio
import contextlib
import socket
from asyncio import TaskGroup
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from minicast.agents.broadcaster.upload import Broadcast, announce, put_segment
from minicast.agents.relay.probing import Prober, Probing
from minicast.agents.relay.streams import reset_on_close
from minicast.agents.runtime.context import Context
from minicast.agents.runtime.machine import machine
from minicast.agents.server.store import Segment
from minicast.agents.transport.base import Transport, patience_s
from minicast.agents.transport.http import HttpTransport
from minicast.algorithms.relay.chooser import GIVE_UP_AFTER_S, RETRY_PAUSE_S, PathChooser
from minicast.algorithms.relay.events import UploadFailed
from minicast.common.events.segments import UploadDropped, Uploaded
from minicast.common.protocols.steering import MAX_PATHS, Advice, first_hop, selecting_port

_ANNOUNCE_EVERY_S = 10.0


@dataclass(frozen=True)
class SteeredUploader:
    """Sends segments in order, all rungs of one on the same path, and again on another if it fails or is late."""

    probing: Probing
    chooser: PathChooser
    servers: int

    async def run(self, context: Context, broadcast: Broadcast) -> None:
        async with TaskGroup() as tasks:
            upload = _Sender(self, context, broadcast, tasks)
            tasks.create_task(upload.prober.run(upload.state, upload.take_advice))
            await upload.run()


class _Sender:
    def __init__(self, config: SteeredUploader, context: Context, broadcast: Broadcast, tasks: TaskGroup) -> None:
        self._context, self._broadcast, self._tasks = context, broadcast, tasks
        self._chooser, (self._address, self._plan_port) = config.chooser, config.probing.ingest
        self.prober, self._servers = Prober(context, config.probing), config.servers
        self._advised = asyncio.Event()
        self._recovered = asyncio.Event()
        self._advice = Advice(0, {})
        self._using: int | None = None
        self._taken: dict[int, int] = {}
        """For a delegated path, the one that its relay last chose."""
        self._transports: dict[tuple[int, int], Transport] = {}
        """By path and port. A connection to the plan's port keeps the path that was planned when it was opened."""
        self._busy: tuple[int, int] | None = None

    def state(self) -> tuple[int | None, list[int]]:
        using = None if self._using is None else self._real(self._using)
        return using, self._chooser.barred(self._context.clock.now())

    def _real(self, path: int) -> int | None:
        return path if path < MAX_PATHS else self._taken.get(path)

    def _new_socket(self, path: int, _: object) -> socket.socket:
        connection = machine().new_socket()
        reset_on_close(connection)
        self.prober.watch(first_hop(path, self._servers), connection)
        return connection

    def _url(self, port: int) -> str:
        return f"http://{self._address}:{port}"

    def _way(self, path: int) -> tuple[int, int]:
        return path, selecting_port(path) if self._advice.candidates else self._plan_port

    def take_advice(self, payload: bytes) -> None:
        self._advice = Advice.decode(payload)
        self._advised.set()
        wanted = {self._way(path) for path in self._advice.candidates or [self._advice.planned]}
        for way in self._transports.keys() - wanted - {self._busy}:
            self._tasks.create_task(self._transports.pop(way).close())
        for way in wanted - self._transports.keys():
            tracks = len(self._broadcast.queues)
            self._transports[way] = HttpTransport(socket_factory=partial(self._new_socket, way[0]), limit=tracks)
            for _ in range(tracks):
                self._tasks.create_task(self._connect_early(self._transports[way], way[1]))

    async def _connect_early(self, transport: Transport, port: int) -> None:
        """So that a change of path does not wait for handshakes."""
        with contextlib.suppress(OSError):
            await transport.ask("OPTIONS", self._url(port), within_s=patience_s(0))

    async def _keep_announced(self) -> None:
        """After a failed upload, since the origin may have restarted with nothing; and now and then, in case it has."""
        while True:
            self._recovered.clear()
            path = self._advice.planned if self._using is None else self._using
            # Without candidates, the switch sends a new connection by the plan.
            new_socket = partial(self._new_socket, path if self._advice.candidates else self._advice.planned)
            try:
                async with HttpTransport(socket_factory=new_socket) as transport, asyncio.timeout(patience_s(0)):
                    await announce(transport, self._url(self._way(path)[1]), self._broadcast)
            except OSError:
                await asyncio.sleep(RETRY_PAUSE_S)
            else:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._recovered.wait(), _ANNOUNCE_EVERY_S)

    async def run(self) -> None:
        try:
            await self._advised.wait()
            self._tasks.create_task(self._keep_announced())
            while True:
                await self._deliver([await queue.get() for queue in self._broadcast.queues.values()])
        finally:
            for transport in list(self._transports.values()):
                await transport.close()

    async def _deliver(self, segments: Sequence[Segment]) -> None:
        """One segment, in all its rungs."""
        clock, log, name = self._context.clock, self._context.log, segments[0].name
        manifest = self._broadcast.manifest
        ends_s = manifest.start_of(name.number + 1) - 1 / manifest.fps
        failures = 0
        while (started_s := clock.now()) < ends_s + GIVE_UP_AFTER_S:
            advice = self._advice
            path = self._using = self._chooser.choose(advice, started_s)
            # Chunks leave while their segment is being made, so an upload is timed from the last frame.
            ready_s = max(started_s, ends_s)
            allowed_s = self._chooser.patience_s(advice, path, started_s) or patience_s(failures) + 1
            try:
                async with asyncio.timeout(ready_s + allowed_s - started_s):
                    answer = await self._send(segments, self._way(path))
            except OSError as error:
                self.prober.note_error(first_hop(path, self._servers), error)
                cause = "late" if isinstance(error, TimeoutError) else "failed"
                log.emit(UploadFailed(name.channel, name.number, path, cause))
                failures += 1
                if advice.candidates:
                    self._chooser.failed(path, clock.now() - ready_s, clock.now())
                if not advice.candidates or failures >= len(advice.candidates):
                    await asyncio.sleep(RETRY_PAUSE_S)
                continue
            if failures:
                self._recovered.set()
            self._chooser.delivered(path, max(0.0, clock.now() - ready_s))
            if answer:
                self._taken[path] = int(answer)
            for segment in segments:
                log.emit(Uploaded(*segment.name, segment.size_bytes, round(started_s, 6), self._real(path)))
            return
        for segment in segments:
            log.emit(UploadDropped(*segment.name))

    async def _send(self, segments: Sequence[Segment], way: tuple[int, int]) -> bytes:
        """Returns the server's answer. The first failure ends the other rungs' uploads, and is raised as it is."""
        self._busy, transport = way, self._transports[way]
        try:
            async with TaskGroup() as tasks:
                puts = [tasks.create_task(put_segment(transport, self._url(way[1]), each)) for each in segments]
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
        finally:
            self._busy = None
        return puts[0].result()
