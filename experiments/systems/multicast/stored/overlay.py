"""Who asks whom for chunks, for every engine. A viewer asks the nearest router, and each router the next."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from minicast.algorithms.adaptation.policy import RungPolicy
from minicast.algorithms.multicast.policies import UNICAST
from minicast.algorithms.multicast.policy import RateControl
from minicast.algorithms.multicast.stored.choosers import AllLayers, BufferBola, Granted
from minicast.algorithms.multicast.stored.client import ClientConfig
from minicast.algorithms.multicast.stored.faces import FaceConfig
from minicast.algorithms.multicast.stored.router import RouterConfig
from minicast.common.errors import InputError
from minicast.common.protocols.chunks import cell_group
from minicast.controller.multicast.face_rates import face_ports, face_rate_bps
from minicast.controller.multicast.routes import nearest_route, port_name
from minicast.experiments.systems.multicast.schedule import WatchPeriod
from minicast.experiments.systems.multicast.setup import MulticastSetup

HAVS = "havs"
_IN_HOSTS_S = 0.05
"""What a round trip may take besides its links' delays."""

NOTE = (
    "Stored video has no live edge. Its latency is how far a viewer is behind one whose picture began at once and "
    "never stalled, and the waterfall does not follow it."
)


@dataclass(frozen=True)
class Control:
    """All that tells one policy from another. The caches, the cells and the players are the same for all."""

    chooser: Callable[[], RungPolicy]
    prices: Callable[[], RateControl] | None = None
    by_priority: bool = False
    refuses: bool = False


def control_of(setup: MulticastSetup) -> Control:
    if setup.settings.rate_control == HAVS:
        return Control(AllLayers, by_priority=True, refuses=True)
    return Control(BufferBola) if setup.settings.rate_control == UNICAST else Control(Granted, setup.settings.policy)


class Overlay:
    """Hosts go by their names here, and by their addresses in what it makes."""

    def __init__(self, setup: MulticastSetup) -> None:
        self._setup, self._address = setup, setup.network.address
        self._node_at = {setup.attachment(node).port.dpid: node for node in (*setup.caches, *reversed(setup.sources))}
        self.groups: dict[str, str] = {}
        """By viewer, the group of its cell, if it is in one."""
        self._cells: dict[int, str] = {}
        self._air: dict[str, str] = {}
        self._parents: dict[str, str] = {}
        self._check_sources()
        for host in dict.fromkeys(watch.host for watch in setup.viewers):
            self._connect(host)

    def _check_sources(self) -> None:
        for source in self._setup.sources:
            link = self._setup.network.switch_links_of(source)[0]
            if link.toward(link.far_end(source).node).mean_bps is not None:
                cause = f"stored delivery cannot price the link of the source {source}"
                raise InputError(cause, place="multicast.sources", fix="Put its rate on a link between switches.")

    def _connect(self, host: str) -> None:
        """Gives a parent to the host, and to the routers above it."""
        setup, view = self._setup, self._setup.view
        route = nearest_route(view, [*map(setup.attachment, setup.sources)], setup.attachment(host))
        ports = list(route.ports if route else ())
        if shared := next((view.ports[port] for port in ports if view.ports[port].medium), None):
            cause = f"stored delivery cannot carry a stream once in {shared.medium}, where each link has its own copy"
            fix = "Put its viewers on a switch without a cache, and its rate on the link to that switch."
            raise InputError(cause, place="network.cells", fix=fix)
        if ports[-1].dpid not in self._node_at:
            self.groups[host] = self._cells.setdefault(ports.pop().dpid, cell_group(len(self._cells)))
            self._air[host] = port_name(view, ports[-1])
        for port in reversed(ports):
            if port.dpid not in self._node_at:
                switch = next(name for name, each in setup.network.switches.items() if each.dpid == port.dpid)
                cause = f"stored delivery needs a cache at {switch}, which passes video on to another switch"
                raise InputError(cause, place="multicast.caches.at", fix="List it, or leave `at` out.")
            host = self._parents.setdefault(host, self._node_at[port.dpid])
            if host in setup.sources:
                break

    def providers(self, host: str) -> tuple[str, ...]:
        """Nearest first, and last a source."""
        parent = self._parents.get(host)
        return (parent, *self.providers(parent)) if parent else ()

    def provider_addresses(self) -> dict[str, tuple[str, ...]]:
        hosts = (watch.host for watch in self._setup.viewers)
        return {self._address(host): tuple(map(self._address, self.providers(host))) for host in hosts}

    def routers(self, control: Control) -> list[RouterConfig]:
        """Those that some viewer's requests can reach."""
        setup = self._setup
        members: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for child, parent in self._parents.items():
            members[parent][self.groups.get(child) or self._address(child)].append(child)
        return [
            RouterConfig(
                name,
                self._address(name),
                self._address(self._parents[name]) if name in self._parents else None,
                tuple(self._face(name, address, hosts) for address, hosts in faces.items()),
                setup.caches.get(name, 0),
                setup.settings.caches.eviction,
                control.by_priority,
                setup.pricing.segment_s if control.refuses else None,
            )
            for name, faces in members.items()
        ]

    def _face(self, router: str, address: str, hosts: list[str]) -> FaceConfig:
        setup, members = self._setup, tuple(map(self._address, hosts))
        rate_bps = face_rate_bps(setup.view, face_ports(setup.view, self._address(router), members), setup.pricing, {})
        round_trip_s = max(self.delay_s(router, host) + self.delay_s(host, router) for host in hosts)
        return FaceConfig(address, members, rate_bps, round_trip_s + _IN_HOSTS_S)

    def delay_s(self, sender: str, receiver: str) -> float:
        setup = self._setup
        link = setup.network.switch_links_of(sender)[0]
        onward_s = sum(setup.view.ports[port].delay_s for port in setup.ports_between(sender, receiver))
        return link.toward(link.far_end(sender).node).delay_s + onward_s

    def client(self, watch: WatchPeriod) -> ClientConfig:
        """A video is as long as its viewer stays."""
        setup, providers, segment_s = self._setup, self.providers(watch.host), self._setup.pricing.segment_s
        stay_s = watch.leaves_s - watch.joins_s
        return ClientConfig(
            watch.video,
            math.ceil(stay_s / segment_s - 1e-9) if stay_s < math.inf else math.inf,
            segment_s,
            tuple(track.bitrate_bps for track in setup.settings.tracks),
            setup.scenario.viewers.buffer_s(setup.scenario.video),
            self._address(providers[0]),
            providers,
            self._air.get(watch.host),
        )
