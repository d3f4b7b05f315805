"""Starts the agents of a brokerage run, and schedules the viewers' moves and the lenders' arrivals and departures."""

from itertools import cycle
from urllib.parse import urlsplit

from minicast.agents.brokerage import broker, gateway, lender, mptcp
from minicast.agents.brokerage.paths import Path
from minicast.agents.brokerage.viewer import BuyingFetcher
from minicast.agents.player.cmaf import CmafDecoder
from minicast.agents.player.player import PlayerConfig
from minicast.algorithms.brokerage.buyer import Buyer
from minicast.common.errors import InputError
from minicast.experiments.plan.changes import SetCarrier, SetHost, StartAgent
from minicast.experiments.plan.hosts import SERVER_SYSCTLS
from minicast.experiments.plan.plan import Feed, Plan
from minicast.experiments.plan.players import start_player, start_players
from minicast.experiments.plan.streams import start_broadcast, start_origin
from minicast.experiments.plan.video import playout_of
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.brokerage.buyers import make_buyers
from minicast.experiments.systems.brokerage.settings import BrokerageSettings, pace_of
from minicast.experiments.systems.brokerage.setup import (
    BROADCASTER,
    BROKER,
    CHANNEL,
    ORIGIN,
    RADIO_DELAY_S,
    BrokerageSetup,
    Lender,
    MobileViewer,
    link_name,
    own_link_name,
)
from minicast.topologies.network import Network, Shaping

GATEWAY = "gateway"


def emulate(scenario: Scenario, plan: Plan) -> None:
    setup = BrokerageSetup(scenario, plan)
    buyers = make_buyers(setup)
    with_mptcp = _choose_transport(scenario, plan)
    setup.add_network()
    if not plan.feeds:
        start_origin(plan, ORIGIN)
        plan.feeds.append(start_broadcast(scenario, plan, BROADCASTER, ORIGIN, CHANNEL))
    gateway_url = _start_gateway(plan, setup) if with_mptcp else None
    links = {
        (each.name, seller): link_name(each.name, seller)
        for each in setup.viewers
        for seller in setup.sellers_met(each)
    }
    config = broker.BrokerConfig(setup.regions, setup.caps, links, pace_of(scenario).term_s)
    plan.at(0, StartAgent(BROKER, BROKER, broker.main, config))
    for each in setup.lenders:
        _schedule_lender(plan, each)
    for viewer, buyer, player, feed in zip(setup.viewers, buyers, setup.add_audience(), cycle(plan.feeds)):
        _schedule_moves(plan, setup, viewer)
        fetcher = _fetcher(setup, viewer, buyer, feed, gateway_url)
        plan.at(0, start_player(player, PlayerConfig(feed.channel, fetcher, CmafDecoder(), playout_of(scenario))))


def stand_in(scenario: Scenario, plan: Plan) -> None:
    """The buyers on their own cellular links alone, with the stock player."""
    if not plan.feeds:
        return
    setup = BrokerageSetup(scenario, plan)
    for viewer in setup.viewers:
        setup.add_host(viewer.name, "viewer", viewer.down, viewer.up)
    start_players(scenario, plan, setup.add_audience())
    plan.notes.append("Without `brokerage`, the buyers watch over their own cellular links alone.")


def _choose_transport(scenario: Scenario, plan: Plan) -> bool:
    wanted = scenario.settings(BrokerageSettings).transport
    obstacle: str | None
    if wanted == "ranges":
        obstacle = "the scenario asks for them"
    elif plan.engine == "model":
        obstacle = "the model has no MPTCP"
    elif (obstacle := mptcp.why_unavailable()) and wanted == "mptcp":
        raise InputError(obstacle, place="brokerage.transport", fix="Set it to `auto` or `ranges`.")
    how = f"parallel range requests, not MPTCP, because {obstacle}" if obstacle else "the kernel's MPTCP"
    plan.notes.append(f"Paths are aggregated by {how}.")
    return not obstacle


def _start_gateway(plan: Plan, setup: BrokerageSetup) -> str:
    setup.add_host(GATEWAY, "gateway", Shaping())
    plan.network.hosts[GATEWAY].sysctls.update(SERVER_SYSCTLS)
    for name in (GATEWAY, *(viewer.name for viewer in setup.viewers)):
        plan.network.hosts[name].sysctls.update(mptcp.HOST_SYSCTLS)
        plan.network.hosts[name].setup.append(mptcp.HOST_SETUP)
    servers = frozenset(urlsplit(feed.endpoints["dash"]).hostname or "" for feed in plan.feeds)
    plan.at(0, StartAgent(GATEWAY, GATEWAY, gateway.main, gateway.GatewayConfig(servers)))
    return f"http://{plan.network.address(GATEWAY)}:{gateway.GATEWAY_PORT}"


def _schedule_lender(plan: Plan, each: Lender) -> None:
    link = _path(plan.network, each.name, own_link_name(each.name), each.name)
    config = lender.LenderConfig(plan.network.address(BROKER), each.region.name, each.offer_bps, link)
    if not each.present(0):
        plan.at(0, SetHost(each.name, online=False))
    for time_s in filter(None, each.changes_s):
        plan.at(time_s, SetHost(each.name, online=each.present(time_s)))
    plan.at(each.changes_s[0], StartAgent(each.name, each.name, lender.main, config))


def _schedule_moves(plan: Plan, setup: BrokerageSetup, viewer: MobileViewer) -> None:
    """A radio link has a carrier while the viewer is in its region. A lender that joins raises all its links."""
    met = setup.sellers_met(viewer)
    linked = set(met)
    changing = [each for each in setup.lenders if each.name in met]
    for time_s in sorted({time_s for time_s, _ in viewer.route}.union(*(each.changes_s for each in changing))):
        linked |= {each.name for each in changing if time_s in each.changes_s}
        linked -= {each.name for each in changing if not each.present(time_s)}
        reachable = set(setup.in_range(viewer, time_s))
        for seller in sorted(linked ^ reachable, key=lambda seller: (seller not in reachable, seller)):
            plan.at(time_s, SetCarrier(link_name(viewer.name, seller), up=seller in reachable))
        linked = reachable


def _fetcher(
    setup: BrokerageSetup, viewer: MobileViewer, buyer: Buyer, feed: Feed, gateway_url: str | None
) -> BuyingFetcher:
    network, name = setup.plan.network, viewer.name
    return BuyingFetcher(
        feed.endpoints["dash"],
        buyer,
        own=_path(network, name, own_link_name(name), name),
        sellers=tuple(_path(network, name, link_name(name, seller), seller) for seller in setup.sellers_met(viewer)),
        broker=str(network.links[link_name(name, BROKER)].end(BROKER).address),
        gateway_url=gateway_url,
        round_trip_s=2 * (viewer.down.delay_s + RADIO_DELAY_S),
    )


def _path(network: Network, host: str, link: str, name: str) -> Path:
    end = network.links[link].end(host)
    return Path(name, end.interface, str(end.address))
