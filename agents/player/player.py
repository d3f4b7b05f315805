"""The player: a fetcher brings pieces of video, a decoder makes pictures of them, and the play-out clock shows them.

Latency is the moment at which a frame is shown, minus the stamp read from its pixels.
"""

import asyncio
import math
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Protocol

import av

from minicast.agents.runtime.context import Context, Finished
from minicast.agents.runtime.lateness import LatenessMeter
from minicast.agents.runtime.monitor import Monitor
from minicast.agents.transport.base import failure_reason
from minicast.algorithms.adaptation.playout import Piece, Playout, PlayoutSettings
from minicast.common.events.playback import Heard, PictureSaved
from minicast.media.codecs.video import thumbnail
from minicast.media.measure.marks import Mark, take_heard
from minicast.media.measure.samples import Sample, Sampler
from minicast.media.measure.stamp import Plane, plane_of, read_stamp
from minicast.media.sphere.preview import TiledView

WHOLE_RUN = ((0.0, math.inf),)
_ALLOWED_LATE_S = 0.15
_SAVED_PICTURES = 3
_MARK_KNOWN_WITHIN_S = 0.25
_SHORTEST_WAIT_S = 1e-6  # so that time moves on in the model too


class Picture(Protocol):
    """One decoded moment: a frame, or all the tiles of one."""

    def stamp_ms(self) -> int | None: ...

    def jpeg(self) -> bytes:
        """What the viewer sees. Asked for only a few pictures."""

    def brightness(self) -> tuple[Plane, tuple[float, float]]:
        """Of the whole picture, for scoring it; and where on a sphere the viewer looks."""


@dataclass(frozen=True)
class FramePicture:
    frame: av.VideoFrame

    def stamp_ms(self) -> int | None:
        return read_stamp(plane_of(self.frame))

    def jpeg(self) -> bytes:
        return thumbnail(self.frame)

    def brightness(self) -> tuple[Plane, tuple[float, float]]:
        return plane_of(self.frame.reformat(format="yuv420p")), (0.0, 0.0)


class Decoder(Protocol):
    def decode(self, context: Context, piece: Piece) -> Iterator[Picture | None]:
        """One picture for each frame, or None for one that is lost. Make it a generator, to spread the work.

        It may be left unfinished, but the next piece then starts a segment.
        """


class Fetcher(Protocol):
    async def run(self, context: Context, player: "Player") -> None:
        """Calls `player.add` with pieces in order of media time, until it is cancelled."""


@dataclass(frozen=True)
class PlayerConfig:
    channel: str
    fetcher: Fetcher
    decoder: Decoder | None
    """None plays without pictures, and so measures no latency."""
    playout: PlayoutSettings
    sessions_s: Sequence[tuple[float, float]] = WHOLE_RUN
    """From when and until when it watches."""
    stamp_offset_s: Callable[[int], float] | None = None
    """By segment, for video that was stamped ahead and is released in a loop."""
    tick_s: float = 1.0
    """How often a player without pictures brings its log up to date."""
    modelled: bool = False
    """In the model no picture is saved, and a frame that is not decoded is as old as its media time says."""
    qualities: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """For its policy: the VMAF that each track's segments are expected to have, as a publisher might state it."""


async def main(context: Context, config: PlayerConfig) -> None:
    await watch_in_sessions(context, config.sessions_s, lambda: Player(context, config).run())


async def watch_in_sessions(
    context: Context, sessions_s: Sequence[tuple[float, float]], watch: Callable[[], Awaitable[None]]
) -> None:
    for from_s, until_s in sessions_s:
        await context.sleep_until(from_s)
        try:
            async with asyncio.timeout(until_s - context.clock.now() if until_s < context.duration_s else None) as stay:
                await watch()
        except TimeoutError:
            if not stay.expired():
                raise
    raise Finished


def picture_moments_s(context: Context) -> list[float]:
    """When to save a picture for the report: a few times, spread over the run."""
    moments_s = ((index + 0.5) * context.duration_s / _SAVED_PICTURES for index in range(_SAVED_PICTURES))
    return [each for each in moments_s if each > context.clock.now()]


