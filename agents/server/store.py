"""Live segments in memory, which can be read while they are still being written."""

import asyncio
from collections.abc import AsyncIterator, Callable
from typing import NamedTuple, TypeVar

from minicast.media.packaging.mpd import Manifest

Found = TypeVar("Found")
_WINDOW_SEGMENTS = 30


class SegmentName(NamedTuple):
    channel: str
    track: str
    number: int


class SegmentAbortedError(Exception):
    """The writer gave up before the segment's end."""


class _Signal(asyncio.Event):
    def give(self) -> None:
        """Wakes all who are waiting now."""
        self.set()
        self.clear()


class Segment:
    def __init__(self, name: SegmentName) -> None:
        self.name = name
        self.complete = False
        self.aborted = False
        self.size_bytes = 0
        self._parts: list[bytes] = []
        self._changed = _Signal()
        self.on_growth: Callable[[], None] = lambda: None

    def append(self, data: bytes) -> None:
        self._parts.append(data)
        self.size_bytes += len(data)
        self._changed.give()
        self.on_growth()

    def finish(self) -> None:
        self.complete = True
        self._changed.give()
        self.on_growth()

    def so_far(self) -> bytes:
        return b"".join(self._parts)

    def abort(self) -> None:
        """Does nothing to a complete segment."""
        self.aborted = not self.complete
        self._changed.give()

    async def stream(self) -> AsyncIterator[bytes]:
        """All its bytes from the start, as they come. Any number of readers may do this, at any time."""
        sent = 0
        while sent < len(self._parts) or not self.complete:
            if self.aborted:
                raise SegmentAbortedError(self.name)
            if sent < len(self._parts):
                data, sent = b"".join(self._parts[sent:]), len(self._parts)
                yield data
            else:
                await self._changed.wait()

    async def read(self) -> bytes:
        """Waits for its end."""
        return b"".join([data async for data in self.stream()])


class SegmentStore:
    """Each channel's manifest, and each track's initialisation segment and latest segments."""

    def __init__(self) -> None:
        self.manifests: dict[str, Manifest] = {}
        self.inits: dict[tuple[str, str], bytes] = {}
        self._tracks: dict[tuple[str, str], dict[int, Segment]] = {}
        self._changed, self._grown = _Signal(), _Signal()

    def announce(self, channel: str, manifest: Manifest) -> None:
        """Call it again whenever the channel's tracks change."""
        self.manifests[channel] = manifest
        self._changed.give()

    def put_init(self, channel: str, track: str, data: bytes) -> None:
        self.inits[channel, track] = data
        self._changed.give()

    def begin(self, name: SegmentName) -> Segment:
        """A new segment to `append` to and `finish`. It replaces any of its name, and pushes out the oldest."""
        return self.admit(Segment(name))

    def admit(self, segment: Segment) -> Segment:
        """Like `begin`, for one that exists."""
        name, segment.on_growth = segment.name, self._grown.give
        segments = self._tracks.setdefault((name.channel, name.track), {})
        manifest = self.manifests.get(name.channel)
        kept = manifest.window_s / manifest.segment_s + 1 if manifest else _WINDOW_SEGMENTS
        for number in [number for number in segments if number == name.number or number < name.number - kept]:
            segments.pop(number).abort()
        segments[name.number] = segment
        self._changed.give()
        self._grown.give()
        return segment

    def put(self, name: SegmentName, data: bytes) -> None:
        segment = self.begin(name)
        segment.append(data)
        segment.finish()

    def get(self, name: SegmentName) -> Segment | None:
        segment = self._tracks.get((name.channel, name.track), {}).get(name.number)
        return None if segment is None or segment.aborted else segment

    def newest(self, channel: str, track: str) -> int | None:
        return max(self._tracks.get((channel, track), ()), default=None)

    async def wait_for(
        self, find: Callable[[], Found | None], timeout_s: float | None, *, growth: bool = False
    ) -> Found | None:
        """What `find` returns once that is not None, or None after the timeout.

        It is asked again when something is added, or with `growth`, whenever a segment grows.
        """
        try:
            async with asyncio.timeout(timeout_s):
                while (found := find()) is None:
                    await (self._grown if growth else self._changed).wait()
                return found
        except TimeoutError:
            return None
