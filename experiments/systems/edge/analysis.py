"""What a run's events say about the edge, for its metrics and its report."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from minicast.algorithms.edge.events import Allocated, AudienceCounted, EdgeSetup, Listed, TaskSkipped, Transcoded
from minicast.algorithms.edge.problem import NOWHERE, Floats, served_quality
from minicast.common.events.playback import Fetched, FetchFailed, Played, ViewerJoined
from minicast.common.events.segments import Stored, UploadDropped
from minicast.common.events.testbed import CpuUsed, HostState, QuotaSet, Started
from minicast.common.grouping import grouped
from minicast.experiments.results.run import Run
from minicast.experiments.results.viewing import viewings
from minicast.experiments.systems.edge.coverage import Reach, reaches
from minicast.experiments.systems.edge.network import ALLOCATOR
from minicast.experiments.systems.edge.received import received_vmaf

Steps = list[tuple[float, float | None]]
"""Values that each hold from their time until the next."""

_CPU_WINDOW_S = 2.0


class PlayedSegment(NamedTuple):
    """A segment that a viewer played."""

    viewer: str
    channel: str
    wanted: str
    planned_vmaf: float | None
    received_vmaf: float | None


class FetchCounts(NamedTuple):
    viewer: str
    requests: int
    failed: int
    missing: int
    """Of the failed requests, those that the origin had no segment for."""
    given_up: int
    """Segments that the viewer asked for, and went on without."""


class Failure(NamedTuple):
    time_s: float
    server: str
    channels: list[str]
    noticed_s: float | None
    """Like the other spans, since the failure; None if it did not happen before the end."""
    restored_s: float | None
    """Until the lowest version of each of its channels, and all else that was reassigned, arrived again."""
    stalled_until_s: float | None
    """Until the last of those channels' viewers was playing again; 0 if none stalled."""

    @property
    def recovery_s(self) -> float | None:
        if self.restored_s is None or self.stalled_until_s is None:
            return None
        return max(self.restored_s, self.stalled_until_s)


