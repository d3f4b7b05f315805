"""Blank frames with the sizes of a real encoding, which the model sends in place of pictures."""

import json
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path

import av
import numpy as np

from minicast.media.codecs.video import ChunkEncoder, TrackDecoder, TrackEncoder
from minicast.media.measure.quality import Moment, sampled_vmaf_scores
from minicast.media.measure.stamp import stamp_frame
from minicast.media.source.cache import cached, file_identity
from minicast.media.source.clip import Source
from minicast.media.track import Cadence, Rung

_LOOP_S = (6.0, 30.0)
_SCORED_FRAMES = 16
_NOMINAL_KEY_SHARE = 0.2
_BLANK_CONFIGURATION = bytes.fromhex("0164001effe0" + "00" * 36)


@dataclass(frozen=True)
class Recording:
    """The sizes of one rung's frames. The first segment's are used once, and the others' in a loop."""

    rung: Rung
    cadence: Cadence
    sizes_bytes: tuple[int, ...]
    vmaf: tuple[tuple[int, float], ...] = ()
    """Of some of the frames, by index."""

    def size_bytes(self, index: int) -> int:
        first = self.cadence.segment_frames
        return self.sizes_bytes[index if index < first else first + (index - first) % (len(self.sizes_bytes) - first)]

    def segment_vmaf(self, duration_s: float, clip_frames: int | None = None) -> list[float]:
        """For each segment of a run that loops this recording, or else a clip of that length. Beyond what was
        recorded, the mean is taken.
        """
        if not self.vmaf:
            return []
        size, (places, scores) = self.cadence.segment_frames, zip(*self.vmaf, strict=True)
        frames = np.arange(size * (1 + int(duration_s / self.cadence.segment_s)))
        looped = size + (frames - size) % (len(self.sizes_bytes) - size)
        frames = frames % clip_frames if clip_frames else np.where(frames < size, frames, looped)
        by_frame = np.where(frames < len(self.sizes_bytes), np.interp(frames, places, scores), np.mean(scores))
        return list(by_frame.reshape(-1, size).mean(axis=1).round(1).tolist())

    @classmethod
    def nominal(cls, rung: Rung, cadence: Cadence) -> "Recording":
        """Every segment has exactly the rung's rate."""
        segment_bytes, frames = rung.bitrate_bps * cadence.segment_s / 8, cadence.segment_frames
        other_bytes = max(1, round((1 - _NOMINAL_KEY_SHARE) * segment_bytes / frames))
        sizes = (max(1, round(segment_bytes) - other_bytes * (frames - 1)), *[other_bytes] * (frames - 1))
        return cls(rung, cadence, 2 * sizes)


def record(source: Source, rung: Rung, cadence: Cadence, preset: str, stamp_width: int) -> Recording:
    """Encodes the clip as a broadcaster would, for its length but at most half a minute. The result is cached."""

    def encode(target: Path) -> None:
        length_s = min(max(source.duration_s(), _LOOP_S[0]), _LOOP_S[1])
        frames = (1 + math.ceil(length_s / cadence.segment_s - 1e-9)) * cadence.segment_frames
        # A step that shares no factor with the segment's length gives key frames no more than their share.
        step = next(each for each in count(max(1, frames // _SCORED_FRAMES)) if math.gcd(each, size) == 1)
        encoder, sizes, scored = TrackEncoder(rung, cadence, preset), [], range(1 + step // 2, frames - 1, step)

        def moments() -> Iterator[Moment]:
            decoder, originals = TrackDecoder(encoder.header), deque[av.VideoFrame](maxlen=3)
            decoded: av.VideoFrame | None = None
            for index, frame in enumerate(islice(source.frames(), frames)):
                stamp_frame(frame, round(1000 * index / cadence.fps), stamp_width)
                sizes.append(len(sample := b"".join(encoder.code(frame, index, key=index % size == 0))))
                originals.append(frame)
                before, decoded = decoded, decoder.decode(sample)
                if index - 1 in scored and before:
                    yield before, (originals[0], originals[1], originals[2])

        scores = sampled_vmaf_scores(moments(), stamp_width=stamp_width)
        target.write_text(json.dumps([sizes, [*zip(scored, scores, strict=False)]]))

    size, key = cadence.segment_frames, (2, file_identity(source.path), rung, cadence, preset, stamp_width)
    sizes, scores = json.loads(cached("sizes", key, encode, ".json").read_text())
    return Recording(rung, cadence, tuple(sizes), tuple(map(tuple, scores)))


class RecordedEncoder(ChunkEncoder):
    def __init__(self, recording: Recording, on_frame: Callable[[], None] = lambda: None) -> None:
        super().__init__(recording.rung, recording.cadence, _BLANK_CONFIGURATION)
        self._recording, self._on_frame = recording, on_frame

    def code(self, frame: object, index: int, key: bool) -> list[bytes]:
        self._on_frame()
        # A stream that starts within a segment still starts with a key frame.
        place = index - index % self._cadence.segment_frames if key else index
        return [bytes(self._recording.size_bytes(place))]
