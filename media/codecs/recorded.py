"""Blank frames with the sizes of a real encoding, which the model sends in place of pictures."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from minicast.media.codecs.video import ChunkEncoder, TrackEncoder
from minicast.media.measure.stamp import stamp_frame
from minicast.media.source.cache import cached, file_identity
from minicast.media.source.clip import Source
from minicast.media.track import Cadence, Rung

_LOOP_S = (6.0, 30.0)
_NOMINAL_KEY_SHARE = 0.2
_BLANK_CONFIGURATION = bytes.fromhex("0164001effe0" + "00" * 36)


@dataclass(frozen=True)
class Recording:
    """The sizes of one rung's frames. The first segment's are used once, and the others' in a loop."""

    rung: Rung
    cadence: Cadence
    sizes_bytes: tuple[int, ...]

    def size_bytes(self, index: int) -> int:
        first = self.cadence.segment_frames
        return self.sizes_bytes[index if index < first else first + (index - first) % (len(self.sizes_bytes) - first)]

    @classmethod
    def nominal(cls, rung: Rung, cadence: Cadence) -> "Recording":
        """Every segment has exactly the rung's rate."""
        segment_bytes, frames = rung.bitrate_bps * cadence.segment_s / 8, cadence.segment_frames
        other_bytes = max(1, round((1 - _NOMINAL_KEY_SHARE) * segment_bytes / frames))
        sizes = (max(1, round(segment_bytes) - other_bytes * (frames - 1)), *[other_bytes] * (frames - 1))
        return cls(rung, cadence, 2 * sizes)


def record(source: Source, rung: Rung, cadence: Cadence, preset: str, stamp_width: int) -> Recording:
    """Encodes the clip as a broadcaster would, for its length but at most half a minute. The sizes are cached."""

    def encode(target: Path) -> None:
        length_s = min(max(source.duration_s(), _LOOP_S[0]), _LOOP_S[1])
        frames = (1 + math.ceil(length_s / cadence.segment_s - 1e-9)) * cadence.segment_frames
        encoder, sizes = TrackEncoder(rung, cadence, preset), []
        for index, frame in enumerate(islice(source.frames(), frames)):
            stamp_frame(frame, round(1000 * index / cadence.fps), stamp_width)
            sizes.append(sum(map(len, encoder.code(frame, index, key=index % cadence.segment_frames == 0))))
        target.write_text(json.dumps(sizes))

    key = (1, file_identity(source.path), rung, cadence, preset, stamp_width)
    return Recording(rung, cadence, tuple(json.loads(cached("sizes", key, encode, ".json").read_text())))


class RecordedEncoder(ChunkEncoder):
    def __init__(self, recording: Recording, on_frame: Callable[[], None] = lambda: None) -> None:
        super().__init__(recording.rung, recording.cadence, _BLANK_CONFIGURATION)
        self._recording, self._on_frame = recording, on_frame

    def code(self, frame: object, index: int, key: bool) -> list[bytes]:
        self._on_frame()
        # A stream that starts within a segment still starts with a key frame.
        place = index - index % self._cadence.segment_frames if key else index
        return [bytes(self._recording.size_bytes(place))]
