"""What viewers saw, from the playback events of any stage and either engine."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from statistics import fmean, median

import numpy as np

from minicast.common.events import Event
from minicast.common.events.frames import FramesDamaged
from minicast.common.events.playback import (
    FetchFailed,
    Heard,
    LatencyClaimed,
    PlaybackStarted,
    Played,
    Scored,
    Skipped,
    StallEnded,
    StallStarted,
    ViewerEvent,
    ViewerJoined,
    ViewerLeft,
)
from minicast.common.events.segments import TrackScored
from minicast.common.events.testbed import HostState, Killed, Started, Traffic
from minicast.common.grouping import grouped
from minicast.experiments.plan.video import track_at
from minicast.experiments.results.experience import fairness, qoe_metrics, weights_of
from minicast.experiments.results.metric import Metric, Metrics
from minicast.experiments.results.run import Run
from minicast.experiments.results.screen import Stay, screen_metrics
from minicast.experiments.results.smoothness import damaged_s, freezes_s
from minicast.experiments.scenario.viewers import ViewerSettings

_FROZEN_S = 5.0
_TOGETHER_S = 0.5

METRICS = [
    Metric("viewers_without_picture", "measured", "lower", "Joined and never played.", "Viewers without picture"),
    Metric("played_pct", "measured", "higher", "Time with moving pictures, of all time since joining.", "Time playing"),
    Metric(
        "screen_age_p95_ms",
        "measured",
        "lower",
        "The picture's age, sampled evenly in time, so that a freeze counts.",
        "95th pct. screen age",
    ),
    Metric("delivered_kbps", "measured", "higher", "The bytes played, over all time since joining.", "Delivered"),
    Metric(
        "wire_kbps", "measured", None, "All that reached viewers' hosts, with headers and resending.", "On the wire"
    ),
    Metric("frozen_pct", "measured", "lower", "Time in freezes, of all time since joining.", "Frozen"),
    Metric("freezes", "measured", "lower", "Gaps between shown frames of 3 frames, and 1 plus 150 ms, or more."),
    Metric("dropped_frames_pct", "measured", "lower", "Of the frames that play went past, those not shown."),
    Metric("damaged_frames_pct", "measured", "lower", "Of the frames shown, those spoilt by loss on the first mile."),
    Metric("vmaf", "measured", "higher", "Of a sample of the frames shown, against the source.", "VMAF", True),
    Metric("qoe", "measured", "higher", "The MMSys 2020 challenge's score, for each segment of time.", "QoE"),
    Metric("qoe_linear", "measured", "higher", "Yin et al.'s linear score, likewise."),
    Metric("fairness", "measured", "higher", "Jain's index of the viewers' `delivered_kbps`."),
    Metric("failed_fetches", "measured", "lower", "Requests that failed or were given up.", "Failed fetches"),
    Metric("skipped_s", "measured", "lower", "Video left out to catch up, in total.", "Skipped", True),
    Metric("latency_p50_ms", "measured", "lower", "Capture to screen, over all frames read.", "Median latency", True),
    Metric("latency_p95_ms", "measured", "lower", "The same, at the 95th percentile.", "95th pct. latency", True),
    Metric("bitrate_kbps", "nominal", "higher", "The stated rate of the video played.", "Bitrate", True),
    Metric("stall_s", "measured", "lower", "The mean over the viewers whose playback started.", "Stalled", True),
    Metric("startup_s", "measured", "lower", "The mean time from joining to the first frame.", "Start-up", True),
    Metric("switches", "measured", "lower", "Changes of track, in total.", "Quality switches", True),
    Metric("frames_decoded", "measured", None, "By all viewers who decode. Null in the model."),
    Metric("frames_read_pct", "measured", "higher", "Of the frames due at viewers who decode, those with a latency."),
    Metric("claimed_latency_p50_ms", "nominal", None, "What players in a browser say that it is.", "Claimed latency"),
    Metric("av_offset_ms", "measured", None, "The sound's latency less the picture's: the median.", "Sound lags by"),
]


@dataclass
class Viewing:
    """One viewer's run."""

    viewer: str
    host: str | None = None
    startups_s: list[float] = field(default_factory=list)
    played: list[Played] = field(default_factory=list)
    stalls: list[tuple[float, float]] = field(default_factory=list)
    """From and until."""
    stays: list[Stay] = field(default_factory=list)
    skipped_s: float = 0.0
    failed_fetches: int | None = 0
    """None in format 1, whose players logged only some."""
    player: str | None = None
    """In a browser."""
    heard: list[Heard] = field(default_factory=list)
    claims: list[LatencyClaimed] = field(default_factory=list)
    scores: list[tuple[float, float]] = field(default_factory=list)
    """VMAF, with a weight."""
    damaged_s: float = 0.0

    @property
    def without_picture(self) -> bool:
        return bool(self.stays) and not any(stay.has_picture for stay in self.stays)

    @property
    def frozen_s(self) -> float:
        """How long it had been without moving pictures when it last left, if that was more than a passing stall."""
        still_s = 0.0
        for stay in reversed(self.stays):
            still_s += stay.frozen_at_end_s if stay.has_picture else stay.duration_s
            if stay.has_picture:
                return still_s if still_s >= _FROZEN_S else 0.0
        return 0.0

    @property
    def latencies_ms(self) -> list[float]:
        return [latency for segment in self.played for latency in segment.latencies_ms]

    @property
    def frames_due(self) -> float:
        """With those that gave no picture. 0 if it does not decode."""
        due = (
            each.frames_decoded * each.played_s / (each.played_s - (each.lost_s or 0))
            for each in self.played
            if each.frames_decoded and each.played_s > (each.lost_s or 0)
        )
        return sum(due)

    @property
    def sound_offsets_ms(self) -> list[float]:
        """For each mark that was heard, against the picture of that moment."""
        if not self.heard:
            return []
        shown_s = np.array([each.t + offset / 1000 for each in self.played for offset in each.shown_ms or ()])
        latencies_ms = self.latencies_ms
        showing = ((mark, max(0, int(np.searchsorted(shown_s, mark.t)) - 1)) for mark in self.heard if len(shown_s))
        return [mark.latency_ms - latencies_ms[at] for mark, at in showing if abs(shown_s[at] - mark.t) < _TOGETHER_S]

    @property
    def delivered_bps(self) -> float | None:
        bits, stayed_s = [stay.played_bits for stay in self.stays], sum(stay.duration_s for stay in self.stays)
        return None if None in bits else sum(filter(None, bits)) / (stayed_s or 1.0)

    @property
    def switches(self) -> int:
        return sum(a.channel == b.channel and a.track != b.track for a, b in pairwise(self.played))


