"""A ladder that is stamped and encoded before the run, and released frame by frame as if it were live."""

import pickle
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from minicast.media.codecs.video import ChunkEncoder, TrackEncoder
from minicast.media.measure.stamp import stamp_frame
from minicast.media.source.cache import cached, file_identity
from minicast.media.source.clip import Source
from minicast.media.track import Cadence, Rung

_LOOP_S = 30.0


@dataclass(frozen=True)
class Loop:
    """The stamps start again with each round, so a reader adds the rounds that have passed."""

    cadence: Cadence
    segments: int

    @classmethod
    def lasting(cls, cadence: Cadence, duration_s: float) -> "Loop":
        return cls(cadence, 1 + int(min(duration_s, _LOOP_S) / cadence.segment_s))

    @property
    def frames(self) -> int:
        return self.segments * self.cadence.segment_frames

    @property
    def duration_s(self) -> float:
        return self.segments * self.cadence.segment_s

    def stamp_offset_s(self, number: int) -> float:
        return (number - number % self.segments) * self.cadence.segment_s


def encode_ahead(source: Source, rung: Rung, loop: Loop, preset: str, stamp_width: int) -> Path:
    """The file for a `ReplayedEncoder`, from the cache."""
    cadence = loop.cadence

    def encode(target: Path) -> None:
        encoder, samples = TrackEncoder(rung, cadence, preset), []
        for index, frame in enumerate(islice(source.frames(), loop.frames)):
            stamp_frame(frame, round(1000 * index / cadence.fps), stamp_width)
            samples.append(encoder.code(frame, index, key=index % cadence.segment_frames == 0))
        target.write_bytes(pickle.dumps((encoder.header.configuration, samples)))

    return cached("ladders", (1, file_identity(source.path), rung, loop, preset, stamp_width), encode)


class ReplayedEncoder(ChunkEncoder):
    """It must start with a segment's first frame."""

    def __init__(self, rung: Rung, cadence: Cadence, file: Path) -> None:
        configuration, self._coded = pickle.loads(file.read_bytes())
        super().__init__(rung, cadence, configuration)

    def code(self, frame: object, index: int, key: bool) -> list[bytes]:
        return list(self._coded[index % len(self._coded)])
