"""A fleet too large for agents: the real planner, and servers that stay in a steady state between its decisions."""

import asyncio
import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from minicast.agents.runtime.context import Context
from minicast.agents.server.store import SegmentName
from minicast.algorithms.edge.events import AudienceCounted, Listed, Transcoded
from minicast.algorithms.edge.problem import NOWHERE, Allocation, Flags, Floats
from minicast.common.events import EventLog
from minicast.common.events.testbed import HostState
from minicast.experiments.engines.model.steady import SteadyOrigin, check_alone, later_viewers, nominal_recordings
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.plan import Plan
from minicast.experiments.plan.streams import served_feed
from minicast.experiments.plan.video import cadence_of, tracks_of
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.edge.network import ORIGIN, add_hosts
from minicast.experiments.systems.edge.setup import EdgeSystem
from minicast.experiments.systems.edge.timeline import State
from minicast.experiments.systems.edge.viewers import SampledViewer
from minicast.media.track import Cadence

_MOST_TIMED_TASKS = 500


@dataclass(frozen=True)
class _Period:
    """What is really running from one moment on: tasks on a dead server are not."""

    start_s: float
    live: Flags
    hosts: Allocation
    delay_s: Floats
    """Of each task, from the source's arrival to the version's completion."""


def plan_steady_state(scenario: Scenario, plan: Plan, edge: EdgeSystem) -> list[SampledViewer]:
    """Returns the viewers, who are still to be started."""
    check_alone(scenario, "edge")
    viewers, channels = add_hosts(scenario, plan, edge), edge.fleet.channels
    watched = dict.fromkeys([*(each.channel for each in viewers), *channels[: later_viewers(scenario)]])
    cadence, periods, listings = cadence_of(scenario.video), list[_Period](), list[Listed]()

    async def main(context: Context, _: None) -> None:
        if not periods:  # the host may go down and return
            context.log.emit(edge.event({each.player.host: each.version for each in viewers}))
            _log_states(edge, context.log)
            periods.extend(_decide(edge, context.log, scenario.duration, cadence.chunk_s))
            for listed in _log_versions(edge, context.log, periods, scenario.duration, cadence.segment_s):
                listings.extend([listed] if listed.channel in watched else [])
        origin = SteadyOrigin(context, nominal_recordings(scenario))
        for listed in listings:
            origin.list_tracks(listed.channel, listed.tracks, listed.t)
        await asyncio.gather(origin.run(), _release(context, edge, origin, periods, list(watched), cadence))

    plan.at(0, StartAgent(ORIGIN, ORIGIN, main, None))
    plan.feeds[:] = [served_feed(plan, channel, ORIGIN, tracks_of(scenario.video.ladder)) for channel in channels]
    plan.notes.append(
        "At this size tasks share their servers in a steady state, segments have nominal sizes, and coverage limits "
        "the decisions but has no rules in the switches."
    )
    return viewers


def _log_states(edge: EdgeSystem, log: EventLog) -> None:
    before = np.ones(len(edge.fleet.servers), dtype=bool)
    for state in edge.states:
        log.emit(AudienceCounted(state.counts(), t=state.start_s))
        for server in np.flatnonzero(state.online != before):
            log.emit(HostState(edge.fleet.servers[server], state.online[server], t=state.start_s))
        before = state.online


def _decide(edge: EdgeSystem, log: EventLog, duration_s: float, chunk_s: float) -> list[_Period]:
    """The allocator hears of everything at once, except of a failure, which takes it a timeout to notice."""
    timeout_s, starts_s = edge.settings.failure_timeout, [state.start_s for state in edge.states]

    def state_at(time_s: float) -> State:
        return edge.states[max(0, bisect_right(starts_s, time_s + 1e-9) - 1)]

    planner, periods, decided_for = edge.planner(), [], None
    noticed_s = [start_s + timeout_s for start_s in starts_s if start_s + timeout_s < duration_s]
    for time_s in sorted({*starts_s, *noticed_s}):
        state = state_at(time_s)
        believed = state.online | state_at(time_s - timeout_s).online
        known = [each.tobytes() for each in (state.viewers, state.live, believed)]
        if known != decided_for:
            decided_for = known
            log.emit(replace(planner.revise(state.viewers, state.live, believed, time_s), t=time_s))
        elif state.start_s != time_s:
            continue
        hosts = np.where(state.online[planner.running], planner.running, NOWHERE)
        periods.append(_Period(time_s, state.live, hosts, chunk_s * _shared_delays(edge, hosts)))
    return periods