def viewer_groups(run: Run) -> dict[str, str]:
    """By viewer. In a run of the first release, only names tell: buyer1 is a buyer, and viewer2.3 runs on viewer2."""
    if run.viewers is not None:
        return run.viewers
    hosts = {host["name"] for host in run.network.get("hosts", ()) if host.get("role") == "viewer"}
    started = (each for each in run.events(Started) if each.host in hosts)
    names = {each.name for each in started if re.fullmatch(re.escape(each.host) + r"(\.\d+)?", each.name)}
    names -= {command.name for command in run.scenario.commands}
    names |= {each.viewer for each in run.events(ViewerJoined)}
    return {name: re.split(r"\d", name)[0].rstrip("-_.") or "viewer" for name in names}


def viewings(run: Run) -> list[Viewing]:
    """In order of name, with viewer2 before viewer10."""
    by_name: dict[str, Viewing] = {}

    def viewing(event: ViewerEvent) -> Viewing:
        return by_name.get(event.viewer) or by_name.setdefault(event.viewer, Viewing(event.viewer))

    for joined in run.events(ViewerJoined):
        viewing(joined).host, viewing(joined).player = joined.host, joined.player
    for heard in run.events(Heard):
        viewing(heard).heard.append(heard)
    for claim in run.events(LatencyClaimed):
        viewing(claim).claims.append(claim)
    for scored in run.events(Scored):
        viewing(scored).scores.append((scored.vmaf, 1.0))
    for started in run.events(PlaybackStarted):
        viewing(started).startups_s.append(started.startup_s)
    for played in run.events(Played):
        viewing(played).played.append(played)
    if qualities := {each.track: each.vmaf for each in run.events(TrackScored)}:
        for played in run.events(Played):
            if played.number < len(own := qualities.get(played.track, ())):
                viewing(played).scores.append((own[played.number], played.played_s))
    stalled_since: dict[str, float] = {}
    for event in run.events(StallStarted, StallEnded, ViewerLeft, Killed, HostState):
        if event.t > run.elapsed_s:
            break
        if isinstance(event, StallStarted):
            stalled_since.setdefault(viewing(event).viewer, event.t)
        for name in _whose_stall_ends(event, stalled_since, by_name):
            by_name[name].stalls.append((stalled_since.pop(name), event.t))
    for name, since_s in stalled_since.items():
        if since_s < run.elapsed_s:
            by_name[name].stalls.append((since_s, run.elapsed_s))
    _add_stays(run, by_name)
    _add_skips_and_failures(run, by_name)
    _add_wire_bytes(run, by_name.values())
    _add_damage(run, by_name.values())
    return sorted(by_name.values(), key=lambda each: (len(each.viewer), each.viewer))


