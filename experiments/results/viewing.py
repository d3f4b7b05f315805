"""What each viewer saw, from the playback events of any stage and either engine."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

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
from minicast.experiments.results.run import Run
from minicast.experiments.results.screen import Stay, shown_times_s
from minicast.experiments.results.smoothness import damaged_s
from minicast.experiments.scenario.viewers import ViewerSettings

_FROZEN_S = 5.0
_TOGETHER_S = 0.5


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
        shown_s = shown_times_s(self.played)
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


def by_group(run: Run, audience: Sequence[Viewing]) -> dict[str, list[Viewing]]:
    groups = viewer_groups(run)
    return grouped(audience, lambda each: groups.get(each.viewer, "viewer"))
