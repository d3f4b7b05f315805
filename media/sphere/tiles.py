"""Cuts an equirectangular video into tiles that can be decoded alone, and transcodes them."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import av

from minicast.media.codecs.recorded import Recording
from minicast.media.codecs.video import TrackDecoder, TrackEncoder
from minicast.media.measure.stamp import plane_of, read_stamp, stamp_frame
from minicast.media.packaging.cmaf import SEGMENT_START, ChunkReader, MalformedMediaError, TrackHeader, write_chunk
from minicast.media.packaging.mpd import Representation
from minicast.media.source.cache import cached, file_identity
from minicast.media.source.clip import Clip, prepare_source
from minicast.media.source.crop import crop
from minicast.media.sphere.geometry import Grid
from minicast.media.track import Cadence, Rung

BACKDROP = "backdrop"
"""The track with the whole sphere at low quality, which shows wherever a viewer turns before its tiles can follow."""

_LONGEST_LOOP_S = 60


@dataclass(frozen=True)
class Tiling:
    """Every track of a tiled video. A rung's name is a suffix: tile 5 at rung `150k` is track `tile5-150k`."""

    grid: Grid
    source: Rung
    ladder: tuple[Rung, ...]
    backdrop: Rung
    cadence: Cadence
    preset: str

    @property
    def panorama_size(self) -> tuple[int, int]:
        return self.source.width * self.grid.columns, self.source.height * self.grid.rows

    def rung(self, tile: int, step: Rung) -> Rung:
        return replace(step, name=f"tile{tile}-{step.name}")

    def targets(self) -> dict[str, tuple[Rung, Rung]]:
        """For each track that is made by transcoding, its source and itself."""
        return {
            self.rung(tile, step).name: (self.rung(tile, self.source), self.rung(tile, step))
            for tile in range(self.grid.tiles)
            for step in self.ladder
        }

    def encoder(self, rung: Rung) -> TrackEncoder:
        return TrackEncoder(rung, self.cadence, self.preset)

    def source_headers(self) -> dict[str, TrackHeader]:
        """Of the tracks that are cut, and not transcoded."""
        source, backdrop = self.encoder(self.source).header, self.encoder(self.backdrop).header
        return {BACKDROP: backdrop} | {self.rung(tile, self.source).name: source for tile in range(self.grid.tiles)}

    def cutter(self) -> Callable[[TrackHeader, bytes, int], dict[str, bytes]]:
        """As `TileCutter.cut_segment`, for one stream."""
        return TileCutter(self).cut_segment

    def transcode(self, header: TrackHeader, source: bytes, target: Rung, number: int) -> Iterator[bytes]:
        """Yields once for each frame, so that the caller can pause or give up. Joined, the pieces are the segment."""
        encoder = self.encoder(target)
        for index, frame in enumerate(decode_segment(header, source), number * self.cadence.segment_frames):
            chunk = encoder.encode(frame, index)
            yield chunk.data if chunk else b""

    def region(self, tile: int) -> tuple[int, int, int, int]:
        """The tile's x, y, width and height in the panorama."""
        column, row = self.grid.cell(tile)
        return column * self.source.width, row * self.source.height, self.source.width, self.source.height

    def describe(self) -> list[tuple[Representation, bytes]]:
        """Each track as the MPD lists it, with its initialisation segment."""
        encoders = {step: self.encoder(step) for step in (self.backdrop, *self.ladder, self.source)}

        def entry(step: Rung, track: str, region: tuple[int, ...]) -> tuple[Representation, bytes]:
            shape = (step.bitrate_bps, step.width, step.height, encoders[step].header.codecs)
            return Representation(track, *shape, region=(*region, *self.panorama_size)), encoders[step].init

        return [entry(self.backdrop, BACKDROP, (0, 0, *self.panorama_size))] + [
            entry(step, self.rung(tile, step).name, self.region(tile))
            for tile in range(self.grid.tiles)
            for step in (*self.ladder, self.source)
        ]


