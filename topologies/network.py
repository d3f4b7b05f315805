"""A network as data. It is described and checked without root; the testbed builds it later."""

from bisect import bisect_left, insort
from collections.abc import Container, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from minicast.common.errors import InputError, suggest
from minicast.topologies.loss import Burst
from minicast.topologies.ns3_cell import Ns3Cell
from minicast.topologies.numbering import ANY_NUMBERS, Numbering, Numbers
from minicast.topologies.trace import Series, Trace
from minicast.topologies.user_controller import UserController

FULL_FRAME_BYTES, TCP_PAYLOAD_BYTES = 1514, 1448
TCP_PAYLOAD_SHARE = TCP_PAYLOAD_BYTES / FULL_FRAME_BYTES
"""Of a link's rate, which counts whole Ethernet frames."""
# Long enough to make up for a timer that fires late, short enough not to show in the delay.
BURST_S = 0.004
"""A link that has been idle may send so much of its rate at once."""
_DEFAULT_QUEUE_S = 0.1
_LEAST_DEFAULT_QUEUE_BYTES = 32 * FULL_FRAME_BYTES
_UNLIMITED_QUEUE_BYTES = 1000 * FULL_FRAME_BYTES

Aqm = Literal["codel", "fq-codel", "pie"]


@dataclass(frozen=True)
class Shaping:
    """One direction of a link. A packet is delayed, or lost, and then queues for the rate."""

    rate_bps: float | None = None
    """Counts whole Ethernet frames. None is unlimited. 0 is an outage: packets wait in the queue."""
    trace: Trace | None = None
    """Replaces the rate, from time 0."""
    delay_s: float = 0.0
    jitter_s: float = 0.0
    """Each packet's delay is uniform within this much of `delay_s`; packets keep their order."""
    loss: float = 0.0
    queue_bytes: int | None = None
    queue_packets: int | None = None
    """With neither size, the queue holds 100 ms at the (mean) rate, and at least 32 full frames."""
    medium: str | None = None
    """A `Medium` whose capacity this direction shares with others, besides having its own rate."""
    burst: Burst | None = None
    aqm: Aqm | None = None
    """Manages the queue, which is otherwise drop-tail. Its size is then in `queue_packets`."""
    delay_trace: Series | None = None
    loss_trace: Series | None = None
    """A packet meets the step in which it enters the link. `delay_s` and `loss` are then their means."""

    @property
    def is_packet_exact(self) -> bool:
        return self.trace is not None and self.trace.packet_times_ms is not None

    def needs_own_queue(self, kernel_queues: Container[str]) -> bool:
        """Whether tc cannot hold its queue, on a kernel that has these kinds of queue management."""
        return self.is_packet_exact or (self.aqm is not None and self.aqm not in kernel_queues)

    def needs_delay_line(self, kernel_queues: Container[str]) -> bool:
        """netem would have to be told of each step, and so would follow late."""
        return bool(self.delay_trace or self.loss_trace) or self.needs_own_queue(kernel_queues)

    def impaired(self, values: dict[str, float]) -> "Shaping":
        """With new values for `delay_s`, `jitter_s` or `loss`. Each ends the following of its trace."""
        ended = {trace: None for key, trace in (("delay_s", "delay_trace"), ("loss", "loss_trace")) if key in values}
        return replace(self, **values, **ended)  # type: ignore[arg-type]

    @property
    def peak_delay_s(self) -> float:
        return max(self.delay_trace.values) if self.delay_trace else self.delay_s

    @property
    def mean_bps(self) -> float | None:
        return self.trace.mean_bps if self.trace else self.rate_bps

    def queue_limit(self, rate_bps: float | None) -> int:
        """In packets if the shaping counts packets, and otherwise in bytes."""
        if self.queue_packets:
            return self.queue_packets
        if self.queue_bytes:
            return max(self.queue_bytes, FULL_FRAME_BYTES)
        if rate_bps is None:
            return _UNLIMITED_QUEUE_BYTES
        return max(round(rate_bps * _DEFAULT_QUEUE_S / 8), _LEAST_DEFAULT_QUEUE_BYTES)

    @property
    def usual_queue_bytes(self) -> int:
        """At its mean rate, with each packet taken as a full frame."""
        return self.queue_limit(self.mean_bps) * (FULL_FRAME_BYTES if self.queue_packets else 1)

    def describe(self) -> dict[str, Any]:
        burst = vars(self.burst) if self.burst else None
        constants = {key: value for key, value in vars(self).items() if not key.endswith("trace")}
        return {**constants, "rate_bps": self.mean_bps, "traced": self.trace is not None, "burst": burst}


