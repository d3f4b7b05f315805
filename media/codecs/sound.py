"""AAC and Opus for live use: the marked sound as CMAF chunks that keep step with the video's, and back."""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np

from minicast.media.codecs.video import CodedFrame, EncodedChunk
from minicast.media.measure.marks import Mark, MarkReader, marked_sound
from minicast.media.packaging.cmaf import SEGMENT_START, Chunk, TrackHeader, write_chunk, write_init
from minicast.media.track import Cadence, Track

RATE_HZ = 48_000
_ENCODERS = {"aac": ("aac", "fltp", b"mp4a"), "opus": ("libopus", "flt", b"Opus")}


@dataclass(frozen=True)
class SoundTrack(Track):
    offset_s: float = 0.0
    """How much later than its picture each sound comes."""


class SoundEncoder:
    def __init__(self, track: SoundTrack, cadence: Cadence) -> None:
        self.track, self._cadence = track, cadence
        name, sample_format, entry = _ENCODERS[track.codec]
        codec = av.CodecContext.create(name, "w")
        assert isinstance(codec, av.AudioCodecContext)
        codec.sample_rate, codec.layout, codec.format = RATE_HZ, "mono", sample_format
        codec.time_base, codec.bit_rate = Fraction(1, RATE_HZ), round(track.bitrate_bps)
        codec.options = {"vbr": "off"} if track.codec == "opus" else {"aac_coder": "fast"}
        codec.open()
        self._codec = codec
        # Packets' times allow for the encoder's delay, so a decoder has nothing to skip.
        opus = struct.pack(">BBHIhB", 0, 1, 0, RATE_HZ, 0, 0)
        configuration = opus if track.codec == "opus" else (codec.extradata or b"")[:2]
        self.header = TrackHeader(0, 0, RATE_HZ, configuration, sample_entry=entry)
        self.init = write_init(self.header)
        self._next_sample: int | None = None
        self.frame_ticks = codec.frame_size
        self._samples: list[bytes] = []
        self._first_ticks = self._chunk_ticks = 0
        self._number: int | None = None
        self.on_coded: Callable[[CodedFrame], None] = lambda _: None

    def restarted(self) -> "SoundEncoder":
        fresh = SoundEncoder(self.track, self._cadence)
        fresh.on_coded = self.on_coded
        return fresh

    def silence(self) -> bytes:
        """One coded frame of it."""
        codec = self.restarted()._codec
        frame = av.AudioFrame.from_ndarray(np.zeros((1, 4 * self.frame_ticks), np.float32), codec.format.name, "mono")
        frame.sample_rate = RATE_HZ
        return bytes(codec.encode(frame)[-1])

    def encode_until(self, time_s: float) -> list[EncodedChunk]:
        """The chunks that the sound up to this moment completes. It begins with the segment of the first call."""
        size, chunks = self._codec.frame_size, list[EncodedChunk]()
        if self._next_sample is None:
            segment_s = self._cadence.segment_s
            self._next_sample = self._first_ticks = math.ceil((time_s + 1e-9) // segment_s * segment_s * RATE_HZ)
        while self._next_sample + size <= time_s * RATE_HZ:
            sound = marked_sound(self._next_sample - round(self.track.offset_s * RATE_HZ), size, RATE_HZ)
            frame = av.AudioFrame.from_ndarray(sound[None], self._codec.format.name, "mono")
            frame.sample_rate, frame.pts, frame.time_base = RATE_HZ, self._next_sample, self._codec.time_base
            self._next_sample += size
            packets = (each for each in self._codec.encode(frame) if (each.pts or 0) >= self._first_ticks)
            chunks += filter(None, (self.pack(bytes(each), each.pts or 0) for each in packets))
        return chunks

    def _place(self, ticks: int) -> tuple[int, int]:
        """The video's segment, and its chunk there."""
        number, frame = divmod(math.floor(ticks * self._cadence.fps / RATE_HZ + 1e-9), self._cadence.segment_frames)
        return number, frame // self._cadence.chunk_frames

    def pack(self, sample: bytes, ticks: int) -> EncodedChunk | None:
        """Takes the next coded frame, and returns the chunk that it completes."""
        self.on_coded(CodedFrame(self.track.name, ticks / RATE_HZ, sample, True))
        if not self._samples:
            self._chunk_ticks = ticks
        self._samples.append(sample)
        size, start = self.frame_ticks, self._chunk_ticks
        here, following = self._place(start), self._place(ticks + size)
        if here == following:
            return None
        data = write_chunk(self._samples, start, size, key=None, sequence=start // size + 1)
        opening = SEGMENT_START if here[0] != self._number else b""
        self._samples, self._number = [], here[0]
        return EncodedChunk(self.track.name, here[0], opening + data, following[0] != here[0])


class SoundReader:
    """Decodes chunks of sound, and finds their marks."""

    def __init__(self, header: TrackHeader) -> None:
        is_opus = header.sample_entry == b"Opus"
        codec = av.CodecContext.create("opus" if is_opus else "aac", "r")
        assert isinstance(codec, av.AudioCodecContext)
        codec.sample_rate, codec.layout = header.timescale, "mono"
        if not is_opus:
            codec.extradata = header.configuration
        self._codec, self._marks = codec, MarkReader(header.timescale)

    def read(self, chunk: Chunk) -> list[Mark]:
        """They are `heard` at their media times."""
        marks = []
        for index, sample in enumerate(chunk.samples):
            try:
                frames = self._codec.decode(av.Packet(sample))
            except av.InvalidDataError:
                continue
            for frame in frames:
                start_s = chunk.start_s + chunk.duration_s * index / len(chunk.samples)
                marks += self._marks.feed(frame.to_ndarray()[0], start_s)
        return marks
