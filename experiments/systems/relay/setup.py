"""Who takes part in a scenario, with every default filled in. Both engines and the report start from this."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from minicast.algorithms.relay.problem import Floats, Problem, link_cost_ms, server_load
from minicast.common.errors import InputError, suggest
from minicast.common.protocols.steering import MAX_PATHS
from minicast.common.units import format_rate
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.relay.settings import BUSIEST, RelaySettings, SenderSettings

ORIGIN = "origin"
MOST_HOSTS = 100
"""A broadcaster's report on every relay and server must fit in one packet."""
_PARETO_SHAPE = 1.2
_MOST_HOPS = 30_000_000


def _names(given: int | list[str], prefix: str) -> list[str]:
    return [f"{prefix}{number}" for number in range(1, given + 1)] if isinstance(given, int) else given


@dataclass(frozen=True, eq=False)
class RelaySetup:
    """Rates are in bit/s."""

    settings: RelaySettings
    senders: list[str]
    """The broadcasters, then the publishers."""
    publishers: range
    relays: list[str]
    servers: list[str]
    popularity: Floats
    """The usual audiences."""
    stated_viewers: dict[int, int]
    """By the row of each sender that names a number."""
    opens_s: Floats
    bitrate: Floats
    load: Floats
    """On a server, with the usual audience."""
    capacity: Floats
    """By relay and server."""
    server_limit: Floats

    @classmethod
    def of(cls, scenario: Scenario) -> "RelaySetup":
        settings = scenario.settings(RelaySettings)
        names: list[str] = []
        listed: dict[int, SenderSettings] = {}
        for given, prefix in ((settings.broadcasters, "b"), (settings.publishers, "p")):
            first_publisher = len(names)
            if isinstance(given, list):
                listed.update(enumerate(given, len(names)))
            names += _names(given if isinstance(given, int) else [each.name for each in given], prefix)
        count, relays, servers = len(names), _names(settings.relays, "r"), _names(settings.servers, "u")

        popularity = np.ceil(10 * (1 + np.random.default_rng([scenario.seed, 0]).pareto(_PARETO_SHAPE, count)))
        opens_s = np.arange(count) * settings.join_within / max(1, first_publisher - 1)
        opens_s[first_publisher:] = 0
        for index, each in listed.items():
            popularity[index] = each.popularity or popularity[index]
            opens_s[index] = opens_s[index] if each.at is None else each.at
        bitrate = np.full(count, float(sum(rung.rate for rung in scenario.uploaded_ladder())))
        bitrate[first_publisher:] = settings.publisher_rate or bitrate[first_publisher:]

        # A publisher takes room twice: for the connection it has, and for its next.
        streams, stream_bps = 2 * count - first_publisher, bitrate.max(initial=1)
        link_bps = settings.relay_capacity or stream_bps * math.ceil(2 * streams / max(1, len(relays) * len(servers)))
        load = server_load(bitrate, popularity, settings.load_growth)
        most_popular = np.maximum(popularity, scenario.viewers.count if settings.beta else 0)
        heaviest_bps = server_load(bitrate, most_popular, settings.load_growth).max(initial=1)
        server_bps = settings.server_capacity or math.ceil(heaviest_bps) * math.ceil(1.5 * streams / len(servers))
        capacity = np.full((len(relays), len(servers)), link_bps)
        server_limit = np.full(len(servers), float(server_bps))
        publishers = range(first_publisher, count)
        stated = {index: each.viewers for index, each in listed.items() if each.viewers is not None}
        amounts = opens_s, bitrate, load, capacity, server_limit
        return cls(settings, names, publishers, relays, servers, popularity, stated, *amounts)

    @property
    def can_be_emulated(self) -> bool:
        hops, paths = len(self.relays) + len(self.servers), (len(self.relays) + 1) * len(self.servers)
        return max(len(self.senders), hops) <= MOST_HOSTS and paths <= MAX_PATHS

    def check(self) -> None:
        if not self.senders:
            raise InputError("nobody broadcasts", place="relay.broadcasters", fix="Add a broadcaster or a publisher.")
        name, uses = Counter([*self.senders, *self.relays, *self.servers, ORIGIN]).most_common(1)[0]
        if uses > 1:
            raise InputError(f"'{name}' has two roles", place="relay", fix="Give each host a name of its own.")
        if len(self.senders) * (len(self.relays) + len(self.servers)) > _MOST_HOPS:
            cause = f"there are over {_MOST_HOPS:,} hops from broadcasters to relays and servers"
            raise InputError(cause, place="relay", fix="Use fewer of either.")
        most_streams = (self.server_limit // self.load.min()).sum()
        if most_streams < len(self.senders) or self.server_limit.sum() < self.load.sum():
            cause = f"the servers cannot hold {len(self.senders)} streams of {format_rate(self.bitrate.max())}"
            cause += f", whose loads add up to {format_rate(self.load.sum())}" if self.settings.load_growth else ""
            raise InputError(cause, place="relay.server_capacity", fix="Raise it, or add servers.")
        for index, fault in enumerate(self.settings.faults):
            if self.relays and fault.relay not in (*self.relays, BUSIEST):
                fix = suggest(fault.relay, [*self.relays, BUSIEST])
                raise InputError(f"there is no relay '{fault.relay}'", place=f"relay.faults[{index}].relay", fix=fix)

    def roles(self) -> dict[str, str]:
        """By host, without the origin."""
        groups = {"broadcaster": self.senders, "relay": self.relays, "server": self.servers}
        return {name: role for role, names in groups.items() for name in names}

    def most_popular_first(self) -> list[int]:
        return list(map(int, np.argsort(-self.popularity, kind="stable")))

    def stops(self, path: int) -> list[str]:
        """The relay, if there is one, and the server."""
        option, server = divmod(path, len(self.servers))
        return [self.relays[option - 1], self.servers[server]] if option else [self.servers[server]]

    def cost_ms(self, delay_s: Floats, loss: Floats) -> Floats:
        """Infinite for a hop that loses everything."""
        costs = link_cost_ms(delay_s, loss, self.settings.alpha, self.settings.loss_as_delay)
        return np.where(loss < 1, costs, np.inf)

    def problem(self, first_hop_costs: Floats, onward_costs: Floats) -> Problem:
        """A broadcaster's hops lead to each server, then to each relay."""
        costs = first_hop_costs[:, : len(self.servers)], first_hop_costs[:, len(self.servers) :], onward_costs
        return Problem(self.popularity, self.bitrate, self.load, *costs, self.capacity, self.server_limit)
