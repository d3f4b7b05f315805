"""Makes one lower version of a live track, and measures what that costs and what it is worth."""

import json
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import islice, pairwise
from pathlib import Path
from statistics import fmean, median

from minicast.media.codecs.cost import decoding_cores, encoding_cores
from minicast.media.codecs.video import EncodedChunk, TrackDecoder, TrackEncoder
from minicast.media.measure.quality import vmaf_scores
from minicast.media.measure.stamp import stamp_frame
from minicast.media.packaging.cmaf import Chunk, ChunkReader, TrackHeader
from minicast.media.source.cache import cached, file_identity
from minicast.media.source.clip import Source
from minicast.media.track import Cadence, Rung

_PROFILED_S = 6.0
_SCORE_EVERY = 3
# A live task waits for its source and its quota, and then finds the processor's caches cold.
_PAUSE_S = 0.015


class Transcoder:
    """Frames keep their media times, so the versions of a channel switch cleanly at any segment."""

    def __init__(self, source: TrackHeader, rung: Rung, cadence: Cadence, preset: str) -> None:
        self.source = source
        self._fps = cadence.fps
        self._decoder = TrackDecoder(source)
        self._encoder = TrackEncoder(rung, cadence, preset)
        self.header, self.init = self._encoder.header, self._encoder.init
        self.cpu_s = 0.0
        """Spent in `convert` so far."""

    def convert(self, chunks: Iterable[Chunk], on_frame: Callable[[float], None] | None = None) -> list[EncodedChunk]:
        """`on_frame` is told each frame's CPU time."""
        encoded = []
        for chunk in chunks:
            for index, sample in enumerate(chunk.samples, round(chunk.start_s * self._fps)):
                started_s = time.thread_time()
                frame = self._decoder.decode(sample)
                if frame is not None and (done := self._encoder.encode(frame, index)):
                    encoded.append(done)
                spent_s = time.thread_time() - started_s
                self.cpu_s += spent_s
                if on_frame:
                    on_frame(spent_s)
        return encoded


@dataclass(frozen=True)
class Profile:
    vmaf: list[float]
    """The score of each rung, against the camera's pictures and at their size."""
    cpu_cores: list[float]
    """What making each lower rung from the top one costs. It is calculated, so that no decision rests on a timing."""
    slowdown: float = 1.0
    """The CPU time measured on this machine during profiling, divided by the calculated time."""

    def on_this_machine(self) -> "Profile":
        return Profile(self.vmaf, [cores * self.slowdown for cores in self.cpu_cores])


def profile_ladder(source: Source, rungs: Sequence[Rung], cadence: Cadence, preset: str) -> Profile:
    """Transcodes the clip's first seconds exactly as a server would. The result is cached."""

    def measure(target: Path) -> None:
        target.write_text(json.dumps(asdict(_measure(source, rungs, cadence, preset))))

    key = (2, file_identity(source.path), tuple(rungs), cadence, preset, _processor())
    return Profile(**json.loads(cached("profiles", key, measure, ".json").read_text()))


def _processor() -> str:
    """A home folder may be shared by machines of different speeds."""
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    return next((line for line in lines if line.startswith("model name")), "")


def _measure(source: Source, rungs: Sequence[Rung], cadence: Cadence, preset: str) -> Profile:
    smallest_width = min(rung.width for rung in rungs)
    encoder = TrackEncoder(rungs[-1], cadence, preset)
    segments: list[list[EncodedChunk]] = [[] for _ in range(max(2, round(_PROFILED_S / cadence.segment_s)))]
    for index, frame in enumerate(islice(source.frames(), len(segments) * cadence.segment_frames)):
        stamp_frame(frame, round(1000 * index / cadence.fps), smallest_width)
        if chunk := encoder.encode(frame, index):
            segments[chunk.number].append(chunk)

    transcoders = [Transcoder(encoder.header, rung, cadence, preset) for rung in rungs[:-1]]
    outputs: list[list[EncodedChunk]] = [[] for _ in transcoders]
    spent_s = [0.0]
    for segment in segments:
        for part in _chunks(encoder.header, segment):
            for index, sample in enumerate(part.samples):
                time.sleep(_PAUSE_S)
                one_frame = replace(part, samples=[sample], start_s=part.start_s + index / cadence.fps)
                for transcoder, output in zip(transcoders, outputs, strict=True):
                    output += transcoder.convert([one_frame])
        spent_s.append(sum(transcoder.cpu_s for transcoder in transcoders))
    used_cores = median(after - before for before, after in pairwise(spent_s)) / cadence.segment_s

    def score(header: TrackHeader, encoded: list[EncodedChunk]) -> float:
        decoder = TrackDecoder(header)
        frames = (decoder.decode(sample) for chunk in _chunks(header, encoded) for sample in chunk.samples)
        pairs = zip(filter(None, frames), source.frames(), strict=False)
        return fmean(vmaf_scores(pairs, every=_SCORE_EVERY, stamp_width=smallest_width))

    versions = [(transcoder.header, output) for transcoder, output in zip(transcoders, outputs, strict=True)]
    versions.append((encoder.header, [chunk for segment in segments for chunk in segment]))
    decoding = decoding_cores(rungs[-1], cadence.fps, preset)
    cpu_cores = [decoding + encoding_cores(rung, cadence.fps, preset) for rung in rungs[:-1]]
    return Profile([score(*version) for version in versions], cpu_cores, used_cores / sum(cpu_cores))


def _chunks(header: TrackHeader, encoded: list[EncodedChunk]) -> list[Chunk]:
    return ChunkReader(header).feed(b"".join(chunk.data for chunk in encoded))
