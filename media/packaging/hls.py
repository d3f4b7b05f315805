"""Live HLS playlists over the CMAF segments that DASH also uses, with the parts of low-latency HLS (RFC 8216bis)."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from minicast.media.packaging.cmaf import MalformedMediaError
from minicast.media.packaging.mpd import Manifest, Representation, iso_date

MEDIA_PLAYLIST = "playlist.m3u8"
# hls.js can take a segment for whole while 0.2 s of it are missing, and then never asks for that last part.
_SHORTEST_PART_S = 0.23
_LEAST_SHARE_OF_TARGET = 0.85  # of a part that is neither independent nor the last
_LONGEST_SOUND_FRAME_S = 0.022
_SEGMENTS_WITH_PARTS = 3
_ATTRIBUTE = re.compile(r'(?<![A-Z0-9-])([A-Z0-9-]+)=(?:"([^"]*)"|([^,]*))')


@dataclass(frozen=True)
class Entry:
    """A segment, as far as it exists."""

    number: int
    start_s: float
    duration_s: float | None
    """None while it grows."""
    parts_s: Sequence[float] = ()


@dataclass(frozen=True)
class MediaPlaylist:
    entries: Sequence[Entry]
    """Their times are Unix times."""
    target_s: float
    part_s: float | None


class Parts(NamedTuple):
    """How a segment is cut, at the ends of chunks. The remainder goes first, as an independent part may be short."""

    first_s: float
    usual_s: float
    last_s: float
    total: int

    @classmethod
    def of(cls, manifest: Manifest) -> "Parts | None":
        if not (chunk_s := manifest.chunk_s):
            return None
        whole = math.floor(manifest.segment_s / chunk_s + 1e-3)
        odd_s = max(0.0, manifest.segment_s - whole * chunk_s)  # a segment may end with a short chunk
        usual_s = chunk_s * math.ceil(_SHORTEST_PART_S / chunk_s - 1e-6)
        last_s = usual_s + odd_s
        if usual_s < _LEAST_SHARE_OF_TARGET * last_s:
            last_s -= chunk_s
            if last_s < _SHORTEST_PART_S:
                usual_s, last_s = usual_s + chunk_s, last_s + chunk_s
        earlier = math.ceil((manifest.segment_s - last_s) / usual_s - 1e-3)
        if earlier < 1:
            return cls(manifest.segment_s, usual_s, manifest.segment_s, 1)
        return cls(manifest.segment_s - last_s - (earlier - 1) * usual_s, usual_s, last_s, earlier + 1)

    def end_s(self, index: int) -> float:
        """From the segment's start. Another packager's segment may run longer than it should."""
        return self.first_s + index * self.usual_s + (self.last_s - self.usual_s if 0 < self.total - 1 <= index else 0)

    @property
    def longest_s(self) -> float:
        return max(self.usual_s, self.last_s)


def part_path(number: int, index: int) -> str:
    return f"{number}.{index}.m4s"


def write_multivariant(manifest: Manifest) -> bytes:
    lines, sound = ["#EXTM3U", "#EXT-X-VERSION:6", "#EXT-X-INDEPENDENT-SEGMENTS"], manifest.sound
    if sound:
        choice = 'TYPE=AUDIO,GROUP-ID="sound",NAME="sound",DEFAULT=YES,AUTOSELECT=YES,CHANNELS="1"'
        lines.append(
            f'#EXT-X-MEDIA:{choice},X-BANDWIDTH={round(sound.bitrate_bps)},URI="{sound.track}/{MEDIA_PLAYLIST}"'
        )
    for video in manifest.representations:
        tracks = [video, sound] if sound else [video]
        rate, codecs = round(sum(each.bitrate_bps for each in tracks)), ",".join(each.codecs for each in tracks)
        picture = f"RESOLUTION={video.width}x{video.height},FRAME-RATE={manifest.fps:.3f}"
        group = ',AUDIO="sound"' if sound else ""
        lines.append(f'#EXT-X-STREAM-INF:BANDWIDTH={rate},CODECS="{codecs}",{picture}{group}')
        lines.append(f"{video.track}/{MEDIA_PLAYLIST}")
    return _joined(lines)


def write_media_playlist(manifest: Manifest, track: str, entries: Sequence[Entry]) -> bytes:
    """The entries are consecutive, and there is at least one."""
    longest_s = max(manifest.segment_s, *(each.duration_s or 0 for each in entries))
    lines = ["#EXTM3U", "#EXT-X-VERSION:6", f"#EXT-X-TARGETDURATION:{max(1, int(longest_s + 0.5))}"]
    is_sound = manifest.is_sound(track)
    if parts := Parts.of(manifest):
        most_s = parts.longest_s + (_LONGEST_SOUND_FRAME_S if manifest.sound else 0)
        hold_back_s = max(3 * most_s, manifest.latency_s or 0)
        lines.append(f"#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK={hold_back_s:.3f}")
        lines.append(f"#EXT-X-PART-INF:PART-TARGET={most_s if is_sound else parts.longest_s:.5f}")
    else:
        lines.append("#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES")
    lines += f"#EXT-X-MEDIA-SEQUENCE:{entries[0].number}", '#EXT-X-MAP:URI="init.mp4"'
    lines.append(f"#EXT-X-PROGRAM-DATE-TIME:{iso_date(manifest.start_unix + entries[0].start_s)}")
    for entry in entries:
        if parts and entry.number >= entries[-1].number - _SEGMENTS_WITH_PARTS:
            for index, duration_s in enumerate(entry.parts_s):
                independent = ",INDEPENDENT=YES" if is_sound or not index else ""
                path = part_path(entry.number, index)
                lines.append(f'#EXT-X-PART:DURATION={duration_s:.5f},URI="{path}"{independent}')
        if entry.duration_s is not None:
            lines += f"#EXTINF:{entry.duration_s:.5f},", f"{entry.number}.m4s"
    if parts:
        last = entries[-1]
        coming = (last.number, len(last.parts_s)) if last.duration_s is None else (last.number + 1, 0)
        lines.append(f'#EXT-X-PRELOAD-HINT:TYPE=PART,URI="{part_path(*coming)}"')
    return _joined(lines)


def _joined(lines: Sequence[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def split_tag(line: str) -> tuple[str, str, dict[str, str]]:
    """Its name, value and attributes. An address has no name."""
    name, _, value = line.removeprefix("#").partition(":") if line.startswith("#") else ("", "", line)
    return name, value, {key: quoted or bare for key, quoted, bare in _ATTRIBUTE.findall(value)}


def _tags(data: bytes) -> Iterator[tuple[str, str, dict[str, str]]]:
    if not data.startswith(b"#EXTM3U"):
        raise ValueError("#EXTM3U is missing")
    return map(split_tag, filter(None, data.decode().splitlines()))


def read_multivariant(data: bytes) -> tuple[tuple[Representation, ...], Representation | None, float]:
    """One that `write_multivariant` wrote: the videos, lowest first, the sound and the frame rate.

    A variant's rate includes the sound's, which only an attribute of our own states.
    """
    videos, sound = [], None
    variant: dict[str, str] = {}
    try:
        for name, value, attributes in _tags(data):
            if name == "EXT-X-MEDIA" and attributes["TYPE"] == "AUDIO":
                sound = Representation(
                    attributes["URI"].partition("/")[0], int(attributes.get("X-BANDWIDTH", 0)), 0, 0, ""
                )
            elif name == "EXT-X-STREAM-INF":
                variant = attributes
            elif not name:
                width, height = map(int, variant["RESOLUTION"].split("x"))
                codecs, rate_bps = (
                    variant["CODECS"].partition(",")[0],
                    int(variant["BANDWIDTH"]) - (sound.bitrate_bps if sound else 0),
                )
                videos.append(Representation(value.partition("/")[0], rate_bps, width, height, codecs))
        return tuple(sorted(videos, key=lambda each: each.bitrate_bps)), sound, float(variant["FRAME-RATE"])
    except (LookupError, ValueError) as error:
        raise MalformedMediaError(f"not a multivariant playlist ({type(error).__name__}: {error})") from None


def read_media_playlist(data: bytes) -> MediaPlaylist:
    entries: list[Entry] = []
    parts_s: list[float] = []
    number, start_unix, target_s, part_s = 0, 0.0, 0.0, None
    try:
        for name, value, attributes in _tags(data):
            match name:
                case "EXT-X-TARGETDURATION":
                    target_s = float(value)
                case "EXT-X-PART-INF":
                    part_s = float(attributes["PART-TARGET"])
                case "EXT-X-MEDIA-SEQUENCE":
                    number = int(value)
                case "EXT-X-PROGRAM-DATE-TIME":
                    start_unix = datetime.fromisoformat(value).timestamp()
                case "EXT-X-PART":
                    parts_s.append(float(attributes["DURATION"]))
                case "EXTINF":
                    duration_s = float(value.partition(",")[0])
                    entries.append(Entry(number, start_unix, duration_s, parts_s))
                    number, start_unix, parts_s = number + 1, start_unix + duration_s, []
        if part_s:
            entries.append(Entry(number, start_unix, None, parts_s))
        if not entries or target_s <= 0:
            raise ValueError("it lists nothing")
    except (LookupError, ValueError) as error:
        raise MalformedMediaError(f"not a live media playlist ({type(error).__name__}: {error})") from None
    return MediaPlaylist(entries, target_s, part_s)
