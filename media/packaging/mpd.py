"""Live DASH manifests (MPDs) with numbered segments: the kind that minicast's servers write and its players read."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from minicast.common.files.xml import Element, element_error
from minicast.media.packaging.cmaf import MalformedMediaError
from minicast.media.track import exact_rate

NAMESPACE = "urn:mpeg:dash:schema:mpd:2011"
_SRD_SCHEME = "urn:mpeg:dash:srd:2014"
_CHANNELS_SCHEME = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011"
_TIMESCALE = 90_000
_MOST_REPEATS = 1_000_000
_IDENTIFIER = re.compile(r"\$([^$]*?)(?:%0(\d{1,2})d)?\$")
_COUNT = r"(\d{1,12}(?:\.\d*)?|\.\d+)"
_DURATION = re.compile(rf"P(?:{_COUNT}Y)?(?:{_COUNT}M)?(?:{_COUNT}D)?(?:T(?:{_COUNT}H)?(?:{_COUNT}M)?(?:{_COUNT}S)?)?")
_DURATION_UNITS_S = (365 * 86400, 30 * 86400, 86400, 3600, 60, 1)


@dataclass(frozen=True)
class Representation:
    track: str
    bitrate_bps: float
    width: int
    height: int
    codecs: str
    depends_on: tuple[str, ...] = ()
    """The layers below this one (`dependencyId`)."""
    region: tuple[int, ...] | None = None
    """A tile's x, y, width and height, then the whole picture's width and height (SRD)."""


class Span(NamedTuple):
    """A segment's place in media time."""

    number: int
    start_s: float
    duration_s: float


@dataclass(frozen=True)
class Manifest:
    """Segment `start_number + n` covers the media times from n to n + 1 times `segment_s`, unless a timeline says."""

    representations: tuple[Representation, ...]
    """Neighbours with the same region form an adaptation set. A ladder is read lowest first."""
    start_unix: float
    """When media time 0 was live: `Clock.zero_unix`, for video that is made during the run."""
    segment_s: float
    fps: float
    chunk_s: float | None = None
    """Set if segments can be fetched while they are being made."""
    window_s: float = 30.0
    """How long a segment stays available."""
    update_s: float = 2.0
    """How often a player should read the manifest again."""
    start_number: int = 0
    init_template: str = "$RepresentationID$/init.mp4"
    media_template: str = "$RepresentationID$/$Number$.m4s"
    mime_type: str = "video/mp4"
    sound: Representation | None = None
    latency_s: float | None = None
    """What players should aim at (`ServiceDescription`)."""
    timeline: tuple[Span, ...] | None = None
    """The video's latest segments, where their lengths vary. A server fills it in from what it holds."""
    sound_timeline: tuple[Span, ...] = ()

    @property
    def tracks(self) -> tuple[Representation, ...]:
        return (*self.representations, self.sound) if self.sound else self.representations

    def is_sound(self, track: str) -> bool:
        return self.sound is not None and track == self.sound.track

    def number_at(self, media_s: float) -> int:
        if self.timeline:
            later = (each.number for each in self.timeline if media_s < each.start_s + each.duration_s - 1e-4)
            return next(later, self.timeline[-1].number + 1)
        return self.start_number + max(0, math.floor(media_s / self.segment_s + 1e-9))

    def start_of(self, number: int) -> float:
        return (number - self.start_number) * self.segment_s

    def init_path(self, representation: Representation) -> str:
        return expand_template(self.init_template, representation.track, round(representation.bitrate_bps), 0)

    def media_path(self, representation: Representation, number: int) -> str:
        return expand_template(self.media_template, representation.track, round(representation.bitrate_bps), number)


def usual_window_s(segment_s: float) -> float:
    return max(30.0, 6 * segment_s)


def expand_template(
    template: str, track: str | None, bandwidth: int | None, number: int, time: int | None = None
) -> str:
    """As in ISO/IEC 23009-1, 5.3.9.4.4: a width pads with zeros and never cuts, and `$$` is a dollar sign."""
    values = {"": "$", "RepresentationID": track, "Bandwidth": bandwidth, "Number": number, "Time": time}

    def fill(identifier: re.Match[str]) -> str:
        if (value := values.get(identifier[1])) is None:
            raise ValueError(f"the template's {identifier[0][:40]} has no value")
        return str(value).zfill(int(identifier[2] or 0))

    return _IDENTIFIER.sub(fill, template)


def _tag(name: str) -> str:
    return f"{{{NAMESPACE}}}{name}"


def _add(parent: Element, name: str, **attributes: object) -> Element:
    written = {key: str(value) for key, value in attributes.items() if value is not None}
    return etree.SubElement(parent, _tag(name), written)