class Analysis:
    def __init__(self, run: Run, setup: EdgeSetup) -> None:
        self.run, self.setup, self.channels, self.tracks = run, setup, setup.channels, setup.tracks
        self.allocations = run.events(Allocated)
        self.transcoded = grouped(run.events(Transcoded), lambda event: event.server)
        self.cpu_counts = grouped(run.events(CpuUsed), lambda event: event.host)
        self.quota_changes = grouped(run.events(QuotaSet), lambda event: event.host)
        self._rows = {channel: row for row, channel in enumerate(self.channels)}

    @classmethod
    def of(cls, run: Run) -> "Analysis | None":
        """None if the run ended before the allocator began."""
        return next((cls(run, setup) for setup in run.events(EdgeSetup)), None)

    def planned(self, figure: Callable[[Allocated], float | None]) -> Steps:
        return [(event.t, figure(event)) for event in self.allocations]

    @cached_property
    def offered(self) -> Steps:
        """The audience's quality from the versions that the MPDs really list, from the first listing on."""
        listed = np.zeros((len(self.channels), len(self.tracks)), dtype=bool)
        viewers, steps = np.zeros(listed.shape), []
        on_air = np.zeros(len(self.channels), dtype=bool)
        events: list[AudienceCounted | Listed] = self.run.events(AudienceCounted, Listed)
        for time_s, together in groupby(events, lambda event: event.t):
            for event in together:
                if isinstance(event, AudienceCounted):
                    viewers = np.array([counts or [0.0] * len(self.tracks) for counts in event.viewers])
                    on_air &= [counts is not None for counts in event.viewers]
                else:
                    listed[self._rows[event.channel]] = [track in event.tracks for track in self.tracks]
                    on_air[self._rows[event.channel]] |= bool(event.tracks)
            # A channel counts from its first listing: before that nobody can have tuned in.
            watching = viewers * on_air[:, None]
            total = watching.sum()
            steps.append(
                (time_s, float((watching * served_quality(self._vmaf, listed)).sum() / total) if total else None)
            )
        return steps

    def listed_spans(self) -> list[list[tuple[float, float]]]:
        """For each task, channel by channel, from when until when its version was in the MPD."""
        rows = []
        for channel in self.channels:
            events = [each for each in self.run.events(Listed) if each.channel == channel]
            spans_s = list(pairwise([*(event.t for event in events), self.run.elapsed_s]))
            for track in self.tracks[:-1]:
                rows.append([span for span, event in zip(spans_s, events, strict=True) if track in event.tracks])
        return rows

    @cached_property
    def _vmaf(self) -> Floats:
        """By channel and version."""
        return np.broadcast_to(self.setup.channel_vmaf or self.setup.vmaf, (len(self.channels), len(self.tracks)))

    @cached_property
    def reaches(self) -> list[Reach]:
        return reaches(self.run, self.setup)

    def mean(self, steps: Steps) -> float | None:
        """Over time."""
        ends_s = [time_s for time_s, _ in steps[1:]] + [self.run.elapsed_s]
        held = [(value, end_s - time_s) for (time_s, value), end_s in zip(steps, ends_s, strict=False)]
        known = [(value, length_s) for value, length_s in held if value is not None and length_s > 0]
        total_s = sum(length_s for _, length_s in known)
        return sum(value * length_s for value, length_s in known) / total_s if known else None

    def allocation_at(self, time_s: float) -> Allocated | None:
        index = bisect_right(self.allocations, time_s, key=lambda event: event.t)
        return self.allocations[index - 1] if index else None

    @cached_property
    def watched(self) -> list[PlayedSegment]:
        """Each is set against the plan that was in force when its source was complete."""
        scores, wishes, watched = received_vmaf(self.run, self.setup), self.setup.wishes, []
        for event in self.run.events(Played):
            if (version := wishes.get(event.viewer)) is None:
                continue
            planned = None
            if plan := self.allocation_at((event.number + 1) * self.run.scenario.video.segment):
                row = self._rows[event.channel]
                planned = float(served_quality(self._vmaf[[row]], np.array([plan.hosts[row]]) != NOWHERE)[0, version])
            received = scores.get(event.viewer, {}).get(str(event.number))
            watched.append(PlayedSegment(event.viewer, event.channel, self.tracks[version], planned, received))
        return watched

    @cached_property
    def has_agents(self) -> bool:
        """Whether its servers ran as agents, and not in a steady state."""
        return self.run.engine == "emulation" or any(each.name == ALLOCATOR for each in self.run.events(Started))

    def delays_ms(self) -> dict[str, list[float]]:
        """By server: from a source segment's arrival there to the end of its transcoding."""
        servers = [server for server in self.setup.servers if server in self.transcoded]
        return {server: [1000 * (each.t - each.received_s) for each in self.transcoded[server]] for server in servers}

    def late_segments(self) -> int | None:
        """Those that were not done when the next was due, or were left out to catch up."""
        late = sum(event.t - event.received_s > event.segment_s for event in self.run.events(Transcoded))
        return late + sum(event.segments for event in self.run.events(TaskSkipped)) if self.transcoded else None

    def undelivered_segments(self) -> dict[str, tuple[int, int]]:
        """By server: how many it left out to catch up, and how many it made and could not upload."""
        skipped = Counter(event.source for event in self.run.events(TaskSkipped) for _ in range(event.segments))
        dropped = Counter(event.source for event in self.run.events(UploadDropped))
        return {server: (skipped[server], dropped[server]) for server in self.setup.servers}

    def fetching(self) -> list[FetchCounts]:
        """Of the stage's own viewers. Manifests and initialisation segments do not count."""
        rows = []
        for viewer in self.setup.wishes if self.has_agents else ():
            fetched = [each.number for each in self.run.events(Fetched) if each.viewer == viewer]
            failures = [each for each in self.run.events(FetchFailed) if each.viewer == viewer]
            failed = [(each.number, each.reason) for each in failures if each.number is not None]
            missing = sum(reason == "HTTP 404" for _, reason in failed)
            given_up = {number for number, _ in failed if fetched and number < fetched[-1]} - set(fetched)
            rows.append(FetchCounts(viewer, len(fetched) + len(failed), len(failed), missing, len(given_up)))
        return rows

    def cpu_pct(self, server: str) -> Steps:
        """What the kernel counted against the quota, over windows of two seconds."""
        times_s: list[float] = []
        for event in self.cpu_counts.get(server, ()):
            if not times_s or event.t - times_s[-1] >= 0.9 * _CPU_WINDOW_S:
                times_s.append(event.t)
        return [(from_s, 100 * self.quota_used(server, from_s, until_s)) for from_s, until_s in pairwise(times_s)]

    def quota_used(self, server: str, from_s: float, until_s: float) -> float:
        """The share of the CPU time that its quota allowed in this span."""
        used, allowed = self._cpu_totals[server]
        used_s, allowed_s = (np.diff(np.interp([from_s, until_s], *totals))[0] for totals in (used, allowed))
        return float(used_s / allowed_s) if allowed_s else 0.0

    @cached_property
    def _cpu_totals(self) -> dict[str, tuple[Floats, Floats]]:
        """By server, the CPU time used and that allowed since time 0: each a row of times and a row of totals."""
        totals = {}
        for server, planned_cores in zip(self.setup.servers, self.setup.quota_cores, strict=True):
            if counts := self.cpu_counts.get(server):
                changes = self.quota_changes.get(server, [])
                cores = [each.cores for each in changes] or [planned_cores]
                times_s = [0.0, *(event.t for event in changes[1:])]
                times_s.append(max(times_s[-1], counts[-1].t))
                allowed_s = np.cumsum([0.0, *(np.diff(times_s) * cores)])
                used = np.array([(event.t, event.used_s) for event in counts]).T
                totals[server] = used, np.array([times_s, allowed_s])
        return totals

    @cached_property
    def failures(self) -> list[Failure]:
        deaths = [each for each in self.run.events(HostState) if not each.online and each.host in self.setup.servers]
        return [self._failure(event.t, event.host) for event in deaths]

    def return_s(self, server: str, failed_s: float) -> float:
        """When a failed server came back, or the run ended."""
        returns_s = (each.t for each in self.run.events(HostState) if each.host == server and each.online)
        return next((time_s for time_s in returns_s if time_s > failed_s), self.run.elapsed_s)

    def _failure(self, time_s: float, server: str) -> Failure:
        index, before = self.setup.servers.index(server), self.allocation_at(time_s)
        lost = np.array(before.hosts) == index if before else np.zeros((0, 0), dtype=bool)
        channels = [self.channels[row] for row in np.flatnonzero(lost.any(axis=1))]
        later = (event for event in self.allocations if event.t > time_s and not event.load_cores[index])
        after = next(later, None)
        back_s = self.return_s(server, time_s)
        if before and back_s < (after.t if after else self.run.elapsed_s):
            after = replace(before, t=back_s)  # back before it was missed, it takes up its old tasks
        if not channels or after is None:
            return Failure(time_s, server, channels, None, None, None)
        awaited = lost & (np.array(after.hosts) != NOWHERE)
        awaited[:, 0] = lost[:, 0]
        restored_s = self._arrival_s({(self.channels[i], self.tracks[k]) for i, k in np.argwhere(awaited)}, after.t)
        resumed_s = None if restored_s is None else self._resumption_s(set(channels), time_s, restored_s)
        spans_s = (None if end_s is None else round(end_s - time_s, 3) for end_s in (after.t, restored_s, resumed_s))
        return Failure(time_s, server, channels, *spans_s)

    def _arrival_s(self, tasks: set[tuple[str, str]], since_s: float) -> float | None:
        """When the last of these versions had a new segment at the origin."""
        arrivals = [(event.t, event.channel, [event.track]) for event in self.run.events(Stored)]
        if not self.has_agents:
            arrivals = [(event.t, event.channel, event.tracks) for event in self.run.events(Listed)]
        latest_s = since_s
        for time_s, channel, tracks in arrivals:
            if tasks and time_s > since_s:
                tasks.difference_update((channel, track) for track in tracks)
                latest_s = time_s
        return None if tasks else latest_s

    def _resumption_s(self, channels: set[str], failed_s: float, restored_s: float) -> float | None:
        """A stall counts if it begins before the video that was buffered at the restoration has run out."""
        video = self.run.scenario.video
        horizon_s = restored_s + self.run.scenario.viewers.buffer_s(video) + video.segment
        affected = {event.viewer for event in self.run.events(ViewerJoined) if event.channel in channels}
        stalls = [stall for viewing in viewings(self.run) if viewing.viewer in affected for stall in viewing.stalls]
        end_s = max((until_s for from_s, until_s in stalls if failed_s <= from_s <= horizon_s), default=failed_s)
        return None if end_s >= self.run.elapsed_s - 0.05 else end_s