class Counters(NamedTuple):
    """Of one direction, since time 0."""

    bytes: int
    packets: int
    dropped: int
    queued_bytes: int


@dataclass(frozen=True)
class Medium:
    """Capacity that several link directions share evenly, as the users of a cell or an access point do."""

    name: str
    rate_bps: float | None = None
    trace: Trace | None = None
    radio: Ns3Cell | None = None
    """It replaces the rate and the even shares."""


@dataclass
class Host:
    name: str
    role: str = "host"
    """A word for reports: viewer, origin, relay."""
    congestion_control: str = "cubic"
    cpu_cores: float | None = None
    """A quota that all the host's processes share."""
    forwards: bool = False
    """Whether it routes between the switches and the hosts linked directly to it, as a phone's hotspot does."""
    sysctls: dict[str, str] = field(default_factory=dict)
    setup: list[list[str]] = field(default_factory=list)
    """Argument lists run on the host before time 0; one that fails stops the run."""
    position: tuple[float, float] | None = None
    """Where to draw it: x and y, or longitude and latitude."""


@dataclass
class Switch:
    name: str
    dpid: int
    position: tuple[float, float] | None = None
    is_modem: bool = False
    """Part of a mobile host, and so no place to attach others."""


@dataclass(frozen=True)
class End:
    """Where a link meets a node. Only a host's end has an address."""

    node: str
    port: int
    interface: str
    mac: str
    address: str | None


@dataclass
class Link:
    """`down` runs toward `first`, and `up` toward `second`."""

    name: str
    index: int
    first: End
    second: End
    down: Shaping
    up: Shaping

    def end(self, node: str) -> End:
        return self.first if self._is_first(node) else self.second

    def far_end(self, node: str) -> End:
        return self.second if self._is_first(node) else self.first

    def toward(self, node: str) -> Shaping:
        return self.down if self._is_first(node) else self.up

    def _is_first(self, node: str) -> bool:
        if node != self.first.node and node != self.second.node:
            raise KeyError(node)
        return node == self.first.node


