"""Fragmented MP4 (CMAF) for one track of video or sound: initialisation segments and chunks, written and read.

ffmpeg's muxer holds each frame back until the next arrives, so live chunks are written here. The reader also takes
what ffmpeg writes.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

_FRAGMENT_HAS_MOOF_BASE = 0x020000
_KEY_FRAME_FLAGS, _OTHER_FRAME_FLAGS = 0x02000000, 0x01010000
_IDENTITY_MATRIX = struct.pack(">9i", 0x10000, 0, 0, 0, 0x10000, 0, 0, 0, 0x40000000)
_VISUAL_ENTRY_BYTES, _SOUND_ENTRY_BYTES = 78, 28
_MAX_BOX_BYTES = 2**30
_CONFIGURATION_BOXES = {b"avc1": b"avcC", b"hvc1": b"hvcC", b"hev1": b"hvcC", b"vp09": b"vpcC", b"av01": b"av1C"}
_SOUND_BOXES = {b"mp4a": b"esds", b"Opus": b"dOps"}
SEGMENT_START = struct.pack(">I4s4sI4s4s", 24, b"styp", b"cmfs", 0, b"cmfs", b"msdh")
"""Goes before a segment's first chunk."""


class MalformedMediaError(ValueError):
    """Bytes that are not the fragmented MP4 they should be."""


@dataclass(frozen=True)
class TrackHeader:
    """What an initialisation segment says."""

    width: int
    height: int
    timescale: int
    configuration: bytes
    """The content of the codec's box, such as `avcC`. For AAC, the AudioSpecificConfig within it."""
    default_duration: int = 0
    default_size: int = 0
    sample_entry: bytes = b"avc1"

    @property
    def is_sound(self) -> bool:
        return self.sample_entry in _SOUND_BOXES

    @property
    def codecs(self) -> str:
        """As an MPD names it, for the codecs that are written here."""
        if self.is_sound:
            return "opus" if self.sample_entry == b"Opus" else f"mp4a.40.{self.configuration[0] >> 3}"
        if self.sample_entry == b"av01":
            return f"av01.{self.configuration[1] >> 5}.{self.configuration[1] & 31:02}M.08"
        if self.sample_entry == b"vp09":
            profile, level, depth = self.configuration[4:7]
            return f"vp09.{profile:02}.{level:02}.{depth >> 4:02}"
        return f"avc1.{self.configuration[1:4].hex()}"


@dataclass(frozen=True)
class Chunk:
    """One `moof` and `mdat`: consecutive frames, in decoding order."""

    start_s: float
    duration_s: float
    samples: list[bytes]
    end_byte: int = field(default=0, compare=False)
    """Where in its segment it ends."""


def _box(kind: bytes, *parts: bytes) -> bytes:
    return b"".join((struct.pack(">I4s", 8 + sum(map(len, parts)), kind), *parts))


def _fields(kind: bytes, layout: str, *values: object) -> bytes:
    return _box(kind, struct.pack(">" + layout, *values))


def _video_entry(header: TrackHeader) -> bytes:
    fields = struct.pack(">6xH16xHHII4xH32xHh", 1, header.width, header.height, 0x480000, 0x480000, 1, 24, -1)
    return _box(header.sample_entry, fields, _box(_CONFIGURATION_BOXES[header.sample_entry], header.configuration))


def _sound_entry(header: TrackHeader) -> bytes:
    """Mono."""

    def descriptor(tag: int, content: bytes) -> bytes:
        return bytes([tag, len(content)]) + content

    content = header.configuration
    if header.sample_entry == b"mp4a":
        decoder = descriptor(4, b"\x40\x15" + bytes(11) + descriptor(5, content))
        content = bytes(4) + descriptor(3, bytes(3) + decoder + descriptor(6, b"\2"))
    fields = struct.pack(">6xH8xHH4xI", 1, 1, 16, header.timescale << 16)
    return _box(header.sample_entry, fields, _box(_SOUND_BOXES[header.sample_entry], content))


