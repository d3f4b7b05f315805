"""The hosts, links and audience of a multicast scenario, the same for both engines."""

import math
from dataclasses import dataclass, replace
from random import Random

import networkx as nx

from minicast.algorithms.multicast.market import PricingConfig
from minicast.common.errors import InputError, suggest
from minicast.controller.multicast.routes import nearest_route
from minicast.controller.ports import Attachment, Port, PortFacts
from minicast.controller.view import View
from minicast.experiments.engines.operator import attachments
from minicast.experiments.plan.audience import Viewer
from minicast.experiments.plan.hosts import SERVER_SYSCTLS, access_link, access_links, add_viewer_hosts, attach_host
from minicast.experiments.plan.plan import Plan
from minicast.experiments.plan.video import cadence_of
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.multicast.schedule import WatchPeriod, drawn_schedule, listed_schedule
from minicast.experiments.systems.multicast.settings import ENCODED_SHARE, MulticastSettings, ladder_mbps
from minicast.experiments.systems.multicast.topologies import TOPOLOGIES, PaperTopology
from minicast.topologies.network import Network, Shaping

_PAPER_CACHE_BYTES = (25e6, 50e6, 100e6)
_MOST_VIDEO_BPS, _MOST_AUDIENCE_BPS = 5e6, 50e6
"""Beyond these, following every datagram takes longer than the run lasts."""
_STORED_HOP_S = 0.01
"""The delay between built-in routers, where requests go from one to the next. The paper gives none."""


@dataclass(frozen=True)
class MulticastSetup:
    scenario: Scenario
    settings: MulticastSettings
    network: Network
    view: View
    pricing: PricingConfig
    sources: list[str]
    caches: dict[str, int]
    """With their sizes in bytes."""
    viewers: dict[WatchPeriod, Viewer]
    """In the order in which they join."""

    def attachment(self, host: str) -> Attachment:
        return self.view.attachments[self.network.address(host)]

    def ports_between(self, sender: str, receiver: str) -> tuple[Port, ...]:
        """The path of unicast packets."""
        return tuple(self.view.path(self.attachment(sender).port.dpid, self.attachment(receiver)) or ())

    def servers_of(self, host: str) -> list[str]:
        """The caches that are no farther than the nearest source, nearest first, and then that source."""
        servers: list[str] = []
        while not servers or servers[-1] in self.caches:
            others = [self.attachment(name) for name in (*self.caches, *self.sources) if name not in (host, *servers)]
            route = nearest_route(self.view, others, self.attachment(host))
            if route is None:
                raise InputError(f"no path leads from a source to {host}", place="network.links", fix="Add a link.")
            servers.append(route.source.host)
        return servers


def needs_steady_state(scenario: Scenario) -> bool:
    """In the model. A chain, events, mobiles and tiles need packets, however long that takes."""
    settings = scenario.settings(MulticastSettings)
    if len(scenario.written_stages()) > 1 or scenario.events or scenario.network.mobiles or settings.tiles:
        return False
    video_bps, viewers = sum(settings.layers) * settings.scale, len(settings.audience or ()) or scenario.viewers.count
    return video_bps > _MOST_VIDEO_BPS or viewers * video_bps > _MOST_AUDIENCE_BPS


