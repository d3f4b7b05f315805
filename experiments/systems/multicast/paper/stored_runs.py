"""Runs of stored delivery on the paper's forest, under any reading, reduced to what Figs. 7 and 8 need."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from minicast.algorithms.adaptation.bola import Bola
from minicast.algorithms.adaptation.throughput import ThroughputRule
from minicast.algorithms.multicast.events import ChunkReceived, Demanded
from minicast.algorithms.multicast.prices import HDda
from minicast.algorithms.multicast.problem import Floats, Integers, Problem
from minicast.algorithms.multicast.rounding import round_down
from minicast.common.events import Event, EventLog
from minicast.common.events.playback import Played, StallEnded, StallStarted, ViewerEvent, ViewerLeft
from minicast.common.garbage import seldom_collected
from minicast.experiments.plan.planning import base_plan
from minicast.experiments.systems.multicast.paper.assumptions import MAIN, ROUND_S, Measure, Setting
from minicast.experiments.systems.multicast.paper.forest import paper_scenario
from minicast.experiments.systems.multicast.setup import MulticastSetup, assemble
from minicast.experiments.systems.multicast.stored.overlay import Control, Overlay, control_of
from minicast.experiments.systems.multicast.stored.steady import SteadyDelivery

BIN_S = 10
ROUNDED_DOWN = "h-dda-down"
"""Not in the paper: it tests whether the nearest rung causes a difference."""


@dataclass(frozen=True)
class Playback:
    bitrate_mbps: dict[Measure, float]
    """The mean over the clients of each one's mean, as the paper defines it."""
    bitrates_mbps: Floats
    """Of the video played in each `BIN_S`."""
    stalled_s: Floats
    """For each client, by the end of each `BIN_S`."""
    cached_pct: float


class StoredRuns:
    """Each run is made once, however many readings and claims share it."""

    def __init__(self, seeds: Sequence[int], duration_s: int) -> None:
        self.seeds, self.duration_s = seeds, duration_s
        self._made: dict[tuple[str, Setting], list[Playback]] = {}

    def of(self, policy: str, setting: Setting = MAIN) -> list[Playback]:
        """By seed."""
        setting = replace(
            setting,
            havs=(setting if policy == "havs" else MAIN).havs,
            bola=(setting if policy == "bola" else MAIN).bola,
            step=(setting if policy in ("h-dda", ROUNDED_DOWN) else MAIN).step,
            measure=MAIN.measure,
        )
        if (policy, setting) not in self._made:
            with seldom_collected():
                self._made[policy, setting] = [watch(policy, setting, seed, self.duration_s) for seed in self.seeds]
        return self._made[policy, setting]


class _RoundingDown(HDda):
    def layers(self, problem: Problem, rates_mbps: Floats, held: Integers) -> Integers:
        return round_down(problem, rates_mbps)


class _Memory(EventLog):
    def __init__(self) -> None:
        self.events: list[Event] = []

    def emit(self, event: Event) -> None:
        self.events.append(event)


def watch(policy: str, setting: Setting, seed: int, duration_s: int) -> Playback:
    scenario = paper_scenario(
        "multicast.delivery=stored",
        f"multicast.rate_control={'h-dda' if policy == ROUNDED_DOWN else policy}",
        f"multicast.step={setting.step}",
        f"multicast.round={ROUND_S}s",
        "multicast.headroom=0%",
        f"viewers.buffer={setting.buffer_s}s",
        "video.fps=1",  # there are no pictures, and frames cost time
        f"seed={seed}",
        f"duration={duration_s}s",
    )
    setup, log = assemble(scenario, base_plan(scenario, "model")), _Memory()
    routers = {name for name in setup.network.switches if not name.endswith("-air")}
    for port in setup.view.peers:
        if (facts := setup.view.ports[port]).toward in routers and facts.rate_bps:
            facts.rate_bps *= setting.inner_capacity
    delivery = SteadyDelivery(setup, Overlay(setup), _control(setup, policy, setting), log, setting.fill, setting.waits)
    delivery.run_until(duration_s)
    delivery.finish()
    return _playback(setup, log.events)


