"""Prices for stored video: each viewer pays for the path from whichever cache or source provides its chunks."""

from collections.abc import Mapping, Sequence

from minicast.algorithms.multicast.market import PricingConfig
from minicast.algorithms.multicast.policy import RateControl
from minicast.algorithms.multicast.prices import Dda, HDda
from minicast.algorithms.multicast.problem import Client
from minicast.common.events import EventLog
from minicast.controller.multicast.pricing import Pricing, Subscription
from minicast.controller.multicast.routes import TreePath, nearest_route
from minicast.controller.view import View


class ProviderPricing(Pricing):
    """`providers` has, by a viewer's address, those of the routers above it, up to its source.

    Viewers share a stream if they have one provider and began one video within a segment's time. Others are at
    different places in it, so that no link can carry their chunks once.
    """

    def __init__(
        self,
        view: View,
        config: PricingConfig,
        policy: RateControl,
        log: EventLog,
        providers: Mapping[str, Sequence[str]],
    ) -> None:
        super().__init__(view, config, policy, log)
        self._providers = providers
        self._provider: dict[Subscription, str] = {}
        self._began_s: dict[Subscription, float] = {}
        # The paper's clients round their own demands, so their layers follow every price.
        self._always_grants = isinstance(policy, Dda | HDda)
        self._has_changed = False

    def follow(self, subscription: Subscription, hops: int, now_s: float) -> None:
        """Prices the path from the provider that is so many hops away."""
        providers = self._providers.get(subscription.address, ())
        if not 1 <= hops <= len(providers):
            return
        if subscription not in self.routes:
            others = (self._began_s[each] for each in self.routes if each.video == subscription.video)
            together = (began_s for began_s in others if now_s - began_s < self._config.segment_s)
            self._began_s[subscription] = next(together, now_s)
        elif self._provider[subscription] == providers[hops - 1]:
            return
        self._provider[subscription] = providers[hops - 1]
        self.subscribe(subscription, now_s)

    def _route_of(self, subscription: Subscription) -> TreePath | None:
        hosts = self._view.attachments
        return nearest_route(self._view, [hosts[self._provider[subscription]]], hosts[subscription.address])

    def _admit(self, subscription: Subscription, origin: str, path: tuple[str, ...]) -> str:
        stream = f"{origin}/{subscription.video}/{self._began_s[subscription]:.2f}"
        self._market.admit(Client(str(subscription), stream, path), afresh=False)
        self._has_changed = True
        return stream

    def _is_time_to_grant(self, now_s: float) -> bool:
        has_changed, self._has_changed = self._has_changed, False
        return super()._is_time_to_grant(now_s) or has_changed or self._always_grants
