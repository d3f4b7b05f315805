"""What differs between H.264, VP9 and AV1: the encoder's options, and how its output goes into MP4."""

import re
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from minicast.media.track import Cadence, Rung

_START_CODE = re.compile(b"\0\0\0?\1")
_SEQUENCE_PARAMETERS, _PICTURE_PARAMETERS = 7, 8
_HIGH_PROFILE = 100
_AV1_SEQUENCE_HEADER, _AV1_DELIMITER = 1, 2
_NEVER_FRAMES = 1 << 20
# From the WebM Project's table of levels: the most luma samples in a picture, and in a second.
_VP9_LEVELS = (
    (21, 245_760, 9_216_000),
    (30, 552_960, 20_736_000),
    (31, 983_040, 36_864_000),
    (41, 2_228_224, 160_432_128),
    (52, 8_912_896, 1_176_502_272),
)
# For each of x264's presets: libvpx's `cpu-used`, and SVT-AV1's preset.
_SPEEDS = {
    "ultrafast": (8, 13),
    "superfast": (8, 12),
    "veryfast": (7, 11),
    "faster": (6, 10),
    "fast": (5, 9),
    "medium": (5, 8),
}


class Format(NamedTuple):
    encoder: str
    sample_entry: bytes
    options: Callable[[Rung, str, float], dict[str, str]]
    """From the rung, the preset and the length of the rate buffer."""
    configuration: Callable[[bytes, Rung, Cadence], bytes]
    """From the encoder's global header."""
    sample: Callable[[bytes], bytes]
    """From one of its packets."""


def _capped(rung: Rung, buffer_s: float) -> dict[str, str]:
    return {"maxrate": str(round(rung.bitrate_bps)), "bufsize": str(round(rung.bitrate_bps * buffer_s))}


def _x264_options(rung: Rung, preset: str, buffer_s: float) -> dict[str, str]:
    own = {"preset": preset, "tune": "zerolatency", "forced-idr": "1", "x264-params": "keyint=infinite:scenecut=0"}
    return own | _capped(rung, buffer_s)


def avc_units(annex_b: bytes) -> list[bytes]:
    return [unit for unit in _START_CODE.split(annex_b) if unit]


def length_prefixed(units: Iterable[bytes]) -> bytes:
    return b"".join(struct.pack(">I", len(unit)) + unit for unit in units)


def _avc_sample(annex_b: bytes) -> bytes:
    return length_prefixed(avc_units(annex_b))


def avc_configuration(annex_b: bytes, *_: object) -> bytes:
    """The `avcC` record of ISO/IEC 14496-15, for 8-bit 4:2:0 with four-byte lengths."""
    by_type = {unit[0] & 0x1F: unit for unit in avc_units(annex_b)}
    sequence, picture = by_type[_SEQUENCE_PARAMETERS], by_type[_PICTURE_PARAMETERS]
    record = b"\1" + sequence[1:4] + b"\xff\xe1" + struct.pack(">H", len(sequence)) + sequence
    record += b"\1" + struct.pack(">H", len(picture)) + picture
    return record + (b"\xfd\xf8\xf8\0" if sequence[1] == _HIGH_PROFILE else b"")


def _vpx_options(rung: Rung, preset: str, buffer_s: float) -> dict[str, str]:
    own = {"deadline": "realtime", "cpu-used": str(_SPEEDS[preset][0]), "lag-in-frames": "0", "g": str(_NEVER_FRAMES)}
    return own | _capped(rung, buffer_s) | {"minrate": str(round(rung.bitrate_bps))}


def _vp9_configuration(_: bytes, rung: Rung, cadence: Cadence) -> bytes:
    """The `vpcC` record for profile 0, 8-bit 4:2:0 and unstated colours."""
    samples = rung.width * rung.height
    fitting = (level for level, most, rate in _VP9_LEVELS if samples <= most and samples * cadence.fps <= rate)
    return struct.pack(">B3x6BH", 1, 0, next(fitting, 62), 8 << 4, 2, 2, 2, 0)


def _svt_options(_: Rung, preset: str, buffer_s: float) -> dict[str, str]:
    buffer_ms = min(round(1000 * buffer_s), 10_000)
    buffers = f"buf-sz={buffer_ms}:buf-initial-sz={buffer_ms * 6 // 10}:buf-optimal-sz={buffer_ms * 6 // 10}"
    parameters = f"pred-struct=1:rc=2:lp=1:rtc=1:{buffers}"
    return {"preset": str(_SPEEDS[preset][1]), "g": str(_NEVER_FRAMES), "svtav1-params": parameters}


def _av1_units(data: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """The type, the whole and the content of each OBU. All state their size."""
    start = 0
    while start < len(data):
        position, size = start + 1 + (data[start] >> 2 & 1), 0
        for shift in range(0, 56, 7):
            size |= (data[position] & 0x7F) << shift
            position += 1
            if data[position - 1] < 0x80:
                break
        yield data[start] >> 3 & 15, data[start : position + size], data[position : position + size]
        start = position + size


def _av1_sample(packet: bytes) -> bytes:
    return b"".join(whole for kind, whole, _ in _av1_units(packet) if kind != _AV1_DELIMITER)


def _av1_configuration(header: bytes, *_: object) -> bytes:
    """The `av1C` record for 8-bit 4:2:0. Without timing or display delays, the level starts the fourth byte."""
    whole, content = next(unit[1:] for unit in _av1_units(header) if unit[0] == _AV1_SEQUENCE_HEADER)
    return bytes([0x81, content[0] & 0xE0 | content[3] >> 3, 0x0C, 0]) + whole


FORMATS = {
    "h264": Format("libx264", b"avc1", _x264_options, avc_configuration, _avc_sample),
    "vp9": Format("libvpx-vp9", b"vp09", _vpx_options, _vp9_configuration, bytes),
    "av1": Format("libsvtav1", b"av01", _svt_options, _av1_configuration, _av1_sample),
}
