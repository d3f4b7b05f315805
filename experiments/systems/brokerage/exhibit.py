"""Brokerage in the demo: whom each viewer is buying from."""

from collections.abc import Collection, Mapping
from typing import ClassVar

from minicast.algorithms.brokerage.events import RatesGranted
from minicast.common.events import Event
from minicast.experiments.demo.exhibit import Activity, Exhibit, Role, Trail
from minicast.experiments.reporting.wording import counted, format_bps
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.brokerage.setup import link_name, own_link_name


class BrokerageExhibit(Exhibit):
    title = "Borrowed signal"
    story = (
        "A phone with a poor signal is often near others that are doing nothing. This system lets it rent their "
        "connections for a small price, and use them all at once, while it keeps to a budget."
    )
    trail_label = "Borrowed"
    roles: ClassVar[Mapping[str, Role]] = {
        "buyer": Role("borrower", "", "phone"),
        "lender": Role("lender", "Somebody's idle phone, which rents out its connection.", "phone"),
        "cloudlet": Role("hotspot", "A fixed access point, which sells a connection at a higher price.", "antenna"),
        "broker": Role("broker", "Sets the prices, and keeps the accounts."),
        "gateway": Role("gateway", "Splits a download over all the connections that a viewer has."),
    }
    expendable = "lender"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._grants: dict[str, RatesGranted] = {}

    def hear(self, event: Event) -> None:
        if isinstance(event, RatesGranted) and event.rates_bps:
            self._grants[event.viewer] = event

    def activity(self, now_s: float, viewers: Collection[str], channels: Collection[str]) -> Activity:
        grants = [grant for grant in self._grants.values() if grant.t > now_s - self.fresh_s]
        if not grants:
            return Activity("Nobody is borrowing just now.")
        grants.sort(key=lambda grant: grant.viewer not in viewers)
        deals = [(grant.viewer, seller) for grant in grants for seller in grant.rates_bps]
        buyer, rates_bps = grants[0].viewer, grants[0].rates_bps
        return Activity(
            f"{buyer} rents {format_bps(sum(rates_bps.values()))} from {counted(len(rates_bps), 'neighbour')}.",
            [Trail(links=[own_link_name(seller), link_name(viewer, seller)]) for viewer, seller in deals],
            [seller for _, seller in deals],
        )


EXHIBIT = BrokerageExhibit