def _add_stays(run: Run, by_name: dict[str, Viewing]) -> None:
    """A stay ends when the viewer leaves or its host joins anew. A player that dies leaves its screen frozen."""
    latest: dict[str, Stay] = {}
    joins = [*run.events(ViewerJoined), *_silent_joins(run, by_name)]
    for event in sorted([*run.events(ViewerLeft), *joins], key=lambda event: event.t):
        name, now_s = event.viewer, min(event.t, run.elapsed_s)
        viewing = by_name.setdefault(name, Viewing(name, event.host if isinstance(event, ViewerJoined) else None))
        if isinstance(event, ViewerLeft):
            for stay in [stay for stay in viewing.stays if stay.from_s < now_s][-1:]:
                stay.until_s = min(stay.until_s, now_s)
        elif now_s < run.elapsed_s:
            if earlier := latest.get(viewing.host or name):
                earlier.until_s = min(earlier.until_s, now_s)
            viewing.stays.append(Stay(now_s, run.elapsed_s, run.scenario.video.fps, run.engine == "model"))
            latest[viewing.host or name] = viewing.stays[-1]
    for viewing in by_name.values():
        for stay in viewing.stays:
            stay.played = [each for each in viewing.played if stay.from_s <= each.t < stay.until_s]
            stay.stalls = [each for each in viewing.stalls if stay.from_s <= each[0] < stay.until_s]


def _silent_joins(run: Run, known: Collection[str]) -> list[ViewerJoined]:
    """Players that logged nothing count as having joined when the testbed started them."""
    silent = viewer_groups(run).keys() - known
    return [
        ViewerJoined(each.name, "", each.host, t=max(0.0, each.t))
        for each in run.events(Started)
        if each.name in silent
    ]


def _add_skips_and_failures(run: Run, by_name: dict[str, Viewing]) -> None:
    for event in run.events(Skipped):
        if viewing := by_name.get(event.viewer):
            viewing.skipped_s += event.skipped_s
    # What fails after the end fails because the servers are stopping.
    failures = Counter(event.viewer for event in run.events(FetchFailed) if event.t < run.elapsed_s)
    of_format_1 = {event.viewer for event in run.events(ViewerJoined) if event.decodes is None}
    for name, viewing in by_name.items():
        viewing.failed_fetches = None if name in of_format_1 else failures[name]


def _add_wire_bytes(run: Run, audience: Iterable[Viewing]) -> None:
    """The stays on one host share its bytes by their length."""
    totals = Counter[str]()
    for (_, host), size in {(each.link, each.toward): each.bytes for each in run.events(Traffic)}.items():
        totals[host] += size
    for host, own in grouped(audience, lambda each: each.host or "").items():
        stays = [stay for each in own for stay in each.stays]
        total_s = sum(stay.duration_s for stay in stays)
        for stay in stays if host in totals and total_s else ():
            stay.wire_bytes = totals[host] * stay.duration_s / total_s


def _add_damage(run: Run, audience: Iterable[Viewing]) -> None:
    spoilt = grouped(run.events(FramesDamaged), lambda each: (each.channel, each.track))
    for viewing in audience if spoilt else ():
        for played in viewing.played:
            own = spoilt.get((played.channel, source_track(run, played) or ""), ())
            viewing.damaged_s += damaged_s(played, own, run.scenario.video.fps)


def source_track(run: Run, played: Played) -> str | None:
    """The rung that it comes from. WebRTC encodes the camera's pictures, or else those of the highest rung."""
    video = run.scenario.video
    if (own := settings_of(run, played.viewer)) is None or own.chosen_protocol != "webrtc":
        return played.track
    return None if video.ingest.protocol == "http" else track_at(video.ladder[-1].rate).name


