"""A first mile too large for agents: all uploads of a segment at once, as steady flows, under the real coordinator."""

import asyncio
import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from minicast.agents.relay.probing import LOSS_WINDOW_S, PROBES_PER_S
from minicast.agents.runtime.context import Context
from minicast.agents.server.store import SegmentName
from minicast.agents.transport.base import patience_s
from minicast.algorithms.relay.chooser import GIVE_UP_AFTER_S, RETRY_PAUSE_S, PathChooser
from minicast.algorithms.relay.coordinator import NO_PATH, Assignment, Coordinator, Situation
from minicast.algorithms.relay.events import UploadFailed
from minicast.algorithms.relay.policies import POLICY
from minicast.algorithms.relay.problem import Floats, Indices
from minicast.common.events.segments import UploadDropped, Uploaded
from minicast.experiments.engines.model.steady import SteadyOrigin, check_alone, later_viewers, nominal_recordings
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.hosts import attach_host
from minicast.experiments.plan.plan import Feed, Plan
from minicast.experiments.plan.streams import served_feed
from minicast.experiments.plan.video import tracks_of
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.relay.conditions import DELAY, LOSS, RATE, LinkConditions
from minicast.experiments.systems.relay.network import add_network, is_own_network
from minicast.experiments.systems.relay.setup import ORIGIN, RelaySetup
from minicast.experiments.systems.relay.viewers import start_viewers
from minicast.topologies.network import FULL_FRAME_BYTES, TCP_PAYLOAD_BYTES, Shaping
from minicast.topologies.simulated.steady import steady_window

LOGGED_BROADCASTERS = 200
# With more, some path is barred every second. A bar then changes the candidates only at the next plan.
_PROMPT_BROADCASTERS = 2000
_PAYLOAD_BITS, _FRAME_BITS = 8 * TCP_PAYLOAD_BYTES, 8 * FULL_FRAME_BYTES
_WINDOW_NOISE = 0.3


