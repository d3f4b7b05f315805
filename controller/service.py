"""How the controller is extended: a service hears of events and answers with OpenFlow messages."""

from collections.abc import Iterable
from typing import Any

from minicast.common.events import Clock, EventLog
from minicast.controller.ports import Port
from minicast.controller.view import View

Message = tuple[int, Any]
"""A dpid and the OpenFlow 1.3 message for it; `openflow.py` builds them."""


class Service:
    """Made while the run is planned, then pickled into the controller, whose one thread calls every hook.

    Table 0 belongs to the services; what none of them claims goes on to unicast routing in table 1.
    """

    tick_s: float | None = None
    """How often `on_tick` is called."""
    owns_layer_groups = False
    """Whether it alone decides who gets the multicast groups of layered video."""
    view: View
    clock: Clock
    log: EventLog
    """`clock` and `log` exist from time 0, and so from `on_start` on; no hook is called before."""

    def __init_subclass__(cls) -> None:
        misnamed = [name for name in vars(cls) if name.startswith("on_") and not hasattr(Service, name)]
        if misnamed:
            raise TypeError(f"{cls.__name__}.{misnamed[0]} is not a hook of Service")

    def virtual_addresses(self) -> dict[str, str]:
        """Addresses of no host, with the MAC address to give when a host asks for them by ARP."""
        return {}

    def on_start(self) -> Iterable[Message]:
        """The network is known and routed. No agent starts before the switches have applied these messages."""
        return ()

    def on_topology(self) -> Iterable[Message]:
        """A link, switch or host has come or gone, or a delay has changed. A change of capacity does not count."""
        return ()

    def on_packet(self, port: Port, frame: bytes) -> Iterable[Message]:
        """A packet-in other than ARP and LLDP. Every service sees each one."""
        return ()

    def on_reply(self, dpid: int, reply: Any) -> Iterable[Message]:
        """A switch's answer to a request for flow, port or group statistics."""
        return ()

    def on_tick(self) -> Iterable[Message]:
        return ()
