"""What both engines start from: the regions, their lenders, the viewers' routes, and the hosts and links of them all.

Each viewer has its cellular link, a short radio link to each lender and cloudlet on its route, and a narrow one to the
broker, so that it can still buy when its cellular link is out. Lenders and cloudlets route for it.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import cycle
from random import Random

import numpy as np

from minicast.algorithms.brokerage.market import Region
from minicast.algorithms.brokerage.pooling import Series
from minicast.common.errors import InputError
from minicast.experiments.plan.audience import Viewer
from minicast.experiments.plan.hosts import access_links, attach_host
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.traces import load_rates
from minicast.experiments.systems.brokerage.settings import BrokerageSettings, ChurnSettings, LenderSettings, cap_of
from minicast.topologies.network import Shaping
from minicast.topologies.trace import Trace

MEGABYTE = 1e6
BROADCASTER, ORIGIN, BROKER = "broadcaster", "origin", "broker"
CHANNEL = "live"
RADIO_DELAY_S = 0.002
_WIRE_DELAY_S = 0.005
_SHORTEST_SPELL_S = 0.5


@dataclass(frozen=True)
class Lender:
    name: str
    region: Region
    offer_bps: float
    down: Shaping
    changes_s: tuple[float, ...]
    """When it joins, leaves, joins again and so on."""

    def present(self, time_s: float) -> bool:
        return bisect_right(self.changes_s, time_s) % 2 == 1

    def capacity_bps(self, time_s: float) -> float:
        return rate_at(self.down, time_s) if self.present(time_s) else 0.0


@dataclass(frozen=True)
class MobileViewer:
    name: str
    down: Shaping
    up: Shaping
    route: list[tuple[float, Region]]
    """When it enters each region."""

    def region_at(self, time_s: float) -> Region:
        return self.route[bisect_right(self.route, time_s, key=lambda arrival: arrival[0]) - 1][1]


class BrokerageSetup:
    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        self.scenario, self.plan = scenario, plan
        settings = scenario.settings(BrokerageSettings)
        if not (count := settings.buyers or scenario.viewers.count):
            fix = "Raise it, or brokerage.buyers."
            raise InputError("nobody is left to buy bandwidth", place="viewers.count", fix=fix)
        self.regions = tuple(
            Region(each.name, each.cloudlet, each.pool_price / MEGABYTE, each.cloudlet_price / MEGABYTE)
            for each in settings.regions
        )
        self.cloudlets_bps = {each.cloudlet: each.cloudlet_rate for each in settings.regions}
        self.lenders: list[Lender] = []
        for region, written in zip(self.regions, settings.regions, strict=True):
            self.lenders += _lenders(scenario, plan, region, written.lenders)
        self.viewers = [
            MobileViewer(f"buyer{index + 1}", down, up, _route(scenario, self.regions, index * settings.stagger))
            for index, (down, up) in enumerate(access_links(scenario, plan, count, median_bps=settings.cellular_median))
        ]
        self.caps = dict.fromkeys((viewer.name for viewer in self.viewers), cap_of(scenario))
        self._switch = _cell_switch(plan, settings.switch)

    def in_range(self, viewer: MobileViewer, time_s: float) -> list[str]:
        region = viewer.region_at(time_s)
        nearby = (lender for lender in self.lenders if lender.region == region and lender.present(time_s))
        return [region.cloudlet, *(lender.name for lender in nearby)]

    def sellers_met(self, viewer: MobileViewer) -> list[str]:
        visited = {region for _, region in viewer.route}
        cloudlets = [region.cloudlet for region in self.regions if region in visited]
        return cloudlets + [lender.name for lender in self.lenders if lender.region in visited]

    def add_audience(self) -> list[Viewer]:
        return self.plan.audience.add("brokerage", [viewer.name for viewer in self.viewers])

    def add_network(self) -> None:
        """Adds a broadcaster and an origin too, unless there are feeds already."""
        scenario, plan = self.scenario, self.plan
        if not plan.feeds:
            attach_host(scenario, plan, BROADCASTER, "broadcaster", self._switch, Shaping(delay_s=_WIRE_DELAY_S))
            attach_host(scenario, plan, ORIGIN, "origin", self._switch, Shaping())
        self.add_host(BROKER, "broker", Shaping())
        for cloudlet, rate_bps in self.cloudlets_bps.items():
            self.add_host(cloudlet, "cloudlet", Shaping(rate_bps, delay_s=_WIRE_DELAY_S))
        for lender in self.lenders:
            up = replace(lender.down, rate_bps=scenario.viewers.uplink, trace=None)
            self.add_host(lender.name, "lender", lender.down, up)
        signalling, shut, free = (Shaping(rate_bps, delay_s=RADIO_DELAY_S) for rate_bps in (1e6, 0.0, None))
        for viewer in self.viewers:
            self.add_host(viewer.name, "viewer", viewer.down, viewer.up)
            plan.network.add_link(viewer.name, BROKER, signalling, name=link_name(viewer.name, BROKER))
            for seller in self.sellers_met(viewer):
                plan.network.add_link(viewer.name, seller, shut, free, name=link_name(viewer.name, seller))

    def add_host(self, name: str, role: str, down: Shaping, up: Shaping | None = None) -> None:
        network, algorithm = self.plan.network, self.scenario.network.congestion_control
        network.add_host(name, role=role, congestion_control=algorithm, forwards=role in ("lender", "cloudlet"))
        link = own_link_name(name) if role in ("viewer", "lender") else None
        network.add_link(name, self._switch, down, up, name=link)


def link_name(viewer: str, other: str) -> str:
    return f"{viewer}-{other}"


def own_link_name(viewer: str) -> str:
    return link_name(viewer, "cellular")


def rate_at(direction: Shaping, time_s: float) -> float:
    return direction.trace.rate_at(time_s) if direction.trace else direction.rate_bps or 0.0


def slot_means_bps(trace: Trace, start_s: float, slot_s: float, slots: int) -> Series:
    ends_s = np.cumsum([0.0, *trace.durations_s])
    bits = np.cumsum([0.0, *np.multiply(trace.durations_s, trace.rates_bps)])
    laps, into_lap_s = np.divmod(start_s + slot_s * np.arange(slots + 1), ends_s[-1])
    return np.maximum(np.diff(laps * bits[-1] + np.interp(into_lap_s, ends_s, bits)) / slot_s, 0.0)


def _cell_switch(plan: Plan, wanted: str | None) -> str:
    network = plan.network
    if not network.switches:
        network.add_switch("core")
    if wanted is not None:
        return network.known_switch(wanted, "brokerage.switch")
    at_feeds = (network.switch_of(feed.host) for feed in plan.feeds if network.switch_links_of(feed.host))
    return next(at_feeds, next(iter(network.switches)))


def _lenders(scenario: Scenario, plan: Plan, region: Region, groups: list[LenderSettings]) -> Iterator[Lender]:
    viewers, churn, number = scenario.viewers, scenario.settings(BrokerageSettings).churn, 0
    for group in groups:
        whole = load_rates(group.trace, plan.notes, "a lender") if group.trace else None
        for member in range(group.count):
            number += 1
            name = f"{region.name}-lender{number}"
            random = Random(f"{scenario.seed} {name}")
            changes_s = _changes_s(group, churn, random, scenario.duration)
            trace = whole
            if whole and len(whole.rates_bps) > 1:
                trace = whole.window(random.uniform(0, whole.duration_s) if member else 0.0, scenario.duration)
            rate_bps = None if trace else 2 * group.offer if group.rate is None else group.rate
            down = Shaping(rate_bps, trace, viewers.delay, viewers.jitter, viewers.loss)
            yield Lender(name, region, group.offer, down, changes_s)


def _changes_s(group: LenderSettings, churn: ChurnSettings | None, random: Random, end_s: float) -> tuple[float, ...]:
    last_s = math.inf if group.leaves is None else group.leaves
    changes_s = [group.joins]
    for mean_s in cycle((churn.stay, churn.away)) if churn else ():
        next_s = changes_s[-1] + max(_SHORTEST_SPELL_S, round(random.expovariate(1 / mean_s), 3))
        if next_s >= min(last_s, end_s):
            break
        changes_s.append(next_s)
    if len(changes_s) % 2 and last_s < end_s:
        changes_s.append(last_s)
    return tuple(changes_s)


def _route(scenario: Scenario, regions: tuple[Region, ...], ahead_s: float) -> list[tuple[float, Region]]:
    if len(regions) == 1:
        return [(0.0, regions[0])]
    stays_s = [region.stay for region in scenario.settings(BrokerageSettings).regions]
    route, now_s = [], -(ahead_s % sum(stays_s))
    for region, stay_s in cycle(zip(regions, stays_s, strict=True)):
        if now_s >= scenario.duration:
            break
        if now_s + stay_s > 0:
            route.append((max(0.0, now_s), region))
        now_s += stay_s
    return route