def transfer_s(bits: Floats, links: Floats, random: np.random.Generator) -> Floats:
    """How much longer than a round trip TCP needs, on links of this rate, delay and loss.

    The window is the steady one, with noise. A segment that loses a packet takes a round trip more.
    """
    rate_bps, round_trip_s, loss = links[:, RATE], 2 * links[:, DELAY], links[:, LOSS]
    packets = bits / _PAYLOAD_BITS
    window = steady_window(loss) * random.lognormal(0, _WINDOW_NOISE, len(bits))
    sending_s = np.maximum(packets * _FRAME_BITS / np.maximum(rate_bps, 1), (packets // window) * round_trip_s)
    return sending_s + round_trip_s * (random.random(len(bits)) > (1 - loss) ** packets)


class FirstMile:
    def __init__(
        self, scenario: Scenario, conditions: LinkConditions, watched: Collection[int], notes: list[str]
    ) -> None:
        self._scenario, self._conditions, self._watched, self._notes = scenario, conditions, watched, notes
        setup = self._setup = conditions.setup
        settings, count, policy = setup.settings, len(setup.senders), POLICY.find(setup.settings.policy)
        self._segment_s, self._frame_s = scenario.video.segment, 1 / scenario.video.fps
        self._random = np.random.default_rng([scenario.seed, 2])
        self._coordinator = Coordinator(policy, settings.candidates, scenario.seed)
        self._choosers = {
            row: PathChooser(policy.bandit, settings.deadline or self._segment_s, settings.bar)
            for row in range(setup.publishers.start)
            if policy.bandit
        }
        self._using = np.full(count, NO_PATH)
        self._number = (setup.opens_s // self._segment_s).astype(int)
        """Of the segment that each is to send next."""
        self._free_s = np.zeros(count)
        self._failures = np.zeros(count, dtype=int)

    async def main(self, context: Context, _: None) -> None:
        """An agent on the origin's host, which serves the channels that are watched."""
        self._log, self._origin = context.log, SteadyOrigin(context, nominal_recordings(self._scenario))
        self._tracks = [track.name for track in tracks_of(self._scenario.uploaded_ladder())]
        for row in self._watched:
            self._origin.list_tracks(self._setup.senders[row], self._tracks, float(self._setup.opens_s[row]))
        await asyncio.gather(self._origin.run(), self._upload(context))

    async def _upload(self, context: Context) -> None:
        setup, decision, next_plan_s, known = self._setup, None, -math.inf, None
        first = math.floor(context.clock.now() / self._segment_s) + 1
        for step in range(first, math.ceil(self._scenario.duration / self._segment_s)):
            # A segment ahead, since its first chunks leave while it is being made.
            await context.sleep_until((step - 1) * self._segment_s)
            now_s = step * self._segment_s - self._frame_s
            self._conditions.advance(now_s)
            barred = {row: paths for row, chooser in self._choosers.items() if (paths := chooser.barred(now_s))}
            live, replan = setup.opens_s < now_s, now_s >= next_plan_s - 1e-9
            faults = [fault.holds_at(now_s) for fault in self._conditions.faults]
            news = (live.sum(), faults, len(live) <= _PROMPT_BROADCASTERS and barred)
            if decision is None or replan or news != known:
                problem = setup.problem(*(self._probe(*hops, now_s) for hops in self._conditions.hops_at(now_s)))
                situation = Situation(problem, live, self._using, barred, now_s)
                decision = self._coordinator.decide(situation, decision, replan)
                known = news
            if replan:
                next_plan_s = now_s + setup.settings.period
                self._log.emit(replace(decision.plan_event(), t=now_s))
                if decision.obstacle:
                    self._notes.append(f"A plan failed, so paths stayed or went direct: {decision.obstacle}.")
            links = self._conditions.links_at(now_s)
            while len(rows := self._due(decision, now_s + self._segment_s)):
                self._attempt(rows, decision, links, now_s)
            self._log.emit(replace(decision.usage_event(self._using, setup.capacity, setup.server_limit), t=now_s))
        self._notes += self._conditions.fault_notes()

    def _probe(self, delay_s: Floats, loss: Floats, now_s: float) -> Floats:
        """Costs as a host would measure them, from the echoes that it has had time for."""
        probes = max(1, round(PROBES_PER_S * min(now_s, LOSS_WINDOW_S)))
        answered = self._random.binomial(probes, (1 - loss) ** 2) / probes
        return self._setup.cost_ms(delay_s, 1 - np.sqrt(answered))

    def _due(self, decision: Assignment, before_s: float) -> Indices:
        ready_s = np.maximum(self._free_s, (self._number + 1) * self._segment_s - self._frame_s)
        return np.flatnonzero((ready_s < before_s - 1e-9) & (decision.planned != NO_PATH))

    def _upload_times_s(self, rows: Indices, first_hops: Floats, onward: Floats) -> tuple[Floats, Floats]:
        """The time to the acknowledgement, infinite on a dead path; and the round trip. Links are shared evenly."""
        conditions, servers = self._conditions, len(self._setup.servers)
        option, server = np.divmod(np.maximum(self._using, 0), servers)
        hop, sending = np.where(option, servers + option - 1, server), self._using != NO_PATH

        def sharers(links: Indices) -> Floats:
            return np.bincount(links[sending])[links[rows]].astype(float)

        first, uplinks = first_hops[conditions.region_of[rows], hop[rows]], conditions.uplinks[rows]
        first[:, RATE] /= sharers(conditions.region_of * first_hops.shape[1] + hop)
        first[:, RATE] = np.minimum(first[:, RATE], uplinks[:, RATE])
        first[:, DELAY] += uplinks[:, DELAY]
        first[:, LOSS] = 1 - (1 - first[:, LOSS]) * (1 - uplinks[:, LOSS])
        second, relayed = np.tile([np.inf, 0, 0], (len(rows), 1)), option[rows] > 0
        second[relayed] = onward[option[rows][relayed] - 1, server[rows][relayed]]
        second[:, RATE] /= sharers(option * servers + server)

        bits = self._setup.bitrate[rows] * self._segment_s
        # A relay passes bytes on as they come, so the slower of its two connections sets the pace.
        sending_s = np.maximum(transfer_s(bits, first, self._random), transfer_s(bits, second, self._random))
        round_trip_s = 2 * (first[:, DELAY] + second[:, DELAY])
        dead = np.maximum(first[:, LOSS], second[:, LOSS]) >= 1
        return np.where(dead, np.inf, sending_s + round_trip_s), round_trip_s

    def _choose(self, rows: Indices, decision: Assignment, starts_s: Floats) -> tuple[Floats, list[int]]:
        """Sets the paths. Returns how long each upload may take, and which of them a bandit chose."""
        allowed_s = np.array([patience_s(failures) + 1 for failures in self._failures[rows].tolist()])
        # A publisher keeps its path for as long as its connection works.
        stays = (rows >= self._setup.publishers.start) & (self._using[rows] != NO_PATH) & (self._failures[rows] == 0)
        self._using[rows] = np.where(stays, self._using[rows], decision.planned[rows])
        choosing = []
        for index, (row, start_s) in enumerate(zip(rows.tolist(), starts_s.tolist(), strict=True)):
            if row in self._choosers and (advice := decision.advice[row]).candidates:
                path = self._using[row] = self._choosers[row].choose(advice, start_s)
                allowed_s[index] = self._choosers[row].patience_s(advice, path, start_s) or allowed_s[index]
                choosing.append(index)
        return allowed_s, choosing

    def _attempt(self, rows: Indices, decision: Assignment, links: tuple[Floats, Floats], now_s: float) -> None:
        ends_s = (self._number[rows] + 1) * self._segment_s - self._frame_s
        starts_s = np.maximum(np.maximum(self._free_s[rows], ends_s), now_s)
        allowed_s, choosing = self._choose(rows, decision, starts_s)
        needed_s, round_trip_s = self._upload_times_s(rows, *links)
        if self._scenario.video.low_latency:
            needed_s = np.maximum(round_trip_s, needed_s - np.maximum(0, ends_s + self._segment_s - starts_s))
        arrived, refused = needed_s <= allowed_s, np.isinf(needed_s)
        took_s = np.where(refused, round_trip_s, np.minimum(needed_s, allowed_s))
        self._free_s[rows] = starts_s + took_s
        self._failures[rows] = np.where(arrived, 0, self._failures[rows] + 1)
        pauses = ~arrived
        for index in choosing:
            row, path = int(rows[index]), int(self._using[rows[index]])
            if arrived[index]:
                self._choosers[row].delivered(path, float(took_s[index]))
            else:
                self._choosers[row].failed(path, float(took_s[index]), float(self._free_s[row]))
                pauses[index] = self._failures[row] >= len(decision.advice[row].candidates)
        dropped = ~arrived & (self._free_s[rows] >= ends_s + GIVE_UP_AFTER_S)
        for index in np.flatnonzero((rows < LOGGED_BROADCASTERS) | np.isin(rows, list(self._watched))).tolist():
            row = int(rows[index])
            if arrived[index]:
                self._record_arrival(row, float(starts_s[index]), float(round_trip_s[index]))
            else:
                self._record_failure(row, "failed" if refused[index] else "late", bool(dropped[index]))
        self._free_s[rows] += RETRY_PAUSE_S * pauses
        self._number[rows] += arrived | dropped

    def _record_arrival(self, row: int, started_s: float, round_trip_s: float) -> None:
        time_s, number, path = float(self._free_s[row]), int(self._number[row]), int(self._using[row])
        for track in self._tracks if row in self._watched else ():
            self._origin.release(SegmentName(self._setup.senders[row], track, number), time_s - round_trip_s / 2)
        if time_s < self._scenario.duration:
            size = round(self._setup.bitrate[row] * self._segment_s / 8)
            name = self._setup.senders[row], "all", number
            self._log.emit(Uploaded(*name, size, round(started_s, 6), path, t=time_s))

    def _record_failure(self, row: int, cause: str, dropped: bool) -> None:
        time_s, channel, number = float(self._free_s[row]), self._setup.senders[row], int(self._number[row])
        if time_s < self._scenario.duration:
            self._log.emit(UploadFailed(channel, number, int(self._using[row]), cause, t=time_s))
            if dropped:
                self._log.emit(UploadDropped(channel, "all", number, t=time_s))


def plan_steady_state(scenario: Scenario, plan: Plan, setup: RelaySetup) -> None:
    check_alone(scenario, "relay")
    if is_own_network(plan.network, setup):
        conditions = add_network(scenario, plan.network, setup)
        plan.brief_nodes.update(setup.roles())
    else:
        conditions = LinkConditions.drawn(setup, scenario.seed)
        attach_host(scenario, plan, ORIGIN, "origin", plan.network.add_switch(f"{ORIGIN}-site").name, Shaping())
        plan.notes.append("The first mile is too large to draw; the network shows only the origin and its viewers.")

    def feed_of(row: int) -> Feed:
        return served_feed(plan, setup.senders[row], ORIGIN, tracks_of(scenario.uploaded_ladder()))

    later = range(min(later_viewers(scenario), len(setup.senders)))
    plan.feeds += map(feed_of, later or range(1))
    first_mile = FirstMile(scenario, conditions, start_viewers(scenario, plan, setup, feed_of) | {*later}, plan.notes)
    plan.at(0, StartAgent(ORIGIN, ORIGIN, first_mile.main, None))
    plan.notes.append("At this size uploads are steady flows of nominal segments, and probes meet no queues.")
    if len(setup.senders) > LOGGED_BROADCASTERS:
        plan.notes.append(
            f"Costs and loads cover all {len(setup.senders):,} broadcasters. Upload delay, throughput, retries and "
            f"switches are those of the first {LOGGED_BROADCASTERS}."
        )