def iso_date(unix: float) -> str:
    return datetime.fromtimestamp(unix, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def write_mpd(manifest: Manifest, now_unix: float, clock_url: str | None = None) -> bytes:
    # ffmpeg counts in whole, unsigned seconds: it loses its place if the window or the delay predates the stream.
    age_s = max(0, math.floor(now_unix) - math.floor(manifest.start_unix))
    two_segments_s = math.ceil(2 * manifest.segment_s)
    # With a window of 0 ffmpeg skips every other segment. A short window does no harm while the delay is 0.
    window_s = min(manifest.window_s, age_s or two_segments_s)
    attributes = {
        "profiles": "urn:mpeg:dash:profile:isoff-live:2011",
        "type": "dynamic",
        "availabilityStartTime": iso_date(manifest.start_unix),
        "publishTime": iso_date(now_unix),
        "minimumUpdatePeriod": f"PT{manifest.update_s:.3f}S",
        "timeShiftBufferDepth": f"PT{window_s:.3f}S",
        "suggestedPresentationDelay": f"PT{min(two_segments_s, age_s)}S",
        "maxSegmentDuration": f"PT{manifest.segment_s:.3f}S",
        "minBufferTime": f"PT{manifest.segment_s:.3f}S",
    }
    root = etree.Element(_tag("MPD"), attributes, nsmap={None: NAMESPACE})  # type: ignore[dict-item]
    if manifest.latency_s:
        service = _add(root, "ServiceDescription", id=0)
        _add(service, "Latency", target=round(1000 * manifest.latency_s))
        _add(service, "PlaybackRate", min=0.95, max=1.2)
    period = _add(root, "Period", id=0, start="PT0S")
    for index, (_, members) in enumerate(groupby(manifest.representations, lambda each: each.region)):
        _add_adaptation_set(period, manifest, index, list(members))
    if manifest.sound:
        _add_sound(period, manifest, manifest.sound)
    if clock_url:  # first, since dash.js cuts the other kind to whole seconds
        _add(root, "UTCTiming", schemeIdUri="urn:mpeg:dash:utc:http-iso:2014", value=clock_url)
    _add(root, "UTCTiming", schemeIdUri="urn:mpeg:dash:utc:direct:2014", value=iso_date(now_unix))
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _add_adaptation_set(period: Element, manifest: Manifest, index: int, members: list[Representation]) -> None:
    group = _add(
        period,
        "AdaptationSet",
        id=index,
        contentType="video",
        mimeType=manifest.mime_type,
        frameRate=exact_rate(manifest.fps),
        segmentAlignment="true",
        startWithSAP=1,
    )
    if region := members[0].region:
        _add(group, "SupplementalProperty", schemeIdUri=_SRD_SCHEME, value=",".join(map(str, (0, *region))))
    _add_template(group, manifest, manifest.timeline)
    # ffmpeg opens the representations one after another, and plays the best. Listed last, it would start seconds late.
    for each in _by_bitrate(members, highest_first=True):
        _add(
            group,
            "Representation",
            id=each.track,
            bandwidth=round(each.bitrate_bps),
            width=each.width,
            height=each.height,
            codecs=each.codecs,
            dependencyId=" ".join(each.depends_on) or None,
        )


def _add_sound(period: Element, manifest: Manifest, sound: Representation) -> None:
    kind = {"contentType": "audio", "mimeType": "audio/mp4", "segmentAlignment": "true", "startWithSAP": 1}
    group = _add(period, "AdaptationSet", id=len(period), **kind)
    _add(group, "AudioChannelConfiguration", schemeIdUri=_CHANNELS_SCHEME, value=1)
    _add_template(group, manifest, None if manifest.timeline is None else manifest.sound_timeline)
    _add(group, "Representation", id=sound.track, bandwidth=round(sound.bitrate_bps), codecs=sound.codecs)


def _add_template(group: Element, manifest: Manifest, timeline: Sequence[Span] | None) -> None:
    template = _add(
        group,
        "SegmentTemplate",
        timescale=_TIMESCALE,
        duration=round(manifest.segment_s * _TIMESCALE) if timeline is None else None,
        startNumber=timeline[0].number if timeline else manifest.start_number,
        initialization=manifest.init_template,
        media=manifest.media_template,
        availabilityTimeOffset=f"{manifest.segment_s - manifest.chunk_s:.6f}" if manifest.chunk_s else None,
        availabilityTimeComplete="false" if manifest.chunk_s else None,
    )
    if timeline is not None:
        listed = _add(template, "SegmentTimeline")
        for _, start_s, duration_s in timeline:
            start, end = round(start_s * _TIMESCALE), round((start_s + duration_s) * _TIMESCALE)
            _add(listed, "S", t=start, d=end - start)


def _by_bitrate(members: Iterable[Representation], *, highest_first: bool) -> list[Representation]:
    """Orders the rungs of a ladder. Layers keep their order."""
    members = list(members)
    if any(each.depends_on for each in members):
        return members
    return sorted(members, key=lambda each: each.bitrate_bps, reverse=highest_first)


def read_mpd(data: bytes) -> Manifest:
    """A live manifest's last period, with its first sound. All the representations must share one segment template."""
    try:
        return _read_manifest(etree.fromstring(data, etree.XMLParser(resolve_entities=False, no_network=True)))
    except (etree.XMLSyntaxError, LookupError, ValueError, ArithmeticError) as error:
        raise MalformedMediaError(f"not a live MPD with numbered segments ({type(error).__name__}: {error})") from None


def inherited(*levels: Element | None) -> dict[str, str]:
    """The attributes of all, given from the top down: a lower level overrides those above."""
    return {str(key): str(value) for each in levels if each is not None for key, value in each.attrib.items()}


def find_periods(path: Path, root: Element) -> list[Element]:
    if not (periods := root.findall("{*}Period")):
        raise element_error(path, root, "the manifest has no Period", "Check that it is complete")
    return periods


def find_srd(adaptation_set: Element) -> Element | None:
    return adaptation_set.find(f"*[@schemeIdUri='{_SRD_SCHEME}']")


def parse_seconds(duration: str) -> float:
    match = _DURATION.fullmatch(duration.strip())
    if not match or not any(match.groups()):
        raise ValueError(f"'{duration}' is not a duration")
    return sum(float(count or 0) * unit for count, unit in zip(match.groups(), _DURATION_UNITS_S, strict=True))


def _unix(date: str) -> float:
    moment = datetime.fromisoformat(date)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _read_manifest(root: Element) -> Manifest:
    period = root.findall("{*}Period")[-1]
    videos, sounds = _of_type(period, "video/"), _of_type(period, "audio/")
    first = inherited(*videos[0])
    template, timeline = _read_template(period, *videos[0])
    if timeline is None:
        segment_s = int(template["duration"]) / int(template.get("timescale", 1))
    else:
        stated_s = parse_seconds(root.get("maxSegmentDuration", "PT0S"))
        segment_s = max((each.duration_s for each in timeline), default=stated_s)
    aim = root.find("{*}ServiceDescription/{*}Latency[@target]")
    if segment_s <= 0:
        raise ValueError("segments take no time")
    for name in ("initialization", "media"):  # refused now, and not when a player comes to use it
        expand_template(template[name], "", 0, 0)
    early_s = float(template.get("availabilityTimeOffset", 0))
    start_unix = _unix(inherited(root)["availabilityStartTime"])
    window_s = parse_seconds(root.get("timeShiftBufferDepth", "PT0S"))
    if not window_s or (root.get("publishTime") and window_s + 1 > _unix(root.get("publishTime", "")) - start_unix):
        window_s = max(window_s, usual_window_s(segment_s))  # it holds the whole stream so far, and may grow
    sets = groupby((_read_representation(*video) for video in videos), lambda each: each.region)
    return Manifest(
        representations=tuple(each for _, members in sets for each in _by_bitrate(members, highest_first=False)),
        start_unix=start_unix + parse_seconds(period.get("start", "PT0S")),
        segment_s=segment_s,
        fps=float(Fraction(first.get("frameRate", "25"))),
        chunk_s=round(segment_s - early_s, 6) if 0 < early_s < segment_s else None,
        window_s=window_s,
        update_s=parse_seconds(root.get("minimumUpdatePeriod", "PT2S")),
        start_number=int(template.get("startNumber", 1)),
        init_template=template["initialization"],
        media_template=template["media"],
        mime_type=first["mimeType"],
        sound=_read_representation(*sounds[0]) if sounds else None,
        latency_s=None if aim is None else int(aim.get("target", "")) / 1000,
        timeline=timeline,
        sound_timeline=(_read_template(period, *sounds[0])[1] or ()) if sounds else (),
    )


def _of_type(period: Element, prefix: str) -> list[tuple[Element, Element]]:
    """Representations, each after its adaptation set."""
    return [
        (group, element)
        for group in period.iterfind("{*}AdaptationSet")
        for element in group.iterfind("{*}Representation")
        if inherited(group, element).get("mimeType", "").startswith(prefix)
    ]


def _read_template(*levels: Element) -> tuple[dict[str, str], tuple[Span, ...] | None]:
    template = inherited(*(level.find("{*}SegmentTemplate") for level in levels))
    found = (level.find("{*}SegmentTemplate/{*}SegmentTimeline") for level in reversed(levels))
    listed = next((each for each in found if each is not None), None)
    return template, None if listed is None else tuple(_read_spans(listed, template))


def _read_spans(listed: Element, template: dict[str, str]) -> Iterator[Span]:
    number, timescale, ticks = int(template.get("startNumber", 1)), int(template.get("timescale", 1)), 0
    for run in listed.iterfind("{*}S"):
        ticks, length = int(run.get("t", ticks)), int(run.get("d", ""))
        for _ in range(1 + min(max(0, int(run.get("r", 0))), _MOST_REPEATS)):
            yield Span(number, ticks / timescale, length / timescale)
            number, ticks = number + 1, ticks + length


def _read_representation(group: Element, element: Element) -> Representation:
    given = inherited(group, element)
    srd = find_srd(group)
    return Representation(
        track=given["id"],
        bitrate_bps=int(given["bandwidth"]),
        width=int(given.get("width", 0)),
        height=int(given.get("height", 0)),
        codecs=given.get("codecs", ""),
        depends_on=tuple(given.get("dependencyId", "").split()),
        region=None if srd is None else tuple(map(int, srd.get("value", "").split(",")[1:])),
    )
