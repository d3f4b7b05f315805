"""Packs H.264 and AAC that came by SRT or RTMP as CMAF, unchanged, and fills in for the frames that were lost."""

from contextlib import suppress
from typing import NamedTuple

from minicast.media.codecs.contribution import Packet
from minicast.media.codecs.formats import avc_configuration, avc_units, length_prefixed
from minicast.media.codecs.sound import RATE_HZ, SoundEncoder
from minicast.media.codecs.video import ChunkPacker, CodedFrame, EncodedChunk
from minicast.media.track import Cadence, Rung

_KEY_SLICE = 5
_ADDED_FOR_TRANSPORT = 7, 8, 9
_FILLER = length_prefixed([b"\x0c\x80"])
_ADTS_BYTES = 7


def configuration_of(packet: Packet) -> bytes | None:
    """The `avcC` record. MPEG-TS has its parts before every key frame."""
    if packet.container == "flv":
        return packet.configuration
    with suppress(KeyError):
        return avc_configuration(packet.data) if packet.is_whole else None
    return None


class Repacked(NamedTuple):
    frame: CodedFrame | None
    chunks: list[EncodedChunk]
    damage_s: tuple[float, float] | None
    """From when and until when the pictures are newly spoilt."""


class VideoRepacker(ChunkPacker):
    def __init__(self, rung: Rung, configuration: bytes, cadence: Cadence) -> None:
        super().__init__(rung, cadence, configuration)
        self._next: int | None = None
        self._spoilt_number: int | None = None

    def take(self, packet: Packet) -> Repacked:
        """It begins with the first key frame."""
        cadence, (sample, is_key) = self._cadence, _as_in_mp4(packet)
        index = cadence.frame_at(packet.time_s)
        if not sample or (not is_key if self._next is None else index < self._next):
            return Repacked(None, [], None)
        number, missing = index // cadence.segment_frames, self._missing_before(index)
        self.on_coded(frame := CodedFrame(self.rung.name, index / cadence.fps, sample, is_key))
        chunks = [*(self.pack([_FILLER], each) for each in missing), self.pack([sample], index)]
        self._next, damage_s = index + 1, None
        if (not packet.is_whole or (missing and not is_key)) and number != self._spoilt_number:
            self._spoilt_number, damage_s = number, (frame.captured_s, (number + 1) * cadence.segment_s)
        return Repacked(frame, [each for each in chunks if each], damage_s)

    def _missing_before(self, index: int) -> list[int]:
        """Without the segments of which nothing came."""
        size, first = self._cadence.segment_frames, index if self._next is None else self._next
        end_of_open = min(index, first + -first % size)
        return [*range(first, end_of_open), *range(max(end_of_open, index - index % size), index)]


def _as_in_mp4(packet: Packet) -> tuple[bytes, bool]:
    """The sample, and whether it is a key frame."""
    if packet.container == "flv":
        return packet.data, packet.is_key
    units = [each for each in avc_units(packet.data) if each[0] & 0x1F not in _ADDED_FOR_TRANSPORT]
    return length_prefixed(units), any(each[0] & 0x1F == _KEY_SLICE for each in units)


class SoundRepacker:
    def __init__(self, packer: SoundEncoder) -> None:
        self._packer, self._silence = packer, packer.silence()
        self._next_ticks: int | None = None

    def take(self, packet: Packet) -> list[EncodedChunk]:
        """Containers round times, so frames are counted. What is missing of an open segment becomes silence."""
        size, ticks, chunks = self._packer.frame_ticks, round(packet.time_s * RATE_HZ), []
        if not packet.is_whole or (self._next_ticks is not None and ticks < self._next_ticks - size / 2):
            return []
        while self._next_ticks is not None and ticks > self._next_ticks + size / 2:
            chunks.append(chunk := self._packer.pack(self._silence, self._next_ticks))
            self._next_ticks = None if chunk and chunk.last else self._next_ticks + size
        ticks = ticks if self._next_ticks is None else self._next_ticks
        chunks.append(self._packer.pack(packet.data[_ADTS_BYTES if packet.container == "mpegts" else 0 :], ticks))
        self._next_ticks = ticks + size
        return [each for each in chunks if each]
