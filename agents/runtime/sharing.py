"""Runs several light agents in one process, each with sockets on its own host.

Such an agent costs little but for being a process: copied pages at its start, and cold caches whenever it wakes.
"""

import asyncio
import pickle
import socket
from collections.abc import Mapping, Sequence
from dataclasses import replace

from minicast.agents.runtime.context import Context
from minicast.agents.runtime.launch import StartSealedAgent
from minicast.agents.runtime.machine import MACHINE, Machine
from minicast.common.errors import RunError
from minicast.common.events import EventLog
from minicast.common.linux.syscalls import inside_network


class _OtherHost(Machine):
    def __init__(self, namespace: str) -> None:
        self._namespace = namespace

    def new_socket(self, kind: int = socket.SOCK_STREAM) -> socket.socket:
        with inside_network(self._namespace):
            return super().new_socket(kind)


async def run_together(shared: Context, members: Sequence[StartSealedAgent], namespaces: Mapping[str, str]) -> None:
    """Until it is cancelled. `namespaces` is by host."""

    async def run(member: StartSealedAgent) -> None:
        MACHINE.set(_OtherHost(namespaces[member.host]))
        main, config = pickle.loads(member.payload)
        log = EventLog(shared.run_folder / "events", member.name, shared.clock)
        try:
            await main(replace(shared, name=member.name, host=member.host, log=log), config)
        except Exception as error:
            raise RunError(f"{member.name} failed: {error!r}") from error
        raise RunError(f"{member.name} stopped before the end of the run")

    async with asyncio.TaskGroup() as tasks:
        for member in members:
            tasks.create_task(run(member))