def _control(setup: MulticastSetup, policy: str, setting: Setting) -> Control:
    control = control_of(setup)
    if policy == "havs" and setting.havs != "all layers":
        return replace(control, chooser=ThroughputRule, refuses=setting.havs != "order only")
    if policy == "bola" and setting.bola == "guarded":
        return replace(control, chooser=Bola)
    return replace(control, prices=lambda: _RoundingDown(setting.step)) if policy == ROUNDED_DOWN else control


def bin_edges_s(duration_s: float) -> Floats:
    return np.arange(0.0, duration_s + 1, BIN_S)


def _playback(setup: MulticastSetup, events: Sequence[Event]) -> Playback:
    edges_s, ladder_mbps = bin_edges_s(setup.scenario.duration), setup.settings.ladder_mbps
    rungs_mbps = {track.name: rate for track, rate in zip(setup.settings.tracks, ladder_mbps, strict=True)}
    played = [(each.t, each.played_s, rungs_mbps[each.track]) for each in events if isinstance(each, Played)]
    starts_s, lengths_s, rates_mbps = np.array(played).T
    played_s = np.diff(np.clip(edges_s[:, None] - starts_s, 0, lengths_s), axis=0)
    chunks = [event for event in events if isinstance(event, ChunkReceived)]
    return Playback(
        _mean_bitrates_mbps(setup, events, rungs_mbps),
        played_s @ rates_mbps / np.maximum(played_s.sum(axis=1), 1e-9),
        stalled_by(events, edges_s[1:]) / len({watch.host for watch in setup.viewers}),
        100 * sum(chunk.cached_bytes for chunk in chunks) / sum(chunk.bytes for chunk in chunks),
    )


def _mean_bitrates_mbps(
    setup: MulticastSetup, events: Iterable[Event], rungs_mbps: dict[str, float]
) -> dict[Measure, float]:
    """A policy without demands has its played bitrate in their place."""
    hosts, ladder_mbps = {watch.name: watch.host for watch in setup.viewers}, setup.settings.ladder_mbps
    ends_s = {watch.name: min(watch.leaves_s, setup.scenario.duration) for watch in setup.viewers}
    demands_mbps: dict[str, float] = {}
    totals: dict[Measure, dict[str, Floats]] = defaultdict(lambda: defaultdict(lambda: np.zeros(2)))
    for event in events:
        if isinstance(event, Demanded):
            demands_mbps[event.host] = event.rate_bps / setup.settings.unit_bps
        elif isinstance(event, ChunkReceived):
            totals["requested"][host := hosts[event.viewer]] += ladder_mbps[event.requested - 1], 1
            if host in demands_mbps:
                totals["demanded"][host] += demands_mbps[host], 1
        elif isinstance(event, Played):
            totals["played"][hosts[event.viewer]] += rungs_mbps[event.track] * event.played_s, event.played_s
            watched_s = min(event.played_s, ends_s[event.viewer] - event.t)  # its last frame may outlast a viewer
            totals["over time"][hosts[event.viewer]] += rungs_mbps[event.track] * watched_s, 0
    for watch in setup.viewers:
        totals["over time"][watch.host] += 0, ends_s[watch.name] - watch.joins_s
    means = {measure: fmean(total / weight for total, weight in each.values()) for measure, each in totals.items()}
    return {"demanded": means["played"], **means}


def stalled_by(events: Iterable[Event], times_s: Floats) -> Floats:
    """By these times, in total. A stall also ends when its viewer leaves."""
    total_s, since_s = np.zeros(len(times_s)), {}
    for event in (event for event in events if isinstance(event, ViewerEvent)):
        if isinstance(event, StallStarted):
            since_s[event.viewer] = event.t
        elif isinstance(event, StallEnded | ViewerLeft) and (from_s := since_s.pop(event.viewer, None)) is not None:
            total_s += np.clip(times_s, from_s, event.t) - from_s
    return total_s