@dataclass
class Network:
    """Hosts, switches and links. Addresses and ports follow from the order in which links are added.

    A host may have many links. Each has its own address, and a socket bound to that address uses that link. The
    host's name stands for its first address at a switch. Directly linked hosts reach each other over their link.
    """

    hosts: dict[str, Host] = field(default_factory=dict)
    switches: dict[str, Switch] = field(default_factory=dict)
    links: dict[str, Link] = field(default_factory=dict)
    media: dict[str, Medium] = field(default_factory=dict)
    congestion_control: str = "cubic"
    """For hosts that are added without one."""
    monitors_flows: bool = False
    asks_for_ecn: bool = False
    spreads_flows: bool = False
    """Over paths that are equal."""
    controller: UserController | None = None
    _links_by_node: dict[str, list[Link]] = field(default_factory=dict)
    numbering: Numbering = field(default_factory=Numbering)

    def add_host(self, name: str, **settings: Any) -> Host:
        """The keywords are the fields of `Host`."""
        self._claim(name, "a host")
        self.hosts[name] = Host(name, **{"congestion_control": self.congestion_control, **settings})
        return self.hosts[name]

    def shapings(self) -> list[Shaping]:
        return [each for link in self.links.values() for each in (link.down, link.up)]

    def add_switch(self, name: str, position: tuple[float, float] | None = None, dpid: int | None = None) -> Switch:
        self._claim(name, "a switch")
        self.switches[name] = Switch(name, dpid or self.numbering.dpid(), position)
        return self.switches[name]

    def add_medium(self, name: str, rate_bps: float | None = None, trace: Trace | None = None) -> Medium:
        self.media[name] = Medium(name, rate_bps, trace)
        return self.media[name]

    def add_link(
        self,
        first: str,
        second: str,
        down: Shaping,
        up: Shaping | None = None,
        name: str | None = None,
        numbers: tuple[Numbers, Numbers] = (ANY_NUMBERS, ANY_NUMBERS),
    ) -> Link:
        """Without `up`, both directions are shaped alike. The default name is `first-second`.

        The ends' `numbers`, like a switch's `dpid`, must have been reserved in `numbering`.
        """
        if name in self.links:
            raise ValueError(f"two links are named '{name}'")
        if name is None:
            name, copies = f"{first}-{second}", 1
            while name in self.links:
                copies += 1
                name = f"{first}-{second}-{copies}"
        index = len(self.links) + 1
        direct = first in self.hosts and second in self.hosts
        ends = [
            self._new_end(node, 2 * index + side, direct, numbers[side]) for side, node in enumerate((first, second))
        ]
        link = self.links[name] = Link(name, index, ends[0], ends[1], down, up or down)
        insort(self._links_by_node[first], link, key=lambda each: each.end(first).port)
        insort(self._links_by_node[second], link, key=lambda each: each.end(second).port)
        return link

    def radios(self) -> dict[str, Ns3Cell]:
        """Those that have stations."""
        return {name: each.radio for name, each in self.media.items() if each.radio and each.radio.stations}

    def fixed_switches(self) -> list[str]:
        return [name for name, switch in self.switches.items() if not switch.is_modem]

    def links_of(self, node: str) -> list[Link]:
        """In the order of its ports."""
        return self._links_by_node[node]

    def link_at(self, node: str, port: int) -> Link:
        """A user's topology may leave gaps between the ports."""
        links = self._links_by_node[node]
        return links[bisect_left(links, port, key=lambda link: link.end(node).port)]

    def switch_links_of(self, node: str) -> list[Link]:
        return [link for link in self.links_of(node) if link.far_end(node).node in self.switches]

    def address(self, host: str) -> str:
        """What the host's name resolves to."""
        links = self.switch_links_of(host) or self.links_of(host)
        return str(links[0].end(host).address) if links else "127.0.0.1"

    def reachable_by_switch(self) -> Iterator[tuple[End, End, End]]:
        """For each address that the switches can reach: its end, and the host's and switch's ends of the link used.

        Hosts that are linked directly to one that forwards are behind its first link to a switch.
        """
        for host in self.hosts.values():
            for position, link in enumerate(self.switch_links_of(host.name)):
                ends = [link.end(host.name)]
                if host.forwards and position == 0:
                    ends += [other.far_end(host.name) for other in self.links_of(host.name)]
                yield from ((end, link.end(host.name), link.far_end(host.name)) for end in ends if end.address)

    def describe(self) -> dict[str, Any]:
        """As JSON, for the run folder."""
        radios = self.radios()
        hosts = [{**vars(host), "address": self.address(host.name)} for host in self.hosts.values()]
        links = [
            {
                "name": link.name,
                "between": [link.first.node, link.second.node],
                "addresses": [link.first.address, link.second.address],
                "down": link.down.describe(),
                "up": link.up.describe(),
                **({"radio": link.down.medium} if link.down.medium in radios else {}),
            }
            for link in self.links.values()
        ]
        return {"hosts": hosts, "switches": [vars(switch) for switch in self.switches.values()], "links": links}

    def check_free(self, name: str, needed_for: str) -> None:
        if name in self._links_by_node:
            raise InputError(f"the name '{name}' is needed for {needed_for}", place="network", fix="Rename that node.")

    def known_switch(self, name: str, place: str) -> str:
        """Returns `name` if there is such a switch. `place` is the scenario's key, for the error."""
        if name not in self.switches:
            fix = suggest(name, self.switches) if self.switches else "Leave it out."
            raise InputError(f"there is no switch '{name}'", place=place, fix=fix)
        return name

    def switch_of(self, host: str) -> str:
        """The first switch that the host is attached to."""
        return self.switch_links_of(host)[0].far_end(host).node

    def _claim(self, name: str, needed_for: str) -> None:
        self.check_free(name, needed_for)
        self._links_by_node[name] = []

    def _new_end(self, node: str, serial: int, direct: bool, given: Numbers) -> End:
        port, mac = given.port or self.numbering.port(node), given.mac or self.numbering.mac(serial)
        if node not in self.switches:
            return End(node, port, f"eth{port - 1}", mac, given.address or self.numbering.address(serial, direct))
        interface = f"s{self.switches[node].dpid}-eth{port}"
        # Linux allows 15 characters, and no switch has the dpid 0.
        return End(node, port, interface if len(interface) <= 15 else f"s0-eth{serial}", mac, None)
