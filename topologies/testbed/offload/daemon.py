"""The process that holds every switch's card, mirror and proxies."""

import asyncio
import gc
from collections.abc import Callable, Coroutine
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from minicast.common.events import EventLog
from minicast.common.linux.daemon import connect_to_parent
from minicast.common.linux.pulse import BEAT_S, Pulse
from minicast.topologies.testbed.messages import FollowBridges, KeepPulse, ServePorts
from minicast.topologies.testbed.netlink import TrafficControl
from minicast.topologies.testbed.offload.card import Card
from minicast.topologies.testbed.offload.mirror import Mirror
from minicast.topologies.testbed.offload.proxy import Proxy, Stream

Dial = Callable[[], Coroutine[Any, Any, Stream]]


class Offload:
    def __init__(self, tasks: asyncio.TaskGroup) -> None:
        self._tasks = tasks
        self._control = TrafficControl()
        self._mirrors: dict[str, Mirror] = {}
        self._servers: list[asyncio.Server] = []

    async def obey(self, order: ServePorts | FollowBridges | KeepPulse) -> None:
        match order:
            case ServePorts():
                await self._serve_ports(order)
            case FollowBridges(sockets):
                await asyncio.gather(*(self._follow(self._mirrors[name], file) for name, file in sockets.items()))
            case KeepPulse(clock, events_folder, pulse_file):
                self._tasks.create_task(_beat(Pulse(pulse_file, EventLog(events_folder, "offload", clock))))

    async def _serve_ports(self, order: ServePorts) -> None:
        for bridge, interfaces in order.interfaces.items():
            if bridge not in self._mirrors:
                mirror = self._mirrors[bridge] = Mirror(Card(self._control), bridge in order.controller_sockets)
                for port, socket_file in order.controller_sockets.get(bridge, {}).items():
                    await self._listen(socket_file, mirror, partial(asyncio.open_connection, "127.0.0.1", port), True)
            for interface in interfaces:
                self._mirrors[bridge].card.serve(interface)

    async def _follow(self, mirror: Mirror, socket_file: Path) -> None:
        if not mirror.ready.is_set():
            direct = socket_file.rename(socket_file.with_suffix(".direct"))
            await self._listen(socket_file, mirror, lambda: asyncio.open_unix_connection(direct), False)
            self._tasks.create_task(mirror.follow(direct))
            await mirror.ready.wait()
        await mirror.refresh()

    async def _listen(self, socket_file: Path, mirror: Mirror, dial: Dial, is_controller: bool) -> None:
        """A switch calls its controller, whereas `ovs-ofctl` calls the switch."""

        async def relay(caller: Stream) -> None:
            try:
                called = await dial()
            except OSError:
                caller[1].close()
                return
            client, switch = (called, caller) if is_controller else (caller, called)
            await Proxy(mirror, client, switch, is_controller).relay()

        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            self._tasks.create_task(relay((reader, writer)))

        self._servers.append(await asyncio.start_unix_server(accept, socket_file))


async def _beat(pulse: Pulse) -> None:
    while True:
        pulse.beat()
        await asyncio.sleep(BEAT_S)


async def serve(parent: Connection) -> None:
    """Acknowledges each order. A fault in any task ends the process, and so the run."""
    told = asyncio.Event()
    asyncio.get_running_loop().add_reader(parent.fileno(), told.set)
    async with asyncio.TaskGroup() as tasks:
        offload = Offload(tasks)
        while await told.wait():
            told.clear()
            if parent.poll():
                await offload.obey(parent.recv())
                parent.send(None)


if __name__ == "__main__":
    gc.set_threshold(50_000)  # a backbone's rules are many small objects without cycles
    asyncio.run(serve(connect_to_parent()))
