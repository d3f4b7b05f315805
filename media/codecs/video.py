"""Video for live use, through ffmpeg's libraries in this process: each frame comes out as soon as it goes in."""

import io
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import av
from av.codec.context import Flags
from av.video.frame import PictureType
from av.video.reformatter import VideoReformatter
from PIL import Image

from minicast.media.codecs.formats import FORMATS
from minicast.media.packaging.cmaf import SEGMENT_START, TrackHeader, write_chunk, write_init
from minicast.media.track import Cadence, Rung, exact_rate

# ffmpeg's own VP9 decoder would give a picture for every layer of a scalable frame.
_DECODERS = {b"avc1": "h264", b"hvc1": "hevc", b"hev1": "hevc", b"vp09": "libvpx-vp9", b"av01": "libdav1d"}
_TICKS_PER_FRAME = 1000
_LOW_LATENCY_VBV_S = 0.4
_THUMBNAIL_SIDE = 480

# Otherwise every player would stop to load the JPEG plug-in in the middle of a run.
Image.preinit()
# Or SVT-AV1 prints its settings whenever it starts.
os.environ.setdefault("SVT_LOG", "1")


@dataclass(frozen=True)
class EncodedChunk:
    track: str
    number: int
    data: bytes
    last: bool
    """Whether it completes its segment."""


@dataclass(frozen=True)
class CodedFrame:
    """Of video or sound."""

    track: str
    captured_s: float
    sample: bytes
    """As MP4 holds it."""
    is_key: bool


class ChunkPacker:
    """Packs one rung's coded frames as CMAF chunks."""

    def __init__(self, rung: Rung, cadence: Cadence, configuration: bytes) -> None:
        self.rung = rung
        self._cadence = cadence
        rate = exact_rate(cadence.fps)
        self._frame_ticks = _TICKS_PER_FRAME if rate.denominator == 1 else rate.denominator
        timescale, entry = int(rate * self._frame_ticks), FORMATS[rung.codec].sample_entry
        self.header = TrackHeader(rung.width, rung.height, timescale, configuration, sample_entry=entry)
        self.init = write_init(self.header)
        self._samples: list[bytes] = []
        self._number: int | None = None
        self._starts_segment = False
        self.on_coded: Callable[[CodedFrame], None] = lambda _: None

    def pack(self, samples: list[bytes], index: int) -> EncodedChunk | None:
        """Takes those of frame `index` of the cadence, and returns the chunk that they complete.

        It may start at any frame, which makes the first segment short. After that, skip only whole segments.
        """
        number, position = divmod(index, self._cadence.segment_frames)
        self._starts_segment |= number != self._number
        self._number = number
        self._samples += samples
        last = position + 1 == self._cadence.segment_frames
        if not self._cadence.ends_chunk(index):
            return None
        first = index + 1 - len(self._samples)
        start_ticks = first * self._frame_ticks
        data = write_chunk(self._samples, start_ticks, self._frame_ticks, key=self._starts_segment, sequence=first + 1)
        if self._starts_segment:
            data = SEGMENT_START + data
        self._samples, self._starts_segment = [], False
        return EncodedChunk(self.rung.name, number, data, last)


class ChunkEncoder(ChunkPacker, ABC):
    @abstractmethod
    def code(self, frame: av.VideoFrame | None, index: int, key: bool) -> list[bytes]:
        """The samples that this frame gives."""

    def encode(self, frame: av.VideoFrame | None, index: int) -> EncodedChunk | None:
        key = index // self._cadence.segment_frames != self._number
        samples = self.code(frame, index, key)
        for sample in samples:
            self.on_coded(CodedFrame(self.rung.name, index / self._cadence.fps, sample, key))
        return self.pack(samples, index)


class TrackEncoder(ChunkEncoder):
    """Scales and encodes frames."""

    def __init__(self, rung: Rung, cadence: Cadence, preset: str = "superfast", is_real_time: bool = False) -> None:
        self._scaler = VideoReformatter()
        self._format = FORMATS[rung.codec]
        self._codec = _open_encoder(rung, cadence, preset, is_real_time or cadence.low_latency)
        super().__init__(rung, cadence, self._format.configuration(self._codec.extradata or b"", rung, cadence))

    def code(self, frame: av.VideoFrame | None, index: int, key: bool) -> list[bytes]:
        assert frame
        scaled = self._scaler.reformat(frame, self.rung.width, self.rung.height, "yuv420p", threads=1)
        scaled.pts, scaled.time_base = index, self._codec.time_base
        scaled.pict_type = PictureType.I if key else PictureType.NONE
        return [self._format.sample(bytes(packet)) for packet in self._codec.encode(scaled)]


class TrackDecoder:
    """Decodes the samples of CMAF chunks, from a key frame on."""

    def __init__(self, header: TrackHeader) -> None:
        self.header = header
        codec = av.CodecContext.create(_DECODERS[header.sample_entry], "r")
        assert isinstance(codec, av.VideoCodecContext)
        self._codec, codec.thread_count = codec, 1
        if header.sample_entry != b"vp09":
            self._codec.extradata = header.configuration

    def decode(self, sample: bytes) -> av.VideoFrame | None:
        """None if the sample is damaged, or if the stream reorders frames and none is due yet."""
        try:
            frames = self._codec.decode(av.Packet(sample)) if sample else []
        except av.InvalidDataError:
            return None
        return frames[-1] if frames else None


def thumbnail(frame: av.VideoFrame) -> bytes:
    """A JPEG of the frame, scaled up or down as a screen would."""
    scale = _THUMBNAIL_SIDE / max(frame.width, frame.height)
    jpeg = io.BytesIO()
    scaled = frame.reformat(round(frame.width * scale), round(frame.height * scale), "rgb24", threads=1)
    Image.fromarray(scaled.to_ndarray()).save(jpeg, "JPEG", quality=82)
    return jpeg.getvalue()


def _open_encoder(rung: Rung, cadence: Cadence, preset: str, is_low_latency: bool) -> av.VideoCodecContext:
    codec = av.CodecContext.create(FORMATS[rung.codec].encoder, "w")
    assert isinstance(codec, av.VideoCodecContext)
    codec.width, codec.height, codec.pix_fmt = rung.width, rung.height, "yuv420p"
    codec.time_base, codec.framerate = 1 / exact_rate(cadence.fps), exact_rate(cadence.fps)
    codec.bit_rate = round(rung.bitrate_bps)
    codec.thread_count = 1
    codec.flags |= Flags.global_header
    # A small rate buffer keeps key frames small: a low-latency player buffers too little to wait for a large one.
    vbv_s = min(cadence.segment_s, _LOW_LATENCY_VBV_S) if is_low_latency else cadence.segment_s
    codec.options = FORMATS[rung.codec].options(rung, preset, vbv_s)
    codec.open()
    return codec
