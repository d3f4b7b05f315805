"""From link rates to the provider of each requester of a tile."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from minicast.algorithms.crowd360.events import BASE_STATION, TileMatched
from minicast.algorithms.crowd360.matching import blocking_pairs, choices
from minicast.algorithms.crowd360.policy import NO_DEVICE, Matcher, MatchingProblem


@dataclass(frozen=True)
class Requester:
    """What a viewer reports before each round."""

    name: str
    tracks: Sequence[str]
    downlink_bps: float
    neighbours_bps: Mapping[str, float]
    """The rate of the direct link from each device in range."""


class Route(NamedTuple):
    provider: str
    expected_s: float


class Routing(NamedTuple):
    routes: dict[str, Route]
    """By requester."""
    holders: list[str]
    choosers: int
    rivals: int
    blocking_pairs: int

    def event(self, channel: str, track: str, number: int, size_bytes: int, time_s: float) -> TileMatched:
        providers = {name: route.provider for name, route in self.routes.items()}
        expected_s = round(sum(route.expected_s for route in self.routes.values()), 6)
        counts = self.holders, self.choosers, self.rivals, expected_s, self.blocking_pairs
        return TileMatched(channel, track, number, size_bytes, providers, *counts, t=time_s)


@dataclass(frozen=True)
class TileRouter:
    matcher: Matcher
    quota: int
    round_trip_s: float
    """Between the base station and a device. A direct link is taken to have none."""
    rng: np.random.Generator

    def cell_transfer_s(self, bits: float, rate_bps: float) -> float:
        return self.round_trip_s + bits / rate_bps

    def route(
        self,
        bits: float,
        requesters: Sequence[Requester],
        uplinks_bps: Mapping[str, float],
        now_s: float = 0.0,
        is_uploaded: bool = False,
    ) -> Routing:
        """For one tile. `uplinks_bps` has the devices that made it, and is empty if the base station did.

        Unless it `is_uploaded`, the base station must first get the tile from the maker with the best uplink (the
        paper's eq 6). A requester that made the tile itself counts against no quota.
        """
        makers = list(uplinks_bps)
        others = [each for each in requesters if each.name not in uplinks_bps]
        upload_s = self.cell_transfer_s(bits, max(uplinks_bps.values())) if makers and not is_uploaded else 0.0
        rates_bps = np.array([[each.neighbours_bps.get(maker, 0.0) for maker in makers] for each in others])
        with np.errstate(divide="ignore"):
            direct_s = bits / rates_bps.reshape(len(others), len(makers))
        relayed_s = np.array([upload_s + self.cell_transfer_s(bits, each.downlink_bps) for each in others])
        problem = MatchingProblem(direct_s, relayed_s, self.quota, now_s)
        routes = {each.name: Route(each.name, 0.0) for each in requesters if each.name in uplinks_bps}
        matching = self.matcher(problem, self.rng) if others else []
        for index, provider in enumerate(matching):
            name = BASE_STATION if provider == NO_DEVICE else makers[provider]
            routes[others[index].name] = Route(name, problem.delay(index, provider))
        counts = (*choices(problem), len(blocking_pairs(problem, matching))) if makers else (0, 0, 0)
        return Routing(routes, makers, *counts)