def assemble(scenario: Scenario, plan: Plan) -> MulticastSetup:
    """Adds the stage's hosts and links to the plan."""
    settings, network = scenario.settings(MulticastSettings), plan.network
    if settings.tiles and len(scenario.written_stages()) > 1:
        fix = "Remove `tiles`, or the other stages."
        raise InputError("tiles are encoded ahead, and no other stage takes them", place="multicast.tiles", fix=fix)
    built_in = add_built_in_switches(scenario, plan)
    # `viewers:` describes the audience of the last stage.
    count = scenario.viewers.count if scenario.ends_with("multicast") else 0
    if not network.switches:
        fix = "Add switches to `network:`, or choose the topology `forest` or `tree`."
        raise InputError("multicast needs switches", place="multicast.topology", fix=fix)
    sources = _add_sources(scenario, plan, built_in)
    caches = _add_caches(scenario, plan, built_in, sources)
    if built_in:
        hosts = _attach_viewers(scenario, plan, built_in, count)
    elif settings.audience is not None and all(entry.host in network.hosts for entry in settings.audience):
        hosts = []
    else:
        hosts = add_viewer_hosts(scenario, plan, _viewer_switches(scenario, network, sources), count)
    channels = tuple(dict.fromkeys(feed.channel for feed in plan.feeds))
    channels = channels or tuple(f"video{video}" for video in range(1, settings.videos + 1))
    if settings.audience is None:
        watches = drawn_schedule(settings.arrivals, hosts, len(channels), scenario.duration, scenario.seed)
    else:
        watches = listed_schedule(settings.audience, len(channels), scenario.duration)
    _check_hosts(settings, network, {*sources, *caches})
    decoding = len(watches) if settings.tiles else None  # the view is measured from the pictures
    players = plan.audience.add("multicast", [each.host for each in watches], [each.name for each in watches], decoding)
    addresses, segment_s = tuple(map(network.address, sources)), cadence_of(scenario.video).segment_s
    pricing = PricingConfig(
        addresses, channels, settings.ladder_mbps, settings.unit_bps, settings.headroom, settings.round, segment_s
    )
    if tiles := settings.tiles:
        pricing = replace(pricing, tiles=math.prod(tiles.grid), tile_ladder_mbps=ladder_mbps(tiles.layers))
    viewers = dict(zip(watches, players, strict=True))
    setup = MulticastSetup(scenario, settings, network, view_of(network), pricing, sources, caches, viewers)
    for host in dict.fromkeys(watch.host for watch in watches):
        network.hosts[host].role = "viewer"
        setup.servers_of(host)  # refuses a viewer whom no source can reach
    whose, ladder = ("a tile's", pricing.tile_ladder_mbps) if tiles else ("the", pricing.ladder_mbps)
    plan.notes.append(
        f"Multicast rates are {settings.scale:g} times the paper's: {whose} ladder is "
        f"{', '.join(f'{rate * settings.scale * 1000:.0f}' for rate in ladder)} kbit/s on the wire, and "
        f"the encoder aims for {ENCODED_SHARE:.0%} of that."
    )
    return setup


def add_built_in_switches(scenario: Scenario, plan: Plan) -> PaperTopology | None:
    """If the scenario chooses a built-in topology, adds its switches and links, without sources or caches."""
    settings, network = scenario.settings(MulticastSettings), plan.network
    own = scenario.network.switches or scenario.network.topology
    if not (topology := TOPOLOGIES.get(settings.topology or ("network" if own else "forest"))):
        return None
    if settings.sources or settings.viewer_switches:
        fix = "Remove `sources` and `viewer_switches`, or describe a network in `network:`."
        raise InputError("a built-in topology places its own sources and viewers", place="multicast", fix=fix)
    for name in dict.fromkeys(name for *ends, _ in topology.links for name in map(str, ends)):
        network.add_switch(name)
    for upper, lower, rate_mbps in topology.links:
        network.add_link(
            lower, upper, Shaping(rate_mbps * settings.unit_bps, delay_s=_STORED_HOP_S * settings.is_stored)
        )
    if plan.feeds:
        network.add_link(topology.sources[0], network.switch_of(plan.feeds[0].host), Shaping())
    return topology


def _add_server(scenario: Scenario, plan: Plan, name: str, role: str, switch: str) -> None:
    attach_host(scenario, plan, name, role, switch, Shaping())
    plan.network.hosts[name].sysctls.update(SERVER_SYSCTLS)


def _add_sources(scenario: Scenario, plan: Plan, built_in: PaperTopology | None) -> list[str]:
    network, sources = plan.network, []
    places = list(built_in.sources) if built_in else scenario.settings(MulticastSettings).sources
    places = list(dict.fromkeys(places)) or [_most_central(network)]
    # Two live encoders would give different bytes, which could not mend each other's losses.
    for index, place in enumerate(places[:1] if plan.feeds else places, start=1):
        _need(place, [*network.switches, *_attached_hosts(network)], "switch or attached host", "multicast.sources")
        sources.append(place if place in network.hosts else f"source{index}")
        _add_server(scenario, plan, sources[-1], "source", place)
    return sources


def _add_caches(scenario: Scenario, plan: Plan, built_in: PaperTopology | None, sources: list[str]) -> dict[str, int]:
    settings, random = scenario.settings(MulticastSettings), Random(f"{scenario.seed} multicast caches")
    switches = settings.caches.at if settings.caches.at is not None else built_in.caches if built_in else ()
    if settings.is_stored:  # a source is its own router's cache
        beside_source = {plan.network.switch_of(source) for source in sources}
        routers = plan.network.fixed_switches() if settings.caches.at is None else switches
        switches = [switch for switch in routers if switch not in beside_source]
    caches = {}
    for index, switch in enumerate(dict.fromkeys(switches), start=1):
        _add_server(scenario, plan, f"cache{index}", "cache", plan.network.known_switch(switch, "multicast.caches.at"))
        drawn_bytes = round(random.choice(_PAPER_CACHE_BYTES) * settings.scale)
        caches[f"cache{index}"] = drawn_bytes if settings.caches.size is None else settings.caches.size
    return caches