class Player:
    def __init__(self, context: Context, config: PlayerConfig) -> None:
        self._context = context
        self._config, self.qualities = config, config.qualities
        who, self.decodes = (context.name, config.channel), bool(config.decoder)
        self.playout = Playout(config.playout, context.log.emit, who, context.clock.now(), context.host, self.decodes)
        self._arrival = asyncio.Event()
        self._pictures: Iterator[Picture | None] = iter(())
        self._lateness = LatenessMeter(context, "play-out", _ALLOWED_LATE_S)
        self._monitor = Monitor(context)
        self._sampler = Sampler(context.run_folder, context.name, context.duration_s)
        self._save_at_s = [] if config.modelled else picture_moments_s(context)
        self.marks: deque[Mark] = deque()
        """Those of the sound that is still to be played, at their media times."""

    def fetch_failed(self, cause: Exception | str, track: str | None = None, number: int | None = None) -> None:
        """Logs a request that brought nothing. A manifest has no track, and an initialisation segment no number."""
        reason = cause if isinstance(cause, str) else failure_reason(cause)
        self.playout.fetch_failed(self._context.clock.now(), track, number, reason)

    def add(self, piece: Piece) -> None:
        now_s = self._context.clock.now()
        self.play_unseen(now_s)
        if offset_s := self._config.stamp_offset_s:
            piece = replace(piece, stamp_offset_s=offset_s(piece.number))
        self.playout.add(piece, now_s)
        self._arrival.set()

    async def run(self) -> None:
        """Until it is cancelled. Another agent may run it as one of its tasks."""
        play = self._play() if self._config.decoder else self._tick()
        tasks = [asyncio.create_task(self._config.fetcher.run(self._context, self)), asyncio.create_task(play)]
        try:
            await asyncio.gather(*tasks)
        finally:
            self.play_unseen(self._context.clock.now())
            self.playout.finish(min(self._context.clock.now(), self._context.duration_s))
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    def play_unseen(self, now_s: float) -> None:
        """Brings a player without pictures up to date."""
        if not self._config.decoder:
            self.playout.play_until(min(now_s, self._context.duration_s), modelled=self._config.modelled)

    async def _tick(self) -> None:
        """Without pictures there is no need to wake for every frame, which is most of what a crowd would cost."""
        while True:
            due_s = self._context.clock.now() + self._config.tick_s
            await self._context.sleep_until(due_s)
            self.play_unseen(self._context.clock.now())
            self._lateness.done(due_s)

    async def _play(self) -> None:
        clock, playout = self._context.clock, self.playout
        while True:
            while playout.due_s is None:
                await self._wait_for_arrival(playout.empty_s)
                playout.starve(clock.now())
            piece, index = playout.upcoming()
            started_s = clock.now()
            picture = self._decode(piece, index)
            decode_s = clock.now() - started_s
            while not playout.playing and clock.now() < playout.due_s:
                await self._wait_for_arrival(playout.due_s)
            due_s = playout.due_s
            await self._context.sleep_until(due_s)
            if clock.now() >= self._context.duration_s:
                return
            self._show(piece, index, picture, decode_s)
            self._sound(piece.start_s + index * piece.frame_s)
            self._lateness.done(due_s)

    def _sound(self, media_s: float) -> None:
        """Sound runs on the pictures' clock, which is at this media time."""
        for heard_s, latency_ms in take_heard(self.marks, media_s, self._context.clock.now(), _MARK_KNOWN_WITHIN_S):
            self.playout.emit(Heard(*self.playout.who, latency_ms, t=heard_s))

    async def _wait_for_arrival(self, until_s: float | None) -> None:
        self._arrival.clear()
        wait_s = None if until_s is None else max(until_s - self._context.clock.now(), _SHORTEST_WAIT_S)
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                await self._arrival.wait()

    def _decode(self, piece: Piece, index: int) -> Picture | None:
        if self._config.decoder and index == 0:
            self._pictures = self._config.decoder.decode(self._context, piece)
        return next(self._pictures, None)

    def _show(self, piece: Piece, index: int, picture: Picture | None, decode_s: float) -> None:
        stamp_ms = picture.stamp_ms() if picture else None
        now_s = self._context.clock.now()
        latency_s = None if stamp_ms is None else now_s - stamp_ms / 1000 - piece.stamp_offset_s
        self.playout.show(now_s, latency_s, decode_s if picture else None)
        if self._monitor.is_watched and isinstance(picture, FramePicture | TiledView):
            shown = picture.frame if isinstance(picture, FramePicture) else picture
            self._monitor.offer(shown, lambda stamp_s: stamp_s + piece.stamp_offset_s)
        if picture and not self._config.modelled and self._sampler.is_due(now_s):
            captured_s = piece.start_s + index * piece.frame_s if latency_s is None else now_s - latency_s
            luma, gaze_deg = picture.brightness()
            self._sampler.keep(Sample(self._config.channel, now_s, captured_s, luma, piece.stamp_offset_s, gaze_deg))
        if picture and self._save_at_s and now_s >= self._save_at_s[0]:
            self._save_at_s = [time_s for time_s in self._save_at_s if time_s > now_s]
            file = self._context.save_picture(str(round(now_s * 1000)), picture.jpeg())
            latency_ms = None if latency_s is None else round(latency_s * 1000, 1)
            self.playout.emit(PictureSaved(*self.playout.who, piece.track, piece.number, file, latency_ms, t=now_s))
