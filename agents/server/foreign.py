"""Takes DASH from packagers such as ffmpeg, whose files have names of their own and may precede their manifest."""

import asyncio
import posixpath
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from minicast.agents.server.store import Segment, SegmentName, SegmentStore
from minicast.media.packaging.cmaf import MalformedMediaError
from minicast.media.packaging.mpd import Manifest, Representation, usual_window_s

_MOST_WAITING = 64
_SOME_NUMBER = 918_273_645_546_372
_LINGER_S = 1.0


class ForeignChannel:
    """Files are put into the store unchanged, under its names, as soon as a manifest says what they are."""

    def __init__(self, store: SegmentStore, channel: str, stored: Callable[[Segment], None]) -> None:
        self._store, self._channel, self._stored = store, channel, stored
        self._waiting: dict[str, Segment] = {}
        self._patterns: dict[re.Pattern[str], str] = {}
        """For each, the track. That of a media segment captures its number."""

    def describe(self, path: str, theirs: Manifest) -> None:
        if theirs.mime_type != "video/mp4":
            raise MalformedMediaError(f"its segments are {theirs.mime_type}. Give ffmpeg `-dash_segment_type mp4`")
        known = self._store.manifests.get(self._channel)
        if not self._patterns or known is None or known.start_unix != theirs.start_unix:
            self._store.announce(self._channel, self._adopt(posixpath.dirname(path), theirs))
        for waiting in list(self._waiting):
            self.place(waiting)

    def begin(self, path: str) -> Segment:
        """A file to append to. Call `place` again once it has ended."""
        self._waiting[path] = file = Segment(SegmentName(self._channel, "", 0))
        if len(self._waiting) > _MOST_WAITING:
            del self._waiting[next(iter(self._waiting))]
        self.place(path)
        return file

    def place(self, path: str) -> None:
        file = self._waiting.get(path)
        for pattern, track in self._patterns.items():
            if file is None or not (match := pattern.fullmatch(path)):
                continue
            if match.groups() and not file.name.track:
                file.name = SegmentName(self._channel, track, int(match[1]))
                self._store.admit(file)
            if file.complete:
                del self._waiting[path]
                self._stored(file) if match.groups() else self._store.put_init(self._channel, track, file.so_far())
            return

    def _adopt(self, folder: str, theirs: Manifest) -> Manifest:
        renamed: dict[str, Representation] = {}
        self._patterns.clear()
        for each in theirs.tracks:
            renamed[each.track] = replace(each, track=re.sub(r"[^\w-]", "-", each.track, flags=re.ASCII))
            for path in theirs.init_path(each), theirs.media_path(each, _SOME_NUMBER):
                pattern = re.escape(posixpath.join(folder, path)).replace(str(_SOME_NUMBER), r"(\d{1,18})")
                self._patterns[re.compile(pattern, re.ASCII)] = renamed[each.track].track
        return Manifest(
            tuple(renamed[each.track] for each in theirs.representations),
            theirs.start_unix,
            theirs.segment_s,
            theirs.fps,
            theirs.chunk_s,
            usual_window_s(theirs.segment_s),
            start_number=theirs.start_number,
            sound=theirs.sound and renamed[theirs.sound.track],
            latency_s=theirs.latency_s,
            timeline=None if theirs.timeline is None else (),
        )


class Lingering(asyncio.Protocol):
    """Keeps an upload's connection a moment after its sender has hung up.

    ffmpeg does not wait for an answer, and aiohttp throws away what it has not yet handled when a connection ends. Our
    own uploaders wait, and send no User-Agent.
    """

    def __init__(self, inner: asyncio.Protocol) -> None:
        self._inner = inner
        self._lingers: bool | None = None
        self.connection_lost, self.pause_writing = inner.connection_lost, inner.pause_writing  # type: ignore[method-assign]
        self.resume_writing = inner.resume_writing  # type: ignore[method-assign]

    def connection_made(self, transport: Any) -> None:
        self._transport = transport
        self._inner.connection_made(transport)

    def data_received(self, data: bytes) -> None:
        if self._lingers is None:
            self._lingers = data.startswith((b"PUT ", b"POST ")) and b"\nuser-agent:" in data[:2048].lower()
        self._inner.data_received(data)

    def eof_received(self) -> bool | None:
        if not self._lingers:
            return self._inner.eof_received()
        asyncio.get_running_loop().call_later(_LINGER_S, self._transport.close)
        return True