class TileCutter:
    """Turns panoramas into the source tiles and the backdrop, each with a time stamp of its own."""

    def __init__(self, tiling: Tiling) -> None:
        self._tiling = tiling
        self._encoders = [tiling.encoder(tiling.rung(tile, tiling.source)) for tile in range(tiling.grid.tiles)]
        self._backdrop = tiling.encoder(tiling.backdrop)

    def cut(self, frame: av.VideoFrame, index: int, stamp_ms: int | None) -> dict[str, bytes]:
        """Takes frame `index` of the cadence. After a segment's last frame, returns that segment of every track."""
        tiling = self._tiling
        panorama = frame.reformat(*tiling.panorama_size, "yuv420p", threads=1)
        pictures = [crop(panorama, *tiling.region(tile)) for tile in range(tiling.grid.tiles)]
        backdrop = panorama.reformat(tiling.backdrop.width, tiling.backdrop.height, threads=1)
        if stamp_ms is not None:
            for picture in pictures:
                stamp_frame(picture, stamp_ms, min(step.width for step in tiling.ladder))
            stamp_frame(backdrop, stamp_ms)
        pairs = zip([*self._encoders, self._backdrop], [*pictures, backdrop], strict=True)
        return {chunk.track: chunk.data for encoder, picture in pairs if (chunk := encoder.encode(picture, index))}

    def cut_segment(self, header: TrackHeader, data: bytes, number: int) -> dict[str, bytes]:
        """Cuts a segment of stamped video. One that is short, as a stream's first may be, is padded at its start."""
        frames, count = list(decode_segment(header, data)), self._tiling.cadence.segment_frames
        if not frames:
            raise MalformedMediaError("the segment has no frames")
        for index, frame in enumerate((frames[:1] * count + frames)[-count:], number * count):
            tracks = self.cut(frame, index, read_stamp(plane_of(frame)))
        return tracks


@dataclass(frozen=True)
class CutClip:
    """The source tiles and the backdrop of a clip, cut ahead of a run and played in a loop."""

    folder: Path
    segments: int
    cadence: Cadence

    def stamp_offset_s(self, number: int) -> float:
        """The media time at which the loop last began."""
        return (number - number % self.segments) * self.cadence.segment_s

    def segment(self, track: str, header: TrackHeader, number: int) -> bytes:
        """With the media time of segment `number`. The stamps in its pictures count from the start of the loop."""
        stored = (self.folder / f"{track}.{number % self.segments}").read_bytes()
        first, frame_ticks = number * self.cadence.segment_frames, round(header.timescale / self.cadence.fps)
        samples = _samples(header, stored)
        return SEGMENT_START + write_chunk(samples, first * frame_ticks, frame_ticks, key=True, sequence=first + 1)


def cut_ahead(clip: Clip, tiling: Tiling, duration_s: float) -> CutClip:
    """From the cache. The loop is the clip's whole segments, up to a minute's worth."""
    cadence = tiling.cadence
    clip_segments = max(1, int(min(clip.duration_s or math.inf, _LONGEST_LOOP_S) / cadence.segment_s))
    segments = min(clip_segments, math.ceil(duration_s / cadence.segment_s))

    def cut(folder: Path) -> None:
        folder.mkdir()
        cutter = TileCutter(tiling)
        frames = prepare_source(clip, tiling.panorama_size, cadence.fps, segments * cadence.segment_s).frames()
        for index, frame in zip(range(segments * cadence.segment_frames), frames, strict=False):
            for track, data in cutter.cut(frame, index, round(1000 * index / cadence.fps)).items():
                (folder / f"{track}.{index // cadence.segment_frames}").write_bytes(data)

    return CutClip(cached("tiles", (1, file_identity(clip.path), tiling, segments), cut), segments, cadence)


def record_targets(clip: CutClip, tiling: Tiling) -> dict[str, Recording]:
    """By track, what transcoding the clip's tiles gives. The sizes are cached."""
    headers, targets = tiling.source_headers(), tiling.targets()

    def sizes(source: Rung, target: Rung, number: int) -> list[int]:
        header = headers[source.name]
        made = b"".join(tiling.transcode(header, clip.segment(source.name, header, number), target, number))
        return [*map(len, _samples(header, made))]

    def transcode_all(file: Path) -> None:
        numbers = range(clip.segments + 1)
        made = {track: [size for each in numbers for size in sizes(*rungs, each)] for track, rungs in targets.items()}
        file.write_text(json.dumps(made))

    found = json.loads(cached("sizes", (1, clip, tiling), transcode_all, ".json").read_text())
    return {track: Recording(target, tiling.cadence, tuple(found[track])) for track, (_, target) in targets.items()}


def decode_segment(header: TrackHeader, data: bytes) -> Iterator[av.VideoFrame]:
    decoder = TrackDecoder(header)
    for sample in _samples(header, data):
        if (frame := decoder.decode(sample)) is None:
            raise MalformedMediaError("a frame cannot be decoded")
        yield frame


def _samples(header: TrackHeader, data: bytes) -> list[bytes]:
    return [sample for chunk in ChunkReader(header).feed(data) for sample in chunk.samples]
