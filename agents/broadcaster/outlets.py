"""The ways out of a broadcaster for protocols that take each frame as soon as it exists."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

import av

from minicast.agents.runtime.context import Context
from minicast.media.codecs.sound import SoundEncoder
from minicast.media.codecs.video import ChunkPacker, CodedFrame
from minicast.media.packaging.cmaf import TrackHeader
from minicast.media.track import Cadence, Rung


@dataclass
class LiveFrames:
    """Outlets add their takers, which must not block."""

    channel: str
    cadence: Cadence
    rungs: Sequence[Rung]
    headers: dict[str, TrackHeader]
    """By track, with the sound's."""
    frame_takers: list[Callable[[CodedFrame], None]] = field(default_factory=list)
    picture_takers: list[Callable[[av.VideoFrame, float], None]] = field(default_factory=list)
    """They are given each stamped picture, and its time of capture."""

    @classmethod
    def of(
        cls, channel: str, cadence: Cadence, packers: Sequence[ChunkPacker], sound: SoundEncoder | None
    ) -> "LiveFrames":
        live = cls(channel, cadence, [each.rung for each in packers], {each.rung.name: each.header for each in packers})
        for packer in packers:
            packer.on_coded = live.pass_on
        if sound:
            live.headers[sound.track.name], sound.on_coded = sound.header, live.pass_on
        return live

    def pass_on(self, frame: CodedFrame) -> None:
        for take in self.frame_takers:
            take(frame)

    async def show(self, picture: av.VideoFrame, captured_s: float) -> None:
        for take in self.picture_takers:
            take(picture, captured_s)
            await asyncio.sleep(0)  # lets it leave before any encoder holds the loop


class Outlet(Protocol):
    takes_coded_frames: ClassVar[bool]

    async def run(self, context: Context, live: LiveFrames) -> None:
        """Runs until it is cancelled."""
