"""One track's coded frames in MPEG-TS or FLV, written and read by ffmpeg's libraries with no frame held back."""

import io
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO, Literal, NamedTuple

import av

from minicast.media.packaging.cmaf import TrackHeader, write_init
from minicast.media.source.container import open_input

Container = Literal["mpegts", "flv"]

_MICROSECONDS = Fraction(1, 1_000_000)
_WRITING = {
    # With its length stated, a reader need not wait for the next frame to know that one is whole.
    "mpegts": {"omit_video_pes_length": "0", "pes_payload_size": "0", "mpegts_copyts": "1", "max_delay": "0"},
    "flv": {"flvflags": "no_duration_filesize"},
}
_READING = {"fflags": "noparse+nofillin", "probesize": "32", "analyzeduration": "1", "fpsprobesize": "0"}


class Packet(NamedTuple):
    container: Container
    time_s: float
    data: bytes
    """As the container holds it."""
    is_whole: bool
    is_key: bool
    configuration: bytes
    """Only FLV tells this and `is_key`."""


class Muxer:
    def __init__(self, container: Container, header: TrackHeader) -> None:
        self._written = bytearray()
        options = {**_WRITING[container], "flush_packets": "1", "avoid_negative_ts": "disabled"}
        self._output = av.open(self, "w", format=container, options=options)
        with open_input(io.BytesIO(write_init(header)), format="mp4") as template:
            self._stream = self._output.add_stream_from_template(template.streams[0])

    def write(self, data: bytes) -> None:
        """For the library."""
        self._written += data

    def pack(self, sample: bytes, time_s: float, is_key: bool) -> bytes:
        packet = av.Packet(sample)
        packet.stream, packet.time_base, packet.is_keyframe = self._stream, _MICROSECONDS, is_key
        packet.pts = packet.dts = round(time_s * 1e6)
        self._output.mux_one(packet)
        data, self._written = bytes(self._written), bytearray()
        return data


def read_packets(container: Container, stream: BinaryIO) -> Iterator[Packet]:
    """Blocks, until the stream ends."""
    with open_input(stream, format=container, options=_READING) as reader:
        for packet in reader.demux():
            if packet.size and packet.pts is not None and packet.time_base:
                time_s, configuration = float(packet.pts * packet.time_base), packet.stream.codec_context.extradata
                yield Packet(
                    container, time_s, bytes(packet), not packet.is_corrupt, packet.is_keyframe, configuration or b""
                )