def write_init(header: TrackHeader) -> bytes:
    is_sound = header.is_sound
    tables = _box(
        b"stbl",
        _box(b"stsd", struct.pack(">4xI", 1), _sound_entry(header) if is_sound else _video_entry(header)),
        *(_fields(empty, "8x") for empty in (b"stts", b"stsc", b"stco")),
        _fields(b"stsz", "12x"),
    )
    references = _box(b"dinf", _box(b"dref", struct.pack(">4xI", 1), _fields(b"url ", "I", 1)))
    media = _box(
        b"mdia",
        _fields(b"mdhd", "12xI4xH2x", header.timescale, 0x55C4),  # the language is "und"
        _fields(b"hdlr", "8x4s12x6s", *((b"soun", b"sound") if is_sound else (b"vide", b"video"))),
        _box(b"minf", _fields(b"smhd", "8x") if is_sound else _fields(b"vmhd", "I8x", 1), references, tables),
    )
    size = header.width << 16, header.height << 16
    track = _fields(b"tkhd", "I8xI20xH2x36sII", 3, 1, is_sound << 8, _IDENTITY_MATRIX, *size)
    return _fields(b"ftyp", "4sI4s4s", b"iso6", 0, b"iso6", b"cmfc") + _box(
        b"moov",
        _fields(b"mvhd", "12xI4xIH10x36s24xI", header.timescale, 0x10000, 0x100, _IDENTITY_MATRIX, 2),
        _box(b"trak", track, media),
        _box(b"mvex", _fields(b"trex", "4xIIII4x", 1, 1, header.default_duration, header.default_size)),
    )


def write_chunk(
    samples: Sequence[bytes], start_ticks: int, frame_ticks: int, *, key: bool | None, sequence: int
) -> bytes:
    """Frames without reordering, of which only the first may be a key frame. With `key` None, all are, as in sound."""
    other_flags = _KEY_FRAME_FLAGS if key is None else _OTHER_FRAME_FLAGS

    def moof(data_offset: int) -> bytes:
        first_flags = _KEY_FRAME_FLAGS if key else other_flags
        fragment = _box(
            b"traf",
            _fields(b"tfhd", "IIII", _FRAGMENT_HAS_MOOF_BASE | 0x28, 1, frame_ticks, other_flags),
            _fields(b"tfdt", "IQ", 1 << 24, start_ticks),
            _fields(b"trun", f"IIiI{len(samples)}I", 0x205, len(samples), data_offset, first_flags, *map(len, samples)),
        )
        return _box(b"moof", _fields(b"mfhd", "4xI", sequence), fragment)

    return moof(len(moof(0)) + 8) + _box(b"mdat", *samples)


def _children(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    position = 0
    while position + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, position)
        if size < 8:
            raise MalformedMediaError(f"the MP4 box {kind!r} has an impossible size")
        yield kind, data[position + 8 : position + size]
        position += size


def _find(data: bytes, *path: bytes) -> bytes:
    for wanted in path:
        found = next((content for kind, content in _children(data) if kind == wanted), None)
        if found is None:
            raise MalformedMediaError(f"the MP4 box '{wanted.decode()}' is missing")
        data = found
    return data


def read_init(data: bytes) -> TrackHeader:
    media = _find(data, b"moov", b"trak", b"mdia")
    clock = _find(media, b"mdhd")
    kind, entry = next(_children(_find(media, b"minf", b"stbl", b"stsd")[8:]), (b"", b""))
    if kind not in _CONFIGURATION_BOXES | _SOUND_BOXES:
        raise MalformedMediaError(f"the track holds {kind!r}, not H.264, H.265, VP9, AV1, AAC or Opus")
    try:
        (timescale,) = struct.unpack_from(">I", clock, 20 if clock[:1] == b"\1" else 12)
        width, height = struct.unpack_from(">HH", entry, 24)
        duration, size = struct.unpack_from(">II", _find(data, b"moov", b"mvex", b"trex"), 12)
    except struct.error:
        raise MalformedMediaError("the initialisation segment is cut short") from None
    if not timescale:
        raise MalformedMediaError("the track's timescale is 0")
    if kind in _SOUND_BOXES:
        box = _find(entry[_SOUND_ENTRY_BYTES:], _SOUND_BOXES[kind])
        return TrackHeader(0, 0, timescale, _aac_configuration(box) if kind == b"mp4a" else box, duration, size, kind)
    configuration = _find(entry[_VISUAL_ENTRY_BYTES:], _CONFIGURATION_BOXES[kind])
    return TrackHeader(width, height, timescale, configuration, duration, size, kind)


