"""The controller's record of viewers, routes and prices. It sends nothing itself, so the model uses it too."""

from collections.abc import Mapping
from typing import NamedTuple

from minicast.algorithms.multicast.events import LayersGranted, LinkPrices, Subscribed, Unsubscribed, UsableCapacity
from minicast.algorithms.multicast.market import LinkMarket, PathQuote, PricingConfig
from minicast.algorithms.multicast.policy import RateControl
from minicast.algorithms.multicast.problem import Client
from minicast.common.events import EventLog
from minicast.controller.multicast.routes import TreePath, nearest_route, port_name, usable_capacities
from minicast.controller.ports import Port
from minicast.controller.view import View

# Layers change this long before a segment starts, so that the grant, the join and the new branch are all in time.
_REGRANT_LEAD_S = 0.2
_PRICE_LOG_INTERVAL_S = 0.2


class Subscription(NamedTuple):
    address: str
    video: int

    def __str__(self) -> str:
        return f"{self.address}/{self.video}"


class Pricing:
    def __init__(self, view: View, config: PricingConfig, policy: RateControl, log: EventLog) -> None:
        self.routes: dict[Subscription, TreePath] = {}
        self.layers: dict[Subscription, int] = {}
        """What each subscription has been granted."""
        self.spreads: dict[str, float] = {}
        """By link, what it carries of tiled videos for each bit/s that prices count."""
        self._view, self._config, self._log = view, config, log
        self._market = LinkMarket(policy, config.ladder_mbps)
        self._capacities_bps: dict[str, float] = {}
        self._segment = self._price_sample = -1

    @property
    def round(self) -> int:
        return self._market.round

    def route_to(self, address: str) -> TreePath | None:
        hosts = self._view.attachments
        return nearest_route(self._view, [hosts[source] for source in self._config.sources], hosts[address])

    def ports(self) -> set[Port]:
        return {port for route in self.routes.values() for port in route.ports}

    def subscribe(self, subscription: Subscription, now_s: float) -> None:
        """Also finds a new route for one that exists. One that no source can reach is dropped."""
        route = self._route_of(subscription)
        if route is None:
            self.unsubscribe(subscription, now_s, "unreachable")
        elif route != self.routes.get(subscription):
            self.routes[subscription] = route
            self.layers.setdefault(subscription, 1)
            path = tuple(port_name(self._view, port) for port in route.ports)
            stream = self._admit(subscription, route.source.host, path)
            _, media = usable_capacities(self._view, route.ports, 0.0, {})
            self._log.emit(Subscribed(*self._about(subscription), route.source.host, path, media, stream, t=now_s))

    def _route_of(self, subscription: Subscription) -> TreePath | None:
        return self.route_to(subscription.address)

    def _admit(self, subscription: Subscription, origin: str, path: tuple[str, ...]) -> str | None:
        """Returns the stream's name, if its origin and video do not tell it from all others."""
        self._market.admit(Client(str(subscription), f"{origin}/{subscription.video}", path))
        return None

    def _is_time_to_grant(self, now_s: float) -> bool:
        last, self._segment = self._segment, int((now_s + _REGRANT_LEAD_S) / self._config.segment_s)
        return self._segment != last

    def unsubscribe(self, subscription: Subscription, now_s: float, reason: str) -> None:
        if self.routes.pop(subscription, None):
            del self.layers[subscription]
            self._market.remove(str(subscription))
            self._log.emit(Unsubscribed(*self._about(subscription), reason, t=now_s))

    def report(self, subscription: Subscription, demand_bps: float, answered_round: int) -> None:
        self._market.report(str(subscription), demand_bps / self._config.unit_bps, answered_round)

    def play_round(self, now_s: float, cross_bps: Mapping[Port, float]) -> dict[Subscription, PathQuote]:
        capacities_bps, media = usable_capacities(self._view, self.ports(), self._config.headroom, cross_bps)
        capacities_bps = {link: rate / self.spreads.get(link, 1) for link, rate in capacities_bps.items()}
        if changed := {link: rate for link, rate in capacities_bps.items() if self._capacities_bps.get(link) != rate}:
            self._log.emit(UsableCapacity(self.round, changed, t=now_s))
            self._capacities_bps.update(changed)
        capacities_mbps = {link: rate / self._config.unit_bps for link, rate in capacities_bps.items()}
        by_name = self._market.play_round(capacities_mbps, media, regrant=self._is_time_to_grant(now_s), now_s=now_s)
        quotes = {each: by_name[str(each)] for each in self.routes if str(each) in by_name}
        for subscription, quote in quotes.items():
            if quote.layers != self.layers[subscription]:
                self.layers[subscription] = quote.layers
                self._log.emit(LayersGranted(*self._about(subscription), quote.layers, t=now_s))
        self._log_prices(now_s)
        return quotes

    def _log_prices(self, now_s: float) -> None:
        sample = int(now_s / _PRICE_LOG_INTERVAL_S)
        if sample != self._price_sample and (prices := self._market.policy.link_prices(self._market.problem)):
            self._price_sample = sample
            rounded = {link: float(f"{price:.4g}") for link, price in prices.items()}
            self._log.emit(LinkPrices(self.round, rounded, t=now_s))

    def _about(self, subscription: Subscription) -> tuple[int, str, str]:
        host = self._view.attachments[subscription.address].host
        return self.round, host, self._config.channels[subscription.video - 1]
