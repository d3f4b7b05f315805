"""H.264 for live use, through ffmpeg's libraries in this process: each frame comes out as soon as it goes in."""

import io
import re
import struct
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction

import av
from av.codec.context import Flags
from av.video.frame import PictureType
from av.video.reformatter import VideoReformatter
from PIL import Image

from minicast.media.packaging.cmaf import SEGMENT_START, TrackHeader, write_chunk, write_init
from minicast.media.track import Cadence, Rung

_ENCODERS = {"h264": "libx264"}
_TICKS_PER_FRAME = 1000
_START_CODE = re.compile(b"\0\0\0?\1")
_SEQUENCE_PARAMETERS, _PICTURE_PARAMETERS = 7, 8
_HIGH_PROFILE = 100
_LOW_LATENCY_VBV_S = 0.4
_THUMBNAIL_SIDE = 480

# Otherwise every player would stop to load the JPEG plug-in in the middle of a run.
Image.preinit()


@dataclass(frozen=True)
class EncodedChunk:
    track: str
    number: int
    data: bytes
    last: bool
    """Whether it completes its segment."""


class ChunkPacker(ABC):
    """Packs one rung's coded frames as CMAF chunks."""

    def __init__(self, rung: Rung, cadence: Cadence, configuration: bytes) -> None:
        self.rung = rung
        self._cadence = cadence
        self.header = TrackHeader(rung.width, rung.height, cadence.fps * _TICKS_PER_FRAME, configuration)
        self.init = write_init(self.header)
        self._samples: list[bytes] = []
        self._number: int | None = None
        self._starts_segment = False

    @abstractmethod
    def code(self, frame: av.VideoFrame | None, index: int, key: bool) -> list[bytes]:
        """The samples that this frame gives."""

    def encode(self, frame: av.VideoFrame | None, index: int) -> EncodedChunk | None:
        """Takes frame `index` of the cadence, and returns the chunk it completes.

        It may start at any frame, which makes the first segment short. After that, skip only whole segments.
        """
        number, position = divmod(index, self._cadence.segment_frames)
        key = number != self._number
        self._number = number
        self._starts_segment |= key
        self._samples += self.code(frame, index, key)
        last = position + 1 == self._cadence.segment_frames
        if not last and (position + 1) % self._cadence.chunk_frames:
            return None
        first = index + 1 - len(self._samples)
        start_ticks = first * _TICKS_PER_FRAME
        data = write_chunk(self._samples, start_ticks, _TICKS_PER_FRAME, key=self._starts_segment, sequence=first + 1)
        if self._starts_segment:
            data = SEGMENT_START + data
        self._samples, self._starts_segment = [], False
        return EncodedChunk(self.rung.name, number, data, last)


class TrackEncoder(ChunkPacker):
    """Scales and encodes frames with x264."""

    def __init__(self, rung: Rung, cadence: Cadence, preset: str = "superfast") -> None:
        self._scaler = VideoReformatter()
        self._codec = _open_x264(rung, cadence, preset)
        super().__init__(rung, cadence, _avc_configuration(self._codec.extradata or b""))

    def code(self, frame: av.VideoFrame | None, index: int, key: bool) -> list[bytes]:
        assert frame
        scaled = self._scaler.reformat(frame, self.rung.width, self.rung.height, "yuv420p", threads=1)
        scaled.pts, scaled.time_base = index, self._codec.time_base
        scaled.pict_type = PictureType.I if key else PictureType.NONE
        return [_length_prefixed(bytes(packet)) for packet in self._codec.encode(scaled)]


class TrackDecoder:
    """Decodes the samples of CMAF chunks, from a key frame on."""

    def __init__(self, header: TrackHeader) -> None:
        self.header = header
        vp9 = header.sample_entry == b"vp09"
        # ffmpeg's own VP9 decoder would give a picture for every layer of a scalable frame.
        self._codec = av.CodecContext.create("libvpx-vp9" if vp9 else "h264", "r")
        self._codec.thread_count = 1
        if not vp9:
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


def _open_x264(rung: Rung, cadence: Cadence, preset: str) -> av.VideoCodecContext:
    codec = av.CodecContext.create(_ENCODERS[rung.codec], "w")
    assert isinstance(codec, av.VideoCodecContext)
    codec.width, codec.height, codec.pix_fmt = rung.width, rung.height, "yuv420p"
    codec.time_base, codec.framerate = Fraction(1, cadence.fps), Fraction(cadence.fps)
    codec.bit_rate = round(rung.bitrate_bps)
    codec.thread_count = 1
    codec.flags |= Flags.global_header
    # A small rate buffer keeps key frames small: a low-latency player buffers too little to wait for a large one.
    vbv_s = min(cadence.segment_s, _LOW_LATENCY_VBV_S) if cadence.low_latency else cadence.segment_s
    codec.options = {
        "preset": preset,
        "tune": "zerolatency",
        "forced-idr": "1",
        "maxrate": str(round(rung.bitrate_bps)),
        "bufsize": str(round(rung.bitrate_bps * vbv_s)),
        "x264-params": "keyint=infinite:scenecut=0",
    }
    codec.open()
    return codec


def _units(annex_b: bytes) -> list[bytes]:
    return [unit for unit in _START_CODE.split(annex_b) if unit]


def _length_prefixed(annex_b: bytes) -> bytes:
    return b"".join(struct.pack(">I", len(unit)) + unit for unit in _units(annex_b))


def _avc_configuration(annex_b: bytes) -> bytes:
    """The `avcC` record of ISO/IEC 14496-15, for 8-bit 4:2:0 with four-byte lengths."""
    by_type = {unit[0] & 0x1F: unit for unit in _units(annex_b)}
    sequence, picture = by_type[_SEQUENCE_PARAMETERS], by_type[_PICTURE_PARAMETERS]
    record = b"\1" + sequence[1:4] + b"\xff\xe1" + struct.pack(">H", len(sequence)) + sequence
    record += b"\1" + struct.pack(">H", len(picture)) + picture
    return record + (b"\xfd\xf8\xf8\0" if sequence[1] == _HIGH_PROFILE else b"")
