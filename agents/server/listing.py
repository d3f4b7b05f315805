"""What a store's segments cover in time, read from their own bytes, for playlists and timelines."""

from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from minicast.agents.server.store import Segment, SegmentName, SegmentStore
from minicast.media.packaging.cmaf import ChunkReader, MalformedMediaError, read_init
from minicast.media.packaging.hls import Entry, Parts
from minicast.media.packaging.mpd import Manifest, Span

_CLOSE_ENOUGH_S = 0.002


@dataclass
class _Contents:
    reader: ChunkReader
    read_bytes: int = 0
    start_s: float = 0.0
    chunk_ends: list[tuple[float, int]] = field(default_factory=list)
    """In media time, and in bytes."""


class Listing:
    def __init__(self, store: SegmentStore) -> None:
        self._store = store
        self._contents: WeakKeyDictionary[Segment, _Contents] = WeakKeyDictionary()
        self._finished: WeakKeyDictionary[Segment, Entry] = WeakKeyDictionary()

    def entries(self, manifest: Manifest, channel: str, track: str) -> list[Entry]:
        """The track's latest unbroken run of segments. Only the last may be growing."""
        entries: list[Entry] = []
        for number in range(self._store.newest(channel, track) or 0, -1, -1):
            segment = self._store.get(SegmentName(channel, track, number))
            entry = self._entry(manifest, segment) if segment else None
            if entry is None and entries:
                break
            if entry:
                entries = [entry] if entry.duration_s is None else [entry, *entries]
        return entries

    def timeline(self, manifest: Manifest, channel: str, track: str) -> tuple[Span, ...]:
        entries = self.entries(manifest, channel, track)
        return tuple(Span(each.number, each.start_s, each.duration_s) for each in entries if each.duration_s)

    def part_ends(self, manifest: Manifest, segment: Segment) -> list[tuple[float, int]]:
        """Of the parts that are whole, in media time and in bytes."""
        contents, parts = self._read(segment), Parts.of(manifest)
        if not contents or not parts:
            return []
        ends: list[tuple[float, int]] = []
        # Frames of sound do not end where chunks of video do. What is left over must not become a sliver of a part.
        is_sound = manifest.is_sound(segment.name.track)
        slack_s = (manifest.chunk_s or 0) / 2 if is_sound else _CLOSE_ENOUGH_S
        for end_s, end_byte in contents.chunk_ends:
            if is_sound and len(ends) == parts.total - 1:
                break
            if end_s - contents.start_s >= parts.end_s(len(ends)) - slack_s:
                ends.append((end_s, end_byte))
        last = contents.chunk_ends[-1]
        if segment.complete:
            return [*(each for each in ends if each != last), (last[0], segment.size_bytes)]
        # A segment's last part appears with the segment's end, or a hint would name a part that never comes.
        is_last = manifest.timeline is None and manifest.number_at(last[0] + _CLOSE_ENOUGH_S) > segment.name.number
        return [each for each in ends if each != last or not is_last]

    def _entry(self, manifest: Manifest, segment: Segment) -> Entry | None:
        if known := self._finished.get(segment):
            return known
        if not (contents := self._read(segment)):
            return None
        ends_s = [end_s for end_s, _ in self.part_ends(manifest, segment)]
        parts_s = [end_s - start_s for start_s, end_s in zip([contents.start_s, *ends_s], ends_s, strict=False)]
        duration_s = contents.chunk_ends[-1][0] - contents.start_s if segment.complete else None
        entry = Entry(segment.name.number, contents.start_s, duration_s, parts_s)
        if segment.complete:
            self._finished[segment] = entry
        return entry

    def _read(self, segment: Segment) -> _Contents | None:
        """None until it has a chunk, and if it is not CMAF."""
        try:
            if segment not in self._contents:
                header = read_init(self._store.inits.get(segment.name[:2], b""))
                self._contents[segment] = _Contents(ChunkReader(header))
            contents = self._contents[segment]
            if contents.read_bytes < segment.size_bytes:
                data, contents.read_bytes = segment.so_far()[contents.read_bytes :], segment.size_bytes
                for chunk in contents.reader.feed(data):
                    contents.start_s = contents.start_s if contents.chunk_ends else chunk.start_s
                    contents.chunk_ends.append((chunk.start_s + chunk.duration_s, chunk.end_byte))
        except MalformedMediaError:
            return None
        return contents if contents.chunk_ends else None
