"""A real cache between the origin and the viewers: Varnish as it comes, or the user's own command."""

from dataclasses import dataclass

from minicast.agents.runtime.context import Context
from minicast.agents.runtime.program import ShellCommand, private_folder, required_program, running
from minicast.agents.server.liveness import serving
from minicast.agents.server.server import HTTP_PORT
from minicast.common.events.segments import CacheStarted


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
