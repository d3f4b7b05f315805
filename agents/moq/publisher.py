"""Publishes a track for each rung. A segment's frames make a group, which has the segment's number."""

import asyncio
from dataclasses import dataclass
from typing import ClassVar

import moq

from minicast.agents.broadcaster.outlets import LiveFrames
from minicast.agents.moq.connection import Relay
from minicast.agents.runtime.context import Context
from minicast.common.errors import RunError
from minicast.media.codecs.video import CodedFrame

_FORMATS = {"h264": moq.VideoFormat.AVC1, "vp9": moq.VideoFormat.VP9, "av1": moq.VideoFormat.AV01}


@dataclass(frozen=True)
class Publisher:
    relay: Relay
    takes_coded_frames: ClassVar[bool] = True

    async def run(self, context: Context, live: LiveFrames) -> None:
        tracks = _Tracks(live)
        live.frame_takers.append(tracks.take)
        async with self.relay.connect(tracks.origin) as client:
            await tracks.have_begun.wait()
            tracks.broadcast.announce()
            assert client.session
            await client.session.closed()
        raise RunError("the MoQ publisher's session has ended")


class _Tracks:
    def __init__(self, live: LiveFrames) -> None:
        self._cadence, self.origin = live.cadence, moq.OriginProducer()
        self.broadcast = self.origin.create_broadcast(live.channel)
        self._tracks = {
            rung.name: self.broadcast.publish_video(
                _FORMATS[rung.codec],
                b"" if rung.codec == "vp9" else live.headers[rung.name].configuration,
                hint=moq.VideoHint(bitrate=round(rung.bitrate_bps), framerate=live.cadence.fps),
                track=rung.name,
            )
            for rung in live.rungs
        }
        self._groups: dict[str, int] = {}
        self.have_begun = asyncio.Event()
        """Only then does the catalogue list them all."""

    def take(self, frame: CodedFrame) -> None:
        if (track := self._tracks.get(frame.track)) is None:
            return
        number = self._cadence.number_at(frame.captured_s)
        if frame.is_key:
            self._groups[frame.track] = number
            track.seek(number)
        # A group whose key frame was lost on the first mile cannot be published.
        if self._groups.get(frame.track) == number:
            track.write_frame(frame.sample, round(frame.captured_s * 1e6))
        if len(self._groups) == len(self._tracks):
            self.have_begun.set()
