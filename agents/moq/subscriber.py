"""The player's fetch part for MoQ: one subscription at a time, to the track that the link carries."""

import asyncio
import math
from dataclasses import dataclass
from importlib.metadata import version
from typing import NoReturn

import moq

from minicast.agents.moq.connection import Relay, spoken_version
from minicast.agents.player.cmaf import cmaf_piece
from minicast.agents.player.player import Player
from minicast.agents.runtime.context import Context
from minicast.agents.runtime.tasks import together
from minicast.agents.transport.base import RETRY_PAUSE_S, TransportError, patience_s
from minicast.algorithms.adaptation.pushed import TrackChooser
from minicast.common.events.playback import Requested, StackUsed, TunedIn
from minicast.media.packaging.cmaf import Chunk, TrackHeader
from minicast.media.packaging.mpd import Representation
from minicast.media.track import Cadence

_LOOK_S = 0.05


@dataclass(frozen=True)
class MoqFetcher:
    relay: Relay
    cadence: Cadence
    aim_s: float
    """Relay and subscriber drop a group once a newer one is this far ahead of it."""

    async def run(self, context: Context, player: Player) -> None:
        context.log.emit(TunedIn(*player.playout.who, self.relay.url))
        subscriber = _Subscriber(self, context, player)
        while True:
            try:
                await subscriber.watch()
            except OSError as error:
                player.fetch_failed(error)
            await asyncio.sleep(RETRY_PAUSE_S)


class _Subscriber:
    def __init__(self, fetcher: MoqFetcher, context: Context, player: Player) -> None:
        self._context, self._player, self._relay = context, player, fetcher.relay
        self._cadence, self._max_age_us = fetcher.cadence, round(fetcher.aim_s * 1e6)
        self._failures = -1
        """To connect, in a row."""
        self._last_frame: int | None = None
        """The index of the latest that went to the player, or was passed over."""

    async def watch(self) -> NoReturn:
        """On one connection, until it fails or falls silent: the same patience as with HTTP."""
        who, self._failures = self._player.playout.who, self._failures + 1
        try:
            async with asyncio.timeout(patience_s(self._failures)) as connecting, self._relay.connect() as client:
                connecting.reschedule(None)
                self._failures = -1
                assert client.session
                self._context.log.emit(StackUsed(*who, f"moq-rs {version('moq-rs')}", await spoken_version()))
                await self._follow(await client.announced_broadcast(who[1]), client.session)
        except moq.Error as error:
            raise TransportError(f"MoQ: {error}") from None

    async def _follow(self, broadcast: moq.BroadcastConsumer, session: moq.Session) -> NoReturn:
        tracks = sorted((await broadcast.catalog()).video.items(), key=lambda each: each[1].bitrate or 0)
        chooser, group = TrackChooser([video.bitrate or 0 for _, video in tracks], 1 / self._cadence.fps), None
        while True:
            name, video = tracks[chooser.rung]
            reading = self._read(broadcast, name, video, group, chooser)
            group = await together(reading, self._guard(session, chooser))
            chooser.expect(group * self._cadence.segment_s)

    async def _read(
        self, broadcast: moq.BroadcastConsumer, name: str, video: moq.Video, group: int | None, chooser: TrackChooser
    ) -> int:
        """From this group, or else the latest. Returns the group from which another track is wanted."""
        cadence, playout, rung, frame_s = self._cadence, self._player.playout, chooser.rung, 1 / self._cadence.fps
        width, height = (video.coded.width, video.coded.height) if video.coded else (0, 0)
        header = TrackHeader(width, height, 1, video.description or b"", sample_entry=video.codec[:4].encode())
        track, playing = Representation(name, video.bitrate or 0, width, height, video.codec), None
        now_s = self._context.clock.now()
        number = cadence.number_at(now_s) if group is None else group
        playout.emit(Requested(*playout.who, name, number, track.bitrate_bps, round(playout.buffered_s(now_s), 3)))
        wish = moq.Subscription(max_age_us=self._max_age_us, group_start=group)
        async with await broadcast.subscribe_media(name, video, wish) as frames:
            while True:
                if (frame := await anext(frames, None)) is None:
                    raise TransportError("MoQ: the track has ended")
                if not frame.payload:  # the end of a group
                    continue
                index = cadence.frame_at(frame.timestamp_us / 1e6)
                number, place = divmod(index, cadence.segment_frames)
                chooser.note_frame(self._context.clock.now(), index * frame_s, len(frame.payload), frame.keyframe)
                if self._last_frame is None:  # the group under way comes from its start, and so is late already
                    self._last_frame = index
                if frame.keyframe and index > self._last_frame:
                    playing = number
                if playing == number and index > self._last_frame:
                    self._last_frame, chunk = index, Chunk(index * frame_s, frame_s, [frame.payload])
                    self._player.add(cmaf_piece(track, number, header, chunk))
                if place + 1 == cadence.segment_frames and chooser.choose() != rung:
                    return number + 1

    async def _guard(self, session: moq.Session, chooser: TrackChooser) -> int:
        """Returns the group from which a lower track is wanted, once this one runs late."""
        while True:
            await asyncio.sleep(_LOOK_S)
            now_s = self._context.clock.now()
            chooser.note_received(now_s, session.stats().bytes_received or 0)
            if chooser.abandons(now_s):
                return math.ceil(chooser.live_edge_s(now_s) / self._cadence.segment_s)
            if min(chooser.silent_s(now_s), chooser.late_s(now_s)) > patience_s(0):
                raise TimeoutError
