"""Tells a server that the machine held back from one that the scenario made too small, and checks its coverage."""

from collections.abc import Iterator
from statistics import mode

from minicast.algorithms.edge.events import Transcoded
from minicast.algorithms.edge.policies import POLICY
from minicast.common.events.segments import Pulled
from minicast.experiments.results.run import Run
from minicast.experiments.systems.edge.analysis import Analysis
from minicast.experiments.systems.edge.settings import EdgeSettings

_FULL = 0.9
"""Of a quota. Above it, the ordinary differences between segments make some late."""
_HELD_BY_QUOTA = 0.8
"""A server that is behind while it uses less of its quota than this lacks something else."""
_STALE = 1.5
"""Under a fixed quota, tasks that cost so many times the plan show that the profile no longer fits the machine."""
_MANY = 5
_TOLERATED_SHARE = 0.02
_LONGEST_WAIT_S = 0.5
_ALONGSIDE_SEGMENTS = 0.75

_COSTLIER = (
    "its tasks took more CPU than planned. Stop other programs, give quotas in tasks, or delete "
    "~/.cache/minicast/profiles to measure the machine again"
)
_STARVED = "it could not use its quota. Stop other programs, or use smaller pictures or a faster preset"


def doubts(run: Run) -> Iterator[str]:
    if run.engine == "emulation" and (analysis := Analysis.of(run)):
        yield from _allocator_doubts(analysis)
        yield from _server_doubts(analysis)
        yield from _coverage_doubts(analysis)


def _coverage_doubts(analysis: Analysis) -> Iterator[str]:
    for reach in analysis.reaches:
        for task in reach.stray_tasks[:1]:
            yield (
                f"{reach.server} was given a task of {task.channel}, which it does not cover. The allocator should "
                "have dropped it: please report this."
            )
        if hosts := ", ".join(sorted(reach.contradictions)):
            yield (
                f"The network did not keep to the coverage of {reach.server} for {hosts}. Remove any link of `network` "
                "that leads round its switch."
            )


def _allocator_doubts(analysis: Analysis) -> Iterator[str]:
    scenario = analysis.run.scenario
    if scenario.settings(EdgeSettings).policy not in POLICY:  # one's own may wait for reasons of its own
        return
    waits_s = [each.solve_s - each.cpu_s for each in analysis.allocations if each.solve_s and each.cpu_s is not None]
    if (wait_s := max(waits_s, default=0.0)) > _LONGEST_WAIT_S:
        yield f"The machine held up a decision of the edge's allocator by {wait_s:.1f} s. Stop other programs."


def _server_doubts(analysis: Analysis) -> Iterator[str]:
    for index, server in enumerate(analysis.setup.servers):
        made, counts = analysis.transcoded.get(server, []), analysis.cpu_counts.get(server)
        if not made and len({each.number for each in analysis.run.events(Pulled) if each.source == server}) > _MANY:
            yield f"{server} finished no segment of those that it received: {_COSTLIER}."
        if not counts or not (transcoding_s := sum(event.cpu_s or 0.0 for event in made)):
            continue
        # A server that is far behind spends much CPU on unfinished segments, which would look like HTTP work.
        planned_s = sum(_cores(analysis, event) * event.segment_s for event in made)
        stale = transcoding_s > _STALE * planned_s and server not in analysis.quota_changes
        room_cores = _FULL * analysis.setup.quota_cores[index] * transcoding_s / counts[-1].used_s
        causes = {}  # by segment number, since one hiccup holds up all of a server's tasks
        for started_s, event in _too_slow(made):
            if analysis.quota_used(server, started_s, event.t) < _HELD_BY_QUOTA:
                causes[event.number] = _STARVED
            elif stale or _asked_cores(analysis, index, made, event) <= room_cores:
                causes[event.number] = _COSTLIER
        numbers = len({event.number for event in made})
        if len(causes) > max(1, _TOLERATED_SHARE * numbers):
            cause = mode(causes.values())
            yield f"The machine made {server} fall behind its plan on {len(causes)} of {numbers} segments: {cause}."


def _too_slow(made: list[Transcoded]) -> Iterator[tuple[float, Transcoded]]:
    """Segments that took longer than they last, with their starts. Waiting for the one before does not count."""
    free_s: dict[tuple[str, str], float] = {}
    for event in made:
        task = event.channel, event.track
        started_s, free_s[task] = max(event.received_s, free_s.get(task, 0.0)), event.t
        if event.t - started_s > event.segment_s:
            yield started_s, event


def _cores(analysis: Analysis, event: Transcoded) -> float:
    return float(analysis.setup.cpu_cores[analysis.tracks.index(event.track)])


def _asked_cores(analysis: Analysis, server: int, made: list[Transcoded], event: Transcoded) -> float:
    """At the plan's costs. Just after a decision a server does more: it ends old tasks, and makes up for a dead one."""
    plan = analysis.allocation_at(event.received_s)
    near_s = _ALONGSIDE_SEGMENTS * event.segment_s
    alongside = sum(_cores(analysis, each) for each in made if abs(each.received_s - event.received_s) < near_s)
    return float(max(alongside, plan.load_cores[server] if plan else 0.0))
