"""A real cache between the origin and the viewers: Varnish as it comes, or the user's own command."""

import asyncio
from dataclasses import dataclass

import psutil

from minicast.agents.runtime.context import Context
from minicast.agents.runtime.program import Program, ShellCommand, private_folder, required_program, running
from minicast.agents.server.server import HTTP_PORT
from minicast.common.errors import RunError
from minicast.common.events.segments import CacheStarted

_START_S, _POLL_S = 10.0, 0.1


@dataclass(frozen=True)
class CdnConfig:
    origin_host: str
    origin: str
    """Its address and port."""
    command: ShellCommand | None

    def prepare(self) -> None:
        if not self.command:
            _varnish()


def _varnish() -> str:
    return required_program("varnishd", "varnish", "live.cdn")


async def main(context: Context, config: CdnConfig) -> None:
    context.log.emit(CacheStarted(config.origin_host))
    alone = "-F", "-j", "none", "-T", "none", "-n", str(private_folder(context)), "-s", "malloc,256m"
    command = config.command or [_varnish(), *alone, "-a", f"0.0.0.0:{HTTP_PORT}", "-b", config.origin]
    async with running(context, "the cache", command, {"MINICAST_ORIGIN": f"http://{config.origin}"}) as cache:
        await serving(cache, HTTP_PORT)


async def serving(server: Program, port: int) -> None:
    """Fails if it ends, or does not open its port."""

    async def await_port() -> None:
        try:
            async with asyncio.timeout(_START_S):
                while not _is_listening(port):
                    await asyncio.sleep(_POLL_S)
        except TimeoutError:
            raise RunError(f"{server.title} does not listen on port {port} (see {server.log})") from None

    await asyncio.gather(server.fail_when_it_ends(), await_port())


def _is_listening(port: int) -> bool:
    """A trial connection could make a proxy call the origin."""
    return any(
        each.status == psutil.CONN_LISTEN and each.laddr[1:] == (port,) for each in psutil.net_connections("tcp")
    )
