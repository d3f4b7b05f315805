"""What the paths are really like, second by second. The links follow this, and so do steady flows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from minicast.algorithms.relay.planners import solve
from minicast.algorithms.relay.problem import Floats, Indices
from minicast.common.units import format_duration
from minicast.experiments.systems.relay.settings import BUSIEST, FaultSettings, PathSettings
from minicast.experiments.systems.relay.setup import RelaySetup

RATE, DELAY, LOSS = range(3)
"""The last axis of every table of links."""
BURST_HEADROOM = 4
"""A generated link is this many times as fast as the capacity that is planned on it."""


def _ranges(kind: PathSettings, default_bps: float = math.inf) -> tuple[Floats, Floats]:
    least, most = np.array([kind.rate or (default_bps, default_bps), kind.delay, kind.loss]).T
    return least, most


@dataclass(eq=False)
class LinkConditions:
    setup: RelaySetup
    region_of: Indices
    uplinks: Floats
    """By broadcaster."""
    first_hops: Floats
    """By region, and by server and then relay."""
    onward: Floats
    """By relay and server."""
    random: np.random.Generator | None = None
    """Without it, only faults change the links."""
    faults: list[FaultSettings] = field(default_factory=list)
    """Those that have begun, each with the name of the relay that it hit."""
    _second: int = 0

    @classmethod
    def drawn(cls, setup: RelaySetup, seed: int) -> "LinkConditions":
        random, count = np.random.default_rng([seed, 1]), len(setup.senders)
        region_of = np.arange(count) // min(setup.settings.region_size, count)
        first_hops = np.zeros((region_of[-1] + 1, len(setup.servers) + len(setup.relays), 3))
        uplinks = random.uniform(*_ranges(setup.settings.uplink), (count, 3))
        conditions = cls(setup, region_of, uplinks, first_hops, np.zeros((*setup.capacity.shape, 3)), random)
        conditions._redraw(random, share=1)
        return conditions

    def _redraw(self, random: np.random.Generator, share: float) -> None:
        settings, servers = self.setup.settings, len(self.setup.servers)
        for links, ranges in (
            (self.first_hops[:, :servers], _ranges(settings.direct)),
            (self.first_hops[:, servers:], _ranges(settings.to_relay)),
            (self.onward, _ranges(settings.from_relay, BURST_HEADROOM * self.setup.capacity.max(initial=0))),
        ):
            chosen = random.random(links.shape[:2]) < share
            links[chosen] = random.uniform(*ranges, (chosen.sum(), 3))

    def advance(self, time_s: float) -> None:
        """Times must not decrease. The outcome does not depend on the steps taken."""
        for fault in sorted(self.setup.settings.faults, key=lambda fault: fault.at)[len(self.faults) :]:
            if fault.at <= time_s and self.setup.relays:
                self._drift(fault.at)
                relay = self.setup.relays[self._busiest(fault.at)] if fault.relay == BUSIEST else fault.relay
                self.faults.append(fault.model_copy(update={"relay": relay}))
        self._drift(time_s)

    def _drift(self, time_s: float) -> None:
        lifetime_s = self.setup.settings.path_lifetime
        while self.random and lifetime_s and self._second + 1 <= time_s:
            self._second += 1
            self._redraw(self.random, 1 - math.exp(-1 / lifetime_s))

    def _busiest(self, time_s: float) -> int:
        live = np.flatnonzero(self.setup.opens_s <= time_s)
        problem = self.setup.problem(*(self.setup.cost_ms(*hops) for hops in self.hops_at(time_s)))
        paths = solve(problem.only(live)).paths
        if paths is None:
            return 0
        viewers = np.bincount(paths // len(self.setup.servers), self.setup.popularity[live], len(self.setup.relays) + 1)
        return int(viewers[1:].argmax())

    def links_at(self, time_s: float) -> tuple[Floats, Floats]:
        """`first_hops` and `onward` under the faults of the moment. A killed relay's links lose everything."""
        holding = [fault for fault in self.faults if fault.holds_at(time_s)]
        first_hops, onward = (self.first_hops.copy(), self.onward.copy()) if holding else (self.first_hops, self.onward)
        for fault in holding:
            relay = self.setup.relays.index(fault.relay)
            for column, value in enumerate((fault.rate, fault.delay, 1 if fault.kill else fault.loss)):
                if value is not None:
                    first_hops[:, len(self.setup.servers) + relay, column] = value
                    onward[relay, :, column] = value
        return first_hops, onward

    def hops_at(self, time_s: float) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """The delay and loss of each broadcaster's hops, uplink included, and of each relay's."""
        first_hops, onward = self.links_at(time_s)
        delay_s = first_hops[self.region_of, :, DELAY] + self.uplinks[:, DELAY, None]
        loss = 1 - (1 - first_hops[self.region_of, :, LOSS]) * (1 - self.uplinks[:, LOSS, None])
        return (delay_s, loss), (onward[..., DELAY], onward[..., LOSS])

    def fault_notes(self) -> Iterator[str]:
        for fault in self.faults:
            effect = "killed" if fault.kill else "degraded"
            lasting = "" if fault.lasts is None else f" for {format_duration(fault.lasts)}"
            yield f"Relay {fault.relay} is {effect} at {format_duration(fault.at)}{lasting}."