def _shared_delays(edge: EdgeSystem, hosts: Allocation) -> Floats:
    """Each task's delay for a second of video that reaches all at once. Tasks share their server's quota evenly."""
    # Our transcoder is one thread. The paper's tasks may need several cores, so they must be able to use them.
    most_cores = 1.0 if edge.settings.profile == "measured" else math.inf
    delays = np.zeros(hosts.shape)
    for server in np.unique(hosts[hosts != NOWHERE]):
        tasks = hosts == server
        work = edge.fleet.problem.cpu[tasks]
        ordered = np.sort(work)
        speed = np.minimum(most_cores, edge.fleet.quota_cores[server] / np.arange(len(work), 0, -1))
        delays[tasks] = np.cumsum(np.diff(ordered, prepend=0.0) / speed)[np.searchsorted(ordered, work)]
    return delays


def _log_versions(
    edge: EdgeSystem, log: EventLog, periods: list[_Period], duration_s: float, segment_s: float
) -> Iterator[Listed]:
    """A version is listed from its first segment. It leaves the moment that it is no longer made."""
    changes: dict[float, list[tuple[Flags, bool]]] = {}
    before = np.zeros((len(edge.fleet.channels), len(edge.tracks)), dtype=bool)
    for period, end_s in zip(periods, [*(each.start_s for each in periods[1:]), duration_s], strict=True):
        now = np.c_[period.hosts != NOWHERE, period.live]
        next_source_s = (math.floor(period.start_s / segment_s + 1e-9) + 1) * segment_s
        changes.setdefault(next_source_s + float(period.delay_s.max()), []).append((now & ~before, True))
        changes.setdefault(period.start_s, []).append((before & ~now, False))
        before = now
        if next_source_s <= end_s:
            _log_delays(edge, log, period, next_source_s, segment_s)
    listed = np.zeros_like(before)
    for time_s in sorted(time_s for time_s in changes if time_s < duration_s):
        earlier = listed.copy()
        for versions, arriving in changes[time_s]:
            listed[versions] = arriving
        current = _period_at(periods, time_s)
        listed &= np.c_[current.hosts != NOWHERE, current.live]
        for channel in np.flatnonzero((listed != earlier).any(axis=1)).tolist():
            tracks = [track for track, on in zip(edge.tracks, listed[channel].tolist(), strict=True) if on]
            log.emit(event := Listed(edge.fleet.channels[channel], tracks, t=time_s))
            yield event


def _log_delays(edge: EdgeSystem, log: EventLog, period: _Period, received_s: float, segment_s: float) -> None:
    """One segment of each task, or of an even sample of them, stands for all those of the period."""
    tasks = np.argwhere(period.hosts != NOWHERE)
    for channel, version in tasks[:: 1 + len(tasks) // _MOST_TIMED_TASKS].tolist():
        name = edge.fleet.channels[channel], edge.tracks[version], round(received_s / segment_s) - 1
        server, delay_s = edge.fleet.servers[period.hosts[channel, version]], period.delay_s[channel, version]
        log.emit(Transcoded(*name, server, received_s=received_s, segment_s=segment_s, t=received_s + delay_s))


def _period_at(periods: list[_Period], time_s: float) -> _Period:
    return periods[max(0, bisect_right(periods, time_s, key=lambda period: period.start_s) - 1)]


async def _release(
    context: Context,
    edge: EdgeSystem,
    origin: SteadyOrigin,
    periods: list[_Period],
    watched: list[str],
    cadence: Cadence,
) -> None:
    rows = {channel: row for row, channel in enumerate(edge.fleet.channels)}
    for number in count(math.ceil(context.clock.now() / cadence.segment_s - 1e-6)):
        await context.sleep_until(number * cadence.segment_s)
        filled_s = (number + 1) * cadence.segment_s - 1 / cadence.fps
        period, passed_s = _period_at(periods, filled_s), filled_s + edge.settings.central.delay
        for channel in (channel for channel in watched if period.live[rows[channel]]):
            hosts, delays_s = period.hosts[rows[channel]].tolist(), period.delay_s[rows[channel]].tolist()
            for track, host, delay_s in zip(edge.tracks, [*hosts, 0], [*delays_s, 0.0], strict=True):
                if host != NOWHERE:
                    origin.release(SegmentName(channel, track, number), passed_s + delay_s)
