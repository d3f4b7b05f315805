"""What an HLS playlist offers, in the terms of a DASH manifest. Nothing that it names is opened."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from minicast.common.errors import InputError
from minicast.common.files.text import Text, shorten
from minicast.media.packaging.hls import split_tag

_VARIANT, _SEGMENT = "EXT-X-STREAM-INF", "EXTINF"
_OPENING = re.compile(r"\s*#EXTM3U|(?:\s*+#.*+)*?\s*+#EXT(?:INF|-X-[A-Z-]+):")


class _Tag(NamedTuple):
    line: int
    name: str
    """Empty for an address."""
    value: str
    attributes: dict[str, str]


def describe_if_playlist(text: Text) -> dict[str, Any] | None:
    if not _OPENING.match(text.content, 0, 10_000):
        return None
    tags = list(_tags(text))
    if tags[0].name != "EXTM3U":
        raise _error(text, tags[0], "an HLS playlist must begin with #EXTM3U", "Add it as the first line")
    _check_addresses(text, tags)
    variants, segments = ([tag for tag in tags if tag.name == name] for name in (_VARIANT, _SEGMENT))
    if variants and segments:
        raise _error(text, segments[0], "the playlist has both variants and segments", "Give each its own playlist")
    if not variants and not segments and not any(tag.name == "EXT-X-TARGETDURATION" for tag in tags):
        raise InputError("the playlist has neither variants nor segments", file=text.path, fix="It may be cut short")
    keys = [tag for tag in tags if tag.name in ("EXT-X-KEY", "EXT-X-SESSION-KEY")]
    methods = sorted({tag.attributes.get("METHOD", "NONE") for tag in keys} - {"NONE"})
    figures = _multivariant(text, tags, variants) if variants else _media(text, tags, segments)
    notes = [*text.notes, *([f"The media is encrypted with {shorten(', '.join(methods))}."] if methods else [])]
    if variants:
        notes.append("The duration is in the variants' own playlists, which were not opened.")
    encrypted = figures["representations"] if methods else 0
    return {"kind": "manifest", "format": "hls", **figures, "encrypted_representations": encrypted, "notes": notes}


def _multivariant(text: Text, tags: list[_Tag], variants: list[_Tag]) -> dict[str, Any]:
    rates_kbps = [_number(text, tag, "BANDWIDTH", tag.attributes.get("BANDWIDTH", "")) / 1000 for tag in variants]
    return {
        "playlist": "multivariant",
        "type": None,
        "duration_s": None,
        "representations": len(variants),
        "renditions": sum(tag.name == "EXT-X-MEDIA" for tag in tags),
        "min_kbps": min(rates_kbps),
        "max_kbps": max(rates_kbps),
    }


def _media(text: Text, tags: list[_Tag], segments: list[_Tag]) -> dict[str, Any]:
    ended = any(tag.name == "EXT-X-ENDLIST" or (tag.name, tag.value) == ("EXT-X-PLAYLIST-TYPE", "VOD") for tag in tags)
    return {
        "playlist": "media",
        "type": "static" if ended else "dynamic",
        "duration_s": sum(_number(text, tag, "duration", tag.value.partition(",")[0]) for tag in segments),
        "periods": 1 + sum(tag.name == "EXT-X-DISCONTINUITY" for tag in tags),
        "representations": 1,
        "segments": len(segments),
        "parts": sum(tag.name == "EXT-X-PART" for tag in tags),
        "min_kbps": None,
        "max_kbps": None,
    }


def _tags(text: Text) -> Iterator[_Tag]:
    for line, written in enumerate(map(str.strip, text.content.split("\n")), 1):
        if written.startswith("#EXT") or (written and not written.startswith("#")):
            yield _Tag(line, *split_tag(written))


def _check_addresses(text: Text, tags: list[_Tag]) -> None:
    """Each variant and segment has one, and nothing else has."""
    waiting = None
    for tag in [*tags, _Tag(0, _SEGMENT, "", {})]:
        if tag.name in (_VARIANT, _SEGMENT) and waiting:
            raise _error(text, waiting, f"no address follows this #{waiting.name}", "Add it on the next line")
        if not tag.name and not waiting:
            cause = f"{shorten(tag.value)} has no #{_SEGMENT} or #{_VARIANT} before it"
            raise _error(text, tag, cause, "Add one, or remove the line")
        if tag.name in ("", _VARIANT, _SEGMENT):
            waiting = tag if tag.name else None


def _number(text: Text, tag: _Tag, name: str, written: str) -> float:
    if not re.fullmatch(r"\s*[0-9]{1,15}(\.[0-9]*)?\s*", written):
        cause = f"the {name} {shorten(written)} is not a positive number" if written else f"the {name} is missing"
        raise _error(text, tag, cause, "Correct it")
    return float(written)


def _error(text: Text, tag: _Tag, cause: str, fix: str) -> InputError:
    return InputError(cause, file=text.path, place=f"line {tag.line}", fix=fix)
