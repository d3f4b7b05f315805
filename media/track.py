"""The tracks of a channel, and the pace at which their segments are made."""

from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import Literal


@dataclass(frozen=True)
class Track:
    name: str
    """Identifies the track in events and addresses. Nothing is parsed from it."""
    bitrate_bps: float
    _: KW_ONLY
    kind: Literal["video", "audio"] = "video"
    codec: Literal["h264", "vp9", "av1", "aac", "opus"] = "h264"


@dataclass(frozen=True)
class Rung(Track):
    """A video track whose picture size is settled, so that it can be encoded."""

    width: int
    height: int


def exact_rate(fps: float) -> Fraction:
    """A frame rate as the fraction that it stands for, such as 30000/1001."""
    return Fraction(fps).limit_denominator(1001)


@dataclass(frozen=True)
class Cadence:
    """Frame i is captured at i / fps on the run's clock, and belongs to segment i // segment_frames."""

    fps: float
    segment_frames: int
    chunk_frames: int

    @property
    def segment_s(self) -> float:
        return self.segment_frames / self.fps

    @property
    def chunk_s(self) -> float:
        return self.chunk_frames / self.fps

    def ends_chunk(self, index: int) -> bool:
        frames = index % self.segment_frames + 1
        return frames == self.segment_frames or not frames % self.chunk_frames

    def frame_at(self, captured_s: float) -> int:
        return round(captured_s * self.fps)

    def number_at(self, captured_s: float) -> int:
        return self.frame_at(captured_s) // self.segment_frames

    @property
    def low_latency(self) -> bool:
        return self.chunk_frames < self.segment_frames
