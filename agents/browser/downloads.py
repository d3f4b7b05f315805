"""What a player in a browser has fetched: the contract's events for it, and the media that its frames come from."""

import re
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from urllib.parse import urlsplit
from weakref import WeakKeyDictionary

from minicast.agents.browser.requests import Request
from minicast.agents.player.cmaf import cmaf_piece
from minicast.agents.runtime.context import Context
from minicast.algorithms.adaptation.playout import Piece
from minicast.common.events.playback import Fetched, FetchFailed, Requested
from minicast.media.codecs.sound import SoundReader
from minicast.media.measure.marks import Mark
from minicast.media.packaging import hls
from minicast.media.packaging.cmaf import ChunkReader, MalformedMediaError, TrackHeader, read_init
from minicast.media.packaging.mpd import Representation, read_mpd

_MEDIA = re.compile(r"/[^/]+/(?P<track>[^/]+)/(?:init\.mp4|(?P<number>\d+)(?:\.(?P<part>\d+))?\.m4s)")
_KEPT_PIECES = 5000


class Arrived(NamedTuple):
    piece: Piece
    size: tuple[int, int]
    arrived_s: float
    opens_segment: bool


@dataclass
class _Segment:
    """Fetched whole, or part by part."""

    track: str
    number: int
    requested_s: float
    first_byte_s: float | None = None
    ended_s: float = 0.0
    size_bytes: int = 0
    open_requests: set[Request] = field(default_factory=set)


class Downloads:
    def __init__(self, context: Context, who: tuple[str, str]) -> None:
        self._emit, self._zero_s, self._who = context.log.emit, context.clock.zero_monotonic, who
        self._videos: dict[str, Representation] = {}
        self._headers: dict[str, TrackHeader] = {}
        self._segments: dict[tuple[str, int], _Segment] = {}
        self._readers: WeakKeyDictionary[Request, tuple[ChunkReader, int, bool]] = WeakKeyDictionary()
        self._unread: dict[Request, tuple[str, int, int]] = {}
        self._sound: SoundReader | None = None
        self.pieces: deque[Arrived] = deque(maxlen=_KEPT_PIECES)
        """Of video, in order of arrival."""
        self.marks: deque[Mark] = deque(maxlen=_KEPT_PIECES)
        self.buffer_s = 0.0

    def hear(self, request: Request) -> None:
        media = _MEDIA.fullmatch(path := urlsplit(request.url).path)
        track, number = (media["track"], media["number"] and int(media["number"])) if media else (None, None)
        failure = request.error or (f"HTTP {request.status}" if (request.status or 0) >= 400 else None)
        if media and track and isinstance(number, int):
            if not failure:
                self._unread[request] = track, number, int(media["part"] or 0)
            if track in self._videos:
                self._follow(request, self._videos[track], number, bool(media["part"]), failure)
        elif request.is_over and not failure:
            with suppress(MalformedMediaError):  # a playlist of segments, or the time
                self._describe(path, track, bytes(request.body))
        if request.is_over and failure:
            self._emit(
                FetchFailed(*self._who, track, number if isinstance(number, int) else None, request.size_bytes, failure)
            )
        self._read_media()

    def finish(self) -> None:
        self._log_segments(before=None)

    def _describe(self, path: str, track: str | None, data: bytes) -> None:
        if track:
            self._headers[track] = read_init(data)
        else:
            videos = read_mpd(data).representations if path.endswith(".mpd") else hls.read_multivariant(data)[0]
            self._videos |= {each.track: each for each in videos}

    def _read_media(self) -> None:
        """A player may ask for a segment and its header at once."""
        for request, (track, number, part) in list(self._unread.items()):
            if not (header := self._headers.get(track)):
                continue
            del self._unread[request]
            reader, done, is_first = self._readers.get(request) or (ChunkReader(header), 0, not part)
            with suppress(MalformedMediaError):  # what the player makes of it is what counts
                for chunk in reader.feed(bytes(request.body[done:])):
                    if header.is_sound:
                        self._sound = self._sound or SoundReader(header)
                        self.marks += self._sound.read(chunk)
                    elif track in self._videos:
                        piece = replace(cmaf_piece(self._videos[track], number, header, chunk), payload=None)
                        arrived_s = request.arrival_s(chunk.end_byte) - self._zero_s
                        self.pieces.append(Arrived(piece, (header.width, header.height), arrived_s, is_first))
                        is_first = False
            self._readers[request] = reader, len(request.body), is_first

    def _follow(self, request: Request, video: Representation, number: int, is_part: bool, failure: str | None) -> None:
        if (segment := self._segments.get((video.track, number))) is None:
            asked_s = round(request.asked_s - self._zero_s, 6)
            segment = self._segments[video.track, number] = _Segment(video.track, number, asked_s)
            self._emit(Requested(*self._who, video.track, number, video.bitrate_bps, self.buffer_s, t=asked_s))
        segment.open_requests.add(request)
        if request.is_over:
            segment.open_requests.remove(request)
            if not failure and request.arrivals:
                segment.first_byte_s = segment.first_byte_s or request.arrivals[0][0] - self._zero_s
                segment.ended_s = request.arrivals[-1][0] - self._zero_s
                segment.size_bytes += request.size_bytes
            self._log_segments(before=number if is_part else number + 1)

    def _log_segments(self, before: int | None) -> None:
        """Only a request for a later segment shows that no more parts of one will follow."""
        for key, segment in list(self._segments.items()):
            if before is None or (segment.number < before and not segment.open_requests):
                del self._segments[key]
                if segment.first_byte_s is not None:
                    rate_bps = round(8 * segment.size_bytes / max(segment.ended_s - segment.requested_s, 1e-3))
                    times_s = segment.requested_s, round(segment.first_byte_s, 6)
                    self._emit(Fetched(*self._who, *key, segment.size_bytes, *times_s, rate_bps, t=segment.ended_s))
