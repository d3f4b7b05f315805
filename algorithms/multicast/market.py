"""Price rounds among viewers who come, go and fall silent. The controller and the model both run this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from minicast.algorithms.multicast.policy import RateControl
from minicast.algorithms.multicast.problem import Client, Problem

# A late report slows the prices of its links. This limit keeps them moving for the other viewers.
_MAX_LAG = 9
# This much of a price moves a demand by 0.004 Mbit/s.
_NOTABLE_PRICE_CHANGE = 0.003
_RESEND_AFTER_ROUNDS = 3


@dataclass(frozen=True)
class PricingConfig:
    """What the operator has decided. The controller and the viewers are both told."""

    sources: tuple[str, ...]
    """Addresses. Each source has every video."""
    channels: tuple[str, ...]
    """The names of videos 1, 2 and so on."""
    ladder_mbps: tuple[float, ...]
    unit_bps: float
    """What one of the algorithms' Mbit/s is on the network."""
    headroom: float
    round_s: float
    segment_s: float
    tiles: int = 1
    tile_ladder_mbps: tuple[float, ...] = ()
    """Empty unless the videos are tiled. Each tile is then a stream with groups of its own."""

    @property
    def layers(self) -> int:
        """Of each stream."""
        return len(self.tile_ladder_mbps or self.ladder_mbps)

    def stream_of(self, video: int, tile: int) -> int:
        return (video - 1) * self.tiles + tile + 1

    def video_of(self, stream: int) -> int:
        return (stream - 1) // self.tiles + 1


class PathQuote(NamedTuple):
    price: float
    layers: int


@dataclass
class _Buyer:
    client: Client
    rate_mbps: float
    answered_round: int
    lag: int = 0
    layers: int = 1
    told: PathQuote | None = None
    told_round: int = 0

    def needs(self, quote: PathQuote, price_round: int) -> bool:
        """A quote is sent when it has changed, and again until it is answered. Steady prices send nothing."""
        if self.told is None or quote.layers != self.told.layers:
            return True
        if self.answered_round < self.told_round <= price_round - _RESEND_AFTER_ROUNDS:
            return True
        return abs(quote.price - self.told.price) > _NOTABLE_PRICE_CHANGE * abs(self.told.price)


class LinkMarket:
    """Prices move every round, on the latest reports however old. Layers move when asked, or to end an overload."""

    def __init__(self, policy: RateControl, ladder_mbps: Sequence[float]) -> None:
        self.round = 0
        self.problem = Problem({}, (), ladder_mbps)
        self.policy = policy
        self._ladder_mbps = tuple(ladder_mbps)
        self._buyers: dict[str, _Buyer] = {}
        self._capacities_mbps: Mapping[str, float] = {}
        self._media: Mapping[str, str] = {}

    def admit(self, client: Client, *, afresh: bool = True) -> None:
        """Adds a viewer at the base layer, or moves one to another path. A viewer of another stream starts `afresh`."""
        known = self._buyers.get(client.name)
        if known and (known.client.stream == client.stream or not afresh):
            known.client = client
        else:
            self._buyers[client.name] = _Buyer(client, self._ladder_mbps[0], self.round)

    def remove(self, name: str) -> None:
        self._buyers.pop(name, None)

    def report(self, name: str, rate_mbps: float, answered_round: int) -> None:
        """A viewer's demand at the price of `answered_round`. Repeated and overtaken reports are ignored."""
        buyer = self._buyers.get(name)
        if buyer and buyer.answered_round < answered_round <= self.round:
            buyer.rate_mbps = min(max(self._ladder_mbps[0], rate_mbps), self._ladder_mbps[-1])
            buyer.answered_round, buyer.lag = answered_round, min(self.round - answered_round, _MAX_LAG)

    def play_round(
        self, capacities_mbps: Mapping[str, float], media: Mapping[str, str], *, regrant: bool, now_s: float = 0.0
    ) -> dict[str, PathQuote]:
        """The quotes to send: a viewer's price for the new round, and its layers."""
        changed = self._update_problem(capacities_mbps, media)
        buyers = list(self._buyers.values())
        self.round += 1
        if not buyers:
            return {}
        rates = np.array([buyer.rate_mbps for buyer in buyers])
        lags = np.array([buyer.lag for buyer in buyers], dtype=float)
        layers = np.array([buyer.layers for buyer in buyers])
        self.policy.now_s = now_s
        prices = self.policy.path_prices(self.problem, rates, lags)
        if regrant or (changed and self.problem.overloaded(self.problem.rungs(layers))):
            layers = self.policy.layers(self.problem, rates, layers)
        quotes = {}
        for buyer, quote in zip(buyers, map(PathQuote, prices.tolist(), layers.tolist()), strict=True):
            buyer.layers = quote.layers
            if buyer.needs(quote, self.round):
                buyer.told, buyer.told_round = quote, self.round
                quotes[buyer.client.name] = quote
        return quotes

    def _update_problem(self, capacities_mbps: Mapping[str, float], media: Mapping[str, str]) -> bool:
        clients = tuple(buyer.client for buyer in self._buyers.values())
        same_links = capacities_mbps.keys() == self._capacities_mbps.keys() and media == self._media
        if clients != self.problem.clients or not same_links:
            self.problem = Problem(capacities_mbps, clients, self._ladder_mbps, media)
        elif capacities_mbps != self._capacities_mbps:
            self.problem = self.problem.with_capacities(capacities_mbps)
        else:
            return False
        self._capacities_mbps, self._media = dict(capacities_mbps), dict(media)
        return True
