"""Headless Chromium, driven through its DevTools protocol."""

import asyncio
import contextlib
import os
import socket
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from itertools import count
from typing import Any, NoReturn

import orjson

from minicast.agents.runtime.context import Context
from minicast.agents.runtime.program import Program, find_program, private_folder, running
from minicast.agents.runtime.tasks import together
from minicast.common.errors import InputError, RunError

Message = dict[str, Any]
CHANNEL = "toMinicast"
"""The function through which a page reports."""
START_S = 20.0

_NAMES = "chromium-headless-shell", "chromium", "google-chrome", "google-chrome-stable"
_LARGEST_MESSAGE_BYTES = 1 << 28
# Never add --disable-web-security: it shifts the times of frames by up to a second.
_OPTIONS = (
    "--headless",
    "--remote-debugging-pipe",
    "--window-size=480,270",
    "--autoplay-policy=no-user-gesture-required",
    "--disable-audio-output",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    # Apart, these two would be started again after a crash, and the gap would pass for the network's.
    "--in-process-gpu",
    "--enable-features=NetworkServiceInProcess2",
    "--disable-background-networking",
    "--disable-breakpad",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--no-pings",
    "--no-proxy-server",
)


def find_chromium() -> str | None:
    """A snap cannot join the testbed's namespaces."""
    names = [chosen] if (chosen := os.environ.get("MINICAST_BROWSER")) else _NAMES
    found = filter(None, map(find_program, names))
    return next((path for path in found if not path.startswith("/snap/")), None)


def required_chromium() -> str:
    if not (path := find_chromium()):
        fix = "Run `./run setup`, or set MINICAST_BROWSER to the path of Chromium or Chrome."
        raise InputError("no Chromium was found", place="viewers.player", fix=fix)
    return path


class Tab:
    def __init__(self, program: Program, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._program, self._reader, self._writer = program, reader, writer
        self._numbers = count(1)
        self._answers: dict[int, Callable[[Message], None]] = {}
        self._session: Message = {}
        self.product = ""
        self.hear: Callable[[str, Message], None] = lambda *_: None
        """Called with each event's name and parameters."""

    def send(self, method: str, answered: Callable[[Message], None], **parameters: object) -> None:
        """The answer, with its `result` or `error`, comes in its place among the events."""
        self._answers[number := next(self._numbers)] = answered
        self._writer.write(
            orjson.dumps({"id": number, "method": method, "params": parameters, **self._session}) + b"\0"
        )

    async def ask(self, method: str, **parameters: object) -> Message:
        answer: asyncio.Queue[Message] = asyncio.Queue()
        self.send(method, answer.put_nowait, **parameters)
        if "error" in (message := await answer.get()):
            raise RunError(f"the browser declined {method}: {message['error'].get('message')}")
        return dict(message["result"])

    async def open(self) -> None:
        self.product = (await self.ask("Browser.getVersion"))["product"].replace("HeadlessChrome/", "Chromium ")
        target = await self.ask("Target.createTarget", url="about:blank")
        self._session = await self.ask("Target.attachToTarget", targetId=target["targetId"], flatten=True)
        await self.ask("Inspector.enable")
        await self.ask("Runtime.enable")
        await self.ask("Runtime.addBinding", name=CHANNEL)

    async def listen(self) -> NoReturn:
        """Fails when the browser or its page dies."""
        while True:
            try:
                message = orjson.loads((await self._reader.readuntil(b"\0"))[:-1])
            except (asyncio.IncompleteReadError, ConnectionError):
                await self._program.fail_when_it_ends()
            if "id" in message:
                self._answers.pop(message["id"])(message)
            elif message["method"] in ("Inspector.targetCrashed", "Inspector.detached"):
                raise RunError(f"the browser's page crashed (see {self._program.log})")
            else:
                self.hear(message["method"], message["params"])


async def with_tab(context: Context, options: Sequence[str], use: Callable[[Tab], Coroutine[Any, Any, None]]) -> None:
    """Fails when the browser does."""

    async def open_and_use(tab: Tab) -> None:
        try:
            await asyncio.wait_for(tab.open(), START_S)
        except TimeoutError:
            raise RunError(f"the browser did not start within {START_S:.0f} s") from None
        await use(tab)

    async with _started(context, options) as tab:
        await together(tab.listen(), open_and_use(tab))


@contextlib.asynccontextmanager
async def _started(context: Context, options: Sequence[str]) -> AsyncIterator[Tab]:
    folder, (ours, theirs) = private_folder(context), socket.socketpair()
    own = [f"--user-data-dir={folder}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    # It takes commands on descriptor 3, and answers on 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4<&0 </dev/null', "sh", required_chromium(), *_OPTIONS, *own, *options]
    homes = dict.fromkeys(("HOME", "TMPDIR", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"), str(folder))
    async with running(context, "the browser", command, homes, theirs.fileno()) as program:
        theirs.close()
        reader, writer = await asyncio.open_connection(sock=ours, limit=_LARGEST_MESSAGE_BYTES)
        with contextlib.closing(writer):
            yield Tab(program, reader, writer)
