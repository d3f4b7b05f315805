"""Serves the player's page on the host's loopback, so that loading it costs the emulated link nothing."""

import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, urljoin

from aiohttp import web

from minicast.agents.browser.bundles import BUNDLES
from minicast.agents.server.server import SHUTDOWN_S, serve
from minicast.media.track import Cadence

_WEB = Path(__file__).with_name("web")


@dataclass(frozen=True)
class Page:
    player: str | Path
    """The name of a stock player, or a user's file."""
    settings: dict[str, Any]
    latency_s: float | None
    cadence: Cadence

    @property
    def name(self) -> str:
        return self.player.name if isinstance(self.player, Path) else self.player

    def stack(self, browser: str) -> str:
        if self.player == "browser":
            return f"libwebrtc in {browser}"
        bundle = BUNDLES.get(self.name) if isinstance(self.player, str) else None
        return f"{self.name}{f' {bundle.version}' if bundle else ''} in {browser}"

    def terms(self, url: str, is_webrtc: bool = False) -> dict[str, Any]:
        """What `minicast.ready` gives the page."""
        return {
            **({"whep": url} if is_webrtc else {"manifest": url, "clock": urljoin(url, "/time")}),
            "latency": self.latency_s,
            "lowLatency": self.cadence.low_latency,
            "chunk": self.cadence.chunk_s,
            "settings": self.settings,
        }

    @property
    def file(self) -> Path:
        return self.player if isinstance(self.player, Path) else _WEB / f"{self.player.replace('.', '')}.html"


class Site:
    def __init__(self, page: Page) -> None:
        self._page, self._listener = page, socket.create_server(("127.0.0.1", 0))
        self.origin = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self.url = f"{self.origin}/{quote(page.file.name)}"

    async def run(self) -> None:
        app = web.Application()
        add_own_files(app)
        app.router.add_get("/players/{name}", _bundle)
        app.router.add_static("/", self._page.file.parent, follow_symlinks=True)
        await serve(web.AppRunner(app, access_log=None, shutdown_timeout=SHUTDOWN_S), self._listener)


def add_own_files(app: web.Application) -> None:
    async def script(request: web.Request) -> web.FileResponse:
        return web.FileResponse(_WEB / request.path.removeprefix("/"))

    app.add_routes(web.get(path, script) for path in ("/minicast.js", "/minicast-tap.js"))


async def _bundle(request: web.Request) -> web.FileResponse:
    name = request.match_info["name"]
    bundle = BUNDLES.get(name) or BUNDLES.get(name.removesuffix(".js"))
    if not bundle or not bundle.is_installed:
        raise web.HTTPNotFound
    return web.FileResponse(bundle.install())
