"""The origin's end: packs the frames that arrive as they are, and passes them on as a broadcaster would."""

import asyncio
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import av

from minicast.agents.broadcaster.encoding import BroadcasterConfig
from minicast.agents.broadcaster.outlets import LiveFrames
from minicast.agents.ingest.pipe import Route, open_pipe, until_it_ends
from minicast.agents.runtime.context import Context
from minicast.agents.runtime.lateness import LatenessMeter
from minicast.agents.runtime.tasks import together
from minicast.common.events.frames import FrameReached, FramesDamaged
from minicast.media.codecs.contribution import Container, Packet, read_packets
from minicast.media.codecs.repacking import SoundRepacker, VideoRepacker, configuration_of
from minicast.media.codecs.sound import SoundEncoder
from minicast.media.codecs.video import TrackDecoder

_SILENCE_S = 10.0
# A listener waits for its caller, so one that keeps ending at once cannot listen.
_FALSE_START_S, _MOST_FALSE_STARTS = 1.0, 5
_ALLOWED_LATE_S = 0.1
_OUTLETS_START_S = 0.005


class _Arrival(NamedTuple):
    track: int
    packet: Packet
    arrived_s: float


@dataclass(frozen=True)
class ReceiverConfig:
    route: Route
    onward: BroadcasterConfig

    def prepare(self) -> None:
        self.route.check()


async def main(context: Context, config: ReceiverConfig) -> None:
    encoding = config.onward.encoding
    arrivals: asyncio.Queue[_Arrival] = asyncio.Queue()
    tracks = range(len(encoding.rungs) + bool(encoding.sound))
    listening = (_listen(context, config.route, track, arrivals.put_nowait) for track in tracks)
    await together(*listening, _pass_on(context, config.onward, arrivals))


async def _listen(context: Context, route: Route, track: int, take: Callable[[_Arrival], None]) -> None:
    loop, heard = asyncio.get_running_loop(), asyncio.Event()

    def hear(packet: Packet, arrived_s: float) -> None:
        heard.set()
        take(_Arrival(track, packet, arrived_s))

    async def until_silence() -> None:
        """A caller that vanished would otherwise keep its place for ever."""
        await heard.wait()
        while heard.is_set():
            heard.clear()
            await asyncio.sleep(_SILENCE_S)

    def tell(packet: Packet) -> None:
        loop.call_soon_threadsafe(hear, packet, context.clock.now())

    false_starts = 0
    while True:
        heard.clear()
        (ours, theirs), began_s = os.pipe(), context.clock.now()
        async with open_pipe(context, route, track, theirs) as pipe:
            os.close(theirs)
            threading.Thread(target=_read, args=(route.container, ours, tell), daemon=True).start()
            await together(until_it_ends(pipe), until_silence())
            is_false_start = not heard.is_set() and context.clock.now() < began_s + _FALSE_START_S
            if (false_starts := false_starts + 1 if is_false_start else 0) == _MOST_FALSE_STARTS:
                await pipe.fail_when_it_ends()


def _read(container: Container, pipe: int, tell: Callable[[Packet], None]) -> None:
    """In a thread, since PyAV blocks. Closing the pipe ends a connection that cannot be read."""
    with open(pipe, "rb", buffering=0) as stream, suppress(av.FFmpegError):
        for packet in read_packets(container, stream):
            tell(packet)


async def _pass_on(context: Context, config: BroadcasterConfig, arrivals: asyncio.Queue[_Arrival]) -> None:
    """Once every rung has told its configuration."""
    rungs, early, configurations = config.encoding.rungs, list[_Arrival](), dict[int, bytes]()
    while len(configurations) < len(rungs):
        early.append(arrival := await arrivals.get())
        if arrival.track < len(rungs) and (configuration := configuration_of(arrival.packet)):
            configurations[arrival.track] = configuration
    station = _Station(context, config, [configurations[place] for place in range(len(rungs))])

    async def take_all() -> None:
        await asyncio.sleep(_OUTLETS_START_S)
        for arrival in early:
            await station.take(arrival)
        lateness = LatenessMeter(context, "the ingest server", _ALLOWED_LATE_S)
        while True:
            await station.take(arrival := await arrivals.get())
            lateness.done(arrival.arrived_s)

    await asyncio.gather(config.send(context, station.broadcast, station.live), take_all())


class _Station:
    def __init__(self, context: Context, config: BroadcasterConfig, configurations: list[bytes]) -> None:
        encoding, cadence, self._emit = config.encoding, config.encoding.cadence, context.log.emit
        self._videos = [VideoRepacker(*each, cadence) for each in zip(encoding.rungs, configurations, strict=True)]
        sound = SoundEncoder(encoding.sound, cadence) if encoding.sound else None
        self._sound = sound and SoundRepacker(sound)
        self._decoder = TrackDecoder(self._videos[-1].header)
        self.broadcast = encoding.broadcast(config.channel, self._videos, sound, context.clock.zero_unix)
        self.live = LiveFrames.of(config.channel, cadence, self._videos, sound)
        self._needs_pictures = any(not each.takes_coded_frames for each in config.outlets)

    async def take(self, arrival: _Arrival) -> None:
        if arrival.track == len(self._videos):
            for chunk in self._sound.take(arrival.packet) if self._sound else ():
                self.broadcast.add(chunk)
            return
        channel, packer = self.live.channel, self._videos[arrival.track]
        frame, chunks, damage_s = packer.take(arrival.packet)
        for chunk in chunks:
            self.broadcast.add(chunk)
        if damage_s:
            self._emit(FramesDamaged(channel, packer.rung.name, *(round(each, 4) for each in damage_s)))
        if frame and frame.is_key:
            self._emit(FrameReached(channel, round(frame.captured_s, 4), "ingested", frame.track, t=arrival.arrived_s))
        is_wanted = self._needs_pictures and packer is self._videos[-1]
        if frame and is_wanted and (picture := self._decoder.decode(frame.sample)):
            await self.live.show(picture, frame.captured_s)
