"""ffmpeg as a pipe of bytes. PyAV's own build lacks SRT, and remuxing in ffmpeg would hold frames back."""

import asyncio
import contextlib
import subprocess
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Literal

import psutil

from minicast.agents.runtime.context import Context
from minicast.agents.runtime.program import Program, required_program, running
from minicast.common.errors import InputError, RunError
from minicast.media.codecs.contribution import Container

_FIRST_PORT = {"srt": 9000, "rtmp": 1935}
_PACKET_BYTES = {"srt": 1316, "rtmp": 65536}
_LOOK_S = 0.5


@dataclass(frozen=True)
class Route:
    protocol: Literal["srt", "rtmp"]
    address: str
    """Of the listening host."""
    latency_s: float

    @property
    def container(self) -> Container:
        return "mpegts" if self.protocol == "srt" else "flv"

    def check(self) -> None:
        offered = subprocess.run([_ffmpeg(), "-v", "quiet", "-protocols"], capture_output=True, text=True).stdout
        if self.protocol not in offered.split():
            fix = "Install Debian's or Ubuntu's build: `apt install ffmpeg`."
            raise InputError(f"this ffmpeg has no {self.protocol}", place="video.ingest", fix=fix)

    def command(self, track: int, listens: bool) -> list[str]:
        """Tracks are numbered from the lowest rung, with the sound last."""
        url = f"{self.protocol}://{self.address}:{_FIRST_PORT[self.protocol] + track}"
        if self.protocol == "srt":
            url += f"?mode={'listener' if listens else 'caller'}&latency={round(self.latency_s * 1e6)}"
        else:
            url += "/live/stream"
        source = [*(["-listen", "1"] if self.protocol == "rtmp" else []), "-i", url] if listens else ["-i", "pipe:0"]
        reading = ["-f", "data", "-raw_packet_size", str(_PACKET_BYTES[self.protocol]), *source]
        writing = ["-map", "0", "-c", "copy", "-flush_packets", "1", "-f", "data", "pipe:1" if listens else url]
        return [_ffmpeg(), "-nostdin", "-v", "error", *reading, *writing]


def _ffmpeg() -> str:
    return required_program("ffmpeg", "ffmpeg", "video.ingest")


@contextlib.asynccontextmanager
async def open_pipe(context: Context, route: Route, track: int, output: int | None = None) -> AsyncIterator[Program]:
    """With an output it listens. Otherwise it calls, and sends its standard input."""
    command, stdin = route.command(track, output is not None), subprocess.PIPE if output is None else subprocess.DEVNULL
    async with running(context, f"ffmpeg ({route.protocol})", command, {}, stdin, output) as program:
        yield program


async def until_it_ends(pipe: Program) -> None:
    """It ends with its connection, which is the network's doing. To be killed or stopped is not."""
    while pipe.process.returncode is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            if psutil.Process(pipe.process.pid).status() == psutil.STATUS_STOPPED:
                raise RunError(f"{pipe.title} has hung")
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(pipe.process.wait(), _LOOK_S)
    if pipe.process.returncode not in (0, 1):
        await pipe.fail_when_it_ends()