def settings_of(run: Run, viewer: str) -> ViewerSettings | None:
    viewers = run.scenario.viewers
    if not viewers.groups:
        return viewers
    by_group = dict(zip((each.name for each in viewers.groups), viewers.kinds(), strict=True))
    return by_group.get((run.viewers or {}).get(viewer, ""))


def _whose_stall_ends(event: Event, stalled: Collection[str], by_name: dict[str, Viewing]) -> list[str]:
    match event:
        case HostState(host, online=False):
            return [name for name in stalled if by_name[name].host == host]
        case StallEnded(name) | ViewerLeft(name) | Killed(name) if name in stalled:
            return [name]
    return []


def playback_metrics(run: Run, audience: Sequence[Viewing] | None = None) -> Metrics:
    """By default, of all viewers."""
    audience = viewings(run) if audience is None else audience
    metrics = summarise(audience) | qoe_metrics(
        [stay for each in audience for stay in each.stays], weights_of(run.scenario)
    )
    return {**metrics, "frames_decoded": None} if run.engine == "model" else metrics


def by_group(run: Run, audience: Sequence[Viewing]) -> dict[str, list[Viewing]]:
    groups = viewer_groups(run)
    return grouped(audience, lambda each: groups.get(each.viewer, "viewer"))


def summarise(audience: Sequence[Viewing]) -> Metrics:
    watching = [each for each in audience if each.played or each.startups_s]
    played = [segment for each in watching for segment in each.played]
    played_s = sum(segment.played_s for segment in played)
    played_bits = sum(segment.bitrate_bps * segment.played_s for segment in played)
    latencies_ms = np.fromiter(chain.from_iterable(segment.latencies_ms for segment in played), float)
    p50_ms, p95_ms = (
        [round(float(each), 1) for each in np.percentile(latencies_ms, [50, 95])] if len(latencies_ms) else [None, None]
    )
    startups_s = [startup_s for each in watching for startup_s in each.startups_s]
    stalled_s = sum(until_s - from_s for each in watching for from_s, until_s in each.stalls)
    decoded = sum(segment.frames_decoded for segment in played)
    due = sum(each.frames_due for each in watching) if decoded else 0
    failures = [each.failed_fetches for each in audience if each.failed_fetches is not None]
    return {
        "latency_p50_ms": p50_ms,
        "latency_p95_ms": p95_ms,
        "bitrate_kbps": round(played_bits / played_s / 1000, 1) if played_s else None,
        "stall_s": round(stalled_s / len(watching), 3) if watching else None,
        "startup_s": round(fmean(startups_s), 3) if startups_s else None,
        "frames_decoded": decoded if audience else None,
        "switches": sum(each.switches for each in watching) if watching else None,
        "viewers_without_picture": sum(each.without_picture for each in audience) if audience else None,
        **screen_metrics([stay for each in audience for stay in each.stays]),
        **_smoothness(audience),
        "fairness": fairness([each.delivered_bps for each in audience if each.stays]),
        "failed_fetches": sum(failures) if audience and len(failures) == len(audience) else None,
        "skipped_s": round(sum(each.skipped_s for each in watching), 3) if watching else None,
        "frames_read_pct": round(100 * len(latencies_ms) / due, 1) if due else None,
        "claimed_latency_p50_ms": _median_of([claim.latency_ms for each in audience for claim in each.claims]),
        "av_offset_ms": _median_of([offset for each in audience for offset in each.sound_offsets_ms]),
    }


def _smoothness(audience: Sequence[Viewing]) -> Metrics:
    def percent(part: float, whole: float) -> float | None:
        return round(100 * part / whole, 2) if whole else None

    stays = [stay for each in audience for stay in each.stays]
    played = [segment for each in audience for segment in each.played]
    gaps_s = [gap_s for stay in stays for gap_s in freezes_s(stay)]
    played_s, lost_s = sum(each.played_s for each in played), sum(each.lost_s or 0.0 for each in played)
    skipped_s, scores = sum(each.skipped_s for each in audience), [score for each in audience for score in each.scores]
    return {
        "frozen_pct": percent(sum(gaps_s), sum(stay.duration_s for stay in stays)),
        "freezes": len(gaps_s) if stays else None,
        "dropped_frames_pct": percent(lost_s + skipped_s, played_s + skipped_s),
        "damaged_frames_pct": percent(sum(each.damaged_s for each in audience), played_s - lost_s),
        "vmaf": round(fmean(*zip(*scores, strict=True)), 1) if scores else None,
    }


def _median_of(values: list[float]) -> float | None:
    return round(median(values), 1) if values else None