def _attach_viewers(scenario: Scenario, plan: Plan, topology: PaperTopology, count: int) -> list[str]:
    """A rate or a trace in `viewers:` replaces the topology's access rates."""
    unit_bps, names = scenario.settings(MulticastSettings).unit_bps, []
    given = scenario.viewers.gives_rate
    links = access_links(scenario, plan, count) if given else []
    for index in range(count):
        access = topology.accesses[index % len(topology.accesses)]
        if given:
            down, up = links[index]
        else:
            at_rate = scenario.viewers.model_copy(update={"rate": access.rate_mbps * unit_bps})
            down, up = access_link(scenario, plan, at_rate, index)
        switch = access.switch
        if access.shared and not given and scenario.settings(MulticastSettings).is_stored:
            switch, down = _add_cell(plan.network, access.switch, down), replace(down, rate_bps=None)
        elif access.shared and not given:
            down = replace(down, medium=plan.network.add_medium(f"{access.switch}-air", down.rate_bps).name)
        names.append(f"viewer{index + 1}")
        attach_host(scenario, plan, names[-1], "viewer", switch, down, up)
    return names


def _add_cell(network: Network, access_point: str, down: Shaping) -> str:
    """A switch that copies what one link brings, which is thus carried once for all its viewers."""
    if (cell := f"{access_point}-air") not in network.switches:
        air = Shaping(down.rate_bps, queue_bytes=down.queue_bytes, queue_packets=down.queue_packets)
        network.add_link(network.add_switch(cell).name, access_point, air, Shaping())
    return cell


def _viewer_switches(scenario: Scenario, network: Network, sources: list[str]) -> list[str]:
    if named := scenario.settings(MulticastSettings).viewer_switches:
        return [network.known_switch(switch, "multicast.viewer_switches") for switch in named]
    taken = {link.far_end(source).node for source in sources for link in network.links_of(source)}
    free = [switch for switch in network.fixed_switches() if switch not in taken] or network.fixed_switches()
    return Random(f"{scenario.seed} multicast seats").sample(free, len(free))


def _most_central(network: Network) -> str:
    graph = nx.Graph((link.first.node, link.second.node) for link in network.links.values())
    graph.add_nodes_from(network.switches)
    closeness = nx.closeness_centrality(graph.subgraph(network.switches))
    return max(network.fixed_switches(), key=closeness.__getitem__)


def _check_hosts(settings: MulticastSettings, network: Network, servers: set[str]) -> None:
    attached = _attached_hosts(network)
    free = [host for host in attached if host not in servers]
    for index, entry in enumerate(settings.audience or ()):
        _need(entry.host, free, "attached host that could watch, named", f"multicast.audience.{index}")
    for index, flow in enumerate(settings.cross_traffic):
        for host in (flow.sender, flow.receiver):
            _need(host, attached, "attached host", f"multicast.cross_traffic.{index}")


def _attached_hosts(network: Network) -> list[str]:
    return [host for host in network.hosts if network.switch_links_of(host)]


def _need(name: str, choices: list[str], kind: str, place: str) -> None:
    if name not in choices:
        raise InputError(f"there is no {kind} '{name}'", place=place, fix=suggest(name, choices) if choices else None)


def view_of(network: Network) -> View:
    """What the controller will know of a network, with every link working at its mean rate."""
    view = View({each.address: each for each in attachments(network)})
    view.switches = {switch.dpid for switch in network.switches.values()}
    for medium in network.media.values():
        if (rate_bps := medium.trace.mean_bps if medium.trace else medium.rate_bps) is not None:
            view.medium_rates_bps[medium.name] = rate_bps
    for link in network.links.values():
        for near, far in ((link.first, link.second), (link.second, link.first)):
            if near.node in network.switches:
                port, shaping = Port(network.switches[near.node].dpid, near.port), link.toward(far.node)
                view.ports[port] = PortFacts(link.name, far.node, shaping.delay_s, shaping.mean_bps, shaping.medium)
                if far.node in network.switches:
                    view.peers[port] = Port(network.switches[far.node].dpid, far.port)
    return view