def _aac_configuration(esds: bytes) -> bytes:
    """The third of three nested descriptors (ISO/IEC 14496-1), after the fixed fields of the outer two."""
    position = 4
    try:
        for fields_bytes in (3, 13, 0):
            position += 1
            while esds[position] & 0x80:
                position += 1
            size, position = esds[position], position + 1 + fields_bytes
    except IndexError:
        raise MalformedMediaError("the description of the AAC track is cut short") from None
    return esds[position : position + size]


def shift_chunk(data: bytes, ticks: int) -> bytes:
    """The boxes that end with one `mdat`, so much later in time. Its frames stay as they are."""
    if not ticks:
        return data
    clock = _find(data, b"moof", b"traf", b"tfdt")
    later = (int.from_bytes(clock[4:], "big") + ticks).to_bytes(len(clock) - 4, "big")
    return data.replace(b"tfdt" + clock, b"tfdt" + clock[:4] + later, 1)


class ChunkReader:
    """Cuts a segment into chunks as its bytes arrive, in pieces of any size."""

    def __init__(self, header: TrackHeader) -> None:
        self._header = header
        self._pending = bytearray()
        self._moof = b""
        self._read_bytes = 0

    @property
    def between_chunks(self) -> bool:
        return not self._pending and not self._moof

    def feed(self, data: bytes) -> list[Chunk]:
        """The chunks that these bytes complete."""
        self._pending += data
        chunks = []
        while len(self._pending) >= 8:
            size, kind = struct.unpack_from(">I4s", self._pending)
            if not 8 <= size <= _MAX_BOX_BYTES:
                raise MalformedMediaError(f"the MP4 box {kind!r} has an impossible size")
            if len(self._pending) < size:
                break
            content = bytes(self._pending[8:size])
            del self._pending[:size]
            self._read_bytes += size
            if kind == b"moof":
                self._moof = content
            elif kind == b"mdat":
                try:
                    chunks.append(self._read_chunk(content))
                except struct.error:
                    raise MalformedMediaError("a fragment's header is cut short") from None
                self._moof = b""
        return chunks

    def _read_chunk(self, mdat: bytes) -> Chunk:
        fragment = _find(self._moof, b"traf")
        tfhd, tfdt, trun = (_find(fragment, kind) for kind in (b"tfhd", b"tfdt", b"trun"))
        (start_ticks,) = struct.unpack_from(">Q" if tfdt[:1] == b"\1" else ">I", tfdt, 4)
        (flags,) = struct.unpack_from(">I", tfhd)
        defaults = _optional_fields(tfhd, 8 + 8 * (flags & 1), flags, (0x2, 0x8, 0x10))
        flags, count = struct.unpack_from(">II", trun)
        if not 0 < count <= len(mdat):
            raise MalformedMediaError("a fragment's count of frames does not fit its data")
        position = 8 + 4 * (flags & 0x5).bit_count()
        samples: list[bytes] = []
        offset = ticks = 0
        for _ in range(count):
            own = _optional_fields(trun, position, flags, (0x100, 0x200, 0x400, 0x800))
            position += 4 * len(own)
            size = own.get(0x200, defaults.get(0x10, self._header.default_size))
            ticks += own.get(0x100, defaults.get(0x8, self._header.default_duration))
            samples.append(mdat[offset : offset + size])
            offset += size
        return Chunk(start_ticks / self._header.timescale, ticks / self._header.timescale, samples, self._read_bytes)


def _optional_fields(data: bytes, position: int, flags: int, bits: Sequence[int]) -> dict[int, int]:
    """The consecutive 32-bit fields whose presence these flag bits announce."""
    present = [bit for bit in bits if flags & bit]
    return dict(zip(present, struct.unpack_from(f">{len(present)}I", data, position), strict=True))
